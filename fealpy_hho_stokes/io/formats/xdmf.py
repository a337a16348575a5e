"""XDMF with its tags, as DOLFINx, FEniCS and meshio write it. meshio reads no file with more than one grid."""

from __future__ import annotations

import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

import h5py
import numpy as np

from ...base.arrays import Array, lookup
from ...base.ragged import Ragged
from ...mesh.cells.elements import KINDS
from ..contents import Contents
from ..parsing.tags import NO_GROUPS, TAG_ARRAY, tagged_groups

NAMES = {"polyvertex": "vertex", "polyline": "line", "edge": "line", "tri": "triangle", "quad": "quad", "tet": "tetra"}
NAMES |= {"pyramid": "pyramid", "wedge": "wedge", "hex": "hexahedron"}
# In a mixed topology: each type's kind and nodes. The first two give their count in the stream.
MIXED = {1: ("vertex", 0), 2: ("line", 0), 4: ("triangle", 3), 5: ("quad", 4), 6: ("tetra", 4), 7: ("pyramid", 5)}
MIXED |= {8: ("wedge", 6), 9: ("hexahedron", 8), 34: ("line", 3), 35: ("quad", 9), 36: ("triangle", 6), 37: ("quad", 8)}
MIXED |= {38: ("tetra", 10), 39: ("pyramid", 13), 40: ("wedge", 15), 41: ("wedge", 18), 48: ("hexahedron", 20)}
COMPANIONS = ("{}_facets", "{}_facet", "{}_facet_region", "{}_boundaries", "facet_{}")


class Block(NamedTuple):
    kind: str
    nodes: Array
    data: dict[str, Array]


def _values(parent: Element | None, folder: Path) -> Array:
    """The numbers of an element's DataItem, from the XML itself or from an HDF5 file."""
    item = None if parent is None else parent.find("DataItem")
    if item is None or item.get("Reference") or item.get("Format", "XML") not in ("XML", "HDF"):
        raise ValueError("this kind of XDMF is not supported; export an unstructured grid with its data in XML or HDF5")
    if item.get("Format", "XML") == "XML":
        is_whole = "int" in item.get("DataType", item.get("NumberType", "")).lower()
        return np.array((item.text or "").split(), dtype=np.int64 if is_whole else float)
    name, _, inside = (item.text or "").strip().rpartition(":")
    if not (folder / name).is_file():
        raise ValueError(f"its partner {name} is missing")
    with h5py.File(folder / name, "r") as file:
        return np.ravel(file[inside])


def _mixed(stream: list[int]) -> Iterator[tuple[str, Array, Array]]:
    """The kind, the numbers and the nodes of the cells that are alike, in a mixed topology."""
    found: dict[tuple[str, int], list[list[int]]] = {}
    position = number = 0
    while position < len(stream):
        if stream[position] not in MIXED:
            raise ValueError(f"its cells of XDMF's type {stream[position]} are not supported; export a .vtu file")
        kind, count = MIXED[stream[position]]
        position += 1
        if count == 0:
            count = max(stream[position], 1)
            position += 1
        found.setdefault((kind, count), []).append([number, *stream[position : position + count]])
        position = position + count
        number = number + 1
    for (kind, _), rows in found.items():
        yield kind, np.array(rows)[:, 0], np.array(rows)[:, 1:]


def _blocks(root: Element, folder: Path) -> Iterator[Block]:
    """The cells of all grids by kind, each with its arrays of cell data."""
    for grid in root.iter("Grid"):
        if (topology := grid.find("Topology")) is None:
            continue
        stream = _values(topology, folder).astype(np.int64)
        name = topology.get("TopologyType", topology.get("Type", "")).lower()
        data = {a.get("Name", ""): _values(a, folder) for a in grid.findall("Attribute") if a.get("Center") == "Cell"}
        kind = next((kind for start, kind in NAMES.items() if name.startswith(start)), None)
        if name == "mixed":
            parts = list(_mixed(stream.tolist()))
        elif kind is None:
            raise ValueError(f"its topology {name!r} is not supported; export a .vtu file")
        else:
            width = int(topology.get("NodesPerElement") or re.sub(r"\D", "", name) or KINDS[kind][1])
            parts = [(kind, np.arange(len(stream) // width), stream.reshape(-1, width))]
        count = sum(len(cells) for _, cells, _ in parts)
        for kind, cells, nodes in parts:
            yield Block(kind, nodes, {key: values[cells] for key, values in data.items() if len(values) == count})


def _points(root: Element, folder: Path) -> Array:
    geometry = root.find(".//Geometry")
    layout = "XYZ" if geometry is None else geometry.get("GeometryType", geometry.get("Type", "XYZ"))
    if layout not in ("XY", "XYZ"):
        raise ValueError(f"its geometry {layout!r} is not supported; export an unstructured grid")
    return _values(geometry, folder).astype(float).reshape(-1, len(layout))


def _groups(block: Block, names: dict[str, Array]) -> dict[str, Array]:
    """Any whole numbers on a grid are tags, whatever the array's name."""
    whole = [key for key, values in block.data.items() if (values % 1 == 0).all() and not NO_GROUPS.fullmatch(key)]
    known = [key for key in block.data if TAG_ARRAY.fullmatch(key)]
    tags = {"cell_tags": block.data[(known or whole)[0]]} if known or whole else {}
    return tagged_groups(tags, names, KINDS[block.kind][0])


def read(path: Path) -> Contents:
    """The grids of the file and of its companions. Those of lower dimension name faces."""
    root = ElementTree.parse(path).getroot()
    contents = Contents(_points(root, path.parent))
    blocks = list(_blocks(root, path.parent))
    for companion in (path.with_stem(pattern.format(path.stem)) for pattern in COMPANIONS):
        if companion.is_file():
            other = ElementTree.parse(companion).getroot()
            if other.find(".//Geometry") is None or np.array_equal(_points(other, path.parent), contents.node):
                blocks += _blocks(other, path.parent)
            else:
                contents.drop(companion.name, "that file has other points")
    names = {entry.attrib["key"]: np.array([int(entry.text or 0), int(entry.attrib["dim"])]) for entry in _maps(root)}
    dim = max((KINDS[block.kind][0] for block in blocks), default=0)
    keys = np.empty(0, dtype=np.uint64)
    for block in blocks if dim > 1 else ():
        block_dim, corners = KINDS[block.kind]
        rows = Ragged.from_rows(block.nodes[:, :corners])
        groups = _groups(block, names)
        if block_dim == dim:  # a grid of tags lists cells again
            if (is_new := lookup(keys, rows.set_keys()) < 0).any():
                contents.add_cells(block.kind, block.nodes[is_new])
                keys = np.append(keys, rows.set_keys()[is_new])
            for name, flags in groups.items():
                contents.add_region(name, lookup(keys, rows.set_keys()[flags]))
        elif block_dim == dim - 1:
            for name, flags in groups.items():
                contents.add_faces(name, rows.take(np.flatnonzero(flags)))
        else:
            for name in groups:
                contents.drop(name, "it names neither faces nor cells")
    return contents


def _maps(root: Element) -> Iterator[Element]:
    """meshio keeps the tags' names as XML within a text."""
    for information in root.iter("Information"):
        if (information.text or "").strip().startswith("<main"):
            yield from ElementTree.fromstring((information.text or "").strip()).iter("map")
