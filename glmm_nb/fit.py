"""`Fit`, the front of a solved fit: labels, docstrings, and a line that calls each procedure."""

import sys
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import pandas as pd

from .core.arrays import Array, numerics
from .errors import GlmmError, warn
from .fitting import storage, updating
from .fitting.arguments import DEFAULT_SEED, Seed, choice, read_params
from .fitting.solved import ERRORS, Solved
from .inference import (
    intervals,
    labelled,
    mcmc,
    profiles,
    random_effects,
    remarks,
    simulation,
    varcorr,
    wald,
)
from .inference.bootstrap import Resampling
from .inference.checks.check import SIMULATIONS, check
from .inference.display import as_written
from .inference.findings import contrasts, explained, means, power, slopes, terms
from .inference.mcmc import McmcCheck
from .inference.prediction.heterogeneity import prediction_interval
from .inference.prediction.predict import predict
from .inference.profiles import Profile, Surface
from .inference.summary import Summary
from .inference.wald import WaldTest
from .progress import progress_bar

_STATSMODELS = {
    "bse": "fit.se",
    "bse_fe": "fit.se[fit.coef.index]",
    "pvalues": 'fit.tidy()["p_value"]',
    "tvalues": 'fit.tidy()["z"]',
    "conf_int": "fit.confint()",
    "cov_params": "fit.vcov",
    "fe_params": "fit.coef",
    "cov_re": "fit.varcorr(), or fit.varcomps for the variances",
    "vcomp": "fit.varcomps",
    "scale": "fit.family_params",
    "random_effects": "fit.ranef()",
    "llf": "fit.loglik",
    "fittedvalues": "fit.predict()",
    "get_prediction": "fit.predict(newdata, interval=True)",
    "resid": 'fit.residuals("response")',
    "resid_response": 'fit.residuals("response")',
    "resid_pearson": 'fit.residuals("pearson")',
    "resid_deviance": 'fit.residuals("deviance")',
    "t_test": "fit.wald_test(...)",
    "f_test": "fit.wald_test(...)",
    "wald_test_terms": 'fit.term_tests("wald")',
    "t_test_pairwise": "fit.contrasts(factor)",
    "get_margeff": 'fit.slopes(x, scale="response", over="data")',
    "get_robustcov_results": 'fit.with_errors("cluster", by=...)',
    "fit": "the result of gn.glmm(...) as it is: it has been fitted already",
}


class _OtherName(GlmmError, AttributeError):
    """It reads like our other errors, and `hasattr` stays false."""


class Fit:
    """A fitted model, from `glmm` or `aster`. It shows its summary in a notebook, and pickles."""

    def __init__(self, solved: Solved) -> None:
        self._solved = solved

    if not TYPE_CHECKING:  # which would then allow any name

        def __getattr__(self, name: str) -> Any:
            if name in _STATSMODELS:
                raise _OtherName(
                    f"`{name}` is statsmodels' name. Here, write {_STATSMODELS[name]}."
                )
            return object.__getattribute__(self, name)

    # What was fitted

    @property
    def formula(self) -> str:
        """The formula, as given."""
        return self._solved.formula

    @property
    def method(self) -> str:
        """The method that was asked for."""
        return self._solved.method

    @property
    def m(self) -> int:
        """The number of draws for each block; 0 for a deterministic method."""
        return self._solved.tuning.m

    @property
    def nobs(self) -> int:
        """The number of rows used, not counting those with a weight of zero or no trials."""
        return self._solved.nobs

    @property
    def dropped_rows(self) -> int:
        """The number of rows left out for missing values."""
        return self._solved.dropped_rows

    @property
    def dropped_columns(self) -> list[str]:
        """Fixed effects left out because they depend on earlier ones."""
        return self._solved.model.aliased

    # Estimates

    @property
    def params(self) -> pd.Series:
        """`coef`, `varcomps`, then `family_params`."""
        return labelled.series(self._solved, self._solved.estimate.params, "estimate")

    @property
    def coef(self) -> pd.Series:
        """The fixed effects."""
        return self.params.iloc[: self._solved.problem.p]

    @property
    def varcomps(self) -> pd.Series:
        """The variances, then any correlations and ranges."""
        return self.params.iloc[self._solved.problem.omega]

    @property
    def family_params(self) -> pd.Series:
        """The thresholds or the family's own parameter, then the coefficients of `zeros`."""
        return self.params.iloc[self._solved.problem.xi]

    @property
    def vcov(self) -> pd.DataFrame:
        """The inverse of the observed information, unless `with_errors` chose another covariance.

        It is NaN for a parameter on the boundary.
        """
        return labelled.matrix(self._solved, self._solved.uncertainty.vcov)

    @property
    def se(self) -> pd.Series:
        """Standard errors: how far the estimates would move with new data."""
        return labelled.series(self._solved, self._solved.uncertainty.se, "se")

    @property
    def mcvcov(self) -> pd.DataFrame:
        """The Monte Carlo covariance of the estimates."""
        return labelled.matrix(self._solved, self._solved.estimate.mcvcov)

    @property
    def mcse(self) -> pd.Series:
        """Monte Carlo errors: how far the estimates would move with a new seed."""
        return labelled.series(self._solved, self._solved.estimate.mcse, "mcse")

    # The likelihood

    @property
    def loglik(self) -> float:
        """The log likelihood at the estimate, with all its constants."""
        return self._solved.estimate.loglik

    @property
    def loglik_mcse(self) -> float:
        """Its Monte Carlo error."""
        return self._solved.estimate.loglik_mcse

    @property
    def deviance(self) -> float:
        """-2 `loglik`, without terms such as log y! that hold no parameter, as in R's aster."""
        return -2 * (self.loglik - self._solved.problem.constant)

    @property
    def aic(self) -> float:
        """Akaike's criterion."""
        return self._solved.aic

    @property
    def bic(self) -> float:
        """Schwarz's criterion, counting rows (in an aster model, individuals)."""
        return self._solved.bic

    @property
    def gradient(self) -> pd.Series:
        """The gradient at the estimate; for a variance at zero, the slope to the right."""
        return labelled.series(self._solved, self._solved.estimate.gradient, "gradient")

    @property
    def hessian(self) -> pd.DataFrame:
        """The Hessian at the estimate: minus the observed Fisher information."""
        return labelled.matrix(self._solved, self._solved.estimate.hessian)

    def loglik_at(self, params: Sequence[float] | Array | Mapping[str, float] | pd.Series) -> float:
        """The log likelihood at any parameters, by the fit's own method and draws.

        Give them in the order of `params`, or by name; those not named stay at their estimates.
        """
        return profiles.loglik_at(self._solved, params)

    # Health

    @property
    def converged(self) -> bool:
        """Whether the optimiser reached a maximum."""
        return self._solved.estimate.converged

    @property
    def warnings(self) -> tuple[str, ...]:
        """The warnings that the fit gave."""
        return self._solved.warnings

    @property
    def diagnostics(self) -> pd.DataFrame:
        """A row a block: `ess`, `pareto_k` and `max_weight`. Empty for a deterministic method."""
        return self._solved.diagnostics.copy()

    @property
    def path(self) -> pd.DataFrame:
        """The optimiser's steps: the parameters, then `loglik` and the `stage` that computed it."""
        return labelled.path(self._solved)

    # Reports

    def tidy(
        self, *, intervals: str | None = None, exponentiate: bool = False, level: float = 0.95
    ) -> pd.DataFrame:
        """A row a parameter: `kind`, `estimate`, `se`, `mcse`, `z` and `p_value`.

        The p-value is one-sided for a variance, where `anova` is the better test. By REML or with
        small-sample errors, the coefficients' `z` is a t statistic, on `df` degrees of freedom.

        `intervals` is a method of `confint`, and adds `lower` and `upper` at `level`.
        `exponentiate` turns the fixed effects into odds or rate ratios, with their errors and
        limits; the tests stay as they were.
        """
        limits = None if intervals is None else self.confint(None, level, intervals)
        return labelled.tidy(self._solved, limits, exponentiate)

    def varcorr(self) -> pd.DataFrame:
        """The random effects' standard deviations and correlations, laid out by grouping.

        It has a row for each `group` and `effect`, with its `sd` and a column such as
        `cor: Intercept` for each earlier effect. A series has its `autocorrelation`, and places
        their `range`. `share` is the part of the grouping's variance in each principal `component`.

        Examples
        --------
        >>> import glmm_nb as gn
        >>> sleep = gn.datasets.load("sleepstudy")
        >>> fit = gn.glmm("Reaction ~ Days + (Days | Subject)", sleep, "gaussian", reml=True)
        >>> fit.varcorr()["sd"].round(1).tolist()
        [24.7, 5.9, 25.6]
        """
        return varcorr.varcorr(self._solved)

    def summary(self) -> Summary:
        """The report: text when printed, a table in a notebook."""
        return Summary(self._solved)

    def __repr__(self) -> str:
        return str(self.summary())

    def _repr_html_(self) -> str:
        return self.summary()._repr_html_()

    def __reduce__(self) -> tuple[Any, ...]:
        return restore, (storage.to_record(self._solved),)

    # Inference

    def with_errors(self, kind: str, *, by: str | None = None) -> "Fit":
        """The same estimates, with `"small-sample"`, `"cluster"` or the usual `"model"` errors.

        Small-sample errors allow for few groups, by a wider covariance and by t and F in place of
        z and chi-square. For a fit by REML they are Kenward and Roger's. For any other, the
        variances behind them are estimated again by the restricted likelihood, and the degrees of
        freedom are Satterthwaite's.

        Cluster-robust errors hold even if the random part is wrong, so long as the groups of the
        column `by` are independent. By default that is the model's outermost grouping. They are
        corrected for few clusters (for a normal fit, by CR2), and use t and F too.

        Every standard error, Wald interval and Wald test follows, as do `update` and `power`.
        Likelihood ratios, profiles and bootstraps do not change.

        Examples
        --------
        >>> import glmm_nb as gn
        >>> sleep = gn.datasets.load("sleepstudy")
        >>> fit = gn.glmm("Reaction ~ Days + (Days | Subject)", sleep, "gaussian", reml=True)
        >>> print(fit.with_errors("small-sample").tidy().loc["Days", "df"].round(1))
        17.0
        """
        with progress_bar("Errors"):
            other = self._solved.with_errors(choice(kind, "kind of errors", ERRORS), by)
        warn(remarks.lone_cluster_notes(other))
        return Fit(other)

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
        return intervals.confint(self._solved, parm, level, method, n_boot, seed, n_jobs, progress)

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
        return profiles.profile(self._solved, name, values, level, progress)

    def surface(
        self, first: str, second: str, *, points: int = 11, progress: bool | None = None
    ) -> Surface:
        """The profile likelihood of two parameters on a grid, for a contour plot."""
        return profiles.surface(self._solved, first, second, points, progress)

    def wald_test(self, contrast: Any, value: Any = 0.0) -> WaldTest:
        """Test that linear combinations of the parameters equal `value`.

        `contrast` is an equation such as `"Female = Male"`, a dict of weights by name, a vector
        over `params` or over `coef`, or a list of these for a joint test.
        """
        return wald.wald_test(self._solved, contrast, value)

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
        return mcmc.mcmc_check(self._solved, params, steps, seed, progress)

    def ranef(self) -> pd.DataFrame:
        """A row a random effect: `group`, `level`, `effect`, `mode`, `mean`, `sd` and `mode_se`.

        Levels are text. `mean` and `sd` describe the effect given the data; for `laplace` and the
        PQL methods they are those of the normal approximation. `mode_se` is how much the mode
        moves with the uncertainty of the parameters. It is not a prediction error.

        The levels of a matrix in `cov` that have no data are predicted from their relatives.
        """
        return as_written(random_effects.ranef(self._solved))

    def predict(
        self,
        newdata: Any = None,
        *,
        kind: str = "conditional",
        scale: str = "response",
        part: str | None = None,
        interval: bool = False,
        level: float = 0.95,
        offset: Any = None,
    ) -> Any:
        """Predicted means (for the binomial, probabilities), indexed like the table.

        A mean allows for any truncation and extra zeros. For an ordinal response it gives the
        chance of each level, a column each; with `interval`, under each of the four headings. A
        response such as `log(y)` is predicted as it is written; `means` takes it back to `y`.

        Parameters
        ----------
        newdata : a table, by default the rows that were fitted. A row with a gap gives NaN; so,
            with a warning, does one whose combination of levels the fit cannot estimate.
        kind : `"conditional"` uses each group's conditional mode, and 0 for a new group; `"zero"`
            sets every random effect to 0; `"marginal"` averages the mean over the random effects.
        scale : `"response"`; or `"link"`, which leaves out any extra zeros
        part : `None` for the whole response; `"main"` to leave out the extra zeros; `"zeros"` for
            their chance; `"dispersion"` for the family's parameter. The link of these last two is
            the log odds, and the log.
        interval : if True, a DataFrame of `estimate`, `se`, `lower` and `upper` at `level`
        offset : for `newdata`, if the fit's offset was given as an array
        """
        return predict(self._solved, newdata, kind, scale, part, interval, level, offset)

    def prediction_interval(self, newdata: Any = None, *, level: float = 0.95) -> pd.DataFrame:
        """For a meta-analysis, where the true effect of a new study would lie.

        It has the `estimate` of the mean, the `sd` of the prediction, and the limits `lower` and
        `upper`. With predictors there is a row for each of `newdata`, or else for each study's own
        values. The limits use t, on the outermost groups, less the coefficients, less one.
        """
        return prediction_interval(self._solved, newdata, level)

    def simulate(
        self,
        n: int = 1,
        seed: Seed = DEFAULT_SEED,
        *,
        params: Any = None,
        progress: bool | None = None,
    ) -> pd.DataFrame:
        """`n` simulated responses, a column each, with new random effects every time.

        Binomial responses are counts of successes, and ordinal ones are levels.
        `params` replaces some or all of the estimates.
        """
        return simulation.simulate(self._solved, n, seed, params, progress)

    def residuals(
        self, kind: str = "pearson", *, n: int = 250, seed: Seed = DEFAULT_SEED
    ) -> pd.Series:
        """`"pearson"`, `"response"` or `"deviance"` residuals at the conditional modes.

        `"quantile"` places each response among `n` simulated ones, on the normal scale: if the
        model is right they are standard normal, whatever the family. For an ordinal response, the
        first two count the levels 0, 1, 2, ...
        """
        return simulation.residuals(self._solved, kind, n, seed)

    # From the fit to a finding

    def means(
        self,
        factors: str | Sequence[str],
        *,
        by: str | Sequence[str] | None = None,
        at: Mapping[str, Any] | None = None,
        kind: str = "zero",
        scale: str = "response",
        part: str | None = None,
        over: str = "grid",
        level: float = 0.95,
    ) -> pd.DataFrame:
        """Estimated marginal means: a row a cell, with `estimate`, `se`, `lower` and `upper`.

        Other factors are averaged with equal weights on the link scale, and covariates are held at
        their means. A nested factor takes only the levels that occur with the outer one, and a
        named group keeps its own treatment and covariates. A cell that the data cannot estimate is
        NaN. The caption says all this, as do `.attrs`: `quantity`, `scale`, `held` and `averaged`.

        Parameters
        ----------
        factors, by : columns, whose combinations of levels are the cells
            A covariate with up to ten values has a cell for each; any other needs `at`.
        at : values by column, such as `{"age": [20, 40]}`, in place of the levels or the mean
        kind : `"zero"` for the typical group, `"marginal"` for the whole population, or
            `"conditional"` for the groups that are named
        scale : `"response"` or `"link"`. An ordinal response has a row for each level's chance.
            On the response's scale, a transformation such as `log(y)` is undone.
        part : the whole response, or `"main"`, `"zeros"` or `"dispersion"`, as for `predict`
        over : `"grid"`, as above; or `"data"`, to average the predictions for the observed rows,
            with the named columns set to each level in all of them

        Examples
        --------
        >>> import glmm_nb as gn
        >>> fit = gn.glmm("y ~ trt + week + (1 | ID)", gn.datasets.load("bacteria"), "bernoulli")
        >>> fit.means("trt", kind="marginal")["estimate"].round(2).tolist()
        [0.72, 0.79, 0.88]
        """
        return means.means(self._solved, factors, by, at, kind, scale, part, over, level)

    def contrasts(
        self,
        factor: str | Sequence[str],
        *,
        by: str | Sequence[str] | None = None,
        at: Mapping[str, Any] | None = None,
        against: Any = None,
        coefs: str | Mapping[str, Any] | None = None,
        kind: str = "zero",
        scale: str = "link",
        part: str | None = None,
        over: str = "grid",
        adjust: str | None = None,
        level: float = 0.95,
    ) -> pd.DataFrame:
        """Differences between `means`: `contrast`, `estimate`, `se`, `lower`, `upper`, `p_value`.

        Parameters
        ----------
        against : a level to compare each other one with. By default, all pairs are compared.
        coefs : other contrasts than pairs
            `"poly"` gives the linear, quadratic and higher trends over evenly spaced levels, with
            emmeans' weights. `"consecutive"` compares each level with the one before.
            `"interaction"` gives the differences of the differences, between the levels of `by`.
            A dict names weights of your own: `{"b - a": [-1, 1, 0]}`, in the order of `means`, or
            `{"b - a": {"a": -1, "b": 1}}`.
        scale : `"link"` for differences of linear predictors, and `"ratio"` for the odds, rate or
            hazard ratios that those give. Both leave out any extra zeros. `"response"` and
            `"mean_ratio"` are the differences and the ratios of the means that `means` gives.
        adjust : `"tukey"` (the default for pairs), `"holm"` (for the rest), `"none"`, or
            with `against`, `"dunnett"`. It applies within each level of `by`, to the intervals too.

        The other arguments are those of `means`.
        """
        return contrasts.contrasts(
            self._solved, factor, by, at, against, coefs, kind, scale, part, over, adjust, level
        )

    def slopes(
        self,
        x: str,
        *,
        by: str | Sequence[str] | None = None,
        at: Mapping[str, Any] | None = None,
        pairs: bool = False,
        kind: str = "zero",
        scale: str = "link",
        part: str | None = None,
        over: str = "grid",
        adjust: str | None = None,
        level: float = 0.95,
    ) -> pd.DataFrame:
        """The slope in the covariate `x` for each level of `by`, in the columns of `means`.

        A curve's slope is taken at the mean of `x`, or at each value that `at` gives it. With
        `over="data"` it is taken in each observed row and averaged; on the response's scale, that
        is the average marginal effect.

        Parameters
        ----------
        pairs : if True, the differences between the slopes, in the columns of `contrasts`
        scale : `"link"` for the slope of the linear predictor, or `"response"` for the mean's

        The other arguments are those of `means` and `contrasts`.

        Examples
        --------
        >>> import glmm_nb as gn
        >>> fit = gn.glmm("y ~ trt * week + (1 | ID)", gn.datasets.load("bacteria"), "bernoulli")
        >>> fit.slopes("week", by="trt")["estimate"].round(2).tolist()
        [-0.13, -0.21, -0.1]
        """
        return slopes.slopes(self._solved, x, by, at, pairs, kind, scale, part, over, adjust, level)

    def term_tests(
        self,
        method: str | None = None,
        *,
        type: int = 2,
        n_boot: int = 499,
        seed: Seed = DEFAULT_SEED,
        n_jobs: int | None = None,
        progress: bool | None = None,
    ) -> pd.DataFrame:
        """A row a term: `kind`, `statistic`, `df`, `p_value` and `null_distribution`.

        Terms of `zeros` and `dispersion` have rows of their own. An F test adds the columns `F` and
        `denominator_df`, and its `statistic` is `df` times F.

        Parameters
        ----------
        method : `"lrt"`, `"wald"` or `"bootstrap"`
            `"lrt"` refits without each term that no other contains, and without each random term or
            correlated slope. `"bootstrap"` judges the same statistics by simulation. `"wald"` gives
            tests with no refit and none of random terms: F by REML or after `with_errors`, and
            otherwise chi-square. By default fixed terms get F where there is one, and all else the
            likelihood ratio.
        type : of Wald and F tests
            Type 2 tests a term as if its interactions were zero. Type 3 averages it equally over
            the factors that it interacts with, whatever their coding, with covariates at zero.
        n_boot, seed, n_jobs : for the bootstrap of each term
        """
        resampling = Resampling(n_boot, seed, n_jobs, progress)
        table, doubts = terms.term_tests(self._solved, method, type, resampling)
        return remarks.with_doubts(table, self._solved, doubts, depth=2)

    def r2(self) -> pd.Series:
        """Nakagawa's R²: the share of the latent variance that is explained.

        `marginal` counts the fixed effects alone, and `conditional` the random effects too.
        """
        return explained.r2(self._solved)

    def icc(self) -> pd.Series:
        """For each grouping, its share of the latent variance that the fixed effects leave.

        In an animal model that is the heritability, and in a meta-analysis it is I².
        """
        return explained.icc(self._solved)

    def check(
        self, *, n: int = SIMULATIONS, seed: Seed = DEFAULT_SEED, progress: bool | None = None
    ) -> pd.DataFrame:
        """Check the model against `n` data sets simulated from it.

        A row a check: `"dispersion"` and `"zeros"` where the family can be wrong about them,
        `"shape"`, a `"pattern: ..."` for each predictor, and `"collinearity"`. The `verdict` is
        "passed", "doubtful" (`p_value` at most 0.05) or "failed" (at most 0.01). The `advice` then
        says what is wrong, and names a model to try. One fault often fails several checks.
        """
        has_groups = not self._solved.problem.effects.residual.all()
        return check(self._solved, n, seed, progress).table(has_groups)

    def power(
        self,
        test: str,
        *,
        groups: Mapping[str, int | Sequence[int]] | None = None,
        params: Any = None,
        n_sim: int = 200,
        alpha: float = 0.05,
        test_method: str | None = None,
        seed: Seed = DEFAULT_SEED,
        n_jobs: int | None = None,
        progress: bool | None = None,
    ) -> pd.DataFrame:
        """The chance that a new study like this one would find an effect, by simulation.

        Parameters
        ----------
        test : a term as `term_tests` names it, a coefficient, or an equation for `wald_test`
        groups : numbers of groups, such as `{"herd": [15, 30, 60]}`, for a row each
            New groups are copies of the fitted ones' designs.
        params : true values, in place of some or all of the estimates
            Give the smallest effect that would matter. The estimate's own power only restates its
            p-value.
        n_sim, alpha : the number of studies, and the level of the test
        test_method : `"lrt"`; `"wald"`, with this fit's kind of errors; or `"small-sample"`, for
            Wald's test with those. By default, the test that `term_tests` makes.

        Returns
        -------
        `power`, its 95% limits `lower` and `upper`, `n_sim`, and the number of studies whose fit
        `failed`. Those count as finding nothing.
        """
        fit, n_jobs = self._solved, n_jobs or self._solved.n_jobs
        truth = fit.estimate.params
        if params is not None:
            truth = read_params(params, fit.model, "`params`", truth)
        errors = fit.errors, fit.clusters.name if fit.clusters else None
        plan = power.Plan(test, groups, n_sim, alpha, test_method, seed, n_jobs, progress, *errors)
        table, doubts = power.simulate_power(fit.model, fit.options, truth, plan)
        warn(doubts)
        return table

    def update(self, formula: str | None = None, **changes: Any) -> "Fit":
        """Fit again on the same rows, with another formula or other arguments of `glmm`.

        In the formula a dot stands for what was there, as in `". ~ . - x + (1 | site)"`.
        With `data=`, all the complete rows of that table are used.
        """
        with numerics(), progress_bar("Fitting", changes.pop("progress", None)):
            fit = Fit(updating.update(self._solved, formula, changes))
        warn(fit.warnings)
        return fit


def solved(fit: Fit) -> Solved:
    """The record behind a fit."""
    return fit._solved  # noqa: SLF001


def restore(record: dict[str, Any]) -> Fit:
    """What a pickled fit calls, by the name below."""
    return Fit(storage.from_record(record))


# Pickles name `glmm_nb.inference.storage.restore`, so that name is permanent. A file there would
# have to import `Fit`, against the layers, and so this module answers to it.
restore.__module__ = "glmm_nb.inference.storage"
sys.modules[restore.__module__] = sys.modules[__name__]
