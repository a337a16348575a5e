"""Exact solves around the cells that their corrections upset.

Where a body bulges far into a cell, the cell's matrix is nothing like the symmetric one that the preconditioners
invert. Such cells and their neighbours form thin patches, whose LU factor is small.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..core.arrays import Array, joined_indices
from .communicator import Communicator
from .krylov import Inverse, Operator
from .lu import LuFactor
from .system import SaddleSystem

UPSETTING_GROWTH = 2  # of a correction. Below it, GMRES takes hardly more steps than with flat walls


def _with_neighbours(system: SaddleSystem, cells: Array) -> Array:
    pairs = system.face_cells[np.isin(system.face_cells, cells).any(axis=1) & system.is_free]
    return np.union1d(cells, pairs[pairs >= 0])


def _of_cells(system: SaddleSystem, cells: Array) -> SaddleSystem:
    """The system with only these cells' matrices."""
    blocks = [own.take(rows) for own in system.blocks if (rows := np.isin(own.cells, cells)).any()]
    corrections = [own.take(rows) for own in system.cell_corrections if (rows := np.isin(own.cells, cells)).any()]
    return replace(system, blocks=blocks, corrections=[*corrections, *system.links])


def _stiffness_of_faces(system: SaddleSystem) -> Array:
    """(faces, f, f): the diagonal blocks of the Laplacian."""
    size = system.face_size
    parts = []
    for block in system.blocks:
        by_face = block.laplacian(system.dim).reshape(*block.faces.shape, size, -1, size)
        parts.append(np.einsum("nmimj->nmij", by_face))
    return system.on_faces(parts, size * size).reshape(-1, size, size)


def _patch(system: SaddleSystem, cells: Array, stiffness: Array) -> SaddleSystem:
    """The equations of some cells and of all their faces, while all other unknowns are zero.

    The cells beyond act as springs, which bring each face's `stiffness` (faces, f, f) to its whole.
    """
    is_inside = np.isin(system.face_cells, cells)
    border = np.flatnonzero(system.is_free & (is_inside.sum(axis=1) == 1) & (system.face_cells[:, 1] >= 0))
    inside = _of_cells(system, cells)
    springs = stiffness[border] - _stiffness_of_faces(inside)[border]
    is_left_out = np.isin(np.arange(len(system.cell_center)), cells, invert=True)
    is_whole_piece = system.free_pressures @ is_left_out == 0
    return replace(
        inside.with_springs(border, springs),
        is_free=system.is_free & is_inside.any(axis=1),
        face_cells=np.sort(np.where(is_inside, system.face_cells, -1))[:, ::-1],
        free_pressures=system.free_pressures[is_whole_piece],
    )


def with_patches(system: SaddleSystem, precondition: Operator, comm: Communicator) -> Inverse:
    """First solve on the patches, and then precondition the residual that is left.

    Each MPI rank solves on its own cells of them. A face between two ranks takes the mean of both.
    """
    growth = np.zeros(len(system.cell_center))
    for correction in system.cell_corrections:
        if correction.growth is not None:
            growth[correction.cells] = correction.growth
    upset = np.flatnonzero(comm.sum(growth) > UPSETTING_GROWTH)
    if len(upset) == 0:
        return Inverse(precondition, precondition)
    cells = _with_neighbours(system, upset)
    reached = _of_cells(system, _with_neighbours(system, cells))
    ours = np.intersect1d(cells, joined_indices(block.cells for block in system.blocks))
    patch = _patch(system, ours, comm.sum(_stiffness_of_faces(reached)))
    factor = LuFactor(patch)
    ranks = np.ones(system.size)
    system.split(ranks)[0][:] = np.maximum(comm.sum(patch.is_free), 1)[:, None, None]

    def in_turn(solve: Operator, own: SaddleSystem) -> Operator:
        def apply(residual: Array) -> Array:
            change = system.restrict((comm.sum(solve(residual)).T / ranks).T)
            return change + precondition(residual - system.restrict(comm.sum(own.multiply(change))))

        return apply

    return Inverse(in_turn(factor.solve, reached), in_turn(factor.solve_adjoint, reached.transposed()))
