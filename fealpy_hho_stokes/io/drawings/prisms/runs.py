"""Cut the straight passages out of a part, and fill them with long prisms. Gmsh's tetrahedra fill the rest.

The two ends of a run get the same triangles, as periodic sides do. A prism may face many of those.
"""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple

import gmsh
import numpy as np
import shapely
from scipy.spatial import cKDTree

from ....core.arrays import Array, lookup, norm
from ....core.ragged import Ragged
from ....mesh.cells.polygons import oriented
from ....mesh.generation.grading import graded_cuts
from ....mesh.generation.plans.cells import joined_triangles
from ...contents import Contents
from ..model import diagonal
from .directions import ALIGNED, edges_of_face, is_across, normals_of_face, points_of_edge
from .layers import Names, add_cells, add_nodes, add_walls, walls_between
from .passages import NEAR, Passage, diameter_of, facets_of_faces, find_passages

QUARTERS = np.linspace(0, 1, 5)


def _faces_of(solid: int) -> list[int]:
    return [abs(tag) for _, tag in gmsh.model.getBoundary([(3, solid)], combined=False, oriented=False)]


def _faces_in(solid: int) -> list[int]:
    """Those around a solid, and the sheets within it."""
    return _faces_of(solid) + [tag for dim, tag in gmsh.model.mesh.getEmbedded(3, solid) if dim == 2]


def _sheet(frame: Array, outline: shapely.Polygon, height: float) -> int:
    """A new plane face."""
    occ = gmsh.model.occ
    loops = []
    for ring in shapely.get_rings(outline):
        corners = shapely.get_coordinates(ring)[:-1] @ frame[:2] + height * frame[2]
        points = [occ.addPoint(*corner) for corner in corners]
        lines = [occ.addLine(a, b) for a, b in zip(points, points[1:] + points[:1], strict=True)]
        loops.append(occ.addCurveLoop(lines))
    return int(occ.addPlaneSurface(loops))


def _fragment(regions: dict[int, int], tools: list[tuple[int, int]]) -> dict[int, int]:
    """Cut solids by some tools, of which nothing stays outside them. Each piece inherits its solid's value."""
    occ = gmsh.model.occ
    _, pieces = occ.fragment([(3, tag) for tag in regions], tools)
    occ.synchronize()
    of_tools = {part for parts in pieces[len(regions) :] for part in parts} & set(gmsh.model.getEntities())
    occ.remove([part for part in of_tools if len(gmsh.model.getAdjacencies(*part)[0]) == 0], recursive=True)
    occ.synchronize()
    return {part: value for value, parts in zip(regions.values(), pieces, strict=False) for _, part in parts}


def _faces_under(points: Array, facets: dict[int, Array]) -> list[int]:
    """For each point (n, 3), the face with the nearest facet. Gmsh's own record of a cut face is not reliable."""
    face = np.repeat(list(facets), list(map(len, facets.values())))
    corners = np.concatenate(list(facets.values()))
    to_weights = np.linalg.pinv(corners[:, 1:] - corners[:, :1])
    nearest = []
    for point in points:
        weights = np.einsum("ni,nij->nj", point - corners[:, 0], to_weights)
        weights = np.maximum(np.column_stack([1 - weights.sum(axis=1), weights]), 0)
        on_facets = np.einsum("nc,nci->ni", weights / weights.sum(axis=1, keepdims=True), corners)
        nearest.append(int(face[norm(on_facets - point).argmin()]))
    return nearest


def _inherited_names(origin: dict[int, int], faces: Names, facets: dict[int, Array]) -> Names:
    """Those of the faces of the pieces, whose solids are in `origin`. The cuts themselves get none."""

    def is_cut(face: int) -> bool:
        solids = [origin[solid] for solid in gmsh.model.getAdjacencies(2, face)[0] if solid in origin]
        return len(solids) == 2 and solids[0] == solids[1]

    pieces = [face for face in sorted({face for solid in origin for face in _faces_in(solid)}) if not is_cut(face)]
    inner_points = []
    for corners in facets_of_faces(pieces).values():
        areas = norm(np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0]))
        inner_points.append(corners[areas.argmax()].mean(axis=0))
    wholes = _faces_under(np.array(inner_points), facets)
    return {piece: faces[whole] for piece, whole in zip(pieces, wholes, strict=True)}


class Run(NamedTuple):
    passage: Passage
    solid: int
    ends: list[int]  # its two flat faces, in the passage's direction
    wall_of_edge: dict[int, int]  # for the edges of the first


def _run_of(passage: Passage, solids: Iterable[int]) -> Run | None:
    """The solid that has been cut out for a passage, if each of its ends is one face."""
    direction = passage.frame[2]
    middle = np.append(passage.section.centroid.coords[0], np.mean(passage.ends)) @ passage.frame
    volume = passage.section.area * np.ptp(passage.ends)
    for solid in solids:
        is_there = norm(gmsh.model.occ.getCenterOfMass(3, solid) - middle) < NEAR * diameter_of(passage.section)
        if not is_there or abs(gmsh.model.occ.getMass(3, solid) / volume - 1) > 5 * NEAR:
            continue
        faces = np.array(_faces_of(solid))
        is_end = is_across(np.array([normals_of_face(face) for face in faces]), direction)
        ends = sorted(faces[is_end].tolist(), key=lambda face: gmsh.model.occ.getCenterOfMass(2, face) @ direction)
        if len(ends) != 2 or len(edges_of_face(ends[0])) != len(edges_of_face(ends[1])):
            return None
        rim = set(edges_of_face(ends[0]))
        wall_of_edge = {edge: wall for wall in faces[~is_end].tolist() for edge in edges_of_face(wall) if edge in rim}
        return Run(passage, solid, ends, wall_of_edge)
    return None


def _runs_of(passages: list[Passage], solids: Iterable[int]) -> list[Run]:
    return [run for passage in passages if (run := _run_of(passage, solids))]


def _marks_on_rims(run: Run) -> list[Array]:
    """Points (3,) that divide the closed edges of a run's ends, where those of its two ends turn opposite ways.

    Gmsh would copy the nodes of such an edge in the wrong order.
    """
    shift = np.ptp(run.passage.ends) * run.passage.frame[2]
    first, last = ([points_of_edge(edge, QUARTERS) for edge in edges_of_face(end)] for end in run.ends)
    marks = []
    for points in first:
        is_closed = norm(points[-1] - points[0]) < ALIGNED * diagonal()
        if is_closed and min(np.abs(points + shift - other).max() for other in last) > 10 * ALIGNED * diagonal():
            marks += [*points[1:-1], *(points[1:-1] + shift)]
    return marks


class Runs:
    """The runs of a drawing, which it is cut into. `regions` and `faces` name all its solids and faces from then on."""

    def __init__(self, regions: Names, faces: Names) -> None:
        self.regions = regions
        self.faces = faces
        self._runs: list[Run] = []
        if not {(3, tag) for tag in regions} <= set(gmsh.model.occ.getEntities(3)):  # only OpenCASCADE can cut
            return
        facets = facets_of_faces(list(faces))
        is_shared = {face for face in faces if len(set(gmsh.model.getAdjacencies(2, face)[0]) & regions.keys()) != 1}
        passages = []
        for solid in regions:
            passages += find_passages(solid, {face: facets[face] for face in _faces_in(solid)}, is_shared)
        knives = [_sheet(passage.frame, knife, at) for passage in passages for at, knife in passage.knives.items()]
        if not knives:
            return
        origin = _fragment({solid: solid for solid in regions}, [(2, knife) for knife in knives])
        self._runs = _runs_of(passages, origin)
        if marks := [mark for run in self._runs for mark in _marks_on_rims(run)]:
            origin = _fragment(origin, [(0, gmsh.model.occ.addPoint(*mark)) for mark in marks])
            self._runs = _runs_of(passages, origin)
        self.regions = {piece: regions[solid] for piece, solid in origin.items()}
        self.faces = _inherited_names(origin, faces, facets)
        self._names = self.regions, self.faces

    def take_out(self) -> None:
        """Leave only the runs' ends to Gmsh, which must mesh them alike. `regions` and `faces` lose the rest."""
        all_faces = list(self.faces)
        masters = gmsh.model.mesh.getPeriodic(2, all_faces)
        is_paired = {tag for pair in zip(all_faces, masters, strict=True) if pair[0] != pair[1] for tag in pair}
        for run in self._runs:
            # The end at a junction has the sizes that the junction needs, but a periodic side must keep its twin's.
            source, copy = sorted(run.ends, key=lambda end: (end not in is_paired, end in self.faces))
            shift = np.ptp(run.passage.ends) * run.passage.frame[2]
            transform = np.eye(4)
            transform[:3, 3] = shift if source == run.ends[0] else -shift
            gmsh.model.mesh.setPeriodic(2, [copy], [source], transform.ravel().tolist())

            walls = set(_faces_of(run.solid)) - set(run.ends)
            rims = {edge for end in run.ends for edge in edges_of_face(end)}
            seams = {edge for wall in walls for edge in edges_of_face(wall)} - rims
            for dim, tags in ((3, {run.solid}), (2, walls), (1, seams)):
                gmsh.model.removeEntities([(dim, tag) for tag in tags])
            self.regions = {tag: names for tag, names in self.regions.items() if tag != run.solid}
            self.faces = {tag: names for tag, names in self.faces.items() if tag not in walls}

    def add_to(self, contents: Contents, corner_tags: Array, size: float) -> None:
        """Add the prisms, once Gmsh's faces have their high order. `corner_tags` are those of the first nodes."""
        tags, coordinates, _ = gmsh.model.mesh.getNodes()
        points = coordinates.reshape(-1, 3)
        for run in self._runs:
            prisms = _Prisms(run, contents, corner_tags, size)
            region_names, face_names = self._names
            prisms.add_cells(region_names[run.solid])
            for edge, wall in run.wall_of_edge.items():
                _, (lines,), (nodes,) = gmsh.model.mesh.getElements(1, edge)
                nodes = nodes.astype(np.int64).reshape(len(lines), -1)
                inner_points = points[lookup(tags.astype(np.int64), nodes[:, 2:])]
                prisms.add_walls(wall, face_names[wall], lookup(corner_tags, nodes[:, :2]), inner_points)


def _triangles_of(face: int, corner_tags: Array) -> Array:
    _, (elements,), (nodes,) = gmsh.model.mesh.getElements(2, face)
    return lookup(corner_tags, nodes.astype(np.int64).reshape(len(elements), -1)[:, :3])


class _Prisms:
    """Those of one run. `node` (cuts + 2, n) numbers the first end's nodes, and their copies along the run."""

    def __init__(self, run: Run, contents: Contents, corner_tags: Array, size: float) -> None:
        self.contents = contents
        frame = run.passage.frame
        length = np.ptp(run.passage.ends)
        diameter = diameter_of(run.passage.section)
        distances = np.concatenate([[0], graded_cuts(length, diameter, diameter, size), [length]])
        self.shifts = distances[:, None] * frame[2]

        first, triangles = np.unique(_triangles_of(run.ends[0], corner_tags), return_inverse=True)
        last = np.unique(_triangles_of(run.ends[1], corner_tags))
        start = contents.node[first]
        misses, twin = cKDTree(contents.node[last]).query(start + self.shifts[-1])
        if len(first) != len(last) or misses.max() > 10 * ALIGNED * diagonal():
            raise RuntimeError("the two ends of a straight passage were not meshed alike")
        between = add_nodes(contents, start + self.shifts[1:-1, None])
        self.node = np.vstack([first, between, last[twin]])

        in_section = (start - start[0]) @ frame[:2].T
        triangles = triangles.reshape(-1, 3)
        is_clockwise = (oriented(in_section[triangles]) != in_section[triangles]).any(axis=(1, 2))
        self.triangles = Ragged.from_rows(triangles).flipped(is_clockwise)
        self.polygons, self.polygon_of_triangle = joined_triangles(in_section, self.triangles, size)

    def add_cells(self, names: list[str]) -> None:
        """Their faces across the run are the polygons, but at its two ends the triangles."""
        count = len(self.polygons)
        last = len(self.node) - 1

        def floor(level: int) -> tuple[Ragged, Array]:
            if level in (0, last):
                return self.triangles.renamed(self.node[level]), self.polygon_of_triangle
            return self.polygons.renamed(self.node[level]), np.arange(count)

        sides = []
        cell = []
        for layer in range(last):
            below, cell_above = floor(layer)
            above, cell_below = floor(layer + 1)
            walls = walls_between(*(self.polygons.renamed(nodes) for nodes in self.node[layer : layer + 2]))
            sides += [below.flipped(cell_above >= 0), above, walls]
            cell += [layer * count + part for part in (cell_above, cell_below, self.polygons.row)]
        numbers = add_cells(self.contents, sides, cell)
        for name in names:
            self.contents.add_region(name, numbers)

    def add_walls(self, face: int, names: list[str], ends: Array, inner_points: Array) -> None:
        """Over the segments of the first end's rim that have these `ends` (n, 2) and `inner_points` (n, m, 3)."""
        corners = self.node[:, lookup(self.node[0], ends)]
        inner = add_nodes(self.contents, inner_points + self.shifts[:, None, None])
        nodes = np.concatenate([corners[..., :1], inner, corners[..., 1:]], axis=2)
        add_walls(self.contents, face, names, np.vstack(list(nodes[:-1])), np.vstack(list(nodes[1:])))
