"""The checked data of any object with FEALPy's Stokes protocol, on one mesh."""

from __future__ import annotations

import inspect
import warnings
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

from ..base.arrays import Array, Field, dot
from ..base.checks import positive_number
from ..base.fields import as_rows, call, checked_values, sample
from ..mesh.geometry import Geometry
from .conditions import Condition, describe_faces, select
from .problem import StokesProblem

BOUNDARY_METHODS = ("is_dirichlet_boundary", "is_neumann_boundary", "dirichlet_velocity", "neumann_stress")


def viscosity_of(pde: Any) -> float:
    if not hasattr(pde, "viscosity") or isinstance(pde, type):
        raise ValueError(f"pde must be a StokesProblem, or an object with FEALPy's Stokes protocol, not {pde!r:.60}")
    return positive_number("the viscosity", pde.viscosity() if callable(pde.viscosity) else pde.viscosity)


def _inherits(pde: Any, *names: str) -> bool:
    """Whether these methods are still those of StokesProblem."""
    return all(getattr(getattr(pde, name, None), "__func__", None) is getattr(StokesProblem, name) for name in names)


class Data:
    """A method that is missing, is not implemented or returns None counts as not given."""

    def __init__(self, pde: Any, geometry: Geometry) -> None:
        self.pde, self.geometry, self.viscosity = pde, geometry, viscosity_of(pde)
        dim = pde.geo_dimension() if hasattr(pde, "geo_dimension") else None
        if dim not in (None, geometry.dim):
            raise ValueError(f"the problem is {dim}D, but the mesh is {geometry.dim}D")
        self._probe = as_rows(geometry.face_center[geometry.boundary_faces[:1]])
        unforced = _inherits(pde, "source") and pde._source is None
        self.source = None if unforced else self._field("source", (geometry.dim,))
        if self.source is None and _inherits(pde, "source") and not unforced:
            raise ValueError("the source must return an array of real numbers, not None")
        self.singular_distance: Field | None = getattr(pde, "singular_distance", None)
        self.conditions: list[Condition] = (
            pde._conditions(geometry) if _inherits(pde, *BOUNDARY_METHODS) else self._protocol_conditions()
        )

    def _given(self, name: str, *extra: Array) -> Callable[..., Any] | None:
        method = getattr(self.pde, name, None)
        if method is not None and not callable(method):
            raise ValueError(f"the problem's {name} must be a function of points, not {method!r:.60}")
        try:
            return None if method is None or call(method, self._probe, *extra) is None else method
        except NotImplementedError:
            return None

    def _field(self, name: str, shape: tuple[int, ...]) -> Field | None:
        method = self._given(name)
        return method and (lambda points: sample(f"the problem's {name}", method, points, shape))  # type: ignore[arg-type]

    @cached_property
    def exact(self) -> tuple[Field, Field, Field] | None:
        """The velocity, its gradient and the pressure, if all are given."""
        dim = self.geometry.dim
        u, grad, p = (
            self._field("velocity", (dim,)),
            self._field("grad_velocity", (dim, dim)),
            self._field("pressure", ()),
        )
        return (u, grad, p) if u and grad and p else None

    def _protocol_conditions(self) -> list[Condition]:
        geometry, faces = self.geometry, self.geometry.boundary_faces
        is_dirichlet, is_neumann = self._given("is_dirichlet_boundary"), self._given("is_neumann_boundary")
        free = select(geometry, is_neumann) if is_neumann else faces[:0]
        fixed = select(geometry, is_dirichlet) if is_dirichlet else np.setdiff1d(faces, free)
        rest = np.setdiff1d(faces, fixed)
        if is_neumann and len(neither := np.setdiff1d(rest, free)):
            message = "are neither Dirichlet nor Neumann faces of the problem, and get a traction condition"
            warnings.warn(f"{describe_faces(geometry, neither)} {message}", stacklevel=2)
        shape = (geometry.dim,)
        velocity = self._field("dirichlet_velocity", shape) or self._field("velocity", shape)
        if velocity is None:
            raise ValueError("the problem has no dirichlet_velocity")
        conditions = [Condition("the problem's dirichlet_velocity", True, fixed, lambda points, _: velocity(points))]
        return conditions + (
            [Condition("the problem's neumann_stress", False, rest, self._traction())] if len(rest) else []
        )

    def _traction(self) -> Callable[[Array, Array], Array]:
        """From `neumann_stress(p)` or `neumann_stress(p, n)`, which returns a traction or a stress tensor."""
        dim, method = self.geometry.dim, getattr(self.pde, "neumann_stress", None)
        parameters = list(inspect.signature(method).parameters.values()) if callable(method) else []
        takes_normal = len(parameters) > 1 and (
            parameters[1].name in ("n", "normal") or parameters[1].default is inspect.Parameter.empty
        )
        stress = self._given("neumann_stress", *[self._probe][:takes_normal])
        if stress is None:
            return lambda points, _: np.zeros(points.shape)

        def traction(points: Array, normal: Array) -> Array:
            rows, normals = as_rows(points), as_rows(np.broadcast_to(normal, points.shape))
            result = call(stress, rows, *[normals][:takes_normal])
            values = checked_values("the problem's neumann_stress", result, rows, (dim,), (dim, dim))
            values = values if values.ndim == 2 else dot(values, normals[:, None])
            return values[: points.size // dim].reshape(points.shape)

        return traction
