"""Delaunay triangles that grow quickly away from small features, and stay long in passages.

This is Ruppert's refinement with Üngör's off-centres. It leaves alone the thin triangles between two parallel walls.
"""

from __future__ import annotations

import cmath
import heapq
import math

import shapely

from ....core.arrays import Array
from ....core.polygons import cross2
from .outline import Edge, Outline, Point
from .tiling import Tiling, cross, edges_of, starting_at

THINNEST = 4  # a triangle's longest edge over its shortest, outside passages
GROWTH = 1.8  # a new node's distance from a short edge, over that edge's length
FLATTEST = 1.5  # a wall that reaches further than so many times its distance past a node, both ways, gets a node there
PARALLEL = math.radians(20)  # two walls at a smaller angle form a passage
ROUND_OFF = 1e-9  # in angles, and in areas over squared lengths
MOST_NEW_NODES = 40  # for each of the first triangles. Only walls that touch each other would ask for more


def _distance_to_edge(point: Point, start: Point, end: Point) -> float:
    fraction = ((point - start) / (end - start)).real
    return abs(start + min(max(fraction, 0), 1) * (end - start) - point)


def _turns_left(a: Point, b: Point, c: Point) -> bool:
    return cross(b - a, c - a) > ROUND_OFF * abs(b - a) * abs(c - a)


class Triangulation(Tiling):
    """A constrained Delaunay triangulation, whose fixed edges are the segments and the borders of the areas."""

    def __init__(self, outline: Outline, areas: Array) -> None:
        """Of Shapely's polygons. Those of their vertices that are no nodes of the outline become nodes."""
        super().__init__(outline)
        number = {point: i for i, point in enumerate(self.points)}
        for area, polygon in enumerate(areas):
            corners = shapely.get_coordinates(shapely.constrained_delaunay_triangles(polygon)).reshape(-1, 4, 2)[:, :3]
            is_clockwise = cross2(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0]) < 0
            corners[is_clockwise] = corners[is_clockwise, ::-1]
            for triangle in (corners[..., 0] + 1j * corners[..., 1]).tolist():
                for point in triangle:
                    if point not in number:
                        number[point] = outline.add(point)
                self.add([number[point] for point in triangle], area)
        self._waiting: list[tuple[float, int]] = []
        self._flip_from(list(self.left))

    def _apex(self, a: int, b: int) -> int:
        """The third node of the triangle on the left of an edge."""
        return sum(self.loops[self.left[a, b]]) - a - b

    def _flip_from(self, edges: list[Edge]) -> None:
        """Lawson's flips: an edge goes if the two angles that face it sum to more than π."""
        points = self.points
        while edges:
            a, b = edges.pop()
            if self.is_fixed(a, b):
                continue
            c = self._apex(a, b)
            d = self._apex(b, a)
            at_c = abs(cmath.phase((points[b] - points[c]) / (points[a] - points[c])))
            at_d = abs(cmath.phase((points[a] - points[d]) / (points[b] - points[d])))
            if at_c + at_d > math.pi + ROUND_OFF:
                for cell in self.cut(self.join(a, b), c, d):
                    self._wait(cell)
                edges += [(a, d), (d, b), (b, c), (c, a)]

    def _wait(self, cell: int) -> None:
        """Small triangles are looked at first."""
        shortest = min(abs(self.points[b] - self.points[a]) for a, b in edges_of(self.loops[cell]))
        heapq.heappush(self._waiting, (shortest, cell))

    def _fan_out(self, cell: int, new: int) -> list[Edge]:
        """Replace a cell by the triangles from a node in it, or on it, to its edges. Returns those edges."""
        edges = [edge for edge in edges_of(self.loops[cell]) if new not in edge]
        area = self.remove(cell)
        for a, b in edges:
            self._wait(self.add([a, b, new], area))
        return edges

    def _split_wall(self, a: int, b: int, fraction: float) -> bool:
        """Put a node on a fixed edge, unless its curve would take that node beyond a triangle's other corner."""
        points = self.points
        point = self.outline.point_between(a, b, fraction)
        sides = [(start, end) for start, end in ((a, b), (b, a)) if (start, end) in self.left]
        for start, end in sides:
            apex = points[self._apex(start, end)]
            if not (_turns_left(points[start], point, apex) and _turns_left(point, points[end], apex)):
                return False
        cells = [self.left[side] for side in sides]
        new = self.split(a, b, fraction)
        self._flip_from([edge for cell in cells for edge in self._fan_out(cell, new)])
        return True

    def _surroundings(self, cell: int, point: Point, radius: float) -> tuple[list[int], list[Edge]]:
        """The triangles that a disc reaches from a cell without crossing a fixed edge, and those fixed edges."""
        cells = [cell]
        walls = []
        for reached in cells:
            for a, b in edges_of(self.loops[reached]):
                if _distance_to_edge(point, self.points[a], self.points[b]) >= radius:
                    continue
                if self.is_fixed(a, b):
                    walls.append((a, b))
                elif self.left[b, a] not in cells:
                    cells.append(self.left[b, a])
        return cells, walls

    def _holds(self, cell: int, point: Point) -> bool:
        points = self.points
        return not any(_turns_left(points[b], points[a], point) for a, b in edges_of(self.loops[cell]))

    def _add_node(self, cell: int, point: Point, spacing: float) -> bool:
        """Add a node near a cell, or else one on a wall that is too near. It keeps `spacing` from all other nodes."""
        points = self.points
        corner_distance = min(abs(points[node] - point) for node in self.loops[cell])
        cells, walls = self._surroundings(cell, point, max(corner_distance, spacing))
        near_walls = [(a, b) for a, b in walls if _distance_to_edge(point, points[a], points[b]) < spacing]
        nodes = {node for near in cells for node in self.loops[near]}
        holders = [near for near in cells if self._holds(near, point)]

        def has_room(place: Point) -> bool:
            return all(abs(points[node] - place) >= spacing for node in nodes)

        if holders and not near_walls:
            if not has_room(point):
                return False
            self._flip_from(self._fan_out(holders[0], self.outline.add(point)))
            return True
        for a, b in near_walls or walls:
            fraction = ((point - points[a]) / (points[b] - points[a])).real
            foot = points[a] + fraction * (points[b] - points[a])
            if 0 < fraction < 1 and has_room(foot) and self._split_wall(a, b, fraction):
                return True
        return False

    def _is_in_passage(self, a: int, b: int, c: int, length: float) -> bool:
        """Whether the edge (a, b) is a wall that runs beside another from c. Both are about so long."""
        points = self.points
        along = points[b] - points[a]
        if not self.is_fixed(a, b) or abs(along) < length / 2:
            return False
        for node in starting_at(self.loops[self.left[a, b]], c)[1:]:
            if self.is_fixed(c, node):
                continue
            beyond = self._apex(c, node) if self.left[c, node] != self.left[a, b] else self._apex(node, c)
            opposite = points[beyond] - points[c]
            is_parallel = abs(cross(along, opposite)) < math.sin(PARALLEL) * abs(along) * abs(opposite)
            if self.is_fixed(c, beyond) and is_parallel and abs(opposite) > length / 2:
                return True
        return False

    def _improve(self, cell: int, largest: float) -> bool:
        """Add one node, if the triangle is flat against a wall, too thin or too large."""
        points = self.points
        turns = [starting_at(self.loops[cell], node) for node in self.loops[cell]]
        turns.sort(key=lambda turn: abs(points[turn[1]] - points[turn[0]]))
        a, b, c = turns[-1]
        longest = abs(points[b] - points[a])
        foot = (points[c] - points[a]) / (points[b] - points[a])  # c, where the edge runs from 0 to 1
        if self.is_fixed(a, b) and min(foot.real, 1 - foot.real) > FLATTEST * foot.imag:
            return self._split_wall(a, b, foot.real)

        a, b, c = turns[0]
        short = points[b] - points[a]
        if longest > largest:
            return self._add_node(cell, (points[a] + points[b] + 2 * points[c]) / 4, largest / 4)
        is_wedge = self.is_fixed(b, c) and self.is_fixed(c, a)
        if longest <= THINNEST * abs(short) or is_wedge:
            return False
        if any(self._is_in_passage(a, b, c, longest) for a, b, c in turns[1:]):
            return False
        return self._add_node(cell, points[a] + short * (0.5 + GROWTH * 1j), abs(short))

    def refine(self, largest: float) -> None:
        """Add nodes until no triangle asks for one. No edge should be longer than `largest`."""
        for cell in self.loops:
            self._wait(cell)
        area = sum(cross(*(self.points[node] - self.points[a] for node in rest)) for a, *rest in self.loops.values())
        most_nodes = len(self.points) + MOST_NEW_NODES * (len(self.loops) + area / largest**2)
        while self._waiting and len(self.points) < most_nodes:
            _, cell = heapq.heappop(self._waiting)
            if cell in self.loops and self._improve(cell, largest) and cell in self.loops:
                self._wait(cell)
