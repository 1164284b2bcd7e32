"""Whether few groups inform an estimate, so that a z test of it cannot be trusted.

The measure is Satterthwaite's degrees of freedom, from the expected information in one random
effect's variance at a time. For a treatment of whole groups it is about their number, less the
coefficients that compare them. It hardly depends on the variance, so it holds when that is
estimated as zero, which is when a z test is most misleading.
"""

from collections.abc import Iterator
from contextlib import suppress

import numpy as np
from scipy import linalg

from ..core.arrays import NUMERICAL_ERRORS, Array, numerics, summing_matrix
from ..core.integral.conditional import marginal_precision
from ..errors import listing
from ..fitting.solved import MODEL, Solved
from ..fitting.uncertainty.base import large_sample
from ..fitting.uncertainty.kenward_roger import is_affordable, kenward_roger
from ..fitting.uncertainty.known_variances import Counted
from ..model.build import Model
from ..model.random.terms import Grouped, Located

FEW = 30  # degrees of freedom, below which a z test rejects over 7% of true nulls
_VERY_FEW, _FEW_ROBUST = 10, 4
_GROUPS_A_PARAMETER = 5  # of an unstructured residual covariance; see docs/fields.md
_UNDERSTATED = 1.2  # Kenward and Roger's standard error, over the plain one
_MOST_CELLS, _MOST_SITES = 20_000_000, 1_000


def few_groups_notes(fit: Solved) -> list[str]:
    """For the top of a summary. An intercept counts only if it is the one coefficient."""
    if fit.uncertainty.method:
        return _unequal_studies_notes(fit) + _breakdown_notes(fit)
    names = fit.model.fixed_names
    chosen = [j for j, name in enumerate(names) if name != "Intercept" or len(names) == 1]
    if not (few := _few_inform(fit, chosen)):
        return []
    return [
        f"{few}, so z gives p-values that are too small and intervals that are too short. "
        f"{_cure(fit)}"
    ]


def _few_inform(fit: Solved, chosen: list[int]) -> str:
    """Which of these coefficients few groups or rows inform, as a clause; or nothing."""
    df, cause = _of_fit(fit, fit.problem.inverse_root[chosen])
    if not (few := df < FEW).any():
        return ""
    which = listing(np.array(fit.model.fixed_names)[chosen][few], 4)
    return f"{_subject(cause[df.argmin()])} inform {which} ({_about(df)})"


def _breakdown_notes(fit: Solved) -> list[str]:
    """Two groups give one degree of freedom, so fewer is a failure of the approximation."""
    if fit.clusters or not (failed := fit.uncertainty.parameter_df < 0.99).any():
        return []
    return [
        f"Under one degree of freedom is found for {listing(np.array(fit.names)[failed], 4)}, as "
        "when one group is far larger than the rest and the groups differ little. The "
        "approximation fails there, so the Wald interval is too wide to use, and its p-value too "
        'large. Use fit.confint(method="profile").'
    ]


def _unequal_studies_notes(fit: Solved) -> list[str]:
    """Where the weights of a meta-analysis hang on a variance that is poorly known."""
    if not (isinstance(fit.uncertainty, Counted) and fit.errors == MODEL):
        return []
    if not (fit.problem.p and is_affordable(fit.problem)):
        return []
    with numerics():
        plain = large_sample(fit.problem, fit.estimate)
        ratios = (kenward_roger(plain).se / plain.se)[: fit.problem.p]
    if not (short := ratios > _UNDERSTATED).any():
        return []
    return [
        "A few studies hold most of the weight, which they would lose if the variance between "
        "studies were somewhat larger. So the standard error of "
        f"{listing(np.array(fit.model.fixed_names)[short], 4)} may be too small. "
        'Use fit.with_errors("small-sample"), which allows for that.'
    ]


def too_few(fit: Solved) -> str:
    """What is too few for z to serve for some coefficient or mean, as "Few rows"; or nothing."""
    weights = fit.problem.inverse_root
    if len(fit.problem.thresholds):  # which stand for the intercept
        weights = linalg.block_diag(weights, 1.0)
    df, cause = _of_fit(fit, weights)
    return _subject(cause[df.argmin()]) if (df < FEW).any() else ""


def very_few_groups_notes(fit: Solved) -> list[str]:
    """For a fit with corrected errors, wherever benchmarks/few_groups.py finds them rough."""
    if fit.errors == MODEL:
        return []
    if fit.clusters:
        return _few_clusters_notes(fit)
    if isinstance(fit.uncertainty, Counted):
        if fit.problem.reml:
            return []
        return [
            "If a few studies hold most of the weight, these errors can still be too small. "
            "Those of a fit with reml=True allow for that."
        ]
    notes = _large_covariance_notes(fit.model)
    df, cause = _of_fit(fit, fit.problem.inverse_root)
    if not (few := (df < _VERY_FEW) & (cause != "")).any():
        return notes
    return [
        *notes,
        f"With so few groups of {cause[few][0]!r}, even small-sample errors are rough, most of all "
        "if the groups differ little or are unequal in size. Check a result that matters by "
        'simulation, with fit.term_tests("bootstrap").',
    ]


def _large_covariance_notes(model: Model) -> list[str]:
    """Kenward and Roger's correction is of first order in the covariance's own error."""
    effects = model.problem.effects
    for labelled, term in zip(model.random.labelled, effects.terms, strict=True):
        structure = effects.structures[term.structure]
        if not (term.is_residual and structure.linear and structure.size > 1):
            continue
        groups = len(np.unique(term.Z[model.telling].indices // structure.size))
        if groups < _GROUPS_A_PARAMETER * len(structure.kinds):
            return [
                f"{groups} groups of {labelled.group_name!r} are few for a covariance of "
                f"{len(structure.kinds)} parameters, so small-sample tests can reject too often. "
                'Try a simpler pattern, or check by simulation with fit.term_tests("bootstrap").'
            ]
    return []


def _few_clusters_notes(fit: Solved) -> list[str]:
    """Tipton (2015) finds the t approximation rough below four degrees of freedom."""
    if not (few := fit.uncertainty.parameter_df < _FEW_ROBUST).any():
        return []
    return [
        f"So few clusters inform {listing(np.array(fit.names)[few], 4)} that there are under "
        f"{_FEW_ROBUST} degrees of freedom, where cluster-robust tests and intervals are rough."
    ]


def few_groups_caption(fit: Solved, weights: Array) -> str:
    """For large-sample results about these combinations of the working coefficients, if needed."""
    df, cause = _of_fit(fit, weights)
    if not (df < FEW).any():
        return ""
    return (
        f"{_subject(cause[df.argmin()])} inform some of these ({_about(df)}), "
        f"so large-sample intervals and p-values claim too much. {_cure(fit)}"
    )


def percentiles_caption(fit: Solved, chosen: list[int]) -> str:
    """A bootstrap simulates from the estimated variances, and so takes them as known, as z does."""
    if not (few := _few_inform(fit, [j for j in chosen if j < fit.problem.p])):
        return ""
    cure = (
        ' Use fit.with_errors("small-sample").confint().' if fit.problem.family.width == 1 else ""
    )
    return f"{few}, so bootstrap intervals are too short.{cure}"


def _about(df: Array) -> str:
    count = max(round(df.min()), 1)
    return f"about {count} degree{'s' if count > 1 else ''} of freedom"


def _subject(cause: str) -> str:
    return f"Few groups of {cause!r}" if cause else "Few rows"


def _cure(fit: Solved) -> str:
    if fit.problem.family.width > 1:
        return 'Use fit.term_tests("bootstrap").'
    if fit.uncertainty.method:
        return "Use the F tests of fit.term_tests()."
    return 'Use fit.with_errors("small-sample").'


def _of_fit(fit: Solved, weights: Array) -> tuple[Array, Array]:
    """A fit with no clear maximum has worse to say."""
    if fit.estimate.singular or not fit.estimate.converged:
        return np.full(len(weights), np.inf), np.full(len(weights), "")
    return rough_df(fit.model, fit.x, weights)


def rough_df(model: Model, x: Array, weights: Array) -> tuple[Array, Array]:
    """For each row of weights, its degrees of freedom and the grouping that sets them.

    An ordinal model's weights may have a last column, for the constant that its thresholds hold.
    """
    problem, found = model.problem, {"": np.full(len(weights), np.inf)}
    if weights.size:
        if problem.family.continuous and not model.description.variances:  # so it is estimated
            found[""][:] = problem.weights[model.telling].sum() - problem.p
        with numerics(), suppress(*NUMERICAL_ERRORS):
            for name, df in _by_random_effect(model, x, weights):
                found[name] = np.fmin(found.get(name, np.inf), df)
    names, each = np.array([*found][::-1], dtype=object), np.array([*found.values()][::-1])
    return each.min(0), names[each.argmin(0)]


def _by_random_effect(model: Model, x: Array, weights: Array) -> Iterator[tuple[str, Array]]:
    """With M = Z'PZ, a variance has the information tr(M^2) / 2, and moves v at the rate |Z'a|^2.

    Here a holds the weights that the estimate gives to the working responses.
    """
    problem, X = model.problem, model.problem.X_orth
    if not (designs := list(_small_designs(model, x))):
        return
    if len(problem.thresholds):
        X = np.column_stack([X, np.ones(len(X))])
    weights = np.pad(weights, [(0, 0), (0, X.shape[1] - weights.shape[1])])
    solve = marginal_precision(problem, x)
    solved = solve(X)
    covariance = np.linalg.inv(X.T @ solved)
    variance = (weights @ covariance * weights).sum(1)
    for name, Z in designs:
        cross = Z.T @ solved
        M = Z.T @ solve(Z) - cross @ covariance @ cross.T
        rate = ((cross @ covariance @ weights.T) ** 2).sum(0)
        yield name, variance**2 * (M**2).sum() / rate**2


def _small_designs(model: Model, x: Array) -> Iterator[tuple[str, Array]]:
    """The columns of Z that share a variance, wherever they could be too few."""
    problem, n = model.problem, len(model.problem.y)
    effects, most = problem.effects, min(FEW + problem.p + 1, _MOST_CELLS // n)
    for labelled, term, span in zip(
        model.random.labelled, effects.terms, effects.spans, strict=True
    ):
        if isinstance(labelled, Grouped) and term.root is None:
            if len(labelled.levels) <= most:
                k = len(labelled.effects)
                yield from ((labelled.group_name, term.Z[:, j::k].toarray()) for j in range(k))
        elif term.Z.shape[1] <= min(_MOST_SITES, _MOST_CELLS // max(n, effects.q)):
            columns = np.eye(effects.q, term.Z.shape[1], -span.start)
            yield labelled.group_name, effects.Z @ (problem.factor(x) @ columns)
        elif isinstance(labelled, Located) and 1 < len(labelled.levels) <= most:
            # There are too many times to follow, so take each group whole.
            whole = summing_matrix(labelled.group, len(labelled.levels)).T
            yield labelled.group_name, (term.Z @ whole).toarray()
