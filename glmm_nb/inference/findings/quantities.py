"""What a table's numbers are, in words."""

from typing import NamedTuple

from ...fitting.solved import Solved
from ...model.formulas.syntax import show
from ...model.transformation import find_transformation
from ..prediction.parts import SIDES

WHOSE = {"zero": "a typical group", "marginal": "the whole population", "conditional": "each group"}
_LINKS = {"logit": "log odds, from the", "cloglog": "complementary log-log of the"}


class Ratio(NamedTuple):
    """The exponential of `multiple` times a difference on the link scale."""

    name: str
    multiple: float = 1.0
    of: str = ""  # what it compares, where that needs saying


def ratio_of(fit: Solved, part: str | None = None) -> Ratio | None:
    """None if differences on the link scale are not the logs of ratios."""
    family, response = fit.problem.family, show(fit.model.formula.response)
    if part in SIDES:
        return Ratio("odds ratio" if part == "zeros" else "ratio", of=f"of {_side(fit, part)}")
    if family.link == "identity" and (transformation := find_transformation(fit.model)):
        name, multiple = transformation.ratio
        return Ratio(name, multiple, f"of {transformation.curved}") if name else None
    if fit.model.description.variances:
        return Ratio("ratio", of=f"of exp({response}), which supposes that it is a log ratio")
    if not family.ratio_name:
        return None
    if fit.model.levels is not None:  # a higher eta puts off the end, and so lowers the hazard
        if family.link == "cloglog":
            return Ratio(family.ratio_name, -1.0, f"of stopping at a level of {response}")
        return Ratio(family.ratio_name, of=f"of a higher {response}")
    of = f"of {response}" if family.link == "log" else f"of {_event(fit)}"
    if not family.without_zeros.mean_has_link:
        of += f", {family.without_zeros.link_describes}"
    return Ratio(family.ratio_name, of=of + _zeros(fit, "main", "link"))


def coefficient_ratio(fit: Solved) -> str:
    """What the exponential of a fixed effect is called, if it is any ratio."""
    ratio = ratio_of(fit)
    if not ratio or abs(ratio.multiple) != 1:
        return ""
    name = ratio.name if ratio.multiple > 0 else f"inverse {ratio.name}"
    return (
        name
        if fit.problem.family.mean_has_link or fit.model.levels is not None
        else f"{name}, main part"
    )


def mean_name(fit: Solved, part: str | None, scale: str) -> str:
    """What `means` gives."""
    family, response = fit.problem.family, show(fit.model.formula.response)
    if part in SIDES:
        names = {"response": "chance of", "link": "log odds of"}
        if part == "zeros":
            return f"{names[scale]} {_side(fit, part)}"
        return f"log of {_side(fit, part)}" if scale == "link" else _side(fit, part)
    if fit.model.levels is not None:
        if scale == "link":
            return f"latent {response} on the {family.link} scale, from the mean of the thresholds"
        return f"chance of each level of {response}"
    name = f"chance of {_event(fit)}" if _is_chance(fit) else f"mean of {response}"
    if scale == "link":
        name = f"{name} {family.without_zeros.link_describes}".rstrip()
        if family.link != "identity":
            name = f"{_LINKS.get(family.link, f'{family.link} of the')} {name}"
    elif transformation := find_transformation(fit.model):
        if transformation.is_log and family.link == "identity":
            return f"geometric mean of {transformation.original}"
        return f"{transformation.original}, transformed back from the {name}"
    return name + _zeros(fit, part, scale)


def _is_chance(fit: Solved) -> bool:
    return fit.problem.family.support == (0, 1) and not fit.problem.family.continuous


def _event(fit: Solved) -> str:
    response = show(fit.model.formula.response)
    if not _is_chance(fit):
        return response
    is_counted = fit.problem.trials.max() > 1 or response.startswith("cbind")
    return "a success" if is_counted else f"{response} = {fit.model.success or 1}"


def _zeros(fit: Solved, part: str | None, scale: str) -> str:
    if not (family := fit.problem.family).has_extra_zeros:
        return ""
    if part is None and scale != "link":
        return ", with its zeros"
    if family.is_hurdle and (scale != "link" or family.continuous):
        return ", when it is not zero"
    return ", apart from the hurdle" if family.is_hurdle else ", without the extra zeros"


def _side(fit: Solved, part: str | None) -> str:
    family = fit.problem.family
    if part == "zeros":
        return "a zero" if family.is_hurdle else "an extra zero"
    dispersion = family.parameter("dispersion")
    assert dispersion is not None
    return "residual variance" if dispersion.is_residual_variance else dispersion.name
