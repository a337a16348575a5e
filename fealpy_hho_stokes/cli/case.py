"""Case files: a mesh, the data by name, and what to compute."""

from __future__ import annotations

import os
import warnings
from dataclasses import dataclass, fields, replace
from pathlib import Path
from typing import Any

import numpy as np

from ..base.arrays import Array
from ..base.checks import flag, one_of, positive_number, whole_number
from ..base.files import decoded
from ..io.reading import read_mesh
from ..mesh.convert import geometry_of
from ..mesh.refinement.refine import with_projections
from ..mesh.shapes.analytic import SHAPES
from ..problems.conditions import REST, select_some, warn_of_cut_faces
from ..problems.data import Data
from ..problems.formulas import Names, expression, predicate, with_constants
from ..problems.problem import StokesProblem
from ..problems.regions import select_cells
from .output import Output
from .toml_advice import parsed, with_line

MODEL_KEYS = ("stabilization", "pressure_robust", "solver", "linear_tolerance")
RUN_KEYS = ("degree", "tolerance", "relative_tolerance", "goal", "theta", "maxit", "max_dofs", *MODEL_KEYS)
NUMBER_KEYS = ("degree", "tolerance", "relative_tolerance", "theta", "maxit", "max_dofs", "linear_tolerance", "scale")
KEYS = ("mesh", "scale", "seams", "viscosity", "force", "stress", *RUN_KEYS, "probes", "line")
TABLES = ("constants", "boundary", "region", "output")
CONDITIONS = ("velocity", "traction", "pressure", "slip", "periodic")
SHAPE_KEYS = {name.lower(): shape for name, shape in SHAPES.items()}
Tables = dict[str, dict[str, Any]]


@dataclass(frozen=True)
class Case:
    pde: Any
    mesh: Any
    settings: dict[str, Any]  # under RUN_KEYS
    output: Output
    inputs: list[Path]


def _text(name: str, value: Any) -> str:
    if not isinstance(value, str) or not value:
        raise ValueError(f"{name} must be text in quotes, not {value!r}")
    return value


def _path(name: str, value: Any, folder: Path) -> Path:
    """Relative to the case file. A Windows path serves elsewhere too."""
    path = folder / os.path.expanduser(_text(name, value))
    return path if path.exists() else folder / os.path.expanduser(value.replace("\\", "/"))


def _numbers(name: str, value: Any, names: Names) -> Any:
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


def _table(name: str, value: Any, known: Any = None) -> dict[str, Any]:
    if not isinstance(value, dict):
        raise ValueError(f"{name} must be a table, not {value!r}")
    for key in value if known else ():
        if key in KEYS and key not in known and key != "force":
            raise ValueError(f"{key!r} stands in {name}, but belongs at the top, above the first [table]")
        one_of(f"key in {name}:" if name else "key", key, known)
    return value


def _points(name: str, value: Any, names: Names, dim: int) -> Array:
    try:
        points = np.array(_numbers(name, value, names), dtype=float, ndmin=2)
    except (TypeError, ValueError):
        points = np.empty(0)
    if points.shape[1:] != (dim,) or not np.isfinite(points).all():
        raise ValueError(f"{name} must hold points of {dim} coordinates, such as {[[0.5] * dim]}, not {value!r:.60}")
    return points


def _output(case: dict[str, Any], path: Path, directory: str | None, names: Names, dim: int) -> Output:
    table = dict(_table("[output]", case.get("output", {}), [field.name for field in fields(Output)]))
    table = {key: case[key] for key in ("probes", "line") if key in case} | table
    own = _path("output.directory", table.pop("directory", f"{path.stem}-results"), path.parent)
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
        table["line"] = np.linspace(
            start, end, whole_number("line.points", _numbers("line.points", line.get("points", 101), names), 2, 10**6)
        )
    table["subdivisions"] = whole_number(
        "output.subdivisions", _numbers("output.subdivisions", table.get("subdivisions", 0), names), 0, 32
    )
    output = Output(own if directory is None else Path(directory), **table)
    output.paths()
    return output


def _boundaries(tables: Any) -> Tables:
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


def _problem(case: dict[str, Any], boundaries: Tables, regions: Tables) -> StokesProblem:
    def given(tables: Tables, key: str) -> dict[str, Any]:
        return {name: table[key] for name, table in tables.items() if key in table}

    def by_region(key: str, default: Any) -> Any:
        rest = case.get(key, default)
        return ({} if rest is None else {REST: rest}) | own if (own := given(regions, key)) else case.get(key)

    pairs: list[tuple[str, str]] = []
    for name, other in given(boundaries, "periodic").items():
        if (_text(f"periodic in [boundary.{name}]", str(other) if type(other) is int else other), name) not in pairs:
            pairs.append((name, str(other)))
    viscosity = by_region("viscosity", None)
    return StokesProblem(
        1 if viscosity is None else viscosity,
        by_region("force", 0),
        given(boundaries, "velocity"),
        given(boundaries, "traction"),
        pressure=given(boundaries, "pressure"),
        slip=list(given(boundaries, "slip")),
        periodic=pairs,
        stress=case.get("stress"),
        constants=case.get("constants"),
    )


def _scaled(mesh: Any, scale: float) -> Any:
    mesh.node *= scale
    for name, shape in mesh.projections.items():
        lengths = {key: np.multiply(value, scale) for key, value in vars(shape).items() if key != "axis"}
        mesh.projections[name] = replace(shape, **lengths)
    return mesh


def _labelled(mesh: Any, boundaries: Tables, regions: Tables, names: Names) -> Any:
    """The mesh with the names that `where` makes, and with the declared shapes."""
    shapes = {}
    geometry = geometry_of(mesh)
    for title, tables in (("region", regions), ("boundary", boundaries)):
        for name, table in tables.items():
            try:
                where = predicate(_text("where", table["where"]), names) if "where" in table else None
                if where and title == "region":
                    mesh.regions[name] = select_cells(geometry, where)
                elif where:
                    mesh.boundaries[name] = select_some(geometry, where)
                    warn_of_cut_faces(geometry, where, f"the `where` of [boundary.{name}]")
                elif title == "region":
                    select_cells(geometry, name)
                for kind in SHAPE_KEYS.keys() & table.keys():
                    keys = [field.name for field in fields(SHAPE_KEYS[kind])]
                    own = _table(kind, table[kind], keys)
                    shapes[name] = SHAPE_KEYS[kind](*(_numbers(key, own.get(key, ()), names) for key in keys))
            except ValueError as error:
                raise ValueError(f"[{title}.{name}]: {error}") from None
    return with_projections(mesh, shapes) if shapes else mesh


def _case(path: Path, table: dict[str, Any], mesh_file: str | None, directory: str | None) -> Case:
    names = with_constants(_table("[constants]", table.get("constants", {}), None))
    table |= {key: _numbers(key, table[key], names) for key in NUMBER_KEYS if key in table}
    boundaries = _boundaries(table.get("boundary", {}))
    regions = _table("region", table.get("region", {}))
    for name, own in regions.items():
        _table(f"[region.{name}]", own, ("viscosity", "force", "where"))
    pde = _problem(table, boundaries, regions)
    if mesh_file is None and "mesh" not in table:
        raise ValueError('it names no mesh; add mesh = "FILE" at the top')
    mesh_path = _path("mesh", table["mesh"], path.parent) if mesh_file is None else Path(mesh_file)
    mesh = read_mesh(mesh_path, table.get("seams", "auto"))
    if "scale" in table:
        mesh = _scaled(mesh, positive_number("scale", table["scale"]))
    mesh = _labelled(mesh, boundaries, regions, names)
    output = _output(table, path, directory, names, Data(pde, geometry_of(mesh)).geometry.dim)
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


def overridden(settings: dict[str, Any], flags: dict[str, Any]) -> dict[str, Any]:
    """A tolerance on the command line replaces both of the file's."""
    tolerances = {"tolerance", "relative_tolerance"}
    replaced = tolerances if tolerances & flags.keys() else ()
    return {key: value for key, value in settings.items() if key not in replaced} | flags
