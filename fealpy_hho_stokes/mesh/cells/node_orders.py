"""The order in which each format lists the nodes of its elements. All readers share this one table.

A node is written as the corners that it lies between: "01" is the middle of an edge, and "0123" that of a face.
Corners come first, unless a row lists them. An element may stop after its edges' nodes.
"""

from __future__ import annotations

import numpy as np

from ...core.arrays import Array
from .elements import KINDS

# meshio, Abaqus and XDMF follow VTK.
_VTK = {
    "line": "01",
    "triangle": "01 12 20 012",
    "quad": "01 12 23 30 0123",
    "tetra": "01 12 20 03 13 23",
    "pyramid": "01 12 23 30 04 14 24 34 0123",
    "wedge": "01 12 20 34 45 53 03 14 25 0143 1254 2035",
    "hexahedron": "01 12 23 30 45 56 67 74 04 15 26 37 0374 1265 0154 3267 0123 4567 01234567",
}
NODE_ORDERS = {
    "vtk": _VTK,
    "med": _VTK | {"hexahedron": "01 12 23 30 45 56 67 74 04 15 26 37 0123 0154 1265 2376 3047 4567 01234567"},
    "exodus": _VTK
    | {
        "wedge": "01 12 20 03 14 25 34 45 53 0143 1254 2035",
        "hexahedron": "01 12 23 30 04 15 26 37 45 56 67 74 01234567 0123 4567 0374 1265 0154 2376",
    },
    "unv": {
        "line": "0 01 1",
        "triangle": "0 01 1 12 2 20 012",
        "quad": "0 01 1 12 2 23 3 30",
        "tetra": "0 01 1 12 2 20 03 13 23 3",
        "pyramid": "0 01 1 12 2 23 3 30 04 14 24 34 4",
        "wedge": "0 01 1 12 2 20 03 14 25 3 34 4 45 5 53",
        "hexahedron": "0 01 1 12 2 23 3 30 04 15 26 37 4 45 5 56 6 67 7 74",
    },
    # At higher orders, each of these edges and faces holds several nodes.
    "gmsh": {
        "line": "01",
        "triangle": "01 12 20 012",
        "quad": "01 12 23 30 0123",
        "tetra": "01 12 20 30 32 31 021 013 032 312",
        "pyramid": "01 03 04 12 14 23 24 34 014 304 124 234 0321",
        "wedge": "01 02 03 12 14 25 34 35 45 021 345 0143 0352 1254",
        "hexahedron": "01 03 04 12 15 23 26 37 45 47 56 67 0321 0154 0473 1265 2376 4567",
    },
}


# With a node on each edge, on each face and in the centre.
MOST_QUADRATIC_NODES = {"line": 3, "triangle": 7, "quad": 9, "tetra": 15, "pyramid": 19, "wedge": 21, "hexahedron": 27}


def node_places(kind: str, count: int, order: str) -> list[str] | None:
    """Where the `count` nodes of a linear or quadratic element lie, or None for any other element.

    Nodes that the table does not tell apart, such as the centres of a tetrahedron's faces, are "" and shape nothing.
    """
    corners = list(map(str, range(KINDS[kind][1])))
    if count == len(corners):
        return corners
    places = NODE_ORDERS[order].get(kind, "").split()
    if "0" not in places:
        places = corners + places
    if count == len(places):
        return places
    on_edges = [place for place in places if len(place) <= 2]
    is_quadratic = len(on_edges) > len(corners) and len(on_edges) <= count <= MOST_QUADRATIC_NODES[kind]
    return on_edges + [""] * (count - len(on_edges)) if is_quadratic else None


def corners_first(kind: str, nodes: Array, order: str) -> tuple[Array, Array | None]:
    """Elements (n, nodes) with their corners first, and the weights (nodes, corners) if they are quadratic."""
    dim, corner_count = KINDS[kind]
    places = node_places(kind, nodes.shape[1], order)
    if places is None or len(places) == corner_count:
        return nodes, None
    weights = np.zeros((len(places), corner_count))
    for row, place in zip(weights, places, strict=True):
        is_inside = dim > 1 and len(place) == corner_count and kind != "quad"
        if place and not is_inside:
            row[list(map(int, place))] = 1 / len(place)
    columns = np.argsort([len(place) != 1 for place in places], kind="stable")
    return nodes[:, columns], weights[columns]
