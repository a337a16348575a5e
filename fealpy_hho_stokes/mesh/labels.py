"""What a mesh says beyond its cells: the names of boundaries and regions, and true shapes."""

from __future__ import annotations

from dataclasses import dataclass, field, fields, replace
from typing import TypeVar

import numpy as np
from numpy.typing import ArrayLike

from ..core.arrays import Array, joined_indices
from ..core.backend import as_numpy
from ..core.skeleton import Skeleton
from .cells.parts import Parts
from .protocol import Mesh, Shape
from .shapes.patches import Patches

AnyMesh = TypeVar("AnyMesh")
REST = "*"  # in place of a name: all that has no other


def _indices(what: str, entity: str, given: ArrayLike, count: int) -> Array:
    """Distinct indices below `count`, from a user's indices or flags."""
    given = as_numpy(given)
    if given.dtype == bool and given.shape == (count,):
        return np.flatnonzero(given)
    if given.size and (given.dtype.kind not in "iu" or given.min() < 0 or given.max() >= count):
        raise ValueError(f"{what} must list {entity} indices from 0 to {count - 1}")
    return np.unique(given).astype(np.int64)


def _children(parent: Array, members: Array) -> Array:
    return np.flatnonzero(np.isin(parent, members))


@dataclass(frozen=True)
class Labels:
    """Our meshes have these as attributes, and any FEALPy mesh may be given them."""

    boundaries: dict[str, Array] = field(default_factory=dict)  # name -> boundary faces
    projections: dict[str, Shape] = field(default_factory=dict)  # the true shape of a boundary or a section
    interior_names: frozenset[str] = frozenset()  # groups of the mesh file that have faces inside the domain
    has_slits: bool = False  # whether boundary faces that touch each other are meant
    regions: dict[str, Array] = field(default_factory=dict)  # name -> cells
    patches: Patches | None = None  # the shape that cells of higher order gave
    periodic_sides: tuple[tuple[Array, Array], ...] = ()  # pairs of sides that refinement keeps matching
    sections: dict[str, Array] = field(default_factory=dict)  # name -> inner faces
    parts: Parts | None = None  # if some cells are merged ones
    box_fraction: float = 1.0  # of the image that the mesh came from, which the box around the mesh fills

    @classmethod
    def of(cls, mesh: Mesh, skeleton: Skeleton) -> Labels:
        """A checked copy of a mesh's labels."""
        boundaries = {}
        regions = {}
        for name, faces in getattr(mesh, "boundaries", {}).items():
            boundaries[str(name)] = _indices(f"boundary {name!r}", "face", faces, len(skeleton.faces))
            if not skeleton.is_boundary[boundaries[str(name)]].all():
                raise ValueError(f"boundary {name!r} lists faces inside the domain; has the mesh changed since?")
        for name, cells in getattr(mesh, "regions", {}).items():
            regions[str(name)] = _indices(f"region {name!r}", "cell", cells, skeleton.cell_count)
        sections = {}
        for name, faces in getattr(mesh, "sections", {}).items():
            sections[str(name)] = _indices(f"section {name!r}", "face", faces, len(skeleton.faces))
            if skeleton.is_boundary[sections[str(name)]].any():
                raise ValueError(f"section {name!r} lists faces on the boundary; those belong in `boundaries`")
        if REST in getattr(mesh, "projections", {}) and REST not in boundaries:
            boundaries[REST] = np.setdiff1d(np.flatnonzero(skeleton.is_boundary), joined_indices(boundaries.values()))
        patches = getattr(mesh, "patches", None)
        labels = cls(
            boundaries=boundaries,
            projections={str(name): shape for name, shape in getattr(mesh, "projections", {}).items()},
            interior_names=frozenset(getattr(mesh, "interior_names", ())),
            has_slits=bool(getattr(mesh, "has_slits", False)),
            regions=regions,
            patches=patches and patches.transformed(skeleton.node),
            periodic_sides=getattr(mesh, "periodic_sides", ()),
            sections=sections,
            parts=getattr(mesh, "parts", None),
            box_fraction=getattr(mesh, "box_fraction", 1.0),
        )
        for name in labels.projections:
            labels.shaped_faces(name)
        return labels

    def faces(self, name: str) -> Array:
        """The faces of a named boundary, or a ValueError that lists the names."""
        if name in self.boundaries:
            return self.boundaries[name]
        known = ", ".join(map(repr, self.boundaries)) or "no named boundaries"
        if name in self.interior_names or name in self.sections:
            raise ValueError(f"{name!r} lies inside the domain, not on its boundary; the mesh has {known}")
        raise ValueError(f"unknown boundary {name!r}; the mesh has {known}")

    def shaped_faces(self, name: str) -> Array:
        """The faces that a shape of this name holds on: those of the boundary, of the section, or of both."""
        if name not in self.sections:
            return self.faces(name)
        return np.union1d(self.sections[name], self.boundaries.get(name, self.sections[name]))

    def cells(self, name: str) -> Array:
        """The cells of a named region, or a ValueError that lists the names."""
        if name not in self.regions:
            known = ", ".join(map(repr, self.regions)) or "no named regions"
            raise ValueError(f"unknown region {name!r}; the mesh has {known}")
        return self.regions[name]

    @property
    def curved_faces(self) -> Array:
        """The faces whose true shape is known."""
        carried = self.patches.faces if self.patches else np.empty(0, dtype=np.int64)
        return np.unique(np.concatenate([carried, *map(self.shaped_faces, self.projections)]))

    def inherited(self, parent: Array, cell_parent: Array | None = None) -> Labels:
        """The labels of a mesh whose face i is part of our face parent[i], or new if that is -1. Likewise for cells."""
        regions = self.regions
        if cell_parent is not None:
            regions = {name: _children(cell_parent, cells) for name, cells in regions.items()}
        return replace(
            self,
            boundaries={name: _children(parent, faces) for name, faces in self.boundaries.items()},
            sections={name: _children(parent, faces) for name, faces in self.sections.items()},
            parts=self.parts if cell_parent is None else None,
            regions=regions,
            patches=self.patches and self.patches.inherited(parent),
            periodic_sides=tuple((_children(parent, a), _children(parent, b)) for a, b in self.periodic_sides),
        )

    def flattened(self, faces: Array, face_count: int) -> Labels:
        """Without the patches of some faces, and without the projections that hold on those alone."""
        if not np.isin(faces, self.curved_faces).any():
            return self
        kept = np.arange(face_count)
        kept[faces] = -1
        needed = (name for name in self.projections if not np.isin(self.shaped_faces(name), faces).all())
        projections = {name: self.projections[name] for name in needed}
        return replace(self, projections=projections, patches=self.patches and self.patches.inherited(kept))

    def put_on(self, mesh: AnyMesh) -> AnyMesh:
        """Set these labels as the mesh's attributes."""
        for label in fields(self):
            value = getattr(self, label.name)
            setattr(mesh, label.name, dict(value) if isinstance(value, dict) else value)
        return mesh
