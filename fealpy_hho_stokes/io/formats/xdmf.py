"""XDMF with its tags, as DOLFINx, FEniCS and meshio write it. meshio reads no file with more than one grid."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple
from xml.etree.ElementTree import Element

import numpy as np
from scipy.spatial import cKDTree

from ...core.arrays import Array, lookup
from ...core.ragged import Ragged
from ...mesh.cells.elements import KINDS
from ..contents import Contents
from ..parsing.tags import NO_GROUPS, TAG_ARRAY, tagged_groups
from .xdmf_items import UNSUPPORTED, Document

NAMES = {"polyvertex": "vertex", "polyline": "line", "edge": "line", "tri": "triangle", "quad": "quad", "tet": "tetra"}
NAMES |= {"pyramid": "pyramid", "wedge": "wedge", "hex": "hexahedron"}
# In a mixed topology: each type's kind and nodes. The first two give their count in the stream.
MIXED = {1: ("vertex", 0), 2: ("line", 0), 4: ("triangle", 3), 5: ("quad", 4), 6: ("tetra", 4), 7: ("pyramid", 5)}
MIXED |= {8: ("wedge", 6), 9: ("hexahedron", 8), 34: ("line", 3), 35: ("quad", 9), 36: ("triangle", 6), 37: ("quad", 8)}
MIXED |= {38: ("tetra", 10), 39: ("pyramid", 13), 40: ("wedge", 15), 41: ("wedge", 18), 48: ("hexahedron", 20)}
MIXED |= {50: ("hexahedron", 27)}
COMPANIONS = ("{}_facets", "{}_facet", "{}_facet_region", "{}_boundaries", "facet_{}")


class Block(NamedTuple):
    kind: str
    nodes: Array
    data: dict[str, Array]
    part: str  # the name of its grid, or of the collection that this is a piece of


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
        position += count
        number += 1
    for (kind, _), rows in found.items():
        yield kind, np.array(rows)[:, 0], np.array(rows)[:, 1:]


def _grids(parent: Element, contents: Contents, document: Document, part: str = "") -> Iterator[tuple[str, Element]]:
    """The grids that have cells, each with the name of its part. Of a series in time, only the first step counts."""
    for grid in parent.findall("Grid"):
        name = part or grid.get("Name", "")
        if grid.get("CollectionType") == "Temporal":
            steps = [step for _, step in _grids(grid, contents, document, name)]
            first = grid.find("Grid")
            yield from ((name, step) for step in steps if first is not None and step in first.iter("Grid"))
            ends = [step.find("Geometry") for step in steps[:1] + steps[-1:]]
            points = [document.points(geometry) for geometry in ends if geometry is not None]
            if len(points) == 2 and not np.array_equal(points[0], points[1]):
                contents.remarks.append("its mesh changes in time; that of the first step is read")
        elif grid.find("Topology") is not None:
            yield name, grid
        else:
            yield from _grids(grid, contents, document, name if grid.get("CollectionType") == "Spatial" else part)


def _numbers_of(points: Array, contents: Contents) -> Array:
    """Our numbers of a grid's points. Those that no earlier grid has are added."""
    if np.array_equal(points, contents.node[: len(points)]):
        return np.arange(len(points))
    if not np.isfinite(points).all():
        raise ValueError("its coordinates must be finite numbers")
    distance, numbers = cKDTree(contents.node).query(points)
    is_new = distance > 0
    numbers[is_new] = len(contents.node) + np.arange(is_new.sum())
    contents.node = np.concatenate([contents.node, points[is_new]])
    return np.asarray(numbers)


def _alike_cells(topology: Element, stream: Array) -> list[tuple[str, Array, Array]]:
    """The kind, the numbers and the nodes of the cells that are alike."""
    name = topology.get("TopologyType", topology.get("Type", "")).lower()
    if name == "mixed":
        return list(_mixed(stream.tolist()))
    kind = next((kind for start, kind in NAMES.items() if name.startswith(start)), None)
    if kind is None:
        raise ValueError(f"its topology {name!r} is not supported; export a .vtu file")
    width = int(topology.get("NodesPerElement") or re.sub(r"\D", "", name) or KINDS[kind][1])
    return [(kind, np.arange(len(stream) // width), stream.reshape(-1, width))]


def _blocks(document: Document, contents: Contents) -> Iterator[Block]:
    """The cells of all grids by kind, each with its arrays of cell data. A grid without points has the first's."""
    for domain in document.root.findall("Domain"):
        for part, grid in _grids(domain, contents, document):
            geometry = document.child(grid, "Geometry")
            numbers = _numbers_of(contents.node if geometry is None else document.points(geometry), contents)
            topology = document.child(grid, "Topology")
            assert topology is not None
            alike = _alike_cells(topology, document.values(topology).astype(np.int64))
            count = sum(len(cells) for _, cells, _ in alike)
            on_cells = [attribute for attribute in grid.findall("Attribute") if attribute.get("Center") == "Cell"]
            data = {attribute.get("Name", ""): document.values(attribute) for attribute in on_cells}
            data = {name: values for name, values in data.items() if len(values) == count}
            for kind, cells, nodes in alike:
                nodes = nodes - int(topology.get("BaseOffset", 0))
                if (is_missing := (nodes < 0) | (nodes >= len(numbers))).any():
                    raise ValueError(f"node index {nodes[is_missing][0]} is out of range")
                yield Block(kind, numbers[nodes], {name: values[cells] for name, values in data.items()}, part)


def _first_points(document: Document) -> Array | None:
    geometry = document.root.find(".//Geometry")
    return None if geometry is None else document.points(geometry)


def _groups(block: Block, names: dict[str, Array]) -> dict[str, Array]:
    """Any whole numbers on a grid are tags, whatever the array's name."""
    whole = [key for key, values in block.data.items() if (values % 1 == 0).all() and not NO_GROUPS.fullmatch(key)]
    known = [key for key in block.data if TAG_ARRAY.fullmatch(key)]
    if not (known or whole):
        return {}
    tags = {known[0]: block.data[known[0]]} if known else {"cell_tags": block.data[whole[0]]}
    return tagged_groups(tags, names, KINDS[block.kind][0])


def _groups_by_block(blocks: list[Block], names: dict[str, Array]) -> list[dict[str, Array]]:
    """The groups of each block. A tag that several parts use takes the name of each part."""
    groups = [_groups(block, names) for block in blocks]
    tags_of_part: dict[tuple[int, str], set[str]] = defaultdict(set)
    for block, tags in zip(blocks, groups, strict=True):
        tags_of_part[KINDS[block.kind][0], block.part] |= tags.keys() - {"0"}

    def name_of(block: Block, tag: str) -> str:
        dim = KINDS[block.kind][0]
        users = [key for key, tags in tags_of_part.items() if key[0] == dim and tag in tags]
        if len(users) < 2 or not block.part:
            return tag
        return block.part if len(tags_of_part[dim, block.part]) == 1 else f"{block.part}.{tag}"

    pairs = zip(blocks, groups, strict=True)
    return [{name_of(block, tag): flags for tag, flags in tags.items()} for block, tags in pairs]


def read(path: Path) -> Contents:
    """The grids of the file and of its companions. Those of lower dimension name faces."""
    document = Document(path)
    points = _first_points(document)
    if points is None:
        raise ValueError(UNSUPPORTED)
    contents = Contents(points, has_face_tag_zero=True, has_cell_tag_zero=True)
    blocks = list(_blocks(document, contents))
    for companion in (path.with_stem(pattern.format(path.stem)) for pattern in COMPANIONS):
        if companion.is_file():
            other = Document(companion)
            other_points = _first_points(other)
            if other_points is None or np.array_equal(other_points, points):
                blocks += _blocks(other, contents)
            else:
                contents.drop(companion.name, "that file has other points")
    dim = max((KINDS[block.kind][0] for block in blocks), default=0)
    if dim < 2:
        raise ValueError("it has no plane or solid cells")
    keys = np.empty(0, dtype=np.uint64)
    for block, groups in zip(blocks, _groups_by_block(blocks, document.tag_names()), strict=True):
        block_dim, corners = KINDS[block.kind]
        rows = Ragged.from_rows(block.nodes[:, :corners])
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
            for name in groups.keys() - {"0"}:
                contents.drop(name, "it names neither faces nor cells")
    return contents
