"""Exodus II through VTK, for files with polygons or polyhedra, and for those in netCDF's 64-bit data format."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path

import numpy as np
from vtkmodules.vtkCommonDataModel import vtkUnstructuredGrid
from vtkmodules.vtkIOExodus import vtkExodusIIReader

from ..contents import Contents
from .through_vtk import DIMENSIONS, add_block, blocks_of, faces_of, listening, points_of, refuse_if_faulty

# The position of each kind of group in the reader's output.
KINDS = {vtkExodusIIReader.ELEM_BLOCK: 0, vtkExodusIIReader.SIDE_SET: 4, vtkExodusIIReader.NODE_SET: 7}


def _groups(reader: vtkExodusIIReader, kind: int) -> Iterator[tuple[str, vtkUnstructuredGrid]]:
    """A group without a name goes by its number."""
    for i in range(reader.GetNumberOfObjects(kind)):
        name = reader.GetObjectName(kind, i)
        grid = reader.GetOutput().GetBlock(KINDS[kind]).GetBlock(i)
        if grid is not None and grid.GetNumberOfCells():
            yield str(reader.GetObjectId(kind, i)) if name.startswith("Unnamed") else name, grid


def read(path: Path) -> Contents:
    """VTK gives a grid for each block and set. Those of the highest dimension hold the cells."""
    messages = listening()
    reader = vtkExodusIIReader()
    if not reader.CanReadFile(str(path)):
        raise ValueError("it is damaged, or no Exodus II file")
    reader.SetFileName(str(path))
    reader.SetSqueezePoints(False)  # so that all groups number the nodes alike
    reader.ApplyDisplacementsOff()
    reader.UpdateInformation()
    for kind in KINDS:
        for i in range(reader.GetNumberOfObjects(kind)):
            reader.SetObjectStatus(kind, i, 1)
    reader.Update()
    refuse_if_faulty(messages, reader.GetOutput(), path)
    cells, sides, nodes = (
        [(name, grid, block) for name, grid in _groups(reader, kind) for block in blocks_of(grid)] for kind in KINDS
    )
    if not cells:
        raise ValueError("it has no cells")
    contents = Contents(points_of(cells[0][1]))
    dim = max(DIMENSIONS[block[0]] for _, _, block in cells)
    for name, grid, (vtk_type, cell_numbers, rows) in cells + sides:
        if DIMENSIONS[vtk_type] == dim > 1:
            contents.add_region(name, add_block(contents, grid, vtk_type, cell_numbers, rows))
        elif DIMENSIONS[vtk_type] == dim - 1:
            contents.add_faces(name, faces_of(vtk_type, rows))
        else:
            contents.drop(name, "it names neither faces nor cells")
    for name, _, (_, _, rows) in nodes:
        contents.node_sets[f"nodes{name}" if name.isdigit() else name] = np.unique(rows.values)
    return contents
