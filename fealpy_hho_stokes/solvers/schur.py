"""An approximate inverse of the Schur complement S = C + B A⁻¹ Bᵀ, as a sum of two parts.

Both put something cheap in place of A⁻¹. With D the diagonal blocks of A, one for each face:

    cell blocks   the diagonal blocks of C + β B D⁻¹ Bᵀ, one for each cell. They suit pressures that change from
                  cell to cell, where the velocity answers locally.
    Darcy         C + B G D⁻¹ Bᵀ, where the gain G says how much more each face moves under a uniform force than
                  D alone predicts. It suits pressures that fall slowly along a thin passage.

Shapes are as in `system`.
"""

from __future__ import annotations

import numpy as np
import pyamg
from scipy import sparse
from scipy.sparse.csgraph import reverse_cuthill_mckee
from scipy.sparse.linalg import splu

from ..core.arrays import TINY, Array, assembled, cholesky_pair, norm, transposed, unknowns_of
from .communicator import Communicator
from .krylov import Operator
from .system import SaddleSystem, as_columns

# These two took the fewest steps on cubes, tetrahedra and channels.
BLOCK_WEIGHT = 1.5  # β. It is above 1 since A⁻¹ exceeds D⁻¹: a face's neighbours move with it
DARCY_WEIGHT = 1.2
# A passage of width w has the mobility w²/12ν. Below this times h²/ν, a cell is over twice as long as it is wide.
THIN = 0.02
REGULARIZATION = 1e-11  # of the diagonal, since a closed piece makes the Darcy matrix singular
EMPTY = 1e-20  # a diagonal entry below this belongs to a cell that nothing can leave

# The Darcy matrix is factored if it is small, or if long cells make it too hard for multigrid and it is narrow.
SMALL_SYSTEM = 4000
MANY_LONG_CELLS = 1.5  # unknowns per cell
WIDEST_BAND = 2000
USUAL_FILL = 200  # entries per row, at which a minimum degree ordering beats the band
MOST_FACTOR_ENTRIES = 4e7


def diagonal_blocks(system: SaddleSystem) -> list[Array]:
    """(n, m, f, f) for each block: its cells' parts of D. In an anisotropic system, f counts all components."""

    def of_block(i: int) -> Array:
        count, sides = system.blocks[i].faces.shape
        size = system.proxy_size
        return np.einsum("nmimj->nmij", system.proxy(i).reshape(count, sides, size, sides, size))

    return system.map(of_block)


def inverse_roots(system: SaddleSystem, parts: list[Array], comm: Communicator) -> Array:
    """L⁻¹ (faces, f, f) for D = L Lᵀ, from the cells' parts of D. It is zero where the velocity is given."""
    size = system.proxy_size
    diagonal = comm.sum(system.on_faces(parts, size * size)).reshape(-1, size, size)
    mixed = system.mixed_faces
    if system.is_anisotropic:  # its components differ, so those that are given must leave before the root is taken
        free = np.kron(np.eye(system.face_size), system.free_directions)
        stiffness = np.einsum("nii->n", diagonal[mixed])[:, None, None] / size
        diagonal[mixed] = free @ diagonal[mixed] @ free + stiffness * (np.eye(size) - free)
    inverse_root = np.zeros(diagonal.shape)
    inverse_root[system.is_free] = cholesky_pair(diagonal[system.is_free])[1]
    return inverse_root


def _face_volumes(system: SaddleSystem, parts: list[Array], comm: Communicator) -> Array:
    """(faces,): each cell shares its volume among its faces, in proportion to their stiffness."""
    shares = []
    for block, part in zip(system.blocks, parts, strict=True):
        stiffness = part[:, :, 0, 0] * system.face_constant[block.faces] ** 2 + TINY
        shares.append(stiffness / stiffness.sum(axis=1, keepdims=True) * system.cell_measure[block.cells, None])
    return comm.sum(system.on_faces(shares, 1))[:, 0]


def _weighted_couplings(system: SaddleSystem, inverse_root: Array) -> list[Array]:
    """B L⁻ᵀ (n, c, m, f d) for each block, in the free directions. Its product with its transpose is B D⁻¹ Bᵀ."""
    free_directions = np.tile(np.eye(system.dim), (len(inverse_root), 1, 1))
    free_directions[system.mixed_faces] = system.free_directions

    def on_block(i: int) -> Array:
        """L⁻¹ acts on the functions of each face, so those become the rows for a while."""
        block = system.blocks[i]
        count, sides = block.faces.shape
        coupling = block.coupling.reshape(count, system.cell_size, sides, system.face_size, system.dim)
        if len(system.mixed_faces):
            coupling = coupling @ free_directions[block.faces][:, None]
        coupling = coupling.reshape(count, system.cell_size, sides, system.proxy_size, -1)
        by_face = np.moveaxis(coupling, 1, 3)
        weighted = (inverse_root[block.faces] @ by_face.reshape(*by_face.shape[:3], -1)).reshape(by_face.shape)
        return np.moveaxis(weighted, 3, 1).reshape(count, system.cell_size, sides, -1)

    return system.map(on_block)


def _cell_block_inverses(system: SaddleSystem, couplings: list[Array], comm: Communicator) -> Array:
    """(cells, c, c): the inverses of the diagonal blocks of C + β B D⁻¹ Bᵀ."""
    blocks = np.zeros((len(system.cell_center), system.cell_size, system.cell_size))
    for block, coupling in zip(system.blocks, couplings, strict=True):
        rows = coupling.reshape(*coupling.shape[:2], -1)
        blocks[block.cells] = block.pressure + BLOCK_WEIGHT * rows @ transposed(rows)
    blocks = comm.sum(blocks)
    blocks[blocks[:, 0, 0] < EMPTY, 0, 0] += 1
    inverse_root = cholesky_pair(blocks)[1]
    return transposed(inverse_root) @ inverse_root


def _gains_and_mobilities(
    system: SaddleSystem, inverse_root: Array, face_volume: Array, invert_viscous: Operator, comm: Communicator
) -> tuple[Array, Array]:
    """From the flow under a unit force along every axis: G (faces,), and each cell's largest speed (cells,)."""
    force = np.zeros((len(face_volume), system.face_size, system.dim))
    force[:, 0] = (face_volume / system.face_constant)[:, None]
    by_diagonal = transposed(inverse_root) @ (inverse_root @ force.reshape(len(force), system.proxy_size, -1))
    by_diagonal = norm(by_diagonal.reshape(force.shape)[:, 0]) / np.sqrt(system.dim)  # D⁻¹ force
    response = norm(invert_viscous(system.free_part(force))[:, 0]) / np.sqrt(system.dim)  # A⁻¹ force
    gain = np.maximum(response / np.where(by_diagonal > 0, by_diagonal, 1), 1)

    speed = response / system.face_constant
    mobility = np.zeros(len(system.cell_center))
    for block in system.blocks:
        mobility[block.cells] = speed[block.faces].max(axis=1)
    return gain, comm.sum(mobility)


def _darcy_matrix(
    system: SaddleSystem, couplings: list[Array], gain: Array, is_kept: Array, comm: Communicator
) -> sparse.csr_matrix:
    """C + B G D⁻¹ Bᵀ, on the pressures (cells, c) that are kept."""
    number = np.where(is_kept, np.cumsum(is_kept).reshape(is_kept.shape) - 1, -1)
    count = int(is_kept.sum())
    width = system.face_size * system.dim
    nothing = np.empty((0, 1), dtype=int)  # an MPI rank may have no cells
    coupling_blocks = [(nothing, nothing, nothing)]
    pressure_blocks = [(nothing, nothing, nothing)]
    for block, coupling in zip(system.blocks, couplings, strict=True):
        cell, function = np.nonzero(is_kept[block.cells])
        faces = block.faces[cell]
        values = coupling[cell, function] * np.sqrt(gain[faces])[..., None]
        coupling_blocks.append((number[block.cells[cell], function, None], unknowns_of(faces, width), values))
        keeps_all = is_kept[block.cells].all(axis=1)  # C is zero for a mean alone
        rows = number[block.cells[keeps_all]]
        pressure_blocks.append((rows, rows, block.pressure[keeps_all]))
    weighted = comm.sum_sparse(assembled(coupling_blocks, (count, len(gain) * width)))
    weighted.eliminate_zeros()
    matrix = weighted @ weighted.T + comm.sum_sparse(assembled(pressure_blocks, (count, count)))
    diagonal = matrix.diagonal()
    return sparse.csr_matrix(matrix + sparse.diags(REGULARIZATION * diagonal + np.where(diagonal < EMPTY, 1, 0)))


def _is_cheap_to_factor(matrix: sparse.csr_matrix) -> bool:
    """Whether the matrix has a narrow band, as that of a thin domain has."""
    position = np.argsort(reverse_cuthill_mckee(matrix, symmetric_mode=True))
    rows, columns = matrix.nonzero()
    band = np.abs(position[rows] - position[columns]).max()
    return bool(band <= WIDEST_BAND and matrix.shape[0] * min(band, USUAL_FILL) <= MOST_FACTOR_ENTRIES)


def _darcy_solver(system: SaddleSystem, matrix: sparse.csr_matrix, is_kept: Array) -> Operator:
    """A factor of the Darcy matrix, or one V-cycle for it."""
    count = matrix.shape[0]
    if count <= SMALL_SYSTEM or (count > MANY_LONG_CELLS * len(is_kept) and _is_cheap_to_factor(matrix)):
        return splu(matrix.tocsc(), "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True}).solve
    constant_pressure = np.zeros(is_kept.shape)
    constant_pressure[:, 0] = system.constant_pressure
    hierarchy = pyamg.smoothed_aggregation_solver(
        matrix,
        constant_pressure[is_kept][:, None],
        max_coarse=300,
        coarse_solver="splu",
        smooth=("jacobi", {"weighting": "local"}),  # the default weight is random, and MPI ranks must agree
    )
    return hierarchy.aspreconditioner().dot


def schur_inverse(system: SaddleSystem, invert_viscous: Operator, comm: Communicator) -> Operator:
    """The sum of the two inverses, for arrays (cells, c). Under MPI every rank gets the whole."""
    diagonal_parts = diagonal_blocks(system)
    inverse_root = inverse_roots(system, diagonal_parts, comm)
    couplings = _weighted_couplings(system, inverse_root)
    block_inverses = _cell_block_inverses(system, couplings, comm)

    def invert_blocks(residual: Array) -> Array:
        return (block_inverses @ as_columns(residual)).reshape(residual.shape)

    if not system.is_free.any():
        return invert_blocks

    face_volume = _face_volumes(system, diagonal_parts, comm)
    gain, mobility = _gains_and_mobilities(system, inverse_root, face_volume, invert_viscous, comm)
    # Darcy's operator takes each cell's mean. In a long cell, every pressure varies slowly across the passage.
    is_long = mobility * system.cell_viscosity < THIN * system.cell_diameter**2
    is_kept = is_long[:, None] | (np.arange(system.cell_size) == 0)
    solve_darcy = _darcy_solver(system, _darcy_matrix(system, couplings, gain, is_kept, comm), is_kept)

    def invert(residual: Array) -> Array:
        result = invert_blocks(residual)
        result[is_kept] += DARCY_WEIGHT * solve_darcy(residual[is_kept])
        return result

    return invert
