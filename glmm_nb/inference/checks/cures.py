"""For each way in which a model can fail, the next one to try, as arguments of `Fit.update`."""

from functools import reduce

import numpy as np

from ...core.families.density import Changes
from ...fitting.solved import Solved
from ...model.formulas.outline import Outline, Term, one_sided, spelt
from ...model.formulas.syntax import cbind_columns, quote, tokenise

_SIDES = ("zeros", "dispersion")


def as_code(changes: Changes) -> str:
    """The call that makes them."""
    words = [repr(v) if name == "formula" else f"{name}={v!r}" for name, v in changes.items()]
    return f"fit.update({', '.join(words)})"


def uses(term: Term, column: str) -> bool:
    """Whether a column is any part of a term."""
    return any(quote(column) in tokenise(variable) for variable in term)


def _moved(shift: float) -> str:
    return f". {'-' if shift < 0 else '+'} {abs(shift):.8g}"


class Cures:
    """For one fit."""

    def __init__(self, fit: Solved) -> None:
        self.fit, self.family, self.given = fit, fit.problem.family, fit.model.description
        self.outline = Outline.read(fit.formula)
        self.y = fit.problem.y[fit.problem.response.informative]
        self.has_spread = self.family.parameter("dispersion") is not None

    def more_spread(self) -> Changes:
        """The responses vary more than the family allows."""
        if self.family.overdispersed:
            return {"family": self.family.overdispersed}
        return self.other_shape(skew=1)

    def less_spread(self) -> Changes:
        """Or less. Where no family of counts allows that, they are treated as measurements."""
        if self.family.continuous or (self.has_spread and not self._has_no_extra_spread()):
            return self.other_shape(skew=0)
        if self.family.underdispersed:
            return {"family": self.family.underdispersed} | self._cleared()
        changes: Changes = {"family": "gaussian"} | self._cleared()
        if self.fit.model.weights_are_trials:
            changes["weights"] = None
        if pair := cbind_columns(tokenise(self.outline.response)):
            wins, losses = (f"({spelt(side)})" if len(side) > 1 else spelt(side) for side in pair)
            return {"formula": f"I({wins} / ({wins} + {losses})) ~ ."} | changes
        return changes | ({"link": "log"} if self.family.link == "log" else {})

    def _has_no_extra_spread(self) -> bool:
        """Whether a negative binomial or the like is all but its simpler family, in most rows."""
        problem = self.fit.problem
        aux = problem.family_at(self.fit.x).aux[0]
        return bool(np.median(aux) < problem.family_params.parts[0].usual - 5)

    def more_zeros(self) -> Changes:
        """There are more zeros than it expects."""
        if self.family.takes_zeros and self.given.zeros is None:
            return {"zeros": "~ 1"}
        return self._with_covariates("zeros") or self.other_shape(skew=1)

    def fewer_zeros(self) -> Changes:
        """Or fewer, which a hurdle allows."""
        if truncated := self.family.truncated:
            return {"family": truncated} | (
                {"zeros": self.given.zeros or "~ 1"}
                if (self.y == 0).any()
                else self._cleared("zeros")
            )
        return self.less_spread()

    def other_shape(self, skew: float, is_heavy: bool = False) -> Changes:
        """The residuals have the wrong shape. `skew` is positive for a long right tail."""
        family = self.family
        if self.given.variances:  # which hold for this response alone
            return {}
        is_binary = family.takes == "successes" and self.fit.problem.trials.max() == 1
        if is_binary or family.takes == "levels":
            return self._other_link()
        if changes := family.alternative(self.y, skew):
            return {k: v for k, v in changes.items() if v is not None or getattr(self.given, k)}
        if is_heavy and family.heavy_tailed:
            return {"family": family.heavy_tailed}
        if family.continuous and family.link == "identity" and family.support[0] < 0:
            return {"formula": f"{self._straightened(skew)} ~ ."}
        return self._with_covariates("dispersion") or self._simplest()

    def _other_link(self) -> Changes:
        return {"link": "cloglog" if self.family.link == "logit" else "logit"}

    def _straightened(self, skew: float) -> str:
        """A transformation that pulls in the long tail, or both tails."""
        low, middle, high = np.quantile(self.y, [0, 0.5, 1])
        room = np.subtract(*np.quantile(self.y, [0.75, 0.25])) or high - low
        if skew > 0:
            return f"log({_moved(room - low)})"
        if skew < 0:
            return f"I(-log({high + room:.6g} - .))"
        return f"I(sign({_moved(-middle)}) * log1p(abs({_moved(-middle)}) / {room:.3g}))"

    def _simplest(self) -> Changes:
        if self.family.has_trials:
            return self._other_link()
        return {"family": "gaussian", "link": "identity"} | self._cleared()

    def spread_by(self, variable: str) -> Changes:
        """The spread changes with a variable."""
        if self.family.parameter("known"):
            return {}
        if not (self.has_spread or self.family.overdispersed):
            return self.other_shape(skew=0)
        old = self._side("dispersion")
        if old.has((variable,)):
            return self.other_shape(skew=0)
        family = {} if self.has_spread else self.more_spread()
        return family | {"dispersion": str(old.plus((variable,))).strip()}

    def zeros_by(self, variable: str) -> Changes:
        """The chance of an extra zero changes with a variable."""
        return {"zeros": str(self._side("zeros").plus((variable,))).strip()}

    def without(self, argument: str, columns: list[str]) -> Changes:
        """Every fixed term that uses any of some columns goes from one of the formulas."""
        outline = self.outline if argument == "formula" else self._side(argument)
        gone = [t for t in outline.terms if any(uses(t, column) for column in columns)]
        if argument == "formula":
            return {"formula": " - ".join([". ~ .", *map(":".join, gone)])}
        return {argument: str(reduce(Outline.minus, gone, outline)).strip()}

    def _side(self, argument: str) -> Outline:
        return Outline.read(one_sided(getattr(self.given, argument)))

    def _with_covariates(self, argument: str) -> Changes:
        """The main effects, in the formula for `zeros` or `dispersion`, if that is a change."""
        new = old = self._side(argument)
        for term in self.outline.terms:
            new = new.plus(term) if len(term) == 1 else new
        is_possible = self.has_spread if argument == "dispersion" else self.given.zeros
        return {argument: str(new).strip()} if is_possible and new != old else {}

    def _cleared(self, *names: str) -> Changes:
        return {name: None for name in names or _SIDES if getattr(self.given, name)}
