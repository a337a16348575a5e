"""Exodus II. Element blocks are regions, and side sets and node sets are boundaries.

VTK misreads elements with face nodes, and the side sets of quadratic triangles. So it gets only what is not read here.
"""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path

import h5py
import numpy as np
from scipy.io import netcdf_file

from ...base.files import decoded
from ...core.arrays import Array
from ...mesh.cells.elements import KINDS
from ...mesh.cells.node_orders import corners_first
from ..contents import Contents
from ..parsing.numbered import Elements, NumberedMesh
from . import exodus_through_vtk

CLASSIC_STARTS = (b"CDF\x01", b"CDF\x02")  # the netCDF files that SciPy reads. netCDF-4 is HDF5
# By how the name of an element type starts.
KIND_OF_TYPE = {
    "TRI": "triangle",
    "QUA": "quad",
    "SHE": "quad",
    "TET": "tetra",
    "PYR": "pyramid",
    "WED": "wedge",
    "HEX": "hexahedron",
    "BAR": "line",
    "BEA": "line",
    "TRU": "line",
    "EDG": "line",
}
# The corners of the sides 1, 2 and so on.
SIDES = {
    "line": "01",
    "triangle": "01 12 20",
    "quad": "01 12 23 30",
    "tetra": "013 123 032 021",
    "pyramid": "014 124 234 304 0321",
    "wedge": "0143 1254 0352 021 345",
    "hexahedron": "0154 1265 2376 0473 0321 4567",
}
SHELL_SIDES = {"triangle": "012 021 01 12 20", "quad": "0123 0321 01 12 23 30"}  # its two faces come first


def _variables(path: Path) -> tuple[dict[str, Array], dict[str, str]]:
    """The arrays that describe the mesh, and the element type of each block. Both are empty for other containers."""
    starts = ("coord", "connect", "eb_", "ss_", "ns_", "elem_ss", "side_ss", "node_ns")
    with path.open("rb") as stream:
        is_classic = stream.read(4) in CLASSIC_STARTS
    if not is_classic and not h5py.is_hdf5(path):
        return {}, {}
    arrays = {}
    types = {}
    with netcdf_file(path, mmap=False) if is_classic else h5py.File(path, "r") as file:
        for name, variable in (file.variables if is_classic else file).items():
            if name.startswith(starts):
                arrays[name] = np.array(variable[:])
            if name.startswith("connect"):
                given = variable.elem_type if is_classic else variable.attrs["elem_type"]
                types[name] = (decoded(given) if isinstance(given, bytes) else given).upper()
    return arrays, types


def _groups(arrays: dict[str, Array], kind: str, members: str) -> Iterator[tuple[int, str]]:
    """The position, from 1, and the name of each block or set that has members. One without a name has its number."""
    for index, number in enumerate(arrays.get(f"{kind}_prop1", ())):
        letters = arrays[f"{kind}_names"][index].tobytes() if f"{kind}_names" in arrays else b""
        if f"{members}{index + 1}" in arrays:
            yield index + 1, decoded(letters.split(b"\0")[0]).strip() or str(number)


def _add_side_set(mesh: NumberedMesh, name: str, elements: Array, side_of: Array, sides: list[list[str]]) -> None:
    """`sides` has the corners of the sides of each block's elements."""
    found = 0
    for block, block_sides in zip(mesh.elements, sides, strict=True):
        for number, corners in enumerate(block_sides, 1):
            rows = elements[(side_of == number) & np.isin(elements, block.ids)] - block.ids[0]
            found += len(rows)
            if len(rows):
                mesh.faces.append((name, block.nodes[rows][:, list(map(int, corners))]))
    if found < len(elements):
        raise ValueError(f"its side set {name!r} lists elements or sides that it does not have")


def read(path: Path) -> Contents:
    """Elements are numbered from 1 through all blocks."""
    arrays, types = _variables(path)
    if not types or any(name[:3] not in KIND_OF_TYPE for name in types.values()):
        return exodus_through_vtk.read(path)
    columns = arrays["coord"] if "coord" in arrays else [arrays[f"coord{x}"] for x in "xyz" if f"coord{x}" in arrays]
    points = np.transpose(columns).astype(float)
    mesh = NumberedMesh(ids=[1 + np.arange(len(points))], points=[points])
    sides = []
    first = 1
    for index, name in _groups(arrays, "eb", "connect"):
        element_type = types[f"connect{index}"]
        kind = KIND_OF_TYPE[element_type[:3]]
        nodes = arrays[f"connect{index}"].astype(np.int64)
        if nodes.shape[1] < KINDS["quad"][1] and element_type.startswith("SHE"):
            kind = "triangle" if points.shape[1] == 3 else "line"
        ids = first + np.arange(len(nodes))
        first += len(nodes)
        mesh.elements.append(Elements(kind, ids, *corners_first(kind, nodes, "exodus")))
        mesh.element_sets[name] = np.union1d(mesh.element_sets.get(name, ids), ids)
        is_shell = points.shape[1] == 3 and kind in SHELL_SIDES and not element_type.startswith("QUA")
        sides.append((SHELL_SIDES if is_shell else SIDES)[kind].split())
    for index, name in _groups(arrays, "ss", "elem_ss"):
        _add_side_set(mesh, name, arrays[f"elem_ss{index}"].astype(np.int64), arrays[f"side_ss{index}"], sides)
    for index, name in _groups(arrays, "ns", "node_ns"):
        mesh.node_sets[f"nodes{name}" if name.isdigit() else name] = arrays[f"node_ns{index}"]
    return mesh.contents()
