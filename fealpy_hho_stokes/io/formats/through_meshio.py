"""meshio's formats."""

from __future__ import annotations

import contextlib
import io
from pathlib import Path

import meshio
import numpy as np

from ...core.arrays import Array
from ...core.ragged import Ragged
from ...mesh.cells.elements import KINDS
from ..contents import Contents
from ..parsing.refusals import ADVICE, unreadable
from ..parsing.tags import add_tagged_cells, add_tagged_faces


def _loaded(path: Path) -> meshio.Mesh:
    """meshio's mesh. On a fault, meshio prints the cause and exits."""
    if not any(path.name.lower().endswith(suffix) for suffix in meshio.extension_to_filetypes):
        raise ValueError(f"it is of an unknown format, or one that is not supported; {ADVICE}")
    printed = io.StringIO()
    try:
        with contextlib.redirect_stdout(printed), contextlib.redirect_stderr(printed):
            return meshio.read(path)
    except SystemExit:
        raise ValueError(unreadable(path)) from None


def _sets(mesh: meshio.Mesh, block: int) -> dict[str, Array]:
    """The named members of one block."""
    sets = {}
    for name, by_block in mesh.cell_sets.items():
        if by_block[block] is not None:
            sets[name] = np.asarray(by_block[block], dtype=int)
    return {name: members for name, members in sets.items() if len(members) and not name.startswith("gmsh:")}


def _add_block(contents: Contents, kind: str, data: Array) -> Array:
    if kind == "polygon":
        return contents.add_polygons(Ragged.from_rows(data))
    if kind == "polyhedron":
        return contents.add_polyhedra(
            Ragged.from_rows([face for cell in data for face in cell]), np.array(list(map(len, data)))
        )
    return contents.add_cells(kind, np.asarray(data, dtype=np.int64))


def _add_entities(contents: Contents, mesh: meshio.Mesh, number: int, dim: int) -> None:
    """Add one block of a mesh of dimension `dim`, as cells or as named faces."""
    block = mesh.cells[number]
    kind = block.type.rstrip("0123456789")
    sets = _sets(mesh, number)
    tags = {} if mesh.cell_sets else {name: by_block[number] for name, by_block in mesh.cell_data.items()}
    if block.dim < dim - 1 or len(block) == 0:
        for name in sets:
            contents.drop(name, "it names neither faces nor cells")
    elif kind not in (*KINDS, "polygon", "polyhedron"):
        raise ValueError(f"its cells of type {block.type} are not supported; {ADVICE}")
    elif block.dim < dim:
        faces = Ragged.from_rows(block.data if kind == "polygon" else block.data[:, : KINDS[kind][1]])
        for name, members in sets.items():
            contents.add_faces(name, faces.take(members))
        add_tagged_faces(contents, faces, tags, mesh.field_data, dim)
    else:
        cells = _add_block(contents, kind, block.data)
        for name, members in sets.items():
            contents.add_region(name, cells[members])
        add_tagged_cells(contents, cells, tags, mesh.field_data, dim)


def read(path: Path) -> Contents:
    """Names come from meshio's sets, or else from its arrays of tags."""
    mesh = _loaded(path)
    contents = Contents(np.asarray(mesh.points, dtype=float))
    dim = max((block.dim for block in mesh.cells if len(block)), default=0)
    if dim > 1:
        for number in range(len(mesh.cells)):
            _add_entities(contents, mesh, number, dim)
    contents.node_sets = {name: np.asarray(members) for name, members in mesh.point_sets.items()}
    return contents
