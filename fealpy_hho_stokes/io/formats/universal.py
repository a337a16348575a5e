"""I-DEAS universal files, as Salome and Gmsh write them: the datasets of nodes, elements and groups."""

from __future__ import annotations

import math
import re
from collections import defaultdict
from pathlib import Path

import numpy as np

from ...base.files import decoded
from ...mesh.cells.node_orders import corners_first
from ..contents import Contents
from ..parsing.numbered import Elements, NumberedMesh
from ..parsing.tokens import Numbers, whole

# An element's kind, by its dimension and its number of nodes.
KIND_OF_SIZE = {
    1: {2: "line", 3: "line"},
    2: {3: "triangle", 6: "triangle", 7: "triangle", 4: "quad", 8: "quad", 9: "quad"},
    3: {
        4: "tetra",
        10: "tetra",
        5: "pyramid",
        13: "pyramid",
        6: "wedge",
        15: "wedge",
        8: "hexahedron",
        20: "hexahedron",
    },
}
CUBIC_TRIANGLES = (43, 53, 63, 73, 83, 93)  # these descriptors have nine nodes too
GROUP_WIDTHS = {"2417": 2, "2429": 2, "2430": 2, "2432": 2, "2435": 4, "2452": 4, "2467": 4, "2477": 4}
NODE, ELEMENT = 7, 8  # the kinds of a group's members
NODE_DATASETS = ("2411", "781")
ELEMENT_DATASET = "2412"
# An element's descriptor tells its dimension: beams come first, then plane elements, then solids.
FIRST_PLANE, FIRST_SOLID, FIRST_OTHER, PYRAMID = 40, 100, 120, 312


def _add_elements(mesh: NumberedMesh, numbers: Numbers) -> None:
    """Each element has a header of six numbers, and its nodes. Those are put in our order, corners first."""
    rows = defaultdict(list)
    while numbers.position < len(numbers.data):
        number, descriptor, *_, count = numbers.integers(6).tolist()
        if descriptor < FIRST_PLANE:
            dim = 1
            numbers.reals(3)  # a beam's orientation
        else:
            dim = 2 if descriptor < FIRST_SOLID else 3
        is_standard = (descriptor < FIRST_OTHER or descriptor == PYRAMID) and descriptor not in CUBIC_TRIANGLES
        if count not in KIND_OF_SIZE[dim] or not is_standard:
            raise ValueError(f"its elements of type {descriptor} are not supported; export linear or quadratic ones")
        rows[dim, count].append([number, *numbers.integers(count).tolist()])
    for (dim, count), elements in rows.items():
        kind = KIND_OF_SIZE[dim][count]
        table = np.array(elements)
        # The format has no quadrilateral of nine nodes, so Gmsh writes one in its own order.
        order = "gmsh" if (kind, count) == ("quad", 9) else "unv"
        mesh.elements.append(Elements(kind, table[:, 0], *corners_first(kind, table[:, 1:], order)))


def _add_groups(mesh: NumberedMesh, body: str, width: int) -> None:
    """Each group has a header, a name, and `width` numbers for each member, eight to a line."""
    lines = [line for line in body.splitlines() if line.strip()]
    while lines:
        header = Numbers(lines[0], "a group's header").integers(8)
        end = 2 + math.ceil(max(int(header[7]), 0) * width / 8)
        table = Numbers(" ".join(lines[2:end]), "a group").integers(int(header[7]) * width).reshape(-1, width)
        name = "".join(lines[1:2]).strip()
        for sets, kind in ((mesh.element_sets, ELEMENT), (mesh.node_sets, NODE)):
            if len(members := table[table[:, 0] == kind, 1]):
                sets[name] = np.union1d(sets.get(name, members), members)
        lines = lines[end:]


def read(path: Path) -> Contents:
    parts = re.split(r"(?m)^ {0,4}-1[ \t]*$", decoded(path.read_bytes()))
    mesh = NumberedMesh()
    if len(parts) % 2 == 0 or parts[-1].strip():
        raise ValueError("it is cut off, or no universal file: each dataset must stand between two lines of -1")
    for dataset in parts[1::2]:
        number, _, body = dataset.lstrip().partition("\n")
        if number.strip() in NODE_DATASETS:
            numbers = Numbers(body, "the nodes")
            table = numbers.reals(len(numbers.data) // 7 * 7).reshape(-1, 7)
            numbers.finish()
            mesh.ids.append(whole(table[:, 0], numbers.what))
            mesh.points.append(table[:, 4:])
        elif number.strip() == ELEMENT_DATASET:
            _add_elements(mesh, Numbers(body, "the elements"))
        elif number.strip() in GROUP_WIDTHS:
            _add_groups(mesh, body, GROUP_WIDTHS[number.strip()])
    return mesh.contents()
