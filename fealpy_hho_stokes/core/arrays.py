"""Array types, and small operations on stacks of vectors and matrices.

SciPy is imported on first use, so that a process which needs none of it starts in half the time.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from typing import TYPE_CHECKING, Any, TypeAlias, TypeVar

import numpy as np
from numpy.typing import NDArray

if TYPE_CHECKING:
    from scipy import sparse

Array: TypeAlias = NDArray[Any]
Field: TypeAlias = Callable[[Array], Array]
Item = TypeVar("Item")
Result = TypeVar("Result")
CHUNK_NUMBERS = 400_000  # a chunk's largest array: NumPy's overhead is small, and the cache still helps
EPS = float(np.finfo(float).eps)
TINY = 1e-300  # stands in for a zero that would be divided by
# LAPACK takes one matrix at a time. On at least this many small ones, NumPy's loops over the stack are faster.
MANY_MATRICES = 40
SMALL_MATRIX = 12


def dot(a: Array, b: Array) -> Array:
    """Inner products along the last axis."""
    return np.einsum("...i,...i->...", a, b)


def norm(a: Array) -> Array:
    """Lengths along the last axis."""
    return np.sqrt(dot(a, a))


def squares(a: Array) -> Array:
    """Sums of squares over all axes but the first."""
    flat = a.reshape(len(a), math.prod(a.shape[1:]))
    return dot(flat, flat)


def transposed(a: Array) -> Array:
    """Each matrix of a stack, transposed."""
    return a.swapaxes(-1, -2)


def stacked(blocks: Array) -> Array:
    """(n, a b, c) from (n, a, b, c)."""
    return blocks.reshape(len(blocks), -1, blocks.shape[-1])


def _lower_inverse(lower: Array) -> Array:
    """The inverses of lower triangular matrices, by halves, so that matrix products do the work."""
    half = lower.shape[-1] // 2
    if half == 0:
        return 1 / lower
    if len(lower) < MANY_MATRICES:
        return np.tril(np.linalg.inv(lower))
    first = _lower_inverse(lower[:, :half, :half])
    second = _lower_inverse(lower[:, half:, half:])
    inverse = np.zeros_like(lower)
    inverse[:, :half, :half] = first
    inverse[:, half:, half:] = second
    inverse[:, half:, :half] = -second @ (lower[:, half:, :half] @ first)
    return inverse


def cholesky_pair(matrix: Array) -> tuple[Array, Array]:
    """L and its inverse for a stack of small matrices L Lᵀ. Both are NaN where that is not positive definite."""
    size = matrix.shape[-1]
    if len(matrix) < MANY_MATRICES or size > SMALL_MATRIX:
        with suppress(np.linalg.LinAlgError):
            lower = np.linalg.cholesky(matrix)
            return lower, _lower_inverse(lower)
    entry = np.ascontiguousarray(np.moveaxis(matrix, 0, -1))  # (size, size, matrices)
    lower = np.zeros_like(entry)
    inverse = np.zeros_like(entry)
    with np.errstate(invalid="ignore", divide="ignore"):
        for j in range(size):
            column = entry[j:, j] - np.einsum("ikc,kc->ic", lower[j:, :j], lower[j, :j])
            lower[j:, j] = column / np.sqrt(column[0])
            inverse[j, :j] = -np.einsum("kc,kic->ic", lower[j, :j], inverse[:j, :j]) / lower[j, j]
            inverse[j, j] = 1 / lower[j, j]
    return np.ascontiguousarray(np.moveaxis(lower, -1, 0)), np.ascontiguousarray(np.moveaxis(inverse, -1, 0))


def adder(index: Array, count: int) -> sparse.csc_matrix:
    """The matrix that adds row i of an array into row index[i] of `count`."""
    from scipy import sparse

    return sparse.csc_matrix((np.ones(len(index)), index, np.arange(len(index) + 1)), shape=(count, len(index)))


def sum_by(index: Array, values: Array, count: int) -> Array:
    """Add the rows of `values` into the `count` rows that `index` names."""
    if values.ndim == 1:
        return np.bincount(index, values, count).astype(float, copy=False)
    flat = values.reshape(len(index), math.prod(values.shape[1:]))
    return (adder(index, count) @ flat).reshape(count, *values.shape[1:])


def unknowns_of(entities: Array, size: int) -> Array:
    """The numbers (n, m size) of the unknowns of entities (n, m) that have `size` each."""
    return (entities[..., None] * size + np.arange(size)).reshape(len(entities), math.prod(entities.shape[1:]) * size)


def assembled(blocks: Sequence[tuple[Array, Array, Array]], shape: tuple[int, int]) -> sparse.csr_matrix:
    """The sum of dense blocks, each given as rows (n, a), columns (n, b) and n a b values."""
    from scipy import sparse

    rows = np.concatenate([np.repeat(row.ravel().astype(np.int32), column.shape[1]) for row, column, _ in blocks])
    columns = np.concatenate([np.tile(column.astype(np.int32), row.shape[1]).ravel() for row, column, _ in blocks])
    return sparse.csr_matrix((np.concatenate([values.ravel() for *_, values in blocks]), (rows, columns)), shape)


def components(a: Array, b: Array, count: int) -> Array:
    """The connected component of each of `count` vertices, given the edges a[i] to b[i]."""
    from scipy import sparse
    from scipy.sparse.csgraph import connected_components

    graph = sparse.coo_matrix((np.ones(len(a), dtype=bool), (a, b)), shape=(count, count))
    return connected_components(graph, directed=False)[1].astype(np.int64)


def joined_indices(parts: Iterable[Array]) -> Array:
    """Arrays of indices one after the other, even if there are none."""
    return np.concatenate([np.empty(0, dtype=np.int64), *parts])


def first_of_each(group: Array) -> Array:
    """For each item, the position of the first item in its group. Groups are numbered from 0, without gaps."""
    return np.unique(group, return_index=True)[1][group]


def inherited(values: Array, index: Array) -> Array:
    """values[index], where the index -1 stays -1."""
    return np.where(index >= 0, values[index], -1)


def lookup(table: Array, keys: Array) -> Array:
    """The position of each key in `table`, or -1."""
    if len(table) == 0:
        return np.full(keys.shape, -1)
    order = np.argsort(table, kind="stable")
    found = order[np.minimum(np.searchsorted(table[order], keys), len(table) - 1)]
    return np.where(table[found] == keys, found, -1)


def ordered_keys(a: Array, b: Array) -> Array:
    """One integer for each pair (a, b) of indices. The keys sort by a, and then by b."""
    return a.astype(np.int64, copy=False) << 32 | b


def split_keys(keys: Array) -> tuple[Array, Array]:
    """The pairs that `ordered_keys` or `pair_keys` made into these keys."""
    return keys >> 32, keys & 0xFFFFFFFF


def pair_keys(a: Array, b: Array) -> Array:
    """One integer for each unordered pair of indices."""
    return ordered_keys(np.minimum(a, b), np.maximum(a, b))


def place(point: Array) -> str:
    """A point, for a message."""
    return "(" + ", ".join(f"{x + 0.0:.6g}" for x in point) + ")"


def chunks(indices: Array, numbers_each: float) -> list[Array]:
    """Split indices into equal runs whose arrays hold about CHUNK_NUMBERS numbers."""
    count = min(len(indices), int(np.ceil(len(indices) * numbers_each / CHUNK_NUMBERS)))
    return np.array_split(indices, count) if count else []
