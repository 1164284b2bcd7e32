"""No pooling, partial pooling and full pooling of one term's effects."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..core.arrays import Array
from ..fitting.solved import Solved
from .one_effect import EffectPicker, Groups

_MOST = 60  # groups that one picture can hold
_FLAT = 1e6  # times the larger of 1 and the fitted variance: a prior that pools nothing


@dataclass(frozen=True)
class ShrinkageView:
    """Groups in order of their unpooled effects, which are infinite where all rows agree."""

    levels: list[str]
    rows: Array
    unpooled: Array
    pooled: Array
    sd: Array
    shrinkage: Array  # the prior's share of each effect's precision
    variance: float
    fitted: float
    variances: Array
    paths: Array  # (variances, groups)
    total: int


class ShrinkageScene:
    """One term of a fit."""

    def __init__(self, picker: EffectPicker, term: str) -> None:
        table = picker.table[picker.table["term"] == term]
        self.total, self.fitted = len(table), float(table["variance"].iloc[0])
        ranked = table.iloc[np.argsort(picker.u[table.index], kind="stable")]
        table = ranked.iloc[np.unique(np.linspace(0, len(table) - 1, _MOST).round().astype(int))]
        groups, flat = (
            picker.groups(table.index.tolist()),
            np.full(len(table), _FLAT * max(self.fitted, 1)),
        )
        unpooled, further = groups.mode(flat)[0], groups.mode(1000 * flat)[0]
        unpooled = np.where(
            np.abs(further) > 1.1 * np.abs(unpooled) + 1e-6, np.copysign(np.inf, further), further
        )
        order = np.argsort(unpooled, kind="stable")
        self.table, self.unpooled = table.iloc[order], unpooled[order]
        self.groups = picker.groups(self.table.index.tolist())
        self.variances = self.fitted * np.logspace(-2.5, 2.5, 31)
        self.paths = np.array([self.groups.mode(np.full(len(table), v))[0] for v in self.variances])

    @cached_property
    def edge(self) -> float:
        """How far the effects' axis must reach."""
        finite = np.abs(self.unpooled[np.isfinite(self.unpooled)]).max(initial=0)
        pooled = np.abs(self.paths[len(self.paths) * 3 // 5]).max()
        return float(1.15 * max(finite, 2 * self.fitted**0.5, pooled))

    def most_pulled(self) -> int:
        """The group that pooling moves furthest, among those with a finite value of their own."""
        pull = np.abs(self.unpooled - self.paths[len(self.paths) // 2])
        return int(np.where(np.isfinite(pull), pull, -1).argmax())

    def pulled(self, k: int, raw: float, variance: float) -> float:
        """Group k's conditional mode, had its own data pointed to `raw`.

        Its responses are replaced by their means at that effect. Only their weighted total enters
        the likelihood, so any data with that estimate would give the same. That is true only of an
        exponential family. For others its likelihood slides along, and keeps its shape.
        """
        slides = not self.groups.response.family.canonical
        finite = np.flatnonzero(np.isfinite(self.unpooled))
        if slides and len(finite):  # a group with no finite estimate borrows its neighbour's shape
            k = int(finite[np.abs(finite - k).argmin()])
        rows = np.flatnonzero(self.groups.label == k)
        response, base, z = (
            self.groups.response.take(rows),
            self.groups.base[rows],
            self.groups.z[rows],
        )
        if slides:
            base = base + z * np.nan_to_num(self.unpooled[k] - raw, posinf=0, neginf=0)
        else:
            response = replace(response, y=response.trials * response.family.mean(base + z * raw))
        return float(Groups(response, base, z, 0 * rows).mode(np.array([variance]))[0][0])

    def view(self, variance: float) -> ShrinkageView:
        """The conditional modes at a variance."""
        pooled, sd = self.groups.mode(np.full(len(self.table), variance))
        rows = np.bincount(self.groups.label) // self.groups.response.family.width
        return ShrinkageView(
            self.table["level"].tolist(), rows, self.unpooled, pooled, sd, sd**2 / variance,
            variance, self.fitted, self.variances, self.paths, self.total,
        )  # fmt: skip


def terms(fit: Solved) -> tuple[EffectPicker, list[str]]:
    """A fit's effects, and the names of its terms."""
    picker = EffectPicker(fit)
    return picker, picker.table["term"].unique().tolist()
