"""What a mesh file holds, before any check of its geometry. FEALPy is not imported here."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from ..core.arrays import Array
from ..core.ragged import Ragged
from ..core.skeleton import solid_sides
from ..mesh.cells.elements import KINDS, HighOrderCells, without_collapsed_sides
from ..mesh.cells.node_orders import corners_first

AXISYMMETRIC = "it is the half section of a body of revolution"


class StoredPatches(NamedTuple):
    corners: Array
    displacement: Array
    degree: int
    deviation: Array | None


class StoredParts(NamedTuple):
    """The cells that merged ones were made of, by their outward faces."""

    loops: Ragged
    side_counts: Array  # empty in 2D
    merged_cell: Array


@dataclass
class Contents:
    """Cells are `polygons`, or in 3D `sides` with the number of each cell's in `side_counts`.

    The methods that add cells return their numbers.
    """

    node: Array
    polygons: list[Ragged] = field(default_factory=list)
    sides: list[Ragged] = field(default_factory=list)
    side_counts: list[Array] = field(default_factory=list)
    groups: dict[str, list[Ragged]] = field(default_factory=dict)  # the nodes of each boundary's faces
    notes: dict[str, Any] = field(default_factory=dict)  # plain data: shapes and slits
    regions: dict[str, list[Array]] = field(default_factory=dict)
    node_sets: dict[str, Array] = field(default_factory=dict)  # each names the boundary faces that it spans
    high_order: list[HighOrderCells] = field(default_factory=list)
    surfaces: list[tuple[int, Ragged]] = field(default_factory=list)  # a drawing's surface, and its faces' nodes
    patches: StoredPatches | None = None
    doubts: tuple[Array, Array] | None = None  # the centres of a scan's faces, and how far its facets may be off there
    parts: StoredParts | None = None
    walls: dict[str, Array] = field(default_factory=dict)  # inner faces as pairs (own cell, cell beyond)
    solids: list[str] = field(default_factory=list)  # the regions that hold no fluid
    has_face_tag_zero: bool = False  # whether the name "0" may only mean that a face has no tag
    has_cell_tag_zero: bool = False
    remarks: list[str] = field(default_factory=list)  # to warn of
    dropped: dict[str, str] = field(default_factory=dict)  # names, each with the reason

    @property
    def cell_count(self) -> int:
        return sum(map(len, self.polygons)) + sum(map(len, self.side_counts))

    def add_polygons(self, polygons: Ragged) -> Array:
        self.polygons.append(polygons)
        return np.arange(self.cell_count - len(polygons), self.cell_count)

    def add_polyhedra(self, sides: Ragged, counts: Array) -> Array:
        self.sides.append(sides)
        self.side_counts.append(counts)
        return np.arange(self.cell_count - len(counts), self.cell_count)

    def add_cells(self, kind: str, nodes: Array, weights: Array | None = None) -> Array:
        """Cells (n, nodes) of one of KINDS, corners first. Without `weights`, further nodes are in VTK's order."""
        dim, corners = KINDS[kind]
        if nodes.shape[1] < corners:
            raise ValueError(f"a {kind} in it has fewer than {corners} nodes")
        is_collapsed = (np.diff(np.sort(nodes[:, :corners], axis=1), axis=1) == 0).any(axis=1)
        if nodes.shape[1] > corners:
            weights = corners_first(kind, nodes, "vtk")[1] if weights is None else weights
            if weights is None:
                self.remarks.append(f"of its {kind} cells with {nodes.shape[1]} nodes, only the corners are used")
            elif not is_collapsed.all():
                self.high_order.append(HighOrderCells(kind, nodes[~is_collapsed], weights))
            if is_collapsed.any():
                self.remarks.append(f"of its {kind} cells that repeat a node, only the corners are used")
        if dim == 2:
            return self.add_polygons(Ragged.from_rows(nodes[:, :corners]))
        sides = solid_sides(kind, nodes)
        return self.add_polyhedra(*(without_collapsed_sides(*sides) if is_collapsed.any() else sides))

    def add_faces(self, name: str, faces: Ragged) -> None:
        self.groups.setdefault(name, []).append(faces)

    def add_region(self, name: str, cells: Array) -> None:
        if len(cells):
            self.regions.setdefault(name, []).append(cells)

    def drop(self, name: str, why: str) -> None:
        self.dropped[name] = why

    def note_axis(self, axis: str) -> None:
        self.remarks.append(f'{AXISYMMETRIC}, but is solved as a plane flow unless you set axisymmetric = "{axis}"')
