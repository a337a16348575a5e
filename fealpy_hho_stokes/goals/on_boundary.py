"""What the goals that are integrals over a boundary share."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from ..core.arrays import Array, dot, squares
from ..core.coefficients import viscosity_at
from ..mesh.geometry import Geometry
from ..physics.curved.boundary import gap_ratios
from ..problems.conditions.protocol import BoundaryField, Condition, ConditionKind
from ..problems.selection import Key, select_measured
from ..quantities.jumps import Jumps
from ..quantities.stretching import Stretching, StretchingLoad, cells_at_open_rim
from ..scheme.boundary import Boundary
from ..scheme.discretization import Discretization
from ..scheme.flow import Flow, Forcing
from ..scheme.forcings import forcing_of
from ..scheme.load import Load
from ..scheme.solving import flows_of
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

    def dual_load(self, discrete: Discretization) -> Load | None:
        """For what the goal takes from r itself."""
        return None

    def dual(self, discrete: Discretization) -> Forcing:
        faces = self.faces(discrete.geometry)
        with_data = [
            self.dual_condition(discrete.geometry, condition.kind, np.intersect1d(condition.faces, faces))
            for condition in discrete.data.conditions
        ]
        return forcing_of(discrete, with_data, self.dual_load(discrete))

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
    balances_gap_walls: ClassVar[bool] = False  # whether `balances_gaps` takes in what passes from gap to gap

    @abstractmethod
    def motion(self, geometry: Geometry) -> BoundaryField:
        """w."""

    @abstractmethod
    def largest_motion(self, geometry: Geometry) -> float:
        """A bound on |w|."""

    def balances_gaps(self, kind: ConditionKind) -> bool:
        """Whether its value on curved faces of this kind is the flat faces', plus the balance of forces in the gaps."""
        return True

    def linearized(self, flow: Flow) -> StressGoal:
        """The goal with its w at this flow. A linear one is its own."""
        return self

    def gross(self, flow: Flow) -> float:
        faces = self.faces(flow.geometry)
        forces = np.sqrt(flow.geometry.face_measure[faces] * squares(flow.traction[flow.boundary.rows(faces)]))
        girth = flow.geometry.girth(flow.geometry.face_center[faces])
        return self.largest_motion(flow.geometry) * float(forces @ girth)

    def stretching(self, boundary: Boundary, is_symmetric: bool) -> tuple[Array, float]:
        """Some faces and a factor, if the goal has that factor times ∫ ν w·∇uᵀ N over them, from `Stretching`."""
        return np.empty(0, dtype=int), 0.0

    def dual_load(self, discrete: Discretization) -> Load | None:
        """That integral. The ν of a shear law is not known yet, so a solve of its own must find it."""
        faces, factor = self.stretching(discrete.forcing.boundary, discrete.data.is_symmetric)
        if len(faces) == 0:
            return None
        motion = self.motion(discrete.geometry)
        viscosity = flows_of(discrete)[0].viscosity.field if discrete.data.law else discrete.data.viscosity

        def weight(cells: Array, points: Array, normals: Array) -> Array:
            return factor * viscosity_at(viscosity, cells, points)[..., None] * motion(points, normals)

        stretching = Stretching(discrete.data, faces, weight, discrete.space.p)
        return StretchingLoad(stretching, discrete.operators, discrete.comm)

    def faces_read_off(self, flow: Flow) -> Array:
        """Those on which the value needs ∇r itself, for the viscosity of a shear law."""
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

    def direct_weights(self, flow: Flow) -> Array:
        """|w| Σ_F |F| √(ν/|T|), times STRESS_READING. Where only r is read off, at a rim, it is k + 1 times less."""
        geometry = flow.geometry
        faces = self.faces_read_off(flow)
        area = self.sum_by_cell(geometry, faces, self.areas(geometry, faces))
        faces, _ = self.stretching(flow.boundary, flow.viscosity.is_symmetric)
        if len(faces):
            share = gap_ratios(geometry)  # of the slivers, which take ∇r and p_h
            share[cells_at_open_rim(flow.data, faces)] += 1 / (flow.space.p + 1)
            area = area + share * self.sum_by_cell(geometry, faces, self.areas(geometry, faces))
        stress_error = STRESS_READING * np.sqrt(flow.viscosity.mean / (geometry.cell_measure * flow.viscosity.girth))
        return self.largest_motion(geometry) * area * stress_error
