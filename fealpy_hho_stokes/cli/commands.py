"""What `example`, `solve` and `info` do."""

from __future__ import annotations

import json
import warnings
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
from tqdm import tqdm

from ..adaptivity.steps import table_lines
from ..base.arrays import place
from ..base.files import replacing
from ..base.options import EXAMPLES
from ..io.reading import read_mesh
from ..mesh.convert import geometry_of
from ..mesh.ridges import facets_of_curves
from ..model import HHOStokesModel
from ..plotting.overview import save_overview
from ..plotting.section import Section
from ..problems import examples
from ..problems.conditions import describe_faces
from ..quantities.integrals import size
from ..quantities.jumps import find_jumps
from ..solvers.routes import communicator_for
from .case import MODEL_KEYS, Case, overridden, read_case
from .output import Output
from .report import lines_of, summary_of, write_line
from .terminal import complain, launched_processes, printable, uninterrupted


def info(mesh: str, seams: str) -> None:
    geometry = geometry_of(read_mesh(mesh, seams))
    labels = geometry.labels
    sizes = geometry.cell_faces.sizes
    dim = geometry.dim
    points = geometry.node[geometry.cell_nodes.values]
    measure = ("length", "area", "volume")
    sides = f"{sizes.min()}" + (f" to {sizes.max()}" if sizes.max() > sizes.min() else "")
    print(f"{printable(mesh)}: a {dim}D mesh")
    print(f"cells       {geometry.cell_count}, with {sides} faces each, in {geometry.cell_piece.max() + 1} piece(s)")
    print(f"faces       {geometry.face_count}, of which {len(geometry.boundary_faces)} are on the boundary")
    print(f"extent      {place(points.min(axis=0))} to {place(points.max(axis=0))}")
    print(f"{measure[dim - 1]:11} {geometry.cell_measure.sum():.6g}")
    print("boundaries")
    unnamed = np.setdiff1d(geometry.boundary_faces, np.concatenate([[], *labels.boundaries.values()]))
    groups = [(printable(name), faces) for name, faces in labels.boundaries.items()] + [("(no name)", unnamed)]
    for name, faces in groups:
        if len(faces):
            own = geometry.node[geometry.skeleton.faces.take(faces).values]
            box = f"{place(own.min(axis=0))} to {place(own.max(axis=0))}"
            kind = "curved faces" if np.isin(faces, labels.curved_faces).any() else "faces"
            print(f"  {name:12} {len(faces):6} {kind}, {measure[dim - 2]} {size(geometry, faces):.6g}, within {box}")
    if labels.regions:
        print("regions")
    for name, cells in labels.regions.items():
        print(
            f"  {printable(name):12} {len(cells):6} cells, {measure[dim - 1]} {geometry.cell_measure[cells].sum():.6g}"
        )
    if labels.interior_names:
        print("inside the domain:", printable(", ".join(sorted(labels.interior_names))))


def example(
    name: str,
    mesh: str | None = None,
    output: str | None = None,
    viscosity: float = 1,
    seams: str = "auto",
    **given: Any,
) -> None:
    pde = examples.example(name, viscosity)
    start = pde.init_mesh() if mesh is None else read_mesh(mesh, seams)
    outputs = Output(Path(output or f"{name}-results"), plane=("z", 0.5) if name == "lshape3d" else None)
    _run(Case(pde, start, overridden(EXAMPLES[name], given), outputs, [Path(mesh)] if mesh else []))


def solve(case: str, **given: Any) -> None:
    _run(read_case(Path(case), **given), with_boundaries=True)


def _save_step(model: Any, output: Output, paths: dict[str, Path]) -> None:
    with uninterrupted():
        if "picture" in paths and paths["picture"].is_file():  # it would show an earlier run
            with suppress(OSError):
                paths["picture"].unlink()
        if "vtk" in paths:
            model.solution.to_vtk(paths["vtk"], output.subdivisions)
        if "history" in paths:
            model.history.to_csv(paths["history"])
        if output.line is not None:
            write_line(model.solution, output.line, paths["line"])
        _save_summary(model, output, paths)


def _save_summary(model: Any, output: Output, paths: dict[str, Path]) -> dict[str, Any]:
    summary = summary_of(model.solution, model.history, output.probes)
    if "summary" in paths:
        with replacing(paths["summary"]) as temporary:
            temporary.write_text(json.dumps(summary, indent=2) + "\n")
    return summary


def _note_the_data(model: Any, names_jumps: bool) -> None:
    flow = model.solution.flow
    if len(facets := facets_of_curves(flow.geometry, flow.boundary.faces[flow.boundary.kind != "slip"])):
        complain(
            "note: ",
            f"the polygon is solved as given on {describe_faces(flow.geometry, facets)}, which bend by many small "
            "angles. If they stand for a curve, give that boundary a circle, sphere or cylinder, or mesh it with "
            "`gmsh -order 3`",
        )
    if names_jumps and (jumps := find_jumps(flow.data)):
        complain("note: ", f"{jumps}. The flow has infinite energy there, and converges only away from there")


def _checked_paths(case: Case) -> dict[str, Path]:
    paths = case.output.paths()
    taken = {path.resolve() for path in case.inputs}
    for path in paths.values():
        if path.resolve() in taken:
            raise ValueError(f"the results would overwrite {path}; choose another folder with --output")
        taken.add(path.resolve())
    Section(geometry_of(case.mesh), case.output.plane)
    return paths


def _run(case: Case, with_boundaries: bool = False) -> None:
    settings = dict(case.settings)
    paths = _checked_paths(case)
    options: dict[str, Any] = {key: settings.pop(key) for key in MODEL_KEYS if key in settings}
    model: Any = HHOStokesModel(options, pde=case.pde, mesh=case.mesh, space_degree=settings.pop("degree", 1))
    comm = communicator_for(model.solver)
    if launched_processes() > comm.size:
        advice = "the launcher and mpi4py must use the same MPI" if model.solver == "petsc" else "add --solver petsc"
        raise ValueError(f"each of the processes would solve the whole problem; {advice}")
    for key, argument in (("tolerance", "tol"), ("relative_tolerance", "rtol")):
        if key in settings:
            settings[argument] = settings.pop(key)
    if not settings.keys() & {"tol", "rtol", "goal"}:
        settings = {"tol": None, "maxit": 1} | settings

    def report(_: HHOStokesModel) -> None:
        if comm.rank == 0:
            _save_step(model, case.output, paths)
            with tqdm.external_write_mode():
                print(*table_lines(model.history, len(model.history)), sep="\n", flush=True)
                if len(model.history) == 1:  # with an absolute tolerance alone, the loop warns of jumps
                    _note_the_data(model, settings.get("tol") is None or bool(settings.keys() & {"rtol", "goal"}))

    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "stopped ")  # the reason is printed below
        history = model.run["adaptive"](callback=report, **settings)
    with comm.together():
        if comm.rank == 0:
            summary = _save_summary(model, case.output, paths)
            print(history.reason if history.converged else f"not converged: {history.reason}")
            for line in lines_of(model.solution, summary) if with_boundaries else ():
                print(line)
            if "picture" in paths:
                save_overview(model.solution, history, paths["picture"], case.output.plane)
            print("wrote", ", ".join(printable(path) for path in paths.values()) or "no files", flush=True)
