"""The random effects, given the data."""

import numpy as np
import pandas as pd

from ..core.arrays import numerics
from ..fitting.solved import Solved


def ranef(fit: Solved) -> pd.DataFrame:
    """See `Fit.ranef`."""
    objective, x = fit.objective, fit.x
    with numerics():
        mean, sd = objective.mean_and_sd(x)
        mode = objective.mode_of_u(x)
        se = np.linalg.norm(fit.uncertainty.loadings(fit.mode_of_u), axis=1)
    return fit.model.random.labels().assign(mode=mode, mean=mean, sd=sd, mode_se=se)
