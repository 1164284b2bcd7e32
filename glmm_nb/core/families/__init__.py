"""The distribution of one row's response, given its linear predictor. A file a kind of response.

`density` has the interface. To add a family, subclass `Density` or `Exponential`, and list it here.
"""

from .binomial import Bernoulli, Binomial
from .custom import Family
from .density import Density
from .poisson import Poisson

__all__ = ["FAMILIES", "Bernoulli", "Binomial", "Density", "Family", "Poisson"]

FAMILIES: dict[str, Density] = {f.name: f for f in (Bernoulli(), Binomial(), Poisson())}
