"""Small array helpers, and the guard that keeps BLAS to one thread."""

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.linalg import lapack
from scipy.sparse.linalg import LinearOperator

from ..errors import GlmmError

Array = NDArray[Any]
Sparse = Any  # a scipy.sparse array; SciPy ships no types for them

_PAIRS = 500_000  # at once
_STEP = 0.02
_STENCILS = {  # seven-point central differences, by order of derivative
    1: np.array([-1, 9, -45, 0, 45, -9, 1]) / 60,
    2: np.array([2, -27, 270, -490, 270, -27, 2]) / 180,
    3: np.array([1, -8, 13, 0, -13, 8, -1]) / 8,
}


class NotComputable(ArithmeticError):
    """The parameters are so extreme that the likelihood cannot be computed."""


NUMERICAL_ERRORS = (NotComputable, np.linalg.LinAlgError)


def transpose(matrices: Array) -> Array:
    """Transpose each matrix of a stack."""
    return matrices.swapaxes(-1, -2)


def matvec(matrices: Array, vectors: Array) -> Array:
    """Multiply a stack of matrices (B, i, j) by a stack of vectors (B, j)."""
    return (matrices @ vectors[..., None])[..., 0]


def dot(left: Array, right: Array) -> Array:
    """Inner products of two stacks of vectors."""
    return matvec(left[..., None, :], right)[..., 0]


def outer(left: Array, right: Array) -> Array:
    """Outer products of two stacks of vectors."""
    return left[..., :, None] * right[..., None, :]


def index_in_run(counts: Array) -> Array:
    """Count from zero within consecutive runs: (2, 3) gives 0, 1, 0, 1, 2."""
    return np.arange(counts.sum()) - np.repeat(np.cumsum(counts) - counts, counts)


def index_in_group(labels: Array) -> Array:
    """For each entry, how many earlier entries share its non-negative label."""
    result = np.empty(len(labels), dtype=int)
    result[np.argsort(labels, kind="stable")] = index_in_run(np.bincount(labels))
    return result


def slices(lengths: list[int]) -> list[slice]:
    """Consecutive runs of these lengths."""
    ends = np.cumsum(lengths, dtype=int).tolist()
    return [slice(end - length, end) for length, end in zip(lengths, ends, strict=True)]


def summing_matrix(labels: Array, count: int, weights: Array | None = None) -> Sparse:
    """The sparse (count, n) matrix that adds up the rows sharing a label."""
    n = len(labels)
    values = np.ones(n) if weights is None else weights
    return sparse.csc_array((values, labels, np.arange(n + 1)), shape=(count, n)).tocsr()


def sum_over_pairs(weights: Sparse, entry: Callable[[Array, Array], Array]) -> Array:
    """The diagonal of `weights M weights'`, where `entry` gives M at some rows and columns."""
    weights = sparse.csr_array(weights, copy=True)
    weights.eliminate_zeros()
    counts, total = np.diff(weights.indptr), np.zeros(weights.shape[0])
    owner = np.repeat(np.arange(len(counts)), counts)
    size = max(_PAIRS // max(counts.max(initial=0), 1), 1)
    for start in range(0, len(owner), size):
        chunk = np.arange(start, min(start + size, len(owner)))
        first = np.repeat(chunk, counts[owner[chunk]])
        second = weights.indptr[owner[first]] + index_in_run(counts[owner[chunk]])
        entries = entry(weights.indices[first], weights.indices[second])
        products = weights.data[first] * weights.data[second] * entries
        total += np.bincount(owner[first], products, len(total))
    return total


def recurrence(carry: Array, added: Array, backward: bool = False) -> Array:
    """x[i] = carry[i] x[i - 1] + added[i], down the first axis. `backward` gives its transpose.

    A matrix is cut into pieces that all take their steps together. Each then gets what the one
    before it hands on, so about 2 sqrt(n) array operations do the work of n.
    """
    if backward:
        return recurrence(np.append(0, carry[:0:-1]), added[::-1])[::-1]
    n = len(carry)
    if added.size <= 4 * n:
        bands = np.array([np.ones(n), np.append(-carry[1:], 0)])
        solved = lapack.dtbtrs(bands, added.reshape(n, -1), uplo="L", diag="U")[0]
        return np.asarray(solved, added.dtype).reshape(added.shape)
    length = int(np.ceil(np.sqrt(n)))
    x = np.zeros((-(-n // length), length, added.shape[1]), added.dtype)
    x.reshape(-1, added.shape[1])[:n] = added
    carry = np.pad(carry, (0, -n % length)).astype(added.dtype).reshape(-1, length, 1)
    for k in range(1, length):
        x[:, k] += carry[:, k] * x[:, k - 1]
    reach = np.cumprod(carry, axis=1)
    reach[np.abs(reach) < 1e-20] = 0  # subnormal numbers are slow
    for piece in range(1, len(x)):
        x[piece] += reach[piece] * x[piece - 1, -1]
    return x.reshape(-1, added.shape[1])[:n]


def operator(
    size: int, times: Callable[[Array], Array], t_times: Callable[[Array], Array]
) -> LinearOperator:
    """A square matrix known by its products, and its transpose's, with vectors and matrices."""
    return LinearOperator((size, size), times, t_times, times, float, t_times)


def by_rows(values: Array, like: Array) -> Array:
    """A vector, ready to multiply the rows of `like`, be that a vector or a matrix."""
    return values if like.ndim == 1 else values[:, None].astype(like.dtype, copy=False)


def row_dots(left: Array, right: Array) -> Array:
    """The products of two vectors' entries, or of two matrices' rows."""
    return left * right if left.ndim == 1 else np.einsum("im,im->i", left, right)


def jacobian(function: Callable[[Array], Array], x: Array, step: float = 1e-5) -> Array:
    """Central differences (outputs, inputs), for a cheap function of well-scaled inputs."""
    if not len(x):
        return np.zeros((len(function(x)), 0))
    moves = step * np.eye(len(x))
    return np.array([function(x + h) - function(x - h) for h in moves]).T / (2 * step)


def derivative(function: Callable[[Array], Array], eta: Array, order: int = 1) -> Array:
    """A numerical derivative of an elementwise function, good to about nine digits."""
    step = _STEP * np.maximum(1, np.abs(eta) / 10)
    with np.errstate(all="ignore"):
        if not np.isfinite(function(np.zeros(1))).all():  # the domain ends at zero: stay clear
            step = _STEP * np.abs(eta) / 2
        terms = (w * function(eta + k * step) for k, w in enumerate(_STENCILS[order], -3) if w)
        return np.asarray(sum(terms)) / step**order


def qr_triangle(matrix: Array) -> Array:
    """The R of a QR decomposition: the same lengths and angles between columns, in few rows."""
    return np.asarray(np.linalg.qr(matrix, mode="r"))


def positive_definite(matrix: Array, floor: float = 1e-12) -> Array:
    """Symmetric matrices with their eigenvalues made positive, on the scale of the diagonal."""
    scale = np.sqrt(np.maximum(np.abs(matrix.diagonal(0, -2, -1)), 1e-30))
    values, vectors = np.linalg.eigh(matrix / outer(scale, scale))
    values = np.maximum(np.abs(values), floor)[..., None, :]
    return (vectors * values) @ transpose(vectors) * outer(scale, scale)


def square_root(covariance: Array) -> Array:
    """A matrix R with R R' equal to the covariance. Rows whose variance is NaN stay NaN."""
    known = np.isfinite(np.diag(covariance))
    block, root = covariance[np.ix_(known, known)], np.full((len(known), len(known)), np.nan)
    scale = np.sqrt(np.diag(block)) + 1e-150
    values, vectors = np.linalg.eigh(block / outer(scale, scale))
    root[known] = 0
    root[np.ix_(known, known)] = scale[:, None] * vectors * np.sqrt(np.maximum(values, 0))
    return root


def inverse_root(information: Array, floor: float = 0) -> Array:
    """A matrix R with R R' the inverse; zero in any direction whose eigenvalue is under `floor`.

    To invert first would lose the well known directions beside one that is hardly known at all.
    """
    scale = np.sqrt(np.abs(np.diag(information))) + 1e-150
    values, vectors = np.linalg.eigh(information / outer(scale, scale))
    return vectors / np.sqrt(np.where(values > floor, values, np.inf)) / scale[:, None]


@cache
def _thread_pools() -> Any:
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


_lock = threading.Lock()
_limits: list[Any] = []


@contextmanager
def numerics() -> Iterator[None]:
    """Run with one BLAS thread, and silence overflow at trial points that will be rejected.

    Our matrices are too small to gain from threads, workers would oversubscribe the cores, and
    one thread makes results the same with any number of workers. The last user restores the limit.
    Running out of memory becomes an error that says what to do.
    """
    with _lock:
        _limits.append(None if _limits else _thread_pools().limit(limits=1, user_api="blas"))
    try:
        with np.errstate(all="ignore"):
            yield
    except MemoryError:
        raise GlmmError(
            "There is not enough memory for this model. A fit needs up to 60 bytes for each row "
            "times each fixed effect. Write a factor with many levels as a random term, (1 | f); "
            "or use fewer rows, or a machine with more memory."
        ) from None
    finally:
        with _lock:
            if (limit := _limits.pop()) is not None:
                limit.restore_original_limits()
