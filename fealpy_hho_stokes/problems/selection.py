"""Which boundary faces or cells a user means by a name or a predicate."""

from __future__ import annotations

import numbers
import warnings
from collections.abc import Collection
from typing import TypeAlias

import numpy as np

from ..core.arrays import Array, Field, place
from ..core.fields import sample
from ..mesh.cells.lattice import lattice
from ..mesh.geometry import Geometry
from ..mesh.labels import REST
from ..mesh.sections import upstream_side

# A name, a group's number, a predicate on points, "*", or a collection of those.
Key: TypeAlias = "str | int | Field | Collection[Key]"
COLLECTIONS = (tuple, list, set, frozenset)
# Faces that a predicate cuts are worth a warning once they exceed this share of what it selects.
LARGEST_CUT_SHARE = 1e-3


def title(key: Key) -> str:
    """A boundary's key, for a message."""
    if callable(key):
        return f"the predicate {getattr(key, '__name__', key)!s}"
    return f"boundary {key!r}"


def select(geometry: Geometry, key: Key) -> Array:
    """The boundary faces of a key. A predicate sees their centroids, and "*" takes them all."""
    faces = geometry.outer_faces
    if callable(key):
        return faces[sample(title(key), key, geometry.face_center[faces], ()) != 0]
    if isinstance(key, COLLECTIONS) and len(key):
        return np.unique(np.concatenate([select(geometry, part) for part in key]))
    if not isinstance(key, (str, numbers.Integral)):
        raise ValueError(f"a boundary is given by a name, a predicate on points or {REST!r}, not by {key!r:.60}")
    return faces if key == REST else geometry.labels.faces(str(key))


def select_some(geometry: Geometry, key: Key) -> Array:
    """As `select`, but a predicate that finds nothing is an error."""
    faces = select(geometry, key)
    if callable(key) and len(faces) == 0:
        raise ValueError(f"{title(key)} is true at the centroid of no boundary face")
    return faces


def select_measured(geometry: Geometry, key: Key) -> Array:
    """As `select_some`, but the name of an open section gives one side of it."""
    labels = geometry.labels
    if isinstance(key, (str, int)) and str(key) in labels.sections and str(key) not in labels.boundaries:
        return upstream_side(geometry, str(key))
    return select_some(geometry, key)


def names_in(key: Key) -> set[str]:
    """The names that a key holds."""
    if isinstance(key, COLLECTIONS):
        return {name for part in key for name in names_in(part)}
    return set() if callable(key) else {str(key)}


def select_cells(geometry: Geometry, key: Key) -> Array:
    """The cells of a key. A predicate sees their centroids, and "*" takes them all."""
    if callable(key):
        cells = np.flatnonzero(sample("a region's predicate", key, geometry.cell_center, ()))
        if len(cells) == 0:
            raise ValueError("a region's predicate is true at the centroid of no cell")
        return cells
    if isinstance(key, COLLECTIONS) and len(key):
        return np.unique(np.concatenate([select_cells(geometry, part) for part in key]))
    return np.arange(geometry.cell_count) if key == REST else geometry.labels.cells(str(key))


def _cut_faces(geometry: Geometry, predicate: Field, selected: Array) -> Array:
    """The boundary faces on which the predicate is not everywhere what it is at the centroid."""
    simplices = geometry.face_simplices.take(geometry.outer_faces)
    face = geometry.outer_faces[simplices.row]
    # The points keep off the faces' rims, where a predicate may rightly change.
    weights = 0.95 * lattice(geometry.dim - 1, 8)[0] + 0.05 / geometry.dim
    points = weights @ geometry.node[geometry.simplex_nodes[simplices.values]]
    holds = sample(title(predicate), predicate, points, ()) != 0
    differs = holds != np.isin(face, selected)[:, None]
    return np.unique(face[differs.any(axis=1)])


def warn_of_cut_faces(geometry: Geometry, key: Key, name: str | None = None) -> None:
    """A predicate takes whole faces, by their centroids. Say so where its edge runs through some."""
    if isinstance(key, COLLECTIONS):
        for part in key:
            warn_of_cut_faces(geometry, part)
    if not callable(key):
        return
    selected = select(geometry, key)
    cut = _cut_faces(geometry, key, selected)
    size = geometry.face_measure[selected].sum()
    if len(selected) and geometry.face_measure[cut].sum() > LARGEST_CUT_SHARE * size:
        warnings.warn(
            f"{name or title(key)} cuts through {describe_faces(geometry, cut)}. Faces are taken whole, by their "
            f"centroids, so it selects {'a length' if geometry.dim == 2 else 'an area'} of {size:.6g}; "
            "put nodes of the mesh on its edge",
            stacklevel=2,
        )


def describe_faces(geometry: Geometry, faces: Array) -> str:
    """How many faces there are, on which boundaries and where, for a message."""
    names = [repr(name) for name, members in geometry.labels.boundaries.items() if np.isin(members, faces).any()]
    where = f"on {', '.join(names)}, " if names else ""
    return f"{len(faces)} boundary faces ({where}first near {place(geometry.face_center[faces[0]])})"
