"""The algebra that suits each kind of batch."""

from ..arrays import Array
from .batch import Batch
from .crossed import SparseFactor
from .dense import DenseFactor
from .precision import Factor
from .series import SeriesFactor
from .wide import WideFactor

_KINDS: dict[str, type[Factor]] = {
    "dense": DenseFactor,
    "sparse": SparseFactor,
    "series": SeriesFactor,
}


def factor_of(batch: Batch, values: Array) -> Factor:
    """Spread the distinct entries of A over a batch."""
    return (WideFactor if batch.is_wide else _KINDS[batch.kind])(batch, values[batch.source])
