"""Sparse factors of positive definite face matrices."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from ..core.arrays import Array, adder, assembled, lookup, unknowns_of
from .elimination import face_order
from .krylov import Operator, SolverError
from .system import SaddleSystem

try:
    import cvxopt
    from cvxopt import cholmod
except ImportError:  # SciPy alone will do
    cholmod = None

MOST_CVXOPT_ENTRIES = 2**31 - 1  # its arrays count in 32 bits. The factor has 64-bit indices, and may be larger


def face_matrix(system: SaddleSystem, local: Callable[[int], Array], faces: Array, upper: bool) -> sparse.bsr_matrix:
    """The sum of each block's matrices `local(i)`, on the given faces in their order. Whole, or its upper blocks."""
    count = len(faces)
    position = np.full(len(system.is_free), -1)
    position[faces] = np.arange(count)

    def entries(i: int) -> tuple[Array, Array]:
        """For each pair of a cell's faces: a key for its place in the matrix, and its square of entries."""
        positions = position[system.blocks[i].faces]
        row = positions[:, :, None]
        column = positions[:, None]
        cell, row_side, column_side = np.nonzero((row >= 0) & (column >= (row if upper else 0)))
        matrices = local(i)
        size = matrices.shape[1] // positions.shape[1]
        keys = positions[cell, row_side] * count + positions[cell, column_side]
        return keys, matrices.reshape(*positions.shape, size, -1, size)[cell, row_side, :, column_side]

    keys, values = (np.concatenate(parts) for parts in zip(*system.map(entries), strict=True))
    keys, slot = np.unique(keys, return_inverse=True)
    size = values.shape[1]
    data = (adder(slot, len(keys)) @ values.reshape(len(slot), -1)).reshape(-1, size, size)
    row_start = np.searchsorted(keys, count * np.arange(count + 1))
    return sparse.bsr_matrix((data, keys % count, row_start), shape=(count * size, count * size))


def constrained(system: SaddleSystem, matrix: sparse.bsr_matrix, faces: Array) -> sparse.bsr_matrix:
    """P M P + (I − P) × the mean diagonal, in place, where P projects on the free directions of mixed faces."""
    number = np.full(len(system.is_free), -1)
    number[system.mixed_faces] = np.arange(len(system.mixed_faces))
    row = np.repeat(faces, np.diff(matrix.indptr))
    column = faces[matrix.indices]
    free = np.kron(np.eye(matrix.blocksize[0] // system.dim), system.free_directions)
    diagonal = np.flatnonzero((row == column) & (number[row] >= 0))
    stiffness = np.einsum("nii->n", matrix.data[diagonal])[:, None, None] / matrix.blocksize[0]
    left = number[row] >= 0
    right = number[column] >= 0
    matrix.data[left] = free[number[row[left]]] @ matrix.data[left]
    matrix.data[right] = matrix.data[right] @ free[number[column[right]]]
    matrix.data[diagonal] += stiffness * (np.eye(matrix.blocksize[0]) - free[number[row[diagonal]]])
    return matrix


def for_all_components(system: SaddleSystem, matrix: sparse.bsr_matrix, faces: Array) -> sparse.csr_matrix:
    """A scalar matrix, repeated for each component and constrained. Only mixed faces couple the components."""
    whole = sparse.kron(matrix.tocsr(), sparse.identity(system.dim), format="csr")
    size = matrix.blocksize[0]
    position = lookup(faces, system.mixed_faces)
    unknowns = unknowns_of(position[:, None], size * system.dim).reshape(-1, system.dim)
    given_directions = np.repeat(np.eye(system.dim) - system.free_directions, size, axis=0)
    given = assembled([(unknowns, unknowns, given_directions)], whole.shape)
    given.data[np.abs(given.data) < 1e-14] = 0  # round-off in a normal along an axis must not couple the components
    free = sparse.identity(whole.shape[0], format="csr") - given
    return sparse.csr_matrix(free @ whole @ free + given @ sparse.diags(whole.diagonal()))


def _as_cvxopt(upper: sparse.bsr_matrix) -> cvxopt.spmatrix:
    """The transpose. The entries go straight into cvxopt's arrays, since copies cost as much as the factor."""
    size = upper.blocksize[0]
    shape = upper.data.shape
    rows, columns = (cvxopt.matrix(0, (upper.data.size, 1)) for _ in range(2))
    block_row = np.repeat(np.arange(len(upper.indptr) - 1), np.diff(upper.indptr))
    np.asarray(rows).reshape(shape)[:] = unknowns_of(upper.indices, size)[:, None]
    np.asarray(columns).reshape(shape)[:] = unknowns_of(block_row, size)[:, :, None]
    return cvxopt.spmatrix(cvxopt.matrix(upper.data.ravel()), rows, columns, upper.shape)


def _cholmod(upper: sparse.bsr_matrix) -> Operator:
    """A solver by CHOLMOD's Cholesky factor, in the matrix's own order."""
    size = upper.shape[0]
    if upper.data.size > MOST_CVXOPT_ENTRIES:
        raise SolverError(
            f'the face matrix has {upper.data.size:,} entries, too many to factor; use solver="iterative"'
        )
    matrix = _as_cvxopt(upper)
    del upper
    users_options = dict(cholmod.options)
    cholmod.options.update(supernodal=2, nmethods=1)  # keep our ordering
    try:
        factor = cholmod.symbolic(matrix, p=cvxopt.matrix(np.arange(size)))
        cholmod.numeric(matrix, factor)
    except ArithmeticError:
        raise SolverError("the face matrix is not positive definite in double precision") from None
    finally:
        cholmod.options.clear()
        cholmod.options.update(users_options)

    def solve(rhs: Array) -> Array:
        solution = cvxopt.matrix(rhs)
        cholmod.solve(factor, solution)
        return np.asarray(solution)

    return solve


def _superlu(upper: sparse.bsr_matrix) -> Operator:
    """The same by SciPy's SuperLU, without pivoting."""
    half = sparse.triu(upper, format="csc")
    matrix = half + sparse.triu(half, 1).T
    return splu(matrix.tocsc(), "NATURAL", diag_pivot_thresh=0, options={"SymmetricMode": True}).solve


def face_solver(system: SaddleSystem, local: Callable[[int], Array], is_scalar: bool, scipy_only: bool) -> Operator:
    """Factor the sum of the matrices `local(i)`, for one component or for all. The result solves for (faces, ...)."""
    faces = np.flatnonzero(system.is_free)
    if len(faces) == 0:
        return np.zeros_like
    faces = faces[face_order(system.cell_center, system.face_cells[faces])]
    width = system.dim if is_scalar and len(system.mixed_faces) == 0 else 1

    def upper_blocks() -> sparse.bsr_matrix:
        matrix = face_matrix(system, local, faces, upper=True)
        if len(system.mixed_faces) == 0:
            return matrix
        if is_scalar:
            return sparse.bsr_matrix(for_all_components(system, matrix, faces), blocksize=(1, 1))
        return constrained(system, matrix, faces)

    factorize = _superlu if scipy_only or cholmod is None else _cholmod
    solve = factorize(upper_blocks())  # with no other reference, the matrix can be freed before the factor is made

    def solve_on_faces(rhs: Array) -> Array:
        solution = np.zeros_like(rhs)
        columns = rhs[faces].reshape(-1, width * math.prod(rhs.shape[3:]))
        solution[faces] = solve(columns).reshape(len(faces), *rhs.shape[1:])
        return solution

    return solve_on_faces
