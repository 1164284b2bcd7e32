"""`Fit.check`: measure the real data and the simulated, and give each check its verdict."""

from collections import defaultdict
from dataclasses import dataclass, field, replace
from itertools import islice

import numpy as np
import pandas as pd

from ...core.arrays import Array, numerics
from ...core.families.density import Changes
from ...errors import GlmmError, listing
from ...fitting.arguments import DEFAULT_SEED, Seed, as_seed, whole
from ...fitting.fitter import fit_model
from ...fitting.solved import Solved
from ...progress import progress_bar
from ..display import in_full
from ..findings.removals import by_likelihood
from . import collinearity
from .cures import Cures, as_code
from .patterns import Alternative, Patterns
from .replicates import Reference, normal_scores, p_value, pearson, replicates

FAILED, DOUBTFUL = 0.01, 0.05  # p-values
SIMULATIONS = 250
_MOST_RANKED = 10_000  # rows, whose residuals are kept for every data set
_UNCHECKED = (
    "Rows are judged within their groups, so a whole group that is far out can pass. "
    "gn.plots.caterpillar(fit) shows the groups."
)


@dataclass(frozen=True)
class Check:
    """One check's result. `finding` and `changes` say what is wrong and what to try, if it is."""

    name: str
    statistic: float
    p_value: float
    verdict: str
    finding: str = ""
    changes: Changes = field(default_factory=dict)

    @classmethod
    def of(cls, name: str, statistic: float, p: float, finding: str, changes: Changes) -> "Check":
        """With the verdict that follows from p."""
        if p > DOUBTFUL:
            return cls(name, statistic, p, "passed")
        return cls(name, statistic, p, "failed" if p <= FAILED else "doubtful", finding, changes)


@dataclass(frozen=True)
class Checked:
    """All the checks, and what their figure needs. Arrays have a row a data set, the real first."""

    checks: list[Check]
    judged: dict[str, Array]  # by check, the values that its p-value is a rank among
    alternatives: dict[str, Alternative]  # by check of a pattern, the most telling
    residuals: Array  # normal scores
    predictors: pd.DataFrame  # for the same rows

    @property
    def failures(self) -> list[Check]:
        """Those that did not pass, the failed before the doubtful."""
        return [c for word in ("failed", "doubtful") for c in self.checks if c.verdict == word]

    def table(self, has_groups: bool) -> pd.DataFrame:
        """See `Fit.check`."""
        rows = [
            (
                c.statistic,
                c.p_value,
                c.verdict,
                f"{c.finding} Try {as_code(c.changes)}." if c.changes else c.finding,
            )
            for c in self.checks
        ]
        names = pd.Index([c.name for c in self.checks], name="check")
        table = pd.DataFrame(rows, names, ["statistic", "p_value", "verdict", "advice"])
        return in_full(table, _UNCHECKED * has_groups)


def check(
    fit: Solved, n: int = SIMULATIONS, seed: Seed = DEFAULT_SEED, progress: bool | None = None
) -> Checked:
    """See `Fit.check`."""
    n, rng = whole(n, "n", 100, 100_000), np.random.default_rng(as_seed(seed))
    if fit.model.description.graph:
        raise GlmmError(
            "An aster model has no checks yet, beyond its summary's note on overdispersion. "
            "Compare its nodes with fit.simulate."
        )
    if not np.isin(fit.problem.weights, (0, 1)).all():
        raise GlmmError(
            "The checks cannot simulate rows that have weights: each would be drawn once and "
            "counted several times. Repeat the rows instead of weighting them."
        )
    if (
        fit.problem.reml
    ):  # the allowance for fitting holds only where the likelihood's scores vanish
        fit = fit_model(by_likelihood(fit.model), replace(fit.options, start=None))
    with numerics():
        run = _Run(fit, max(n, 4 * len(fit.names)), rng, progress)
        checks = run.dispersion() + run.zeros() + run.shape() + run.patterns() + run.collinearity()
    first = checks[0]
    if (
        first.name == "dispersion"
        and first.statistic < 1
        and first.changes.get("family") in ("gaussian", fit.problem.family.underdispersed)
    ):
        # Too little spread fails other checks too, whose cures would only go in a circle.
        checks = [replace(c, changes=first.changes) if "family" in c.changes else c for c in checks]
    shown = run.found.predictors.rows.iloc[run.ranked][run.found.names]
    return Checked(checks, run.judged, run.telling, run.z, shown)


def _has_outliers(residuals: Array) -> bool:
    """Whether a few lie far out from a bulk that is symmetric.

    Ranks cannot see how far. They would call the bulk too narrow, or skewed if one side has more.
    """
    low, middle, high = np.quantile(residuals, [0.05, 0.5, 0.95])
    squares = (residuals - residuals.mean()) ** 2
    is_symmetric = abs(low + high - 2 * middle) < 0.15 * (high - low)
    return bool(is_symmetric and np.mean(squares**2) > 5 * squares.mean() ** 2)


class _Run:
    """The measures of every data set, and a method for each kind of check."""

    def __init__(
        self, fit: Solved, n: int, rng: np.random.Generator, progress: bool | None
    ) -> None:
        used, self.fit, self.cures = fit.problem.response.informative, fit, Cures(fit)
        family = fit.problem.given_effects(fit.x, fit.problem.y, np.zeros(1))[0].take(used)
        trials = fit.problem.trials[used]
        is_binary = family.support == (0, 1) and not family.continuous and trials.max() == 1
        has_spread = not (is_binary or family.takes == "levels")
        has_zeros = has_spread and family.support[0] == 0
        has_zeros &= not family.continuous or 0 in family.atoms
        self.found = Patterns(fit, self.cures, has_spread)
        self.alternatives = self.found.alternatives()
        self.ranked = np.sort(rng.permutation(used.sum())[:_MOST_RANKED])
        measured = defaultdict[str | int, list[Array | float]](list)
        with progress_bar("Checking", progress, n + 1) as advance:
            for data in islice(replicates(fit, rng), n + 1):
                e = pearson(family, trials, data)
                spread = np.mean(e**2) + 1e-300 if has_spread else 1.0
                measured["scores"].append(data.scores)
                measured["residuals"].append(e[self.ranked].astype(np.float32))
                if has_spread:
                    measured["dispersion"].append(spread)
                if has_zeros:
                    measured["zeros"].append(np.sum(data.y == 0))
                    measured["expected"].append(
                        (chance := family.chance_of_zero(data.eta, trials)).sum()
                    )
                # Too much spread would exaggerate every pattern, so each data set's is divided out.
                values = {"mean": data.r / np.sqrt(spread), "spread": np.abs(e) / np.sqrt(spread)}
                values["zeros"] = (data.y == 0) - chance if has_zeros else np.zeros(len(e))
                for k, other in enumerate(self.alternatives):
                    measured[k].append(values[other.of] @ other.columns)
                advance()
        self.measured = {name: np.array(values) for name, values in measured.items()}
        self.judged, self.telling = dict[str, Array](), dict[str, Alternative]()
        self.reference = Reference(self.measured["scores"])
        self.real = self.measured["residuals"][0].astype(float)
        self.z = normal_scores(self.measured.pop("residuals"), rng)

    def dispersion(self) -> list[Check]:
        """The mean squared residual, over its mean in simulated data."""
        if (values := self.measured.get("dispersion")) is None:
            return []
        ratio = values[0] / values[1:].mean()
        finding = f"The residuals vary {ratio:.3g} times as much as the model expects."
        changes = self.cures.more_spread() if ratio > 1 else self.cures.less_spread()
        p = p_value(self.reference.surprise(np.cbrt(values)))  # the root evens out the two tails
        self.judged["dispersion"] = (
            self.reference.comparable(np.cbrt(values)) ** 3 / values[1:].mean()
        )
        return [Check.of("dispersion", ratio, p, finding, changes)]

    def zeros(self) -> list[Check]:
        """The number of zeros, over the number expected given the groups' effects."""
        if (counts := self.measured.get("zeros")) is None or not counts.any():
            return []
        excess = counts - self.measured["expected"]
        expected = max(self.measured["expected"][0] + excess[1:].mean(), 1e-3)
        finding = f"There are {counts[0]:,} zeros where the model expects {expected:,.1f}."
        changes = self.cures.more_zeros() if counts[0] > expected else self.cures.fewer_zeros()
        noise = np.sqrt(self.measured["expected"] + 0.25)
        p = p_value(self.reference.surprise(excess / noise))
        self.judged["zeros"] = self.reference.comparable(excess / noise) * noise[0]
        return [Check.of("zeros", counts[0] / expected, p, finding, changes)]

    def shape(self) -> list[Check]:
        """Neyman's smooth test: the first four moments of the normal scores."""
        z = self.z.astype(float)
        moments = np.transpose([h.mean(1) for h in (z, z**2, z**3 - 3 * z, z**4 - 6 * z**2)])
        surprise = self.judged["shape"] = self.reference.surprise(moments)
        _, width, skew, tails = (moments[0] - moments[1:].mean(0)) / (moments[1:].std(0) + 1e-300)
        skew = skew if abs(skew) > max(2, abs(tails) / 2) else 0
        has_outliers = self.fit.problem.family.link == "identity" and _has_outliers(self.real)
        skew = 0 if has_outliers else skew
        finding = f"The residuals are skewed to the {'right' if skew > 0 else 'left'}."
        is_heavy = not skew and (tails if abs(tails) > abs(width) else width) > 0
        is_heavy = is_heavy or has_outliers
        if not skew:
            finding = f"The residuals' tails are too {'heavy' if is_heavy else 'light'}."
        changes = self.cures.other_shape(skew, is_heavy)
        if "dispersion" in self.measured and width < -3 and not self.cures.has_spread:
            changes = self.cures.less_spread()
        return [Check.of("shape", surprise[0], p_value(surprise), finding, changes)]

    def patterns(self) -> list[Check]:
        """For each predictor, the most telling of its alternatives in each data set."""
        surprise = [
            self.reference.surprise(self.measured[k]) for k in range(len(self.alternatives))
        ]
        checks = []
        for name in self.found.names:
            about_it = [k for k, other in enumerate(self.alternatives) if name in other.predictors]
            if about_it:
                most = np.max([surprise[k] for k in about_it], axis=0)
                best = self._best([(surprise[k][0], self.alternatives[k]) for k in about_it])
                title = f"pattern: {name}"
                self.judged[title], self.telling[title] = most, best
                checks.append(Check.of(title, most[0], p_value(most), best.finding, best.changes))
        return checks

    @staticmethod
    def _best(judged: list[tuple[float, Alternative]]) -> Alternative:
        """Wrong zeros or a wrong mean show in the spread too, so a clear fault in them is first."""
        clear = {"zeros": 3, "mean": 4, "spread": np.inf}
        return max(judged, key=lambda pair: (pair[0] > clear[pair[1].of], pair[0]))[1]

    def collinearity(self) -> list[Check]:
        """The largest variance inflation factor. It needs no simulation, and has no p-value."""
        factors = collinearity.inflation(self.fit)
        largest = max(factors.values(), default=1.0)
        if largest < collinearity.SERIOUS:
            return [Check("collinearity", largest, np.nan, "passed")]
        argument, worst = [key for key, factor in factors.items() if factor > 0.99 * largest][-1]
        where = "" if argument == "formula" else f" of `{argument}`"
        finding = (
            f"The other predictors{where} all but determine {listing(worst)}, which makes the "
            f"variance of its coefficient {largest:,.0f} times as large."
        )
        changes = self.cures.without(argument, list(worst))
        return [Check("collinearity", largest, np.nan, "failed", finding, changes)]
