"""Find the straight passages of constant section in a solid, from a rough tessellation of its faces."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import gmsh
import numpy as np
import shapely

from ....core.arrays import Array, lookup, norm
from ..model import diagonal
from .directions import ALIGNED, distinct, edges_of_face, frame_of, is_along, normals_of_face, points_of_edge
from .imprint import FRACTIONS

FACET_ANGLE = 0.2  # radians. The facets then miss a round wall by 0.5% of its radius
NEAR = 0.02  # of a section's diameter: what is nearer to it may touch its true shape
MARGIN = 0.5  # diameters of a passage, which are left to the tetrahedra of a junction
SHORTEST = 1.0  # diameters. A shorter run saves no cells


class Passage(NamedTuple):
    solid: int
    frame: Array  # (3, 3) the section's two axes, and the direction
    section: shapely.Polygon
    ends: tuple[float, float]  # along the direction
    knives: dict[float, shapely.Polygon]  # at each end where the fluid goes on, a sheet that cuts this passage alone


def diameter_of(section: shapely.Polygon) -> float:
    return 2 * float(shapely.minimum_bounding_radius(section))


def facets_of_faces(faces: list[int]) -> dict[int, Array]:
    """The corners (n, 3, 3) of OpenCASCADE's facets, which are as long as a face is straight."""
    gmsh.option.setNumber("Mesh.StlAngularDeflection", FACET_ANGLE)
    gmsh.option.setNumber("Mesh.StlLinearDeflectionRelative", 1)
    gmsh.option.setNumber("Mesh.StlLinearDeflection", NEAR)
    gmsh.model.mesh.importStl()
    tags, coordinates, _ = gmsh.model.mesh.getNodes()
    facets = {}
    for face in faces:
        corners = gmsh.model.mesh.getElementsByType(2, face)[1]
        facets[face] = coordinates.reshape(-1, 3)[lookup(tags, corners)].reshape(-1, 3, 3)
    gmsh.model.mesh.clear()
    return facets


class _View:
    """A solid, seen along one direction. An obstacle is a facet or a part of an edge that does not run that way."""

    def __init__(self, frame: Array, facets: Array, obstacles: Array) -> None:
        self.facets = facets @ frame.T
        self.obstacles = obstacles @ frame.T
        self.slack = ALIGNED * diagonal()
        self.low = self.obstacles[..., 2].min(axis=1)
        self.high = self.obstacles[..., 2].max(axis=1)
        self.shadows = shapely.convex_hull(shapely.multipoints(self.obstacles[..., :2]))
        self.tree = shapely.STRtree(self.shadows)

    def sections(self, height: float) -> Array:
        """Shapely's polygons for the solid's sections at a height."""
        above = self.facets[..., 2] > height
        facet, corner = np.nonzero(above != np.roll(above, -1, axis=1))
        start = self.facets[facet, corner]
        end = self.facets[facet, (corner + 1) % 3]
        lower, upper = np.where(above[facet, corner, None], [end, start], [start, end])
        points = lower + (upper - lower) * (height - lower[:, 2:]) / (upper[:, 2:] - lower[:, 2:])
        lines = shapely.multilinestrings(points[:, :2].reshape(-1, 2, 2))
        area = shapely.build_area(shapely.unary_union(lines, grid_size=self.slack))
        return shapely.get_parts(shapely.simplify(area, 2 * self.slack))

    def _near(self, section: shapely.Polygon) -> Array:
        return self.tree.query(section, "dwithin", NEAR * diameter_of(section))

    def stretch(self, section: shapely.Polygon, height: float) -> tuple[float, float, bool]:
        """The range around a height in which a section meets obstacles all along, or none; and whether it is free."""
        near = self._near(section)
        order = near[np.argsort(self.low[near])]
        starts = np.append(self.low[order], np.inf)
        reached = np.append(-np.inf, np.maximum.accumulate(self.high[order]))
        is_gap = starts > reached + self.slack
        borders = np.stack([reached[is_gap], starts[is_gap]], axis=1).ravel()
        position = np.searchsorted(borders, height)
        return borders[position - 1], borders[position], bool(position % 2)

    def is_closed_at(self, section: shapely.Polygon, height: float) -> bool:
        """Whether flat faces at this height are all that meets the section, and cover just that."""
        near = self._near(section)
        near = near[(self.low[near] < height + self.slack) & (self.high[near] > height - self.slack)]
        if (self.high[near] - self.low[near] > self.slack).any():
            return False
        cover = shapely.union_all(self.shadows[near])
        return bool(shapely.symmetric_difference(cover, section).area < NEAR * section.area)

    def knife(self, section: shapely.Polygon, height: float) -> shapely.Polygon:
        """A little more than the section, which reaches no other."""
        distances = shapely.distance(self.sections(height), section)
        reach = min(2 * NEAR * diameter_of(section), distances[distances > 0].min(initial=np.inf) / 2)
        return section.buffer(reach, join_style="mitre").simplify(reach / 4)


def _passages_at_edge(solid: int, frame: Array, view: _View, edge: Array, found: list[Passage]) -> Iterator[Passage]:
    """Those beside a straight edge (2, 3), in the view's coordinates, that are not yet `found`."""
    place = shapely.Point(edge[0, :2])
    ranges = [(edge[:, 2].min(), edge[:, 2].max())]
    for low, high in ranges:
        height = low + 0.47 * (high - low)  # not the middle, where a symmetric part has its nodes
        sections = view.sections(height)
        if len(sections) == 0:
            continue
        section = sections[shapely.distance(sections, place).argmin()]
        start, end, is_free = view.stretch(section, height)
        diameter = diameter_of(section)
        narrowest = 4 * section.area / section.length
        ranges += [(a, b) for a, b in ((low, start), (end, high)) if narrowest < b - a < high - low]
        if not is_free or any(
            other.section.intersects(section) and start <= sum(other.ends) / 2 <= end for other in found
        ):
            continue
        is_open = [not view.is_closed_at(section, at) for at in (start, end)]
        ends = (start + is_open[0] * MARGIN * diameter, end - is_open[1] * MARGIN * diameter)
        if ends[1] - ends[0] > SHORTEST * diameter:
            knives = {at: view.knife(section, at) for at, cuts in zip(ends, is_open, strict=True) if cuts}
            yield Passage(solid, frame, section, ends, knives)


def find_passages(solid: int, facets: dict[int, Array], is_shared: set[int]) -> list[Passage]:
    """In a solid that has these faces. No passage runs along those that it shares with another."""
    faces = list(facets)
    normals = np.array([normals_of_face(face) for face in faces])
    tags = {edge for face in faces for edge in edges_of_face(face)}
    edges = np.array([points_of_edge(edge, FRACTIONS) for edge in sorted(tags)])
    chords = edges[:, -1] - edges[:, 0]
    lengths = norm(np.diff(edges, axis=1)).sum(axis=1)
    is_straight = (lengths < (1 + ALIGNED**2 * 1e3) * norm(chords)) & (lengths > ALIGNED * diagonal())

    passages = []
    for direction in distinct(chords[is_straight] / lengths[is_straight, None]):
        is_parallel = is_straight & (norm(np.cross(chords, direction)) < ALIGNED * lengths)
        is_wall = is_along(normals, direction) & ~np.isin(faces, list(is_shared))
        if not is_wall.any():
            continue
        others = edges[~is_parallel]
        of_edges = np.stack([others[:, :-1], others[:, 1:], others[:, 1:]], axis=2).reshape(-1, 3, 3)
        of_faces = [facets[face] for face, runs_along in zip(faces, is_wall, strict=True) if not runs_along]
        frame = frame_of(direction)
        view = _View(frame, np.concatenate(list(facets.values())), np.concatenate([of_edges, *of_faces]))
        found: list[Passage] = []
        for edge in edges[is_parallel][:, [0, -1]] @ frame.T:
            found.extend(_passages_at_edge(solid, frame, view, edge, found))
        passages += found
    return passages
