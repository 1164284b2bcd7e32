"""The random effects, given the data."""

import numpy as np
import pandas as pd

from ..core.arrays import Array, numerics
from ..core.integral.conditional import conditional
from ..fitting.solved import Solved
from ..model.random.related import Related
from ..progress import tick

_AT_ONCE = 500  # levels without data


def ranef(fit: Solved) -> pd.DataFrame:
    """See `Fit.ranef`."""
    objective, x, effects = fit.objective, fit.x, fit.problem.effects
    with numerics():
        mean, sd = objective.mean_and_sd(x)
        mode, loadings = objective.mode_of_u(x), fit.uncertainty.loadings(fit.mode_of_u)
        table = fit.model.random.labels().assign(
            mode=mode, mean=mean, sd=sd, mode_se=np.linalg.norm(loadings, axis=1)
        )
        parts = []
        for k, (term, span) in enumerate(
            zip(fit.model.random.labelled, effects.spans, strict=True)
        ):
            parts.append(table.iloc[span])
            if isinstance(term, Related) and len(term.others):
                parts += _relatives(fit, term, k, np.column_stack([mode, mean, loadings]))
    return pd.concat(parts, ignore_index=True) if parts else table


def _relatives(fit: Solved, term: Related, k: int, fitted: Array) -> list[pd.DataFrame]:
    """The levels of the k-th term that have no data. `fitted` has modes, means and loadings.

    Each is its regression on the fitted effects, plus a part that no data touch.
    """
    effects, normal, parts = fit.problem.effects, conditional(fit.problem, fit.x), []
    j, span, count = effects.terms[k].structure, effects.spans[k], len(term.effects)
    omega = fit.x[fit.problem.omega][effects.slices[j]]
    prior = np.diag(effects.structures[j].covariance(omega, np.zeros((1, count, 0)))[0])
    root = (normal.T.T @ normal.A[span].toarray().T).T
    for places in np.array_split(term.others, -(-len(term.others) // _AT_ONCE)):
        tick()
        weights, left = term.regression(places)
        weights = np.kron(weights, np.eye(count))
        values, labels = weights @ fitted[span], [term.relation.labels[at] for at in places]
        variance = np.outer(left, prior).ravel() + ((weights @ root) ** 2).sum(1)
        columns = {
            "group": term.group_name,
            "level": np.repeat(labels, count).tolist(),
            "effect": term.effects * len(places),
            "mode": values[:, 0],
            "mean": values[:, 1],
            "sd": np.sqrt(variance),
            "mode_se": np.linalg.norm(values[:, 2:], axis=1),
        }
        parts.append(pd.DataFrame(columns))
    return parts
