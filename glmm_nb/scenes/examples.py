"""The built-in examples, and what every scene asks of a fit."""

from dataclasses import replace
from functools import cache

from .. import datasets
from ..core.arrays import Array
from ..core.methods import off_the_boundary
from ..errors import GlmmError
from ..inference.fit import Fit
from ..inference.fitting import glmm
from ..inference.refit import fit_model

#: A formula and a family for each example table.
MODELS = {
    "cbpp": ("cbind(incidence, size - incidence) ~ C(period) + (1 | herd)", "binomial"),
    "bacteria": ("y ~ trt + week + (1 | ID)", "bernoulli"),
    "toenail": ("outcome ~ treatment * time + (1 | patientID)", "bernoulli"),
    "contraception": ("use ~ age + I(age^2) + urban + livch + (1 | district)", "bernoulli"),
    "grouseticks": ("TICKS ~ C(YEAR) + HEIGHT + (1 | BROOD) + (1 | INDEX)", "poisson"),
    "verbagg": ("r2 ~ Anger + Gender + btype + situ + (1 | id) + (1 | item)", "bernoulli"),
    "simulated salamanders": ("Mate ~ 0 + Cross + (1 | Female) + (1 | Male)", "bernoulli"),
}


def table(name: str) -> object:
    """An example's data."""
    return (
        datasets.simulate_salamander() if name == "simulated salamanders" else datasets.load(name)
    )


@cache
def example(name: str) -> Fit:
    """An example's default fit."""
    formula, family = MODELS[name]
    return glmm(formula, table(name), family, progress=False)


def by_method(fit: Fit, method: str) -> Fit:
    """The same model by another method."""
    if method == fit.method:
        return fit
    return fit_model(
        fit._model,
        replace(fit._options, method=method, m=None, proposal=None, start=None, pql=True),
    )


def with_spread(fit: Fit) -> Array:
    """The working estimate, with zero variances made small so that there is something to draw."""
    if not fit._problem.effects.q:
        raise GlmmError(
            "This model has no random effects, so there is no integral to look at. Add a term such "
            "as (1 | group)."
        )
    return off_the_boundary(fit._objective, fit._x)
