"""`StokesProblem`: FEALPy's Stokes protocol from plain data."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import sympy
from fealpy.decorator import cartesian

from ..base.arrays import Array, Field, dot
from ..base.checks import positive_number
from ..base.fields import sample, thread_safe
from ..mesh.geometry import Geometry
from ..space.quadrature import face_rule
from .conditions import REST, Condition, describe_faces, select_some, title
from .formulas import COORDINATES, as_function, expression, expressions, vector_field


class StokesProblem:
    """−νΔu + ∇p = source and div u = 0, with u given on `dirichlet` and (ν∇u − pI)n on `traction`.

    Keys are boundary names, predicates on points, or "*" for the rest. Values, and the source, are
    vectors of numbers and formulas, or callables from points (..., d) to vectors (..., d).

    >>> pde = StokesProblem(dirichlet={"left": ["4*y*(1 - y)", 0], "*": [0, 0]}, traction={"right": [0, 0]})
    >>> pde.viscosity()
    1.0
    """

    def __init__(
        self,
        viscosity: float = 1,
        source: Any = None,
        dirichlet: Mapping[Any, Any] | None = None,
        traction: Mapping[Any, Any] | None = None,
    ) -> None:
        self._viscosity = positive_number("the viscosity", viscosity)
        self._source = None if source is None else vector_field("the source", source)
        self._exact: dict[str, Field] = {}
        self._dim: int | None = None
        self._entries: list[tuple[Any, bool, Field | None]] = []  # a traction of None is the exact solution's
        for kind, given in (("dirichlet", dirichlet), ("traction", traction)):
            if not isinstance(given, (Mapping, type(None))):
                raise ValueError(f"{kind} must be a dict from boundaries to values, such as {{'*': [0, 0]}}")
            for key, value in (given or {}).items():
                self._entries.append((key, kind == "dirichlet", vector_field(f"{kind} on {title(key)}", value)))
        if sum(key == REST for key, _, _ in self._entries) > 1:
            raise ValueError(f"{REST!r} stands in both dirichlet and traction")

    @classmethod
    def manufactured(
        cls, velocity: Any, pressure: Any, viscosity: float = 1, traction: Sequence[Any] = ()
    ) -> StokesProblem:
        """The problem that the given formulas solve. Its velocity is given on all boundaries but `traction`.

        >>> StokesProblem.manufactured(["y^2", "x^2"], "x").source(np.zeros(2))
        array([-1., -2.])
        """
        problem = StokesProblem(viscosity)
        problem._manufacture(velocity, pressure, traction)
        return problem

    def _manufacture(self, velocity: Any, pressure: Any, traction: Any = ()) -> None:
        u, p = expressions(velocity), expression(pressure)
        dim = self._dim = len(u)
        axes = COORDINATES[:dim]
        source = [
            p.diff(x) - self._viscosity * sum(part.diff(y, 2) for y in axes) for part, x in zip(u, axes, strict=True)
        ]
        if any(part.has(sympy.DiracDelta, sympy.Derivative) for part in source):
            raise ValueError("a manufactured solution must be smooth: abs, sign, min and max are not")
        self._source = as_function(source, (dim,))
        self._exact = {
            "velocity": as_function(u, (dim,)),
            "grad_velocity": as_function([part.diff(x) for part in u for x in axes], (dim, dim)),
            "pressure": as_function([p], ()),
        }
        with np.errstate(all="ignore"):
            gradient = self._exact["grad_velocity"](np.random.default_rng(0).uniform(-1, 1, (64, dim)))
            if (
                np.abs(np.trace(gradient, axis1=1, axis2=2)) > 1e-8 * np.abs(gradient).max(axis=(1, 2)) + 1e-300
            ).sum() > 4:
                raise ValueError(f"the velocity {velocity!r:.80} is not divergence-free")
        keys = [traction] if isinstance(traction, str) or callable(traction) else traction
        self._entries = [(REST, True, self._exact["velocity"]), *((key, False, None) for key in keys)]

    def _conditions(self, geometry: Geometry) -> list[Condition]:
        """One condition for every boundary face."""
        conditions: list[Condition] = []
        owner = np.where(geometry.skeleton.is_boundary, -1, -2)
        for key, is_dirichlet, field in sorted(self._entries, key=lambda entry: entry[0] == REST):
            faces = np.flatnonzero(owner == -1) if key == REST else select_some(geometry, key)
            name = f"the {'velocity' if is_dirichlet else 'traction'} on {title(key)}"
            condition = Condition(name, is_dirichlet, faces[owner[faces] < 0], self._boundary_value(name, field))
            for other in np.unique(owner[faces][owner[faces] >= 0]):
                _refuse_conflict(geometry, conditions[other], replace(condition, faces=faces[owner[faces] == other]))
            if isinstance(key, (str, int)) and str(key) in geometry.labels.interior_names:
                warnings.warn(f"{name} holds on the boundary only, not where that group runs inside", stacklevel=2)
            owner[condition.faces] = len(conditions)
            conditions.append(condition)
        if (owner == -1).any():
            bare = describe_faces(geometry, np.flatnonzero(owner == -1))
            raise ValueError(f"{bare} have no condition; give them one, or use {REST!r} for all that remain")
        return conditions

    def _boundary_value(self, name: str, field: Field | None) -> Callable[[Array, Array], Array]:
        if field is None:
            return lambda points, normal: dot(self._stress(points), normal[..., None, :])
        return lambda points, normal: sample(name, field, points, points.shape[-1:])

    def _stress(self, points: Array) -> Array:
        pressure = self._exact["pressure"](points)[..., None, None] * np.eye(points.shape[-1])
        return self._viscosity * self._exact["grad_velocity"](points) - pressure

    def _exact_value(self, name: str, points: Array) -> Array | None:
        return self._exact[name](np.asarray(points, dtype=float)) if self._exact else None

    # FEALPy's protocol. As there, None means that something is not given.

    def geo_dimension(self) -> int | None:
        return self._dim

    def viscosity(self) -> float:
        return self._viscosity

    @cartesian
    @thread_safe
    def source(self, p: Array) -> Array:
        return np.zeros(np.shape(p)) if self._source is None else self._source(p)

    @cartesian
    @thread_safe
    def velocity(self, p: Array) -> Array | None:
        return self._exact_value("velocity", p)

    @cartesian
    @thread_safe
    def grad_velocity(self, p: Array) -> Array | None:
        return self._exact_value("grad_velocity", p)

    @cartesian
    @thread_safe
    def pressure(self, p: Array) -> Array | None:
        return self._exact_value("pressure", p)

    @cartesian
    def div_velocity(self, p: Array) -> Array:
        return np.zeros(np.shape(p)[:-1])

    def _entry_at(self, points: Array) -> Array:
        """The entry that holds at each boundary point, or -1."""
        found = np.full(np.shape(points)[:-1], -1)
        for i, (key, _, _) in sorted(enumerate(self._entries), key=lambda item: item[1][0] == REST):
            if not (callable(key) or key == REST):
                raise ValueError(f"{title(key)} is known by name, so only a mesh can tell which points lie on it")
            found[(found < 0) & (key == REST or sample(title(key), key, np.asarray(points, float), ()) != 0)] = i
        return found

    def _values_at(self, points: Array, dirichlet: bool, normal: Array | None = None) -> Array:
        points, found = np.asarray(points, dtype=float), self._entry_at(points)
        values = np.zeros(points.shape)
        for i, (key, is_dirichlet, field) in enumerate(self._entries):
            if is_dirichlet == dirichlet and (own := found == i).any():
                if field is None and normal is None:
                    raise ValueError("the exact solution's traction needs the normals: call neumann_stress(p, n)")
                normals = np.broadcast_to(0.0 if normal is None else normal, points.shape)
                values[own] = self._boundary_value(title(key), field)(points[own], normals[own])
        return values

    @cartesian
    def is_dirichlet_boundary(self, p: Array) -> Array:
        """Of points on the boundary, those with a given velocity."""
        return np.array([is_dirichlet for _, is_dirichlet, _ in self._entries] + [False])[self._entry_at(p)]

    @cartesian
    def is_neumann_boundary(self, p: Array) -> Array:
        return ~self.is_dirichlet_boundary(p)

    @cartesian
    def dirichlet_velocity(self, p: Array) -> Array:
        return self._values_at(p, True)

    @cartesian
    def neumann_stress(self, p: Array, n: Array | None = None) -> Array:
        return self._values_at(p, False, n)


def _refuse_conflict(geometry: Geometry, first: Condition, second: Condition) -> None:
    """Groups may overlap where they agree."""
    rule = face_rule(geometry, second.faces, 4)
    arguments = rule.points, geometry.face_normal[rule.entity, None]
    if first.is_dirichlet == second.is_dirichlet:
        one, other = first.value(*arguments), second.value(*arguments)
        if np.abs(one - other).max() <= 1e-12 * np.abs(one).max():
            return
    raise ValueError(f"{first.name} and {second.name} disagree on {describe_faces(geometry, second.faces)}")
