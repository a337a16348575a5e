"""Conditions on curved boundaries, with faces that stay flat. Shapes are as in `core.operators`.

Each condition holds at P x on the true boundary, and the cell's own polynomials carry it back to x:

    given velocity    u_F  = π_F [ g(P x) + r(x) − r(P x) ]
    given traction    load = π_F [ t(P x) + σ(x) n − σ(P x) N ]

An interface takes both, with the shared unknown for g, and with tractions t that cancel between its two sides.
They are linear in one cell's unknowns, so they change that cell's matrix, which is then not symmetric.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import sparse

from ...core.arrays import Array, assembled, chunks, dot, lookup, stacked, transposed, unknowns_of
from ...core.operators import CellOperators
from ...mesh.geometry import Geometry
from ...scheme.boundary import Boundary
from ...scheme.condensation import Condensation
from ...scheme.viscosity import Viscosity
from ...solvers.communicator import Communicator
from ...solvers.system import Block, Correction, Link, SaddleSystem
from ...space.gaps import gap_ratios, inward_growth
from ...space.operators import Operators
from .leaks import Leaks
from .transfer import Transfer, damping, damping_strengths, stress_matrices

# A polynomial of degree k + 1 grows like exp((k + 1) √(2δ/w)) across a gap δ beside a cell of half-width w.
# The iteration was seen to stay sound while δ/w is below both of these bounds.
LARGEST_GAP_RATIO = 2.0
LARGEST_GROWTH = 32  # of (k + 1)² δ/w


def largest_gap_ratio(degree: int) -> float:
    return min(LARGEST_GAP_RATIO, LARGEST_GROWTH / (degree + 1) ** 2)


def too_coarse_for_gaps(geometry: Geometry, degree: int) -> Array:
    """Flags for the cells whose polynomials would grow too much across the gap."""
    return gap_ratios(geometry) > largest_gap_ratio(degree)


def _brackets(
    batch: CellOperators, faces: Array, operators: Operators, boundary: Boundary, viscosity: Viscosity
) -> tuple[Array, Array, Array]:
    """On the curved faces (n, j) of some cells: the velocity's bracket (n, j f d, r d), from r, and the traction's.

    That one is (n, j f d, l d + c), from all of a cell's unknowns. It has no rows if no face needs it.
    Last come the directions (n, j, d, d) in which the velocity is carried.
    """
    count = len(faces)
    size = batch.face_size * batch.dim
    has_traction = boundary.where(lambda kind: kind.carries_traction, faces).any()
    velocity = np.zeros((faces.size, size, batch.reconstruction.shape[1] * batch.dim))
    traction = np.zeros((faces.size, size * has_traction, batch.size * batch.dim + batch.cell_size))
    directions = np.zeros((*faces.shape, batch.dim, batch.dim))
    for identity, kind in {kind.identity: kind for kind in boundary.kinds}.items():
        own = np.sort(faces[boundary.where(lambda other, ours=identity: other.identity == ours, faces)])  # type: ignore[misc]
        if len(own) == 0:
            continue
        transfer = Transfer(operators, boundary, kind, own)
        places = lookup(faces.ravel(), own)
        velocity[places] = transfer.velocity()
        directions[np.divmod(places, faces.shape[1])] = transfer.velocity_directions
        if kind.carries_traction:
            traction[places] = transfer.traction() @ stress_matrices(batch.take(places // faces.shape[1]), viscosity)
    return velocity.reshape(count, -1, velocity.shape[2]), traction.reshape(count, -1, traction.shape[2]), directions


def _on_unknowns(batch: CellOperators, functionals: Array) -> Array:
    """Functionals (n, j, r d) of r, as those (n, j, l d + c) of the cells' velocities and pressures."""
    count, rows, _ = functionals.shape
    by_component = stacked(transposed(functionals.reshape(count, rows, -1, batch.dim)))
    on_velocities = transposed((by_component @ batch.reconstruction).reshape(count, rows, batch.dim, -1))
    return np.concatenate([on_velocities.reshape(count, rows, -1), np.zeros((count, rows, batch.cell_size))], axis=2)


def _columns(block: Block, rows: Array) -> Array:
    """(n, m f d + c, j): some velocities' columns (n, j) of [[A, Bᵀ], [B, −C]]."""
    width = block.width
    cell = np.arange(len(rows))[:, None]
    velocities = block.coupling.shape[2]
    columns = np.zeros((*rows.shape, velocities + block.coupling.shape[1]))
    for i in range(width):
        columns[:, i::width, i:velocities:width] = block.viscous[cell, :, rows[:, ::width] // width]
    columns[..., velocities:] = block.coupling[cell, :, rows]
    return transposed(columns)


class _Chunk(NamedTuple):
    """Some cells of a batch, with equally many curved faces."""

    number: int  # of the batch
    rows: Array  # (n,) in it
    sides: Array  # (n, j) that are curved


class _CurvedCells:
    """Some cells at curved faces. Their unknowns x are the faces' velocities and the pressure.

    Let M be the condensed matrix, and K x and T x the brackets of the velocity and of the traction. Each cell solves
    its condition x = y + K x for x, where y holds the free unknowns and the data. So y has the matrix (M − T)(I − K)⁻¹.
    K and T have rows on the curved faces only, and so has E = (I − K)⁻¹ − I.
    """

    def __init__(self, condensation: Condensation, chunk: _Chunk, brackets: list[Array], growth: Array) -> None:
        """From the velocity's, the traction's and the leaks' functionals (n, j, l d + c) before condensation."""
        self.block_number = chunk.number
        self.batch_rows = chunk.rows
        block = condensation.block.take(chunk.rows)
        self._rows = unknowns_of(chunk.sides, block.coupling.shape[2] // block.faces.shape[1])
        self._ends = np.cumsum([part.shape[1] for part in brackets[:2]])
        from_unknowns = condensation.cell_response(chunk.rows)
        on_cell, on_rest = np.split(np.concatenate(brackets, axis=1), [from_unknowns.shape[1]], axis=2)
        self._on_cell = on_cell.copy()
        velocity, others = np.split(on_rest + on_cell @ from_unknowns, self._ends[:1], axis=1)

        among_rows = np.take_along_axis(velocity, self._rows[:, None], axis=2)
        self._extension = np.linalg.inv(np.eye(among_rows.shape[1]) - among_rows) @ velocity  # E
        others = others + np.take_along_axis(others, self._rows[:, None], axis=2) @ self._extension
        traction, self.leaks = np.split(others, [brackets[1].shape[1]], axis=1)  # now of y

        left = _columns(block, self._rows)
        right = self._extension
        if traction.size:
            left = np.concatenate([left, -transposed(np.eye(left.shape[1])[self._rows])], axis=2)
            right = np.concatenate([right, traction], axis=1)
        self.correction = Correction(block.cells, block.faces, left, right, growth[block.cells])

    def curved_unknowns(self, system: SaddleSystem) -> Array:
        """(n, j f d): the positions of the curved faces' velocities in a vector."""
        return np.take_along_axis(system.unknowns(self.correction), self._rows, axis=1)

    def from_cell_velocity(self, velocity: Array) -> list[Array]:
        """The three functionals (n, j) of the velocities (n, c, d) that loads cause in the cells."""
        return np.split(dot(self._on_cell, velocity.reshape(len(velocity), 1, -1)), self._ends, axis=1)

    def velocity_change(self, unknowns: Array) -> Array:
        """x − y = E y, on the curved faces."""
        return dot(self._extension, unknowns[:, None])


def _chunks(operators: Operators, is_carried: Array, leaking_cells: Array) -> list[_Chunk]:
    """Of the cells that have a face which carries something, or a part in a leak."""
    found = []
    for number, batch in enumerate(operators.batches):
        flags = is_carried[batch.faces]
        counts = np.where(flags.any(axis=1) | np.isin(batch.cells, leaking_cells), flags.sum(axis=1), -1)
        for count in np.unique(counts[counts >= 0]):
            numbers_each = (batch.cell_size + count * batch.face_size) * batch.size * batch.dim**2 / 2
            for rows in chunks(np.flatnonzero(counts == count), numbers_each):
                found.append(_Chunk(number, rows, np.nonzero(flags[rows])[1].reshape(len(rows), count)))
    return found


class CurvedBoundary:
    """All that curved faces add to the condensed system. Without such faces it adds nothing."""

    def __init__(
        self, condensations: list[Condensation], operators: Operators, boundary: Boundary, viscosity: Viscosity
    ) -> None:
        """Builds the corrections of each batch's curved cells, in chunks."""
        geometry = operators.geometry
        curved = geometry.labels.curved_faces
        self._operators = operators
        self._condensations = condensations
        self._is_flat = len(curved) == 0
        self.corrections: list[Correction | Link] = []
        if self._is_flat:
            return
        is_carried = np.zeros(geometry.face_count, dtype=bool)
        is_carried[curved] = boundary.where(lambda kind: kind.carries_flux or kind.carries_traction, curved)
        growth = inward_growth(geometry, operators.degree)
        strength = damping_strengths(growth, geometry.dim)
        leaks = self._leaks = Leaks(operators, boundary, viscosity)

        def build(chunk: _Chunk) -> _CurvedCells:
            """Gathers the chunk's functionals, before condensation."""
            batch = operators.batches[chunk.number].take(chunk.rows)
            faces = np.take_along_axis(batch.faces, chunk.sides, axis=1)
            velocity, traction, directions = _brackets(batch, faces, operators, boundary, viscosity)
            of_r = _on_unknowns(batch, np.concatenate([velocity, leaks.functionals(batch.cells)], axis=1))
            velocity, leaking = np.split(of_r, [velocity.shape[1]], axis=1)
            if faces.size and strength[batch.cells].any():
                velocity[..., : -batch.cell_size] += damping(batch, chunk.sides, directions, strength[batch.cells])
            return _CurvedCells(condensations[chunk.number], chunk, [velocity, traction, leaking], growth)

        self._parts = operators.map(build, _chunks(operators, is_carried, leaks.cells))
        self.corrections = [part.correction for part in self._parts if part.correction.right.size]
        self.corrections.append(Link(leaks.shares, self._leak_matrix()))

    def _leak_matrix(self) -> sparse.csr_matrix:
        """(leaks, unknowns): what our cells add to each leak."""
        operators = self._operators
        face_unknowns = operators.face_size * operators.geometry.dim
        nothing = np.empty((0, 1), dtype=int)  # an MPI rank may have no curved cells
        blocks = [(nothing, nothing, nothing)]
        for part in self._parts:
            cells = part.correction.cells
            pressures = operators.geometry.face_count * face_unknowns + unknowns_of(cells[:, None], operators.cell_size)
            unknowns = np.concatenate([unknowns_of(part.correction.faces, face_unknowns), pressures], axis=1)
            blocks.append((self._leaks.numbers(cells), unknowns, part.leaks))
        return assembled(blocks, self._leaks.shares.shape[::-1])

    def from_loads(self, system: SaddleSystem, loads: list[Array], boundary: Boundary) -> tuple[Array, Array]:
        """What the batches' loads and the data add to the given velocities, and to the right-hand side."""
        velocity, side = np.zeros((2, system.size))
        if self._is_flat:
            return velocity, side
        leaks = self._leaks.of_data(boundary)
        at_rest = system.split(np.zeros(system.size))
        cell_loads = [load[:, : self._operators.cell_size] for load in loads]
        numbers = {part.block_number for part in self._parts if cell_loads[part.block_number].any()}
        responses = {i: self._condensations[i].cell_velocity(cell_loads[i], *at_rest) for i in numbers}
        for part in (part for part in self._parts if part.block_number in responses):
            carried, traction, leaking = part.from_cell_velocity(responses[part.block_number][part.batch_rows])
            unknowns = part.curved_unknowns(system)
            velocity[unknowns] = carried
            side[unknowns[:, : traction.shape[1]]] = traction
            np.add.at(leaks, self._leaks.numbers(part.correction.cells), leaking)
        return velocity, side - self._leaks.shares @ leaks

    def on_flat_faces(self, system: SaddleSystem, solution: Array, comm: Communicator) -> Array:
        """The system's vector x, from y: the velocities on the true boundary are carried back to the flat faces."""
        if self._is_flat:
            return solution
        change = np.zeros(system.size)
        for part in self._parts:
            change[part.curved_unknowns(system)] = part.velocity_change(solution[system.unknowns(part.correction)])
        return solution + comm.sum(change)
