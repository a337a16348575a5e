"""The checked data of any object with FEALPy's Stokes protocol, on one mesh."""

from __future__ import annotations

import inspect
import warnings
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from ..base.options import STRESSES
from ..core.arrays import Array, Field, dot
from ..core.checks import positive_number
from ..core.fields import as_rows, call, checked_values, sample
from ..mesh.geometry import Geometry
from ..mesh.protocol import Mesh
from .conditions.inflow import FlowRate, Inflow
from .conditions.interface import Interface
from .conditions.protocol import BoundaryField, Condition
from .conditions.traction import Traction
from .conditions.velocity import Velocity
from .on_meshes import is_barycentric, of_points, place_on
from .permeability import Permeability
from .problem import StokesProblem
from .protocol import StokesPDE
from .regions import ByRegion, CellField
from .selection import REST, Key, describe_faces, names_in, select, title, warn_of_cut_faces
from .shear_law import law_of
from .statement import Statement

BOUNDARY_METHODS = ("is_dirichlet_boundary", "is_neumann_boundary", "dirichlet_velocity", "neumann_stress")


class ExactSolution(NamedTuple):
    velocity: Field
    gradient: Field
    pressure: Field


def _problem_behind(pde: StokesPDE, *names: str) -> StokesProblem | None:
    """The StokesProblem whose unchanged methods these are, or None if a user has written any of them.

    That is `pde` itself, unless it has borrowed the methods from another problem.
    """
    problem = getattr(getattr(pde, names[0], None), "__self__", None)
    for name in names:
        method = getattr(pde, name, None)
        is_unchanged = getattr(method, "__func__", None) is getattr(StokesProblem, name)
        if not is_unchanged or getattr(method, "__self__", None) is not problem:
            return None
    return problem


def _needs_points(method: Callable[..., object]) -> bool:
    parameters = list(inspect.signature(method).parameters.values())
    if not parameters or parameters[0].kind in (inspect.Parameter.VAR_POSITIONAL, inspect.Parameter.VAR_KEYWORD):
        return False
    return parameters[0].default is inspect.Parameter.empty


def viscosity_of(pde: StokesPDE) -> ByRegion:
    """The viscosity of any problem, or a ValueError if `pde` is no problem at all."""
    if isinstance(pde, type) or not hasattr(pde, "viscosity"):
        raise ValueError(f"pde must be a StokesProblem, or an object with FEALPy's Stokes protocol, not {pde!r:.60}")
    if problem := _problem_behind(pde, "viscosity"):
        return dict(problem.statement.viscosity)
    if is_barycentric(pde.viscosity):
        return {REST: of_points(pde.viscosity)}
    if callable(pde.viscosity) and _needs_points(pde.viscosity):
        return {REST: partial(call, pde.viscosity)}
    return {REST: positive_number("the viscosity", pde.viscosity() if callable(pde.viscosity) else pde.viscosity)}


def stated_conditions(pde: StokesPDE) -> Statement | None:
    """The problem's statement, unless it gives its conditions by FEALPy's methods."""
    problem = _problem_behind(pde, *BOUNDARY_METHODS)
    return problem.statement if problem else None


def place_data(pde: StokesPDE, mesh: Mesh, is_new: bool) -> None:
    """Tell the data that are given cell by cell which mesh they mean. Only a mesh that `is_new` displaces another."""
    if isinstance(statement := getattr(pde, "statement", None), Statement):
        for given in (statement.viscosity, statement.source, statement.permeability):
            place_on(mesh, (given or {}).values(), is_new)


def warn_of_cuts(pde: StokesPDE, geometry: Geometry) -> None:
    statement = stated_conditions(pde)
    for entry in statement.entries if statement else ():
        warn_of_cut_faces(geometry, entry.key)


def warn_of_open_sections(pde: StokesPDE, geometry: Geometry, measured: Key = ()) -> None:
    """A file's inner group may be meant as a plate. One with a shape, or between two fluids, is an interface."""
    labels = geometry.labels
    statement = stated_conditions(pde)
    groups = statement.cell_groups(geometry) if statement else []
    for name in sorted(labels.interior_names & labels.sections.keys() - names_in(measured) - labels.projections.keys()):
        cells = geometry.face_cells[labels.sections[name]]
        if not any((np.isin(cells, group).sum(axis=1) == 1).all() for group in groups):
            warnings.warn(
                f"the section {name!r} lies inside the fluid, and stays open. To close it as a wall of no thickness, "
                f"give it a condition, such as a velocity of 0. In a case file, [section.{name}] says that it is open",
                stacklevel=2,
            )


class Data:
    """A problem's viscosity, force and conditions on one mesh.

    A method of the problem that is missing, is not implemented or returns None counts as not given.
    """

    def __init__(self, pde: StokesPDE, geometry: Geometry) -> None:
        """Places the problem's data on the mesh, or raises a ValueError that says what does not fit."""
        self.pde = pde
        self.geometry = geometry
        self.viscosity = CellField.on(geometry, "the viscosity", (), viscosity_of(pde))
        dim = pde.geo_dimension() if hasattr(pde, "geo_dimension") else None
        if dim not in (None, geometry.dim):
            raise ValueError(f"the problem is {dim}D, but the mesh is {geometry.dim}D")
        self._probe = as_rows(geometry.face_center[geometry.outer_faces[:1]])
        self.is_symmetric = self._stress() == "symmetric"
        self.source = self._source()
        self.law = law_of(self.viscosity)
        self.singular_distance: Field | None = getattr(pde, "singular_distance", None)
        if (statement := stated_conditions(pde)) and hasattr(pde, "check_mesh"):
            pde.check_mesh(geometry)
        if statement and statement.axis and geometry.radial_axis is None:
            raise ValueError(
                "an axisymmetric problem needs the `space` of one of its own solutions, which knows the axis"
            )
        stated = pde.statement if isinstance(pde, StokesProblem) else statement
        if stated and stated.axis and not statement:
            raise ValueError("an axisymmetric problem must give its conditions as arguments, and not by methods")
        permeability = Permeability(geometry, stated.permeability) if stated and stated.permeability else None
        self.permeability = permeability or None
        self.porous_cells = permeability.cells if permeability else np.empty(0, dtype=int)
        self.density: Array | None = None  # (cells,)
        if stated and stated.density:
            self.density = CellField.on(geometry, "the density", (), stated.density).cell_values
        conditions = statement.conditions(geometry) if statement else self._protocol_conditions()
        conditions.append(Condition("the interface", Interface(), geometry.interface_faces, is_polynomial=True))
        self.conditions = [condition for condition in conditions if len(condition.faces)]
        self.flow_rates = statement.flow_rates(geometry) if statement else []

    @property
    def is_linear(self) -> bool:
        return not self.law and self.density is None

    def __reduce__(self) -> tuple[object, ...]:
        return Data, (self.pde, self.geometry), {"flow_rates": self.flow_rates}

    def changed(self, **attributes: object) -> Data:
        """A copy with some attributes replaced."""
        other = Data.__new__(Data)
        vars(other).update(vars(self), **attributes)
        return other

    def with_conditions(self, conditions: list[Condition]) -> Data:
        """The same fluid under other conditions, without a force, and with flow rates of zero."""
        flow_rates = [replace(flow_rate, rate=0.0) for flow_rate in self.flow_rates]
        return self.changed(conditions=conditions, source=None, exact=None, flow_rates=flow_rates)

    def _stress(self) -> str:
        stress = getattr(self.pde, "stress", None)
        if isinstance(stress, str) and stress in STRESSES:
            return stress
        return "symmetric" if callable(self.viscosity.parts[0]) else "gradient"

    def _source(self) -> CellField | None:
        given: ByRegion | None
        if problem := _problem_behind(self.pde, "source"):
            name = "the source"
            given = problem.statement.source
        else:
            method = self._given("source")
            name = "the problem's source"
            given = {REST: method} if method else None
        return CellField.on(self.geometry, name, (self.geometry.dim,), given) if given else None

    def _given(self, name: str, *extra: Array) -> Callable[..., Array] | None:
        """The problem's method of that name, if a trial at one point shows that it is given."""
        method = of_points(getattr(self.pde, name, None))
        if method is not None and not callable(method):
            raise ValueError(f"the problem's {name} must be a function of points, not {method!r:.60}")
        try:
            return None if method is None or call(method, self._probe, *extra) is None else method
        except NotImplementedError:
            return None

    def _field(self, name: str, shape: tuple[int, ...]) -> Field | None:
        method = self._given(name)
        return partial(sample, f"the problem's {name}", method, shape=shape) if method else None

    @cached_property
    def exact(self) -> ExactSolution | None:
        """The exact solution, if all of it is given."""
        dim = self.geometry.dim
        velocity = self._field("velocity", (dim,))
        gradient = self._field("grad_velocity", (dim, dim))
        pressure = self._field("pressure", ())
        return ExactSolution(velocity, gradient, pressure) if velocity and gradient and pressure else None

    def _protocol_conditions(self) -> list[Condition]:
        """The conditions of a problem that gives them by FEALPy's methods."""
        geometry = self.geometry
        faces = self.geometry.outer_faces
        is_dirichlet = self._given("is_dirichlet_boundary")
        is_neumann = self._given("is_neumann_boundary")
        free = select(geometry, is_neumann) if is_neumann else faces[:0]
        if not is_dirichlet and len(free) == len(faces) and self._given("dirichlet_velocity"):
            free = faces[:0]  # as on FEALPy's main branch, where is_neumann_boundary speaks of the pressure
        fixed = select(geometry, is_dirichlet) if is_dirichlet else np.setdiff1d(faces, free)
        rest = np.setdiff1d(faces, fixed)
        if is_neumann and len(neither := np.setdiff1d(rest, free)):
            message = "are neither Dirichlet nor Neumann faces of the problem, and get a traction condition"
            warnings.warn(f"{describe_faces(geometry, neither)} {message}", stacklevel=2)
        shape = (geometry.dim,)
        velocity = self._field("dirichlet_velocity", shape) or self._field("velocity", shape)
        if velocity is None:
            raise ValueError("the problem has no dirichlet_velocity")
        conditions = [
            Condition("the problem's dirichlet_velocity", Velocity(), fixed, lambda points, _: velocity(points))
        ]
        if len(rest):
            conditions.append(Condition("the problem's neumann_stress", Traction(), rest, traction=self._traction()))
        return conditions

    def _traction(self) -> BoundaryField:
        """From `neumann_stress(p)` or `neumann_stress(p, n)`, which returns a traction or a stress tensor."""
        dim = self.geometry.dim
        method = getattr(self.pde, "neumann_stress", None)
        parameters = list(inspect.signature(method).parameters.values()) if callable(method) else []
        takes_normal = len(parameters) > 1 and (
            parameters[1].name in ("n", "normal") or parameters[1].default is inspect.Parameter.empty
        )
        stress = self._given("neumann_stress", self._probe) if takes_normal else self._given("neumann_stress")
        if stress is None:
            return lambda points, _: np.zeros(points.shape)

        def traction(points: Array, normal: Array) -> Array:
            """The traction (s, q, d) at points (s, q, d)."""
            rows = as_rows(points)
            normals = as_rows(np.broadcast_to(normal, points.shape))
            result = call(stress, rows, normals) if takes_normal else call(stress, rows)
            values = checked_values("the problem's neumann_stress", result, rows, (dim,), (dim, dim))
            values = values if values.ndim == 2 else dot(values, normals[:, None])
            return values[: points.size // dim].reshape(points.shape)

        return traction


def flow_rate_on(data: Data, key: Key) -> FlowRate:
    """The flow rate that is given on just this boundary."""
    faces = select(data.geometry, key)
    for flow_rate in data.flow_rates:
        if np.array_equal(flow_rate.faces, faces) or flow_rate.name == Inflow().describe(key):
            return flow_rate
    raise ValueError(f"{title(key)} has no inflow, so no pressure was sought for it")
