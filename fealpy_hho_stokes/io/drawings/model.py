"""The drawing in Gmsh, with the names of its parts. Only the child process imports this."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from dataclasses import dataclass, field

import gmsh
import numpy as np
from scipy.spatial import cKDTree

from ...core.arrays import Array

Entity = tuple[int, int]  # Gmsh's dimension and tag
Names = dict[int, list[str]]  # of entities of one dimension, by their tags
FLAT = 1e-5  # of a drawing's size. OpenCASCADE's bounding boxes are a little too large
KINDS_OF_ENTITY = ("point", "curve", "surface", "solid")
COLOUR = "colour_"  # starts the name of all faces of one colour


def tags_of(dim: int) -> list[int]:
    return [tag for _, tag in gmsh.model.getEntities(dim)]


def bounds(dim: int = -1, tag: int = -1) -> Array:
    """The lower and the upper corner (2, 3) of an entity, or of the whole drawing."""
    return np.reshape(gmsh.model.getBoundingBox(dim, tag), (2, 3))


def diagonal() -> float:
    return float(np.linalg.norm(np.ptp(bounds(), axis=0)))


def clear_mesh() -> None:
    """All but the nodes at the points, which are all that a scan's points consist of."""
    gmsh.model.mesh.clear([entity for dim in (3, 2, 1) for entity in gmsh.model.getEntities(dim)])


def can_cut() -> bool:
    """Gmsh's own kernel can neither cut nor join shapes. OpenCASCADE can."""
    dim = gmsh.model.getDimension()
    return all(len(gmsh.model.occ.getEntities(d)) == len(tags_of(d)) for d in (dim - 1, dim))


def require_cutting(what: str) -> None:
    if not can_cut():
        raise ValueError(f'{what} needs a script that starts with SetFactory("OpenCASCADE");')


def faces_of(dim: int, regions: Collection[int]) -> list[int]:
    """The faces in and around some regions."""
    around = gmsh.model.getBoundary([(dim, tag) for tag in regions], combined=False, oriented=False)
    inside = [entity for tag in regions for entity in gmsh.model.mesh.getEmbedded(dim, tag)]
    return sorted({abs(tag) for face_dim, tag in around + inside if face_dim == dim - 1})


def loose(dim: int) -> list[int]:
    """The entities that neither bound a larger one nor are embedded in one."""
    larger = [entity for entity in gmsh.model.getEntities() if entity[0] > max(dim, 1)]
    embedded = {entity for whole in larger for entity in gmsh.model.mesh.getEmbedded(*whole)}
    return [
        tag for tag in tags_of(dim) if (dim, tag) not in embedded and not len(gmsh.model.getAdjacencies(dim, tag)[0])
    ]


def remove(entities: Sequence[Entity]) -> None:
    """Take them out of the drawing, with whatever belongs to them alone."""
    if entities and can_cut():
        gmsh.model.occ.remove(entities, recursive=True)
        gmsh.model.occ.synchronize()
    elif entities:
        gmsh.model.removeEntities(entities, recursive=True)


def _fingerprints(dim: int, tags: Collection[int]) -> Array:
    """(n, 9): the box and the centre of each entity."""
    return np.array([[*bounds(dim, tag).ravel(), *gmsh.model.occ.getCenterOfMass(dim, tag)] for tag in tags])


def _handed_down(names: Names, pieces: list[list[Entity]]) -> Names:
    """Each piece gets the names of all that it is a piece of."""
    inherited: Names = {}
    for own, parts in zip(names.values(), pieces, strict=True):
        for _, tag in parts:
            inherited[tag] = list(dict.fromkeys([*inherited.get(tag, []), *own]))
    return dict(sorted(inherited.items()))


@dataclass
class Drawing:
    """Gmsh forgets names when it cuts shapes, so they are kept here."""

    dim: int
    regions: Names  # the fluid
    faces: Names  # in and around it
    remarks: list[str] = field(default_factory=list)  # for the user
    left_out: list[str] = field(default_factory=list)
    sheets: Names = field(default_factory=dict)  # faces that are drawn on their own, and not yet part of the fluid

    def fragment(self, tools: Sequence[Entity] = ()) -> list[list[int]]:
        """Cut the regions, the faces and the `tools` by each other. Returns the tags of each tool's pieces."""
        own = [(self.dim, tag) for tag in self.regions] + [(self.dim - 1, tag) for tag in self.faces]
        before = _fingerprints(self.dim - 1, self.faces)
        gmsh.model.removePhysicalGroups()
        _, pieces = gmsh.model.occ.fragment([*own, *tools], [])
        gmsh.model.occ.synchronize()
        count = len(self.regions)
        self.regions = _handed_down(self.regions, pieces[:count])
        of_faces = pieces[count : len(own)]
        if self.faces:  # Gmsh's record is wrong for those that it has left whole
            after = faces_of(self.dim, self.regions)
            distances, nearest = cKDTree(_fingerprints(self.dim - 1, after)).query(before)
            for position in np.flatnonzero(distances < FLAT * diagonal()):
                of_faces[position] = [(self.dim - 1, after[nearest[position]])]
        self.faces = _handed_down(self.faces, of_faces)
        return [[tag for _, tag in parts] for parts in pieces[len(own) :]]

    def keep_only_fluid(self) -> None:
        """Remove all but the regions and the sheets. Each face of the regions gets an entry, if only an empty one."""
        remove([(self.dim, tag) for tag in tags_of(self.dim) if tag not in self.regions])
        remove([(self.dim - 1, tag) for tag in loose(self.dim - 1) if tag not in self.sheets])
        self.faces = {tag: self.faces.get(tag, []) for tag in faces_of(self.dim, self.regions)}
