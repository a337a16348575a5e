"""Exact solves around the cells that their corrections upset.

Where a body bulges far into a cell, the cell's matrix is nothing like the symmetric one that the preconditioners
invert. Such cells and their neighbours form thin patches, whose LU factor is small.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..core.arrays import Array, joined_indices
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


def _patch(system: SaddleSystem, cells: Array) -> SaddleSystem:
    """The equations of some cells and of all their faces, while all other unknowns are zero."""
    is_inside = np.isin(system.face_cells, cells)
    border = np.flatnonzero(system.is_free & (is_inside.sum(axis=1) == 1) & (system.face_cells[:, 1] >= 0))
    outside = _of_cells(system, np.setdiff1d(system.face_cells[border], cells))
    size = system.face_size
    parts = []
    for block in outside.blocks:
        by_face = block.laplacian(system.dim).reshape(*block.faces.shape, size, -1, size)
        parts.append(np.einsum("nmimj->nmij", by_face))
    springs = outside.on_faces(parts, size * size)[border].reshape(-1, size, size)

    is_left_out = np.isin(np.arange(len(system.cell_center)), cells, invert=True)
    is_whole_piece = system.free_pressures @ is_left_out == 0
    return replace(
        _of_cells(system, cells).with_springs(border, springs),
        is_free=system.is_free & is_inside.any(axis=1),
        face_cells=np.sort(np.where(is_inside, system.face_cells, -1))[:, ::-1],
        free_pressures=system.free_pressures[is_whole_piece],
    )


def _in_turn(first: Operator, system: SaddleSystem, second: Operator) -> Operator:
    def precondition(residual: Array) -> Array:
        change = system.restrict(first(residual))
        return change + second(residual - system.restrict(system.multiply(change)))

    return precondition


def with_patches(system: SaddleSystem, precondition: Operator) -> Inverse:
    """First solve on the patches, and then precondition the residual that is left."""
    corrections = system.cell_corrections
    upset = joined_indices(own.cells[own.growth > UPSETTING_GROWTH] for own in corrections if own.growth is not None)
    if len(upset) == 0:
        return Inverse(precondition, precondition)
    cells = _with_neighbours(system, upset)
    factor = LuFactor(_patch(system, cells))
    reached = _of_cells(system, _with_neighbours(system, cells))
    return Inverse(
        _in_turn(factor.solve, reached, precondition),
        _in_turn(factor.solve_adjoint, reached.transposed(), precondition),
    )
