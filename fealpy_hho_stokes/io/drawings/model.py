"""Load a drawing into Gmsh, and name its faces. Only the child process imports this."""

from __future__ import annotations

import re
from pathlib import Path

import gmsh
import numpy as np

from ...base.options import SIDE_NAMES
from ...core.arrays import Array

Entity = tuple[int, int]  # Gmsh's dimension and tag
Names = dict[int, list[str]]  # of entities of one dimension, by their tags
FLAT = 1e-5  # of a drawing's size. OpenCASCADE's bounding boxes are a little too large
# What CAD programs call a shape that nobody has named.
NO_NAME = re.compile(r"|Shapes|NONE|SOLID|COMPOUND|SHELL|FACE|Open ?CASCADE.*|=>.*|\d+", re.IGNORECASE)


def tags_of(dim: int) -> list[int]:
    return [tag for _, tag in gmsh.model.getEntities(dim)]


def bounds(dim: int = -1, tag: int = -1) -> Array:
    """The lower and the upper corner (2, 3) of an entity, or of the whole drawing."""
    return np.reshape(gmsh.model.getBoundingBox(dim, tag), (2, 3))


def diagonal() -> float:
    return float(np.linalg.norm(np.ptp(bounds(), axis=0)))


def _is_plane() -> bool:
    return bool(np.ptp(bounds(), axis=0).min() <= FLAT * diagonal() + 1e-6)


def load(path: Path) -> int:
    """Read a drawing, and return its dimension."""
    occ = gmsh.model.occ
    if path.suffix == ".geo":
        gmsh.merge(str(path))
    else:
        occ.importShapes(str(path))
        occ.synchronize()
    if not tags_of(2):
        raise ValueError("it has no surfaces or solids; export the part as a solid, or in 2D as a filled surface")
    if not tags_of(3) and not _is_plane():  # IGES files often hold loose surfaces
        if occ.getEntities(2):
            occ.healShapes(tolerance=FLAT * diagonal() / 10, sewFaces=True, makeSolids=True)
            occ.synchronize()
        if not tags_of(3):
            raise ValueError("its surfaces enclose no solid; close them, and export the part as a solid")
    dim = 3 if tags_of(3) else 2
    if path.suffix != ".geo" and len(tags_of(dim)) > 1:  # so that solids which touch share their faces
        occ.fragment(gmsh.model.getEntities(dim), [])
        occ.synchronize()
    return dim


def require_open_cascade(dim: int, what: str) -> None:
    """Gmsh's own kernel can neither cut nor join shapes."""
    if len(gmsh.model.occ.getEntities(dim)) != len(tags_of(dim)):
        raise ValueError(f'{what} needs a script that starts with SetFactory("OpenCASCADE");')


def subtract_from_box(box: Array, dim: int) -> None:
    """Make the fluid a box (d, 2) without the drawing. Its sides get their usual names, and the rest is "body"."""
    occ = gmsh.model.occ
    if len(box) != dim:
        raise ValueError(f"it is {dim}D, so `within` must have {2 * dim} numbers, not {box.size}")
    bodies = occ.getEntities(dim)
    require_open_cascade(dim, "`within`")
    low, high = box.T
    if dim == 3:
        fluid = occ.addBox(*low, *(high - low))
    elif np.ptp(bounds()[:, 2]) <= FLAT * diagonal() + 1e-6:
        fluid = occ.addRectangle(*low, bounds()[:, 2].mean(), *(high - low))
    else:
        raise ValueError("`within` needs a 2D drawing to lie in the plane of x and y")
    drawn = bounds()[:, :dim]
    gmsh.model.removePhysicalGroups()
    remaining, _ = occ.cut([(dim, fluid)], bodies)
    occ.synchronize()

    faces: dict[str, list[int]] = {name: [] for name in (*SIDE_NAMES[dim], "body")}
    for _, tag in gmsh.model.getBoundary(remaining, oriented=False):
        distance = np.abs(bounds(dim - 1, tag)[:, :dim, None] - box).max(axis=0).ravel()  # from each side
        is_on_side = distance.min() <= FLAT * np.ptp(box, axis=1).max() + 1e-6
        faces[SIDE_NAMES[dim][distance.argmin()] if is_on_side else "body"].append(tag)
    if not faces["body"]:
        place = f"it reaches from {np.round(drawn[0], 5).tolist()} to {np.round(drawn[1], 5).tolist()}"
        raise ValueError(f"no face of it lies inside the box `within`; {place}, in millimetres if it has a unit")
    for name, tags in faces.items():
        if tags:
            gmsh.model.addPhysicalGroup(dim - 1, tags, name=name)
    gmsh.model.addPhysicalGroup(dim, [tag for _, tag in remaining], name="fluid")


def physical_names(dim: int) -> Names:
    """The names of the physical groups that each entity is in. A group without a name goes by its number."""
    names: Names = {}
    for _, group in gmsh.model.getPhysicalGroups(dim):
        for tag in gmsh.model.getEntitiesForPhysicalGroup(dim, group):
            names.setdefault(int(tag), []).append(gmsh.model.getPhysicalName(dim, group) or str(group))
    return names


def _label(dim: int, tag: int) -> str | None:
    """The name that a CAD program has given an entity, if any."""
    label = gmsh.model.getEntityName(dim, tag).rpartition("/")[2].strip()
    return None if NO_NAME.fullmatch(label) else label


def region_names(dim: int) -> Names:
    """The entities to mesh, with their names. As in Gmsh, physical groups choose them if there are any."""
    return physical_names(dim) or {tag: [_label(dim, tag) or f"region{tag}"] for tag in tags_of(dim)}


def faces_of(dim: int, regions: list[int]) -> list[int]:
    """The faces in and around some regions."""
    around = gmsh.model.getBoundary([(dim, tag) for tag in regions], combined=False, oriented=False)
    inside = [entity for tag in regions for entity in gmsh.model.mesh.getEmbedded(dim, tag)]
    return sorted({abs(tag) for face_dim, tag in around + inside if face_dim == dim - 1})


def face_names(dim: int, regions: list[int]) -> Names:
    """The faces in and around some regions, with their physical names, their labels, or else face1, face2, ..."""
    tags = faces_of(dim, regions)
    names = physical_names(dim - 1)
    inherited = {_label(dim, tag) for tag in regions}  # a face without a label gets its solid's

    def default_name(tag: int) -> str:
        label = _label(dim - 1, tag)
        return label if label and label not in inherited else f"face{tag}"

    return {tag: names.get(tag) or [default_name(tag)] for tag in tags}
