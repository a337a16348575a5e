"""What `example`, `solve` and `info` do."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from ..base.options import EXAMPLES
from ..io.reading import is_drawing, read_mesh
from ..mesh.convert import geometry_of
from ..plotting.names import save_names
from ..problems import examples
from .case import Case, overridden, read_case
from .info import description, named_boundaries
from .output import Output
from .resuming import results_in, with_degree_of
from .run import Run
from .terminal import printable


def info(mesh: str, seams: str, picture: str | None = None) -> None:
    """Describe a mesh or a drawing, and perhaps draw its boundaries with their names."""
    picture_path = Output(Path(), picture=picture or False).paths().get("picture")
    geometry = geometry_of(read_mesh(mesh, seams))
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
    if resume:
        start, earlier = results_in(outputs)
    else:
        start = pde.init_mesh() if mesh is None else read_mesh(mesh, seams)
        earlier = []
    settings = overridden(with_degree_of(earlier, EXAMPLES[name]), given)
    inputs = [Path(mesh)] if mesh else []
    Run(Case(pde, start, settings, outputs, inputs, earlier), prints_boundaries=False).carry_out()


def solve(case: str, **given: Any) -> None:
    """Run a case file. `given` are the options of the command line."""
    Run(read_case(Path(case), **given), prints_boundaries=True).carry_out()
