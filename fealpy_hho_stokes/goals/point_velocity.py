"""One component of the velocity at a point. The dual flow is driven by a unit force at that point."""

from __future__ import annotations

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from ..core.arrays import Array, place
from ..core.fields import checked_points
from ..mesh.geometry import Geometry
from ..physics.porous.load import SeepagePointLoad
from ..quantities.jumps import Jumps
from ..scheme.discretization import Discretization
from ..scheme.flow import Flow, Forcing
from ..scheme.forcings import forcing_of
from ..scheme.load import PointLoad
from ..space.spaces import HHOStokesSpace
from .protocol import AXES, axis_number

# r at a point errs by about this times η_T h_T / ((k + 1) √(ν |T|)). It was set on flows with known answers.
VELOCITY_READING = 0.25
FRICTION_RULES = 64  # times (k + 1)⁴. From this α h²/ν on, the friction's part is the larger in `direct_weights`


@dataclass(frozen=True, eq=False)
class PointVelocity:
    point: Array
    axis: int
    form: ClassVar[str] = '("velocity", point, axis)'

    @classmethod
    def parse(cls, arguments: list, dim: int) -> PointVelocity | None:
        if len(arguments) != 2:
            return None
        axis = axis_number(arguments[1], dim)
        if np.shape(arguments[0]) != (dim,):
            raise ValueError(f"the goal's point must have {dim} coordinates, not {arguments[0]!r:.60}")
        return cls(checked_points(arguments[0], dim), axis)

    def __str__(self) -> str:
        return f"velocity along {AXES[self.axis]} at {place(self.point)}"

    def _cell(self, space: HHOStokesSpace) -> int:
        cell = int(space.locator(self.point[None])[0])
        if cell < 0:
            raise ValueError(f"the goal's point {place(self.point)} is not in the fluid")
        return cell

    def _velocity(self, flow: Flow) -> Array:
        return flow.velocity_at(np.array([self._cell(flow.space)]), self.point[None, None])[0, 0]

    def value(self, flow: Flow) -> float:
        return float(self._velocity(flow)[self.axis])

    def gross(self, flow: Flow) -> float:
        return float(np.linalg.norm(self._velocity(flow)))

    def dual(self, discrete: Discretization) -> Forcing:
        """A unit force at the point, which acts on r; or on Q v, where friction rules."""
        force = np.eye(discrete.geometry.dim)[self.axis]
        cell = self._cell(discrete.space)
        viscosity = discrete.viscosity
        strength = viscosity.resistance[cell] / viscosity.mean[cell]  # about α h²/ν
        kind = SeepagePointLoad if strength > FRICTION_RULES * (discrete.space.p + 1) ** 4 else PointLoad
        return forcing_of(discrete, [], kind(cell, self.point, force, discrete.operators, discrete.comm))

    def refuse_infinite(self, geometry: Geometry, jumps: Jumps) -> None:
        """A velocity is always finite."""

    def data_weights(self, flow: Flow) -> Array:
        return np.zeros(flow.geometry.cell_count)

    def direct_weights(self, flow: Flow) -> Array:
        """Only the point's own cell has one. Where friction rules, η bounds r itself, and not its gradient."""
        geometry = flow.geometry
        viscosity = flow.viscosity
        cell = self._cell(flow.space)
        order = flow.space.p + 1
        stiffness = viscosity.mean[cell] * (order / geometry.cell_diameter[cell]) ** 2
        if flow.friction:
            stiffness += flow.friction.mean[cell] * (VELOCITY_READING / (2 * order)) ** 2
        weights = np.zeros(geometry.cell_count)
        weights[cell] = VELOCITY_READING / np.sqrt(stiffness * geometry.cell_measure[cell] * viscosity.girth[cell])
        return weights
