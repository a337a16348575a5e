"""The boundary conditions as polynomials on faces.

One mechanism serves all kinds: on each face some directions have a given velocity, and the others a given traction.
Shapes: b boundary faces, and g = dim Pᵏ⁺¹(F).
"""

from __future__ import annotations

from collections.abc import Callable, Iterator

import numpy as np
from scipy import sparse

from ..core.arrays import Array, chunks, dot, sum_by, transposed
from ..core.basis import Basis
from ..core.spaces import EXTRA_DEGREE_ON_FACES
from ..problems.conditions.protocol import Condition, ConditionKind
from ..space.gaps import TrueRule, slivers, true_rule
from ..space.operators import Operators


def turning(kind: ConditionKind, true_normal: Array, flat_normal: Array) -> Array:
    """The rotations (s, q, d, d) that take the true boundary's normal N to the flat face's n.

    R = I − (N + n)(N + n)ᵀ / (1 + N·n) + 2 n Nᵀ. A condition that treats all directions alike needs none.
    """
    identity = np.eye(true_normal.shape[-1])
    if not kind.follows_normal:
        return identity
    middle = true_normal + flat_normal
    mirror = middle[..., None] * middle[..., None, :] / (1 + dot(true_normal, flat_normal))[..., None, None]
    return identity - mirror + 2 * flat_normal[..., None] * true_normal[..., None, :]


class Boundary:
    """The data of the `conditions` on the boundary `faces`, taken on the true boundary.

    given                (b, d, d) projects on the directions with a given velocity
    velocity, traction   (b, g, d) coefficients in `basis`. On periodic faces they are jumps, normally zero
    missed_velocity      (b,) the squared norm of what that projection misses, and likewise `missed_traction`
    outflow, gross_flow  (b,) ∫ g·N and ∫ |g·N| over the true boundary, for the given velocity g
    piece                (b,) the connected piece of the domain that each face lies on
    is_closed            (pieces,) whether no normal traction is given, which leaves the pressure's mean free
    common_pressure      (cells,) a constant on each piece. It is left out of `traction`, so that it costs no digits
    """

    def __init__(
        self, conditions: list[Condition], operators: Operators, extra_degree: int = EXTRA_DEGREE_ON_FACES
    ) -> None:
        """Projects the data with a rule of degree 2k + `extra_degree`."""
        geometry = self.geometry = operators.geometry
        self.faces = geometry.boundary_faces
        self._measure = operators.measure
        self.quadrature_degree = 2 * operators.degree + extra_degree
        self.basis: Basis = operators.face_basis.take(self.faces)
        self.kinds = [condition.kind for condition in conditions]
        self._kind_of_face = np.empty(len(self.faces), dtype=int)
        self.given = np.empty((len(self.faces), geometry.dim, geometry.dim))
        for number, condition in enumerate(conditions):
            rows = self.rows(condition.faces)
            self._kind_of_face[rows] = number
            self.given[rows] = condition.kind.given_directions(geometry.face_normal[condition.faces])

        self.piece = geometry.cell_piece[geometry.face_cells[self.faces, 0]]
        self.is_open = self.where(lambda kind: kind.is_open)
        self.is_closed = self.by_piece(self.is_open) == 0
        self.common_pressure = self._mean_given_pressures(conditions)[geometry.cell_piece]
        self._project(conditions)
        if len(geometry.labels.curved_faces) or geometry.radial_axis is not None:
            self._pass_true_flux(conditions)

    def rows(self, faces: Array) -> Array:
        """The positions of some faces among `self.faces`."""
        return np.searchsorted(self.faces, faces)

    def kind_numbers(self, faces: Array) -> Array:
        """The position in `kinds` of each face's kind of condition."""
        return self._kind_of_face[self.rows(faces)]

    def where(self, test: Callable[[ConditionKind], bool], faces: Array | None = None) -> Array:
        """Flags for the boundary faces, or for the given ones, whose kind of condition passes a test."""
        kind_of_face = self._kind_of_face if faces is None else self.kind_numbers(faces)
        return np.array([test(kind) for kind in self.kinds], dtype=bool)[kind_of_face]

    def by_piece(self, values: Array) -> Array:
        """The sums (pieces,) of values (b,)."""
        return np.bincount(self.piece, values)

    def _mean_given_pressures(self, conditions: list[Condition]) -> Array:
        """(pieces,): the mean of −t·N over each piece's open faces."""
        pushes = np.zeros(len(self.faces))
        for condition in conditions:
            if condition.traction and not condition.kind.is_shared:
                rule = true_rule(self.geometry, condition.faces, 1)
                pressure = -dot(condition.traction(rule.points, rule.normal), rule.normal)
                pushes[self.rows(condition.faces)] = rule.flat.integral(pressure[..., None])[:, 0]
        open_area = self.by_piece(self.geometry.face_measure[self.faces] * self.is_open)
        return self.by_piece(pushes) / np.where(open_area > 0, open_area, 1)

    def _rules(self, conditions: list[Condition]) -> Iterator[tuple[Condition, Array, TrueRule]]:
        """Each condition with the rows and the rule of its faces, in chunks."""
        numbers_per_face = 4 * self.quadrature_degree ** (self.geometry.dim - 1)
        for condition in conditions:
            for faces in chunks(condition.faces, numbers_per_face):
                yield condition, self.rows(faces), true_rule(self.geometry, faces, self.quadrature_degree)

    def _project(self, conditions: list[Condition]) -> None:
        """π_F g(P x) and π_F t(P x), turned from the true boundary's directions to the flat face's."""
        geometry = self.geometry
        degree = self.basis.degree
        self.velocity, self.traction = np.zeros((2, len(self.faces), self.basis.size(degree), geometry.dim))
        self.missed_velocity, self.missed_traction = np.zeros((2, len(self.faces)))
        self.outflow, self.gross_flow = np.zeros((2, len(self.faces)))
        for condition, rows, rule in self._rules(conditions):
            face = rule.flat.entity
            velocity, traction = np.moveaxis(condition.values(rule.points, rule.normal), 2, 0)
            outward = dot(velocity, rule.area) * geometry.girth(rule.points)
            self.outflow[rows] = rule.flat.sum(outward.sum(axis=1))
            self.gross_flow[rows] = rule.flat.sum(np.abs(outward).sum(axis=1))
            if condition.kind.is_open:
                traction += self.common_pressure[geometry.face_cells[face, 0], None, None] * rule.normal

            turn = transposed(turning(condition.kind, rule.normal, geometry.face_normal[face, None]))
            basis = self.basis.take(rows)
            if velocity.any():
                turned = (velocity[:, :, None] @ turn)[:, :, 0]
                self.velocity[rows], self.missed_velocity[rows] = basis.split(rule.flat, turned, degree)
            if traction.any():
                turned = (traction[:, :, None] @ turn)[:, :, 0]
                self.traction[rows], self.missed_traction[rows] = basis.split(rule.flat, turned, degree)

    def _pass_true_flux(self, conditions: list[Condition]) -> None:
        """Let a curved face pass exactly what its true shape does, so that no fluid is lost in the gap."""
        geometry = self.geometry
        flat_outflow = self.flat_outflow(self.faces, self.velocity)
        is_affected = np.isin(self.faces, geometry.labels.curved_faces) | (geometry.radial_axis is not None)
        is_affected &= self.where(lambda kind: kind.gives_normal)
        self.lessen_outflow(np.where(is_affected, flat_outflow - self.outflow, 0))
        for condition in conditions:
            if condition.velocity and condition.kind.gives_velocity:
                ridges, points, area = slivers(geometry, condition.faces, self.quadrature_degree)
                if len(points):
                    velocity = condition.velocity(points, geometry.face_normal[ridges.face, None])
                    outward = dot(velocity, area) * geometry.girth(points)
                    self.outflow += sum_by(self.rows(ridges.face), outward.sum(axis=1), len(self.faces))

    def flat_outflow(self, faces: Array, velocity: Array) -> Array:
        """∫ u·n (n,) over some flat faces, for a velocity with the coefficients (n, functions, d)."""
        integral = self._measure.face_integrals(faces, velocity[:, : self._measure.face_size])
        return dot(integral, self.geometry.face_normal[faces])

    def lessen_outflow(self, excess: Array) -> None:
        """Change the mean normal velocity of each face so that it passes `excess` (b,) less."""
        per_unit = self._measure.face_integrals(self.faces, np.ones((len(self.faces), 1)))
        change = excess / np.where(self.geometry.is_on_axis[self.faces], np.inf, per_unit)
        self.velocity[:, 0] -= change[:, None] * self.geometry.face_normal[self.faces]

    def on_faces(self, values: Array, size: int) -> Array:
        """The first `size` coefficients of `velocity` or `traction` on all faces, zero inside."""
        whole = np.zeros((self.geometry.face_count, size, self.geometry.dim))
        whole[self.faces] = values[:, :size]
        return whole

    def traction_of(self, pressure: Array) -> Array:
        """(b, d): the first coefficients of the traction −p n, for a constant pressure (cells,) on each cell."""
        geometry = self.geometry
        push = pressure[geometry.face_cells[self.faces, 0]] * np.sqrt(geometry.face_measure[self.faces])
        return -push[:, None] * geometry.face_normal[self.faces]

    def whole_traction(self) -> Array:
        """`traction`, with the common pressure put back."""
        traction = self.traction.copy()
        traction[self.is_open, 0] += self.traction_of(self.common_pressure)[self.is_open]
        return traction

    def constant_pressures(self, scale: Array | float = 1.0) -> sparse.csr_matrix:
        """(closed pieces, cells): the first coefficients of a constant over `scale`, of norm 1 on each closed piece."""
        geometry = self.geometry
        cells = np.flatnonzero(self.is_closed[geometry.cell_piece])
        piece = geometry.cell_piece[cells]
        weight = (geometry.cell_measure / scale**2)[cells]
        values = np.sqrt(weight / np.bincount(piece, weight)[piece])
        row = np.cumsum(self.is_closed)[piece] - 1
        return sparse.csr_matrix((values, (row, cells)), (self.is_closed.sum(), geometry.cell_count))
