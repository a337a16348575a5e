"""What `example`, `solve` and `info` do."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import numpy as np

from ..base.arrays import place
from ..base.options import EXAMPLES
from ..io.reading import read_mesh
from ..mesh.convert import geometry_of
from ..problems import examples
from ..quantities.integrals import size
from .case import Case, overridden, read_case
from .output import Output
from .run import Run
from .terminal import printable


def info(mesh: str, seams: str) -> None:
    """Print a mesh's cells, extent, boundaries and regions."""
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
            corners = geometry.node[geometry.skeleton.faces.take(faces).values]
            box = f"{place(corners.min(axis=0))} to {place(corners.max(axis=0))}"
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
    """Run a named problem. `given` are the other options of the command line."""
    pde = examples.example(name, viscosity)
    start = pde.init_mesh() if mesh is None else read_mesh(mesh, seams)
    outputs = Output(Path(output or f"{name}-results"), plane=("z", 0.5) if name == "lshape3d" else None)
    inputs = [Path(mesh)] if mesh else []
    Run(Case(pde, start, overridden(EXAMPLES[name], given), outputs, inputs), prints_boundaries=False).carry_out()


def solve(case: str, **given: Any) -> None:
    """Run a case file. `given` are the options of the command line."""
    Run(read_case(Path(case), **given), prints_boundaries=True).carry_out()
