"""Hand an STL surface to Gmsh, and put Gmsh's coarse faces on its smooth shape. Only the child process imports this."""

from __future__ import annotations

import itertools
from collections.abc import Collection
from functools import partial

import gmsh
import numpy as np
from scipy.spatial import cKDTree

from ....base.options import SIDE_NAMES
from ....core.arrays import Array, lookup, ordered_keys
from .. import model
from ..curving import PATCH_ORDER, TRIANGLE, Faces, curved_triangles, elements, node_table
from ..fluid import BODY
from ..model import Drawing
from ..request import Request
from .facets import Facets, nested_shells, oriented, refuse_crossing, welded, with_lids
from .smooth import SmoothShape
from .stl import read_stl

LINE = 1  # Gmsh's number of that element


def _sides_of_box(box: Array) -> Array:
    """(12, 3, 3): two triangles for each side, in the order of SIDE_NAMES."""
    corners = np.array(list(itertools.product(*box))).reshape(2, 2, 2, 3)
    sides = [corners.take(end, axis).reshape(4, 3) for axis in range(3) for end in (0, 1)]
    return np.concatenate([side[[[0, 1, 3], [0, 3, 2]]] for side in sides])


def _named_facets(request: Request) -> tuple[Facets, dict[int, list[str]]]:
    """The closed surface of the fluid, and the names of those parts that have some."""
    corners, solid, titles = read_stl(request.path)
    distinct, part = np.unique(np.array(titles)[solid], return_inverse=True)
    names = {number: [str(title)] for number, title in enumerate(distinct) if title and len(distinct) > 1}
    facets, lids = with_lids(oriented(welded(corners, part)))
    if (box := request.within) is None:
        return facets, names | {lid: [f"opening{number}"] for number, lid in enumerate(lids, 1)}
    low = facets.point.min(axis=0)
    high = facets.point.max(axis=0)
    if len(box) != 3 or (low <= box[:, 0]).any() or (high >= box[:, 1]).any():
        place = f"it reaches from {np.round(low, 5).tolist()} to {np.round(high, 5).tolist()}"
        raise ValueError(f"`within` must have 6 numbers, for a box that holds all of an STL surface; {place}")
    first = facets.part.max() + 1
    own = {part: [f"{BODY}_{name}" if name in SIDE_NAMES[3] else name] for part, (name,) in names.items()}
    names = {part: [BODY, *own.get(part, [])] for part in range(first)}
    names |= {first + number: [name] for number, name in enumerate(SIDE_NAMES[3])}
    corners = np.concatenate([facets.point[facets.corners], _sides_of_box(box)])
    return oriented(welded(corners, np.append(facets.part, first + np.arange(12) // 2))), names


class Scan:
    """Gmsh cuts the smooth faces further, into pieces that it can lay flat. Those are the drawing's faces."""

    def __init__(self, request: Request) -> None:
        """Reads and checks the file, and builds its solids in Gmsh."""
        if request.cavity or request.half_section:
            what = "`cavity`" if request.cavity else "a half section"
            raise ValueError(f"{what} needs the true shape, which an STL file lacks; export the part as STEP")
        facets, names = _named_facets(request)
        refuse_crossing(facets)
        self.shape = SmoothShape(facets)
        piece = self._classify()
        facet_of_piece = {int(tag): facet for tag, facet in zip(*np.unique(piece, return_index=True), strict=True)}
        self.face_of_piece = {tag: int(self.shape.face[facet]) for tag, facet in facet_of_piece.items()}
        self.sides_of_edge = self._sharp_curves()
        gmsh.model.mesh.createGeometry()

        shell, solids = nested_shells(facets)
        regions: model.Names = {}
        for shells in solids:
            pieces = [[tag for tag, facet in facet_of_piece.items() if shell[facet] == number] for number in shells]
            tag = gmsh.model.geo.addVolume([gmsh.model.geo.addSurfaceLoop(tags) for tags in pieces])
            regions[tag] = [f"region{len(regions) + 1}" if request.within is None else "fluid"]
        gmsh.model.geo.synchronize()
        faces = {
            tag: names.get(facets.part[facet], [f"face{self.shape.face[facet] + 1}"])
            for tag, facet in facet_of_piece.items()
        }
        self.drawing = Drawing(3, regions, faces)

    def _classify(self) -> Array:
        """Give Gmsh the facets, and the borders of their smooth faces. Returns the tag of each facet's piece."""
        facets = self.shape.facets
        surface = gmsh.model.addDiscreteEntity(2)
        gmsh.model.mesh.addNodes(2, surface, np.arange(len(facets.point)) + 1, facets.point.ravel())
        gmsh.model.mesh.addElementsByType(surface, TRIANGLE, [], facets.corners.ravel() + 1)
        of_side = np.repeat(self.shape.face, 3)
        if (is_border := of_side < of_side[facets.twin]).any():
            ends = np.column_stack([facets.start[is_border], facets.end[is_border]])
            gmsh.model.mesh.addElementsByType(gmsh.model.addDiscreteEntity(1), LINE, [], ends.ravel() + 1)
        gmsh.model.mesh.classifySurfaces(np.pi, boundary=True, forReparametrization=True, curveAngle=np.pi)
        node = node_table()
        centres = cKDTree(facets.point[facets.corners].mean(axis=1))
        tags = np.zeros(len(facets.corners), dtype=int)
        for tag in model.tags_of(2):
            for _, corners in elements(2, tag):
                tags[centres.query(node[corners].mean(axis=1))[1]] = tag
        return tags

    def _sides_of(self, dim: int) -> dict[int, Array]:
        """For each of Gmsh's curves or surfaces, our side that each of its elements starts with, or -1."""
        facets = self.shape.facets
        point = cKDTree(facets.point).query(node_table())[1]
        ends = {tag: point[nodes[:, :2]] for tag in model.tags_of(dim) for _, nodes in elements(dim, tag)}
        if not ends:
            return {}
        sides = lookup(ordered_keys(facets.start, facets.end), ordered_keys(*np.concatenate(list(ends.values())).T))
        return dict(zip(ends, np.split(sides, np.cumsum(list(map(len, ends.values())))[:-1]), strict=True))

    def _sharp_curves(self) -> dict[int, Array]:
        return {
            tag: sides[sides >= 0]
            for tag, sides in self._sides_of(1).items()
            if self.shape.is_sharp[sides].mean() > 0.5
        }

    def _face_at_curve(self, curve: int) -> int:
        return self.face_of_piece[gmsh.model.getAdjacencies(1, curve)[0][0]]

    def _onto_shape(self, dim: int, tag: int, targets: Array) -> Array:
        if dim == 1 and tag in self.sides_of_edge:
            return self.shape.on_edge(self.sides_of_edge[tag], targets)
        return self.shape.on_face(self._face_at_curve(tag) if dim == 1 else self.face_of_piece[tag], targets)

    def curved_faces(self, dim: int, tags: Collection[int]) -> list[Faces]:
        """As the function of that name. It also moves Gmsh's nodes from the facets to the smooth shape."""
        for kind, tag in gmsh.model.getEntities(1) + gmsh.model.getEntities(2):
            nodes, points, _ = gmsh.model.mesh.getNodes(kind, tag)
            moved = self._onto_shape(kind, tag, points.reshape(-1, 3)) if len(nodes) else points
            for number, point in zip(nodes, moved, strict=True):
                gmsh.model.mesh.setNode(number, point, [])
        node = node_table()
        along = (np.arange(1, PATCH_ORDER[dim]) / PATCH_ORDER[dim])[:, None]
        lines = {}
        for curve in model.tags_of(1):
            for _, ends in elements(1, curve):
                chords = (1 - along) * node[ends[:, :1]] + along * node[ends[:, 1:]]
                lines[curve] = ends, self._onto_shape(1, curve, chords.reshape(-1, 3)).reshape(chords.shape)
        faces = []
        for tag in tags:
            ((_, corners),) = elements(2, tag)
            if self.shape.is_flat(self.face_of_piece[tag]):
                faces.append(Faces(tag, "triangle", corners, node[corners], np.eye(3)))
                continue
            rim = [lines[curve] for curve in model.faces_of(2, [tag])]
            ends, on_lines = (np.concatenate(parts) for parts in zip(*rim, strict=True))
            faces.append(curved_triangles(tag, corners, node, ends, on_lines, partial(self._onto_piece, tag)))
        return faces

    def _onto_piece(self, tag: int, targets: Array, _: Array) -> Array:
        return self._onto_shape(2, tag, targets.reshape(-1, 3)).reshape(targets.shape) if len(targets) else targets

    def deviations(self, blocks: list[Faces]) -> tuple[Array, Array]:
        """The centres (n, 3) of the coarse faces, and how far (n,) the facets leave their true shape in doubt."""
        centres = [block.points[:, :3].mean(axis=1) for block in blocks]
        doubts = [self.shape.deviation_at(self.face_of_piece[block.tag], block.points) for block in blocks]
        return np.concatenate(centres), np.concatenate(doubts)
