"""A fit's numbers under their parameters' names."""

import numpy as np
import pandas as pd
from scipy import special

from ..core.arrays import Array
from ..fitting.solved import Solved
from .display import as_written, captioned
from .findings.quantities import coefficient_ratio
from .prediction.parts import infinite_coefficients


def series(fit: Solved, values: Array, name: str) -> pd.Series:
    """A value a parameter."""
    return pd.Series(values, index=fit.names, name=name, copy=True)


def matrix(fit: Solved, values: Array) -> pd.DataFrame:
    """A row and a column a parameter."""
    return as_written(pd.DataFrame(values, index=fit.names, columns=fit.names, copy=True))


def path(fit: Solved) -> pd.DataFrame:
    """See `Fit.path`."""
    stages, points, values = zip(*fit.estimate.path, strict=True)
    steps = pd.DataFrame(np.array(points), columns=fit.names)
    return as_written(pd.concat([steps, pd.DataFrame({"loglik": values, "stage": stages})], axis=1))


def tidy(
    fit: Solved, limits: pd.DataFrame | None = None, exponentiate: bool = False
) -> pd.DataFrame:
    """See `Fit.tidy`."""
    kinds, at, uncertainty = fit.problem.kinds, fit.estimate, fit.uncertainty
    columns = {"kind": kinds, "estimate": at.params, "se": uncertainty.se, "mcse": at.mcse}
    table = pd.DataFrame(columns, index=pd.Index(fit.names, name="parameter"))
    untested = np.isin(kinds, ["range", "family", "threshold"])  # zero is no null value for these
    untested |= (kinds == "correlation") & (fit.problem.bounds[:, 0] == 0)  # z misleads for a rho
    table["z"] = (table["estimate"] / table["se"]).where(~untested & ~infinite_coefficients(fit))
    tail = special.stdtr(df := uncertainty.parameter_df, -table["z"].abs())
    if uncertainty.method:
        table["df"] = np.where(uncertainty.has_t, df, np.nan)
    table["p_value"] = np.where(kinds == "variance", 1, 2) * tail
    if limits is not None:
        table[["lower", "upper"]], table.attrs = limits.to_numpy(), limits.attrs
    if exponentiate:
        fixed, ends = kinds == "fixed", table.columns.intersection(["estimate", "lower", "upper"])
        with np.errstate(over="ignore"):
            table.loc[fixed, ends] = np.exp(table.loc[fixed, ends])
        for error in ("se", "mcse"):  # by the delta method
            table.loc[fixed, error] *= table.loc[fixed, "estimate"]
        ratio = coefficient_ratio(fit) or "no ratio of odds or means, with this link"
        caption = (
            f"The fixed effects are exponentiated ({ratio}). The other parameters are as they were."
        )
        return captioned(table, caption, **table.attrs)
    return as_written(table)
