"""What a mesh file holds, before any check of its geometry. FEALPy is not imported here."""

from __future__ import annotations

import json
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..base.arrays import Array
from ..base.ragged import Ragged

FORMAT_VERSION = 1


def _prism(n: int) -> list[list[int]]:
    return [list(range(n))[::-1], list(range(n, 2 * n))] + [[i, (i + 1) % n, n + (i + 1) % n, n + i] for i in range(n)]


SOLIDS = {
    "tetra": [[1, 2, 3], [0, 3, 2], [0, 1, 3], [0, 2, 1]],
    "pyramid": [[3, 2, 1, 0], [0, 1, 4], [1, 2, 4], [2, 3, 4], [3, 0, 4]],
    "wedge": _prism(3),
    "hexahedron": _prism(4),
    "penta_prism": _prism(5),
    "hexa_prism": _prism(6),
}
# Each kind's dimension and corners. Elements of higher order list their corners first.
KINDS = {"vertex": (0, 1), "line": (1, 2), "triangle": (2, 3), "quad": (2, 4)} | {
    kind: (3, max(map(max, faces)) + 1) for kind, faces in SOLIDS.items()
}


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
            faces = Ragged.from_rows(SOLIDS[kind])
            self.sides.append(Ragged(nodes[:, faces.values].ravel(), np.tile(faces.sizes, len(nodes))))
            self.side_counts.append(np.full(len(nodes), len(faces)))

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
