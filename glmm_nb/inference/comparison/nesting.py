"""Whether one model is a special case of another, and what separates them.

Names are never compared. Fixed effects are nested if one column span holds the other. Random
effects are nested if every covariance of eta that the smaller model allows, the larger allows too.
"""

from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np

from ...core.arrays import Array, Sparse
from ...core.effects import Effects
from ...core.families.density import Density, Parameter
from ...core.family_parameters import Regression
from ...core.problem import Problem
from ...errors import GlmmError, listing
from ...fitting.solved import Solved, alignment
from .patterns import Matched, match_patterns

_SEVERAL = "several correlated effects are added at once"


@dataclass(frozen=True)
class Difference:
    """What the larger model adds. Designs are columns of Z, in the smaller model's row order."""

    interior: int  # parameters that can move both ways from the null
    tested: list[Sparse]  # one for each variance that is zero under the null
    nuisance: list[Sparse]  # one for each that is not
    X: Array
    irregular: str  # why no chi-bar-square applies, if none does
    family: Density  # the larger model's
    limits: int = 0  # correlations and ranges that are at an end of their range under the null

    @property
    def is_cone(self) -> bool:
        """Whether it is irregular only in that the weights of its mixture are unknown."""
        return self.irregular.startswith(_SEVERAL)

    def absent(self, null: Problem) -> list[int]:
        """Which of the family's parameters the null's family lacks."""
        parameters = enumerate(self.family.parameters)
        return [k for k, each in parameters if not null.family.parameter(each.role)]

    def added(self, null: Problem) -> list[int]:
        """Those of them that are on their boundary under the null."""
        return [k for k in self.absent(null) if not self.family.parameters[k].at_one]

    def family_near(self, null: Problem, x: Array, aux: float) -> Density:
        """The larger family, as the null at x has it, except for `aux` in each added parameter."""
        values = list(null.family_at(x).aux)
        for k, parameter in enumerate(self.family.parameters):
            if own := null.family.parameter(parameter.role):
                values[k] = values[k] * own.power / parameter.power
            else:
                values.insert(k, np.full(len(null.y), 0.0 if parameter.at_one else aux))
        return self.family.given(*values)


def _shown(family: Density) -> str:
    return f"{family.name} ({family.link} link{', with zeros' if family.has_extra_zeros else ''})"


def check_comparable(a: Solved, b: Solved) -> None:
    """Refuse fits whose likelihoods are not of the same data in the same sense."""
    pa, pb, graphs = a.problem, b.problem, [fit.model.description.graph for fit in (a, b)]
    _check_same_residual(a, b)
    if repr(graphs[0]) != repr(graphs[1]) or not pb.family.contains(pa.family):
        raise GlmmError(
            f"The fits have different families, {graphs[0] or _shown(pa.family)} and "
            f"{graphs[1] or _shown(pb.family)}, and the one with fewer parameters is no special "
            "case of the other. Compare their `aic` instead, with gn.compare."
        )
    if not same_response(a, b):
        raise GlmmError(
            "The fits have different responses. Fit both to the same response and rows. If one "
            "is a transformation of the other, gn.compare allows for that."
        )
    check_same_weights(a, b)


def _check_same_residual(a: Solved, b: Solved) -> None:
    one, other = a.model.description, b.model.description
    if one.has_no_residual != other.has_no_residual:
        raise GlmmError(
            'Only one of the fits has dispersion="~ 0". Give it to both, with the residual written '
            "as a term: (1 | g:visit) for independent rows, and homcs(0 + visit | g) for a random "
            "intercept. Or compare their `aic`, with gn.compare."
        )
    if one.variances or other.variances:
        known = [
            fit.problem.family_at(fit.x).aux[0] for fit in (a, b) if fit.model.description.variances
        ]
        if len(known) < 2 or not np.allclose(known[0], known[1][alignment(a, b)]):
            raise GlmmError("The fits have different known `variances`. Give both the same.")


def same_response(a: Solved, b: Solved) -> bool:
    """In every row. It refuses fits to different rows."""
    pa, pb, order = a.problem, b.problem, alignment(a, b)
    is_same = np.array_equal(pa.y, pb.y[order]) or np.array_equal(_values(a), _values(b)[order])
    return is_same and np.array_equal(pa.trials, pb.trials[order])


def check_same_weights(a: Solved, b: Solved) -> None:
    """Refuse fits that count the rows differently."""
    if not np.array_equal(a.problem.weights, b.problem.weights[alignment(a, b)]):
        raise GlmmError("The fits have different weights. Give both the same.")


def _values(fit: Solved) -> Array:
    """The response, with an ordinal one's own levels in place of their ranks."""
    levels, y = fit.model.levels, fit.problem.y
    return y if levels is None else np.asarray(levels)[y.astype(int)]


def check_same_likelihood(fits: list[Solved]) -> None:
    """Refuse a mix of approximations. A model without random effects is always exact."""
    if len({fit.problem.reml for fit in fits}) > 1:
        raise GlmmError("Some of the fits are by REML and some are not. Fit all with reml=False.")
    methods = {fit.method: fit.fitted_by for fit in fits if not fit.fitted_by.is_closed_form}
    if len({"exact" if method.is_exact else name for name, method in methods.items()}) > 1:
        raise GlmmError(
            f"The fits use different kinds of likelihood ({listing(methods)}), so "
            "their difference would mix the approximation's error with the evidence. Use one "
            "method for all."
        )


def _blur(problem: Problem) -> float:
    """The rounding error in X_orth."""
    sizes = np.abs(problem.X).max(0) @ np.abs(problem.inverse_root) / problem.eta_scale
    return 1e-15 * float(sizes.max(initial=0))


def _coordinates(basis: Array, columns: Array, blur: float = 0) -> tuple[Array, Array]:
    """The columns in terms of the basis, and which of them it does not span."""
    scale, size = np.linalg.norm(basis, axis=0) + 1e-150, np.linalg.norm(columns, axis=0) + 1e-300
    solved = np.linalg.lstsq(basis / scale, columns / size)[0]
    outside = np.linalg.norm(basis / scale @ solved - columns / size, axis=0) > 1e-6 + blur
    return np.where(np.abs(solved) > 1e-7, solved, 0) * size / scale[:, None], outside


def compare(small: Solved, large: Solved) -> Difference:
    """Verify that `small` is nested in `large`, and describe the difference."""
    check_comparable(small, large)
    null, full, order = small.problem, large.problem, alignment(small, large)

    def not_nested(reason: str) -> GlmmError:
        return GlmmError(
            f"{small.formula!r} and {large.formula!r} are not nested: {reason}. A likelihood ratio "
            "test does not apply; compare their `aic` instead, with gn.compare."
        )

    # By X_orth and not X, in which a column that is far from zero is nearly the intercept.
    if (
        outside := _coordinates(full.X_orth[order], null.X_orth, _blur(null) + _blur(full))[1]
    ).any():
        raise not_nested(
            f"the second cannot express {listing(np.array(small.model.fixed_names)[outside])}"
        )
    shift = null.offset - full.offset[order]
    if len(null.thresholds):  # which take up a constant
        shift -= shift.mean()
    if np.abs(shift).max() > 1e-9 and _coordinates(full.X_orth[order], shift[:, None])[1].any():
        raise not_nested("their offsets differ")

    if null.reml and full.reml and not same_fixed_part(null, full, order):
        raise GlmmError(
            "REML likelihoods can be compared only when the fixed effects are the same, and coded "
            "alike. Fit both with reml=False, or use the t tests of the summary."
        )
    if lacking_part := _lacking_part(null, full, order):
        raise not_nested(f"the second cannot express its formula for {lacking_part}")

    # An arbitrary covariance of the smaller model, in the larger's basis.
    effects, patterns = full.effects, match_patterns(full.effects, order, null.effects)
    solved, outside, alike = _in_basis_of(effects, order, null.effects, patterns)
    if outside.any():
        lacking = np.array(small.names[null.omega])[outside[null.effects.order]]
        is_sure = all(len(s.kinds) <= 2 or s.linear or s.is_pattern for s in effects.structures)
        cannot = "cannot" if is_sure else "could not be shown to"
        raise not_nested(f"the second {cannot} express the random term {listing(lacking)}")
    generic = null.effects.kinds[np.argsort(null.effects.order)] == "variance"
    entries, touched = solved @ generic, np.abs(solved).sum(1) > 0

    tested, nuisance, irregular, several = [], [], "", ""
    for j, (structure, at) in enumerate(zip(effects.structures, effects.slices, strict=True)):
        design = effects.design(j, order)
        name = large.names[full.p + np.argsort(effects.order)[at.start]]
        if (omega := patterns.omegas.get(j)) is not None:
            nuisance += [design] * bool(omega.any())
            if len(structure.shapes) == 1 and omega[:-1].all() and not omega[-1]:
                alike += (j,)  # a correlation of 1
            elif not omega.all():
                irregular = (
                    f"some correlations of the term of {name!r} have no meaning under the null"
                )
            continue
        values, designs = structure.independent_parts(entries[at], design)
        if values.min() < 0:
            raise not_nested(f"the first would need a negative variance for {name!r}")
        tested += [d for d, value in zip(designs, values, strict=True) if value == 0]
        nuisance += [d for d, value in zip(designs, values, strict=True) if value > 0]
        if (values == 0).sum() > 1:
            several = f"{_SEVERAL} in the term of {name!r}"
        elif j in alike:
            if len(structure.kinds) > 2:
                irregular = f"the shapes of {name!r} cannot be told apart under the null"
        elif structure.trial_shapes and values[0] == 0:
            irregular = f"the {structure.kinds[1]} of {name!r} has no meaning under the null"
        elif structure.bounds[-1] == (0, 1) and not touched[at][1:].any():
            alike += (j,)  # independent areas, which are at the edge of their space too
        elif "range" in structure.kinds and not touched[at][1:].any():
            irregular = (
                f"the range of {name!r} is zero under the null, where the likelihood is flat in it"
            )

    added = len(large.names) - len(small.names)
    if added == 0:
        raise GlmmError(
            f"{small.formula!r} and {large.formula!r} are the same model, so there is nothing to "
            "test."
        )
    difference = Difference(0, tested, nuisance, full.X_orth[order], irregular, full.family)
    for k in (vanished := difference.added(null)):
        if isinstance(full.family_params.parts[k], Regression):
            irregular = (
                f"`{full.family.parameters[k].role}` has terms that mean nothing under the null"
            )
    on_boundary = len(tested) + len(vanished) + len(alike)
    if alike and on_boundary > 1:
        several = f"{_SEVERAL}, and a correlation is freed from an end of its range"
    return replace(
        difference, interior=added - on_boundary, irregular=irregular or several, limits=len(alike)
    )


def _in_basis_of(
    full: Effects, order: Array, null: Effects, patterns: Matched
) -> tuple[Array, Array, tuple[int, ...]]:
    """`_coordinates` of the smaller model's covariances; and the structures that are at a limit.

    A series with a correlation of 1 is an intercept for its group, as are places with an infinite
    range. That is the edge of their space, and no sum of their usual basis.
    """
    basis, wanted = full.signatures(order), null.signatures()
    wanted[:, patterns.absorbed] = 0
    for j in patterns.omegas:
        basis[:, full.slices[j]] = 0
    is_variance = null.kinds[np.argsort(null.order)] == "variance"
    shaped = [j for j, structure in enumerate(full.structures) if structure.trial_shapes]
    shaped = [j for j in shaped if j not in patterns.omegas]
    for alike in (js for count in range(len(shaped) + 1) for js in combinations(shaped, count)):
        changed = basis.copy()
        for j in alike:
            changed[:, full.slices[j]] = 0
            changed[:, full.slices[j].start] = full.intercept_signature(j, order)
        solved, outside = _coordinates(changed, wanted)
        shapes = [k for j in shaped for k in range(full.slices[j].start + 1, full.slices[j].stop)]
        if not (outside.any() or solved[np.ix_(shapes, is_variance)].any()):
            return solved, outside, alike
    return *_coordinates(basis, wanted), ()


def same_fixed_part(null: Problem, full: Problem, order: Array) -> bool:
    """In span and in coding: rescaling a column would shift a restricted likelihood."""
    volumes = [np.linalg.slogdet(problem.root * problem.eta_scale)[1] for problem in (null, full)]
    if null.p != full.p or np.ptp(volumes) > 1e-6:
        return False
    return not _coordinates(full.X_orth[order], null.X_orth, _blur(null) + _blur(full))[1].any()


def _lacking_part(null: Problem, full: Problem, order: Array) -> str:
    """The argument, if any, whose formula in the smaller model is beyond that in the larger."""

    def design(problem: Problem, parameter: Parameter) -> tuple[Array, Array]:
        roles = [each.role for each in problem.family.parameters]
        part, n = problem.family_params.parts[roles.index(parameter.role)], len(problem.y)
        power = problem.family.parameters[roles.index(parameter.role)].power
        return (
            (part.X_orth, power * part.offset)
            if isinstance(part, Regression)
            else (np.ones((n, 1)), np.zeros(n))
        )

    for parameter in (each for each in null.family.parameters if each.role != "known"):
        (inner, offset), (outer, other) = design(null, parameter), design(full, parameter)
        if _coordinates(outer[order], np.column_stack([inner, offset - other[order]]))[1].any():
            return f"`{parameter.role}`"
    for parameter in full.family.parameters:
        if parameter.at_one and not null.family.parameter(parameter.role):
            outer, offset = design(full, parameter)
            if _coordinates(outer, offset[:, None])[1].any():
                return f"`{parameter.role}`"
    return ""
