"""Polyhedra as closed shells of faces: checking and orienting them."""

from __future__ import annotations

import numpy as np

from ...core.arrays import Array, components, norm, ordered_keys, place, sum_by
from ...core.polygons import area_vectors, local_points
from ...core.ragged import Ragged
from ...core.skeleton import Skeleton, join_sides, shell_volumes
from .polygons import self_crossing, with_hanging_nodes

ON_EDGE = 1e-9  # of its length: a node this near an edge hangs on it
# An area or a volume below this share of what its size suggests is round-off.
NO_AREA, NO_VOLUME = 1e-15, 1e-13


def edges_of_cells(sides: Ragged, cell: Array) -> Array:
    """Number the edges of the sides, so that equal numbers mean the same edge of the same cell."""
    edge = np.unique(sides.edge_keys(), return_inverse=True)[1]
    return np.unique(ordered_keys(cell[sides.row], edge), return_inverse=True)[1]


def _open_edges(sides: Ragged, edge: Array) -> Array:
    """The positions of edges that an odd number of their cell's faces have."""
    return np.flatnonzero(np.bincount(edge)[edge] % 2 == 1)


def _consistent(node: Array, sides: Ragged, cell: Array) -> Ragged:
    """Turn faces so that each cell's two faces along an edge run through it in opposite directions."""
    edge = edges_of_cells(sides, cell)
    loose = _open_edges(sides, edge)
    if len(loose):  # perhaps a face omits a node that hangs on its edge
        ends = np.stack([sides.values[loose], sides.values[sides.next[loose]]], axis=1)
        sides = with_hanging_nodes(node, sides, ends, ON_EDGE)
        edge = edges_of_cells(sides, cell)
        loose = _open_edges(sides, edge)
    if len(loose):
        a, b = sides.values[[loose[0], sides.next[loose[0]]]]
        raise ValueError(
            f"cell {cell[sides.row[loose[0]]]} does not close: its edge from node {a} to node {b}, "
            f"near {place((node[a] + node[b]) / 2)}, has a face on one side only"
        )
    order = np.argsort(edge, kind="stable")
    one, other = order[np.bincount(edge)[edge[order]] == 2].reshape(-1, 2).T
    clash = sides.values[one] == sides.values[other]
    # Vertex 2i is face i as given, and 2i + 1 is face i reversed.
    a = 2 * sides.row[one]
    b = 2 * sides.row[other] + clash
    label = components(np.concatenate([a, a ^ 1]), np.concatenate([b, b ^ 1]), 2 * len(sides)).reshape(-1, 2)
    wanted = label[np.searchsorted(cell, cell), 0]
    stray = (label[:, 0] == label[:, 1]) | (label != wanted[:, None]).all(axis=1)
    if stray.any():
        raise ValueError(f"cell {cell[stray][0]} does not close: its faces do not form one surface with an inside")
    return sides.flipped(label[:, 0] != wanted)


def skeleton_of_shells(node: Array, sides: Ragged, cell: Array, consistent: bool = False) -> tuple[Skeleton, Array]:
    """Check, orient and match the faces of polyhedra; `cell` ascends. Also returns the face of each side.

    `consistent` promises that each cell's faces all point outwards or all inwards.
    """
    sides = sides.without_repeats()

    def refuse(faulty: Array, cause: str) -> None:
        if len(faulty):
            raise ValueError(f"cell {cell[faulty[0]]} {cause}")

    refuse(np.flatnonzero(sides.sizes < 3), "has an empty face, with fewer than 3 distinct nodes")
    if not consistent:
        sides = _consistent(node, sides, cell)
    area = area_vectors(node, sides)
    reach = sides.reduce(np.maximum, norm(local_points(node, sides)))
    refuse(np.flatnonzero(norm(area) <= NO_AREA * reach**2), "has an empty or self-crossing face, with no area")
    volume = shell_volumes(node, sides, cell, area)
    scale = sum_by(cell, norm(area) * reach, len(volume))
    refuse(np.flatnonzero((np.abs(volume) <= NO_VOLUME * scale)[cell]), "is empty: it has no volume")
    skeleton, face = join_sides(node, sides.flipped(volume[cell] < 0), cell)
    polygons = np.flatnonzero(skeleton.faces.sizes > 3)
    if len(polygons):
        crossing = polygons[self_crossing(node, skeleton.faces.take(polygons))]
        refuse(np.flatnonzero(np.isin(face, crossing)), "has a face that crosses itself")
    return skeleton, face
