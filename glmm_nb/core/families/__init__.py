"""The distribution of one row's response, given its linear predictor. A file a kind of response.

`density` has the interface. To add a family, subclass `Density`, and list it here.
"""

from collections.abc import Callable

from .binomial import BetaBinomial, bernoulli, binomial
from .counts.negative_binomial import Nbinom1, NegativeBinomial
from .counts.poisson import Poisson
from .custom import Family
from .density import Density
from .measurements.beta import Beta
from .measurements.gamma import Gamma
from .measurements.gaussian import Gaussian
from .ordinal import Ordinal
from .zeros import ZeroTruncated

__all__ = ["FAMILIES", "Density", "Family"]

#: Each makes the family from the name of a link, or from None for its default.
FAMILIES: dict[str, Callable[[str | None], Density]] = {
    "bernoulli": bernoulli,
    "binomial": binomial,
    "beta_binomial": BetaBinomial,
    "poisson": Poisson,
    "negative_binomial": NegativeBinomial,
    "nbinom1": Nbinom1,
    "zero_truncated_poisson": lambda link: ZeroTruncated(Poisson(link)),
    "zero_truncated_negative_binomial": lambda link: ZeroTruncated(NegativeBinomial(link)),
    "gaussian": Gaussian,
    "gamma": Gamma,
    "beta": Beta,
    "ordinal": Ordinal,
}
