"""Four ways to draw lines through grouped data, from pooling everything to pooling in part."""

from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np
import pandas as pd
from scipy import special

from ...core.arrays import Array
from ...core.effects import Effects
from ...core.methods.glm import fit_glm
from ...core.methods.method import Options
from ...errors import GlmmError, collecting
from ...fitting.fitter import fit_model
from ...fitting.solved import SMALL_SAMPLE, Solved
from ...inference.intervals import wald_limits
from ...model.build import Description, Model, build
from ...model.formulas.outline import Outline
from ...model.formulas.syntax import columns_in, is_word, quote
from ...model.table import is_labels
from ...progress import tick
from .panels import Panels, panels

MODELS = ("one line", "separate lines", "random intercepts", "random slopes")
ONE, SEPARATE, INTERCEPTS, SLOPES = range(4)
_RANDOM = {ONE: "", INTERCEPTS: " + (1 | {g})", SLOPES: " + (1 + {x} | {g})"}


@dataclass(frozen=True)
class Lines:
    """One model's lines, each an intercept and a slope on the link scale."""

    groups: Array  # (groups, 2); NaN where a group has none
    typical: Array  # (2,)
    limits: tuple[float, float] = (np.nan, np.nan)  # of the typical slope, at 95%
    remark: str = ""


@dataclass(frozen=True)
class Edited:
    """The data after one group's rows were moved or deleted, and what is then fitted."""

    y: Array
    is_kept: Array
    unpooled: Array  # (2,) that group's line from its rows alone
    lines: Lines  # with random slopes


class PoolingScene:
    """The fit's response against one predictor. Its other terms play no part."""

    def __init__(self, fit: Solved, x: str | None, grouping: str | None) -> None:
        _check_family(fit)
        self.fit, self.data = fit, _varying(fit, x, grouping)
        self.is_normal = fit.problem.family.quadratic
        rows, problem = self.data.rows, fit.problem
        self.offset, self.trials = problem.offset[rows], problem.trials[rows]
        self.table = pd.DataFrame({
            "y": problem.y[rows], "n": self.trials, "w": problem.weights[rows], "o": self.offset,
            "x": self.data.x, "g": self.data.group,
        })  # fmt: skip
        self.lines, self.edited = lru_cache(4)(self._lines), lru_cache(256)(self._edited)
        self._model, self._fitted = lru_cache(4)(self._build), lru_cache(4)(self._fit)

    def formula(self, model: int) -> str:
        """In the user's names."""
        x = self.data.name if is_word(self.data.name) else quote(self.data.name)
        start = f"{Outline.read(self.fit.formula).response} ~ {x}"
        if model == SEPARATE:
            return f"{start}, for each {self.data.grouping} alone"
        return start + _RANDOM[model].format(x=x, g=self.data.grouping)

    # On the scale of the picture

    def heights(self, y: Array) -> Array:
        """Responses, or their means, with any offset taken out."""
        return y / np.exp(self.offset) if self.fit.problem.family.link == "log" else y - self.offset

    def curve(self, lines: Array) -> Array:
        """The height of a line at each row. `lines` is one for all, or one for each group."""
        a, b = lines.T[:, self.data.group] if lines.ndim == 2 else lines
        eta, one = a + b * self.data.x + self.offset, self._fitted(ONE)
        means = one.problem.family_at(one.x).mean(np.nan_to_num(eta))
        return self.heights(np.where(np.isnan(eta), np.nan, means))

    @cached_property
    def reach(self) -> tuple[float, float]:
        """The heights between which a point can be dragged."""
        heights = self.heights(self.data.y)
        return heights.min() - 0.25 * np.ptp(heights), heights.max() + 0.25 * np.ptp(heights)

    def end_of(self, group: int) -> float:
        """The height of a group's last point."""
        return float(self.heights(self.data.y)[self.rows_of(group)[-1]])

    def rows_of(self, group: int) -> Array:
        """In rising order of x."""
        rows = np.flatnonzero(self.data.group == group)
        return rows[np.argsort(self.data.x[rows], kind="stable")]

    # Fitting

    def _build(self, model: int) -> Model:
        given, table = self.fit.model.description, self.table
        response = "cbind(y, n - y)" if self.fit.problem.family.has_trials else "y"
        description = Description(
            f"{response} ~ x + offset(o)" + _RANDOM[model].format(x="x", g="g"),
            given.family, weights="w", link=given.link, reml=self.is_normal,
        )  # fmt: skip
        try:
            return build(description, table)
        except GlmmError:
            raise GlmmError(
                f"These data cannot support {MODELS[model]}: each {self.data.grouping} has too few "
                "rows. Choose another grouping, or draw them with gn.plots.groups."
            ) from None

    @property
    def _options(self) -> Options:
        return Options("laplace" if self.fit.method == "laplace" else "mcla")

    def _fit(self, model: int) -> Solved:
        with collecting():
            return fit_model(self._model(model), self._options)

    def _lines(self, model: int) -> Lines:
        if model == SEPARATE:
            return self._separate()
        fit, remark = self._fitted(model), ""
        if model != ONE and not self.is_normal:
            try:
                with collecting():
                    fit = fit.with_errors(SMALL_SAMPLE)
            except GlmmError:
                remark = "The interval is for large samples."
        if not fit.estimate.converged:
            remark = "This fit did not converge."
        low, high = wald_limits(fit, 0.95)[1]
        return replace(self._read(fit), limits=(low, high), remark=remark)

    def _read(self, fit: Solved) -> Lines:
        typical, count = fit.estimate.params[:2], len(self.data.levels)
        effects = np.zeros((count, 2))
        if q := fit.problem.effects.q:
            effects[:, : q // count] = fit.objective.mode_of_u(fit.x).reshape(count, -1)
        return Lines(typical + effects, typical)

    @cached_property
    def unpooled_lines(self) -> Array:
        """(groups, 2), each from that group's rows alone."""
        y = self.table["y"].to_numpy()
        return np.array([self._alone(self.rows_of(g), y) for g in range(len(self.data.levels))])

    def _separate(self) -> Lines:
        """The groups' slopes are a sample, so their mean has the usual t interval."""
        lines = self.unpooled_lines
        found = lines[np.isfinite(lines[:, 1])]
        could = sum(np.ptp(self.data.x[self.rows_of(g)]) > 0 for g in range(len(lines)))
        if len(found) < max(could, 2):
            remark = (
                f"{len(lines) - len(found)} of the {len(lines)} have no line of their own, as when "
                "all responses are alike, so the slopes have no average."
            )
            return Lines(lines, np.full(2, np.nan), remark=remark)
        middle, error = found.mean(0), found[:, 1].std(ddof=1) / np.sqrt(len(found))
        reach = special.stdtrit(len(found) - 1, 0.975) * error
        few = len(lines) - len(found)
        remark = f"{few} have too few rows for a line." if few else ""
        return Lines(lines, middle, (middle[1] - reach, middle[1] + reach), remark)

    def _alone(self, rows: Array, y: Array) -> Array:
        tick("Fitting each group")
        whole, nothing = self._model(ONE), np.full(2, np.nan)
        if len(rows) < 2 or not np.ptp(self.data.x[rows]):
            return nothing
        arrays = {k: getattr(whole.problem, k)[rows] for k in ("trials", "weights", "offset", "X")}
        problem = replace(
            whole.problem, y=y[rows], effects=Effects(len(rows), [], []), reml=False, **arrays
        )
        try:
            glm = fit_glm(problem)
            if glm.suspect and not self.is_normal:
                return nothing
            if self.is_normal or not len(problem.family_params):
                return problem.inverse_root @ glm.gamma
            with collecting():  # the family's own parameter bears on the line
                part = build(whole.description, self.table.iloc[rows])
                return fit_model(part, Options()).estimate.params[:2]
        except GlmmError:
            return nothing

    def _edited(self, group: int, lift: float, kept: int) -> Edited:
        """The group's last row is raised by `lift`, and its first not at all. The last go first."""
        rows, model, start = self.rows_of(group), self._model(SLOPES), self._fitted(SLOPES)
        x, y, is_kept = self.data.x[rows], model.problem.y.copy(), np.ones(len(self.table), bool)
        y[rows] += lift * (x - x[0]) / (np.ptp(x) or 1)
        is_kept[rows[kept:]] = False
        fit = start
        if lift or not is_kept.all():
            problem = replace(
                model.problem, y=y, weights=np.where(is_kept, model.problem.weights, 0)
            )
            near = None if start.has_trouble else start.estimate.params
            with collecting():
                fit = fit_model(replace(model, problem=problem), replace(self._options, start=near))
        return Edited(y / self.trials, is_kept, self._alone(rows[:kept], y), self._read(fit))


def _check_family(fit: Solved) -> None:
    family, cure = fit.problem.family, "gn.plots.groups draws the groups of any fit."
    kinds = {
        "an aster model": fit.model.description.graph,
        "an ordinal response": fit.model.levels is not None,
        "a meta-analysis": fit.model.description.variances,
        "a model with extra zeros": family.has_extra_zeros,
        f"a model with an offset and the {family.link} link": fit.problem.offset.any()
        and family.link not in ("log", "identity"),
    }
    if kind := next((kind for kind, holds in kinds.items() if holds), None):
        raise GlmmError(f"One line for each group does not describe {kind}. {cure}")


def _varying(fit: Solved, x: str | None, grouping: str | None) -> Panels:
    """By default, against the first predictor that can have a slope within groups."""
    formula, rows = fit.model.formula, fit.model.fitted_rows
    sloped = [name for bar in formula.bars for name in columns_in(bar.effects)]
    known = dict.fromkeys([*sloped, *columns_in(formula.fixed)])
    for name in [x] if x is not None else sorted(known, key=lambda name: is_labels(rows[name])):
        data = panels(fit, name, grouping)
        varies = len(np.unique(np.column_stack([data.group, data.x]), axis=0)) > len(data.levels)
        if varies and len(data.levels) > 1 and (not data.is_factor or len(data.ticks) == 2):
            return data
    what = f"{x!r} is not one" if x is not None else "this fit has none"
    raise GlmmError(
        "A slope for each group needs a column that varies within groups, and is a number or has "
        f"two levels: {what}. Name one as x=..., or draw the groups with gn.plots.groups."
    )
