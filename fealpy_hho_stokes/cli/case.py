"""Case files: a mesh, the data by boundary name, and what to compute."""

from __future__ import annotations

import sys
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any

from ..base.checks import one_of, whole_number
from ..base.files import decoded
from ..io.reading import read_mesh
from ..mesh.convert import geometry_of
from ..mesh.refinement.refine import with_projections
from ..mesh.shapes import Circle, Sphere
from ..plotting.section import Plane
from ..problems.conditions import REST, select_some
from ..problems.formulas import predicate
from ..problems.problem import StokesProblem

if sys.version_info >= (3, 11):
    import tomllib
else:
    import tomli as tomllib

RUN_KEYS = ("degree", "tolerance", "theta", "maxit", "max_dofs", "stabilization", "pressure_robust", "solver")
KEYS = ("mesh", "seams", "viscosity", "force", *RUN_KEYS, "boundary", "output")
SHAPES = {"circle": Circle, "sphere": Sphere}


@dataclass(frozen=True)
class Output:
    """File names are within `directory`, and False leaves a file out."""

    directory: Path
    vtk: str | bool = "flow.vtu"
    history: str | bool = "history.csv"
    summary: str | bool = "summary.json"
    picture: str | bool = "overview.png"
    subdivisions: int = 0
    plane: Plane = None

    def paths(self) -> dict[str, Path]:
        paths = {}
        suffixes = {
            "vtk": [".vtu", ".vtk"],
            "history": None,
            "summary": None,
            "picture": [".png", ".pdf", ".svg", ".jpg"],
        }
        for kind, allowed in suffixes.items():
            name = getattr(type(self) if getattr(self, kind) is True else self, kind)
            if name is not False:
                paths[kind] = self.directory / _text(f"output.{kind}", name)
                if allowed and paths[kind].suffix.lower() not in allowed:
                    raise ValueError(f"output.{kind} must end in {' or '.join(allowed)}, not {name!r}")
        return paths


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


def _table(name: str, value: Any, known: Any = None) -> dict[str, Any]:
    if not isinstance(value, dict):
        raise ValueError(f"{name} must be a table, not {value!r}")
    for key in value if known else ():
        if key in KEYS and key not in known and key != "force":
            raise ValueError(f"{key!r} stands in {name}, but belongs at the top, above the first [table]")
        one_of(f"key in {name}:" if name else "key", key, known)
    return value


def _output(table: Any, folder: Path, default: str, directory: str | None) -> Output:
    table = _table("[output]", table, [field.name for field in fields(Output)])
    own = folder / _text("output.directory", table.pop("directory", default))
    plane = table.pop("plane", None)
    if plane is not None:
        if not (isinstance(plane, list) and len(plane) == 2 and type(plane[1]) in (int, float)):
            raise ValueError(f'output.plane must be an axis and a position, such as ["z", 0.5], not {plane!r}')
        plane = (plane[0], plane[1])
    output = Output(own if directory is None else Path(directory), plane=plane, **table)
    whole_number("output.subdivisions", output.subdivisions, 0, 32)
    output.paths()
    return output


def _boundaries(tables: Any) -> dict[str, dict[str, Any]]:
    tables = _table("boundary", tables)
    if not tables:
        raise ValueError("there is no [boundary.NAME] table; `hho-stokes info MESH` lists the names")
    for name, table in tables.items():
        _table(f"[boundary.{name}]", table, ("velocity", "traction", "where", *SHAPES))
        if ("velocity" in table) == ("traction" in table):
            raise ValueError(f"[boundary.{name}] needs either a velocity or a traction")
        if name == REST and len(table) > 1:
            raise ValueError(f"[boundary.{name}] is the rest of the boundary, and takes only a velocity or a traction")
        if SHAPES.keys() <= table.keys():
            raise ValueError(f"[boundary.{name}] cannot be both a circle and a sphere")
    return tables


def _labelled(mesh: Any, boundaries: dict[str, dict[str, Any]]) -> Any:
    """The mesh with the names that `where` makes, and with the declared shapes."""
    shapes = {}
    for name, table in boundaries.items():
        try:
            if "where" in table:
                mesh.boundaries[name] = select_some(geometry_of(mesh), predicate(_text("where", table["where"])))
            for kind in SHAPES.keys() & table.keys():
                given = _table(kind, table[kind], ("center", "radius"))
                shapes[name] = SHAPES[kind](given.get("center", ()), given.get("radius", 0))
        except ValueError as error:
            raise ValueError(f"[boundary.{name}]: {error}") from None
    return with_projections(mesh, dict(shapes)) if shapes else mesh


def read_case(path: Path, mesh: str | None = None, output: str | None = None, **overrides: Any) -> Case:
    """Paths in the file are relative to it. The other arguments come from the command line, and take precedence."""
    try:
        table = _table("", tomllib.loads(decoded(path.read_bytes())), KEYS) | overrides
        boundaries = _boundaries(table.get("boundary", {}))
        dirichlet, traction = (
            {n: own[key] for n, own in boundaries.items() if key in own} for key in ("velocity", "traction")
        )
        pde = StokesProblem(table.get("viscosity", 1), table.get("force"), dirichlet, traction)
        outputs = _output(table.get("output", {}), path.parent, f"{path.stem}-results", output)
        if mesh is None and "mesh" not in table:
            raise ValueError('it names no mesh; add mesh = "FILE" at the top')
        mesh_path = path.parent / _text("mesh", table["mesh"]) if mesh is None else Path(mesh)
        labelled = _labelled(read_mesh(mesh_path, table.get("seams", "auto")), boundaries)
        pde._conditions(geometry_of(labelled))
    except OSError as error:
        raise ValueError(f"{path}: {error.strerror}") from None
    except (ValueError, RecursionError) as error:
        raise ValueError(f"{path}: {error}") from None
    return Case(pde, labelled, {key: table[key] for key in RUN_KEYS if key in table}, outputs, [path, mesh_path])
