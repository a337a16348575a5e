"""I-DEAS universal files, as Salome and Gmsh write them: the datasets of nodes, elements and groups."""

from __future__ import annotations

import math
import re
from collections import defaultdict
from pathlib import Path

import numpy as np

from ...base.files import decoded
from ...mesh.cells.elements import KINDS, node_weights
from ..contents import Contents
from ..parsing.numbered import Elements, NumberedMesh
from ..parsing.tokens import Numbers, whole

# By an element's dimension and nodes: its kind, and for each node the corner that it is or the edge that it halves.
LAYOUTS = {
    (1, 2): ("line", "0 1"),
    (1, 3): ("line", "0 01 1"),
    (2, 3): ("triangle", "0 1 2"),
    (2, 6): ("triangle", "0 01 1 12 2 20"),
    (2, 4): ("quad", "0 1 2 3"),
    (2, 8): ("quad", "0 01 1 12 2 23 3 30"),
    (3, 4): ("tetra", "0 1 2 3"),
    (3, 10): ("tetra", "0 01 1 12 2 20 03 13 23 3"),
    (3, 5): ("pyramid", "0 1 2 3 4"),
    (3, 6): ("wedge", "0 1 2 3 4 5"),
    (3, 15): ("wedge", "0 01 1 12 2 20 03 14 25 3 34 4 45 5 53"),
    (3, 8): ("hexahedron", "0 1 2 3 4 5 6 7"),
    (3, 20): ("hexahedron", "0 01 1 12 2 23 3 30 04 15 26 37 4 45 5 56 6 67 7 74"),
}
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
        if (dim, count) not in LAYOUTS or not (descriptor < FIRST_OTHER or descriptor == PYRAMID):
            raise ValueError(f"its elements of type {descriptor} are not supported; export linear or quadratic ones")
        rows[dim, count].append([number, *numbers.integers(count).tolist()])
    for key, elements in rows.items():
        kind, layout = LAYOUTS[key]
        table = np.array(elements)
        places = layout.split()
        order = sorted(range(len(places)), key=lambda i: len(places[i]))
        weights = node_weights(kind, len(places), 2, [places[i] for i in order[KINDS[kind][1] :]])
        mesh.elements.append(Elements(kind, table[:, 0], table[:, 1:][:, order], weights))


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
