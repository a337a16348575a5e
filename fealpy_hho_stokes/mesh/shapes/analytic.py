"""True shapes of boundaries, for `mesh.projections`. Each maps points to the nearest ones on itself."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...core.arrays import Array, Field, norm


def _vector(value: Iterable[float]) -> tuple[float, ...]:
    """Finite numbers, or none."""
    try:
        numbers = tuple(map(float, value))
    except (TypeError, ValueError):
        return ()
    return numbers if np.isfinite(numbers).all() else ()


@dataclass(frozen=True)
class Sphere:
    """A sphere, as the true shape of a boundary: `mesh.projections["ball"] = Sphere((0, 0, 0), 1)`.

    Parameters:
        center: its centre.
        radius: its radius.

    Called with points (..., d), it returns the nearest ones on itself.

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

    def scaled(self, factor: float) -> Sphere:
        """The shape once all coordinates are multiplied by `factor`."""
        return replace(self, center=[factor * x for x in self.center], radius=factor * self.radius)

    def __call__(self, points: Array) -> Array:
        """x ↦ c + R (x − c)/|x − c|. Coordinates beyond the centre's stay as they are."""
        size = len(self.center)
        if size > points.shape[-1]:
            raise ValueError(f"the center of {self} has 3 coordinates, but the mesh is 2D")
        offset = points[..., :size] - self.center
        moved = np.array(points, dtype=float)
        moved[..., :size] = self.center + self.radius * offset / norm(offset)[..., None]
        return moved


class Circle(Sphere):
    """A circle, as the true shape of a boundary. On a 3D mesh it is the cylinder along z.

    Parameters:
        center: its centre (x, y).
        radius: its radius.
    """


@dataclass(frozen=True)
class Cylinder:
    """A cylinder, as the true shape of a boundary in 3D.

    Parameters:
        point: any point on its axis.
        axis: the direction of its axis.
        radius: its radius.

    Called with points (..., 3), it returns the nearest ones on itself.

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

    def scaled(self, factor: float) -> Cylinder:
        """The shape once all coordinates are multiplied by `factor`."""
        return replace(self, point=[factor * x for x in self.point], radius=factor * self.radius)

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


# The shapes that case files can declare, and that our files can store. A new one is a dataclass, and a line here.
SHAPES = {"Circle": Circle, "Sphere": Sphere, "Cylinder": Cylinder}
