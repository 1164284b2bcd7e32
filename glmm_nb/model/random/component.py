"""Random terms that share one covariance."""

from dataclasses import dataclass, replace

import pandas as pd

from ...core.arrays import Array
from ...core.covariance import Structure
from ...core.covariance.form import Term
from ...errors import GlmmError
from .terms import Grouped, Located, group_rows


@dataclass(frozen=True)
class Component:
    """Terms that share one covariance, and the names of its parameters."""

    structure: Structure
    names: list[str]
    labelled: list[Grouped | Located]
    terms: list[Term]

    def rescaled(self, eta_scale: float) -> "Component":
        """For effects whose usual size is `eta_scale`."""
        return replace(self, structure=self.structure.rescaled(eta_scale))


def several_groups(
    rows: pd.DataFrame, columns: tuple[str, ...]
) -> tuple[Array, list[tuple[str, ...]]]:
    """As `group_rows`, refusing a grouping that has one level."""
    group, levels = group_rows(rows, columns)
    if columns and len(levels) == 1:
        raise GlmmError(
            f"The grouping {':'.join(columns)!r} has only one level, {':'.join(levels[0])!r}, so "
            "there is no variation between groups to estimate. Remove that random term."
        )
    return group, levels
