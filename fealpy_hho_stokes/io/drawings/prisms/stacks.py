"""Parts whose faces all lie across one direction or along it: chips, steps, ducts and coaxial tubes.

Such a part is a stack of slabs, each an extrusion. All their outlines are meshed on one plane, the plan, and each
cell of the plan carries a prism wherever there is fluid over it.
"""

from __future__ import annotations

import itertools
from typing import NamedTuple

import gmsh
import numpy as np
import shapely

from ....core.arrays import Array, norm
from ....core.polygons import cross2
from ....core.ragged import Ragged
from ....mesh.generation.grading import graded_cuts
from ....mesh.generation.plans.cells import LAYER_WIDTH, plan_cells
from ....mesh.generation.plans.outline import Outline, Point
from ...contents import Contents
from ..model import diagonal
from .directions import ALIGNED, distinct, edges_of_face, frame_of, is_across, is_along, normals_of_face, points_of_edge
from .imprint import FRACTIONS, Imprint
from .layers import Names, add_cells, add_flat_faces, add_nodes, add_walls, walls_between

NONE = 0  # in place of the tag of a solid or a face

OUTWARD_ROOM = 4  # which leaves δ/w below 0.5
COMPACT = 6  # a part is compact if its diagonal is less than so many times its narrowest passage


class Stack(NamedTuple):
    frame: Array  # (3, 3) the plan's two axes, and the direction
    levels: Array  # the ascending heights of the faces across it
    level_of_edge: dict[int, int]  # for the edges across it
    floors: list[int]  # the faces across it
    walls: list[int]  # the faces along it


def _stack_along(direction: Array, faces: list[int], normals: Array, edges: dict[int, Array]) -> Stack | None:
    """`normals` (faces, n, 3) and `edges` are samples of the drawing."""
    is_floor = is_across(normals, direction)
    if not (is_floor | is_along(normals, direction)).all():
        return None
    slack = ALIGNED * diagonal()
    frame = frame_of(direction)
    extent = np.ptp(np.array(list(edges.values())) @ frame.T, axis=1)
    is_level = extent[:, 2] < slack
    is_upright = norm(extent[:, :2]) < slack
    if not (is_level | is_upright).all():
        return None
    level_edges = np.array(list(edges))[is_level & ~is_upright].tolist()
    heights = np.array([edges[edge][0] @ direction for edge in level_edges])
    ascending = np.sort(heights)
    levels = ascending[np.append(True, np.diff(ascending) > slack)]
    level_of_edge = dict(zip(level_edges, (np.searchsorted(levels, heights, "right") - 1).tolist(), strict=True))
    tags = np.array(faces)
    return Stack(frame, levels, level_of_edge, tags[is_floor].tolist(), tags[~is_floor].tolist())


def find_stack(faces: list[int], sheets: set[int]) -> Stack | None:
    """If the part is a stack in several directions, that with the fewest levels, and then the shallowest.

    The `sheets` lie within a solid. They must be floors, since a plan's cells follow no line that ends in the open.
    """
    normals = np.array([normals_of_face(face) for face in faces])
    is_flat = norm(normals - normals[:, :1]).max(axis=1) < ALIGNED
    edges = {edge: points_of_edge(edge, FRACTIONS) for face in faces for edge in edges_of_face(face)}
    stacks = [_stack_along(direction, faces, normals, edges) for direction in distinct(normals[is_flat, 0])]
    found = [stack for stack in stacks if stack and sheets.isdisjoint(stack.walls)]
    return min(found, key=lambda stack: (len(stack.levels), np.ptp(stack.levels)), default=None)


class Columns:
    """What lies over each area of a plan.

    areas    Shapely's polygons for those with some fluid
    floor    (areas, levels) the face at each level, or NONE
    solid    (areas, levels − 1) the solid in each slab, or NONE
    depth    (areas,) that of the shallowest fluid
    width    (levels − 1,) that of the narrowest passage in each slab: twice its area over its perimeter
    """

    def __init__(self, stack: Stack, imprint: Imprint, outline: Outline, solids: list[int]) -> None:
        """Walks up through the levels. Each face leads from one of its two sides to the other."""
        areas = outline.areas()
        inner_points = shapely.point_on_surface(areas)
        floor = np.full((len(areas), len(stack.levels)), NONE)
        both_sides = np.zeros(floor.shape, dtype=int)  # the sum of the two solids
        for face in stack.floors:
            edges = [edge for edge in edges_of_face(face) if edge in stack.level_of_edge]
            curves = {curve for edge in edges for curve in imprint.pieces[edge]}
            covered = shapely.build_area(shapely.multilinestrings(outline.lines(curves)))
            shapely.prepare(covered)
            place = shapely.contains(covered, inner_points), stack.level_of_edge[edges[0]]
            floor[place] = face
            both_sides[place] = sum(set(gmsh.model.getAdjacencies(2, face)[0].tolist()) & set(solids))
        solid = np.full(floor.shape, NONE)
        for level in range(len(stack.levels)):
            below = solid[:, level - 1] if level else NONE
            solid[:, level] = np.where(both_sides[:, level], both_sides[:, level] - below, below)
        if solid[:, -1].any() or not np.isin(solid, [NONE, *solids]).all():
            raise RuntimeError("the faces of the stack do not close")

        has_fluid = solid.any(axis=1)
        self.areas = areas[has_fluid]
        self.floor = floor[has_fluid]
        self.solid = solid[has_fluid, :-1]
        changes = np.diff((self.solid != NONE).astype(int), axis=1, prepend=0, append=0)
        area, bottom = np.nonzero(changes > 0)
        top = np.nonzero(changes < 0)[1]
        self.depth = np.full(len(self.areas), np.inf)
        np.minimum.at(self.depth, area, stack.levels[top] - stack.levels[bottom])
        sections = [shapely.get_parts(shapely.union_all(self.areas[solid != NONE])) for solid in self.solid.T]
        widths = [2 * shapely.area(passages) / shapely.length(passages) for passages in sections]
        self.width = np.array([width.min(initial=np.inf) for width in widths])

    def room(self, lines: Array) -> Array:
        """(n,): the width of the wall layers at some lines, which cross segments in the direction of their curves.

        A curve that bulges out of its cells does less harm than one that bulges into them, so it gets more room.
        """
        line, area = shapely.STRtree(self.areas).query_nearest(lines, all_matches=True)
        bulges_in = shapely.contains(self.areas[area], shapely.get_point(lines[line], -1))
        room = np.full(len(lines), np.inf)
        np.minimum.at(room, line, LAYER_WIDTH * self.depth[area] * np.where(bulges_in, 1, OUTWARD_ROOM))
        return room


def _heights(stack: Stack, columns: Columns, size: float) -> tuple[Array, Array]:
    """The levels, with more in the slabs that are much thicker than they are wide; and the slab of each layer."""
    thickness = np.diff(stack.levels)
    beside = np.pad(thickness, 1, constant_values=np.inf)  # a cell at a step is no thicker than that step
    bottoms = []
    for slab, bottom in enumerate(stack.levels[:-1]):
        width = min(columns.width[slab], thickness[slab])
        cuts = graded_cuts(thickness[slab], min(width, beside[slab]), min(width, beside[slab + 2]), size)
        bottoms.append(bottom + np.append(0, cuts))
    slab_of_layer = np.repeat(np.arange(len(thickness)), list(map(len, bottoms)))
    return np.concatenate([*bottoms, stack.levels[-1:]]), slab_of_layer


def _opposite_sides(outline: Outline, slack: float) -> list[tuple[int, int, Point]]:
    """The pairs of straight curves at two ends of the plan that a shift takes onto each other, with that shift."""
    node = outline.node
    hull = shapely.get_coordinates(shapely.multipoints(node).convex_hull)
    at_ends = []
    for number, curve in enumerate(outline.curves):
        start, end = node[list(curve.ends)]
        distance = cross2(end - start, hull - start)
        if curve.is_straight and min(distance.max(), -distance.min()) < slack * norm(end - start):
            at_ends.append((number, complex(*(start + end) / 2), complex(*(end - start))))
    twins = []
    for (one, middle, along), (other, other_middle, other_along) in itertools.combinations(at_ends, 2):
        is_alike = min(abs(along - other_along), abs(along + other_along)) < slack
        if is_alike and abs(((other_middle - middle) / along).imag) > ALIGNED:
            twins.append((one, other, other_middle - middle))
    return twins


def _walls_over_curves(stack: Stack, imprint: Imprint) -> Array:
    """(curves, slabs): the face over each curve, or NONE. It begins at one of its level edges, and ends at the next."""
    changes = np.zeros((len(imprint.curves), len(stack.levels)), dtype=int)
    for face in stack.walls:
        for edge in set(edges_of_face(face)) & stack.level_of_edge.keys():
            changes[imprint.pieces[edge], stack.level_of_edge[edge]] ^= face
    return np.bitwise_xor.accumulate(changes, axis=1)[:, :-1]


class _Prisms:
    """Builds the contents from the plan's cells."""

    def __init__(self, stack: Stack, outline: Outline, columns: Columns, size: float) -> None:
        self.stack = stack
        self.outline = outline
        self.columns = columns
        twins = _opposite_sides(outline, ALIGNED * diagonal())
        self.cells, self.area = plan_cells(outline, columns.areas, columns.depth, size, twins)
        self.heights, self.slab = _heights(stack, columns, size)
        self.contents = Contents(np.empty((0, 3)))
        self.node = self._add_nodes(outline.node, self.heights[:, None])  # (heights, the plan's nodes)

    def _add_nodes(self, in_plan: Array, heights: Array) -> Array:
        frame = self.stack.frame
        return add_nodes(self.contents, in_plan @ frame[:2] + heights[..., None] * frame[2])

    def _loops(self, cells: Array, height: Array) -> Ragged:
        loops = self.cells.take(cells)
        return Ragged(self.node[height[loops.row], loops.values], loops.sizes)

    def add_cells(self, regions: Names) -> None:
        solid = self.columns.solid[self.area][:, self.slab]
        cells, layer = np.nonzero(solid)
        lower = self._loops(cells, layer)
        upper = self._loops(cells, layer + 1)
        prism = np.arange(len(cells))
        sides = [lower.flipped(prism >= 0), upper, walls_between(lower, upper)]
        numbers = add_cells(self.contents, sides, [prism, prism, lower.row])
        for tag, names in regions.items():
            for name in names:
                self.contents.add_region(name, numbers[solid[cells, layer] == tag])

    def add_floor(self, face: int, names: list[str]) -> None:
        cells, level = np.nonzero(self.columns.floor[self.area] == face)
        height = np.searchsorted(self.slab, level)
        add_flat_faces(self.contents, face, names, self._loops(cells, height))

    def add_walls(self, faces: Names, wall_over_curve: Array, order: int) -> None:
        edges = list(self.outline.spans)
        ends = np.array(edges)
        on_curves = np.array([self.outline.along(edge, np.arange(1, order) / order) for edge in edges])
        inner = self._add_nodes(on_curves, self.heights[:, None, None])
        nodes = np.concatenate([self.node[:, ends[:, :1]], inner, self.node[:, ends[:, 1:]]], axis=2)
        wall = wall_over_curve[[span.curve for span in self.outline.spans.values()]][:, self.slab]
        for face in self.stack.walls:
            segment, layer = np.nonzero(wall == face)
            add_walls(self.contents, face, faces[face], nodes[layer, segment], nodes[layer + 1, segment])


def stack_contents(stack: Stack, regions: Names, faces: Names, size: float, order: int) -> Contents | None:
    """The prisms of a stack, whose edges are about `size` long at most, and whose curved faces have this order.

    None for a compact part with steps, such as a block in a box. Tetrahedra follow its corners at less cost.
    """
    heights = {edge: float(stack.levels[level]) for edge, level in stack.level_of_edge.items()}
    imprint = Imprint(heights, stack.frame, ALIGNED * diagonal())
    try:
        outline = Outline(imprint.corners, imprint.curves, size)
        outline.follow_curves(order, lambda lines: np.full(len(lines), np.inf))  # until no two segments cross
        columns = Columns(stack, imprint, outline, list(regions))
        is_compact = diagonal() < COMPACT * min(columns.depth.min(), columns.width.min())
        if is_compact and not columns.solid.all():
            return None
        outline.follow_curves(order, columns.room)
        prisms = _Prisms(stack, outline, Columns(stack, imprint, outline, list(regions)), size)
        prisms.add_cells(regions)
        for face in stack.floors:
            prisms.add_floor(face, faces[face])
        prisms.add_walls(faces, _walls_over_curves(stack, imprint), order)
    finally:
        imprint.remove()
    return prisms.contents
