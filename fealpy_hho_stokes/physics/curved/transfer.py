"""The brackets of `boundary`, which carry a condition from the true boundary to the flat face."""

from __future__ import annotations

import numpy as np

from ...core.arrays import Array, sum_by, transposed
from ...core.operators import CellOperators
from ...problems.conditions.protocol import ConditionKind
from ...scheme.boundary import Boundary, turning
from ...scheme.conserved import own_walls
from ...scheme.viscosity import Viscosity
from ...space.gaps import true_rule
from ...space.operators import Operators

# Beside a sphere at a growth of 13, damping made the estimate 2.4 times smaller, and halved the solver's steps.
# Anything from half to three times as much was about as accurate. In 2D the condition is sound without it.
DAMPING = 0.3
HARMLESS_GROWTH = 1


class Transfer:
    """The two brackets without their data, on n curved faces with one kind of condition."""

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
        walls = own_walls(geometry, self.faces, self.operators.degree)
        wanted = -sum_by(np.searchsorted(self.faces, walls.ridges.face), walls.moments(self.operators), len(self.faces))
        measure = self.operators.measure
        present = np.einsum("ni,niaj->naj", self.normal, measure.face_integrals(self.faces, moments))
        per_unit = measure.face_integrals(self.faces, np.ones((len(self.faces), 1)))
        moments[:, 0] += self.normal[:, :, None, None] * ((wanted - present) / per_unit[:, None, None])[:, None]

    def velocity(self) -> Array:
        """(n, f d, r d): π_F [r(x) − r(P x)] from the coefficients of r, where the velocity is given."""
        identity = np.eye(self.normal.shape[1])
        if self.kind.follows_normal:
            moments = self._moments(self.on_face, identity) - self._moments(self.on_shape, self.turn)
        else:
            moments = self._moments(self.on_face - self.on_shape, identity)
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


def stress_matrices(batch: CellOperators, viscosity: Viscosity) -> Array:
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


def damping_strengths(growth: Array, dim: int) -> Array:
    """β (cells,), from the cells' `inward_growth`."""
    if dim == 2:
        return np.zeros(growth.shape)
    return DAMPING * np.maximum(growth - HARMLESS_GROWTH, 0)


def damping(batch: CellOperators, sides: Array, directions: Array, strength: Array) -> Array:
    """(n, j f d, l d): β (δ_F − δ_T) on some sides (n, j), in the `directions` (n, j, d, d), less its flux.

    A condition far inside a cell hardly sees the modes of u_F that die out before it, so they may grow without bound.
    This term of the velocity's bracket ties them to r. It is zero for polynomials, so the order stays.
    """
    size = batch.cell_size
    traces = batch.traces[np.arange(len(sides))[:, None], sides, : batch.face_size]
    differences = traces[..., size:] @ batch.reconstruction[:, None, size:]
    differences[..., :size] += traces[..., :size]
    differences -= np.eye(batch.size)[size:].reshape(-1, batch.face_size, batch.size)[sides]

    faces = np.take_along_axis(batch.faces, sides, axis=1).ravel()
    flux = batch.measure.face_integrals(faces, differences.reshape(len(faces), batch.face_size, -1))
    per_unit = batch.measure.face_integrals(faces, np.ones((len(faces), 1)))
    differences[:, :, 0] -= (flux / per_unit[:, None]).reshape(*sides.shape, -1)
    matrices = np.einsum("njfl,njab->njfalb", strength[:, None, None, None] * differences, directions)
    return matrices.reshape(len(sides), -1, batch.size * batch.dim)
