"""A case's first mesh: that of a file, a drawing or an image, scaled, and with only the fluid."""

from __future__ import annotations

import warnings
from pathlib import Path

from ..base.options import SIDE_NAMES
from ..core.arrays import Array
from ..core.checks import positive_number
from ..io.contents import AXISYMMETRIC
from ..io.drawings.meshing import checked_within
from ..io.images import from_image, is_image
from ..io.reading import is_drawing, mesh_of_file
from ..mesh.meshes import NamedMesh
from ..mesh.submesh import submesh
from ..problems.selection import names_in
from ..problems.statement import Statement
from .values import Table


def _is_image(table: Table, path: Path) -> bool:
    return is_image(path, has_fluid="fluid" in table)


def _mesh_of_image(table: Table, path: Path, statement: Statement) -> NamedMesh:
    """It repeats along the axes whose sides the case pairs."""
    options = {key: table[key] for key in ("fluid", "channel", "max_dofs") if key in table}
    paired = names_in(statement.periodic)
    return from_image(path, table.get("scale", 1), periodic=paired & set(SIDE_NAMES[3]), **options)


def _drawing_options(table: Table, scale: float) -> Table:
    """The arguments of `mesh_drawing`. `mesh_size` and `within` are in the case's unit, as all lengths are."""
    options: Table = {key: table[key] for key in ("cells", "cavity", "max_dofs") if key in table}
    if "mesh_size" in table:
        options["size"] = positive_number("mesh_size", table["mesh_size"]) / scale
    if "within" in table:
        options["within"] = (checked_within(table["within"]).ravel() / scale).tolist()
    return options | {"half_section": table.get("axisymmetric")}


def first_mesh(table: Table, path: Path, statement: Statement, cuts: Array | None = None) -> NamedMesh:
    """A drawing is cut along the planes `cuts`, as from `planes_to_cut`."""
    scale = positive_number("scale", table.get("scale", 1))
    if _is_image(table, path):
        return _mesh_of_image(table, path, statement)
    options = _drawing_options(table, scale) if is_drawing(path) else {}
    if cuts is not None:
        options["cuts"] = cuts / [1, 1, 1, scale]
    with warnings.catch_warnings():
        if table.get("axisymmetric"):
            warnings.filterwarnings("ignore", f".*{AXISYMMETRIC}")
        mesh = mesh_of_file(path, table.get("seams", "auto"), **options)
    if "scale" in table:
        mesh.node *= scale
        mesh.projections = {name: shape.scaled(scale) for name, shape in mesh.projections.items()}  # type: ignore[attr-defined]
    return mesh


def only_fluid(table: Table, path: Path, mesh: NamedMesh) -> NamedMesh:
    """The regions that the key `fluid` names. For an image, that key has done its work."""
    if "fluid" not in table or _is_image(table, path):
        return mesh
    names = table["fluid"] if isinstance(table["fluid"], list) else [table["fluid"]]
    if not all(type(name) in (str, int) for name in names):
        raise ValueError(f'fluid must list names of regions, such as ["water"], not {table["fluid"]!r:.60}')
    return submesh(mesh, names)
