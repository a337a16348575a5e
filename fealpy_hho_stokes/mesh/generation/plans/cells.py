"""From an outline to the cells of its plan."""

from __future__ import annotations

import cmath
import itertools

import numpy as np
import shapely

from ....core.arrays import Array
from ....core.ragged import Ragged
from ...cells.polygons import as_shapely
from ..grading import graded_cuts
from .outline import Outline, Point
from .tiling import Tiling, cross, edges_of
from .triangles import ROUND_OFF, Triangulation

# In a shallow area, a side wall is felt for about one depth. These are in depths.
LAYER_WIDTH = 1.25
LEAST_CORE = 0.5  # the half-width of what remains between two layers
# Two cells are joined if their union is no longer than so many times their common edge.
LONGEST_QUADRILATERAL, LONGEST_POLYGON = 2.0, 1.5
MOST_SIDES = 16  # of one cell for a whole section. A cell's cost grows with the cube of its faces
DIAGONAL = 1.5  # of the largest cell, over its side: a little more than a square's
LONG = 8  # a cell that is more times as long as it is wide gets shorter ones at its ends
SAME_PLACE = 1e-7  # on a side, as a fraction of it


def _with_wall_layer(area: shapely.Polygon, depth: float) -> Array:
    """The polygons of an area: a layer along its border, and the cores within that, wherever it is wide enough."""
    slack = LEAST_CORE * depth / 4
    core = area.buffer(-(LAYER_WIDTH + LEAST_CORE) * depth, join_style="mitre")
    core = core.simplify(slack).buffer(LEAST_CORE * depth, join_style="mitre", mitre_limit=1.5)
    core = core.simplify(slack / 10)  # a buffer may repeat a corner
    cores = [part for part in shapely.get_parts(core) if not part.is_empty and area.contains_properly(part)]
    if not cores:
        return np.array([area])
    borders = shapely.get_parts(shapely.boundary([area, *cores]))
    parts = shapely.get_parts(shapely.polygonize(borders))
    return parts[shapely.contains(area, shapely.point_on_surface(parts))]


def _is_convex(corners: list[Point]) -> bool:
    sides = [end - start for start, end in zip(corners, corners[1:] + corners[:1], strict=True)]
    turns = [cmath.phase(after / before) for before, after in zip(sides, sides[1:] + sides[:1], strict=True)]
    return min(turns) > -ROUND_OFF and max(turns) < cmath.pi - ROUND_OFF


def _cuts_off_a_sliver(tiling: Tiling, a: int, b: int) -> bool:
    """Whether all other edges of a cell at this one are bent. Such a cell is hardly thicker than their gaps."""
    cells = (tiling.loops[tiling.left[edge]] for edge in ((a, b), (b, a)))
    return any(sum(not tiling.outline.is_bent(*edge) for edge in edges_of(loop)) == 1 for loop in cells)


def _join_triangles(tiling: Tiling, largest: float) -> None:
    """Take out the longest edges, wherever that leaves a convex cell that is not much larger."""
    points = tiling.points
    edges = [(a, b) for a, b in tiling.left if a < b and not tiling.is_fixed(a, b)]
    for a, b in sorted(edges, key=lambda edge: -abs(points[edge[1]] - points[edge[0]])):
        corners = [points[node] for node in tiling.union(a, b)]
        diameter = max(abs(one - other) for one, other in itertools.combinations(corners, 2))
        longest = LONGEST_QUADRILATERAL if len(corners) == 4 else LONGEST_POLYGON
        is_compact = diameter <= longest * abs(points[b] - points[a])
        if (is_compact or _cuts_off_a_sliver(tiling, a, b)) and diameter <= largest and _is_convex(corners):
            tiling.join(a, b)


def joined_triangles(node: Array, triangles: Ragged, largest: float) -> tuple[Ragged, Array]:
    """Convex polygons that are made of counterclockwise triangles, and the polygon that each triangle is in.

    A convex outline with few sides is one polygon, unless it is more than `largest` across.
    """
    tiling = Tiling(Outline(node, [], largest))
    for triangle in triangles.values.reshape(-1, 3).tolist():
        tiling.add(triangle, 0)
    following = {a: b for a, b in tiling.left if tiling.is_fixed(a, b)}
    rim = [min(following)]
    while following[rim[-1]] not in rim:
        rim.append(following[rim[-1]])
    is_small = len(rim) == len(following) <= MOST_SIDES and np.ptp(node, axis=0).max() <= largest
    if is_small and _is_convex([tiling.points[corner] for corner in rim]):
        return Ragged.from_rows([rim]), np.zeros(len(triangles), dtype=int)
    _join_triangles(tiling, DIAGONAL * largest)
    polygons = Ragged.from_rows(list(tiling.loops.values()))
    middles = shapely.points(node[triangles.values].reshape(-1, 3, 2).mean(axis=1))
    return polygons, shapely.STRtree(as_shapely(node[polygons.values], polygons)).nearest(middles)


def _node_at(tiling: Tiling, a: int, b: int, fraction: float, reach: float) -> int:
    """The node at a fraction of an edge: one of its ends if that is within reach, or if the edge is bent."""
    length = abs(tiling.points[b] - tiling.points[a])
    if min(fraction, 1 - fraction) * length < reach or tiling.outline.is_bent(a, b):
        return a if fraction < 0.5 else b
    return tiling.split(a, b, fraction)


def _grade_long_cell(tiling: Tiling, cell: int) -> None:
    """Cut a long cell across, near both its ends. Between them the flow no longer changes."""
    points = tiling.points
    along = max((points[b] - points[a] for a, b in edges_of(tiling.loops[cell])), key=abs)
    along /= abs(along)
    turned = np.array([points[node] / along for node in tiling.loops[cell]])
    length = np.ptp(turned.real)
    width = np.ptp(turned.imag)
    for position in turned.real.min() + graded_cuts(length, width, width) if length > LONG * width else []:
        ends = []
        for a, b in list(edges_of(tiling.loops[cell])):
            start = (points[a] / along).real
            end = (points[b] / along).real
            if (start < position) != (end < position):
                ends.append((start > end, _node_at(tiling, a, b, (position - start) / (end - start), width / 2)))
        (_, lower), (_, upper) = sorted(ends)
        chord = points[upper] - points[lower]
        sides = [cross(chord, points[node] - points[lower]) for node in tiling.loops[cell]]
        if min(max(sides), -min(sides)) > ROUND_OFF * length**2:
            cell = tiling.cut(cell, lower, upper)[0]


def _match_sides(tiling: Tiling, one: int, other: int, shift: Point) -> None:
    """Give a straight curve the nodes of another, which a shift takes onto it."""
    outline = tiling.outline
    points = tiling.points
    wanted = [points[node] + shift for edge, span in outline.spans.items() if span.curve == one for node in edge]
    edges = [edge for edge, span in outline.spans.items() if span.curve == other]
    for a, b in edges:
        for point in wanted:
            fraction = ((point - points[a]) / (points[b] - points[a])).real
            if SAME_PLACE < fraction < 1 - SAME_PLACE:
                new = tiling.split(a, b, fraction)
                edges += [(a, new), (new, b)]
                break


def plan_cells(
    outline: Outline, areas: Array, depths: Array, largest: float, twins: list[tuple[int, int, Point]]
) -> tuple[Ragged, Array]:
    """Convex cells on the outline's nodes, and the area that each lies in.

    `areas` are Shapely's polygons, and `depths` those of the fluid over them. Edges are about `largest` long at most.
    Each of the `twins` is two straight curves and the shift between them, and they get matching nodes.
    """
    parts = [_with_wall_layer(area, depth) for area, depth in zip(areas, depths, strict=True)]
    area_of_part = np.repeat(np.arange(len(areas)), list(map(len, parts)))
    tiling = Triangulation(outline, np.concatenate(parts))
    tiling.refine(DIAGONAL * largest)
    _join_triangles(tiling, DIAGONAL * largest)
    for cell in list(tiling.loops):
        _grade_long_cell(tiling, cell)
    for one, other, shift in twins:
        _match_sides(tiling, one, other, shift)
        _match_sides(tiling, other, one, -shift)
    return Ragged.from_rows(list(tiling.loops.values())), area_of_part[list(tiling.area.values())]
