"""`read_mesh` and `mesh_drawing`: from a file to a checked mesh."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Sequence
from contextlib import nullcontext
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Any

from scipy.spatial import cKDTree

from ..base.memory import refuse_beyond_memory
from ..base.options import SEAM_CHOICES
from ..core.arrays import Array
from ..core.checks import one_of
from ..mesh.convert import geometry_of
from ..mesh.meshes import NamedMesh
from ..mesh.repair.mending import mend_mesh
from .building import mesh_of
from .contents import Contents
from .drawings.meshing import MAX_DOFS, SUFFIXES, drawing_contents
from .drawings.scans.stl import is_plane_stl
from .fluid_part import fluid_part
from .formats.openfoam import folder_of, read_openfoam
from .formats.table import format_of
from .parsing.refusals import cause_of
from .parsing.zipped import BYTES_PER_FILE_BYTE, is_zipped, unpacked_copy


def is_drawing(path: str | PathLike[str]) -> bool:
    """Whether it is ours to mesh."""
    suffix = Path(path).suffix.lower()
    return suffix in SUFFIXES and not (suffix == ".stl" and is_plane_stl(Path(path)))


def _count_facets_error(mesh: NamedMesh, centres: Array, doubts: Array) -> None:
    """Add to each patch's distance from its true shape what a scan's facets leave in doubt."""
    if (patches := geometry_of(mesh, check_seams=False).labels.patches) is not None:
        nearest = cKDTree(centres).query(patches.node[patches.corners].mean(axis=1))[1]
        patches.deviation[:] += doubts[nearest]


def read_mesh(path: str | PathLike[str], seams: str = "auto") -> NamedMesh:
    """Read a mesh file, with its names. A drawing is meshed, as by `mesh_drawing`.

    Parameters:
        path: a file of Gmsh, VTK, Abaqus, Fluent, Exodus, XDMF, MED or another format, or an OpenFOAM case.
            A file may be gzipped. Zones that it calls solid are left out, and its inner walls get two sides.
        seams: what to do where parts touch without sharing nodes: "auto", "join" or "keep", as for `mend_mesh`.

    Returns:
        A FEALPy PolygonMesh or a PolyhedronMesh. Its `boundaries`, `sections` and `regions` map names to boundary
        faces, to inner faces and to cells.

    Raises:
        ValueError: for a file that cannot be read, with its name and the cause.
    """
    return mesh_of_file(path, seams)


def mesh_drawing(
    path: str | PathLike[str],
    size: float | None = None,
    within: Sequence[float] | None = None,
    cells: str = "auto",
    half_section: str | None = None,
    cavity: bool = False,
    max_dofs: int | None = MAX_DOFS,
) -> NamedMesh:
    """Mesh a CAD drawing with Gmsh. The mesh is coarse, and carries the true shape.

    Parameters:
        path: a STEP, IGES, BREP, STL or .geo file. A .geo file is a program: trust it only as you would a script.
            An STL surface stands for a smooth shape, and its open ends become opening1, opening2 and so on.
        size: the largest cell, in the drawing's unit. The default is coarse, and follows the curvature.
        within: a box (x0, x1, y0, y1) or (x0, x1, y0, y1, z0, z1). The fluid is then that box without the drawing.
            Its sides are named as in `generators.boxes`, and the rest is "body". By default, the drawing is the fluid.
        cells: "auto" takes prisms wherever a 3D part allows them. "tetrahedra" takes none.
        half_section: "x", "y" or "z", the axis of a solid of revolution. The mesh is then its plane half section,
            for an axisymmetric problem. A z axis becomes the mesh's y axis. A 2D drawing is taken as it is.
        cavity: the drawing is a solid part, and the fluid is the passages through it. Their openings are opening1,
            opening2 and so on, in the order of their x, y and z.
        max_dofs: refuse a `size` that gives more unknowns at degree 1, and drop a script's sizes that do.
            It also bounds the time for meshing. None sets no limit.

    Returns:
        A mesh, as from `read_mesh`. Its boundaries have the drawing's names, or else are face1, face2 and so on.
    """
    if isinstance(path, (str, PathLike)) and not is_drawing(path):
        cause = f"a drawing ends in one of {', '.join(SUFFIXES)}; read_mesh reads meshes, such as a plane STL file"
        raise ValueError(f"{path}: {cause}")
    return mesh_of_file(
        path, "auto", size=size, within=within, cells=cells, half_section=half_section, cavity=cavity, max_dofs=max_dofs
    )


def mesh_of_file(path: str | PathLike[str], seams: str, **drawing: Any) -> NamedMesh:
    """The mesh of any file, whose name every error and warning starts with. `drawing` as for `mesh_drawing`."""
    one_of("choice for seams", seams, SEAM_CHOICES)
    if not isinstance(path, (str, PathLike)):
        raise ValueError(f"read_mesh takes the path of a file, not {type(path).__name__}")
    try:
        with warnings.catch_warnings(record=True) as remarks:
            warnings.simplefilter("always", UserWarning)
            contents = _contents(Path(path), partial(drawing_contents, **drawing))
            if seams == "auto" and contents.notes.get("slits"):  # our own file says that they are meant
                seams = "keep"
            mesh = mend_mesh(mesh_of(contents), seams)
            if contents.doubts:
                _count_facets_error(mesh, *contents.doubts)
            mesh = fluid_part(mesh, contents, has_plates=seams != "join")
    except OSError as error:
        raise ValueError(f"{path}: {error.strerror or error}") from error
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None
    for remark in remarks:
        warnings.warn(f"{path}: {remark.message}", remark.category, stacklevel=3)
    return mesh


def _contents(path: Path, mesh_a_drawing: Callable[[Path], Contents]) -> Contents:
    """What a file or an OpenFOAM case holds, by the reader of its format."""
    path.stat()  # names the cause if it is missing
    if folder_of(path):
        return _read(read_openfoam, path)
    if not path.is_file():
        raise ValueError("it is not a file, nor an OpenFOAM case with a polyMesh")
    with unpacked_copy(path) if is_zipped(path) else nullcontext(path) as plain:
        size = plain.stat().st_size
        if size == 0:
            raise ValueError("it is empty")
        refuse_beyond_memory(BYTES_PER_FILE_BYTE * size, "reading it", "coarsen the mesh")
        return mesh_a_drawing(plain) if is_drawing(plain) else _read(format_of(plain).read, plain)


def _read(reader: Callable[[Path], Contents], path: Path) -> Contents:
    try:
        return reader(path)
    except (ValueError, LookupError, OverflowError, MemoryError) as error:
        raise ValueError(cause_of(error, path)) from error
