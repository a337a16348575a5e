"""The pressure-robust load, from a potential of f on each cell.

With φ(x) = ∫₀¹ f(x_T + t (x − x_T)) · (x − x_T) dt, the load is

    (f, v_T)_T + Σ_F (φ − π_T φ, (v_F − v_T) · n)_F.

If f = ∇p, then φ = p − p(x_T), and the load is exactly b(v, π p): it moves the pressure alone.
If f has degree k − 1, then φ = π_T φ, and the load is the published one.
"""

from __future__ import annotations

import numpy as np

from ..base.arrays import Array, Field, dot, squares, stacked, sum_by, transposed
from ..mesh.geometry import Geometry
from ..solvers.team import Team
from ..space.basis import Polynomials, basis_from
from ..space.monomials import degrees, monomials
from ..space.operators import CellOperators, Operators
from ..space.quadrature import cell_rule, face_rule, simplex_rule
from .boundary import Boundary
from .load import Load


def _fitted(source: Field, geometry: Geometry, cells: Array, degree: int) -> Polynomials:
    """f as a polynomial, for cells whose rays would sample it outside."""
    rule = cell_rule(geometry, cells, 2 * degree)
    basis, values = basis_from(geometry.cell_frame[cells], degree, rule), source(rule.points)
    coefficients = basis.project(rule, values, degree)
    coefficients += basis.project(rule, values - basis.combine(coefficients, degree)(rule.owner, rule.offset), degree)
    return basis.combine(coefficients, degree)


class RobustLoad(Load):
    """moments           (cells, dim Pᵏ⁺¹(T), d): of f
    cell_potential    (cells, dim Pᵏ(T)): of φ
    side_potential    (sides, dim Pᵏ⁺¹(F)): of φ on each face of each cell
    """

    def __init__(self, source: Field, operators: Operators) -> None:
        self.operators, self._source, geometry, k = operators, source, operators.geometry, operators.degree
        self.moments = np.zeros((geometry.cell_count, operators.cell_basis.size(k + 1), geometry.dim))
        self.cell_potential = np.zeros((geometry.cell_count, operators.cell_size))
        self.side_potential = np.zeros((len(geometry.cell_faces.values), operators.face_basis.size(k + 1)))
        self._degree = max(2 * k + 4, k + 7)  # a gradient force cancels only as well as it is integrated
        points = len(simplex_rule(geometry.dim - 1, self._degree)[1]) * (self._degree // 2 + 2)
        operators.over_cells(
            self._integrate, points * 4 * geometry.dim * len(geometry.simplex_measure) / geometry.cell_count
        )

    def _on_rays(self, cells: Array, owner: Array, offset: Array) -> Array:
        """f at offsets (s, q, d) from the centroids of cells[owner]."""
        geometry = self.operators.geometry
        points, winding = geometry.cell_center[cells[owner], None] + offset, ~geometry.is_star_shaped[cells]
        if not winding.any():
            return self._source(points)
        values, fitted = np.empty(offset.shape), winding[owner]
        if not fitted.all():
            values[~fitted] = self._source(points[~fitted])
        fit = _fitted(self._source, geometry, cells[winding], max(self.operators.degree + 2, 5))
        values[fitted] = fit(np.cumsum(winding)[owner[fitted]] - 1, offset[fitted])
        return values

    def _integrate(self, cells: Array) -> None:
        """Over the cones from the centroids to the faces, where a monomial of degree a scales like tᵃ along a ray."""
        operators, geometry = self.operators, self.operators.geometry
        dim, degree, sides = geometry.dim, operators.degree + 1, geometry.cell_faces.positions(cells)
        faces = geometry.cell_faces.values[sides.values]
        rule = face_rule(geometry, faces, self._degree)
        owner = sides.row[rule.owner]
        arm = geometry.face_anchor[faces] - geometry.cell_center[cells[sides.row]] + geometry.face_offset[faces]
        ray = arm[rule.owner, None] + rule.offset
        stations, weights = simplex_rule(1, self._degree + dim - 1)
        t = stations[:, 0]
        f = self._on_rays(cells, owner, stacked(t[:, None, None] * ray[:, None])).reshape(
            len(ray), len(t), *ray.shape[1:]
        )
        slope = dot(f, ray[:, None])
        potential = operators.face_basis.take(faces).project(rule, (weights @ slope)[..., None], degree)
        self.side_potential[sides.values] = potential[..., 0]

        tests = monomials(ray @ geometry.cell_frame[cells[owner]], degree)
        tests *= (rule.weights * geometry.side_height[sides.values[rule.owner], None])[:, None]
        moments = np.empty((len(ray), tests.shape[1], dim + 1))
        for power in range(dim, dim + degree + 1):
            own = np.flatnonzero(degrees(dim, degree) == power - dim)
            own_tests = tests[:, own[0] : own[-1] + 1]
            along = (weights * t ** (power - 1)) @ f.reshape(len(ray), len(t), -1)
            moments[:, own, :dim] = own_tests @ along.reshape(ray.shape)
            moments[:, own, dim:] = own_tests @ ((weights * (1 - t**power) / power) @ slope)[..., None]  # by parts
        coefficients = operators.cell_basis.matrix[cells] @ sum_by(owner, moments, len(cells))
        self.moments[cells] = coefficients[..., :dim]
        self.cell_potential[cells] = coefficients[:, : operators.cell_size, dim]

    def local(self, batch: CellOperators) -> Array:
        traces = stacked(batch.traces[:, :, : batch.face_size, : batch.cell_size])
        projected = (traces @ self.cell_potential[batch.cells, :, None]).reshape(*batch.sides.shape, -1)
        defect = self.side_potential[batch.sides, : batch.face_size] - projected
        on_faces = stacked(defect[..., None] * batch.normal[:, :, None])
        on_cell = self.moments[batch.cells, : batch.cell_size] - transposed(traces) @ on_faces
        return np.concatenate([on_cell, on_faces], axis=1)

    def oscillation(self, boundary: Boundary, team: Team) -> Array:
        """ν osc², from the parts of degree k + 1 of f − ∇φ in cells, of [φ] on faces, and of t + φn on traction faces.

        All three vanish for a gradient force.
        """
        operators, geometry = self.operators, self.operators.geometry
        cell_size, face_size = operators.cell_size, operators.face_size

        def parts(batch: CellOperators) -> tuple[Array, Array]:
            outward = self.side_potential[batch.sides][..., None] * batch.normal[:, :, None]
            rest = self.moments[batch.cells] - transposed(stacked(batch.traces)) @ stacked(outward)
            rest += dot(batch.derivatives, self.cell_potential[batch.cells, None, None])
            return squares(rest[:, cell_size:]), outward[:, :, face_size:]

        results = operators.map(parts, operators.batches)
        inside = team.sum(operators.on_cells([cells for cells, _ in results]))
        traction = boundary.on_faces(False, self.side_potential.shape[1])[:, face_size:]
        jump = team.sum(operators.on_faces([faces for _, faces in results], traction.shape[1:])) + traction
        on_faces = geometry.face_diameter * squares(jump)
        on_faces[boundary.faces[boundary.is_dirichlet]] = 0
        return geometry.cell_diameter**2 * inside + geometry.cell_faces.sum(on_faces[geometry.cell_faces.values])
