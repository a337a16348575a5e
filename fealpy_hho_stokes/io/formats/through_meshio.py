"""meshio's formats."""

from __future__ import annotations

import contextlib
import io
from pathlib import Path

import meshio
import numpy as np

from ...base.arrays import Array
from ...base.ragged import Ragged
from ...mesh.cells.elements import KINDS
from ..contents import Contents
from ..parsing.tags import add_tagged_cells, add_tagged_faces

ADVICE = "export it as Gmsh's .msh or as .vtu"


def _loaded(path: Path) -> meshio.Mesh:
    """meshio's mesh, or a ValueError in place of its exit or its exception."""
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


def _family_groups(families: dict[int, list[str]], family_of: Array, groups: dict[str, Array]) -> dict[str, Array]:
    """`groups`, with MED's added. MED gives each element or node a family, and each family its groups."""
    for family, names in families.items():
        members = np.flatnonzero(family_of == family)
        for name in names:
            groups[name] = np.union1d(groups.get(name, members), members)
    return groups


def _sets(mesh: meshio.Mesh, block: int) -> dict[str, Array]:
    """The named members of one block."""
    sets = {}
    for name, by_block in mesh.cell_sets.items():
        if by_block[block] is not None:
            sets[name] = np.asarray(by_block[block], dtype=int)
    if "cell_tags" in mesh.cell_data:
        sets = _family_groups(getattr(mesh, "cell_tags", {}), mesh.cell_data["cell_tags"][block], sets)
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
    has_sets = mesh.cell_sets or hasattr(mesh, "cell_tags")
    tags = {} if has_sets else {name: by_block[number] for name, by_block in mesh.cell_data.items()}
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
    if "point_tags" in mesh.point_data:
        _family_groups(getattr(mesh, "point_tags", {}), mesh.point_data["point_tags"], contents.node_sets)
    return contents
