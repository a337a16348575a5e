"""The volume per time that leaves through a boundary. The dual flow is drawn out by a unit traction there."""

from __future__ import annotations

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from ..core.arrays import Array, squares
from ..mesh.geometry import Geometry
from ..problems.conditions.protocol import Condition, ConditionKind
from ..problems.selection import title
from ..quantities.jumps import Jumps
from ..scheme.conserved import flux
from ..scheme.flow import Flow
from .on_boundary import BoundaryGoal


@dataclass(frozen=True)
class Flux(BoundaryGoal):
    form: ClassVar[str] = '("flux", boundary)'

    @classmethod
    def parse(cls, arguments: list, dim: int) -> Flux | None:
        return cls(arguments[0]) if len(arguments) == 1 else None

    def __str__(self) -> str:
        return f"flux through {title(self.where)}"

    def value(self, flow: Flow) -> float:
        return flux(flow, self.faces(flow.geometry))

    def gross(self, flow: Flow) -> float:
        faces = self.faces(flow.geometry)
        speeds = np.sqrt(squares(flow.face_velocity[faces]) / flow.geometry.face_measure[faces])
        return float(speeds @ self.areas(flow.geometry, faces))

    def dual_condition(self, geometry: Geometry, kind: ConditionKind, faces: Array) -> Condition:
        if kind.gives_normal:  # there the flux is given
            return Condition("the goal", kind, faces)
        return Condition("the goal", kind, faces, traction=lambda points, normals: normals)

    def refuse_infinite(self, geometry: Geometry, jumps: Jumps) -> None:
        """A flux is always finite."""

    def data_weights(self, flow: Flow) -> Array:
        """√(Σ_F |F| h_F/ν)."""
        geometry = flow.geometry
        faces = self.faces(geometry)
        return np.sqrt(self.sum_by_cell(geometry, faces, self.areas(geometry, faces) / self.stiffness(flow, faces)))

    def direct_weights(self, flow: Flow) -> Array:
        return np.zeros(flow.geometry.cell_count)
