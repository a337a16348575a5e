"""What a mesh file holds, before any check of its geometry. FEALPy is not imported here."""

from __future__ import annotations

import json
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..base.arrays import Array
from ..base.ragged import Ragged
from ..mesh.elements import KINDS, solid_sides

FORMAT_VERSION = 1


@dataclass
class Contents:
    """Cells are `polygons`, or in 3D `sides` with the number of each cell's in `side_counts`."""

    node: Array
    polygons: list[Ragged] = field(default_factory=list)
    sides: list[Ragged] = field(default_factory=list)
    side_counts: list[Array] = field(default_factory=list)
    groups: dict[str, list[Ragged]] = field(default_factory=dict)  # the nodes of each boundary's faces
    notes: dict[str, Any] = field(default_factory=dict)  # plain data: shapes, slits, higher order

    def add_cells(self, kind: str, nodes: Array) -> None:
        """Cells (n, nodes) of one of KINDS."""
        dim, corners = KINDS[kind]
        if nodes.shape[1] > corners:
            self.notes["higher_order"] = True
        if dim == 2:
            self.polygons.append(Ragged.from_rows(nodes[:, :corners]))
        else:
            sides, counts = solid_sides(kind, nodes)
            self.sides.append(sides)
            self.side_counts.append(counts)

    def add_faces(self, name: str, faces: Ragged) -> None:
        self.groups.setdefault(name, []).append(faces)

    def packed(self) -> dict[str, Array]:
        """As flat arrays: the form that our .vtu files keep in their field data."""
        groups = [Ragged.stack(parts) for parts in self.groups.values()]
        header = {"format": FORMAT_VERSION, "dim": self.node.shape[1], "names": list(self.groups), "notes": self.notes}
        arrays = {
            "header": np.frombuffer(json.dumps(header).encode(), np.uint8),
            "node": self.node.ravel(),
            "side_counts": np.concatenate([np.empty(0, np.int64), *self.side_counts]),
            "group_counts": np.array(list(map(len, groups)), dtype=np.int64),
        }
        for name, parts in (("polygon", self.polygons), ("side", self.sides), ("group", groups)):
            whole = Ragged.stack(parts)
            arrays[f"{name}_nodes"], arrays[f"{name}_sizes"] = whole.values, whole.sizes
        return arrays

    @classmethod
    def unpacked(cls, arrays: Mapping[str, Array]) -> Contents:
        """Empty arrays may be missing."""
        header = json.loads(arrays["header"].astype(np.uint8).tobytes())
        if header["format"] > FORMAT_VERSION:
            raise ValueError(f"it has format version {header['format']}, which needs a newer fealpy-hho-stokes")

        def get(name: str) -> Array:
            return arrays.get(name, np.empty(0, np.int64))

        def rows(values: Array, sizes: Array) -> Ragged:
            if (sizes < 0).any() or sizes.sum() != len(values):
                raise ValueError("its lists of nodes do not match their lengths")
            return Ragged(values, sizes)

        polygons, sides, faces = (rows(get(f"{n}_nodes"), get(f"{n}_sizes")) for n in ("polygon", "side", "group"))
        members = rows(np.arange(len(faces)), get("group_counts"))
        return cls(
            get("node").reshape(-1, header["dim"]),
            [polygons],
            [sides],
            [rows(np.arange(len(sides)), get("side_counts")).sizes],
            {str(name): [faces.take(members[i])] for i, name in enumerate(header["names"])},
            header["notes"],
        )
