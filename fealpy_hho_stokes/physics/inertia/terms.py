"""The term ρ t(w; u, v) of `core.convection`. Shapes are as in `core.operators`.

The form's last sum, over the boundary, also runs over the faces at which the density jumps.
"""

from __future__ import annotations

from ...core.arrays import Array, dot
from ...core.convection import convection_matrices
from ...core.local import LocalOperators
from ...core.operators import CellOperators
from ...mesh.geometry import Geometry
from ...scheme.flow import Flow
from ...scheme.form import FormTerm
from ...space.operators import Operators


def _bounding_faces(geometry: Geometry, density: Array) -> Array:
    """Flags for the faces on the boundary, and for those between two densities (cells,)."""
    one, other = geometry.face_cells.T
    return (other < 0) | (density[one] != density[other])


class Convection(FormTerm):
    """ρ t(w; u, v), for the density (cells,) and the unknowns of w on cells and faces."""

    is_symmetric = False

    def __init__(self, operators: Operators, density: Array, wind: tuple[Array, Array]) -> None:
        """It keeps only the wind, and builds a batch's matrices when they are asked for."""
        self.geometry = operators.geometry
        self.density = density
        self.wind = wind
        self.extra_degree = int(self.geometry.radial_axis is not None)  # of the weight
        self._face_basis = operators.face_basis
        self._is_bounding = _bounding_faces(self.geometry, density)

    def local(self, batch: CellOperators) -> LocalOperators:
        local = LocalOperators(self.geometry, self._face_basis, batch)
        local.is_boundary = self._is_bounding[batch.faces]
        return local

    def weight(self, cells: Array, points: Array) -> Array:
        """ρ at points (n, q, d), times the girth of a body of revolution."""
        return self.density[cells, None] * self.geometry.girth(points)

    def matrices(self, batch: CellOperators) -> Array:
        return convection_matrices(self.local(batch), batch.gather(*self.wind), self.weight, self.extra_degree)

    def force_at(self, flow: Flow, cells: Array, points: Array) -> Array:
        acceleration = dot(flow.gradient_at(cells, points), flow.velocity_at(cells, points)[:, :, None])
        return -self.density[cells, None, None] * acceleration
