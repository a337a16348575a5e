"""Centroidal Voronoi meshes of a polygon with holes."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TypeAlias

import numpy as np
import shapely
from scipy.spatial import Delaunay, cKDTree

from ...core.arrays import Array, dot, norm
from ...core.checks import whole_number
from ...core.polygons import cross2, local_points, turns
from ...core.ragged import Ragged
from ...core.skeleton import skeleton_of_polygons
from ..cells.polygons import as_shapely, self_crossing
from ..meshes import NamedMesh, NamedPolygonMesh
from ..protocol import Shape
from ..refinement.refine import with_projections
from ..shapes.analytic import Circle
from .grids import refuse_too_many_cells

Outline: TypeAlias = "Circle | Sequence[Sequence[float]] | Array"

# Lengths are in units of the cells' spacing.
SHORT_EDGE = 0.2  # a regular hexagon's edge is 0.62
SHARP_TURN = np.pi / 4  # a re-entrant corner that turns less is too weak a singularity to need seeds of its own
ROOM_FOR_SEEDS = 1.5  # the least length of both sides at such a corner
# Its three seeds. They are slightly off one circle, since a vertex exactly at the corner would leave slivers.
SEED_DISTANCES = [[0.68], [0.7], [0.68]]
SAMPLES_PER_CELL = 16  # of the area, to find equal shares of it
FEWEST_SIDES = 12  # of a circle
SHORTEST_SIDE = 1 / 50  # of a circle's radius


def _random_points(domain: shapely.Polygon, count: int, seed: int) -> Array:
    """One point in each of `count` equal shares of the area, which gives Lloyd's iteration an even start."""
    rng = np.random.default_rng(seed)
    corners = shapely.get_coordinates(shapely.constrained_delaunay_triangles(domain)).reshape(-1, 4, 2)[:, :3]
    running_area = np.cumsum(np.abs(cross2(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])))
    triangle = np.searchsorted(running_area, rng.random(SAMPLES_PER_CELL * count) * running_area[-1])
    points = np.einsum("nv,nvi->ni", rng.dirichlet(np.ones(3), SAMPLES_PER_CELL * count), corners[triangle])

    # Halve the samples across their longer extent, again and again.
    shares = [points]
    while len(shares) < count:
        halves: list[Array] = []
        for share in shares:
            cells = len(share) // SAMPLES_PER_CELL
            if cells == 1:
                halves.append(share)
            else:
                order = np.argsort(share[:, np.ptp(share, axis=0).argmax()])
                halves += np.split(share[order], [cells // 2 * SAMPLES_PER_CELL])
        shares = halves
    samples = np.array(shares)
    most_central = norm(samples - samples.mean(axis=1, keepdims=True)).argmin(axis=1)
    return samples[np.arange(count), most_central]


def _corner_seeds(domain: shapely.Polygon) -> Array:
    """Three seeds at each sharp re-entrant corner that has room, so that three cells share its angle.

    A single cell around such a corner costs adaptive runs up to twice the unknowns.
    """
    oriented = shapely.orient_polygons(domain)
    points, ring = shapely.get_coordinates(shapely.get_rings(oriented), return_index=True)
    distinct = np.append(ring[1:] == ring[:-1], False)
    points = points[distinct]
    loops = Ragged(np.arange(distinct.sum()), np.bincount(ring[distinct]))
    after = points[loops.next] - points
    turn = turns(points, loops)
    sharp = (turn < -SHARP_TURN) & (np.minimum(norm(after), norm(after[loops.previous])) > ROOM_FOR_SEEDS)
    inner_angle = np.pi - turn[sharp, None]
    direction = np.arctan2(after[sharp, 1], after[sharp, 0])[:, None] + inner_angle * [1 / 6, 1 / 2, 5 / 6]
    trios = points[sharp, None] + np.stack([np.cos(direction), np.sin(direction)], axis=-1) * SEED_DISTANCES
    return trios[shapely.contains_xy(domain, trios[..., 0], trios[..., 1]).all(axis=1)].reshape(-1, 2)


def _regions(seeds: Array, domain: shapely.Polygon) -> Array:
    """The Voronoi region of each seed, closed by four far seeds."""
    reach = 10 * np.abs(domain.bounds).max()
    points = np.concatenate([seeds, reach * np.array([[1, 1], [1, -1], [-1, 1], [-1, -1]])])
    triangles = Delaunay(points).simplices
    a = points[triangles[:, 0]]
    b = points[triangles[:, 1]] - a
    c = points[triangles[:, 2]] - a
    # The regions' corners are the triangles' circumcentres.
    center = a + (dot(b, b)[:, None] * c - dot(c, c)[:, None] * b)[:, ::-1] * [1, -1] / (2 * cross2(b, c))[:, None]
    triangle, corner = np.nonzero(triangles < len(seeds))
    owner = triangles[triangle, corner]
    offset = center[triangle] - seeds[owner]
    order = np.argsort(owner + np.arctan2(offset[:, 1], offset[:, 0]) / 7)  # by seed, and then by angle, since 7 > 2π
    regions = as_shapely(center[triangle[order]], Ragged(order, np.bincount(owner)))
    is_folded = ~shapely.is_valid(regions)  # seeds on one circle give corners at one place, in any order
    regions[is_folded] = shapely.convex_hull(regions[is_folded])
    return regions


def _centroids(seeds: Array, domain: shapely.Polygon) -> Array:
    """One step of Lloyd's iteration. A seed whose centroid would leave the domain stays."""
    regions = _regions(seeds, domain)
    cut = ~shapely.contains_properly(domain, regions)
    regions[cut] = shapely.intersection(regions[cut], domain)
    centroids = shapely.get_coordinates(shapely.centroid(regions))
    return np.where(shapely.contains_xy(domain, centroids)[:, None], centroids, seeds)


def _clipped(seeds: Array, domain: shapely.Polygon) -> Array:
    """The regions within the domain. A scrap that the boundary cuts off joins a neighbour."""
    regions = _regions(seeds, domain)
    cut = ~shapely.contains_properly(domain, regions)
    lines = shapely.union_all([*shapely.boundary(regions[cut]), domain.boundary])  # neighbours share each crossing
    parts = shapely.get_parts(shapely.polygonize([lines]))
    inside = shapely.get_coordinates(shapely.point_on_surface(parts))
    owner = cKDTree(seeds).query(inside)[1]
    kept = shapely.contains_xy(domain, inside) & cut[owner]
    parts = parts[kept]
    owner = owner[kept]
    is_main = shapely.contains_xy(parts, seeds[owner])
    regions[owner[is_main]] = parts[is_main]
    scraps = list(parts[~is_main])
    for _ in range(len(scraps) ** 2):
        if scraps:
            scrap = scraps.pop(0)
            near = np.flatnonzero(shapely.intersects(regions, scrap))
            shared = shapely.length(shapely.intersection(regions[near], scrap))
            if shared.any():
                regions[near[shared.argmax()]] = shapely.union(regions[near[shared.argmax()]], scrap)
            else:
                scraps.append(scrap)
    holed = shapely.get_num_interior_rings(regions) > 0
    return np.concatenate([regions[~holed], shapely.get_parts(shapely.constrained_delaunay_triangles(regions[holed]))])


def _without_short_edges(node: Array, cells: Ragged, is_corner: Array) -> tuple[Array, Ragged]:
    """Collapse short edges, keeping corners in place and boundary nodes on the boundary."""
    blocked = np.zeros(len(node), dtype=bool)
    while True:
        skeleton = skeleton_of_polygons(node, cells)[0]
        edges = skeleton.faces.values.reshape(-1, 2)
        # An edge collapses toward its end of higher rank: 0 inside, 1 on the boundary, 2 at a corner.
        rank = np.isin(np.arange(len(node)), edges[skeleton.is_boundary]).astype(int) + is_corner
        length = norm(node[edges[:, 0]] - node[edges[:, 1]])
        lower = rank[edges].min(axis=1)
        short = (length < SHORT_EDGE) & (lower <= skeleton.is_boundary) & ~blocked[edges].all(axis=1)
        if not short.any():
            return node, cells
        edges = edges[short][np.argsort(length[short])]
        # In one round, an edge collapses only if it is the shortest at both its ends.
        turn = np.full(len(node), len(edges))
        np.minimum.at(turn, edges, np.arange(len(edges))[:, None])
        a, b = edges[(turn[edges] == np.arange(len(edges))[:, None]).all(axis=1)].T
        stays, goes = np.where(rank[a] >= rank[b], [a, b], [b, a])
        moved = node.copy()
        name = np.arange(len(node))
        moved[stays] = np.where((rank[a] == rank[b])[:, None], (node[a] + node[b]) / 2, node[stays])
        name[goes] = stays
        merged = cells.renamed(name).without_repeats()
        kept = np.flatnonzero(merged.sizes > 2)
        merged = merged.take(kept)
        points = local_points(moved, merged)
        has_no_area = merged.sum(cross2(points, points[merged.next])) < 1e-9
        spoilt = np.union1d(self_crossing(moved, merged), np.flatnonzero(has_no_area))
        if len(spoilt):
            blocked[edges[np.isin(edges, cells.take(kept[spoilt]).values).any(axis=1)]] = True
        else:
            node = moved
            cells = merged


def _side_names(rings: list[Array], names: Sequence[str | Sequence[str]] | None) -> list[str]:
    """The name of each side of all rings."""
    names = ["outline", *(f"hole{i}" for i in range(1, len(rings)))] if names is None else names
    if isinstance(names, str) or len(names) != len(rings):
        raise ValueError(f"names must have {len(rings)} entries: one for the outline and one for each hole")
    sides = [
        [name] * len(ring) if isinstance(name, str) else list(name) for name, ring in zip(names, rings, strict=True)
    ]
    if list(map(len, sides)) != list(map(len, rings)):
        raise ValueError("each entry of names must be one name, or a list with a name for each side")
    return [name for ring in sides for name in ring]


def _ring(outline: Outline, spacing: float) -> Array:
    """A polygon's corners. A circle gets sides about `spacing` long."""
    if isinstance(outline, Circle):
        if len(outline.center) != 2:
            raise ValueError(f"the center of {outline} must have 2 coordinates")
        angle = np.linspace(
            0, 2 * np.pi, max(FEWEST_SIDES, round(2 * np.pi * outline.radius / spacing)), endpoint=False
        )
        return outline.center + outline.radius * np.stack([np.cos(angle), np.sin(angle)], axis=1)
    ring = np.array(outline, dtype=float)
    if ring.ndim != 2 or ring.shape[1] != 2 or len(ring) < 3 or not np.isfinite(ring).all():
        raise ValueError("the outline and each hole must be a Circle, or a list of at least 3 finite points (x, y)")
    return ring[:-1] if (ring[0] == ring[-1]).all() else ring


def _rings(outlines: list[Outline], cells: int) -> list[Array]:
    """The corners of the outline and of each hole, with circles as fine as the cells will be."""
    outer, *holes = (
        _ring(outline, SHORTEST_SIDE * outline.radius if isinstance(outline, Circle) else 1) for outline in outlines
    )
    area = shapely.Polygon(outer, holes).area
    if area <= 0:
        return [outer, *holes]
    # Between two walls that nearly touch, the sides must be short enough to leave the gap open.
    lines = [shapely.LinearRing(ring) for ring in (outer, *holes)]
    rings = []
    for outline, line in zip(outlines, lines, strict=True):
        spacing = np.sqrt(area / cells)
        if isinstance(outline, Circle):
            gap = min((line.distance(other) for other in lines if other is not line), default=np.inf)
            spacing = min(spacing, max(np.sqrt(gap * outline.radius), SHORTEST_SIDE * outline.radius))
        rings.append(_ring(outline, spacing))
    return rings


def _voronoi_cells(
    whole: shapely.Polygon, rings: list[Array], cells: int, seed: int, iterations: int
) -> NamedPolygonMesh:
    """Lloyd's iteration within a polygon, whose `rings` of corners become nodes."""
    origin = rings[0].mean(axis=0)
    spacing = np.sqrt(whole.area / cells)
    domain = shapely.transform(whole, lambda points: (points - origin) / spacing)
    shapely.prepare(domain)
    seeds = _random_points(domain, cells, seed)
    fixed = _corner_seeds(domain)
    for _ in range(iterations):
        seeds = _centroids(seeds, domain)
        pinned, first = np.unique(cKDTree(seeds).query(fixed)[1], return_index=True)
        seeds[pinned] = fixed[first]

    points, cell = shapely.get_coordinates(shapely.orient_polygons(_clipped(seeds, domain)), return_index=True)
    node, index = np.unique(points, axis=0, return_inverse=True)
    corners = np.concatenate(rings)
    corner_node = cKDTree(node).query((corners - origin) / spacing)[1]
    polygons = Ragged(index.ravel(), np.bincount(cell)).without_repeats()
    node, polygons = _without_short_edges(node, polygons, np.isin(np.arange(len(node)), corner_node))
    node = origin + spacing * node
    node[corner_node] = corners
    used, index = np.unique(polygons.values, return_inverse=True)
    return NamedPolygonMesh(node[used], Ragged(index, polygons.sizes))


def _named_faces(mesh: NamedPolygonMesh, rings: list[Array], side_names: Array) -> dict[str, Array]:
    """Each boundary face takes the name of the nearest side."""
    faces = np.flatnonzero(mesh.skeleton.is_boundary)
    starts = np.concatenate(rings)
    ends = np.concatenate([np.roll(ring, -1, axis=0) for ring in rings])
    sides = shapely.STRtree(shapely.linestrings(np.stack([starts, ends], axis=1)))
    side = sides.nearest(shapely.points(mesh.node[mesh.edge[faces]].mean(axis=1)))
    return {str(name): faces[side_names[side] == name] for name in dict.fromkeys(side_names)}


def _circles(outlines: list[Outline], rings: list[Array], side_names: Array) -> dict[str, Shape]:
    """The outlines that are circles, by their names."""
    circles: dict[str, Shape] = {}
    names_by_ring = np.split(side_names, np.cumsum([len(ring) for ring in rings[:-1]]))
    for outline, names in zip(outlines, names_by_ring, strict=True):
        if isinstance(outline, Circle):
            if (side_names == names[0]).sum() != len(names) or len(set(names)) > 1:
                raise ValueError("a Circle needs one name, which no other side has")
            circles[str(names[0])] = outline
    return circles


def voronoi(
    cells: int,
    outline: Outline = ((0, 0), (1, 0), (1, 1), (0, 1)),
    holes: Sequence[Outline] = (),
    names: Sequence[str | Sequence[str]] | None = None,
    seed: int = 0,
    iterations: int = 20,
) -> NamedMesh:
    """A PolygonMesh of centroidal Voronoi cells, in any polygon with holes.

    Parameters:
        cells: about how many.
        outline: a list of corners, which all become nodes; or a Circle, which becomes that boundary's true shape.
        holes: a list of such outlines.
        names: for the outline and for each hole, one name, or a name for each side.
            The default is "outline", "hole1", "hole2" and so on.
        seed: for the random start. The same seed gives the same mesh.
        iterations: the steps of Lloyd's iteration, which evens out the cells.

    >>> mesh = voronoi(30, [(0, 0), (2, 0), (0, 1)], names=[["floor", "slope", "wall"]])
    >>> mesh.number_of_cells(), list(mesh.boundaries)
    (30, ['floor', 'slope', 'wall'])
    """
    refuse_too_many_cells(whole_number("cells", cells, 1))
    outlines = [outline, *([holes] if isinstance(holes, Circle) else holes)]
    rings = _rings(outlines, cells)
    side_names = np.array(_side_names(rings, names))
    whole = shapely.Polygon(rings[0], rings[1:])
    if not whole.is_valid:
        raise ValueError(f"the outline and holes do not bound a domain: {shapely.is_valid_reason(whole)}")
    mesh = _voronoi_cells(whole, rings, cells, seed, whole_number("iterations", iterations, 0))
    mesh.boundaries = _named_faces(mesh, rings, side_names)
    circles = _circles(outlines, rings, side_names)
    return with_projections(mesh, circles) if circles else mesh
