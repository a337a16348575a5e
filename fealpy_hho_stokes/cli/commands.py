"""What `example`, `solve` and `info` do."""

from __future__ import annotations

from functools import partial
from pathlib import Path
from typing import Any

from ..base.files import decoded
from ..base.options import EXAMPLES
from ..io.images import about_file, is_image, read_image
from ..io.reading import is_drawing, mesh_of_file, read_mesh
from ..mesh.convert import geometry_of
from ..plotting.names import save_names
from ..problems import examples
from .case import Case, overridden, read_case
from .false_current import advice_on_false_current
from .info import description, description_of_image, named_boundaries
from .origin import origin_of_file
from .output import Output
from .resuming import results_in, with_degree_of
from .run import Run
from .sweep import sweep_in
from .terminal import complain, printable
from .toml_advice import with_line


def info(mesh: str, seams: str, picture: str | None = None, cavity: bool = False, channel: int | None = None) -> None:
    """Describe a mesh, a drawing or an image, and perhaps draw its boundaries with their names."""
    if cavity and not is_drawing(mesh):
        raise ValueError(f"--cavity is for a drawing, but {mesh} is none")
    if is_image(Path(mesh), has_fluid=False):
        if picture:
            raise ValueError("--picture draws the boundaries of a mesh or a drawing, and an image has none yet")
        with about_file(mesh):
            print(*description_of_image(Path(mesh), read_image(Path(mesh), channel)), sep="\n")
        return
    picture_path = Output(Path(), picture=picture or False).paths().get("picture")
    geometry = geometry_of(mesh_of_file(mesh, seams, cavity=True) if cavity else read_mesh(mesh, seams))
    for line in description(Path(mesh), geometry, is_drawing(Path(mesh))):
        print(line, flush=True)
    if picture_path:
        save_names(geometry, named_boundaries(geometry), picture_path)
        print("wrote", printable(picture_path))


def example(
    name: str,
    mesh: str | None = None,
    output: str | None = None,
    viscosity: float = 1,
    seams: str = "auto",
    resume: bool = False,
    **given: Any,
) -> None:
    """Run a named problem. `given` are the other options of the command line."""
    pde = examples.example(name, viscosity)
    outputs = Output(Path(output or f"{name}-results"), plane=("z", 0.5) if name == "lshape3d" else None)
    origin = {"example": name} | (origin_of_file(Path(mesh)) | {"seams": seams} if mesh else {})
    if resume:
        start, earlier = results_in(outputs, origin)
    else:
        start = pde.init_mesh() if mesh is None else read_mesh(mesh, seams)
        earlier = []
    settings = overridden(with_degree_of(earlier, EXAMPLES[name]), given)
    inputs = [Path(mesh)] if mesh else []
    Run(Case(pde, start, settings, outputs, inputs, earlier), prints_boundaries=False, origin=origin).carry_out()


def _one_run(case: str, **given: Any) -> Run:
    stated = read_case(Path(case), **given)
    run = Run(stated, prints_boundaries=True, origin=stated.origin)
    try:
        run.carry_out()
    except ValueError as error:  # some faults of the data show only once they are evaluated
        raise ValueError(with_line(str(error), decoded(Path(case).read_bytes()))) from None
    if advice := advice_on_false_current(stated, run.model):
        complain("note: ", advice)
    return run


def solve(case: str, **given: Any) -> None:
    """Run a case file. `given` are the options of the command line."""
    if sweep := sweep_in(Path(case), given):
        sweep.carry_out(partial(_one_run, case))
    else:
        _one_run(case, **given)
