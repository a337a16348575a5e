"""Gmsh's formats 2.2, 4.0 and 4.1, as text or binary.

meshio raises on files saved with SaveAll or with parametric nodes, and keeps one group per element.
"""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ...base.files import decoded, wide_encoding
from ...core.arrays import Array
from ...core.ragged import Ragged
from ...mesh.cells.elements import KINDS
from ..contents import Contents
from ..parsing.tokens import BinaryNumbers, Numbers, positions_of, whole
from .gmsh_elements import ElementType, element_type, weights_of

FORMAT = re.compile(rb"\$MeshFormat\s+(\S+)[ \t]+([01])[ \t]+(\d+)[ \t]*\r?\n", re.IGNORECASE)
NO_CELLS = (
    "Gmsh saved no cells, since the physical groups cover only the boundary. "
    'Add Physical {0}("fluid") = {{{0}{{:}}}}; to the .geo file, or set Mesh.SaveAll = 1'
)


class Elements(NamedTuple):
    type: ElementType
    nodes: Array
    groups: tuple[int, ...]
    entity: int  # the drawing's curve, surface or volume; 0 if the file does not tell


def version_of(data: bytes) -> str | None:
    """The format's version, if this is a Gmsh file."""
    head = data[:4096]
    found = re.search(r"\$MeshFormat\s*(\S*)", head.decode(wide_encoding(head) or "latin-1", "replace"), re.IGNORECASE)
    return found.group(1) if found else None


class Sections:
    """The file's parts between $Name and $EndName, each as a stream of numbers."""

    def __init__(self, data: bytes) -> None:
        """A binary file states its byte order by the integer 1, after its header."""
        found = FORMAT.search(data, 0, 4096)
        self.is_binary = bool(found and found.group(2) == b"1")
        if found and self.is_binary:
            orders = {b"\1\0\0\0": "<", b"\0\0\0\1": ">"}
            one = data[found.end() : found.end() + 4]
            self.size_bytes = int(found.group(3))
            if one not in orders or self.size_bytes not in (4, 8):
                raise ValueError("its binary header is damaged")
            self.order = orders[one]
        else:
            data = decoded(data).encode()
        self.bodies: dict[str, bytes] = {}
        opening = re.compile(rb"\$(\w{1,64})[ \t\r]*(?:\n|\Z)")
        position = 0
        while start := opening.search(data, position):
            name = start.group(1).decode()
            end = re.compile(rb"\$End" + start.group(1), re.IGNORECASE).search(data, start.end())
            if end is None:
                raise ValueError(f"it is cut off: its section ${name} does not end")
            if name.lower() in self.bodies and name.lower() in ("nodes", "elements"):
                raise ValueError(f"it has several ${name} sections; save it from Gmsh as one mesh")
            self.bodies[name.lower()] = data[start.end() : end.start()]
            position = end.end()

    def __contains__(self, name: str) -> bool:
        return name.lower() in self.bodies

    def numbers(self, name: str) -> Numbers:
        if name not in self:
            raise ValueError(f"it has no ${name} section: it is cut off, or was saved before meshing")
        return self._stream(self.bodies[name.lower()], name)

    def _stream(self, body: bytes, name: str) -> Numbers:
        if self.is_binary:
            return BinaryNumbers(body, f"${name}", self.order, self.size_bytes)
        return Numbers(body.decode(), f"${name}")

    def counted(self, name: str) -> tuple[int, Numbers]:
        """A section of version 2, whose count is text even in a binary file."""
        if name not in self or not self.is_binary:
            numbers = self.numbers(name)
            return numbers.count(), numbers
        count, _, body = self.bodies[name.lower()].partition(b"\n")
        return Numbers(count.decode("latin-1"), f"${name}").integer(), self._stream(body, name)

    def names(self) -> dict[tuple[int, int], str]:
        lines = re.findall(
            r"^[ \t]*(\d)[ \t]+(-?\d{1,18})[ \t]+(.*\S)", decoded(self.bodies.get("physicalnames", b"")), re.MULTILINE
        )
        return {(int(dim), abs(int(tag))): name.removeprefix('"').removesuffix('"') for dim, tag, name in lines}


def _nodes_2(sections: Sections) -> tuple[Array, Array]:
    """The nodes' numbers (n,) and coordinates (n, 3), in version 2."""
    parametric = "ParametricNodes" in sections
    count, numbers = sections.counted("ParametricNodes" if parametric else "Nodes")
    ids = []
    points = []
    for _ in range(count):
        ids.append(numbers.integer())
        points.append(numbers.reals(3))
        if parametric:
            dim = numbers.integer()
            _ = numbers.integer()
            numbers.reals(dim % 3)
    numbers.finish()
    return np.array(ids, dtype=float), np.array(points).reshape(-1, 3)


def _elements_2(sections: Sections) -> Iterator[Elements]:
    """The elements by type and group, in version 2. A binary file has them in blocks, and a text one by one."""
    left, numbers = sections.counted("Elements")
    rows = defaultdict(list)
    while left > 0:
        first = numbers.integer()
        second = numbers.integer()
        tags = numbers.count()
        number, count = (first, second) if sections.is_binary else (second, 1)
        width = sections.is_binary + tags + element_type(number).nodes
        if count < 1:
            raise ValueError("$Elements has an empty block")
        take = numbers.integers if sections.is_binary else numbers.reals
        rows[number, tags].append(take(count * width).reshape(count, width)[:, int(sections.is_binary) :])
        left -= count
    numbers.finish()
    highest_dim = max((KINDS[element_type(number).kind][0] for number, _ in rows), default=0)
    for (number, tags), parts in rows.items():
        table = whole(np.concatenate(parts), "$Elements")
        group = np.abs(table[:, 0]) if tags else np.zeros(len(table), dtype=int)
        element = element_type(number)
        is_told = tags > 1 and KINDS[element.kind][0] < highest_dim  # cells stay in the file's order
        entity = table[:, 1] if is_told else np.zeros(len(table), dtype=int)
        for tag, surface in np.unique(np.stack([group, entity], axis=1), axis=0).tolist():
            nodes = table[(group == tag) & (entity == surface), tags:]
            yield Elements(element, nodes, (tag,) if tag else (), surface)


def _entities_4(sections: Sections, is_early: bool) -> dict[tuple[int, int], tuple[int, ...]]:
    """The groups of each entity."""
    groups = {}
    for name in ("Entities", "PartitionedEntities"):
        if name not in sections:
            continue
        numbers = sections.numbers(name)
        is_part = name != "Entities"
        if is_part:
            numbers.integer("size")
            numbers.integers(2 * numbers.count("size"))
        for dim, count in enumerate([numbers.count("size") for _ in range(4)]):
            for _ in range(count):
                tag = numbers.integer()
                parent_dim = dim
                if is_part:
                    parent_dim = numbers.integer()
                    _ = numbers.integer()
                    numbers.integers(numbers.count("size"))
                numbers.reals(6 if dim or is_early else 3)
                physical_tags = np.abs(numbers.integers(numbers.count("size"))).tolist()
                groups[dim, tag] = tuple(physical_tags) if parent_dim == dim else ()
                if dim:
                    numbers.integers(numbers.count("size"))
    return groups


def _blocks_4(numbers: Numbers, is_early: bool) -> Iterator[tuple[int, int, int, int]]:
    """Each block's dimension, entity, type or flag, and count. Version 4.0 `is_early`."""
    blocks = numbers.count("size")
    total = numbers.count("size")
    numbers.integers(0 if is_early else 2, "size")
    for _ in range(blocks):
        header = numbers.integer(), numbers.integer(), numbers.integer(), numbers.count("size")
        total -= header[3]
        yield (header[1], header[0], *header[2:]) if is_early else header
    numbers.finish()
    if total:
        raise ValueError(f"the blocks of {numbers.what} do not add up to its count")


def _nodes_4(sections: Sections, is_early: bool) -> tuple[Array, Array]:
    """The same in version 4. Version 4.0 `is_early`, and lists each number beside its point."""
    numbers = sections.numbers("Nodes")
    ids = [np.empty(0, dtype=np.int64)]
    points = [np.empty((0, 3))]
    for dim, _, parametric, count in _blocks_4(numbers, is_early):
        width = 3 + (dim % 4 if parametric else 0)
        if is_early:
            rows = [(numbers.integer(), numbers.reals(width)[:3]) for _ in range(count)]
            ids.append(np.array([number for number, _ in rows], dtype=np.int64))
            points.append(np.reshape([point for _, point in rows], (-1, 3)))
            continue
        ids.append(numbers.integers(count, "size"))
        points.append(numbers.reals(count * width).reshape(count, width)[:, :3])
    return np.concatenate(ids), np.concatenate(points)


def _elements_4(
    sections: Sections, groups: dict[tuple[int, int], tuple[int, ...]], is_early: bool
) -> Iterator[Elements]:
    numbers = sections.numbers("Elements")
    for dim, entity, number, count in _blocks_4(numbers, is_early):
        element = element_type(number)
        table = numbers.integers(count * (1 + element.nodes), "int" if is_early else "size")
        yield Elements(element, table.reshape(count, 1 + element.nodes)[:, 1:], groups.get((dim, entity), ()), entity)


def _add_cells(contents: Contents, element: ElementType, blocks: list[tuple[Array, list[str]]]) -> None:
    """Each block has nodes and the names of its groups. Version 2 repeats a cell for each of its groups."""
    nodes = np.concatenate([block_nodes for block_nodes, _ in blocks])
    _, first, copy_of = np.unique(Ragged.from_rows(nodes).set_keys(), return_index=True, return_inverse=True)
    added = contents.add_cells(element.kind, nodes[np.sort(first)], weights_of(element))
    place_in_file = np.argsort(np.argsort(first))
    cells = added[place_in_file[copy_of]]
    start = 0
    for block_nodes, names in blocks:
        for name in names:
            contents.add_region(name, cells[start : start + len(block_nodes)])
        start += len(block_nodes)


def read(path: Path) -> Contents:
    """The elements of the highest dimension are the cells, and those of the next lower one name faces."""
    data = path.read_bytes()
    version = version_of(data) or ""
    if version not in ("2", "2.0", "2.1", "2.2", "4", "4.0", "4.1"):
        raise ValueError(f"it is cut off, or its format {version!r:.20} is not supported; save it in Gmsh's format 4.1")
    sections = Sections(data)
    is_early = version != "4.1"
    entities = {} if version.startswith("2") else _entities_4(sections, is_early)
    if version.startswith("2"):
        ids, node = _nodes_2(sections)
        elements = list(_elements_2(sections))
    else:
        ids, node = _nodes_4(sections, is_early)
        elements = list(_elements_4(sections, entities, is_early))
    elements = [block for block in elements if len(block.nodes)]
    dim = max((KINDS[block.type.kind][0] for block in elements), default=0)
    is_solid = any(entity_dim == 3 for entity_dim, _ in entities) or (len(node) and (node != node[0]).any(axis=0).all())
    if dim < 2:
        raise ValueError(NO_CELLS.format("Volume" if is_solid else "Surface"))
    contents = Contents(node)
    names = sections.names()
    if dim == 2 and is_solid:
        contents.notes["surface_advice"] = "If this is the boundary of a solid, " + NO_CELLS.format("Volume")
        if any(entity_dim == 3 for entity_dim, _ in entities):
            raise ValueError("it holds only surfaces of a solid. " + NO_CELLS.format("Volume"))

    wanted = positions_of(ids, np.concatenate([block.nodes.ravel() for block in elements]))
    cells = defaultdict(list)
    for block, nodes in zip(elements, np.split(wanted, np.cumsum([b.nodes.size for b in elements])), strict=False):
        block_dim, corners = KINDS[block.type.kind]
        nodes = nodes.reshape(len(block.nodes), -1)
        groups = [names.get((block_dim, tag)) or str(tag) for tag in block.groups]
        if block_dim == dim:
            cells[block.type].append((nodes, groups))
        if block_dim == dim - 1 and block.entity:
            contents.surfaces.append((block.entity, Ragged.from_rows(nodes[:, :corners])))
        for name in groups:
            if block_dim == dim - 1:
                contents.add_faces(name, Ragged.from_rows(nodes[:, :corners]))
            elif block_dim < dim:
                contents.drop(name, "it names neither faces nor cells")
    for element, blocks in cells.items():
        _add_cells(contents, element, blocks)
    return contents
