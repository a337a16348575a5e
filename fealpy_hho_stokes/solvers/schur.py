"""An approximate inverse of the Schur complement S = C + B A⁻¹ Bᵀ, as a sum of two parts.

Cell blocks take A's diagonal blocks for A, which suits pressures that change from cell to cell. A Darcy operator
takes the mobility that a uniform force shows, which suits those that fall slowly along a thin passage.
"""

from __future__ import annotations

import numpy as np
import pyamg
from scipy import sparse
from scipy.sparse.csgraph import reverse_cuthill_mckee
from scipy.sparse.linalg import splu

from ..base.arrays import Array, assembled, cholesky_pair, norm, transposed, unknowns_of
from .communicator import Communicator
from .krylov import Operator
from .system import SaddleSystem

BLOCK_WEIGHT = 1.5  # a face gives way more than its diagonal block says, since its neighbours do too
DARCY_WEIGHT = 1.2
THIN = 0.02  # below this mobility over its diameter², a cell is longer than its passage is wide
SMALL_SYSTEM = 4000


def _face_inverses(system: SaddleSystem, comm: Communicator) -> tuple[Array, Array]:
    """L⁻¹ (faces, f, f) for A's diagonal blocks L Lᵀ, zero on fixed faces; and each face's share of the volume."""
    size = system.face_size
    blocks = []
    shares = []
    for block in system.blocks:
        count, sides = block.faces.shape
        blocks.append(np.einsum("nmimj->nmij", block.laplacian(system.dim).reshape(count, sides, size, sides, size)))
        pull = blocks[-1][:, :, 0, 0] * system.face_constant[block.faces] ** 2 + 1e-300
        shares.append(pull / pull.sum(axis=1, keepdims=True) * system.cell_measure[block.cells, None])
    diagonal = comm.sum(system.on_faces(blocks, size * size)).reshape(-1, size, size)
    root = np.zeros(diagonal.shape)
    root[system.is_free] = cholesky_pair(diagonal[system.is_free])[1]
    return root, comm.sum(system.on_faces(shares, 1))[:, 0]


def _weighted_couplings(system: SaddleSystem, root: Array) -> list[Array]:
    """B L⁻ᵀ (n, c, m, f d) for each block, where L Lᵀ are A's diagonal blocks, in the free directions."""
    free = np.tile(np.eye(system.dim), (len(root), 1, 1))
    free[system.mixed_faces] = system.free_directions

    def local(i: int) -> Array:
        block = system.blocks[i]
        coupling = block.coupling.reshape(len(block.cells), system.cell_size, -1, system.face_size, system.dim)
        if len(system.mixed_faces):
            coupling = coupling @ free[block.faces][:, None]
        by_face = np.moveaxis(coupling, 1, 3).reshape(*block.faces.shape, system.face_size, -1)
        weighted = (root[block.faces] @ by_face).reshape(*by_face.shape[:3], system.cell_size, system.dim)
        return np.moveaxis(weighted, 3, 1).reshape(*coupling.shape[:3], -1)

    return system.map(local)


def _is_cheap_to_factor(matrix: sparse.csr_matrix) -> bool:
    """Thin domains have narrow cuts."""
    position = np.argsort(reverse_cuthill_mckee(matrix, symmetric_mode=True))
    rows, columns = matrix.nonzero()
    width = np.abs(position[rows] - position[columns]).max()
    return bool(width <= 2000 and matrix.shape[0] * min(width, 200) <= 4e7)


def _darcy(system: SaddleSystem, couplings: list[Array], gain: Array, kept: Array, comm: Communicator) -> Operator:
    """The inverse of C + B W Bᵀ on the `kept` pressures (cells, c), where W is `gain` times the blocks' inverse."""
    number = np.where(kept, np.cumsum(kept).reshape(kept.shape) - 1, -1)
    count = int(kept.sum())
    width = system.face_size * system.dim
    none = np.empty((0, 1), dtype=int)
    rows = [(none, none, none)]
    cells = [(none, none, none)]  # a rank may have no cells
    for block, coupling in zip(system.blocks, couplings, strict=True):
        cell, mode = np.nonzero(kept[block.cells])
        values = coupling[cell, mode] * np.sqrt(gain[block.faces[cell]])[..., None]
        rows.append((number[block.cells[cell], mode, None], unknowns_of(block.faces[cell], width), values))
        whole = kept[block.cells].all(axis=1)
        cells.append((number[block.cells[whole]], number[block.cells[whole]], block.pressure[whole]))
    weighted = comm.sum_sparse(assembled(rows, (count, len(gain) * width)))
    weighted.eliminate_zeros()
    matrix = weighted @ weighted.T + comm.sum_sparse(assembled(cells, (count, count)))
    diagonal = matrix.diagonal()
    matrix = sparse.csr_matrix(matrix + sparse.diags(1e-11 * diagonal + (diagonal < 1e-20)))  # it may be singular
    if count <= SMALL_SYSTEM or (count > 1.5 * len(kept) and _is_cheap_to_factor(matrix)):
        solve = splu(matrix.tocsc(), "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True}).solve
    else:
        constant = np.zeros(kept.shape)
        constant[:, 0] = np.sqrt(system.cell_measure / system.cell_viscosity)
        solve = (
            pyamg.smoothed_aggregation_solver(
                matrix,
                constant[kept][:, None],
                max_coarse=300,
                coarse_solver="splu",
                smooth=("jacobi", {"weighting": "local"}),
            )
            .aspreconditioner()
            .matvec
        )

    def invert(residual: Array) -> Array:
        result = np.zeros(residual.shape)
        result[kept] = solve(residual[kept])
        return result

    return invert


def _block_inverses(system: SaddleSystem, couplings: list[Array], comm: Communicator) -> Array:
    blocks = np.zeros((len(system.cell_center), system.cell_size, system.cell_size))
    for block, coupling in zip(system.blocks, couplings, strict=True):
        flat = coupling.reshape(*coupling.shape[:2], -1)
        blocks[block.cells] = block.pressure + BLOCK_WEIGHT * flat @ transposed(flat)
    blocks = comm.sum(blocks)
    blocks[:, 0, 0] += blocks[:, 0, 0] < 1e-20  # a cell that nothing can leave
    root = cholesky_pair(blocks)[1]
    return transposed(root) @ root


def schur_inverse(system: SaddleSystem, invert_viscous: Operator, comm: Communicator) -> Operator:
    """For arrays (cells, c). Under MPI every rank gets the whole."""
    root, volume = _face_inverses(system, comm)
    couplings = _weighted_couplings(system, root)
    inverse = _block_inverses(system, couplings, comm)
    if not system.is_free.any():
        return lambda residual: (inverse @ residual[..., None])[..., 0]

    force = np.zeros((len(volume), system.face_size, system.dim))
    force[:, 0] = (volume / system.face_constant)[:, None]
    alone = (root[:, :, 0] ** 2).sum(axis=1) * force[:, 0, 0]
    response = norm(invert_viscous(system.free_part(force))[:, 0]) / np.sqrt(system.dim)
    mobility = np.zeros(len(inverse))
    for block in system.blocks:
        mobility[block.cells] = (response / system.face_constant)[block.faces].max(axis=1)
    is_long = comm.sum(mobility) * system.cell_viscosity < THIN * system.cell_diameter**2
    kept = is_long[:, None] | (np.arange(system.cell_size) == 0)
    darcy = _darcy(system, couplings, np.maximum(response / np.where(alone > 0, alone, 1), 1), kept, comm)
    return lambda residual: (inverse @ residual[..., None])[..., 0] + DARCY_WEIGHT * darcy(residual)
