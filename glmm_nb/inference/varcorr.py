"""The random effects' standard deviations and correlations, laid out by grouping."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import linalg

from ..core.arrays import Array
from ..errors import GlmmError
from ..fitting.solved import Solved
from ..model.random.terms import Located
from .display import captioned

_MANY = 4  # correlated effects in one term, from which a summary prints them so


@dataclass(frozen=True)
class GroupingCovariance:
    """The effects that one group has; or a series, or a set of places."""

    name: str
    effects: list[str]
    sd: Array
    correlations: Array  # (k, k), NaN where the model estimates none
    shape: dict[str, float]  # a series' correlation, or a range

    @property
    def shares(self) -> Array:
        """Of the total variance, in each principal component from the largest down."""
        correlations = np.nan_to_num(self.correlations) + np.eye(len(self.sd))
        values = np.linalg.eigvalsh(correlations * np.outer(self.sd, self.sd))[::-1]
        if not self.sd.any():
            return np.full(len(values), np.nan)
        return np.asarray(np.where(values > 1e-12 * values[0], values, 0) / values.sum())


def by_grouping(fit: Solved) -> list[GroupingCovariance]:
    """Terms with the same groups are put together, as the parts of `(x || g)` are."""
    random, found = fit.model.random, dict[str, list[GroupingCovariance]]()
    values = dict(zip(random.names, fit.estimate.params[fit.problem.omega], strict=True))
    for component in random.components:
        estimates = np.array([values[name] for name in component.names])
        sd, correlations = component.structure.in_full(estimates)
        is_known = (np.outer(sd, sd) > 0) & ~np.eye(len(sd), dtype=bool)
        pairs = zip(component.structure.shapes, estimates[1:], strict=False)
        shape = {each.heading: value if sd[0] else np.nan for each, value in pairs if each.heading}
        for term in component.labelled:
            name, effects = term.group_name, [""] if isinstance(term, Located) else term.effects
            part = GroupingCovariance(
                name, effects, sd, np.where(is_known, correlations, np.nan), shape
            )
            found.setdefault(name, []).append(part)
    return [*map(_together, found.values())]


def _together(parts: list[GroupingCovariance]) -> GroupingCovariance:
    is_within = linalg.block_diag(*(np.ones_like(part.correlations) for part in parts)) > 0
    correlations = linalg.block_diag(*(part.correlations for part in parts))
    return GroupingCovariance(
        parts[0].name,
        [effect for part in parts for effect in part.effects],
        np.concatenate([part.sd for part in parts]),
        np.where(is_within, correlations, np.nan),
        parts[0].shape,
    )


def has_many_correlations(fit: Solved) -> bool:
    """Whether a row for each would be too many to read."""
    structures = fit.problem.effects.structures
    return any(each.size >= _MANY and not each.shapes for each in structures)


def varcorr(fit: Solved) -> pd.DataFrame:
    """See `Fit.varcorr`."""
    if not (groupings := by_grouping(fit)):
        raise GlmmError("This model has no random effects, so it has no variances to lay out.")
    index, rows = [], []
    for grouping in groupings:
        for j, (effect, share) in enumerate(zip(grouping.effects, grouping.shares, strict=True)):
            pairs = zip(grouping.effects[:j], grouping.correlations[j], strict=False)
            index.append((grouping.name, effect))
            rows.append(
                {"sd": grouping.sd[j], "component": j + 1, "share": share}
                | {f"cor: {other}": value for other, value in pairs if not np.isnan(value)}
                | grouping.shape
            )
    for j, constant in fit.problem.constants.items():
        if constant.parameter.is_residual_variance and not constant.logged:
            index.append(("residual", ""))
            rows.append({"sd": np.sqrt(fit.estimate.params[j])})
    table = pd.DataFrame(rows, pd.MultiIndex.from_tuples(index, names=["group", "effect"]))
    last = ["component", "share"]
    table = table[[*table.columns.drop(last), *last]].astype({"component": "Int64"})
    return captioned(
        table,
        "Standard deviations and correlations of the random effects, on the link scale. The last "
        "two columns are not about the row's effect: they give the share of its grouping's "
        "variance in each principal component. Shares depend on the covariates' units, and one of "
        "zero makes the fit singular.",
    )
