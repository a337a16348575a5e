"""The quantity that a run refines for: its value, and the data of its dual flow, which has the same matrix."""

from __future__ import annotations

import numbers
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..base.arrays import Array, dot, place
from ..base.checks import one_of
from ..base.fields import checked_points
from ..mesh.geometry import Geometry
from ..problems.conditions import GIVEN, Condition, given_directions, select_some
from ..quantities import integrals
from ..quantities.jumps import Jumps
from ..scheme.boundary import Boundary
from ..scheme.discretization import Discretization, Forcing
from ..scheme.flow import Flow
from ..scheme.load import Load, PointLoad
from ..scheme.well_posed import rigid_motions
from ..space.spaces import HHOStokesSpace

FORMS = {
    "force": '("force", boundary, axis)',
    "flux": '("flux", boundary)',
    "torque": '("torque", boundary), with an axis in 3D',
    "mean_pressure": '("mean_pressure", boundary)',
    "velocity": '("velocity", point, axis)',
}


@dataclass(frozen=True)
class Goal:
    kind: str
    where: Any  # a boundary, or a point
    axis: int

    @classmethod
    def of(cls, given: Any, dim: int) -> Goal:
        if not isinstance(given, (tuple, list)) or not given:
            raise ValueError(f"a goal is one of {'; '.join(FORMS.values())}; not {given!r:.60}")
        kind = one_of("goal", given[0], FORMS)
        if kind == "torque" and dim == 2 and list(given[2:]) == ["z"]:
            given = given[:2]
        has_axis = kind in ("force", "velocity") or (kind == "torque" and dim == 3)
        if len(given) != 2 + has_axis:
            raise ValueError(f"this goal is written {FORMS[kind]}, not {given!r:.60}")
        axis = given[2] if has_axis else 0
        if isinstance(axis, bool) or not (isinstance(axis, numbers.Integral) and axis in range(dim)):
            axis = "xyz".index(one_of("axis", axis, "xyz"[:dim]))
        where = given[1]
        if kind == "velocity":
            if np.shape(where) != (dim,):
                raise ValueError(f"the goal's point must have {dim} coordinates, not {where!r:.60}")
            where = checked_points(where, dim)
        return cls(kind, where, int(axis))

    def _cell(self, space: HHOStokesSpace) -> int:
        cell = int(space.locator(self.where[None])[0])
        if cell < 0:
            raise ValueError(f"the goal's point {place(self.where)} is not in the fluid")
        return cell

    def refuse_infinite(self, geometry: Geometry, jumps: Jumps) -> None:
        if self.kind not in ("flux", "velocity") and jumps.border(select_some(geometry, self.where)):
            raise ValueError(
                f"the {self.kind.replace('_', ' ')} on {self.where!r:.60} is infinite, since {jumps}. "
                "Choose another goal, or let the velocity fall to the wall's"
            )

    def value(self, flow: Flow) -> float:
        if self.kind == "velocity":
            return float(
                flow.at(flow.velocity, np.array([self._cell(flow.space)]), self.where[None, None])[0, 0, self.axis]
            )
        faces = select_some(flow.geometry, self.where)
        if self.kind == "flux":
            return integrals.flux(flow, faces)
        if self.kind == "mean_pressure":
            return integrals.mean_pressure(flow, faces)
        force, torque = integrals.force_and_torque(flow, faces, np.zeros(flow.geometry.dim), self.kind == "torque")
        return float((force if self.kind == "force" else torque)[self.axis])

    def _dual_condition(self, geometry: Geometry, kind: str, faces: Array) -> Condition:
        """A unit pressure for a flux, and otherwise the motion whose power is the goal."""
        if self.kind == "flux":
            return Condition("the goal", kind, faces, None, None if GIVEN[kind][0] else lambda _, normal: normal)
        area = geometry.face_measure[select_some(geometry, self.where)].sum()

        def velocity(points: Array, normal: Array) -> Array:
            motion = self.axis + geometry.dim * (self.kind == "torque")
            values = normal / area if self.kind == "mean_pressure" else rigid_motions(points)[..., motion, :]
            values = np.broadcast_to(values, points.shape)
            return values if kind == "periodic" else dot(given_directions(kind, normal), values[..., None, :])

        return Condition("the goal", kind, faces, None if kind == "traction" else velocity)

    def dual(self, discrete: Discretization) -> Forcing:
        geometry = discrete.geometry
        operators = discrete.operators
        conditions = []
        if self.kind == "velocity":
            force = np.eye(geometry.dim)[self.axis]
            chosen = np.empty(0, dtype=int)
            load: Load = PointLoad(self._cell(discrete.space), self.where, force, operators, discrete.comm)
        else:
            load = Load(None, operators, discrete.comm)
            chosen = select_some(geometry, self.where)
        for own in discrete.data.conditions:
            conditions.append(Condition(own.name, own.kind, np.setdiff1d(own.faces, chosen)))
            if len(faces := np.intersect1d(own.faces, chosen)):
                conditions.append(self._dual_condition(geometry, own.kind, faces))
        conditions = [condition for condition in conditions if len(condition.faces)]
        return Forcing(discrete.data.with_conditions(conditions), load, Boundary(conditions, operators))

    def data_weights(self, flow: Flow) -> Array:
        """How much errors in the data of the goal's own faces add to its error: it may be their plain integral."""
        geometry = flow.geometry
        nu = flow.viscosity.mean
        weights = np.zeros(flow.geometry.cell_count)
        if self.kind == "velocity":
            return weights
        faces = select_some(geometry, self.where)
        cells = geometry.face_cells[faces, 0]
        area = geometry.face_measure[faces]
        stiffness = nu[cells] / geometry.face_diameter[faces]
        lever = {"torque": np.abs(geometry.node).max(), "mean_pressure": 1 / area.sum()}.get(self.kind, 1)
        own = area / stiffness if self.kind == "flux" else area * stiffness
        return lever * np.sqrt(np.bincount(cells, own, len(weights)))

    def direct_weights(self, flow: Flow) -> Array:
        """How much each cell's η adds to the error of a value that is read off r, and has no dual to help it."""
        geometry = flow.geometry
        nu = flow.viscosity.mean
        weights = np.zeros(flow.geometry.cell_count)
        if self.kind == "velocity":
            cell = self._cell(flow.space)
            weights[cell] = geometry.cell_diameter[cell] / np.sqrt(nu[cell] * geometry.cell_measure[cell])
            return weights / (4 * (flow.space.p + 1))
        if self.kind == "mean_pressure" or (self.kind == "torque" and not flow.viscosity.is_symmetric):
            faces = select_some(geometry, self.where)
            lever = np.abs(geometry.node).max() if self.kind == "torque" else 1 / geometry.face_measure[faces].sum()
            kind = flow.boundary.kind[flow.boundary.rows(faces)]
            faces = faces[(kind != "velocity") & ((kind != "pressure") | (self.kind == "torque"))]
            area = np.bincount(geometry.face_cells[faces, 0], geometry.face_measure[faces], len(weights))
            weights = lever * area * np.sqrt(nu / geometry.cell_measure) / 4
        return weights
