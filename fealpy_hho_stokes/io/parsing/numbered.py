"""Nodes and elements under their file's own numbers, with named sets of them, as in Abaqus and UNV files."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ...core.arrays import Array
from ...core.ragged import Ragged
from ...mesh.cells.elements import KINDS
from ..contents import Contents
from .tokens import positions_of


class Elements(NamedTuple):
    kind: str
    ids: Array
    nodes: Array  # (n, nodes) by their numbers, corners first
    weights: Array | None = None


@dataclass
class NumberedMesh:
    ids: list[Array] = field(default_factory=list)
    points: list[Array] = field(default_factory=list)
    elements: list[Elements] = field(default_factory=list)
    element_sets: dict[str, Array] = field(default_factory=dict)
    node_sets: dict[str, Array] = field(default_factory=dict)
    faces: list[tuple[str, Array]] = field(default_factory=list)  # a name, and node numbers (n, corners)

    def contents(self) -> Contents:
        """The mesh under our numbers. A set names a region or faces, by the dimension of its elements."""
        dim = max((KINDS[block.kind][0] for block in self.elements if len(block.ids)), default=0)
        if dim < 2 or not self.ids:
            raise ValueError("it has no nodes, or no plane or solid elements of a supported type")
        ids = np.concatenate(self.ids)
        contents = Contents(np.concatenate(self.points))
        every = positions_of(ids, np.concatenate([block.nodes.ravel() for block in self.elements]))
        block_ends = np.cumsum([block.nodes.size for block in self.elements])
        for block, nodes in zip(self.elements, np.split(every, block_ends[:-1]), strict=True):
            block_dim, corners = KINDS[block.kind]
            nodes = nodes.reshape(block.nodes.shape)
            cells = contents.add_cells(block.kind, nodes, block.weights) if block_dim == dim else None
            for name, members in self.element_sets.items():
                if not (flags := np.isin(block.ids, members)).any():
                    continue
                if cells is not None:
                    contents.add_region(name, cells[flags])
                elif block_dim == dim - 1:
                    contents.add_faces(name, Ragged.from_rows(nodes[flags, :corners]))
        for name, nodes in self.faces:
            if nodes.shape[1] >= dim:
                contents.add_faces(name, Ragged.from_rows(positions_of(ids, nodes)))
        contents.node_sets = {name: np.flatnonzero(np.isin(ids, members)) for name, members in self.node_sets.items()}
        self._drop_neighbourhoods(contents)
        for name in dict.fromkeys([*self.element_sets, *(name for name, _ in self.faces)]):
            if not any(name in named for named in (contents.groups, contents.regions, contents.node_sets)):
                contents.drop(name, "it names neither faces nor cells")
        return contents

    def _drop_neighbourhoods(self, contents: Contents) -> None:
        """Abaqus/CAE writes a set on a boundary as its nodes, and under the same name the cells that touch them."""
        for name in contents.regions.keys() & self.node_sets.keys():
            corners = [
                block.nodes[np.isin(block.ids, self.element_sets[name]), : KINDS[block.kind][1]]
                for block in self.elements
            ]
            is_listed = [np.isin(rows, self.node_sets[name]) for rows in corners]
            touches_all = all(flags.any(axis=1).all() for flags in is_listed)
            if touches_all and not all(flags.all() for flags in is_listed):
                del contents.regions[name]
