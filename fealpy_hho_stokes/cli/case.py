"""Case files: a mesh, the data by name, and what to compute."""

from __future__ import annotations

import warnings
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from ..adaptivity.steps import Step
from ..base.checks import flag
from ..base.files import decoded
from ..base.options import MOST_SUBDIVISIONS
from ..core.checks import whole_number
from ..io.reading import is_drawing
from ..mesh.convert import geometry_of
from ..mesh.meshes import NamedMesh
from ..mesh.protocol import Mesh
from ..method import geometry_for
from ..problems.conditions import KINDS
from ..problems.data import Data, stated_conditions
from ..problems.formulas import Names, with_constants
from ..problems.problem import StokesProblem
from ..problems.protocol import StokesPDE
from ..problems.selection import REST
from ..problems.statement import Statement
from .first_mesh import first_mesh, only_fluid
from .labelling import SHAPE_KEYS, Labelling
from .origin import Origin, origin_of_case
from .output import OUTPUT_KEYS, SUFFIXES, Output
from .resuming import results_in, with_degree_of
from .revolved import advice_on_symmetry, on_half_section, refuse_lopsided_data
from .terminal import complain
from .toml_advice import parsed, with_line
from .values import KEYS, LIMIT_KEYS, RUN_KEYS, Table, Tables, numbers_from, path_from, points_from, table_from

NUMBER_KEYS = ("degree", "tolerance", "relative_tolerance", "theta", *LIMIT_KEYS, "linear_tolerance")
NUMBER_KEYS_OF_MESH = ("scale", "mesh_size", "within")
TABLES = ("constants", "boundary", "region", "section", "output", "paths", "sweep")
CONDITIONS = [kind.name for kind in KINDS]
FLAG_CONDITIONS = ("slip", "free_surface")
MOST_LINE_POINTS = 10**6


@dataclass(frozen=True)
class Case:
    pde: StokesPDE
    mesh: Mesh
    settings: Table  # under RUN_KEYS
    output: Output
    inputs: list[Path]
    earlier: Sequence[Step] = ()  # the steps that a resumed run follows
    origin: Origin = field(default_factory=dict)  # all that has shaped the mesh


def _output_table(case: Table) -> Table:
    table = table_from("[output]", case.get("output", {}), OUTPUT_KEYS)
    return {key: case[key] for key in ("probes", "line") if key in case} | table


def _output_files(case: Table, path: Path, directory: str | None) -> Output:
    """Where the results go. `directory` is from the command line, and takes precedence."""
    table = _output_table(case)
    folder = path_from("output.directory", table.get("directory", f"{path.stem}-results"), path.parent)
    output = Output(folder if directory is None else Path(directory), **{k: table[k] for k in SUFFIXES if k in table})
    output.paths()
    return output


def _with_samples(output: Output, case: Table, names: Names, dim: int) -> Output:
    """The output with its plane, its probes, its line and its subdivisions."""
    table = _output_table(case)
    if "plane" in table:
        plane = table["plane"]
        if not (isinstance(plane, list) and len(plane) == 2 and type(plane[1]) in (int, float, str)):
            raise ValueError(f'output.plane must be an axis and a position, such as ["z", 0.5], not {plane!r}')
        output = replace(output, plane=(plane[0], numbers_from("output.plane", plane[1], names)))
    if "probes" in table:
        output = replace(output, probes=points_from("probes", table["probes"], names, dim))
    if "line" in table:
        line = table_from("line", table["line"], ("from", "to", "points"))
        start, end = points_from("the line's from and to", [line.get("from"), line.get("to")], names, dim)
        count = numbers_from("line.points", line.get("points", 101), names)
        output = replace(output, line=np.linspace(start, end, whole_number("line.points", count, 2, MOST_LINE_POINTS)))
    if "subdivisions" in table:
        cuts = numbers_from("output.subdivisions", table["subdivisions"], names)
        output = replace(output, subdivisions=whole_number("output.subdivisions", cuts, 0, MOST_SUBDIVISIONS))
    return output


def _boundaries(tables: object) -> Tables:
    """The tables [boundary.NAME], checked: each has one condition, unless it is another's periodic partner."""
    tables = table_from("boundary", tables)
    if not tables:
        raise ValueError("there is no [boundary.NAME] table; `hho-stokes info MESH` lists the names")
    for name, table in tables.items():
        table_from(f"[boundary.{name}]", table, (*CONDITIONS, "where", *SHAPE_KEYS))
        for key in FLAG_CONDITIONS:
            if not flag(f"{key} in [boundary.{name}]", table.get(key, True)):
                del table[key]
    partners = [str(table["periodic"]) for table in tables.values() if "periodic" in table]
    for name, table in tables.items():
        count = len(table.keys() & CONDITIONS) - (table.keys() >= {"periodic", "inflow"})
        if count > 1 or (count == 0 and name not in partners):
            raise ValueError(
                f"[boundary.{name}] needs either a velocity or a traction, a pressure, slip or periodic; "
                "or an inflow, a slip_length or free_surface"
            )
        if "sym" in name.lower() and "traction" in table:
            warnings.warn(
                f"[boundary.{name}] has a traction, which lets fluid through; a symmetry plane is `slip = true`",
                stacklevel=2,
            )
        if name == REST and "where" in table:
            raise ValueError(f"[boundary.{name}] is the rest of the boundary, and takes only a condition and a shape")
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
        viscosity = {REST: viscosity} | by_region
    force = case.get("force")
    if by_region := _values_of("force", regions):
        force = {REST: case.get("force", 0)} | by_region
    permeability = _values_of("permeability", regions)
    if "permeability" in case:
        permeability = {REST: case["permeability"]} | permeability
    arguments: Table = {kind.argument: kind.argument_from_case(_values_of(kind.name, boundaries)) for kind in KINDS}
    arguments |= {key: case.get(key) for key in ("stress", "constants", "axisymmetric")}
    arguments["permeability"] = permeability
    arguments["density"] = case.get("density")
    if by_region := _values_of("density", regions):
        arguments["density"] = {REST: case.get("density", 0)} | by_region
    return StokesProblem(viscosity, force, **arguments)


def _mesh_path(table: Table, path: Path, mesh_file: str | None) -> Path:
    """A `mesh_file` from the command line takes precedence."""
    if mesh_file is not None:
        return Path(mesh_file)
    if "mesh" not in table:
        raise ValueError('it names no mesh; add mesh = "FILE" at the top')
    mesh_path = path_from("mesh", table["mesh"], path.parent)
    for key in ("mesh_size", "within", "cells", "cavity"):
        if key in table and not is_drawing(mesh_path):
            raise ValueError(f"{key} is for a drawing, but {mesh_path.name} is a mesh; export the part as STEP")
    return mesh_path


def _named_tables(case: Table, kind: str, known: Collection[str]) -> Tables:
    tables = table_from(kind, case.get(kind, {}))
    return {name: table_from(f"[{kind}.{name}]", table, known) for name, table in tables.items()}


def _labelled_mesh(table: Table, path: Path, statement: Statement, labelling: Labelling) -> NamedMesh:
    """The fluid's first mesh, with its regions and sections. A drawing is cut where a `where` needs that."""
    mesh = first_mesh(table, path, statement)
    if is_drawing(path) and len(cuts := labelling.planes_to_cut(mesh)):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # they have been given
            mesh = first_mesh(table, path, statement, cuts)
    return only_fluid(table, path, labelling.with_inner_names(mesh))


def _settings(table: Table) -> Table:
    defaults = {"degree": "auto"} if table.keys() & {"goal", "goals"} else {}
    return defaults | {key: table[key] for key in RUN_KEYS if key in table}


def _case(path: Path, table: Table, mesh_file: str | None, directory: str | None, resume: bool) -> Case:
    """The case, from its table. All that can be checked without the mesh is checked before that is read."""
    names = with_constants(table_from("[constants]", table.get("constants", {})))
    table |= {key: numbers_from(key, table[key], names) for key in NUMBER_KEYS + NUMBER_KEYS_OF_MESH if key in table}
    as_written, written_names = table, names
    is_half_section = "axisymmetric" in table and is_drawing(_mesh_path(table, path, mesh_file))
    if is_half_section:
        table = on_half_section(table, names)
        names = with_constants(table.get("constants", {}))
    boundaries = _boundaries(table.get("boundary", {}))
    regions = _named_tables(table, "region", ("viscosity", "density", "force", "permeability", "where"))
    sections = _named_tables(table, "section", ("where", "between", *SHAPE_KEYS))
    pde = _problem(table, boundaries, regions)
    statement = stated_conditions(pde)
    assert statement is not None
    mesh_path = _mesh_path(table, path, mesh_file)
    output = _output_files(table, path, directory)

    origin = origin_of_case(as_written, mesh_path, written_names)
    labelling = Labelling(boundaries, regions, sections, names, keeps_names=resume)
    if resume:
        mesh, earlier = results_in(output, origin)
        mesh = labelling.with_missing_names(mesh)
    else:
        mesh = _labelled_mesh(as_written, mesh_path, statement, labelling)
        earlier = []
    if is_half_section:
        refuse_lopsided_data(as_written, geometry_of(mesh), written_names)
    mesh = labelling.applied(mesh, statement)
    geometry = geometry_for(pde, mesh)[1]
    Data(pde, geometry)  # refuses conditions that do not fit the mesh, while the error can still name the case
    if is_drawing(mesh_path) and (advice := advice_on_symmetry(table, geometry_of(mesh), names)):
        complain("note: ", advice)
    settings = with_degree_of(earlier, _settings(table))
    output = _with_samples(output, table, names, geometry.dim).with_extras(table, names, geometry)
    return Case(pde, mesh, settings, output, [path, mesh_path], earlier, origin)


def read_case(
    path: Path, mesh: str | None = None, output: str | None = None, resume: bool = False, **overrides: Any
) -> Case:
    """Paths in the file are relative to it. The other arguments come from the command line, and take precedence."""
    text = ""
    try:
        text = decoded(path.read_bytes())
        case = _case(path, overridden(table_from("", parsed(text), KEYS + TABLES), overrides), mesh, output, resume)
    except OSError as error:
        raise ValueError(f"{path}: {error.strerror}") from None
    except (ValueError, RecursionError) as error:
        raise ValueError(f"{path}: {with_line(str(error), text)}") from None
    if "degree" in overrides:  # also over that of resumed results
        case.settings["degree"] = numbers_from("degree", overrides["degree"], {})
    return case


def overridden(settings: Table, flags: dict[str, Any]) -> dict[str, Any]:
    """A tolerance on the command line replaces both of the file's."""
    tolerances = {"tolerance", "relative_tolerance"}
    replaced = tolerances if tolerances & flags.keys() else ()
    return {key: value for key, value in settings.items() if key not in replaced} | flags
