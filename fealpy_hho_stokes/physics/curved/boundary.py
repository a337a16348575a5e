"""Conditions on curved boundaries, with faces that stay flat. Shapes are as in `space.operators`.

Each condition holds at P x on the true boundary, and the cell's own polynomials carry it back to x:

    given velocity    u_F  = π_F [ g(P x) + r(x) − r(P x) ]
    given traction    load = π_F [ t(P x) + σ(x) n − σ(P x) N ]

An interface takes both, with the shared unknown for g, and with tractions t that cancel between its two sides.
They are linear in one cell's unknowns, so they change that cell's matrix, which is then not symmetric.
"""

from __future__ import annotations

import numpy as np

from ...core.arrays import Array, chunks, dot, lookup, sum_by, transposed
from ...core.operators import CellOperators
from ...mesh.geometry import Geometry
from ...problems.conditions.protocol import ConditionKind
from ...scheme.boundary import Boundary, turning
from ...scheme.condensation import Condensation
from ...scheme.viscosity import Viscosity
from ...solvers.communicator import Communicator
from ...solvers.system import Correction, SaddleSystem, whole_matrices
from ...space.gaps import gap_ratios, gap_walls, inward_growth, true_rule
from ...space.operators import Operators

# A polynomial of degree k + 1 grows like exp((k + 1) √(2δ/w)) across a gap δ beside a cell of half-width w.
# The iteration was seen to stay sound while δ/w is below both of these bounds.
LARGEST_GAP_RATIO = 2.0
LARGEST_GROWTH = 32  # of (k + 1)² δ/w


def largest_gap_ratio(degree: int) -> float:
    return min(LARGEST_GAP_RATIO, LARGEST_GROWTH / (degree + 1) ** 2)


def too_coarse_for_gaps(geometry: Geometry, degree: int) -> Array:
    """Flags for the cells whose polynomials would grow too much across the gap."""
    return gap_ratios(geometry) > largest_gap_ratio(degree)


class _Transfer:
    """The two brackets above without their data, on n curved faces with one kind of condition."""

    def __init__(self, operators: Operators, boundary: Boundary, kind: ConditionKind, faces: Array) -> None:
        """Samples the cells' and the faces' functions at x and at P x."""
        geometry = operators.geometry
        self.operators = operators
        self.kind = kind
        self.faces = faces
        self.rule = true_rule(geometry, faces, boundary.quadrature_degree)
        self.normal = geometry.face_normal[faces]
        self.velocity_directions, self.traction_directions = kind.carried_directions(self.normal)

        flat = self.rule.flat
        cell = geometry.face_cells[flat.entity, 0]
        offset = flat.points - geometry.cell_center[cell, None]
        self.on_face = operators.cell_basis(cell, offset)  # φ(x)
        self.on_shape = operators.cell_basis(cell, offset + self.rule.shift)  # φ(P x)
        face_functions = operators.face_basis(flat.entity, flat.offset)[:, : operators.face_size]
        self.tests = face_functions * flat.weights[:, None]
        self.turn = turning(kind, self.rule.normal, self.normal[flat.owner, None])

    def _moments(self, functions: Array, factor: Array) -> Array:
        """(n, f, d, functions, ...): the integrals of ψ φ factor, for a constant (d, d) or a field (s, q, d, ...)."""
        flat = self.rule.flat
        if factor.ndim == 2:
            return np.einsum("nfa,ij->nfiaj", flat.sum(self.tests @ transposed(functions)), factor)
        products = functions[:, :, :, None] * factor.reshape(len(factor), 1, factor.shape[1], -1)
        moments = flat.sum((self.tests[:, None] @ products).swapaxes(1, 2))
        return moments.reshape(*moments.shape[:3], *factor.shape[2:]).swapaxes(2, 3)

    def _in_directions(self, projection: Array, moments: Array) -> Array:
        """Moments (n, f, d, ...) as matrices (n, f d, ...), with only the part that `projection` (n, d, d) keeps."""
        count, face_size, dim = moments.shape[:3]
        kept = projection[:, None] @ moments.reshape(count, face_size, dim, -1)
        return kept.reshape(count, face_size * dim, -1)

    def _conserve_mass(self, moments: Array) -> None:
        """Set the mean normal velocity so that the flux through F is that through P(F), less what leaves sideways."""
        geometry = self.operators.geometry
        ridges, points, area = gap_walls(geometry, self.faces, self.operators.degree + 1)
        cell = geometry.face_cells[ridges.face, 0]
        functions = self.operators.cell_basis(cell, points - geometry.cell_center[cell, None])
        sideways = functions @ (area * geometry.girth(points)[..., None])
        wanted = -sum_by(np.searchsorted(self.faces, ridges.face), sideways, len(self.faces))
        measure = self.operators.measure
        present = np.einsum("ni,niaj->naj", self.normal, measure.face_integrals(self.faces, moments))
        per_unit = measure.face_integrals(self.faces, np.ones((len(self.faces), 1)))
        moments[:, 0] += self.normal[:, :, None, None] * ((wanted - present) / per_unit[:, None, None])[:, None]

    def velocity(self) -> Array:
        """(n, f d, r d): π_F [r(x) − r(P x)] from the coefficients of r, where the velocity is given."""
        identity = np.eye(self.normal.shape[1])
        moments = self._moments(self.on_face, identity) - self._moments(self.on_shape, self.turn)
        if self.kind.carries_flux:
            self._conserve_mass(moments)
        return self._in_directions(self.velocity_directions, moments)

    def traction(self) -> Array:
        """(n, f d, c d d): π_F [σ(x) n − σ(P x) N] from the coefficients of σ, where the traction is given."""
        identity = np.eye(self.normal.shape[1])
        size = self.operators.cell_size
        on_face = self._moments(self.on_face[:, :size], identity)[..., None] * self.normal[:, None, None, None, None]
        on_shape = self._moments(self.on_shape[:, :size], self.turn[..., None] * self.rule.normal[:, :, None, None])
        weighted = self.operators.measure.face_moments(self.faces, on_face - on_shape)
        return self._in_directions(self.traction_directions, weighted)


def _stress_matrices(batch: CellOperators, viscosity: Viscosity) -> Array:
    """(n, c d d, l d + c): the coefficients of σ / unit, from a cell's velocities and its scaled pressure."""
    count = len(batch.cells)
    size = batch.cell_size
    dim = batch.dim
    identity = np.eye(dim)
    slopes = viscosity.weighted(batch.cells, batch.measure.gradient(batch).swapaxes(1, 2).reshape(count, size, -1))
    slopes = batch.measure.from_cell_moments(batch.cells, slopes * viscosity.relative(batch.cells))
    slopes = slopes.reshape(count, size, dim, -1)
    viscous = np.einsum("ncja,ik->ncijak", slopes, identity)
    if viscosity.is_symmetric:
        viscous = viscous + viscous.swapaxes(2, 3)
    pressure = -viscosity.pressure_scale(batch.cells)[:, None, None] * np.kron(np.eye(size), identity.reshape(-1, 1))
    return np.concatenate([viscous.reshape(count, size * dim * dim, -1), pressure], axis=2)


def _bracket_matrices(
    batch: CellOperators, operators: Operators, boundary: Boundary, viscosity: Viscosity
) -> tuple[Array, Array]:
    """The brackets of the velocity and of the traction, as matrices (n, m f d + c, l d + c) before condensation."""
    dim = batch.dim
    face_rows = batch.face_size * dim
    shape = (len(batch.cells), batch.faces.shape[1] * face_rows + batch.cell_size, batch.size * dim + batch.cell_size)
    velocity = np.zeros(shape)
    traction = np.zeros(shape)
    curved = np.intersect1d(batch.faces, operators.geometry.labels.curved_faces)
    kinds = {kind.identity: kind for kind in boundary.kinds if kind.carries_flux or kind.carries_traction}
    for identity, kind in kinds.items():
        faces = curved[boundary.where(lambda other, ours=identity: other.identity == ours, curved)]  # type: ignore[misc]
        if len(faces) == 0:
            continue
        transfer = _Transfer(operators, boundary, kind, faces)
        cell, side = np.divmod(lookup(batch.faces.ravel(), faces), batch.faces.shape[1])
        rows = side[:, None] * face_rows + np.arange(face_rows)
        by_component = transfer.velocity().reshape(len(faces), face_rows, -1, dim).swapaxes(2, 3)
        from_unknowns = (by_component @ batch.reconstruction[cell, None]).swapaxes(2, 3)
        velocity[cell[:, None], rows, : batch.size * dim] = from_unknowns.reshape(len(faces), face_rows, -1)
        if kind.carries_traction:
            traction[cell[:, None], rows] = transfer.traction() @ _stress_matrices(batch.take(cell), viscosity)
    return velocity, traction


def _filled_rows(matrices: Array) -> Array:
    """(n, j): the rows of each matrix that are not zero, and then others, so that all have equally many."""
    is_filled = matrices.any(axis=2)
    return np.argsort(~is_filled, axis=1, kind="stable")[:, : is_filled.sum(axis=1).max()]


class _CurvedCells:
    """Some cells of one batch that have curved faces. Their unknowns x are the faces' velocities and the pressure.

    Let M be the condensed matrix, and K x and T x the brackets of the velocity and of the traction. Each cell solves
    its condition x = y + K x for x, where y holds the free unknowns and the data. So y has the matrix (M − T)(I − K)⁻¹.
    """

    def __init__(
        self, condensation: Condensation, rows: Array, velocity: Array, traction: Array, growth: Array
    ) -> None:
        """For the `rows` of a batch, from their brackets before condensation."""
        block = condensation.block.take(rows)
        from_load, from_unknowns = condensation.cell_response(rows)
        inside = from_load.shape[1]
        self._velocity_from_load = velocity[..., :inside] @ from_load
        self._traction_from_load = traction[..., :inside] @ from_load
        velocity = velocity[..., inside:] + velocity[..., :inside] @ from_unknowns  # K
        traction = traction[..., inside:] + traction[..., :inside] @ from_unknowns  # T

        # K has rows on curved faces only, so only those rows of (I − K)⁻¹ differ from the identity's.
        self._rows = _filled_rows(velocity)
        velocity = np.take_along_axis(velocity, self._rows[..., None], axis=1)
        among_rows = np.take_along_axis(velocity, self._rows[:, None], axis=2)
        self._extension = np.linalg.solve(np.eye(among_rows.shape[1]) - among_rows, velocity)  # (I − K)⁻¹ − I

        columns = np.take_along_axis(whole_matrices(block) - traction, self._rows[:, None], axis=2)
        traction_rows = _filled_rows(traction)
        left = np.concatenate([columns, -transposed(np.eye(traction.shape[1])[traction_rows])], axis=2)
        right = np.concatenate(
            [self._extension, np.take_along_axis(traction, traction_rows[..., None], axis=1)], axis=1
        )
        self.correction = Correction(block.cells, block.faces, left, right, growth[block.cells])

    def from_load(self, load: Array) -> tuple[Array, Array]:
        """What the cells' loads (cells, c, d) add to the given velocity, and to the given traction, on x."""
        cell_load = load[self.correction.cells].reshape(len(self._rows), 1, -1)
        return dot(self._velocity_from_load, cell_load), dot(self._traction_from_load, cell_load)

    def velocity_change(self, unknowns: Array) -> Array:
        """x − y = ((I − K)⁻¹ − I) y."""
        change = np.zeros(unknowns.shape)
        np.put_along_axis(change, self._rows, dot(self._extension, unknowns[:, None]), axis=1)
        return change


class CurvedBoundary:
    """All that curved faces add to the condensed system. Without such faces it adds nothing."""

    def __init__(
        self, condensations: list[Condensation], operators: Operators, boundary: Boundary, viscosity: Viscosity
    ) -> None:
        """Builds the corrections of each batch's curved cells, in chunks."""
        geometry = operators.geometry
        cells = geometry.face_cells[geometry.labels.curved_faces, 0]
        self._operators = operators
        self._is_flat = len(cells) == 0
        growth = inward_growth(geometry, operators.degree)
        tasks = []
        for batch, condensation in zip(operators.batches, condensations, strict=True):
            curved_rows = np.flatnonzero(np.isin(batch.cells, cells))
            tasks += [(batch, condensation, rows) for rows in chunks(curved_rows, (batch.size * batch.dim) ** 2 / 2)]

        def build(task: tuple[CellOperators, Condensation, Array]) -> _CurvedCells:
            batch, condensation, rows = task
            velocity, traction = _bracket_matrices(batch.take(rows), operators, boundary, viscosity)
            return _CurvedCells(condensation, rows, velocity, traction, growth)

        self._parts = operators.map(build, tasks)
        self.corrections = [part.correction for part in self._parts]

    def from_loads(
        self, system: SaddleSystem, loads: list[Array], boundary: Boundary | None = None
    ) -> tuple[Array, Array]:
        """What the batches' loads add to the given velocities and to the given tractions, as vectors of the system."""
        velocity, traction = np.zeros((2, system.size))
        if self._parts:
            size = self._operators.cell_size
            cell_loads = self._operators.on_cells([load[:, :size] for load in loads], (size, system.dim))
            for part in self._parts:
                unknowns = system.unknowns(part.correction)
                velocity_part, traction_part = part.from_load(cell_loads)
                np.add.at(velocity, unknowns, velocity_part)
                np.add.at(traction, unknowns, traction_part)
        return velocity, traction

    def on_flat_faces(self, system: SaddleSystem, solution: Array, comm: Communicator) -> Array:
        """The system's vector x, from y: the velocities on the true boundary are carried back to the flat faces."""
        if self._is_flat:
            return solution
        change = np.zeros(system.size)
        for part in self._parts:
            unknowns = system.unknowns(part.correction)
            np.add.at(change, unknowns, part.velocity_change(solution[unknowns]))
        return solution + comm.sum(change)
