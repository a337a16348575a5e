"""The boundary conditions as polynomials on faces.

One mechanism serves all kinds: on each face some directions have a given velocity, and the others a given traction.
"""

from __future__ import annotations

import copy
import warnings
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy import sparse

from ..base.arrays import Array, dot, norm, sum_by
from ..base.threads import chunks
from ..mesh.geometry import Geometry
from ..problems.conditions import GIVEN, Condition, given_directions
from ..space.basis import Basis
from ..space.gaps import TrueRule, slivers, true_rule
from ..space.operators import Operators

LARGEST_IMBALANCE = 0.05


def turning(kind: str, true_normal: Array, flat_normal: Array) -> Array:
    """The rotations (s, q, d, d) that take the true boundary's directions to the flat face's.

    A condition that treats all directions alike needs none.
    """
    identity = np.eye(true_normal.shape[-1])
    if kind not in ("slip", "pressure"):
        return identity
    middle = true_normal + flat_normal
    mirror = middle[..., None] * middle[..., None, :] / (1 + dot(true_normal, flat_normal))[..., None, None]
    return identity - mirror + 2 * flat_normal[..., None] * true_normal[..., None, :]


class Boundary:
    """The data on the b boundary `faces`, taken on the true boundary.

    given               (b, d, d) projects on the directions with a given velocity
    velocity, traction  (b, dim Pᵏ⁺¹(F), d) coefficients in `basis`. On periodic faces they are jumps, normally zero
    missed              (b, 2) the squared norms of what these two miss
    outflow             (b,) the given velocity's flux through the true boundary
    common_pressure     (cells,) a constant on each piece. It is left out of `traction`, so that it costs no digits
    is_closed           (pieces,) whether no normal traction is given, which leaves the pressure's mean free
    """

    def __init__(self, conditions: list[Condition], operators: Operators) -> None:
        geometry = self.geometry = operators.geometry
        self.faces = geometry.boundary_faces
        self.quadrature_degree = 2 * operators.degree + 10
        self.basis: Basis = operators.face_basis.take(self.faces)
        self.given = np.empty((len(self.faces), geometry.dim, geometry.dim))
        self.kind = np.empty(len(self.faces), dtype="U8")
        for condition in conditions:
            self.kind[self.rows(condition.faces)] = condition.kind
            self.given[self.rows(condition.faces)] = given_directions(
                condition.kind, geometry.face_normal[condition.faces]
            )
        self.piece = geometry.cell_piece[geometry.face_cells[self.faces, 0]]
        self.is_open = np.isin(self.kind, ("traction", "pressure"))
        self.is_closed = self._by_piece(self.is_open) == 0
        self.common_pressure = self._mean_pressures(conditions)[geometry.cell_piece]
        self._project(conditions)

    def rows(self, faces: Array) -> Array:
        return np.searchsorted(self.faces, faces)

    def _by_piece(self, values: Array) -> Array:
        return np.bincount(self.piece, values)

    def _mean_pressures(self, conditions: list[Condition]) -> Array:
        geometry = self.geometry
        pushes = np.zeros(len(self.faces))
        for condition in conditions:
            if condition.traction and condition.kind != "periodic":
                rule = true_rule(geometry, condition.faces, 1)
                push = -dot(condition.traction(rule.points, rule.normal), rule.normal)
                pushes[self.rows(condition.faces)] = rule.flat.integral(push[..., None])[:, 0]
        size = self._by_piece(geometry.face_measure[self.faces] * self.is_open)
        return self._by_piece(pushes) / np.where(size > 0, size, 1)

    def _rules(self, conditions: list[Condition], degree: int) -> Iterator[tuple[Condition, Array, TrueRule]]:
        for condition in conditions:
            for faces in chunks(condition.faces, degree ** (self.geometry.dim - 1) * 4):
                yield condition, self.rows(faces), true_rule(self.geometry, faces, degree)

    def _project(self, conditions: list[Condition]) -> None:
        geometry = self.geometry
        basis = self.basis
        coefficients = np.zeros((2, len(self.faces), basis.size(basis.degree), geometry.dim))
        self.velocity, self.traction = coefficients
        self.missed = np.zeros((len(self.faces), 2))
        self.outflow, self._gross_flow = np.zeros((2, len(self.faces)))
        for condition, rows, rule in self._rules(conditions, self.quadrature_degree):
            values = condition.values(rule.points, rule.normal)
            face = rule.flat.entity
            outward = dot(values[:, :, 0], rule.area)
            self.outflow[rows] = rule.flat.sum(outward.sum(axis=1))
            self._gross_flow[rows] = rule.flat.sum(np.abs(outward).sum(axis=1))
            if condition.kind in ("traction", "pressure"):
                values[:, :, 1] += self.common_pressure[geometry.face_cells[face, 0], None, None] * rule.normal
            values = values @ turning(condition.kind, rule.normal, geometry.face_normal[face, None]).swapaxes(-1, -2)
            for i in (0, 1):
                if values[:, :, i].any():
                    coefficients[i, rows], self.missed[rows, i] = basis.take(rows).split(
                        rule.flat, values[:, :, i], basis.degree
                    )
        if len(geometry.labels.curved_faces):
            self._follow_true_shape(conditions)

    def _follow_true_shape(self, conditions: list[Condition]) -> None:
        """A curved face passes exactly what its true shape does, so that no fluid is lost in the gap."""
        curved = self.rows(self.geometry.labels.curved_faces)
        excess = np.zeros(len(self.faces))
        excess[curved] = (self._flat_outflow() - self.outflow)[curved]
        self._take_off(excess * np.isin(self.kind, [kind for kind, (across, _) in GIVEN.items() if across]))
        for condition in conditions:
            if condition.velocity and condition.kind == "velocity":
                ridges, points, area = slivers(self.geometry, condition.faces, self.quadrature_degree)
                if len(points):
                    values = condition.velocity(points, self.geometry.face_normal[ridges.face, None])
                    self.outflow += sum_by(self.rows(ridges.face), dot(values, area).sum(axis=1), len(self.faces))

    def _flat_outflow(self) -> Array:
        geometry = self.geometry
        return np.sqrt(geometry.face_measure[self.faces]) * dot(self.velocity[:, 0], geometry.face_normal[self.faces])

    def _take_off(self, outflow: Array) -> None:
        geometry = self.geometry
        self.velocity[:, 0] -= (outflow / np.sqrt(geometry.face_measure[self.faces]))[:, None] * geometry.face_normal[
            self.faces
        ]

    def balance(self, conditions: list[Condition]) -> None:
        """Take a closed piece's net outflow off its faces, in proportion to ∫|g·n|: walls stay tight."""
        net = self._by_piece(self.outflow) * self.is_closed
        gross = self._by_piece(self._gross_flow)
        through = (gross + np.abs(net)) / 2
        speeds = np.sqrt(self.geometry.face_measure[self.faces]) * norm(self.velocity[:, 0])
        noise = 1e-8 * through + 1e-10 * self._by_piece(speeds)
        if (np.abs(net) > noise).any():
            coarse = copy.copy(self)
            coarse.quadrature_degree -= 4
            Boundary._project(coarse, [replace(condition, traction=None) for condition in conditions])
            noise += np.minimum(10 * self._by_piece(np.abs(self.outflow - coarse.outflow)), 1e-3 * through)
            if self.geometry.labels.patches:  # data that fit the part miss its mesh of higher order a little
                noise += 1e-3 * self._by_piece(speeds)
        for piece in np.flatnonzero(np.abs(net) > noise):
            share = abs(net[piece]) / through[piece]
            message = (
                f"the boundary velocity has a net {'out' if net[piece] > 0 else 'in'}flow of {abs(net[piece]):.3g}, "
                f"{100 * share:.3g}% of the flow of {through[piece]:.3g} through the boundary of a closed domain"
            )
            if share > LARGEST_IMBALANCE:
                raise ValueError(f"{message}; balance it, or give the outlet a traction condition")
            warnings.warn(f"{message}; it is spread over the faces that the flow crosses", stacklevel=2)
        excess = (net / np.where(gross > 0, gross, 1))[self.piece] * self._gross_flow
        self._take_off(excess)
        self.outflow -= excess

    def on_faces(self, values: Array, size: int) -> Array:
        """The first `size` coefficients of `velocity` or `traction` on all faces, zero inside."""
        whole = np.zeros((self.geometry.face_count, size, self.geometry.dim))
        whole[self.faces] = values[:, :size]
        return whole

    def traction_of(self, pressure: Array) -> Array:
        """(b, d): the first coefficients of the traction of a pressure (cells,) that is constant on each cell."""
        geometry = self.geometry
        push = pressure[geometry.face_cells[self.faces, 0]] * np.sqrt(geometry.face_measure[self.faces])
        return -push[:, None] * geometry.face_normal[self.faces]

    def constant_pressures(self, scale: Array | float = 1.0) -> sparse.csr_matrix:
        """(closed pieces, cells): the first coefficients of a constant over `scale`, of norm 1 on each closed piece."""
        geometry: Geometry = self.geometry
        cells = np.flatnonzero(self.is_closed[geometry.cell_piece])
        piece = geometry.cell_piece[cells]
        weight = (geometry.cell_measure / scale**2)[cells]
        values = np.sqrt(weight / np.bincount(piece, weight)[piece])
        shape = (self.is_closed.sum(), geometry.cell_count)
        return sparse.csr_matrix((values, (np.cumsum(self.is_closed)[piece] - 1, cells)), shape)
