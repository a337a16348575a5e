"""True shapes of boundaries, for `mesh.projections`. Each maps points to the nearest ones on itself."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...base.arrays import Array, Field, norm


def _vector(value: Any) -> tuple[float, ...]:
    """Finite numbers, or none."""
    try:
        numbers = tuple(map(float, value))
    except (TypeError, ValueError):
        return ()
    return numbers if np.isfinite(numbers).all() else ()


@dataclass(frozen=True)
class Sphere:
    """The sphere about a point.

    >>> Sphere((0, 0, 0), 2)(np.array([[1.0, 0, 0]]))
    array([[2., 0., 0.]])
    """

    center: Sequence[float]
    radius: float

    def __post_init__(self) -> None:
        center = _vector(self.center)
        radius = sum(_vector([self.radius]))
        if len(center) not in (2, 3) or radius <= 0:
            raise ValueError(f"a {type(self).__name__.lower()} needs a point as center and a positive radius: {self}")
        object.__setattr__(self, "center", center)
        object.__setattr__(self, "radius", radius)

    def __call__(self, points: Array) -> Array:
        size = len(self.center)
        if size > points.shape[-1]:
            raise ValueError(f"the center of {self} has 3 coordinates, but the mesh is 2D")
        offset = points[..., :size] - self.center
        moved = np.array(points, dtype=float)
        moved[..., :size] = self.center + self.radius * offset / norm(offset)[..., None]
        return moved


class Circle(Sphere):
    """A circle about (x, y). On a 3D mesh it is the cylinder along z."""


@dataclass(frozen=True)
class Cylinder:
    """The cylinder about the line through `point` along `axis`.

    >>> Cylinder((0, 0, 0), (1, 0, 0), 2)(np.array([[5.0, 1, 0]]))
    array([[5., 2., 0.]])
    """

    point: Sequence[float]
    axis: Sequence[float]
    radius: float

    def __post_init__(self) -> None:
        point = _vector(self.point)
        axis = _vector(self.axis)
        radius = sum(_vector([self.radius]))
        if len(point) != 3 or len(axis) != 3 or not any(axis) or radius <= 0:
            raise ValueError(f"a cylinder needs a point and an axis of 3 coordinates, and a positive radius: {self}")
        for name, value in (("point", point), ("axis", axis), ("radius", radius)):
            object.__setattr__(self, name, value)

    def __call__(self, points: Array) -> Array:
        if points.shape[-1] != 3:
            raise ValueError("a Cylinder needs a 3D mesh; in 2D use a Circle")
        axis = np.array(self.axis) / np.linalg.norm(self.axis)
        offset = points - self.point
        radial = offset - (offset @ axis)[..., None] * axis
        return points + radial * (self.radius / norm(radial) - 1)[..., None]


@dataclass(frozen=True)
class Extruded:
    """A shape of the plane, continued along z."""

    shape: Field

    def __call__(self, points: Array) -> Array:
        return np.column_stack([self.shape(points[:, :2]), points[:, 2]])


SHAPES = {"Circle": Circle, "Sphere": Sphere, "Cylinder": Cylinder}
