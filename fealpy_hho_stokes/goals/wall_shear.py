"""The mean size of the shear stress on a wall, J = ∫ |τ| / |Γ|.

J is not linear. Its derivative is the force along the shear's own direction w = τ/|τ|, so the dual flow slides the wall
that way, and is solved after the flow. An error δ in τ leaves about ∫ δ min(δ/|τ|, 1) / |Γ| beyond the derivative.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial
from typing import ClassVar

import numpy as np

from ..core.arrays import TINY, Array, dot, norm
from ..core.basis import Polynomials
from ..core.quadrature import face_rule
from ..estimator.residual import estimate_of
from ..mesh.geometry import Geometry
from ..problems.conditions.protocol import BoundaryField
from ..problems.selection import title
from ..quantities import integrals
from ..quantities.conserved_shear import along_wall, conserved_shear, on_wall
from ..quantities.jumps import Jumps
from ..quantities.mean_shear import MeanShear, mean_shear
from ..quantities.singular_ridges import cells_at_ridges, singular_ridges
from ..quantities.wall_shear import nearest_on_walls
from ..scheme.discretization import Discretization
from ..scheme.flow import Dual, Flow
from .on_boundary import STRESS_READING, StressGoal

# At a sharp edge τ is infinite and w jumps, so the dual helps little. It was set on the L-shape's known flow.
AT_SINGULARITY = 6.0
QUADRATURE_PART = 0.01  # of the squared relative estimate, which is about the goal's relative error
FINEST_QUADRATURE = 1e-12
INTO_FLUID = 1e-6  # of the smallest face. From there a plate's own side is the nearest


def _directions(geometry: Geometry, faces: Array, gradient: Polynomials, points: Array, normals: Array) -> Array:
    """τ/|τ| (s, q, d) from the gradient of r, at points (s, q, d) of the true wall. Each row lies over one face."""
    normals = np.broadcast_to(normals, points.shape)
    rows = np.arange(len(points))
    middle = norm(points - points.mean(axis=1, keepdims=True)).argmin(axis=1)
    inside = points[rows, middle] - INTO_FLUID * geometry.face_diameter[faces].min() * normals[rows, middle]
    cells = geometry.face_cells[nearest_on_walls(geometry, faces, inside)[0], 0]
    slopes = gradient(cells, points - geometry.cell_center[cells, None]).reshape(*points.shape, -1)
    shear = -along_wall(dot(slopes + slopes.swapaxes(2, 3), normals[:, :, None]), normals)
    return shear / np.maximum(norm(shear), TINY)[..., None]


@dataclass(frozen=True)
class WallShear(StressGoal):
    directions: BoundaryField | None = None  # w, once there is a flow
    name = "mean wall shear"
    moves_with_wall = True
    form: ClassVar[str] = '("wall_shear", boundary)'

    @classmethod
    def parse(cls, arguments: list, dim: int) -> WallShear | None:
        return cls(arguments[0]) if len(arguments) == 1 else None

    def __str__(self) -> str:
        return f"mean wall shear on {title(self.where)}"

    def faces(self, geometry: Geometry) -> Array:
        faces = super().faces(geometry)
        if geometry.is_on_axis[faces].all():
            raise ValueError(f"{title(self.where)} has no area to take a mean wall shear over")
        return faces[~geometry.is_on_axis[faces]]

    def value(self, flow: Flow) -> float:
        return self._found(flow).value

    def _found(self, flow: Flow) -> MeanShear:
        estimate = estimate_of(flow)
        relative = min(estimate.total / max(float(np.linalg.norm(estimate.energy)), TINY), 1.0)
        return mean_shear(flow, self.faces(flow.geometry), max(QUADRATURE_PART * relative**2, FINEST_QUADRATURE))

    def largest_motion(self, geometry: Geometry) -> float:
        return 1 / integrals.size(geometry, self.faces(geometry))

    def motion(self, geometry: Geometry) -> BoundaryField:
        directions = self.directions
        assert directions is not None
        speed = self.largest_motion(geometry)
        return lambda points, normals: speed * directions(points, normals)

    def linearized(self, flow: Flow) -> WallShear:
        faces = self.faces(flow.geometry)
        return WallShear(self.where, partial(_directions, flow.geometry, faces, flow.velocity_gradient))

    def dual(self, discrete: Discretization) -> Dual:  # type: ignore[override]
        faces = self.faces(discrete.geometry)
        may_slip = discrete.data.is_symmetric
        is_wall = discrete.forcing.boundary.where(lambda kind: kind.gives_velocity or kind.has_friction, faces)
        if not is_wall.all():
            raise ValueError(
                f"the wall shear is a goal on walls with a given velocity or a slip length, and {title(self.where)} "
                "has faces with another condition; name the walls alone"
            )
        if not may_slip and discrete.forcing.boundary.where(lambda kind: kind.has_friction, faces).any():
            raise ValueError('the wall shear on a wall with a slip length needs stress = "symmetric"')
        return lambda flow: StressGoal.dual(self.linearized(flow), discrete)

    def refuse_infinite(self, geometry: Geometry, jumps: Jumps) -> None:
        """On the two sides of a jump the sizes do not cancel, as forces do."""
        if jumps.touch(self.faces(geometry)):
            raise ValueError(
                f"the {self} is infinite, since {jumps}. Choose another goal, or let the velocity fall to the wall's"
            )

    def direct_weights(self, flow: Flow) -> Array:
        """What the derivative leaves, and what the quadrature does, over η_T; the slivers, and sharp edges."""
        geometry = flow.geometry
        faces = self.faces(geometry)
        eta = np.maximum(estimate_of(flow).eta, TINY)
        per_eta = STRESS_READING * np.sqrt(flow.viscosity.mean / (geometry.cell_measure * flow.viscosity.girth))

        rule = face_rule(geometry, faces, 2 * flow.space.p + 2)
        wall = on_wall(geometry, rule.entity, rule.points)
        error = (per_eta * eta)[wall.cells, None]
        turned = error / np.maximum(norm(conserved_shear(flow, wall)), np.maximum(error, TINY))
        turned_area = rule.integral((turned * geometry.girth(wall.points))[..., None])[:, 0]
        found = self._found(flow)
        area = self.sum_by_cell(geometry, faces, turned_area + found.sliver_areas)
        is_singular = cells_at_ridges(geometry.whole, singular_ridges(flow.data))
        area += AT_SINGULARITY * is_singular * self.sum_by_cell(geometry, faces, self.areas(geometry, faces))
        return self.largest_motion(geometry) * (area * per_eta + self.sum_by_cell(geometry, faces, found.errors) / eta)
