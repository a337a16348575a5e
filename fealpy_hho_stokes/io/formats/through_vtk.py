"""VTK's formats, through VTK: meshio cannot read polyhedra of mixed sizes."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path

import numpy as np
from vtkmodules.util.numpy_support import vtk_to_numpy
from vtkmodules.vtkCommonCore import vtkOutputWindow, vtkStringOutputWindow
from vtkmodules.vtkCommonDataModel import vtkCellArray, vtkDataObject, vtkFieldData, vtkUnstructuredGrid
from vtkmodules.vtkCommonExecutionModel import vtkStreamingDemandDrivenPipeline
from vtkmodules.vtkFiltersCore import vtkAppendFilter
from vtkmodules.vtkIOLegacy import vtkDataSetReader
from vtkmodules.vtkIOXML import vtkXMLGenericDataObjectReader, vtkXMLImageDataReader

from ...base.memory import refuse_beyond_memory
from ...core.arrays import Array
from ...core.checks import positive_number
from ...core.ragged import Ragged
from ...mesh.cells.elements import KINDS, bilinear
from ..contents import Contents
from ..parsing.refusals import unreadable
from ..parsing.tags import add_tagged_cells, add_tagged_faces, mask_names
from ..stored import PREFIX, unpacked
from ..vtu import POLYGON, POLYHEDRON

_NUMBERS = {
    "vertex": (0, 1, 2),
    "line": (3, 4, 21, 35, 68),
    "triangle": (5, 22, 34, 69),
    "quad": (8, 9, 23, 28, 30, 70),
    "tetra": (10, 24, 71),
    "hexahedron": (11, 12, 25, 29, 33, 72),
    "wedge": (13, 26, 31, 32, 73),
    "pyramid": (14, 27, 37, 74),
    "penta_prism": (15,),
    "hexa_prism": (16,),
}
TYPES = {number: kind for kind, numbers in _NUMBERS.items() for number in numbers}
DIMENSIONS = {number: KINDS[kind][0] for number, kind in TYPES.items()} | {POLYGON: 2, POLYHEDRON: 3}
TENSOR_ORDER = (8, 11)  # pixels and voxels
BYTES_PER_VOXEL = 16
DUPLICATE_OR_HIDDEN = 1 | 32  # in vtkGhostType


def listening() -> vtkStringOutputWindow:
    """Collects what VTK would print."""
    messages = vtkStringOutputWindow()
    vtkOutputWindow.SetInstance(messages)
    return messages


def refuse_if_faulty(messages: vtkStringOutputWindow, data: vtkDataObject | None, path: Path) -> None:
    """VTK raises nothing, but prints its complaints."""
    if messages.GetOutput().strip() or data is None:
        raise ValueError(unreadable(path))


def _grid(path: Path) -> tuple[vtkUnstructuredGrid, dict[str, Array]]:
    """The data as an unstructured grid, and its field data."""
    messages = listening()
    reader = vtkDataSetReader() if path.suffix.lower() == ".vtk" else vtkXMLGenericDataObjectReader()
    reader.SetFileName(str(path))
    if path.suffix.lower() == ".vtk":
        reader.ReadAllScalarsOn()
    reader.Update()
    data = reader.GetOutput()
    refuse_if_faulty(messages, data, path)
    if data.IsA("vtkUnstructuredGrid"):
        return data, _arrays(data.GetFieldData())
    converter = vtkAppendFilter()
    converter.AddInputData(data)
    converter.Update()
    return converter.GetOutput(), _arrays(data.GetFieldData())


def _arrays(data: vtkFieldData) -> dict[str, Array]:
    arrays = map(data.GetArray, range(data.GetNumberOfArrays()))
    return {str(array.GetName()): vtk_to_numpy(array) for array in arrays if array and not array.IsA("vtkBitArray")}


def _rows(cells: vtkCellArray) -> Ragged:
    values = vtk_to_numpy(cells.GetConnectivityArray())
    sizes = np.diff(vtk_to_numpy(cells.GetOffsetsArray()))
    if (sizes < 0).any() or sizes.sum() != len(values):
        raise ValueError("its cells' offsets are damaged")
    return Ragged(values, sizes)


def _nodes(rows: Ragged, vtk_type: int) -> Array:
    """The nodes of cells of one type and size, corners first."""
    corners = KINDS[TYPES[vtk_type]][1]
    nodes = rows.values.reshape(len(rows), -1)
    if nodes.shape[1] < corners:
        raise ValueError(f"a {TYPES[vtk_type]} in it has fewer than {corners} nodes")
    return nodes[:, [0, 1, 3, 2, 4, 5, 7, 6][:corners]] if vtk_type in TENSOR_ORDER else nodes


def _weights(grid: vtkUnstructuredGrid, cell: int, kind: str) -> Array | None:
    """Where the nodes of a cell of higher order lie, as VTK itself says."""
    vtk_cell = grid.GetCell(cell)
    if kind not in ("triangle", "quad", "tetra", "hexahedron", "wedge") or vtk_cell.IsLinear():
        return None
    r, s, t = np.reshape(vtk_cell.GetParametricCoords(), (-1, 3)).T
    if kind == "tetra":
        return np.stack([1 - r - s - t, r, s, t], axis=1)
    base = np.stack([1 - r - s, r, s], axis=1) if kind in ("triangle", "wedge") else bilinear(r, s)
    return base if KINDS[kind][0] == 2 else np.hstack([base * (1 - t[:, None]), base * t[:, None]])


def blocks_of(grid: vtkUnstructuredGrid) -> Iterator[tuple[int, Array, Ragged]]:
    """The type, the numbers and the nodes of the cells that are alike. Ghost cells are left out."""
    rows = _rows(grid.GetCells())
    types = np.fromiter(map(grid.GetCellType, range(len(rows))), int)
    ghosts = _arrays(grid.GetCellData()).get("vtkGhostType", np.zeros(len(rows), dtype=int))
    is_real = ghosts.astype(int) & DUPLICATE_OR_HIDDEN == 0
    if unknown := set(types.tolist()) - DIMENSIONS.keys():
        raise ValueError(f"its cells of VTK's type {min(unknown)} are not supported; export linear or Lagrange cells")
    sizes = np.where(np.isin(types, (POLYGON, POLYHEDRON)), 0, rows.sizes)
    for vtk_type, size in np.unique(np.stack([types, sizes], axis=1)[is_real], axis=0):
        cells = np.flatnonzero((types == vtk_type) & (sizes == size) & is_real)
        yield int(vtk_type), cells, rows.take(cells)


def faces_of(vtk_type: int, rows: Ragged) -> Ragged:
    return rows if vtk_type == POLYGON else Ragged.from_rows(_nodes(rows, vtk_type)[:, : KINDS[TYPES[vtk_type]][1]])


def add_block(contents: Contents, grid: vtkUnstructuredGrid, vtk_type: int, cells: Array, rows: Ragged) -> Array:
    """Add one of `blocks_of(grid)` as cells, and return their numbers."""
    if vtk_type == POLYHEDRON:
        sides = _rows(grid.GetPolyhedronFaceLocations()).take(cells)
        return contents.add_polyhedra(_rows(grid.GetPolyhedronFaces()).take(sides.values), sides.sizes)
    if vtk_type == POLYGON:
        return contents.add_polygons(rows)
    return contents.add_cells(TYPES[vtk_type], _nodes(rows, vtk_type), _weights(grid, int(cells[0]), TYPES[vtk_type]))


def points_of(grid: vtkUnstructuredGrid) -> Array:
    if grid.GetNumberOfCells() == 0 or grid.GetNumberOfPoints() == 0:
        raise ValueError("it has no cells")
    return vtk_to_numpy(grid.GetPoints().GetData()).astype(float)


def _join_pieces(contents: Contents) -> None:
    """The pieces of a parallel file each have their own copy of the points between them."""
    _, first, copy_of = np.unique(contents.node, axis=0, return_index=True, return_inverse=True)
    number = first[copy_of.ravel()]
    for parts in (contents.polygons, contents.sides, *contents.groups.values()):
        parts[:] = [part.renamed(number) for part in parts]
    contents.high_order = [block._replace(nodes=number[block.nodes]) for block in contents.high_order]


def _add_masks(contents: Contents, grid: vtkUnstructuredGrid, file_cells: Array, is_image: bool) -> None:
    """Warn of arrays that may tell fluid from solid. One on the cells gives two regions, such as "pore=1"."""
    on_cells = {name: values[file_cells] for name, values in _arrays(grid.GetCellData()).items()}
    on_points = _arrays(grid.GetPointData()) if is_image else {}
    for name in mask_names(on_cells | on_points):
        values = (on_cells | on_points)[name]
        advice = f"set fluid = {int(values.max())} in a case, or call generators.from_image"
        if name in on_cells:
            for value in np.unique(values):
                contents.add_region(f"{name}={int(value)}", np.flatnonzero(values == value))
            if not is_image:
                advice = f'choose the region "{name}={int(values.max())}" with submesh, or with `fluid` in a case'
        contents.remarks.append(
            f"its array {name!r} looks like a mask, but all cells are fluid; to keep some, {advice}"
        )


def read(path: Path) -> Contents:
    """The cells, with the labels that we have `stored` in our own files, or else with others' tags."""
    grid, fields = _grid(path)
    contents = Contents(points_of(grid))
    data = _arrays(grid.GetCellData())
    blocks = list(blocks_of(grid))
    stored = unpacked(fields) if PREFIX + "header" in fields else None
    if stored and stored.notes["grid"] != [len(contents.node), grid.GetNumberOfCells()]:
        if stored.groups or stored.regions or stored.patches:
            contents.remarks.append("another program has changed its cells, so its boundary names are lost")
        stored = None
    if stored and len(stored.node):  # a subdivided file carries the mesh that it came from
        return stored
    if stored and len(blocks) == 1 and "cell" in data:
        vtk_type, cells, rows = blocks[0]
        order = np.argsort(data["cell"][cells])  # back to the mesh's own numbers
        blocks = [(vtk_type, cells[order], rows.take(order))]
    dim = max((DIMENSIONS[vtk_type] for vtk_type, _, _ in blocks), default=0)
    file_cells = np.empty(grid.GetNumberOfCells(), dtype=np.int64)  # the file's number for each of our cells
    for vtk_type, cells, rows in blocks if dim > 1 else ():
        arrays = {name: values[cells] for name, values in data.items()}
        if DIMENSIONS[vtk_type] == dim - 1:
            add_tagged_faces(contents, faces_of(vtk_type, rows), arrays, fields, dim)
        elif DIMENSIONS[vtk_type] == dim:
            numbers = add_block(contents, grid, vtk_type, cells, rows)
            add_tagged_cells(contents, numbers, arrays, fields, dim)
            file_cells[numbers] = cells
    if not stored and not contents.regions:
        _add_masks(contents, grid, file_cells[: contents.cell_count], is_image=path.suffix.lower() == ".vti")
    if path.suffix.lower() == ".pvtu":
        _join_pieces(contents)
    if stored:
        contents.groups = stored.groups
        contents.notes = stored.notes
        contents.regions = stored.regions
        contents.patches = stored.patches
        contents.parts = stored.parts
    return contents


def read_voxels(path: Path) -> tuple[Array, Array, Array]:
    """The values [x, y, z] of a .vti file's one array, its spacing, and the lowest corner of its voxels."""
    messages = listening()
    reader = vtkXMLImageDataReader()
    reader.SetFileName(str(path))
    reader.UpdateInformation()
    refuse_if_faulty(messages, reader.GetOutput(), path)
    extent = np.reshape(reader.GetOutputInformation(0).Get(vtkStreamingDemandDrivenPipeline.WHOLE_EXTENT()), (3, 2))
    points = np.maximum(extent[:, 1] - extent[:, 0] + 1, 1)
    refuse_beyond_memory(BYTES_PER_VOXEL * points.prod(dtype=float), "reading it", "crop the image")
    reader.Update()
    image = reader.GetOutput()
    refuse_if_faulty(messages, image, path)
    on_cells = _arrays(image.GetCellData())
    arrays = {name: values for name, values in (on_cells or _arrays(image.GetPointData())).items() if values.ndim == 1}
    if len(arrays) != 1:
        raise ValueError(f"an image needs just one array of single values, but it has {list(arrays)!r:.80}")
    if not image.GetDirectionMatrix().IsIdentity():
        raise ValueError("its voxels are turned against the axes; resample it along them")
    spacing = np.array([positive_number("its spacing", length) for length in image.GetSpacing()])
    corner = image.GetOrigin() + spacing * (extent[:, 0] - (0 if on_cells else 0.5))  # a point is a voxel's middle
    shape = np.maximum(points - 1, 1) if on_cells else points
    return next(iter(arrays.values())).reshape(shape[::-1]).T, spacing, corner
