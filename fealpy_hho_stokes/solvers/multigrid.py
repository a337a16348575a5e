"""A V-cycle for the scalar face Laplacian, on all velocity components at once.

The finest level keeps each cell's dense matrix, which serves all components and right-hand sides in one product.
The first coarse space is that of the faces' means, and PyAMG builds the levels below it.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pyamg
from scipy import sparse
from scipy.sparse.linalg import splu

from ..base.threads import map_chunks, thread_count
from ..core.arrays import Array, adder, joined_indices, stacked, transposed
from .communicator import Communicator
from .factors import face_matrix, for_all_components
from .krylov import Operator
from .schur import diagonal_blocks, inverse_roots
from .system import SaddleSystem

SMOOTHED_RANGE = {2: 8, 3: 20}  # in so many steps, the smoother damps eigenvalues down to this part of the largest
LANCZOS_STEPS = 15
EIGENVALUE_MARGIN = 1.05  # so few steps stay a little below the largest eigenvalue, and Chebyshev must not
THREADED_ENTRIES = 400_000  # a smaller product takes less time than starting threads
COARSEST_SIZE = 400
GIVEN_PART = 1e-3  # of a coarse function that stays in a given direction, so that none of them vanishes
LARGEST_SINGLE_CONTRAST = 1e3  # beyond it, single precision loses the motion of a stiff body


class RowBlocks:
    """A sparse matrix whose products with some vectors (j, n) run on all cores. SciPy is fastest on one at a time."""

    def __init__(self, matrix: sparse.spmatrix, dtype: type) -> None:
        matrix = sparse.csr_matrix(matrix, dtype=dtype)
        count = thread_count() if matrix.nnz > THREADED_ENTRIES else 1
        rows = [0, *np.searchsorted(matrix.indptr, np.arange(1, count) * matrix.nnz / count), matrix.shape[0]]
        self.parts = [(slice(a, b), matrix[a:b]) for a, b in zip(rows, rows[1:], strict=False)]
        self.size = matrix.shape[0]

    def __call__(self, vectors: Array) -> Array:
        products = np.empty((len(vectors), self.size), vectors.dtype)

        def multiply(part: tuple[slice, sparse.csr_matrix]) -> None:
            for product, vector in zip(products, vectors, strict=True):
                product[part[0]] = part[1] @ vector

        map_chunks(multiply, self.parts)
        return products


@dataclass(frozen=True)
class Level:
    """One level of the cycle. Its matrix has a unit diagonal, and no eigenvalue above `largest`."""

    matrix: Operator
    largest: float
    prolong: Operator
    restrict: Operator
    steps: int

    def smooth(self, residual: Array) -> Array:
        """Chebyshev's correction for a residual."""
        least = self.largest / SMOOTHED_RANGE[self.steps]
        middle = (self.largest + least) / 2
        half = (self.largest - least) / 2
        correction = step = residual / middle
        ratio = half / middle
        for _ in range(self.steps - 1):
            residual = residual - self.matrix(step)
            before = ratio
            ratio = 1 / (2 * middle / half - ratio)
            step = ratio * before * step + 2 * ratio / half * residual
            correction = correction + step
        return correction


def _largest_eigenvalue(matrix: Operator, shape: tuple[int, ...]) -> float:
    """A little above it, from Lanczos' iteration with a fixed seed."""
    vector = np.random.default_rng(0).standard_normal(shape, dtype=np.float32)
    vector = vector / np.linalg.norm(vector)
    previous = np.zeros_like(vector)
    length = 0.0
    tridiagonal = np.zeros((LANCZOS_STEPS + 1, LANCZOS_STEPS + 1))
    for j in range(LANCZOS_STEPS):
        new = matrix(vector) - length * previous
        overlap = float(np.vdot(new, vector))
        tridiagonal[j, j] = overlap
        new -= overlap * vector
        length = float(np.linalg.norm(new))
        if length < 1e-5:  # zero in single precision: the space is exhausted
            break
        tridiagonal[j + 1, j] = length
        previous = vector
        vector = new / length
    return EIGENVALUE_MARGIN * float(np.linalg.eigvalsh(tridiagonal)[-1])


def _level(matrix: sparse.spmatrix, prolong: sparse.spmatrix, dtype: type) -> Level:
    rows = RowBlocks(matrix, dtype)
    largest = _largest_eigenvalue(rows, (1, rows.size))
    return Level(rows, largest, RowBlocks(prolong, dtype), RowBlocks(prolong.T, dtype), steps=2)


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


class CellMatrices:
    """L⁻¹ A L⁻ᵀ, for A's diagonal blocks L Lᵀ, as one matrix for each cell. It acts on arrays (faces, f, d, j)."""

    def __init__(self, system: SaddleSystem, dtype: type) -> None:
        """L⁻¹ (faces, f, f) is `scale`. It is lower triangular, so means stay means, and zero on fixed faces."""
        self.system = system
        self.scale = inverse_roots(system, diagonal_blocks(system), Communicator())
        self.inverse_root = self.scale.copy()
        if system.is_anisotropic:  # then the scaling also takes the given directions out
            self.scale[system.mixed_faces] @= np.kron(np.eye(system.face_size), system.free_directions)

        def scaled(i: int) -> Array:
            block = system.blocks[i]
            matrices = system.proxy(i)
            for _ in range(2):  # the rows, and then the columns
                by_face = matrices.reshape(*block.faces.shape, system.proxy_size, -1)
                matrices = transposed(stacked(self.scale[block.faces] @ by_face))
            return np.ascontiguousarray(matrices, dtype)

        self.matrices = system.map(scaled)
        faces = joined_indices(block.faces.ravel() for block in system.blocks)
        self._adder = adder(faces, len(system.is_free)).astype(dtype)
        self._starts = np.cumsum([0, *(block.faces.size for block in system.blocks)])

    def __call__(self, velocity: Array) -> Array:
        """The product, in the free directions."""
        system = self.system
        on_sides = np.empty((self._starts[-1], velocity[0].size), velocity.dtype)

        def multiply(i: int) -> None:
            shape = (*self.matrices[i].shape[:2], -1)
            local = velocity.take(system.blocks[i].faces, axis=0).reshape(shape)
            np.matmul(self.matrices[i], local, out=on_sides[self._starts[i] : self._starts[i + 1]].reshape(shape))

        system.map(multiply)
        product = (self._adder @ on_sides).reshape(velocity.shape)
        return self.free_part(product)

    def free_part(self, velocity: Array) -> Array:
        """In place, for scaled velocities."""
        system = self.system
        return system.free_part(velocity) if len(system.mixed_faces) and not system.is_anisotropic else velocity

    def of_means(self, faces: Array) -> sparse.bsr_matrix:
        """The assembled matrix of the means of these faces, in double precision."""
        system = self.system
        size = system.proxy_size
        width = size // system.face_size  # the means of a face

        def local(i: int) -> Array:
            count, sides = system.blocks[i].faces.shape
            scale = self.scale[system.blocks[i].faces, :width, :width]
            means = system.proxy(i).reshape(count, sides, size, sides, size)[:, :, :width, :, :width]
            scaled = np.einsum("naij,najbk,nblk->naibl", scale, means, scale, optimize=width > 1)
            return scaled.reshape(count, sides * width, -1)

        matrix = face_matrix(system, local, faces, upper=False)
        matrix.data[np.repeat(np.arange(len(faces)), np.diff(matrix.indptr)) == matrix.indices] = np.eye(width)
        return matrix


def _v_cycle(levels: list[Level], solve_coarsest: Operator, rhs: Array) -> Array:
    """Smooth, correct on the levels below, and smooth again, for several right-hand sides."""
    if not levels:
        return solve_coarsest(rhs.T).T.astype(rhs.dtype)
    level = levels[0]
    solution = level.smooth(rhs)
    coarse_residual = level.restrict(rhs - level.matrix(solution))
    solution += level.prolong(_v_cycle(levels[1:], solve_coarsest, coarse_residual))
    return solution + level.smooth(rhs - level.matrix(solution))


def _finest_level(system: SaddleSystem, matrix: CellMatrices, faces: Array) -> Level:
    """The level above the means of the free `faces`. With mixed faces, all components' means are one vector."""
    shape = (len(system.is_free), system.face_size, system.dim)
    mean_count = len(faces) * (system.dim if len(system.mixed_faces) or system.is_anisotropic else 1)

    def restrict(velocity: Array) -> Array:
        return np.ascontiguousarray(velocity[faces, 0].reshape(mean_count, -1).T)

    def prolong(means: Array) -> Array:
        on_free_faces = means.T.reshape(len(faces), system.dim, -1)
        velocity = np.zeros((*shape, on_free_faces.shape[2]), means.dtype)
        velocity[faces, 0] = on_free_faces
        return matrix.free_part(velocity)

    steps = {1: 0, 2: 2, 3: 2}.get(system.proxy_size, 3)  # the means leave more to smooth at a higher degree
    largest = _largest_eigenvalue(matrix, (*shape, 1)) if steps else 0.0
    return Level(matrix, largest, prolong, restrict, steps)


def _scalar_hierarchy(matrix: CellMatrices, faces: Array) -> tuple[sparse.csr_matrix, list[sparse.csr_matrix]]:
    """The matrix of the means, and the prolongations to it. The components share them, unless some face is mixed."""
    system = matrix.system
    means = matrix.of_means(faces)
    prolongations = _prolongations(means.tocsr(), system.face_constant[faces] / matrix.scale[faces, 0, 0])
    if len(system.mixed_faces) == 0:
        return means.tocsr(), prolongations
    return for_all_components(system, means, faces), _for_each_component(prolongations, system.dim)


def _coupled_hierarchy(matrix: CellMatrices, faces: Array) -> tuple[sparse.csr_matrix, list[sparse.csr_matrix]]:
    """The same for an anisotropic system. Friction would mislead the coarsening, so that follows a plain Laplacian."""
    system = matrix.system

    def laplacian(i: int) -> Array:
        block = system.blocks[i]
        area = system.face_constant[block.faces] ** 2
        links = area[:, :, None] * area[:, None]
        links *= (system.cell_viscosity / system.cell_measure)[block.cells, None, None]
        return links.sum(axis=2)[..., None] * np.eye(area.shape[1]) - links

    plain = face_matrix(system, laplacian, faces, upper=False).tocsr()
    prolongations = _for_each_component(_prolongations(plain, np.ones(len(faces))), system.dim)
    roots = np.linalg.inv(matrix.inverse_root[faces, : system.dim, : system.dim])
    to_scaled = transposed(roots) * system.face_constant[faces, None, None]
    _, position, mixed = np.intersect1d(faces, system.mixed_faces, return_indices=True)
    to_scaled[position] @= system.free_directions[mixed] + GIVEN_PART * np.eye(system.dim)
    diagonal = sparse.bsr_matrix((to_scaled, np.arange(len(faces)), np.arange(len(faces) + 1))).tocsr()
    return matrix.of_means(faces).tocsr(), [diagonal @ step for step in prolongations[:1]] + prolongations[1:]


def _for_each_component(prolongations: list[sparse.csr_matrix], dim: int) -> list[sparse.csr_matrix]:
    return [sparse.kron(step, sparse.identity(dim), format="csr") for step in prolongations]


def multigrid(system: SaddleSystem) -> Operator:
    """An approximate inverse of A, for arrays (faces, f, d). Single precision halves its memory traffic."""
    faces = np.flatnonzero(system.is_free)
    if len(faces) == 0:
        return np.zeros_like
    dtype = np.float32 if system.cell_viscosity.max() < LARGEST_SINGLE_CONTRAST else np.float64
    matrix = CellMatrices(system, dtype)
    scale = matrix.scale
    means, prolongations = (_coupled_hierarchy if system.is_anisotropic else _scalar_hierarchy)(matrix, faces)
    levels, solve_coarsest = _levels(means, prolongations, dtype)
    finest = _finest_level(system, matrix, faces)

    def invert(rhs: Array) -> Array:
        scaled = (scale @ rhs.reshape(*scale.shape[:2], -1)).astype(dtype).reshape(*rhs.shape[:3], -1)
        if finest.steps:
            result = _v_cycle([finest, *levels], solve_coarsest, scaled)
        else:  # at k = 0 the means are all there is
            result = finest.prolong(_v_cycle(levels, solve_coarsest, finest.restrict(scaled)))
        return (transposed(scale) @ result.reshape(*scale.shape[:2], -1).astype(float)).reshape(rhs.shape)

    return invert
