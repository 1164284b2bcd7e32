"""Power by simulation: make studies from a model, analyse each, and count the tests that reject."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from itertools import product
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from ...core.arrays import Array, numerics
from ...core.methods.method import Options
from ...errors import GlmmError, unknown
from ...fitting.arguments import Seed, as_list, as_seed, choice, whole
from ...fitting.solved import CLUSTER, MODEL, SMALL_SAMPLE, Solved
from ...model.build import Model
from ...model.designs import with_groups
from ...model.submodel import without_columns
from ...progress import progress_bar
from ..bootstrap import Experiment, replicate
from ..comparison.anova import ChiBar, likelihood_ratio, reference_law
from ..comparison.nesting import compare
from ..display import captioned
from ..few_groups import FEW, rough_df
from ..wald import wald_test
from .removals import Hypothesis, Removal, by_likelihood, hypotheses, removals
from .terms import type_two

_TESTS = {
    "lrt": "the likelihood ratio test",
    "wald": "Wald's test",
    SMALL_SAMPLE: "Wald's test with small-sample errors",
}
_CAPTIONS = _TESTS | {CLUSTER: "Wald's test with cluster-robust errors"}
_MANY_FAILED = 0.05


@dataclass(frozen=True)
class Plan:
    """How the studies are made and judged, as the user gave it."""

    test: str
    groups: Mapping[str, Any] | None
    n_sim: int
    alpha: float
    test_method: str | None
    seed: Seed
    n_jobs: int | None
    progress: bool | None
    errors: str = MODEL  # of the fit that the studies are like
    clusters: str | None = None  # their name, if those errors have any


def simulate_power(
    model: Model, options: Options, params: Array, plan: Plan
) -> tuple[pd.DataFrame, list[str]]:
    """See `Fit.power`. Also the reasons to doubt it."""
    count, seed = whole(plan.n_sim, "n_sim", 1, 1_000_000), as_seed(plan.seed)
    if not (isinstance(plan.alpha, Real) and 0 < plan.alpha < 1):
        raise GlmmError(f"`alpha` must be between 0 and 1, such as 0.05, not {plan.alpha!r}.")
    sizes, rows, doubts = _sizes(plan.groups), [], []
    with numerics():
        models = [with_groups(model, size) if size else model for size in sizes]
        experiments, methods = zip(
            *(_studies(m, options, params, plan) for m in models), strict=True
        )
    with progress_bar("Power", plan.progress, count * len(sizes)) as advance:
        for experiment in experiments:
            results = replicate(experiment, count, seed, plan.n_jobs, advance)
            failures = [result for result in results if isinstance(result, GlmmError)]
            if len(failures) == count:
                raise GlmmError(
                    f"None of the simulated studies of {_size(experiment.source)} could be "
                    f"analysed, so that may be too small. The first failure: {failures[0]}"
                )
            if len(failures) > _MANY_FAILED * count:
                doubts.append(
                    f"{len(failures)} of {count} simulated studies could not be analysed, and "
                    f"count as finding nothing. The first failure: {failures[0]}"
                )
            found = sum(not isinstance(p, GlmmError) and p <= plan.alpha for p in results)
            rows.append([found / count, *binomial_limits(found, count), count, len(failures)])
    table = pd.DataFrame(rows, columns=["power", "lower", "upper", "n_sim", "failed"])
    caption = (
        f"The chance that {_CAPTIONS[methods[0]]} of {plan.test!r} gives p ≤ {plan.alpha:g}, in "
        f"studies of {'; '.join(map(_size, models))}."
    )
    if methods[0] == "lrt" or (methods[0] == "wald" and not model.problem.reml):
        caption += _caution(min(experiments, key=lambda e: len(e.source.rows)), plan.test)
    return captioned(pd.concat([pd.DataFrame(sizes), table], axis=1), caption), doubts


def _caution(experiment: Experiment, test: str) -> str:
    """If few groups inform the fixed term, a large-sample test finds too much, even of nothing."""
    model, x = experiment.source, experiment.x
    term = _term(model, test)
    if not term or term.kind != "fixed" or model.description.graph:
        return ""
    rows = _hypothesis(model, term.name).tested[:, : model.problem.p]
    with numerics():
        study = replace(model.problem, y=model.problem.simulate(x, np.random.default_rng(0)))
        df, _ = rough_df(replace(model, problem=study), x, rows @ study.inverse_root)
    if not (df < FEW).any():
        return ""
    return (
        f" With about {df.min():.0f} degrees of freedom that test rejects too many true nulls, so "
        'its power is overstated. Use test_method="small-sample".'
    )


def _size(model: Model) -> str:
    """What was simulated. With reused labels, `groups` gives the number within each outer group."""
    groups = {":".join(t.groups): len(t.levels) for t in model.random.labelled if t.groups}
    counts = ", ".join(f"{name} {count:,}" for name, count in groups.items())
    return f"{len(model.rows):,} rows" + (f" (groups: {counts})" if groups else "")


def binomial_limits(found: int, count: int) -> tuple[float, float]:
    """Clopper and Pearson's, at 95%."""
    lower = special.betaincinv(found, count - found + 1, 0.025) if found else 0.0
    upper = special.betaincinv(found + 1, count - found, 0.975) if found < count else 1.0
    return float(lower), float(upper)


def _sizes(groups: Any) -> list[dict[str, int]]:
    if not isinstance(groups := {} if groups is None else groups, Mapping):
        raise GlmmError(
            f'`groups` must give numbers of groups by name, as in {{"herd": [15, 30]}}, not '
            f"{groups!r:.60}."
        )
    counts = [
        [whole(n, "groups", 2, 1_000_000) for n in as_list(v) or [None]] for v in groups.values()
    ]
    return [dict(zip(groups, size, strict=True)) for size in product(*counts)]


def _studies(model: Model, options: Options, params: Array, plan: Plan) -> tuple[Experiment, str]:
    """The experiment whose statistic is the test's p-value; and which of `_CAPTIONS` that is."""
    if not isinstance(test := plan.test, str):
        raise GlmmError(f'`test` must name a term or a coefficient, such as "x", not {test!r:.60}.')
    term, options = _term(model, test), replace(options, start=None)
    method = _method(model, term, plan)
    statistic: Callable[[list[Solved]], float] = _ChiBarTest()
    if term is None or method != "lrt":
        name = term.name if term else test
        by = plan.clusters if method == CLUSTER else None
        if by and by not in (":".join(t.groups) for t in model.random.labelled):
            raise GlmmError(
                f"The model says nothing of how the clusters of {by!r} differ, so it cannot "
                f'simulate them. Give them a random term, or use fit.with_errors("model").power.'
            )
        errors = MODEL if method in ("wald", "lrt") else method
        targets, statistic = [model], partial(_by_wald, name, errors, by)
    else:
        large = by_likelihood(model) if term.kind == "fixed" else model
        targets = [term.smaller(large), large]
    order, x = np.arange(len(model.rows)), model.problem.working(params)
    return Experiment(model, x, [(t, options, order) for t in targets], statistic), method


def _method(model: Model, term: Removal | None, plan: Plan) -> str:
    """By default, what `term_tests` would use. A Wald test has the fit's own kind of errors."""
    if plan.test_method is not None:
        method = choice(plan.test_method, "test_method", _TESTS)
    else:
        has_f = model.problem.reml or plan.errors != MODEL
        method = "wald" if term is None or (term.kind == "fixed" and has_f) else "lrt"
    if term is None and method == "lrt":
        raise GlmmError(f"{plan.test!r} has only a Wald test. Leave `test_method` out.")
    if term and term.kind == "random" and method != "lrt":
        raise GlmmError("A variance needs the likelihood ratio test. Leave `test_method` out.")
    return plan.errors if method == "wald" and plan.errors != MODEL else method


def _term(model: Model, test: str) -> Removal | None:
    """A term, or else a fixed effect. None for an equation, or another formula's coefficient."""
    terms = removals(model)
    terms += [
        Removal(name, "fixed", partial(without_columns, columns=np.array([j])))
        for j, name in enumerate(model.fixed_names)
    ]
    for spelling in (lambda text: text, _unspaced):
        for term in terms:
            if spelling(test) in map(spelling, (term.name, *term.also)):
                return term
    others = np.array(model.names)[np.isin(model.problem.kinds, ["zero", "dispersion"])].tolist()
    if test in others and not test.endswith(": Intercept"):
        return None
    for inner in hypotheses(model):
        if _unspaced(test) == _unspaced(inner.name):
            return Removal(inner.name, inner.kind, partial(_refuse_to_remove, inner.name))
    if "=" not in test:
        raise unknown("term or coefficient", test, [term.name for term in terms])
    return None


def _unspaced(text: str) -> str:
    return "".join(text.replace("^", "**").replace("`", "").split())


def _refuse_to_remove(name: str, model: Model) -> Model:
    raise GlmmError(
        f"{name!r} is part of an interaction, so it cannot be left out. Name the interaction or "
        'one coefficient; or for its type II test, write test_method="wald".'
    )


def _hypothesis(model: Model, name: str) -> Hypothesis:
    """Of a coefficient, or else a term."""
    if name in (names := model.names) and name not in model.random.names:
        tested = np.eye(1, len(names), names.index(name))
        return Hypothesis(name, "coefficient", tested, tested[:0])
    return next(term for term in hypotheses(model) if term.name == name)


def _by_wald(name: str, errors: str, by: str | None, fits: list[Solved]) -> float:
    """By name in each study, since one that lacks a rating lacks a parameter."""
    fit = fits[0] if errors == MODEL else fits[0].with_errors(errors, by)
    if name in fit.names or name in (term.name for term in hypotheses(fit.model)):
        return float(type_two(fit, _hypothesis(fit.model, name))["p_value"])
    return wald_test(fit, name, 0.0).p_value


class _ChiBarTest:
    """The likelihood ratio test of one term. Its law is the same in every study, so it is kept."""

    law: ChiBar | None = None

    def __call__(self, fits: list[Solved]) -> float:
        self.law = self.law or reference_law(fits[0], compare(*fits))[0]
        return self.law.tail(likelihood_ratio(fits))
