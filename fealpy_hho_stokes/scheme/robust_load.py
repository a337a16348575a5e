"""The pressure-robust load, from a potential of f on each cell.

With φ(x) = ∫₀¹ f(x_T + t (x − x_T)) · (x − x_T) dt, the load is

    (f, v_T)_T + Σ_F (φ − π_T φ, (v_F − v_T) · n)_F.

If f = ∇p, then φ = p − p(x_T), and the load is exactly b(v, π p): it moves the pressure alone.
If f has degree k − 1, then φ = π_T φ, and the load is the published one.
"""

from __future__ import annotations

import numpy as np

from ..core.arrays import Array, dot, squares, stacked, sum_by, transposed
from ..core.basis import Polynomials, basis_from
from ..core.monomials import degrees, monomials
from ..core.operators import CellOperators
from ..core.quadrature import Rule, cell_rule, face_rule, simplex_rule
from ..core.ragged import Ragged
from ..mesh.geometry import Geometry
from ..problems.regions import CellField
from ..solvers.communicator import Communicator
from ..space.operators import Operators
from .boundary import Boundary
from .load import Load

# A gradient force cancels only as well as it is integrated. This is exact for potentials up to degree 6.
EXTRA_DEGREE = 7
LEAST_FIT_DEGREE = 5  # the degree of such a potential's gradient


def _fitted(source: CellField, geometry: Geometry, cells: Array, degree: int) -> Polynomials:
    """f as a polynomial, for cells whose rays would sample it outside."""
    rule = cell_rule(geometry, cells, 2 * degree)
    basis = basis_from(geometry.cell_frame[cells], degree, rule)
    values = source(rule.entity, rule.points)
    coefficients = basis.project(rule, values, degree)
    residual = values - basis.combine(coefficients, degree)(rule.owner, rule.offset)
    coefficients += basis.project(rule, residual, degree)  # a second pass regains the digits of a high degree
    return basis.combine(coefficients, degree)


def _on_rays(source: CellField, operators: Operators, cells: Array, owner: Array, offset: Array) -> Array:
    """f at offsets (s, q, d) from the centroids of cells[owner]."""
    geometry = operators.geometry
    points = geometry.cell_center[cells[owner], None] + offset
    winding = ~geometry.is_star_shaped[cells]
    if not winding.any():
        return source(cells[owner], points)
    values = np.empty(offset.shape)
    fitted = winding[owner]
    if not fitted.all():
        values[~fitted] = source(cells[owner[~fitted]], points[~fitted])
    fit = _fitted(source, geometry, cells[winding], max(operators.degree + 2, LEAST_FIT_DEGREE))
    values[fitted] = fit(np.cumsum(winding)[owner[fitted]] - 1, offset[fitted])
    return values


def _rays(geometry: Geometry, cells: Array, degree: int) -> tuple[Ragged, Rule, Array]:
    """The cells' sides, a rule on their faces, and the rays (s, q, d) from the centroids to its points."""
    sides = geometry.cell_faces.positions(cells)
    faces = geometry.cell_faces.values[sides.values]
    rule = face_rule(geometry, faces, degree)
    arm = geometry.face_anchor[faces] - geometry.cell_center[cells[sides.row]] + geometry.face_offset[faces]
    return sides, rule, arm[rule.owner, None] + rule.offset


class RobustLoad(Load):
    """The coefficients of f and of its potential φ.

    moments           (cells, dim Pᵏ⁺¹(T), d): of f
    cell_potential    (cells, dim Pᵏ(T)): of φ
    side_potential    (sides, dim Pᵏ⁺¹(F)): of φ on each face of each cell
    """

    def __init__(self, source: CellField, operators: Operators, comm: Communicator) -> None:
        """Integrates `source` along the rays of every cell."""
        geometry = operators.geometry
        k = operators.degree
        self.moments = np.zeros((geometry.cell_count, operators.cell_basis.size(k + 1), geometry.dim))
        self.cell_potential = np.zeros((geometry.cell_count, operators.cell_size))
        self.side_potential = np.zeros((len(geometry.cell_faces.values), operators.face_basis.size(k + 1)))
        self.quadrature_degree = max(2 * k + 4, k + EXTRA_DEGREE)
        points = len(simplex_rule(geometry.dim - 1, self.quadrature_degree)[1]) * (self.quadrature_degree // 2 + 2)
        numbers = points * 4 * geometry.dim * len(geometry.simplex_measure) / geometry.cell_count
        operators.over_cells(lambda cells: self._integrate(source, operators, cells), numbers)
        self.moments = comm.sum(self.moments)
        self.cell_potential = comm.sum(self.cell_potential)
        self.side_potential = comm.sum(self.side_potential)

    def rule(self, geometry: Geometry, cells: Array) -> Rule:
        """Where the force is sampled: at stations t along the rays, with the cone's weight tᵈ⁻¹ × height."""
        if not geometry.is_star_shaped[cells].all():
            return super().rule(geometry, cells)
        sides, rule, ray = _rays(geometry, cells, self.quadrature_degree)
        stations, station_weights = simplex_rule(1, self.quadrature_degree + geometry.dim - 1)
        t = stations[:, :1]
        base_weights = rule.weights * geometry.side_height[sides.values[rule.owner], None]
        weights = station_weights[:, None] * t ** (geometry.dim - 1) * base_weights[:, None]
        offset = stacked(t[..., None] * ray[:, None])
        return Rule(cells, sides.row[rule.owner], geometry.cell_center[cells], offset, weights.reshape(len(ray), -1))

    def _integrate(self, source: CellField, operators: Operators, cells: Array) -> None:
        """Integrate over the cones from the centroids to the faces.

        Along a ray, a monomial of degree a is tᵃ times its value on the face. So with e = a + d, its moment of f
        takes ∫ tᵉ⁻¹ f dt. That of φ takes ∫ (1 − tᵉ)/e φ′ dt, by parts, where φ′ = f · ray.
        """
        geometry = operators.geometry
        dim = geometry.dim
        degree = operators.degree + 1
        sides, rule, ray = _rays(geometry, cells, self.quadrature_degree)
        owner = sides.row[rule.owner]
        stations, weights = simplex_rule(1, self.quadrature_degree + dim - 1)
        t = stations[:, 0]
        force = _on_rays(source, operators, cells, owner, stacked(t[:, None, None] * ray[:, None]))
        force = force.reshape(len(ray), len(t), *ray.shape[1:])  # (s, stations, q, d)
        slope = dot(force, ray[:, None])
        potential = operators.face_basis.take(rule.entities).project(rule, (weights @ slope)[..., None], degree)
        self.side_potential[sides.values] = potential[..., 0]

        tests = monomials(ray @ geometry.cell_frame[cells[owner]], degree)
        tests *= (rule.weights * geometry.side_height[sides.values[rule.owner], None])[:, None]
        moments = np.empty((len(ray), tests.shape[1], dim + 1))  # of f's components, and then of φ
        for power in range(dim, dim + degree + 1):
            first, stop = np.searchsorted(degrees(dim, degree), [power - dim, power - dim + 1])
            force_on_ray = (weights * t ** (power - 1)) @ force.reshape(len(ray), len(t), -1)
            potential_on_ray = (weights * (1 - t**power) / power) @ slope
            moments[:, first:stop, :dim] = tests[:, first:stop] @ force_on_ray.reshape(ray.shape)
            moments[:, first:stop, dim:] = tests[:, first:stop] @ potential_on_ray[..., None]
        coefficients = operators.cell_basis.matrix[cells] @ sum_by(owner, moments, len(cells))
        self.moments[cells] = coefficients[..., :dim]
        self.cell_potential[cells] = coefficients[:, : operators.cell_size, dim]

    def tested(self, batch: CellOperators) -> Array:
        """(n, l, d): (f, v_T)_T + Σ_F (φ − π_T φ, (v_F − v_T) · n)_F."""
        count, sides = batch.faces.shape
        traces = batch.traces[..., : batch.cell_size]
        defect = self.side_potential[batch.sides] - (traces @ self.cell_potential[batch.cells, None, :, None])[..., 0]
        moments = batch.measure.face_moments(batch.faces.ravel(), defect.reshape(count * sides, -1))
        on_faces = stacked(moments.reshape(count, sides, -1, 1) * batch.normal[:, :, None])
        in_cell = batch.measure.cell_moments(batch.cells, self.moments[batch.cells])
        on_cell = in_cell - transposed(stacked(traces[:, :, : batch.face_size])) @ on_faces
        return np.concatenate([on_cell, on_faces], axis=1)

    def unbalanced(self, batch: CellOperators) -> Array:
        """(n, r, d): f − ∇φ, by parts."""
        outward = self.side_potential[batch.sides][..., None] * batch.normal[:, :, None]
        remainder = self.moments[batch.cells] - transposed(stacked(batch.traces)) @ stacked(outward)
        return remainder + dot(batch.derivatives, self.cell_potential[batch.cells, None, None])

    def oscillation(self, boundary: Boundary, operators: Operators, comm: Communicator) -> Array:
        """ν osc², from the parts of degree k + 1 of f − ∇φ in cells, of [φ] on faces, and of t + φn on traction faces.

        All three vanish for a gradient force.
        """
        geometry = operators.geometry
        cell_size = operators.cell_size
        face_size = operators.face_size

        def parts(batch: CellOperators) -> tuple[Array, Array]:
            outward = self.side_potential[batch.sides][..., None] * batch.normal[:, :, None]
            return squares(self.unbalanced(batch)[:, cell_size:]), outward[:, :, face_size:]

        results = operators.map(parts, operators.batches)
        inside = comm.sum(operators.on_cells([cells for cells, _ in results]))
        traction = boundary.on_faces(boundary.traction, self.side_potential.shape[1])[:, face_size:]
        jump = comm.sum(operators.on_faces([faces for _, faces in results], traction.shape[1:])) + traction
        jump[boundary.faces] -= jump[boundary.faces] @ boundary.given
        jump = sum_by(geometry.face_twin, jump, len(jump))[geometry.face_twin]
        on_faces = geometry.face_diameter * squares(jump)
        return geometry.cell_diameter**2 * inside + geometry.cell_faces.sum(on_faces[geometry.cell_faces.values])
