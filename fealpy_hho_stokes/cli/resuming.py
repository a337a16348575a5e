"""Go on from the results of an earlier run: with their mesh, their degree and their history."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from ..adaptivity.steps import Step, read_csv
from ..history import History
from ..io.reading import read_mesh
from ..mesh.meshes import NamedMesh
from ..mesh.protocol import Mesh
from ..model import HHOStokesModel
from ..space.spaces import HHOStokesSpace
from .output import Output
from .values import Table


class Results(NamedTuple):
    mesh: NamedMesh
    steps: list[Step]


def results_in(output: Output) -> Results:
    """What an earlier run has written there, or a ValueError that says what is missing."""
    paths = output.paths()
    for kind in ("vtk", "history"):
        if kind not in paths:
            raise ValueError(f"--resume needs the file that output.{kind} = false leaves out")
        if not paths[kind].is_file():
            raise ValueError(f"there is nothing to resume, since {paths[kind]} is missing; run without --resume")
    try:
        steps = read_csv(paths["history"])
    except (KeyError, TypeError, ValueError):
        steps = []
    if not steps:
        raise ValueError(f"{paths['history']} holds no history that can be read; run without --resume")
    return Results(read_mesh(paths["vtk"]), steps)


def with_degree_of(steps: Sequence[Step], settings: Table) -> Table:
    """The settings with the last step's degree. "auto" stays, and starts from that degree."""
    if not steps or steps[-1].degree is None or settings.get("degree") == "auto":
        return settings
    return settings | {"degree": steps[-1].degree}


class ResumedModel(HHOStokesModel):
    """A model whose runs follow some earlier steps."""

    def __init__(self, earlier: Sequence[Step], options: Mapping[str, object]) -> None:
        self.earlier = earlier
        super().__init__(options)

    def _first_degree(self, mesh: Mesh) -> int:
        return self.earlier[-1].degree or super()._first_degree(mesh)

    def _new_history(self, space: HHOStokesSpace) -> History:
        history = super()._new_history(space)
        for step in self.earlier:
            history.append(step)
        return history
