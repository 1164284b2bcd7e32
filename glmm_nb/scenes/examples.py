"""The built-in examples, and what every scene asks of a fit."""

from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
from scipy import special

from .. import datasets
from ..api import glmm
from ..core.arrays import Array
from ..core.search.boundary import off_the_boundary
from ..datasets.simulators import CROSSES
from ..errors import GlmmError
from ..fit import Fit
from ..fitting.fitter import fit_model
from ..fitting.solved import Solved

#: A formula and a family for each example table.
MODELS = {
    "cbpp": ("cbind(incidence, size - incidence) ~ C(period) + (1 | herd)", "binomial"),
    "bacteria": ("y ~ trt + week + (1 | ID)", "bernoulli"),
    "toenail": ("outcome ~ treatment * time + (1 | patientID)", "bernoulli"),
    "contraception": ("use ~ age + I(age^2) + urban + livch + (1 | district)", "bernoulli"),
    "grouseticks": ("TICKS ~ C(YEAR) + HEIGHT + (1 | BROOD) + (1 | INDEX)", "poisson"),
    "verbagg": ("r2 ~ Anger + Gender + btype + situ + (1 | id) + (1 | item)", "bernoulli"),
    "epil": ("y ~ lbase * trt + lage + V4 + (1 | subject)", "negative_binomial"),
    "sleepstudy": ("Reaction ~ Days + (1 + Days | Subject)", "gaussian"),
    "wine": ("rating ~ temp + contact + (1 | judge)", "ordinal"),
    "elections": ("share ~ south * scale(year) + (1 | state)", "beta"),
    "simulated salamanders": ("Mate ~ 0 + Cross + (1 | Female) + (1 | Male)", "bernoulli"),
}


def table(name: str) -> pd.DataFrame:
    """An example's data."""
    return (
        datasets.simulate_salamander() if name == "simulated salamanders" else datasets.load(name)
    )


def _small_colonies() -> pd.DataFrame:
    """Four closed groups of three females and three males, each pair tried on twenty nights."""
    rng = np.random.default_rng(0)
    colony, female, male = np.indices((4, 3, 3)).reshape(3, -1)
    cross = 2 * ((colony + female) % 2) + (colony + male) % 2
    female, male, effects = 3 * colony + female, 3 * colony + male, rng.normal(size=(2, 12))
    eta = np.array([0.5, 0.2, -0.8, 0.5])[cross] + effects[0, female] + effects[1, male]
    return pd.DataFrame({
        "Mate": rng.binomial(20, special.expit(eta)),
        "Cross": np.array(CROSSES)[cross],
        "Female": [f"F{k + 1:02}" for k in female],
        "Male": [f"M{k + 1:02}" for k in male],
    })  # fmt: skip


def _sparse_colonies() -> pd.DataFrame:
    """The same, with each animal in at most two pairs: two rings and two chains."""
    colony, female, male = np.indices((4, 3, 3)).reshape(3, -1)
    closes = (female == 0) & (male == 2) & (colony % 2 == 0)
    return _small_colonies()[(female == male) | (female == male + 1) | closes]


def _twins() -> pd.DataFrame:
    """1,500 pairs of twins, each child tested three times. Many groups, and little on each."""
    rng = np.random.default_rng(0)
    family, child = np.arange(3000) // 2, np.arange(3000)
    eta = (
        -0.5
        + 0.5 * (family % 2)
        + 1.2 * rng.normal(size=1500)[family]
        + 0.5 * rng.normal(size=3000)
    )
    passed = rng.binomial(3, special.expit(eta))
    return pd.DataFrame({"passed": passed, "coached": family % 2, "family": family, "child": child})


_NIGHTS = "cbind(Mate, 20 - Mate) ~ 0 + Cross + (1 | Female) + (1 | Male)"
#: Binomial designs that are made to show one thing plainly.
_DESIGNED = {
    "simulated salamander colonies": (_NIGHTS, _small_colonies),
    "simulated salamander pairs": (_NIGHTS, _sparse_colonies),
    "simulated twins": ("cbind(passed, 3 - passed) ~ coached + (1 | family) + (1 | child)", _twins),
}


@cache
def example(name: str) -> Fit:
    """An example's default fit."""
    if name in _DESIGNED:
        return glmm(_DESIGNED[name][0], _DESIGNED[name][1](), "binomial", progress=False)
    formula, family = MODELS[name]
    return glmm(formula, table(name), family, progress=False)


def by_method(fit: Solved, method: str) -> Solved:
    """The same model by another method."""
    if method == fit.method:
        return fit
    return fit_model(
        fit.model,
        replace(fit.options, method=method, m=None, proposal=None, start=None, pql=True),
    )


def with_spread(fit: Solved) -> Array:
    """The working estimate, with zero variances made small so that there is something to draw."""
    if not fit.problem.effects.q:
        raise GlmmError(
            "This model has no random effects, so there is no integral to look at. Add a term such "
            "as (1 | group)."
        )
    return off_the_boundary(fit.objective, fit.x)


def usual_parameter(fit: Solved) -> str:
    """The one to show first: the last of the covariance, or else of the coefficients."""
    return fit.names[max(fit.problem.omega.stop - 1, 0)]
