"""Which boundary faces a name or a predicate stands for, and the condition on each."""

from __future__ import annotations

import numbers
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..base.arrays import Array, place
from ..base.fields import sample
from ..mesh.geometry import Geometry

REST = "*"


@dataclass(frozen=True)
class Condition:
    """`value` takes points and outward normals (s, q, d) on `faces`, and returns a velocity or a traction."""

    name: str
    is_dirichlet: bool
    faces: Array
    value: Callable[[Array, Array], Array]


def title(key: Any) -> str:
    """A boundary's key, for a message."""
    return f"the predicate {getattr(key, '__name__', key)!s}" if callable(key) else f"boundary {key!r}"


def select(geometry: Geometry, key: Any) -> Array:
    """The boundary faces of a name, a group number, a predicate on their centroids, "*" for all, or a list of those."""
    faces = geometry.boundary_faces
    if callable(key):
        return faces[sample(title(key), key, geometry.face_center[faces], ()) != 0]
    if isinstance(key, (tuple, list, set, frozenset)) and len(key):
        return np.unique(np.concatenate([select(geometry, part) for part in key]))
    if not isinstance(key, (str, numbers.Integral)):
        raise ValueError(f"a boundary is given by a name, a predicate on points or {REST!r}, not by {key!r:.60}")
    return faces if key == REST else geometry.labels.faces(str(key))


def select_some(geometry: Geometry, key: Any) -> Array:
    """As `select`, but a predicate that finds nothing is an error."""
    faces = select(geometry, key)
    if callable(key) and len(faces) == 0:
        raise ValueError(f"{title(key)} is true at the centroid of no boundary face")
    return faces


def describe_faces(geometry: Geometry, faces: Array) -> str:
    names = [repr(name) for name, own in geometry.labels.boundaries.items() if np.isin(own, faces).any()]
    where = f"on {', '.join(names)}, " if names else ""
    return f"{len(faces)} boundary faces ({where}first near {place(geometry.face_center[faces[0]])})"
