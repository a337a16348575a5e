"""What `example`, `solve` and `info` do."""

from __future__ import annotations

import json
import signal
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from tqdm import tqdm

from ..base.arrays import place
from ..base.files import replacing
from ..base.options import EXAMPLES
from ..history import HEADER
from ..io.reading import read_mesh
from ..mesh.convert import geometry_of
from ..model import HHOStokesModel
from ..plotting.overview import save_overview
from ..plotting.section import Section
from ..problems import examples
from ..solution import Solution
from ..solvers.team import team_for
from . import launcher_value, printable
from .case import Case, Output, read_case


def info(mesh: str, seams: str) -> None:
    geometry = geometry_of(read_mesh(mesh, seams))
    labels, sizes, dim = geometry.labels, geometry.cell_faces.sizes, geometry.dim
    points, measure = geometry.node[geometry.cell_nodes.values], ("length", "area", "volume")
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
            size, box = geometry.face_measure[faces].sum(), f"{place(own.min(axis=0))} to {place(own.max(axis=0))}"
            print(f"  {name:12} {len(faces):6} faces, {measure[dim - 2]} {size:.6g}, within {box}")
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
    _run(Case(pde, start, EXAMPLES[name] | given, outputs, [Path(mesh)] if mesh else []))


def solve(case: str, **given: Any) -> None:
    _run(read_case(Path(case), **given), with_boundaries=True)


@contextmanager
def _uninterrupted() -> Iterator[None]:
    """Let Ctrl-C wait, so that all files belong to the same step."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    caught: list[int] = []
    before = signal.signal(signal.SIGINT, lambda number, _: caught.append(number))
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, before)
    if caught:
        raise KeyboardInterrupt


def _boundary_results(solution: Solution) -> dict[str, dict[str, Any]]:
    names = solution.space.geometry.labels.boundaries
    return {name: {"flux": solution.flux(name), "force": solution.force(name).tolist()} for name in names}


def _save_step(model: Any, paths: dict[str, Path], subdivisions: int) -> None:
    with _uninterrupted():
        if "vtk" in paths:
            model.solution.to_vtk(paths["vtk"], subdivisions)
        if "history" in paths:
            model.history.to_csv(paths["history"])
        _save_summary(model, paths)


def _save_summary(model: Any, paths: dict[str, Path]) -> None:
    if "summary" in paths:
        history, step = model.history, model.history[-1]
        summary = {"converged": history.converged, "reason": history.reason, "steps": len(history), "cells": step.cells}
        summary |= {
            "velocity_dofs": step.velocity_dofs,
            "eta": step.eta,
            "boundaries": _boundary_results(model.solution),
        }
        with replacing(paths["summary"]) as temporary:
            temporary.write_text(json.dumps(summary, indent=2) + "\n")


def _checked_paths(case: Case) -> dict[str, Path]:
    paths, taken = case.output.paths(), {path.resolve() for path in case.inputs}
    for path in paths.values():
        if path.resolve() in taken:
            raise ValueError(f"the results would overwrite {path}; choose another folder with --output")
        taken.add(path.resolve())
    Section(geometry_of(case.mesh), case.output.plane)
    return paths


def _run(case: Case, with_boundaries: bool = False) -> None:
    settings, paths = dict(case.settings), _checked_paths(case)
    options: dict[str, Any] = {
        key: settings.pop(key) for key in ("stabilization", "pressure_robust", "solver") if key in settings
    }
    model: Any = HHOStokesModel(options, pde=case.pde, mesh=case.mesh, space_degree=settings.pop("degree", 1))
    team, tol = team_for(model.solver), settings.pop("tolerance", None)
    if launcher_value("PMI_SIZE", "OMPI_COMM_WORLD_SIZE") > team.size:
        advice = "mpiexec and mpi4py must come from the same MPI" if model.solver == "petsc" else "add --solver petsc"
        raise ValueError(f"each of the processes would solve the whole problem; {advice}")
    if tol is None:
        settings.setdefault("maxit", 1)

    def report(_: HHOStokesModel) -> None:
        if team.rank == 0:
            _save_step(model, paths, case.output.subdivisions)
            number = len(model.history)
            with tqdm.external_write_mode():
                print(*[HEADER][: number == 1], model.history[-1].line(number), sep="\n", flush=True)

    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "stopped ")  # the reason is printed below
        history = model.run["adaptive"](tol=tol, callback=report, **settings)
    with team.together():
        if team.rank == 0:
            _save_summary(model, paths)
            print(history.reason if history.converged else f"not converged: {history.reason}")
            for name, result in _boundary_results(model.solution).items() if with_boundaries else ():
                force = ", ".join(f"{part:.7g}" for part in result["force"])
                print(f"{printable(name):>12}: flux out {result['flux'] + 0:<13.7g} force of the fluid ({force})")
            if "picture" in paths:
                save_overview(model.solution, history, paths["picture"], case.output.plane)
            print("wrote", ", ".join(printable(path) for path in paths.values()) or "no files", flush=True)
