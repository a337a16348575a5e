"""The layouts of .vtu and legacy .vtk files.

They are written here because VTK's own writer stores polyhedra in a layout that ParaView before 5.13
and meshio cannot read, and meshio's cannot mix their sizes.
"""

from __future__ import annotations

import base64
import zlib
from collections.abc import Mapping
from os import PathLike
from pathlib import Path

import numpy as np

from ..base.files import replacing
from ..core.arrays import Array
from ..core.ragged import Ragged

POLYGON, POLYHEDRON = 7, 42
# The types of simplices, blocks and quadratic simplices, by their dimension and their number of points.
PIECES = {(2, 3): 5, (3, 4): 10, (2, 4): 9, (3, 8): 12, (1, 3): 21, (2, 6): 22, (3, 10): 24}
TYPES = {"f": ("Float64", "<f8"), "i": ("Int64", "<i8"), "u": ("UInt8", "u1")}


def _array(name: str, values: Array) -> str:
    """One DataArray: a header with the sizes of its single compressed block, and that block, both in base 64."""
    kind, layout = TYPES[values.dtype.kind]
    raw = values.astype(layout, copy=False).tobytes()
    packed = zlib.compress(raw, 1)
    header = np.array([1, len(raw), len(raw), len(packed)], "<u8").tobytes()
    width = f' NumberOfComponents="{values.shape[1]}"' if values.ndim > 1 else ""
    text = (base64.b64encode(header) + base64.b64encode(packed)).decode()
    attributes = f'type="{kind}" Name="{name}"{width} NumberOfTuples="{len(values)}" format="binary"'
    return f"<DataArray {attributes}>{text}</DataArray>\n"


def _section(tag: str, arrays: Mapping[str, Array]) -> str:
    return f"<{tag}>\n{''.join(_array(name, values) for name, values in arrays.items() if values.size)}</{tag}>\n"


def in_space(vectors: Array) -> Array:
    """(n, 3) from (n, d)."""
    return np.pad(vectors, ((0, 0), (0, 3 - vectors.shape[1])))


def cell_arrays(cells: Ragged, kind: int) -> dict[str, Array]:
    return {"connectivity": cells.values, "offsets": cells.start[1:], "types": np.full(len(cells), kind, np.uint8)}


def face_arrays(sides: Ragged, counts: Array) -> dict[str, Array]:
    """For each polyhedron its number of faces, and then each face's length and nodes."""
    stream = np.insert(sides.values, sides.start[:-1], sides.sizes)
    starts = (sides.start + np.arange(len(sides) + 1))[np.concatenate([[0], np.cumsum(counts)])]
    return {"faces": np.insert(stream, starts[:-1], counts), "faceoffsets": starts[1:] + np.arange(1, len(counts) + 1)}


def write_vtu(
    path: str | PathLike[str],
    points: Array,
    cells: Mapping[str, Array],
    point_data: Mapping[str, Array],
    cell_data: Mapping[str, Array],
    fields: Mapping[str, Array],
) -> None:
    """Write XML or the legacy format, by the suffix. `cells` come from `cell_arrays` and `face_arrays`."""
    suffix = Path(path).suffix.lower()
    if suffix not in (".vtu", ".vtk"):
        raise ValueError(f"{path}: the file's name must end in .vtu or .vtk, or ParaView will not know its format")
    if suffix == ".vtk":
        with replacing(path) as temporary:
            temporary.write_bytes(_legacy(points, cells, point_data, cell_data, fields))
        return
    with replacing(path) as temporary, temporary.open("w", encoding="ascii") as file:
        file.write(
            '<?xml version="1.0"?>\n<VTKFile type="UnstructuredGrid" version="1.0" byte_order="LittleEndian" '
            'header_type="UInt64" compressor="vtkZLibDataCompressor">\n<UnstructuredGrid>\n'
        )
        file.write(_section("FieldData", fields))
        file.write(f'<Piece NumberOfPoints="{len(points)}" NumberOfCells="{len(cells["types"])}">\n')
        sections = {
            "Points": {"Points": in_space(points)},
            "Cells": cells,
            "PointData": point_data,
            "CellData": cell_data,
        }
        file.writelines(_section(tag, arrays) for tag, arrays in sections.items())
        file.write("</Piece>\n</UnstructuredGrid>\n</VTKFile>\n")


def _legacy(
    points: Array,
    cells: Mapping[str, Array],
    point_data: Mapping[str, Array],
    cell_data: Mapping[str, Array],
    fields: Mapping[str, Array],
) -> bytes:
    """Binary, in version 5.1, and with only the types that meshio knows."""

    def block(title: str, values: Array) -> bytes:
        kind, layout = ("double", ">f8") if values.dtype.kind == "f" else ("vtktypeint64", ">i8")
        return f"{title} {kind}\n".encode() + values.astype(layout).tobytes() + b"\n"

    def field(title: str, arrays: Mapping[str, Array]) -> bytes:
        blocks = [block(f"{name} {a.size // len(a)} {len(a)}", a) for name, a in arrays.items() if a.size]
        return f"{title}FIELD FieldData {len(blocks)}\n".encode() + b"".join(blocks) if blocks else b""

    count = len(cells["types"])
    parts = [
        b"# vtk DataFile Version 5.1\nfealpy-hho-stokes\nBINARY\nDATASET UNSTRUCTURED_GRID\n",
        field("", fields),
        block(f"POINTS {len(points)}", in_space(points)),
        block(f"CELLS {count + 1} {len(cells['connectivity'])}\nOFFSETS", np.append(0, cells["offsets"])),
        block("CONNECTIVITY", cells["connectivity"]),
        f"CELL_TYPES {count}\n".encode() + cells["types"].astype(">i4").tobytes() + b"\n",
        field(f"CELL_DATA {count}\n", cell_data),
        field(f"POINT_DATA {len(points)}\n", point_data),
    ]
    return b"".join(parts)
