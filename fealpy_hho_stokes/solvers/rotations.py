"""A coarse space for stiff bodies that float in a soft fluid.

The symmetric stress lets such a body turn at no cost, but the Laplacian that stands in for A resists that.
"""

from __future__ import annotations

import itertools

import numpy as np
from scipy import sparse

from ..core.arrays import TINY, Array, assembled, components, unknowns_of
from .communicator import Communicator
from .krylov import Operator
from .system import SaddleSystem

CONTRAST = 30  # in viscosity, from one level of stiffness to the next. GMRES copes with less by itself
MOST_BODIES = 300  # on each level, the largest first, since their matrix is dense


def _bodies(system: SaddleSystem) -> list[Array]:
    """For each level of stiffness, the floating body that each face belongs to, or -1."""
    cells = system.face_cells
    levels = []
    for level in range(1, int(np.log(system.cell_viscosity.max()) / np.log(CONTRAST)) + 1):
        is_stiff = np.append(system.cell_viscosity >= CONTRAST**level, False)
        if level > 1 and (is_stiff[:-1] == (system.cell_viscosity >= CONTRAST ** (level - 1))).all():
            continue
        inner = cells[is_stiff[cells].all(axis=1)]
        body = np.where(is_stiff, components(inner[:, 0], inner[:, 1], len(is_stiff)), -1)[cells].max(axis=1)
        levels.append(np.where(system.is_free, body, -1))
    return levels


def _motions_of_body(system: SaddleSystem, faces: Array) -> sparse.csr_matrix:
    """A row for each translation and each rotation of the given faces, about their centre."""
    dim = system.dim
    constant = system.face_constant[faces]
    arm = system.face_linear[faces].copy()
    center = (constant @ arm[:, 0]) / (constant @ constant)
    arm[:, 0] -= constant[:, None] * center

    motions = np.zeros((dim * (dim + 1) // 2, len(faces), system.face_size, dim))
    for axis in range(dim):
        motions[axis, :, 0, axis] = constant
    for rotation, (i, j) in zip(motions[dim:], itertools.combinations(range(dim), 2), strict=True):
        rotation[:, :dim, i] = -arm[..., j]
        rotation[:, :dim, j] = arm[..., i]
    _, position, mixed = np.intersect1d(faces, system.mixed_faces, return_indices=True)
    motions[:, position] = motions[:, position] @ system.free_directions[mixed]

    rows = np.arange(len(motions))[None]
    columns = unknowns_of(faces[None], system.face_size * dim)
    return assembled([(rows, columns, motions)], (len(motions), system.velocity_size))


def _motions(system: SaddleSystem) -> sparse.csr_matrix:
    """A row for each rigid motion of each body."""
    rows = []
    for body in _bodies(system):
        numbers, sizes = np.unique(body[body >= 0], return_counts=True)
        for number in numbers[np.argsort(-sizes)[:MOST_BODIES]]:
            rows.append(_motions_of_body(system, np.flatnonzero(body == number)))
    return sparse.vstack(rows, format="csr")


def with_rotations(system: SaddleSystem, invert_viscous: Operator, comm: Communicator) -> Operator:
    """`invert_viscous` plus Rᵀ (R A Rᵀ)⁻¹ R, where the rows of R are the stiff bodies' motions."""
    if not system.is_coupled or system.cell_viscosity.max() < CONTRAST:
        return invert_viscous
    motions = _motions(system)
    energy = np.zeros((motions.shape[0],) * 2)
    by_unknown = motions.T.tocsr()
    for block in system.blocks:
        on_block = by_unknown[unknowns_of(block.faces, system.face_size * system.dim).ravel()]
        count = np.arange(len(block.cells) + 1)
        energy += (on_block.T @ (sparse.bsr_matrix((block.viscous, count[:-1], count)) @ on_block)).toarray()
    energy = comm.sum(energy)
    scale = 1 / np.sqrt(np.maximum(np.diag(energy), TINY))
    # Bodies of two levels may move alike, which makes the matrix singular.
    inverse = scale[:, None] * np.linalg.pinv(scale[:, None] * energy * scale, 1e-10, hermitian=True) * scale

    def invert(forces: Array) -> Array:
        amplitudes = inverse @ (motions @ forces.reshape(system.velocity_size, -1))
        return invert_viscous(forces) + (by_unknown @ amplitudes).reshape(forces.shape)

    return invert
