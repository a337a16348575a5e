"""meshio's formats."""

from __future__ import annotations

import contextlib
import io
from pathlib import Path
from typing import Any

import meshio
import numpy as np

from ...base.arrays import Array
from ...base.ragged import Ragged
from ...mesh.cells.elements import KINDS
from ..contents import Contents
from ..parsing.tags import add_tagged_cells, add_tagged_faces

ADVICE = "export it as Gmsh's .msh or as .vtu"


def _loaded(path: Path) -> Any:
    if not any(path.name.lower().endswith(suffix) for suffix in meshio.extension_to_filetypes):
        raise ValueError(f"it is of an unknown format, or one that is not supported; {ADVICE}")
    printed = io.StringIO()
    try:
        with contextlib.redirect_stdout(printed), contextlib.redirect_stderr(printed):
            return meshio.read(path)
    except (SystemExit, meshio.ReadError) as error:  # meshio prints the cause and exits
        cause = printed.getvalue().replace(str(path), "it") or str(error).replace(str(path), "its name")
    except (ValueError, KeyError, IndexError, AssertionError, OSError) as error:
        cause = f"{type(error).__name__}: {error}"
    raise ValueError(
        f"it is cut off, or this variant of its format is not supported; {ADVICE} (meshio: {cause.strip()})"
    )


def _sets(mesh: Any, block: int) -> dict[str, Array]:
    """The named members of one block. MED gives each element a family, and each family its groups."""
    sets = {name: np.asarray(own[block], dtype=int) for name, own in mesh.cell_sets.items() if own[block] is not None}
    for family, names in getattr(mesh, "cell_tags", {}).items() if "cell_tags" in mesh.cell_data else ():
        for name in names:
            members = np.flatnonzero(mesh.cell_data["cell_tags"][block] == family)
            sets[name] = np.union1d(sets.get(name, members), members)
    return {name: own for name, own in sets.items() if len(own) and not name.startswith("gmsh:")}


def _add_block(contents: Contents, kind: str, data: Any) -> Array:
    if kind == "polygon":
        return contents.add_polygons(Ragged.from_rows(data))
    if kind == "polyhedron":
        return contents.add_polyhedra(
            Ragged.from_rows([face for cell in data for face in cell]), np.array(list(map(len, data)))
        )
    return contents.add_cells(kind, np.asarray(data, dtype=np.int64))


def read(path: Path) -> Contents:
    mesh = _loaded(path)
    contents = Contents(np.asarray(mesh.points, dtype=float))
    dim = max((block.dim for block in mesh.cells if len(block)), default=0)
    for i, block in enumerate(mesh.cells if dim > 1 else ()):
        kind = block.type.rstrip("0123456789")
        sets = _sets(mesh, i)
        data = (
            {}
            if mesh.cell_sets or hasattr(mesh, "cell_tags")
            else {name: own[i] for name, own in mesh.cell_data.items()}
        )
        if block.dim < dim - 1 or len(block) == 0:
            for name in sets:
                contents.drop(name, "it names neither faces nor cells")
        elif kind not in (*KINDS, "polygon", "polyhedron"):
            raise ValueError(f"its cells of type {block.type} are not supported; {ADVICE}")
        elif block.dim < dim:
            faces = Ragged.from_rows(block.data if kind == "polygon" else block.data[:, : KINDS[kind][1]])
            for name, own in sets.items():
                contents.add_faces(name, faces.take(own))
            add_tagged_faces(contents, faces, data, mesh.field_data, dim)
        else:
            cells = _add_block(contents, kind, block.data)
            for name, own in sets.items():
                contents.add_region(name, cells[own])
            add_tagged_cells(contents, cells, data, mesh.field_data, dim)
    contents.node_sets = {name: np.asarray(own) for name, own in mesh.point_sets.items()}
    for family, names in getattr(mesh, "point_tags", {}).items() if "point_tags" in mesh.point_data else ():
        for name in names:
            members = np.flatnonzero(mesh.point_data["point_tags"] == family)
            contents.node_sets[name] = np.union1d(contents.node_sets.get(name, members), members)
    return contents
