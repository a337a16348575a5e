"""`StokesProblem`: FEALPy's Stokes protocol from plain data."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
import sympy
from fealpy.decorator import cartesian

from ..base.arrays import Array, Field
from ..base.checks import one_of, positive_number
from ..base.fields import sample, thread_safe
from ..base.options import STRESSES
from ..mesh.geometry import Geometry
from .conditions import REST, title
from .formulas import COORDINATES, Formula, Names, expression, expressions, scalar_field, vector_field, with_constants
from .regions import ByRegion, by_region
from .statement import Entry, Statement


def _keys(given: Any) -> list[Any]:
    return [given] if isinstance(given, (str, int)) or callable(given) else list(given or ())


def _pairs(periodic: Any) -> list[tuple[Any, Any]]:
    pairs = list(periodic.items()) if isinstance(periodic, Mapping) else _keys(periodic)
    if len(pairs) == 2 and not any(isinstance(pair, (tuple, list)) for pair in pairs):
        pairs = [pairs]
    if not all(isinstance(pair, (tuple, list)) and len(pair) == 2 and REST not in pair for pair in pairs):
        raise ValueError(f"periodic must list pairs of boundaries, such as [('left', 'right')], not {periodic!r:.60}")
    return [(one, other) for one, other in pairs]


def _viscosity(name: str, value: Any, names: Names) -> Field | float:
    if not (callable(value) or isinstance(value, str)):
        return positive_number(name, value)
    field = scalar_field(name, value, names)
    return field if callable(field) else positive_number(name, field)


def _everywhere(name: str, given: ByRegion) -> Field | float:
    if list(given) != [REST]:
        raise ValueError(f"{name} is given by region, so only a mesh can tell its value")
    return given[REST]


class StokesProblem:
    """−div σ = source and div u = 0, where σ is ν∇u − pI, or 2νε(u) − pI for `stress="symmetric"`.

    Each boundary gets a velocity (`dirichlet`), a `traction` σn or a `pressure`, or it is in `slip` or `periodic`.
    Boundaries are given by name, by a predicate on points, or by "*" for the rest. Values are numbers, formulas or
    functions of points (..., d). The viscosity and the source may also be dicts by region.

    >>> pde = StokesProblem(dirichlet={"left": ["4*y*(1 - y)", 0], "*": [0, 0]}, traction={"right": [0, 0]})
    >>> pde
    <StokesProblem: viscosity 1, gradient stress; velocity on 'left', '*'; traction on 'right'>
    """

    def __init__(
        self,
        viscosity: Any = 1,
        source: Any = None,
        dirichlet: Mapping[Any, Any] | None = None,
        traction: Mapping[Any, Any] | None = None,
        *,
        pressure: Mapping[Any, Any] | None = None,
        slip: Any = (),
        periodic: Any = (),
        stress: str | None = None,
        constants: Mapping[str, Any] | None = None,
    ) -> None:
        names = with_constants(constants)
        self._dim: int | None = None
        vector = partial(vector_field, names=names)
        scalar = partial(scalar_field, names=names)
        viscosities = by_region("the viscosity", viscosity, partial(_viscosity, names=names))
        if stress is None:
            stress = "gradient" if list(viscosities) == [REST] and not callable(viscosities[REST]) else "symmetric"
        sources = None if source is None else by_region("the source", source, vector)
        pairs = _pairs(periodic)
        entries = [Entry(key, "periodic") for pair in pairs for key in pair]
        for argument, kind, given, parse in (
            ("dirichlet", "velocity", dirichlet, vector),
            ("traction", "traction", traction, vector),
            ("pressure", "pressure", pressure, scalar),
        ):
            if not isinstance(given, (Mapping, type(None))):
                example = "{'outlet': 0}" if kind == "pressure" else "{'*': [0, 0]}"
                raise ValueError(f"{argument} must be a dict from boundaries to values, such as {example}")
            entries += [
                Entry(key, kind, parse(f"{argument} on {title(key)}", own)) for key, own in (given or {}).items()
            ]
        if isinstance(slip, (Mapping, bool)):
            raise ValueError("slip must be a list of boundaries, such as ['symmetry']")
        entries += [Entry(key, "slip") for key in _keys(slip)]
        if len(rest := [entry.kind for entry in entries if entry.key == REST]) > 1:
            raise ValueError(f"{REST!r} stands in both {rest[0].replace('velocity', 'dirichlet')} and {rest[1]}")
        self.statement = Statement(viscosities, one_of("stress", stress, STRESSES), sources, entries, pairs)

    def __repr__(self) -> str:
        statement = self.statement
        keys: dict[str, list[str]] = {}
        for entry in statement.entries:
            keys.setdefault(entry.kind, []).append("a predicate" if callable(entry.key) else repr(entry.key))
        viscosity = statement.viscosity.get(REST) if len(statement.viscosity) == 1 else None
        parts = [
            f"viscosity {f'{viscosity:g}' if isinstance(viscosity, float) else 'varying'}, {statement.stress} stress"
        ]
        parts += [f"{kind} on {', '.join(own)}" for kind, own in keys.items()]
        return f"<{type(self).__name__}: {'; '.join(parts)}>"

    def __getattr__(self, name: str) -> Any:
        # Not a property, so that a subclass stays free to have its own `stress`.
        if name == "stress":
            return self.statement.stress
        raise AttributeError(f"{type(self).__name__!r} object has no attribute {name!r}")

    @classmethod
    def manufactured(
        cls,
        velocity: Any,
        pressure: Any,
        viscosity: Any = 1,
        traction: Sequence[Any] = (),
        *,
        stress: str | None = None,
        constants: Mapping[str, Any] | None = None,
    ) -> StokesProblem:
        """The problem that the given formulas solve. Its velocity is given on all boundaries but `traction`.

        >>> StokesProblem.manufactured(["y^2", "x^2"], "x").source(np.zeros(2))
        array([-1., -2.])
        """
        problem = StokesProblem(viscosity, stress=stress, constants=constants)
        StokesProblem._manufacture(problem, velocity, pressure, traction, with_constants(constants))
        return problem

    def _manufacture(self, velocity: Any, pressure: Any, traction: Any, names: Names) -> None:
        statement = self.statement
        u = expressions(velocity, names)
        p = expression(pressure, names)
        viscosity = statement.viscosity.get(REST) if len(statement.viscosity) == 1 else None
        if not isinstance(viscosity, (float, Formula)):
            raise ValueError("a manufactured solution needs a viscosity that is a number or a formula")
        nu = viscosity.parts[0] if isinstance(viscosity, Formula) else expression(viscosity)
        dim = self._dim = len(u)
        axes = COORDINATES[:dim]
        gradient = sympy.Matrix(u).jacobian(axes)
        rate = gradient + gradient.T if statement.stress == "symmetric" else gradient
        # div ∇uᵀ is zero, so it is left out.
        source = [
            p.diff(axes[i]) - sum(nu * u[i].diff(x, 2) + nu.diff(x) * rate[i, j] for j, x in enumerate(axes))
            for i in range(dim)
        ]
        if any(part.has(sympy.DiracDelta, sympy.Derivative, sympy.Piecewise) for part in (*source, *u, p, nu)):
            raise ValueError("a manufactured solution must be smooth: abs, sign, min, max and comparisons are not")
        statement.source = {REST: Formula(source, (dim,))}
        statement.exact = {
            "velocity": Formula(u, (dim,)),
            "grad_velocity": Formula(list(gradient), (dim, dim)),
            "pressure": Formula([p], ()),
        }
        with np.errstate(all="ignore"):
            slopes = statement.exact["grad_velocity"](np.random.default_rng(0).uniform(-1, 1, (64, dim)))
            diverges = np.abs(np.trace(slopes, axis1=1, axis2=2)) > 1e-8 * np.abs(slopes).max(axis=(1, 2)) + 1e-300
        if diverges.sum() > 4:
            raise ValueError(f"the velocity {velocity!r:.80} is not divergence-free")
        statement.entries = [Entry(REST, "velocity", statement.exact["velocity"])]
        if keys := _keys(traction):
            stress = Formula(list(nu * rate - p * sympy.eye(dim)), (dim, dim))
            statement.entries += [Entry(key, "traction", stress, is_stress=True) for key in keys]

    def check_mesh(self, geometry: Geometry) -> None:
        """A problem that holds on one domain only may refuse others here."""

    # FEALPy's protocol. As there, None means that something is not given.

    def geo_dimension(self) -> int | None:
        return self._dim

    def viscosity(self, p: Array | None = None) -> Any:
        """The viscosity if it is one number, and otherwise its values at the points p."""
        viscosity = _everywhere("the viscosity", self.statement.viscosity)
        if not callable(viscosity):
            return viscosity
        if p is None:
            raise ValueError("the viscosity varies: call viscosity(points)")
        return viscosity(p)

    @cartesian
    @thread_safe
    def source(self, p: Array) -> Array:
        source: Any = self.statement.source and _everywhere("the source", self.statement.source)
        return source(p) if source else np.zeros(np.shape(p))

    def _exact_value(self, name: str, points: Array) -> Array | None:
        return self.statement.exact[name](np.asarray(points, dtype=float)) if self.statement.exact else None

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

    def _entries_at(self, points: Array) -> list[tuple[Entry, Array]]:
        """Each entry, with flags for the boundary points at which it holds."""
        is_left = np.ones(np.shape(points)[:-1], dtype=bool)
        found = []
        for entry in self.statement.ordered_entries:
            if entry.kind not in ("velocity", "traction"):
                raise ValueError(f"FEALPy's protocol cannot express {entry.name}")
            if not (callable(entry.key) or entry.key == REST):
                raise ValueError(f"{title(entry.key)} is known by name, so only a mesh can tell which points lie on it")
            holds = entry.key == REST or sample(title(entry.key), entry.key, np.asarray(points, float), ()) != 0
            found.append((entry, is_left & holds))
            is_left = is_left & ~found[-1][1]
        return found

    def _values_at(self, points: Array, kind: str, normal: Array | None = None) -> Array:
        points = np.asarray(points, dtype=float)
        values = np.zeros(points.shape)
        normals = np.broadcast_to(0.0 if normal is None else normal, points.shape)
        for entry, holds in self._entries_at(points):
            if entry.kind == kind and holds.any():
                if entry.is_stress and normal is None:
                    raise ValueError("the exact solution's traction needs the normals: call neumann_stress(p, n)")
                values[holds] = entry(points[holds], normals[holds])
        return values

    @cartesian
    def is_dirichlet_boundary(self, p: Array) -> Array:
        """Of points on the boundary, those with a given velocity."""
        flags = [holds for entry, holds in self._entries_at(p) if entry.kind == "velocity"]
        return np.any([np.zeros(np.shape(p)[:-1], dtype=bool), *flags], axis=0)

    @cartesian
    def is_neumann_boundary(self, p: Array) -> Array:
        return ~self.is_dirichlet_boundary(p)

    @cartesian
    def dirichlet_velocity(self, p: Array) -> Array:
        return self._values_at(p, "velocity")

    @cartesian
    def neumann_stress(self, p: Array, n: Array | None = None) -> Array:
        return self._values_at(p, "traction", n)
