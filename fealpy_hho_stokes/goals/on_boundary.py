"""What the goals that are integrals over a boundary share."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from ..core.arrays import Array, dot, squares
from ..mesh.geometry import Geometry
from ..problems.conditions.protocol import BoundaryField, Condition, ConditionKind
from ..problems.selection import Key, select_measured
from ..quantities.jumps import Jumps
from ..scheme.discretization import Discretization
from ..scheme.flow import Flow, Forcing
from ..scheme.forcings import forcing_of
from ..space.gaps import true_rule

# A stress that is read off r errs by about this times η_T √(ν/|T|). It was set on flows with known answers.
STRESS_READING = 0.5


@dataclass(frozen=True)
class BoundaryGoal(ABC):
    """An integral over the boundary `where`. Its dual flow is driven by data on that boundary alone."""

    where: Key

    def faces(self, geometry: Geometry) -> Array:
        return select_measured(geometry, self.where)

    @abstractmethod
    def dual_condition(self, geometry: Geometry, kind: ConditionKind, faces: Array) -> Condition:
        """The dual's data on those of our faces that have one kind of condition."""

    def dual(self, discrete: Discretization) -> Forcing:
        faces = self.faces(discrete.geometry)
        with_data = [
            self.dual_condition(discrete.geometry, condition.kind, np.intersect1d(condition.faces, faces))
            for condition in discrete.data.conditions
        ]
        return forcing_of(discrete, with_data)

    def stiffness(self, flow: Flow, faces: Array) -> Array:
        """ν/h_F, which turns a velocity on a face into a traction."""
        resistance = flow.viscosity.resistance[flow.geometry.face_cells[faces, 0]] / flow.viscosity.factor
        return resistance / flow.geometry.face_diameter[faces]

    def areas(self, geometry: Geometry, faces: Array) -> Array:
        """|F|, which for a body of revolution is that of the whole ring."""
        return geometry.face_measure[faces] * geometry.girth(geometry.face_center[faces])

    def sum_by_cell(self, geometry: Geometry, faces: Array, values: Array) -> Array:
        return np.bincount(geometry.face_cells[faces, 0], values, geometry.cell_count)


class StressGoal(BoundaryGoal):
    """−∫ σn · w over a boundary, for some field w. The dual flow has the velocity w there."""

    name: ClassVar[str]

    @abstractmethod
    def motion(self, geometry: Geometry) -> BoundaryField:
        """w."""

    @abstractmethod
    def largest_motion(self, geometry: Geometry) -> float:
        """A bound on |w|."""

    def gross(self, flow: Flow) -> float:
        faces = self.faces(flow.geometry)
        forces = np.sqrt(flow.geometry.face_measure[faces] * squares(flow.traction[flow.boundary.rows(faces)]))
        girth = flow.geometry.girth(flow.geometry.face_center[faces])
        return self.largest_motion(flow.geometry) * float(forces @ girth)

    def faces_read_off(self, flow: Flow) -> Array:
        """The faces on which the value needs ∇r, and not only the tractions that the scheme conserves."""
        return np.empty(0, dtype=int)

    def dual(self, discrete: Discretization) -> Forcing:
        """Where a flow rate is given, the pressure is part of the answer. So the dual passes ∫ w·N there."""
        forcing = super().dual(discrete)
        geometry = discrete.geometry
        flow_rates = []
        for flow_rate in forcing.data.flow_rates:
            faces = np.intersect1d(flow_rate.faces, self.faces(geometry))
            if len(faces):
                rule = true_rule(geometry, faces, 2)
                passed = dot(self.motion(geometry)(rule.points, rule.normal), rule.area) * geometry.girth(rule.points)
                flow_rate = replace(flow_rate, rate=-float(passed.sum()))
            flow_rates.append(flow_rate)
        return forcing._replace(data=forcing.data.changed(flow_rates=flow_rates))

    def dual_condition(self, geometry: Geometry, kind: ConditionKind, faces: Array) -> Condition:
        if kind.gives_traction:
            return Condition("the goal", kind, faces)
        motion = self.motion(geometry)

        def velocity(points: Array, normals: Array) -> Array:
            values = np.broadcast_to(motion(points, normals), points.shape)
            if kind.is_shared or kind.has_friction:  # a jump from the twin's velocity, or the velocity of the wall
                return values
            return dot(kind.given_directions(normals), values[..., None, :])

        return Condition("the goal", kind, faces, velocity)

    def refuse_infinite(self, geometry: Geometry, jumps: Jumps) -> None:
        if jumps.border(self.faces(geometry)):
            raise ValueError(
                f"the {self.name} on {self.where!r:.60} is infinite, since {jumps}. "
                "Choose another goal, or let the velocity fall to the wall's"
            )

    def data_weights(self, flow: Flow) -> Array:
        """|w| √(Σ_F |F| ν/h_F)."""
        geometry = flow.geometry
        faces = self.faces(geometry)
        squares = self.sum_by_cell(geometry, faces, self.areas(geometry, faces) * self.stiffness(flow, faces))
        return self.largest_motion(geometry) * np.sqrt(squares)

    def traction_weights(self, flow: Flow) -> Array:
        return self.data_weights(flow)

    def direct_weights(self, flow: Flow) -> Array:
        """|w| Σ_F |F| √(ν/|T|), times STRESS_READING."""
        geometry = flow.geometry
        faces = self.faces_read_off(flow)
        area = self.sum_by_cell(geometry, faces, self.areas(geometry, faces))
        stress_error = STRESS_READING * np.sqrt(flow.viscosity.mean / (geometry.cell_measure * flow.viscosity.girth))
        return self.largest_motion(geometry) * area * stress_error
