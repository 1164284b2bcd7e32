"""The distribution of one row's response, given its linear predictor. A file a kind of response.

`density` has the interface. To add a family, subclass `Density`, and list it here.
"""

from collections.abc import Callable

from .binomial import BetaBinomial, bernoulli, binomial
from .counts.com_poisson import ComPoisson
from .counts.negative_binomial import Nbinom1, NegativeBinomial
from .counts.poisson import Poisson
from .custom import Family
from .density import Density
from .measurements.beta import Beta
from .measurements.gamma import Gamma
from .measurements.gaussian import Gaussian
from .measurements.ordered_beta import OrderedBeta
from .measurements.student_t import StudentT
from .measurements.tweedie import Tweedie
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
    "com_poisson": ComPoisson,
    "zero_truncated_poisson": lambda link: ZeroTruncated(Poisson(link)),
    "zero_truncated_negative_binomial": lambda link: ZeroTruncated(NegativeBinomial(link)),
    "zero_truncated_nbinom1": lambda link: ZeroTruncated(Nbinom1(link)),
    "gaussian": Gaussian,
    "student_t": StudentT,
    "gamma": Gamma,
    "tweedie": Tweedie,
    "beta": Beta,
    "ordered_beta": OrderedBeta,
    "ordinal": Ordinal,
}
