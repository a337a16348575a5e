"""Case files: a mesh, the data by name, and what to compute."""

from __future__ import annotations

import os
import warnings
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any

import numpy as np

from ..base.arrays import Array
from ..base.checks import flag, one_of, positive_number, quoted_text, whole_number
from ..base.files import decoded
from ..base.options import MOST_SUBDIVISIONS
from ..io.reading import read_mesh
from ..mesh.convert import geometry_of
from ..mesh.meshes import NamedMesh
from ..mesh.protocol import Mesh, Shape
from ..mesh.refinement.refine import with_projections
from ..mesh.shapes.analytic import SHAPES
from ..problems.conditions import KINDS
from ..problems.data import Data
from ..problems.formulas import Names, expression, predicate, with_constants
from ..problems.problem import StokesProblem
from ..problems.protocol import StokesPDE
from ..problems.selection import REST, select_cells, select_some, warn_of_cut_faces
from .output import Output
from .toml_advice import parsed, with_line

MODEL_KEYS = ("stabilization", "pressure_robust", "solver", "linear_tolerance")
RUN_KEYS = ("degree", "tolerance", "relative_tolerance", "goal", "theta", "maxit", "max_dofs", *MODEL_KEYS)
NUMBER_KEYS = ("degree", "tolerance", "relative_tolerance", "theta", "maxit", "max_dofs", "linear_tolerance", "scale")
KEYS = ("mesh", "scale", "seams", "viscosity", "force", "stress", *RUN_KEYS, "probes", "line")
TABLES = ("constants", "boundary", "region", "output")
CONDITIONS = [kind.name for kind in KINDS]
MOST_LINE_POINTS = 10**6
SHAPE_KEYS = {name.lower(): shape for name, shape in SHAPES.items()}
Table = dict[str, Any]  # as TOML gives it
Tables = dict[str, Table]


@dataclass(frozen=True)
class Case:
    pde: StokesPDE
    mesh: Mesh
    settings: Table  # under RUN_KEYS
    output: Output
    inputs: list[Path]


def _path(name: str, value: object, folder: Path) -> Path:
    """Relative to the case file. A Windows path serves elsewhere too."""
    text = quoted_text(name, value)
    path = folder / os.path.expanduser(text)
    return path if path.exists() else folder / os.path.expanduser(text.replace("\\", "/"))


def _numbers(name: str, value: object, names: Names) -> Any:
    """Numbers may stand in quotes, or be formulas in the constants."""
    if isinstance(value, list):
        return [_numbers(name, part, names) for part in value]
    if isinstance(value, str) and (name, value) != ("degree", "auto"):
        try:
            value = float(expression(value, names))
        except (ValueError, TypeError) as error:
            cause = error if isinstance(error, ValueError) else "it depends on x, y or z"
            wanted = 'a number or "auto"' if name == "degree" else "a number"
            raise ValueError(f"{name} must be {wanted}: {cause}") from None
    return int(value) if isinstance(value, float) and value.is_integer() and abs(value) < 1e15 else value


def _table(name: str, value: object, known: Collection[str] = ()) -> Table:
    """`value`, if it is a table. If `known` keys are given, it may have no others."""
    if not isinstance(value, dict):
        raise ValueError(f"{name} must be a table, not {value!r}")
    for key in value if known else ():
        if key in KEYS and key not in known and key != "force":
            raise ValueError(f"{key!r} stands in {name}, but belongs at the top, above the first [table]")
        one_of(f"key in {name}:" if name else "key", key, known)
    return value


def _points(name: str, value: object, names: Names, dim: int) -> Array:
    try:
        points = np.array(_numbers(name, value, names), dtype=float, ndmin=2)
    except (TypeError, ValueError):
        points = np.empty(0)
    if points.shape[1:] != (dim,) or not np.isfinite(points).all():
        raise ValueError(f"{name} must hold points of {dim} coordinates, such as {[[0.5] * dim]}, not {value!r:.60}")
    return points


def _output(case: Table, path: Path, directory: str | None, names: Names, dim: int) -> Output:
    """The table [output], checked. `directory` is from the command line, and takes precedence."""
    table = dict(_table("[output]", case.get("output", {}), [field.name for field in fields(Output)]))
    table = {key: case[key] for key in ("probes", "line") if key in case} | table
    folder = _path("output.directory", table.pop("directory", f"{path.stem}-results"), path.parent)
    if "plane" in table:
        plane = table["plane"]
        if not (isinstance(plane, list) and len(plane) == 2 and type(plane[1]) in (int, float, str)):
            raise ValueError(f'output.plane must be an axis and a position, such as ["z", 0.5], not {plane!r}')
        table["plane"] = plane[0], _numbers("output.plane", plane[1], names)
    if "probes" in table:
        table["probes"] = _points("probes", table["probes"], names, dim)
    if "line" in table:
        line = _table("line", table["line"], ("from", "to", "points"))
        start, end = _points("the line's from and to", [line.get("from"), line.get("to")], names, dim)
        count = _numbers("line.points", line.get("points", 101), names)
        table["line"] = np.linspace(start, end, whole_number("line.points", count, 2, MOST_LINE_POINTS))
    subdivisions = _numbers("output.subdivisions", table.get("subdivisions", 0), names)
    table["subdivisions"] = whole_number("output.subdivisions", subdivisions, 0, MOST_SUBDIVISIONS)
    output = Output(folder if directory is None else Path(directory), **table)
    output.paths()
    return output


def _boundaries(tables: object) -> Tables:
    """The tables [boundary.NAME], checked: each has one condition, unless it is another's periodic partner."""
    tables = _table("boundary", tables)
    if not tables:
        raise ValueError("there is no [boundary.NAME] table; `hho-stokes info MESH` lists the names")
    for name, table in tables.items():
        _table(f"[boundary.{name}]", table, (*CONDITIONS, "where", *SHAPE_KEYS))
        if not flag(f"slip in [boundary.{name}]", table.get("slip", True)):
            del table["slip"]
    partners = [str(table["periodic"]) for table in tables.values() if "periodic" in table]
    for name, table in tables.items():
        count = len(table.keys() & CONDITIONS)
        if count > 1 or (count == 0 and name not in partners):
            raise ValueError(f"[boundary.{name}] needs either a velocity or a traction, a pressure, slip or periodic")
        if "sym" in name.lower() and "traction" in table:
            warnings.warn(
                f"[boundary.{name}] has a traction, which lets fluid through; a symmetry plane is `slip = true`",
                stacklevel=2,
            )
        if name == REST and len(table) > 1:
            raise ValueError(f"[boundary.{name}] is the rest of the boundary, and takes only a condition")
        if len(shapes := [kind for kind in SHAPE_KEYS if kind in table]) > 1:
            raise ValueError(f"[boundary.{name}] cannot be both a {shapes[0]} and a {shapes[1]}")
    return tables


def _values_of(key: str, tables: Tables) -> Table:
    """The value of a key in each table that has it."""
    return {name: table[key] for name, table in tables.items() if key in table}


def _problem(case: Table, boundaries: Tables, regions: Tables) -> StokesProblem:
    """A key at the top of the case holds wherever no region overrides it."""
    viscosity = case.get("viscosity", 1)
    if by_region := _values_of("viscosity", regions):
        viscosity = ({REST: viscosity} if "viscosity" in case else {}) | by_region
    force = case.get("force")
    if by_region := _values_of("force", regions):
        force = {REST: case.get("force", 0)} | by_region
    conditions: Table = {kind.argument: kind.argument_from_case(_values_of(kind.name, boundaries)) for kind in KINDS}
    return StokesProblem(viscosity, force, stress=case.get("stress"), constants=case.get("constants"), **conditions)


def _scaled(mesh: NamedMesh, scale: float) -> NamedMesh:
    mesh.node *= scale
    mesh.projections = {name: shape.scaled(scale) for name, shape in mesh.projections.items()}  # type: ignore[attr-defined]
    return mesh


@contextmanager
def _in_table(title: str) -> Iterator[None]:
    """Say in which table an error lies."""
    try:
        yield
    except ValueError as error:
        raise ValueError(f"[{title}]: {error}") from None


def _shape(table: Table, names: Names) -> Shape | None:
    """The shape that a table declares, if any."""
    for kind in SHAPE_KEYS.keys() & table.keys():
        keys = [field.name for field in fields(SHAPE_KEYS[kind])]
        arguments = _table(kind, table[kind], keys)
        return SHAPE_KEYS[kind](*(_numbers(key, arguments.get(key, ()), names) for key in keys))
    return None


def _labelled(mesh: NamedMesh, boundaries: Tables, regions: Tables, names: Names) -> NamedMesh:
    """The mesh with the names that `where` makes, and with the declared shapes."""
    geometry = geometry_of(mesh)
    for name, table in regions.items():
        with _in_table(f"region.{name}"):
            if "where" in table:
                mesh.regions[name] = select_cells(geometry, predicate(quoted_text("where", table["where"]), names))
            else:
                select_cells(geometry, name)
    shapes = {}
    for name, table in boundaries.items():
        with _in_table(f"boundary.{name}"):
            if "where" in table:
                where = predicate(quoted_text("where", table["where"]), names)
                mesh.boundaries[name] = select_some(geometry, where)
                warn_of_cut_faces(geometry, where, f"the `where` of [boundary.{name}]")
            if shape := _shape(table, names):
                shapes[name] = shape
    return with_projections(mesh, shapes) if shapes else mesh


def _case(path: Path, table: Table, mesh_file: str | None, directory: str | None) -> Case:
    """The case, from its table. All that can be checked without the mesh is checked before that is read."""
    names = with_constants(_table("[constants]", table.get("constants", {})))
    table |= {key: _numbers(key, table[key], names) for key in NUMBER_KEYS if key in table}
    boundaries = _boundaries(table.get("boundary", {}))
    regions = _table("region", table.get("region", {}))
    for name, region in regions.items():
        _table(f"[region.{name}]", region, ("viscosity", "force", "where"))
    pde = _problem(table, boundaries, regions)
    if mesh_file is None and "mesh" not in table:
        raise ValueError('it names no mesh; add mesh = "FILE" at the top')
    mesh_path = _path("mesh", table["mesh"], path.parent) if mesh_file is None else Path(mesh_file)
    mesh = read_mesh(mesh_path, table.get("seams", "auto"))
    if "scale" in table:
        mesh = _scaled(mesh, positive_number("scale", table["scale"]))
    mesh = _labelled(mesh, boundaries, regions, names)
    geometry = geometry_of(mesh)
    Data(pde, geometry)  # refuses conditions that do not fit the mesh, while the error can still name the case
    output = _output(table, path, directory, names, geometry.dim)
    return Case(pde, mesh, {key: table[key] for key in RUN_KEYS if key in table}, output, [path, mesh_path])


def read_case(path: Path, mesh: str | None = None, output: str | None = None, **overrides: Any) -> Case:
    """Paths in the file are relative to it. The other arguments come from the command line, and take precedence."""
    text = ""
    try:
        text = decoded(path.read_bytes())
        return _case(path, overridden(_table("", parsed(text), KEYS + TABLES), overrides), mesh, output)
    except OSError as error:
        raise ValueError(f"{path}: {error.strerror}") from None
    except (ValueError, RecursionError) as error:
        raise ValueError(f"{path}: {with_line(str(error), text)}") from None


def overridden(settings: Table, flags: dict[str, Any]) -> dict[str, Any]:
    """A tolerance on the command line replaces both of the file's."""
    tolerances = {"tolerance", "relative_tolerance"}
    replaced = tolerances if tolerances & flags.keys() else ()
    return {key: value for key, value in settings.items() if key not in replaced} | flags
