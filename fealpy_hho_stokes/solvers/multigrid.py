"""A V-cycle for the scalar face Laplacian, on all velocity components at once.

The first coarse space is that of the faces' means, and PyAMG builds the levels below it.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pyamg
from scipy import sparse
from scipy.sparse.linalg import splu

from ..base.arrays import Array, transposed
from ..base.threads import map_chunks, thread_count
from .factors import face_matrix, for_all_components
from .krylov import Operator
from .system import SaddleSystem

SMOOTHED_RANGE = {2: 8, 3: 20}  # in so many steps, the smoother damps eigenvalues down to this part of the largest
LANCZOS_STEPS = 15
EIGENVALUE_MARGIN = 1.05  # so few steps stay a little below the largest eigenvalue, and Chebyshev must not
THREADED_ENTRIES = 400_000  # a smaller product takes less time than starting threads
COARSEST_SIZE = 400
LARGEST_SINGLE_CONTRAST = 1e3  # beyond it, single precision loses the motion of a stiff body


class RowBlocks:
    """A sparse matrix whose products with some vectors (j, n) run on all cores. SciPy is fastest on one at a time."""

    def __init__(self, matrix: sparse.spmatrix, dtype: type) -> None:
        matrix = sparse.csr_matrix(matrix, dtype=dtype)
        count = thread_count() if matrix.nnz > THREADED_ENTRIES else 1
        rows = [0, *np.searchsorted(matrix.indptr, np.arange(1, count) * matrix.nnz / count), matrix.shape[0]]
        self.parts = [(slice(a, b), matrix[a:b]) for a, b in zip(rows, rows[1:], strict=False)]
        self.size = matrix.shape[0]

    def __matmul__(self, vectors: Array) -> Array:
        products = np.empty((len(vectors), self.size), vectors.dtype)

        def multiply(part: tuple[slice, sparse.csr_matrix]) -> None:
            for product, vector in zip(products, vectors, strict=True):
                product[part[0]] = part[1] @ vector

        map_chunks(multiply, self.parts)
        return products


@dataclass(frozen=True)
class Level:
    """One level of the cycle. Its matrix has a unit diagonal, and no eigenvalue above `largest`."""

    matrix: RowBlocks
    largest: float
    prolong: RowBlocks
    restrict: RowBlocks
    steps: int

    def smooth(self, residual: Array) -> Array:
        """Chebyshev's correction for a residual."""
        least = self.largest / SMOOTHED_RANGE[self.steps]
        middle = (self.largest + least) / 2
        half = (self.largest - least) / 2
        correction = step = residual / middle
        ratio = half / middle
        for _ in range(self.steps - 1):
            residual = residual - self.matrix @ step
            before = ratio
            ratio = 1 / (2 * middle / half - ratio)
            step = ratio * before * step + 2 * ratio / half * residual
            correction = correction + step
        return correction


def _largest_eigenvalue(matrix: RowBlocks) -> float:
    """A little above it, from Lanczos' iteration with a fixed seed."""
    vector = np.random.default_rng(0).standard_normal(matrix.size, dtype=np.float32)
    vector = vector / np.linalg.norm(vector)
    previous = np.zeros_like(vector)
    length = 0.0
    tridiagonal = np.zeros((LANCZOS_STEPS + 1, LANCZOS_STEPS + 1))
    for j in range(LANCZOS_STEPS):
        new = (matrix @ vector[None])[0] - length * previous
        overlap = float(new @ vector)
        tridiagonal[j, j] = overlap
        new -= overlap * vector
        length = float(np.linalg.norm(new))
        if length < 1e-5:  # zero in single precision: the space is exhausted
            break
        tridiagonal[j + 1, j] = length
        previous = vector
        vector = new / length
    return EIGENVALUE_MARGIN * float(np.linalg.eigvalsh(tridiagonal)[-1])


def _level(matrix: sparse.spmatrix, prolong: sparse.spmatrix, dtype: type, steps: int = 2) -> Level:
    rows = RowBlocks(matrix, dtype)
    return Level(rows, _largest_eigenvalue(rows), RowBlocks(prolong, dtype), RowBlocks(prolong.T, dtype), steps)


def _prolongations(matrix: sparse.csr_matrix, constant: Array) -> list[sparse.csr_matrix]:
    """From each coarse level to the one above it."""
    # Classical coarsening wants a constant of ones. Its second pass keeps the step count flat on graded meshes.
    hierarchy = pyamg.ruge_stuben_solver(
        _scaled(constant, matrix, constant),
        strength=("classical", {"theta": 0.25, "norm": "min"}),
        CF=("RS", {"second_pass": True}),
        presmoother=None,
        postsmoother=None,
        max_coarse=COARSEST_SIZE,
    ).levels
    steps = [level.P for level in hierarchy[:-1]]
    return [sparse.diags(constant) @ step for step in steps[:1]] + steps[1:]


def _levels(
    matrix: sparse.csr_matrix, prolongations: list[sparse.csr_matrix], dtype: type
) -> tuple[list[Level], Operator]:
    """Galerkin's levels below a matrix with a unit diagonal, and a solver for the coarsest."""
    levels = []
    root = np.ones(matrix.shape[0])
    for prolong in prolongations:
        prolong = sparse.diags(root) @ prolong
        coarse = prolong.T @ (matrix @ prolong)
        root = np.sqrt(coarse.diagonal())
        levels.append(_level(matrix, prolong @ sparse.diags(1 / root), dtype))
        matrix = _scaled(1 / root, coarse, 1 / root)
    return levels, splu(matrix.tocsc()).solve


def _scaled(left: Array, matrix: sparse.spmatrix, right: Array) -> sparse.csr_matrix:
    return sparse.csr_matrix(sparse.diags(left) @ matrix @ sparse.diags(right))


def _with_unit_blocks(system: SaddleSystem, faces: Array) -> tuple[sparse.bsr_matrix, Array]:
    """L⁻¹ A L⁻ᵀ on the given faces, for A's diagonal blocks L Lᵀ; and L⁻¹ (faces, f, f)."""
    matrix = face_matrix(system, lambda i: system.blocks[i].laplacian(system.dim), faces, upper=False)
    row = np.repeat(np.arange(len(faces)), np.diff(matrix.indptr))
    scale = np.linalg.inv(np.linalg.cholesky(matrix.data[row == matrix.indices]))  # lower triangular: means stay means
    matrix.data = scale[row] @ matrix.data @ transposed(scale)[matrix.indices]
    return matrix, scale


def _v_cycle(levels: list[Level], solve_coarsest: Operator, rhs: Array) -> Array:
    """Smooth, correct on the levels below, and smooth again, for right-hand sides (j, n)."""
    if not levels:
        return solve_coarsest(rhs.T).T.astype(rhs.dtype)
    level = levels[0]
    solution = level.smooth(rhs)
    coarse_residual = level.restrict @ (rhs - level.matrix @ solution)
    solution += level.prolong @ _v_cycle(levels[1:], solve_coarsest, coarse_residual)
    return solution + level.smooth(rhs - level.matrix @ solution)


def multigrid(system: SaddleSystem) -> Operator:
    """An approximate inverse of A, for arrays (faces, f, d). Single precision halves its memory traffic."""
    faces = np.flatnonzero(system.is_free)
    size = system.face_size
    dim = system.dim
    if len(faces) == 0:
        return np.zeros_like
    matrix, scale = _with_unit_blocks(system, faces)
    means = sparse.csr_matrix((matrix.data[:, 0, 0], matrix.indices, matrix.indptr), shape=(len(faces),) * 2)
    prolongations = _prolongations(means, system.face_constant[faces] / scale[:, 0, 0])

    if len(system.mixed_faces) == 0:
        width = dim  # the components share the matrix
        is_mean = np.arange(matrix.shape[0]) % size == 0
    else:
        width = 1
        matrix = for_all_components(system, matrix, faces)
        is_mean = np.arange(matrix.shape[0]) // dim % size == 0
        means = matrix[is_mean][:, is_mean]
        prolongations = [sparse.kron(step, sparse.identity(dim), format="csr") for step in prolongations]

    dtype = np.float32 if system.cell_viscosity.max() < LARGEST_SINGLE_CONTRAST else np.float64
    levels, solve_coarsest = _levels(means, prolongations, dtype)
    if size > 1:
        from_means = sparse.identity(matrix.shape[0], format="csr")[:, is_mean]
        smoothing_steps = 3 if size > 3 else 2  # the means leave more to smooth at a higher degree
        levels.insert(0, _level(matrix, from_means, dtype, smoothing_steps))

    scale_matrix = sparse.bsr_matrix((scale, np.arange(len(faces)), np.arange(len(faces) + 1))).tocsr()
    scale_matrix.eliminate_zeros()
    scale_back = scale_matrix.T

    def invert(rhs: Array) -> Array:
        scaled = scale_matrix @ rhs[faces].reshape(-1, dim)
        result = _v_cycle(levels, solve_coarsest, np.ascontiguousarray(scaled.reshape(-1, width).T, dtype))
        solution = np.zeros_like(rhs)
        solution[faces] = (scale_back @ result.T.reshape(scaled.shape)).reshape(len(faces), size, dim)
        return solution

    return invert
