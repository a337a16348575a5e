"""`read_mesh`: which reader a file needs."""

from __future__ import annotations

import warnings
from os import PathLike
from pathlib import Path

from ..base.checks import one_of
from ..base.memory import refuse_beyond_memory
from ..base.options import SEAM_CHOICES
from ..mesh.meshes import NamedMesh
from ..mesh.repair.mending import mend_mesh
from .building import mesh_of
from .contents import Contents
from .formats.openfoam import folder_of, read_openfoam
from .formats.table import format_of

BYTES_PER_FILE_BYTE = 10  # the least memory that any reader needs


def read_mesh(path: str | PathLike[str], seams: str = "auto") -> NamedMesh:
    """Read a mesh file, with its names.

    Parameters:
        path: a file of Gmsh, VTK, Abaqus, Fluent, Exodus, XDMF, MED or another format, or an OpenFOAM case.
        seams: what to do where parts touch without sharing nodes: "auto", "join" or "keep", as for `mend_mesh`.

    Returns:
        A FEALPy PolygonMesh or a PolyhedronMesh. Its `boundaries` and `regions` map names to faces and to cells.

    Raises:
        ValueError: for a file that cannot be read, with its name and the cause.
    """
    one_of("choice for seams", seams, SEAM_CHOICES)
    if not isinstance(path, (str, PathLike)):
        raise ValueError(f"read_mesh takes the path of a file, not {type(path).__name__}")
    try:
        with warnings.catch_warnings(record=True) as remarks:
            warnings.simplefilter("always", UserWarning)
            contents = _contents(Path(path))
            if seams == "auto" and contents.notes.get("slits"):  # our own file says that they are meant
                seams = "keep"
            mesh = mend_mesh(mesh_of(contents), seams)
    except OSError as error:
        raise ValueError(f"{path}: {error.strerror or error}") from error
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None
    for remark in remarks:
        warnings.warn(f"{path}: {remark.message}", remark.category, stacklevel=2)
    return mesh


def _contents(path: Path) -> Contents:
    """What a file or an OpenFOAM case holds, by the reader of its format."""
    size = path.stat().st_size
    if folder := folder_of(path):
        return read_openfoam(folder)
    if not path.is_file():
        raise ValueError("it is not a file, nor an OpenFOAM case with a polyMesh")
    if size == 0:
        raise ValueError("it is empty")
    refuse_beyond_memory(BYTES_PER_FILE_BYTE * size, "reading it", "coarsen the mesh")
    return format_of(path).read(path)
