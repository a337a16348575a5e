"""Which boundary faces a name or a predicate stands for, and the condition on each."""

from __future__ import annotations

import numbers
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..base.arrays import Array, place
from ..base.fields import sample
from ..mesh.cells.lattice import lattice
from ..mesh.geometry import Geometry

REST = "*"


# For each kind of condition: whether the velocity is given across the face, and whether along it.
# In the other directions the traction is given.
GIVEN = {
    "velocity": (True, True),
    "traction": (False, False),
    "slip": (True, False),
    "pressure": (False, True),
    "periodic": (False, False),
}
BoundaryField = Callable[[Array, Array], Array]  # of points and outward normals (s, q, d)


@dataclass(frozen=True)
class Condition:
    """`velocity` and `traction` are None for zero, and have no part in the other's directions."""

    name: str
    kind: str
    faces: Array
    velocity: BoundaryField | None = None
    traction: BoundaryField | None = None
    is_polynomial: bool = False

    def values(self, points: Array, normals: Array) -> Array:
        """(s, q, 2, d): the velocity and the traction."""
        fields = (self.velocity, self.traction)
        return np.stack([own(points, normals) if own else np.zeros(points.shape) for own in fields], axis=-2)


def given_directions(kind: str, normals: Array) -> Array:
    """The projections (..., d, d) on the directions in which the velocity is given."""
    across, along = GIVEN[kind]
    identity = np.eye(normals.shape[-1])
    return along * identity + (across - along) * normals[..., None] * normals[..., None, :]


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


def warn_of_cut_faces(geometry: Geometry, key: Any, name: str | None = None) -> None:
    """A predicate takes whole faces, by their centroids. Say so where its edge runs through some."""
    if isinstance(key, (tuple, list, set, frozenset)):
        for part in key:
            warn_of_cut_faces(geometry, part)
    if not callable(key):
        return
    faces = select(geometry, key)
    simplices = geometry.face_simplices.take(geometry.boundary_faces)
    face = geometry.boundary_faces[simplices.row]
    points = (0.95 * lattice(geometry.dim - 1, 8)[0] + 0.05 / geometry.dim) @ geometry.node[
        geometry.simplex_nodes[simplices.values]
    ]
    differs = (sample(title(key), key, points, ()) != 0) != np.isin(face, faces)[:, None]
    cut = np.unique(face[differs.any(axis=1)])
    size = geometry.face_measure[faces].sum()
    if len(faces) and geometry.face_measure[cut].sum() > 1e-3 * size:
        warnings.warn(
            f"{name or title(key)} cuts through {describe_faces(geometry, cut)}. Faces are taken whole, by their "
            f"centroids, so it selects {'a length' if geometry.dim == 2 else 'an area'} of {size:.6g}; "
            "put nodes of the mesh on its edge",
            stacklevel=2,
        )


def describe_faces(geometry: Geometry, faces: Array) -> str:
    names = [repr(name) for name, own in geometry.labels.boundaries.items() if np.isin(own, faces).any()]
    where = f"on {', '.join(names)}, " if names else ""
    return f"{len(faces)} boundary faces ({where}first near {place(geometry.face_center[faces[0]])})"
