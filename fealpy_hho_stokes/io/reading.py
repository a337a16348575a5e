"""`read_mesh`: from any supported file to a checked mesh."""

from __future__ import annotations

import warnings
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from ..base.checks import one_of
from ..base.memory import refuse_beyond_memory
from ..base.options import SEAM_CHOICES
from ..base.ragged import Ragged
from ..mesh.convert import plane_nodes
from ..mesh.labels import Labels
from ..mesh.mending import mend_mesh
from ..mesh.meshes import flattened, mesh_from, skeleton_of_polygons, skeleton_of_polyhedra
from ..mesh.polygons import checked_polygons
from ..mesh.shapes import Circle, Sphere
from ..mesh.skeleton import Skeleton, checked_nodes
from .contents import Contents
from .foreign import read_foreign
from .gmsh import read_gmsh, version_of
from .plain import read_pair, read_typ2

PLAIN_READERS = {".typ2": read_typ2, ".node": read_pair, ".ele": read_pair}


def read_mesh(path: str | PathLike[str], seams: str = "auto") -> Any:
    """A PolygonMesh or a PolyhedronMesh, whose `boundaries` maps the file's names to face indices.

    Reads Gmsh, VTK, MATLAB, typ2 and RF files, and meshio's other formats. Parts that touch without
    sharing nodes are treated as `mend_mesh` says for `seams`.
    """
    one_of("choice for seams", seams, SEAM_CHOICES)
    if not isinstance(path, (str, PathLike)):
        raise ValueError(f"read_mesh takes the path of a file, not {type(path).__name__}")
    try:
        with warnings.catch_warnings(record=True) as remarks:
            warnings.simplefilter("always", UserWarning)
            contents = _contents(Path(path))
            mesh = mend_mesh(_mesh(contents), "keep" if seams == "auto" and contents.notes.get("slits") else seams)
    except OSError as error:
        raise ValueError(f"{path}: {error.strerror or error}") from error
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None
    for remark in remarks:
        warnings.warn(f"{path}: {remark.message}", remark.category, stacklevel=2)
    return mesh


def _contents(path: Path) -> Contents:
    size, suffix = path.stat().st_size, path.suffix.lower()
    if not path.is_file() or size == 0:
        raise ValueError("it is empty" if path.is_file() else "it is not a file")
    refuse_beyond_memory(10.0 * size, "reading it", "coarsen the mesh")
    if suffix in PLAIN_READERS:
        return PLAIN_READERS[suffix](path)
    if suffix == ".geo":
        raise ValueError("it is a geometry, not a mesh: mesh it with Gmsh first")
    data = path.read_bytes()
    version = version_of(data)
    if version is None and suffix == ".msh" and data.lstrip()[:1] == b"$":
        raise ValueError("it has no $MeshFormat section; save it from Gmsh in format 4.1 or 2.2")
    if version is None or version in ("4", "4.0"):
        return read_foreign(path)
    if version not in ("2", "2.0", "2.1", "2.2", "4.1"):
        raise ValueError(f"it is cut off, or has Gmsh's format {version!r:.20}; save it in format 4.1 or 2.2")
    return read_gmsh(data, version)


def _mesh(contents: Contents) -> Any:
    sides, polygons, notes = Ragged.stack(contents.sides), None, contents.notes
    if len(sides):
        skeleton = skeleton_of_polyhedra(contents.node, sides, np.concatenate(contents.side_counts))
    else:
        polygons = Ragged.stack(contents.polygons)
        node = checked_nodes(
            plane_nodes(contents.node, polygons.values, notes.get("surface_advice")), polygons.values, 2
        )
        polygons = checked_polygons(node, polygons)
        skeleton, _ = skeleton_of_polygons(node, polygons)
    labels = _labels(contents, skeleton)
    if polygons is None:
        skeleton, parent = flattened(skeleton)
        labels = labels.inherited(parent)
    if notes.get("higher_order"):
        warnings.warn("its cells are quadratic or of higher order; only their corners are used", stacklevel=1)
    if notes.get("stale_names"):
        warnings.warn("another program has changed its cells, so its boundary names are lost", stacklevel=1)
    return mesh_from(skeleton, polygons, labels)


def _labels(contents: Contents, skeleton: Skeleton) -> Labels:
    boundaries, interior, shapes = {}, set(contents.notes.get("interior", ())), {}
    for name, parts in contents.groups.items():
        loops = Ragged.stack(parts).without_repeats()
        faces = skeleton.find_faces(loops.take(np.flatnonzero(loops.sizes > 0)))
        if (faces < 0).any():
            warnings.warn(f"{(faces < 0).sum()} elements of the group {name!r} are no faces of its cells", stacklevel=1)
        faces = np.unique(faces[faces >= 0])
        outer = skeleton.is_boundary[faces]
        if outer.any():
            boundaries[name] = faces[outer]
        if not outer.all():
            interior.add(name)
    for name, shape in contents.notes.get("shapes", {}).items():
        if shape is None:
            warnings.warn(f"boundary {name!r} had a projection, which a file cannot hold; set it again", stacklevel=1)
        elif name in boundaries:
            shapes[name] = (Circle if shape[0] == "Circle" else Sphere)(*shape[1:])
    return Labels(boundaries, dict(shapes), frozenset(interior))
