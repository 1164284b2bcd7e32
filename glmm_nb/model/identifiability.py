"""Parameters that no amount of computing could estimate from these data."""

from typing import cast

import numpy as np
import pandas as pd

from ..core.arrays import Array
from ..core.effects import Effects, probes
from ..core.families.binomial import LogitBinomial
from ..core.families.counts.poisson import Poisson
from ..core.families.density import Density
from ..core.families.zeros import ZeroTruncated
from ..core.family_parameters import Regression
from ..core.problem import Problem
from ..core.search.recession import find_recession
from ..errors import GlmmError, listing
from .formulas.encoding import Encoding
from .formulas.evaluation import value_of
from .formulas.values import plain
from .random.part import RandomPart
from .random.related import Areas
from .random.terms import Grouped
from .redundancy import independent_columns
from .table import code


def check_variances(problem: Problem, random: RandomPart) -> list[str]:
    """Refuse variances that cannot be told apart; warn of those that barely can."""
    effects = problem.effects
    if len(effects.kinds) > 1 and not (keep := independent_columns(effects.signatures())).all():
        names = [name for name, k in zip(random.names, effects.order, strict=True) if not keep[k]]
        maps = {term.groups: term.name for term in random.labelled if isinstance(term, Areas)}
        if twice := [t for t in random.labelled if t.groups in maps and t.name != maps[t.groups]]:
            raise GlmmError(
                f"{maps[twice[0].groups]} has independent variation of its own, in the share "
                f"1 - rho, so (1 | {twice[0].group_name}) cannot be told from it. Remove that term."
            )
        lacking = list(zip(effects.structures, effects.slices, strict=True))
        if any(
            s.is_pattern and keep[at][: s.size].all() and not keep[at].all() for s, at in lacking
        ):
            raise GlmmError(
                f"The data cannot identify {listing(names)}: no group has both of the effects that "
                "it correlates, or another random term describes the same thing. Remove that "
                "other term, or use a simpler pattern, such as hetar1() or cs()."
            )
        if any(s.trial_shapes and keep[at][:2].all() and not keep[at].all() for s, at in lacking):
            raise GlmmError(
                f"The data cannot identify {listing(names)}: the times or places in a group are "
                "too few distinct distances apart. Use ar1() or spatial(), which need only one."
            )
        raise GlmmError(
            f"The data cannot identify {listing(names)}: it describes the same variation as the "
            "model's other random terms. That happens when two groupings coincide, or when a "
            "covariate with a random slope never varies within a group. Remove that term. Note "
            "that (x | g) includes (1 | g); (0 + x | g) does not."
        )
    if problem.family.quadratic and problem.family.parameter("dispersion"):
        _check_residual(problem, random)
    is_binary = problem.family.takes == "successes" and problem.trials.max() <= 1
    if not (is_binary or problem.family.takes == "levels"):
        return []
    lonely = [
        labelled.group_name
        for labelled, term in zip(random.labelled, effects.terms, strict=True)
        if isinstance(labelled, Grouped) and np.bincount(term.Z.indices).max() == 1
        if term.root is None and not effects.structures[term.structure].is_pattern
    ]
    if not lonely:
        return []
    cause = (
        f"Each group of {listing(dict.fromkeys(lonely))} has a single "
        f"{'binary row, and one 0 or 1' if is_binary else 'row, and one rating'} cannot show how "
        "much groups vary"
    )
    if len(lonely) == len(effects.terms):
        raise GlmmError(
            f"{cause}: the data cannot identify that variance. Remove the term, or group by a "
            "column whose levels repeat."
        )
    return [
        f"{cause}. Its variance is barely identified: the likelihood has a flat ridge along which "
        "all the estimates grow together. Remove that term, or compare only log likelihoods."
    ]


def absorbed_groups(problem: Problem, random: RandomPart) -> list[str]:
    """A note for each random effect that the fixed effects can stand in for, in every group."""
    if problem.family.width > 1:
        return []
    used, notes = problem.response.informative, []
    for labelled, term in zip(random.labelled, problem.effects.terms, strict=True):
        if not isinstance(labelled, Grouped) or len(labelled.levels) > problem.location.sum():
            continue
        sizes = np.random.default_rng(0).normal(size=(len(labelled.levels), 1))
        effects = term.Z[used] @ np.kron(sizes, np.eye(len(labelled.effects)))
        constant = np.ones((used.sum(), min(len(problem.thresholds), 1)))
        X = np.hstack([constant, problem.X_orth[used]])
        left = effects - X @ np.linalg.lstsq(X, effects)[0]
        is_absorbed = np.linalg.norm(left, axis=0) < 1e-7 * np.linalg.norm(effects, axis=0)
        name = labelled.group_name
        for effect in np.array(labelled.effects)[is_absorbed].tolist():
            what = "an intercept" if effect == "Intercept" else f"a slope of {effect!r}"
            notes.append(
                f"The fixed effects already give each group of {name!r} {what} of its own, so the "
                f"data say nothing of that variance. Make {name!r} fixed or random, and not both. "
                "For groups b within a fixed factor a, write (1 | a:b) and not (1 | a/b)."
            )
    return notes


def check_restricted(problem: Problem, random: RandomPart) -> None:
    """REML sees only what the fixed effects leave, so refuse it where they leave nothing."""
    if not problem.reml:
        return
    if notes := absorbed_groups(problem, random):
        raise GlmmError(notes[0])
    if (count := problem.weights.sum()) <= problem.p:
        raise GlmmError(
            f"The weights count as {count:.3g} rows in all, which leaves REML nothing once the "
            f"fixed effects have taken {problem.p}. For lmer's precision weights w, write "
            'dispersion="~ offset(-log(w))" in place of `weights`.'
        )


def _check_residual(problem: Problem, random: RandomPart) -> None:
    """In a normal model the residual is a random effect for each row, and there can be but one."""
    effects, n = problem.effects, len(problem.y)
    linear = np.array([s.linear or s.is_pattern for s in effects.structures for _ in s.kinds], bool)
    (part,) = problem.family_params.parts  # known differences in precision tell the two apart
    sizes = np.exp((part.offset - part.offset.mean()) / 2) if isinstance(part, Regression) else 1
    residual = (probes(n).T * sizes**2).T.ravel()  # as `Effects.signatures` would give it
    keep = np.ones(len(linear), dtype=bool)
    keep[linear] = independent_columns(
        np.column_stack([residual, effects.signatures()[:, linear]])
    )[1:]
    if names := [name for name, k in zip(random.names, effects.order, strict=True) if not keep[k]]:
        cure = (
            'If the term is meant as the covariance of repeated measures, write dispersion="~ 0".'
        )
        if all(structure.independent for structure in effects.structures):
            cure = "For a meta-analysis, give each row's known variance as `variances`."
        raise GlmmError(
            f"The data cannot identify {listing(names)}: a normal response has a residual variance "
            "already, and this cannot be told from it. That happens when each group has one row, "
            f"or no more rows than effects. {cure} Otherwise remove that term, or some of its "
            'effects. For a spread that differs between the levels of f, write dispersion="~ f".'
        )


def separable(problem: Problem) -> tuple[Problem, Array] | None:
    """A plainer model that separates exactly when this one does, with its rows; None for itself.

    A rating says two things: it is at most its level, and above the one before. A hurdle's zeros
    say nothing of the coefficients.
    """
    y, X = problem.y, problem.X
    if problem.family.takes == "levels":
        count, used = len(problem.family_params), problem.weights > 0
        below, above = np.flatnonzero(used & (y < count)), np.flatnonzero(used & (y > 0))
        rows, family = np.concatenate([below, above]), cast(Density, LogitBinomial())
        X = np.hstack(
            [-X[rows], np.eye(count)[np.concatenate([y[below], y[above] - 1]).astype(int)]]
        )
        y = np.repeat([1.0, 0.0], [len(below), len(above)])
    elif problem.family.is_hurdle:
        rows, family = np.flatnonzero(y), ZeroTruncated(Poisson())
        y, X = y[rows], X[rows]
    else:
        return None
    ones = np.ones(len(rows))
    return Problem(family, y, ones, ones, 0 * ones, X, Effects(len(rows), [], [])), rows


def check_recession(
    problem: Problem, columns: list[str], encoding: Encoding, rows: pd.DataFrame, notes: list[str]
) -> None:
    """Refuse a model whose fixed effects have no finite estimate. `notes` may hold the cause."""
    if guilty := np.array(columns)[find_recession(problem)].tolist():
        cells = "; ".join((found := _uniform_cells(problem, encoding, rows))[:5])
        more = f"; and {len(found) - 5} more" if len(found) > 5 else ""
        raise GlmmError(
            f"The data show separation (a direction of recession) in {listing(guilty)}: some rows "
            "are predicted perfectly, so the likelihood keeps rising as these coefficients go to "
            "infinity and they have no estimate. "
            + (f"The responses are all the same where {cells}{more}. " if found else "")
            + "Remove the term, merge the level whose responses are all the same with another, or "
            "drop its rows. If the levels are groups, write (1 | group) instead."
            + "".join(f" Note too: {note}" for note in notes)
        )


def _uniform_cells(problem: Problem, encoding: Encoding, rows: pd.DataFrame) -> list[str]:
    """Levels whose responses are all at one end. A baseline has no coefficient to be named by."""
    if problem.family.width > 1:
        return []
    found, left = [], problem.response.informative
    ends = [problem.y == np.maximum(problem.trials, 1) * end for end in problem.family.support]
    for term in encoding.terms:
        if not term or not all(v.levels is not None or v.is_flag for v in term):
            continue
        coded = [code(plain(value_of(v.tree, rows, encoding.names))) for v in term]
        cells, cell = np.unique([codes for codes, _ in coded], axis=1, return_inverse=True)
        cell, informative = cell.ravel(), problem.response.informative
        mixed = [np.bincount(cell, informative & ~end) > 0 for end in ends]
        for k in np.flatnonzero(~(mixed[0] & mixed[1]) & (np.bincount(cell, left) > 0)):
            pairs = zip(term, coded, cells[:, k], strict=True)
            found.append(" and ".join(f"{v.name} is {text[i][:60]!r}" for v, (_, text), i in pairs))
            left[cell == k] = False  # an interaction need not repeat what a main effect showed
    return found
