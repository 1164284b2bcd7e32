"""The public functions: check the arguments, have the work done, and say what is wrong."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from .core.arrays import numerics
from .core.families import Family
from .core.methods.method import Options
from .core.mixture import Mixture
from .errors import GlmmError, warn
from .fit import Fit, solved
from .fitting.arguments import (
    DEFAULT_SEED,
    Seed,
    check_jobs,
    choice,
    describe_random,
    make_options,
    read_params,
)
from .fitting.fitter import fit_model
from .inference.bootstrap import Resampling
from .inference.comparison.anova import compare_fits
from .inference.comparison.ranking import rank_fits
from .inference.findings.power import Plan, simulate_power
from .model.aster_graph import AsterGraph
from .model.build import (
    OFFSET,
    VARIANCES,
    WEIGHTS,
    Description,
    as_column,
    build,
    check_relations_are_used,
)
from .model.designs import planned, rescaled
from .model.random.relations import read_cov, read_neighbours
from .model.table import as_frame
from .progress import progress_bar


def glmm(
    formula: str,
    data: Any,
    family: str | Family,
    *,
    link: str | None = None,
    zeros: str | None = None,
    dispersion: str | None = None,
    reml: bool = False,
    variances: Any = None,
    cov: Mapping[str, Any] | None = None,
    neighbours: Mapping[str, Any] | None = None,
    random: str | Sequence[str] | Mapping[str, str] | None = None,
    varcomps_equal: Sequence[int] | None = None,
    varcomps_names: Sequence[str] | None = None,
    weights: Any = None,
    offset: Any = None,
    method: str = "mcla",
    m: int | None = None,
    seed: Seed = DEFAULT_SEED,
    proposal: Mixture | None = None,
    pql: bool = True,
    start: Any = None,
    max_iter: int = 200,
    max_radius: float = 1000.0,
    progress: bool | None = None,
    n_jobs: int | None = None,
) -> Fit:
    """Fit a generalized linear mixed model by maximum likelihood.

    Parameters
    ----------
    formula : such as `"y ~ x + (1 | g)"`
        With no random part, the fit is a plain GLM.
    data : a pandas or polars table, or a dict of arrays
        Rows with a missing value in any column that the model uses are dropped, and counted.
    family : a name, a `Family`, or a family of statsmodels
        For successes `"bernoulli"`, `"binomial"` or `"beta_binomial"`. For counts `"poisson"`,
        `"negative_binomial"` or `"nbinom1"`, each also after `"zero_truncated_"`, or
        `"com_poisson"`. For measurements `"gaussian"`, `"student_t"`, `"gamma"` or `"beta"`; with
        exact zeros `"tweedie"`, and with exact zeros and ones `"ordered_beta"`.
        For ratings `"ordinal"`. R's spellings, such as `'binomial(link="probit")'`, will do.
    link : `"logit"`, `"probit"` or `"cloglog"` for a chance; `"identity"` or `"log"` for
        `"gaussian"`; `"log"`, `"inverse"` or `"identity"` for `"gamma"`. The first is the default.
    zeros : a formula such as `"~ 1"` or `"~ x"`, for the log odds of an extra zero
        With a family that has no zeros of its own, it makes a hurdle model.
    dispersion : a formula for the log of the family's own parameter
        `"~ 0"` gives a normal response no residual, so that a term with an effect for each row,
        such as `us(0 + visit | subject)`, is the residual covariance.
    reml : for `"gaussian"`, whether to maximise the restricted likelihood
    variances : for a meta-analysis, each row's known variance: a column's name or an array
    cov : for a grouping, a known matrix among its levels, as in `{"animal": gn.relationship(...)}`
        It is a DataFrame with the levels as its index and columns, and may have more than the data.
    neighbours : for `car(area)`, which areas touch, as in `{"area": pairs}`
        A table of two columns, or a labelled matrix of 0 and 1.
    random : formulas such as `["0 + Female", "0 + Male"]`, one for each variance
        A dict also names the variances.
    varcomps_equal : a number for each random term; equal numbers share a variance
    varcomps_names : a name for each entry of `fit.varcomps`
    weights, offset : a column's name or an array
        Weights multiply the rows' log likelihoods. With a binomial proportion they are the trials.
    method : `"mcla"`, `"mcla-fixed"`, `"quadrature"`, `"laplace"`, `"pql"` or `"pql-fixed-w"`
    m : the number of draws
        By default it grows until each Monte Carlo error is at most 1% of the standard error.
    seed : an integer or a NumPy generator. The default is fixed, so results repeat.
    proposal : a `Mixture`, the shares of the importance sampling distribution
    pql : if False, start (and centre `"mcla-fixed"`) at coefficients 0 and variances 1
    start : parameters to start from, in the order of `fit.params` or by name
    max_iter, max_radius : limits on the number and the length of the optimiser's steps
    progress : whether to show a progress bar. By default one appears on long work, in a
        terminal or a notebook.
    n_jobs : the workers that this fit's bootstraps use by default. The fit itself uses one core.

    Examples
    --------
    >>> import glmm_nb as gn
    >>> cbpp = gn.datasets.load("cbpp")
    >>> formula = "cbind(incidence, size - incidence) ~ C(period) + (1 | herd)"
    >>> fit = gn.glmm(formula, cbpp, "binomial")
    >>> fit.varcomps.round(2).to_dict()
    {'herd': 0.42}
    """
    if isinstance(family, AsterGraph):
        raise GlmmError("An aster graph is fitted with gn.aster(formula, data, graph).")
    options = make_options(method, m, seed, proposal, pql, max_iter, max_radius)
    frame, weights = as_column(as_frame(data), weights, WEIGHTS)
    frame, offset = as_column(frame, offset, OFFSET)
    frame, variances = as_column(frame, variances, VARIANCES)
    terms = describe_random(random, varcomps_equal, varcomps_names)
    if reml not in (True, False):
        raise GlmmError(f"`reml` must be True or False, not {reml!r}.")
    description = Description(
        formula,
        family,
        *terms,
        weights,
        offset,
        link=link,
        zeros=zeros,
        dispersion=dispersion,
        reml=bool(reml),
        variances=variances,
        cov=read_cov(cov),
        neighbours=read_neighbours(neighbours),
    )
    return _fit(description, frame, options, start, progress, n_jobs)


def aster(
    formula: str,
    data: Any,
    graph: AsterGraph,
    *,
    node: str = "varb",
    id: str = "id",
    cov: Mapping[str, Any] | None = None,
    random: str | Sequence[str] | Mapping[str, str] | None = None,
    varcomps_equal: Sequence[int] | None = None,
    varcomps_names: Sequence[str] | None = None,
    offset: Any = None,
    method: str = "pql-fixed-w",
    m: int | None = None,
    seed: Seed = DEFAULT_SEED,
    proposal: Mixture | None = None,
    start: Any = None,
    max_iter: int = 200,
    progress: bool | None = None,
    n_jobs: int | None = None,
) -> Fit:
    """Fit an unconditional aster model of life histories, with or without random effects.

    Parameters
    ----------
    formula : the model for the unconditional canonical parameter, such as `"resp ~ varb + fit:x"`
    data : a row for each individual and node, in any order. See `AsterGraph.to_long`.
    graph : an `AsterGraph`
    node, id : the columns that name each row's node and individual
    random : formulas such as `{"block": "0 + fit:Block"}`
        Or write `(0 + fit | Block)` in the formula.
    offset : added to the default origin, which is R's
    method : Geyer's `"pql-fixed-w"`, as in R; or `"laplace"`, `"pql"`, `"quadrature"`, `"mcla"`

    The other arguments are those of `glmm`.
    """
    graph = graph if isinstance(graph, AsterGraph) else AsterGraph(graph)
    options = make_options(method, m, seed, proposal, True, max_iter, 1000.0)
    frame, offset = as_column(as_frame(data), offset, OFFSET)
    terms = describe_random(random, varcomps_equal, varcomps_names)
    description = Description(
        formula, graph, *terms, offset=offset, node=str(node), id=str(id), cov=read_cov(cov)
    )
    return _fit(description, frame, options, start, progress, n_jobs)


def _fit(
    description: Description,
    data: Any,
    options: Options,
    start: Any,
    progress: bool | None,
    n_jobs: int | None,
) -> Fit:
    check_jobs(n_jobs)
    with numerics(), progress_bar("Fitting", progress):
        check_relations_are_used(model := build(description, data))
        if start is not None:
            options = replace(options, start=read_params(start, model, "`start`"))
        fit = Fit(fit_model(model, options, n_jobs, data))
    warn(fit.warnings, depth=2)
    return fit


def anova(
    *fits: Fit,
    method: str = "asymptotic",
    n_boot: int = 499,
    seed: Seed = DEFAULT_SEED,
    n_jobs: int | None = None,
    progress: bool | None = None,
) -> pd.DataFrame:
    """Test each of some nested models against the next smaller, by the likelihood ratio.

    Parameters
    ----------
    fits : two or more, in any order
    method : `"asymptotic"` for the chi-bar-square mixture, or `"bootstrap"`
    n_boot, seed, n_jobs, progress : for the bootstrap, which simulates from the smaller model

    Returns
    -------
    A row a model, smallest first. `statistic_mcse` is the statistic's Monte Carlo error, `df` the
    number of parameters added, and `null_distribution` the law that gave `p_value`. The bootstrap
    adds `p_value_mcse` and the number of replicates that `failed`.

    Examples
    --------
    >>> import glmm_nb as gn
    >>> data = gn.datasets.load("bacteria")
    >>> fits = [gn.glmm(f, data, "bernoulli") for f in ("y ~ week + (1 | ID)", "y ~ week")]
    >>> gn.anova(*fits)["null_distribution"].iloc[1]
    '0.5 chi2(0) + 0.5 chi2(1)'
    """
    method = choice(method, "test method", ("asymptotic", "bootstrap"))
    if len(fits) < 2 or not all(isinstance(fit, Fit) for fit in fits):
        raise GlmmError("anova compares two or more fits: gn.anova(smaller, larger).")
    table, doubts = compare_fits(
        [solved(fit) for fit in fits],
        Resampling(n_boot, seed, n_jobs, progress) if method == "bootstrap" else None,
    )
    warn(doubts)
    return table


def compare(*fits: Fit) -> pd.DataFrame:
    """Rank fits of the same responses by AIC. They need not be nested, or share a family.

    Returns
    -------
    A row a model, best first, indexed by its place among the arguments. `delta_aic` is the gap to
    the best, `weight` is Akaike's, and `aic_mcse` the Monte Carlo error. `doubts` holds the fit's
    warnings and any overdispersion.

    Examples
    --------
    >>> import glmm_nb as gn
    >>> fit = gn.glmm("y ~ lbase + (1 | subject)", gn.datasets.load("epil"), "poisson")
    >>> gn.compare(fit, fit.update(family="negative_binomial")).index.tolist()
    [1, 0]
    """
    if not fits or not all(isinstance(fit, Fit) for fit in fits):
        raise GlmmError("compare takes fits, one after another: gn.compare(first, second).")
    table, doubts = rank_fits([solved(fit) for fit in fits])
    warn(doubts)
    return table


def power(
    formula: str,
    design: Any,
    family: str | Family,
    params: Any,
    *,
    test: str,
    groups: Mapping[str, int | Sequence[int]] | None = None,
    link: str | None = None,
    zeros: str | None = None,
    dispersion: str | None = None,
    reml: bool = False,
    variances: Any = None,
    cov: Mapping[str, Any] | None = None,
    neighbours: Mapping[str, Any] | None = None,
    method: str = "mcla",
    n_sim: int = 200,
    alpha: float = 0.05,
    test_method: str | None = None,
    seed: Seed = DEFAULT_SEED,
    n_jobs: int | None = None,
    progress: bool | None = None,
) -> pd.DataFrame:
    """The power of a planned study, by simulation.

    Parameters
    ----------
    formula, family, link, zeros, dispersion, reml, variances, cov, neighbours, method
        The analysis, as for `glmm`. For successes out of several trials write `cbind(y, n - y)`.
    design : a table of the predictors and the groups. It needs no response.
    params : the truth, by name or in the order of `Fit.params`

    The other arguments, and the result, are those of `Fit.power`.

    Examples
    --------
    >>> import glmm_nb as gn
    >>> design = {"plot": [k // 4 for k in range(80)], "fenced": [k // 4 % 2 for k in range(80)]}
    >>> truth = {"Intercept": 1, "fenced": 0.5, "plot": 0.2}
    >>> formula = "y ~ fenced + (1 | plot)"
    >>> list(gn.power(formula, design, "poisson", truth, test="fenced", n_sim=20))
    ['power', 'lower', 'upper', 'n_sim', 'failed']
    """
    options = make_options(method, None, seed, None, True, 200, 1000.0)
    design, variances = as_column(as_frame(design), variances, VARIANCES)
    description = Description(
        formula,
        family,
        link=link,
        zeros=zeros,
        dispersion=dispersion,
        reml=bool(reml),
        variances=variances,
        cov=read_cov(cov),
        neighbours=read_neighbours(neighbours),
    )
    with numerics():
        check_relations_are_used(model := planned(description, design, params))
        truth = read_params(params, model, "`params`")
        rng = np.random.default_rng(options.seed)
        model = rescaled(model, model.problem.simulate(model.problem.working(truth), rng))
    plan = Plan(test, groups, n_sim, alpha, test_method, options.seed, n_jobs, progress)
    table, doubts = simulate_power(model, options, truth, plan)
    warn(model.notes + doubts)
    return table
