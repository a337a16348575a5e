"""What a mesh says about its boundary: names and true shapes."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ..base.arrays import Array, Field, norm


@dataclass(frozen=True)
class Sphere:
    """The true shape of a boundary, for `mesh.projections`: it maps points to the nearest on the sphere.

    >>> Sphere((0, 0, 0), 2)(np.array([[1.0, 0, 0]]))
    array([[2., 0., 0.]])
    """

    center: Sequence[float]
    radius: float

    def __post_init__(self) -> None:
        try:
            center, radius = tuple(map(float, self.center)), float(self.radius)
        except (TypeError, ValueError):
            center, radius = (), 0.0
        if len(center) not in (2, 3) or not np.isfinite(center).all() or not 0 < radius < np.inf:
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
class Labels:
    """The fields are those of the mesh classes."""

    boundaries: dict[str, Array] = field(default_factory=dict)
    projections: dict[str, Field] = field(default_factory=dict)
    interior_names: frozenset[str] = frozenset()
    has_slits: bool = False

    @classmethod
    def of(cls, mesh: Any, is_boundary: Array) -> Labels:
        """A checked copy of a mesh's labels."""
        boundaries = {}
        for name, faces in getattr(mesh, "boundaries", {}).items():
            faces = np.asarray(faces)
            if faces.dtype == bool and faces.shape == is_boundary.shape:
                faces = np.flatnonzero(faces)
            if faces.size and (faces.dtype.kind not in "iu" or faces.min() < 0 or faces.max() >= len(is_boundary)):
                raise ValueError(f"boundary {name!r} must list face indices from 0 to {len(is_boundary) - 1}")
            boundaries[str(name)] = np.unique(faces).astype(np.int64)
            if not is_boundary[boundaries[str(name)]].all():
                raise ValueError(f"boundary {name!r} lists faces inside the domain; has the mesh changed since?")
        labels = cls(
            boundaries,
            {str(name): shape for name, shape in getattr(mesh, "projections", {}).items()},
            frozenset(getattr(mesh, "interior_names", ())),
            bool(getattr(mesh, "has_slits", False)),
        )
        for name in labels.projections:
            labels.faces(name)
        return labels

    def faces(self, name: str) -> Array:
        """The faces of a named boundary, or a ValueError that lists the names."""
        if name in self.boundaries:
            return self.boundaries[name]
        known = ", ".join(map(repr, self.boundaries)) or "no named boundaries"
        if name in self.interior_names:
            raise ValueError(f"{name!r} lies inside the domain, not on its boundary; the mesh has {known}")
        raise ValueError(f"unknown boundary {name!r}; the mesh has {known}")

    def inherited(self, parent: Array) -> Labels:
        """The labels of a mesh whose face i is part of our face parent[i], or new if that is -1."""
        named = {name: np.flatnonzero(np.isin(parent, faces)) for name, faces in self.boundaries.items()}
        return replace(self, boundaries=named)

    def put_on(self, mesh: Any) -> Any:
        mesh.boundaries, mesh.projections = dict(self.boundaries), dict(self.projections)
        mesh.interior_names, mesh.has_slits = self.interior_names, self.has_slits
        return mesh
