"""∫ W·∇uᵀN over a boundary, which a mean pressure and a torque need beyond the conserved traction.

Without divergence, ∇uᵀN equals D u = (∇uᵀ − div u) N, which has only derivatives along the boundary. So by Stokes'
theorem the integral is mostly one over the boundary's rim. To keep that true for the broken r, each face adds

    ∮ (W × (û − r))·dl

over its own rim, with one velocity û on each ridge. The result then errs as r does, and not as its gradient.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..core.arrays import Array, dot, norm, sum_by, transposed
from ..core.basis import Polynomials
from ..core.operators import CellOperators
from ..core.quadrature import simplex_rule
from ..mesh.cells.polygons import spanned
from ..mesh.curved.true_boundary import displacement, rim_displacement
from ..mesh.geometry import Geometry
from ..mesh.ridges import Ridges, boundary_ridges
from ..problems.data import Data
from ..scheme.conserved import EXTRA_DEGREE
from ..scheme.flow import Flow
from ..scheme.load import Load
from ..solvers.communicator import Communicator
from ..space.gaps import bending_at, true_rule
from ..space.operators import Operators

Weight = Callable[[Array, Array, Array], Array]  # W (s, q, d), from cells (s,), and points and normals (s, q, d)


class Samples(NamedTuple):
    """The functional Σ of_velocity·r + of_gradient : ∇r, at some points of some cells."""

    cells: Array  # (s,)
    points: Array  # (s, q, d)
    of_velocity: Array  # (s, q, d)
    of_gradient: Array | None = None  # (s, q, d, d)

    def applied(self, functions: Polynomials, rows: Array, geometry: Geometry) -> Array:
        """(s, c, d): on each of c scalar functions, taken as each component of r. `rows` (s,) are the cells' there."""
        offset = self.points - geometry.cell_center[self.cells, None]
        result = transposed(functions(rows, offset)) @ self.of_velocity
        if self.of_gradient is not None:
            slopes = functions.gradient()(rows, offset).reshape(*offset.shape[:2], -1, geometry.dim)
            result += np.einsum("sqcj,sqij->sci", slopes, self.of_gradient)
        return result


def _ridges_of(geometry: Geometry, faces: Array) -> Ridges:
    ridges = boundary_ridges(geometry)
    return ridges.take(np.flatnonzero(np.isin(ridges.face, faces)))


def _on_faces(geometry: Geometry, faces: Array, weight: Weight, degree: int) -> Samples:
    """∫ W·D r. In a body of revolution the divergence has the hoop strain too."""
    rule = true_rule(geometry, faces, degree)
    cells = geometry.face_cells[rule.flat.entity, 0]
    weights = weight(cells, rule.points, rule.normal) * geometry.girth(rule.points)[..., None]
    across = dot(weights, rule.area)
    of_gradient = rule.area[..., :, None] * weights[..., None, :] - across[..., None, None] * np.eye(geometry.dim)
    of_velocity = np.zeros(weights.shape)
    if (axis := geometry.radial_axis) is not None:
        of_velocity[..., axis] = -across / rule.points[..., axis]
    return Samples(cells, rule.points, of_velocity, of_gradient)


def _rim_weights(geometry: Geometry, ridges: Ridges, weight: Weight, degree: int) -> tuple[Array, Array]:
    """Points (n, q, d) on the flat ridges, and the vectors a there for which ∮ (W × δ)·dl = Σ a·δ."""
    face = ridges.face
    points = geometry.node[ridges.nodes]
    if geometry.dim == 3:
        stations, lengths = simplex_rule(1, degree)
        edge = points[:, 1:] - points[:, :1]
        points = points[:, :1] + stations[:, :1] * edge
    bending = bending_at(geometry, face, points)
    normal = spanned(geometry.face_axes[face, None] + bending)
    normal *= (np.sign(dot(normal, geometry.face_normal[face, None])) / norm(normal))[..., None]
    on_shape = points + displacement(geometry, face, points)
    weights = weight(geometry.face_cells[face, 0], on_shape, normal) * geometry.girth(on_shape)[..., None]
    if geometry.dim == 2:
        return points, ridges.sign[:, None, None] * spanned(weights[:, :, None])
    tangent = edge + ((edge @ geometry.face_frame[face])[:, None] @ bending)[:, :, 0]
    return points, np.cross(weights, tangent) * lengths[:, None]


def _given_on_ridges(data: Data, ridges: Ridges, points: Array) -> tuple[Array, Array]:
    """The projections (n, d, d) on the directions in which the neighbours give the velocity, and that (n, q, d)."""
    geometry = data.geometry
    given = np.zeros((len(points), geometry.dim, geometry.dim))
    velocity = np.zeros(points.shape)
    is_flat = ~np.isin(ridges.neighbour, geometry.labels.curved_faces)  # else the flat normal misleads
    for condition in data.conditions:
        rows = np.isin(ridges.neighbour, condition.faces) & (is_flat | condition.kind.gives_velocity)
        normals = geometry.face_normal[ridges.neighbour[rows]]
        given[rows] = condition.kind.given_directions(normals)
        if condition.velocity and rows.any() and not condition.kind.is_shared:
            velocity[rows] = condition.velocity(points[rows], normals[:, None])
    return given, velocity


def cells_at_open_rim(data: Data, faces: Array) -> Array:
    """Those at the rim of some faces where no condition gives the velocity, so that it is read off r."""
    ridges = _ridges_of(data.geometry, faces)
    is_open = ~np.isin(ridges.neighbour, faces)
    for condition in data.conditions:
        if condition.kind.gives_velocity:
            is_open &= ~np.isin(ridges.neighbour, condition.faces)
    return data.geometry.face_cells[ridges.face[is_open], 0]


class Stretching:
    """∫ W·∇uᵀN over some faces, as a linear functional of r and a constant from the data.

    û is the neighbour's given velocity, and in the other directions the mean of the two cells' r.
    """

    def __init__(self, data: Data, faces: Array, weight: Weight, degree: int) -> None:
        """For a flow of that degree k."""
        geometry = data.geometry
        rule_degree = 2 * degree + EXTRA_DEGREE
        ridges = _ridges_of(geometry, faces)
        points, weights = _rim_weights(geometry, ridges, weight, rule_degree)
        points = points + rim_displacement(geometry, ridges.face, ridges.neighbour, points)
        given, velocity = _given_on_ridges(data, ridges, points)
        shared = (weights - weights @ given) / 2
        self.constant = float(np.vdot(weights, velocity))
        self.samples = [
            _on_faces(geometry, faces, weight, rule_degree),
            Samples(geometry.face_cells[ridges.face, 0], points, shared - weights),
            Samples(geometry.face_cells[ridges.neighbour, 0], points, shared),
        ]

    def of(self, flow: Flow) -> float:
        parts = [part.applied(flow.velocity, part.cells, flow.geometry) for part in self.samples]
        return self.constant + float(sum(np.einsum("sii->", part) for part in parts))


class StretchingLoad(Load):
    """The same functional as the load of a dual flow."""

    def __init__(self, stretching: Stretching, operators: Operators, comm: Communicator) -> None:
        super().__init__(None, operators, comm)
        geometry = operators.geometry
        self._moments = np.zeros((geometry.cell_count, operators.cell_basis.size(operators.degree + 1), geometry.dim))
        for part in stretching.samples:
            cells, rows = np.unique(part.cells, return_inverse=True)
            basis = operators.cell_basis.take(cells)
            functions = Polynomials(basis.frame, basis.degree, transposed(basis.matrix))
            self._moments += sum_by(part.cells, part.applied(functions, rows, geometry), geometry.cell_count)

    def tested(self, batch: CellOperators) -> Array:
        return transposed(batch.reconstruction) @ self._moments[batch.cells]
