"""The LU factor of the whole saddle-point system, with its curved cells' corrections. It needs no symmetry.

A group of cells cannot fix its own level of pressure. So it keeps one mean pressure on its border, and of the two
that a union inherits it eliminates one. Every pivot block is then regular, with no penalty.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from ..core.arrays import Array, joined_indices, lookup
from .elimination import Tree, elimination_tree
from .fronts import Element, Factor
from .krylov import SolverError, row_weights
from .system import Block, Correction, SaddleSystem


class _Panel(NamedTuple):
    """Of a front [[P, U], [L, R]]."""

    lu: Array  # of P
    swaps: Array
    lower: Array  # L
    upper: Array  # P⁻¹ U


def _eliminate(matrix: Array, pivots: int) -> tuple[_Panel, Array]:
    """The panel of a front, and its Schur complement R − L P⁻¹ U."""
    lu, swaps, zero_pivot = lapack.dgetrf(matrix[:pivots, :pivots])
    if zero_pivot:
        raise SolverError("the system is singular in double precision")
    lower = matrix[pivots:, :pivots].copy()
    upper = lapack.dgetrs(lu, swaps, matrix[:pivots, pivots:])[0] if len(lower) else lower.T
    complement = lower @ upper
    np.subtract(matrix[pivots:, pivots:], complement, out=complement)
    return _Panel(lu, swaps, lower, upper), complement


def places_of_cells(parts: Sequence[Block | Correction], cell_count: int) -> Array:
    """(cells, 2): the part that holds each cell and its row there, or −1."""
    places = np.full((cell_count, 2), -1)
    for i, part in enumerate(parts):
        places[part.cells, 0] = i
        places[part.cells, 1] = np.arange(len(part.cells))
    return places


class _Elements:
    """Each cell's matrix on its free unknowns, weighted so that pivoting may compare its rows."""

    def __init__(self, system: SaddleSystem, weight: Array, pinned_cells: Array) -> None:
        """Finds where each cell's block and correction are kept."""
        cell_count = len(system.cell_center)
        self.system = system
        self.weight = weight
        self.is_pinned = np.isin(np.arange(cell_count), pinned_cells)
        self.corrections = [own for own in system.cell_corrections if own.growth is not None]
        self.block_places = places_of_cells(system.blocks, cell_count).tolist()
        self.correction_places = places_of_cells(self.corrections, cell_count).tolist()
        self.unknowns = [system.unknowns(block) for block in system.blocks]
        self.mixed_number = lookup(system.mixed_faces, np.arange(len(system.is_free)))
        self.is_free = np.ones(system.size, dtype=bool)
        system.split(self.is_free)[0][~system.is_free] = False

    def _constrain(self, matrix: Array, faces: Array) -> None:
        """P M P + I − P in place, where P projects on the free directions of mixed faces."""
        system = self.system
        size = system.face_size * system.dim
        for side in np.flatnonzero(self.mixed_number[faces] >= 0):
            free = np.kron(np.eye(system.face_size), system.free_directions[self.mixed_number[faces[side]]])
            own = slice(side * size, (side + 1) * size)
            matrix[own] = free @ matrix[own]
            matrix[:, own] = matrix[:, own] @ free
            matrix[own, own] += np.eye(size) - free

    def __call__(self, cell: int) -> Element:
        """W ([[A, G], [B, −C]] + its correction) W."""
        i, row = self.block_places[cell]
        block = self.system.blocks[i]
        free = np.flatnonzero(self.is_free[self.unknowns[i][row]])
        count = len(free) - self.system.cell_size
        velocities = free[:count]
        width = block.width
        shared = velocities[::width] // width

        matrix = np.zeros((len(free), len(free)))
        viscous = block.viscous[row].take(shared, axis=0).take(shared, axis=1)
        for component in range(width):
            matrix[component:count:width, component:count:width] = viscous
        matrix[:count, count:] = block.pressure_forces[row].take(velocities, axis=0)
        matrix[count:, :count] = block.coupling[row].take(velocities, axis=1)
        matrix[count:, count:] = -block.pressure[row]
        matrix[count, count] -= self.is_pinned[cell]
        j, corrected_row = self.correction_places[cell]
        if j >= 0:
            correction = self.corrections[j]
            matrix += correction.left[corrected_row, free] @ correction.right[corrected_row].take(free, axis=1)

        unknowns = self.unknowns[i][row, free]
        matrix *= self.weight[unknowns]
        matrix *= self.weight[unknowns, None]
        faces = block.faces[row]
        self._constrain(matrix, faces[self.system.is_free[faces]])
        return Element(unknowns, matrix)


def _nodes_of_unknowns(system: SaddleSystem, tree: Tree, cells: Array) -> Array:
    """Where each unknown is a pivot. A mean pressure is one in the first union that does not inherit it."""
    nodes = np.full(system.size, -1)
    velocity, pressure = system.split(nodes)
    velocity[system.is_free] = tree.node_of_face[:, None, None]
    pressure[cells] = cells[:, None]
    is_root = tree.parent < 0
    last = np.flatnonzero((is_root | (tree.heir[tree.parent] != tree.heir)) & np.isin(tree.heir, cells))
    pressure[tree.heir[last], 0] = np.where(is_root[last], last, tree.parent[last])
    return nodes


class LuFactor:
    """The inverse of a system, but for its links. The system may have blocks for some cells only."""

    def __init__(self, system: SaddleSystem) -> None:
        """A closed piece has one pressure pinned, since its level is free."""
        tree = elimination_tree(system.cell_center, system.face_cells[system.is_free])
        cells = joined_indices(block.cells for block in system.blocks)
        pinned = np.intersect1d(tree.heir[tree.parent < 0], system.free_pressures.indices)
        weight = row_weights(system, system.viscous_diagonal())
        nodes = _nodes_of_unknowns(system, tree, cells)
        elements = _Elements(system, weight, pinned)
        factor = Factor(tree, system.face_size * system.dim, nodes, cells, elements, _eliminate)
        self._order = factor.order
        self._weight = weight[factor.order, None]
        self._steps = [(pivots, own[len(panel.lu) :], panel) for (pivots, own), panel in factor.steps]

    def _ordered(self, rhs: Array) -> Array:
        return rhs.reshape(len(rhs), -1)[self._order] * self._weight

    def _restored(self, values: Array, shape: tuple[int, ...]) -> Array:
        solution = np.zeros((shape[0], values.shape[1]))
        solution[self._order] = values * self._weight
        return solution.reshape(shape)

    def solve(self, rhs: Array) -> Array:
        """For one vector of the system, or several side by side."""
        values = self._ordered(rhs)
        for pivots, border, panel in self._steps:
            values[pivots] = lapack.dgetrs(panel.lu, panel.swaps, values[pivots])[0]
            values[border] -= panel.lower @ values[pivots]
        for pivots, border, panel in reversed(self._steps):
            values[pivots] -= panel.upper @ values.take(border, axis=0)
        return self._restored(values, rhs.shape)

    def solve_adjoint(self, rhs: Array) -> Array:
        """The same with the transposed matrix."""
        values = self._ordered(rhs)
        for pivots, border, panel in self._steps:
            values[border] -= panel.upper.T @ values[pivots]
        for pivots, border, panel in reversed(self._steps):
            left = values[pivots] - panel.lower.T @ values.take(border, axis=0)
            values[pivots] = lapack.dgetrs(panel.lu, panel.swaps, left, trans=1)[0]
        return self._restored(values, rhs.shape)
