"""The fitted model: labelled estimates, and the way in to every kind of inference."""

from __future__ import annotations

import warnings
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy import special

from ..core.arrays import Array, numerics
from ..core.methods.approximation import Approximation
from ..core.methods.solve import Options, Tuning, objective_for
from ..errors import GlmmWarning
from ..model.build import Model
from . import intervals, mcmc, prediction, profiles, random_effects, simulation, storage, wald
from .arguments import DEFAULT_SEED, Seed, read_params
from .display import as_written
from .estimate import Estimate
from .health import LOGLIK_LIMIT, diagnose
from .summary import Summary

if TYPE_CHECKING:
    from .mcmc import McmcCheck
    from .profiles import Profile, Surface
    from .wald import WaldTest


class Fit:
    """A fitted model, from `glmm` or `aster`. It shows its summary in a notebook, and pickles."""

    def __init__(
        self,
        model: Model,
        options: Options,
        tuning: Tuning,
        estimate: Estimate,
        problems: Sequence[str],
        n_jobs: int | None = None,
        objective: Approximation | None = None,
    ) -> None:
        self._model, self._options, self._tuning, self._estimate = model, options, tuning, estimate
        self._problem, self._names, self._n_jobs = model.problem, model.names, n_jobs
        self._problems = tuple(problems)
        if objective is not None:
            self._objective = objective

    @cached_property
    def _x(self) -> Array:
        return self._problem.working(self._estimate.params)

    @cached_property
    def _objective(self) -> Approximation:
        with numerics():
            return objective_for(self._problem, self._options, self._tuning, self._x)

    @cached_property
    def _working_vcov(self) -> Array:
        """The covariance of the working parameters, with zeros for those on the boundary."""
        free, J = self._problem.free(self._x), self._problem.jacobian(self._x)
        known = np.isfinite(np.diag(self._estimate.vcov))
        if self._estimate.singular:
            return np.full(J.shape, np.nan)
        J = J[known] * free
        norms = np.linalg.norm(J, axis=1)
        back = np.linalg.pinv(J / norms[:, None], 1e-14) / norms
        root = back @ self._estimate.vcov_root[known]
        return root @ root.T

    def _series(self, values: Array, name: str) -> pd.Series:
        return pd.Series(values, index=self._names, name=name, copy=True)

    def _matrix(self, values: Array) -> pd.DataFrame:
        return as_written(pd.DataFrame(values, index=self._names, columns=self._names, copy=True))

    # What was fitted

    @property
    def formula(self) -> str:
        """The formula, as given."""
        return self._model.description.formula

    @property
    def method(self) -> str:
        """The method that was asked for."""
        return self._options.method

    @property
    def m(self) -> int:
        """The number of draws for each block; 0 for a deterministic method."""
        return self._tuning.m

    @property
    def nobs(self) -> int:
        """The number of rows used, not counting those with a weight of zero or no trials."""
        return int(self._problem.response.informative.sum())

    @property
    def dropped_rows(self) -> int:
        """The number of rows left out for missing values."""
        return len(self._model.table) - len(self._model.rows)

    @property
    def dropped_columns(self) -> list[str]:
        """Fixed effects left out because they depend on earlier ones."""
        return self._model.aliased

    # Estimates

    @property
    def params(self) -> pd.Series:
        """`coef`, then `varcomps`."""
        return self._series(self._estimate.params, "estimate")

    @property
    def coef(self) -> pd.Series:
        """The fixed effects."""
        return self.params.iloc[: self._problem.p]

    @property
    def varcomps(self) -> pd.Series:
        """The variances, then any correlations and ranges."""
        return self.params.iloc[self._problem.p :]

    @property
    def vcov(self) -> pd.DataFrame:
        """The inverse of the observed Fisher information. NaN for a parameter on the boundary."""
        return self._matrix(self._estimate.vcov)

    @property
    def se(self) -> pd.Series:
        """Standard errors: how far the estimates would move with new data."""
        return self._series(np.sqrt(np.diag(self._estimate.vcov)), "se")

    @property
    def mcvcov(self) -> pd.DataFrame:
        """The Monte Carlo covariance of the estimates."""
        return self._matrix(self._estimate.mcvcov)

    @property
    def mcse(self) -> pd.Series:
        """Monte Carlo errors: how far the estimates would move with a new seed."""
        return self._series(np.sqrt(np.abs(np.diag(self._estimate.mcvcov))), "mcse")

    # The likelihood

    @property
    def loglik(self) -> float:
        """The log likelihood at the estimate, with all its constants."""
        return self._estimate.loglik

    @property
    def loglik_mcse(self) -> float:
        """Its Monte Carlo error."""
        return self._estimate.loglik_mcse

    @property
    def deviance(self) -> float:
        """-2 `loglik`, without terms such as log y! that hold no parameter, as in R's aster."""
        return -2 * (self.loglik - self._problem.constant)

    @property
    def aic(self) -> float:
        """Akaike's criterion."""
        return 2 * len(self._names) - 2 * self.loglik

    @property
    def bic(self) -> float:
        """Schwarz's criterion, counting rows (in an aster model, individuals)."""
        units = self.nobs // self._problem.family.width
        return float(np.log(units)) * len(self._names) - 2 * self.loglik

    @property
    def gradient(self) -> pd.Series:
        """The gradient at the estimate; for a variance at zero, the slope to the right."""
        return self._series(self._estimate.gradient, "gradient")

    @property
    def hessian(self) -> pd.DataFrame:
        """The Hessian at the estimate: minus the observed Fisher information."""
        return self._matrix(self._estimate.hessian)

    def loglik_at(self, params: Sequence[float] | Array | Mapping[str, float] | pd.Series) -> float:
        """The log likelihood at any parameters, by the fit's own method and draws.

        Give them in the order of `params`, or by name; those not named stay at their estimates.
        """
        values = read_params(params, self._model, "`params`", self._estimate.params)
        with numerics():
            at = self._objective(self._problem.working(values), errors=True)
        if (error := np.sqrt(at.value_variance)) > max(LOGLIK_LIMIT, 2 * self.loglik_mcse):
            warnings.warn(
                f"The log likelihood has a Monte Carlo error of {error:.2g} this far from the "
                "estimate. Fit again with a larger m if you need it there.",
                GlmmWarning,
                stacklevel=2,
            )
        return float(at.value)

    # Health

    @property
    def converged(self) -> bool:
        """Whether the optimiser reached a maximum."""
        return self._estimate.converged

    @property
    def warnings(self) -> tuple[str, ...]:
        """The warnings that the fit gave."""
        return self._problems

    @property
    def diagnostics(self) -> pd.DataFrame:
        """A row a block: `ess`, `pareto_k` and `max_weight`. Empty for a deterministic method."""
        return self._diagnostics.copy()

    @cached_property
    def _diagnostics(self) -> pd.DataFrame:
        with numerics():
            return diagnose(self._objective, self._x)

    @property
    def path(self) -> pd.DataFrame:
        """The optimiser's steps: the parameters, then `loglik` and the `stage` that computed it."""
        stages, points, values = zip(*self._estimate.path, strict=True)
        steps = pd.DataFrame(np.array(points), columns=self._names)
        return as_written(
            pd.concat([steps, pd.DataFrame({"loglik": values, "stage": stages})], axis=1)
        )

    # Reports

    def tidy(self) -> pd.DataFrame:
        """A row a parameter: `kind`, `estimate`, `se`, `mcse`, `z` and `p_value`.

        The p-value is one-sided for a variance, where `anova` is the better test.
        """
        kinds, z = (
            self._problem.kinds,
            (self.params / self.se).where(self._problem.kinds != "range"),
        )
        p = np.where(kinds == "variance", 1, 2) * special.ndtr(-z.abs())
        columns = {"kind": kinds, "estimate": self.params, "se": self.se, "mcse": self.mcse}
        return as_written(pd.DataFrame({**columns, "z": z, "p_value": p}).rename_axis("parameter"))

    def summary(self) -> Summary:
        """The report: text when printed, a table in a notebook."""
        return Summary(self)

    def __repr__(self) -> str:
        return str(self.summary())

    def _repr_html_(self) -> str:
        return self.summary()._repr_html_()

    def __reduce__(self) -> tuple[Any, ...]:
        return storage.restore, (storage.record(self),)

    # Inference

    def confint(
        self,
        parm: Any = None,
        level: float = 0.95,
        method: str = "wald",
        *,
        n_boot: int = 500,
        seed: Seed = DEFAULT_SEED,
        n_jobs: int | None = None,
        progress: bool | None = None,
    ) -> pd.DataFrame:
        """Confidence intervals: a row a parameter, with columns `lower` and `upper`.

        `"wald"` intervals are cut at the edge of the parameter space. `"profile"` intervals follow
        the likelihood, and may end at 0 or infinity. `"bootstrap"` gives percentile intervals from
        `n_boot` simulated data sets, with the number that failed in `.attrs["failed"]`.
        """
        return intervals.confint(self, parm, level, method, n_boot, seed, n_jobs, progress)

    def profile(
        self,
        name: str,
        values: Sequence[float] | Array | None = None,
        *,
        level: float = 0.99,
        progress: bool | None = None,
    ) -> Profile:
        """The profile likelihood of one parameter: the others are re-optimised at each value.

        Without `values` it runs a little past the limits of the interval at `level`.
        """
        return profiles.profile(self, name, values, level, progress)

    def surface(
        self, first: str, second: str, *, points: int = 11, progress: bool | None = None
    ) -> Surface:
        """The profile likelihood of two parameters on a grid, for a contour plot."""
        return profiles.surface(self, first, second, points, progress)

    def wald_test(self, contrast: Any, value: Any = 0.0) -> WaldTest:
        """Test that linear combinations of the parameters equal `value`.

        `contrast` is an equation such as `"Female = Male"`, a dict of weights by name, a vector
        over `params` or over `coef`, or a list of these for a joint test.
        """
        return wald.wald_test(self, contrast, value)

    def mcmc_check(
        self,
        params: Any = None,
        *,
        steps: int | None = None,
        seed: Seed = DEFAULT_SEED,
        progress: bool | None = None,
    ) -> McmcCheck:
        """Check by Markov chains, independent of the fit's method, that the exact score is zero.

        It checks the estimate, or `params` if given. `steps` is the length of each of 32 chains:
        by default 250, and 2,000 if that is inconclusive.
        """
        return mcmc.mcmc_check(self, params, steps, seed, progress)

    def ranef(self) -> pd.DataFrame:
        """A row a random effect: `group`, `level`, `effect`, `mode`, `mean`, `sd` and `mode_se`.

        Levels are text. `mean` and `sd` describe the effect given the data; for `laplace` and the
        PQL methods they are those of the normal approximation. `mode_se` is how much the mode
        moves with the uncertainty of the parameters. It is not a prediction error.
        """
        return as_written(random_effects.ranef(self))

    def predict(
        self,
        newdata: Any = None,
        *,
        kind: str = "conditional",
        scale: str = "response",
        interval: bool = False,
        level: float = 0.95,
        offset: Any = None,
    ) -> Any:
        """Predicted means (for the binomial, probabilities), indexed like the table.

        Parameters
        ----------
        newdata : a table, by default the rows that were fitted. A row with a gap gives NaN; so,
            with a warning, does one whose combination of levels the fit cannot estimate.
        kind : `"conditional"` uses each group's conditional mode, and 0 for a new group; `"zero"`
            sets every random effect to 0; `"marginal"` averages the mean over the random effects.
        scale : `"response"` or `"link"`
        interval : if True, a DataFrame of `estimate`, `se`, `lower` and `upper` at `level`
        offset : for `newdata`, if the fit's offset was given as an array
        """
        return prediction.predict(self, newdata, kind, scale, interval, level, offset)

    def simulate(
        self,
        n: int = 1,
        seed: Seed = DEFAULT_SEED,
        *,
        params: Any = None,
        progress: bool | None = None,
    ) -> pd.DataFrame:
        """`n` simulated responses, a column each, with new random effects every time.

        Binomial responses are counts of successes. `params` replaces some or all of the estimates.
        """
        return simulation.simulate(self, n, seed, params, progress)

    def residuals(
        self, kind: str = "pearson", *, n: int = 250, seed: Seed = DEFAULT_SEED
    ) -> pd.Series:
        """`"pearson"`, `"response"` or `"deviance"` residuals at the conditional modes.

        `"quantile"` places each response among `n` simulated ones, on the normal scale: if the
        model is right they are standard normal, whatever the family.
        """
        return simulation.residuals(self, kind, n, seed)
