"""`read_mesh`: which reader a file needs."""

from __future__ import annotations

import re
import warnings
from os import PathLike
from pathlib import Path
from typing import Any

from ..base.checks import one_of
from ..base.files import decoded
from ..base.memory import refuse_beyond_memory
from ..base.options import SEAM_CHOICES
from ..mesh.repair.mending import mend_mesh
from .building import mesh_of
from .contents import Contents
from .formats.abaqus import read_abaqus
from .formats.fluent import read_fluent
from .formats.gmsh import read_gmsh, version_of
from .formats.openfoam import folder_of, read_openfoam
from .formats.plain import read_freefem, read_pair, read_su2, read_typ2
from .formats.sandbox import read_foreign
from .formats.universal import read_universal

OWN_READERS = {
    ".typ2": read_typ2,
    ".node": read_pair,
    ".ele": read_pair,
    ".inp": read_abaqus,
    ".su2": read_su2,
    ".unv": read_universal,
    ".cas": read_fluent,
}
GEOMETRIES = (".geo", ".step", ".stp", ".iges", ".igs", ".brep")


def read_mesh(path: str | PathLike[str], seams: str = "auto") -> Any:
    """A PolygonMesh or a PolyhedronMesh, with the file's names in `boundaries` and `regions`.

    Reads Gmsh, VTK, Abaqus, OpenFOAM, Fluent, Exodus, XDMF, MED and more; docs/formats.md has the list.
    Parts that touch without sharing nodes are treated as `mend_mesh` says for `seams`.
    """
    one_of("choice for seams", seams, SEAM_CHOICES)
    if not isinstance(path, (str, PathLike)):
        raise ValueError(f"read_mesh takes the path of a file, not {type(path).__name__}")
    try:
        with warnings.catch_warnings(record=True) as remarks:
            warnings.simplefilter("always", UserWarning)
            contents = _contents(Path(path))
            mesh = mend_mesh(mesh_of(contents), "keep" if seams == "auto" and contents.notes.get("slits") else seams)
    except OSError as error:
        raise ValueError(f"{path}: {error.strerror or error}") from error
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None
    for remark in remarks:
        warnings.warn(f"{path}: {remark.message}", remark.category, stacklevel=2)
    return mesh


def _contents(path: Path) -> Contents:
    size = path.stat().st_size
    suffix = path.suffix.lower()
    if folder := folder_of(path):
        return read_openfoam(folder)
    if not path.is_file() or size == 0:
        raise ValueError("it is empty" if path.is_file() else "it is not a file, nor an OpenFOAM case with a polyMesh")
    refuse_beyond_memory(10.0 * size, "reading it", "coarsen the mesh")
    if suffix in OWN_READERS:
        return OWN_READERS[suffix](path)
    if suffix in GEOMETRIES:
        raise ValueError("it is a geometry, not a mesh: mesh it with Gmsh first")
    data = path.read_bytes()
    if version := version_of(data):
        return read_gmsh(data, version)
    if suffix != ".msh":
        return read_foreign(path)
    start = decoded(data[:256]).lstrip()  # three programs use this suffix
    if start.startswith("$"):
        raise ValueError("it has no $MeshFormat section, so it is cut off or too old; save it in Gmsh's format 4.1")
    if start.startswith("("):
        return read_fluent(path)
    if re.match(r"\d+\s+\d+\s+\d+\s", start):
        return read_freefem(path)
    raise ValueError("it is of an unknown format: neither Gmsh's, Fluent's nor FreeFEM's")
