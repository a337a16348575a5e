"""VTK's formats, through VTK: meshio cannot read polyhedra of mixed sizes."""

from __future__ import annotations

import re
from pathlib import Path
from typing import Any

import numpy as np
from vtkmodules.util.numpy_support import vtk_to_numpy
from vtkmodules.vtkCommonCore import vtkOutputWindow, vtkStringOutputWindow
from vtkmodules.vtkFiltersCore import vtkAppendFilter
from vtkmodules.vtkIOLegacy import vtkDataSetReader
from vtkmodules.vtkIOXML import vtkXMLGenericDataObjectReader

from ..base.arrays import Array
from ..base.ragged import Ragged
from .contents import KINDS, Contents
from .tags import add_tagged_faces
from .vtu import POLYGON, POLYHEDRON, PREFIX

_NUMBERS = {
    "vertex": (0, 1, 2),
    "line": (3, 4, 21, 35, 68),
    "triangle": (5, 22, 34, 69),
    "quad": (8, 9, 23, 28, 70),
    "tetra": (10, 24, 71),
    "hexahedron": (11, 12, 25, 29, 33, 72),
    "wedge": (13, 26, 32, 73),
    "pyramid": (14, 27, 74),
    "penta_prism": (15,),
    "hexa_prism": (16,),
}
TYPES = {number: kind for kind, numbers in _NUMBERS.items() for number in numbers}
DIMENSIONS = {number: KINDS[kind][0] for number, kind in TYPES.items()} | {POLYGON: 2, POLYHEDRON: 3}
TENSOR_ORDER = (8, 11)  # pixels and voxels


def _grid(path: Path) -> tuple[Any, dict[str, Array]]:
    """The data as an unstructured grid, and its field data."""
    messages = vtkStringOutputWindow()
    vtkOutputWindow.SetInstance(messages)
    reader = vtkDataSetReader() if path.suffix.lower() == ".vtk" else vtkXMLGenericDataObjectReader()
    reader.SetFileName(str(path))
    if path.suffix.lower() == ".vtk":
        reader.ReadAllScalarsOn()
    reader.Update()
    data, lines = reader.GetOutput(), [line for line in messages.GetOutput().splitlines() if line.strip()]
    if lines or data is None:
        cause = re.sub(r"^\w+ \(\w+\): ", "", lines[min(1, len(lines) - 1)]).replace(str(path), "it") if lines else ""
        raise ValueError(f"it is damaged or cut off, or a count in it is beyond its size (VTK: {cause})")
    if data.IsA("vtkUnstructuredGrid"):
        return data, _arrays(data.GetFieldData())
    converter = vtkAppendFilter()
    converter.AddInputData(data)
    converter.Update()
    return converter.GetOutput(), _arrays(data.GetFieldData())


def _arrays(data: Any) -> dict[str, Array]:
    arrays = map(data.GetArray, range(data.GetNumberOfArrays()))
    return {str(array.GetName()): vtk_to_numpy(array) for array in arrays if array and not array.IsA("vtkBitArray")}


def _rows(cells: Any) -> Ragged:
    values, sizes = vtk_to_numpy(cells.GetConnectivityArray()), np.diff(vtk_to_numpy(cells.GetOffsetsArray()))
    if (sizes < 0).any() or sizes.sum() != len(values):
        raise ValueError("its cells' offsets are damaged")
    return Ragged(values, sizes)


def _corners(rows: Ragged, number: int) -> Array:
    """The nodes of cells of one type, corners first."""
    corners = KINDS[TYPES[number]][1]
    if rows.sizes.min() < corners:
        raise ValueError(f"a {TYPES[number]} in it has fewer than {corners} nodes")
    nodes = rows.values[rows.start[:-1, None] + np.arange(min(rows.sizes.min(), corners + 1))]
    return nodes[:, [0, 1, 3, 2, 4, 5, 7, 6][:corners]] if number in TENSOR_ORDER else nodes


def _faces(rows: Ragged, number: int) -> Ragged:
    return rows if number == POLYGON else Ragged.from_rows(_corners(rows, number)[:, : KINDS[TYPES[number]][1]])


def read(path: Path) -> Contents:
    grid, fields = _grid(path)
    if grid.GetNumberOfCells() == 0 or grid.GetNumberOfPoints() == 0:
        raise ValueError("it has no cells")
    contents, rows = Contents(vtk_to_numpy(grid.GetPoints().GetData()).astype(float)), _rows(grid.GetCells())
    types, data = np.fromiter(map(grid.GetCellType, range(len(rows))), int), _arrays(grid.GetCellData())
    if unknown := set(types.tolist()) - DIMENSIONS.keys():
        raise ValueError(f"it has cells of VTK's type {min(unknown)}, which is not supported")
    dim = max(DIMENSIONS[number] for number in np.unique(types))
    for number in np.unique(types) if dim > 1 else ():
        own = np.flatnonzero(types == number)
        if DIMENSIONS[number] == dim - 1:
            add_tagged_faces(
                contents, _faces(rows.take(own), number), {n: a[own] for n, a in data.items()}, fields, dim
            )
        elif number == POLYHEDRON:
            sides = _rows(grid.GetPolyhedronFaceLocations()).take(own)
            contents.sides.append(_rows(grid.GetPolyhedronFaces()).take(sides.values))
            contents.side_counts.append(sides.sizes)
        elif number == POLYGON:
            contents.polygons.append(rows.take(own))
        elif DIMENSIONS[number] == dim:
            contents.add_cells(TYPES[number], _corners(rows.take(own), number))

    if PREFIX + "header" not in fields:
        return contents
    ours = Contents.unpacked({name.removeprefix(PREFIX): a for name, a in fields.items() if name.startswith(PREFIX)})
    if ours.notes["grid"] != [len(contents.node), len(rows)]:
        contents.notes["stale_names"] = bool(ours.groups)
    elif len(ours.node):  # a subdivided file carries the mesh that it came from
        return ours
    else:
        contents.groups, contents.notes = ours.groups, ours.notes
    return contents
