"""meshio's formats."""

from __future__ import annotations

import contextlib
import io
from pathlib import Path

import meshio
import numpy as np

from ..base.ragged import Ragged
from .contents import KINDS, Contents
from .tags import add_tagged_faces


def read(path: Path) -> Contents:
    printed = io.StringIO()
    try:
        with contextlib.redirect_stdout(printed), contextlib.redirect_stderr(printed):
            mesh = meshio.read(path)
    except (SystemExit, meshio.ReadError) as error:  # meshio prints the cause and exits
        cause = printed.getvalue().replace(str(path), "it") or str(error).replace(str(path), "its name")
        raise ValueError(f"it is damaged, cut off or of an unknown format (meshio: {cause.strip()})") from None
    except ValueError as error:
        raise ValueError(f"it is damaged or cut off (meshio: {error})") from None
    contents, dim = (
        Contents(np.asarray(mesh.points, dtype=float)),
        max((b.dim for b in mesh.cells if len(b)), default=0),
    )
    for i, block in enumerate(mesh.cells):
        kind = block.type.rstrip("0123456789")
        if block.dim < max(dim - 1, 1) or len(block) == 0 or dim < 2:
            continue
        if kind not in (*KINDS, "polygon", "polyhedron"):
            raise ValueError(f"it has cells of the unknown type {block.type}")
        if block.dim < dim:
            faces = Ragged.from_rows(block.data if kind == "polygon" else block.data[:, : KINDS[kind][1]])
            sets = {name: own[i] for name, own in mesh.cell_sets.items() if not name.startswith("gmsh:")}
            for name, own in sets.items():
                if own is not None and len(own):
                    contents.add_faces(name, faces.take(np.asarray(own, dtype=int)))
            if not sets:
                add_tagged_faces(
                    contents, faces, {name: own[i] for name, own in mesh.cell_data.items()}, mesh.field_data, dim
                )
        elif kind == "polygon":
            contents.polygons.append(Ragged.from_rows(block.data))
        elif kind == "polyhedron":
            contents.sides.append(Ragged.from_rows([face for cell in block.data for face in cell]))
            contents.side_counts.append(np.array(list(map(len, block.data))))
        else:
            contents.add_cells(kind, np.asarray(block.data, dtype=np.int64))
    return contents
