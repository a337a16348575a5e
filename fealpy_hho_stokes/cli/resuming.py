"""Go on from the results of an earlier run: with their mesh, their degree and their history."""

from __future__ import annotations

import json
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..adaptivity.steps import Step, read_csv
from ..base.files import decoded, replacing
from ..history import History
from ..io.reading import read_mesh
from ..mesh.convert import geometry_of
from ..mesh.meshes import NamedMesh
from ..mesh.protocol import Mesh
from ..model import HHOStokesModel
from ..space.spaces import HHOStokesSpace
from .origin import ABSENT, CONDITIONS, IS_DRAWING, MESH_FILE, OTHER_FILE, Origin
from .output import Output
from .values import Table

SAME_PLACE_DIGITS = 9  # of the domain's extent


class Results(NamedTuple):
    mesh: NamedMesh
    steps: list[Step]


def _origin_path(paths: Mapping[str, Path]) -> Path:
    return paths.get("summary") or paths["vtk"].with_suffix(".origin.json")


def save_origin(origin: Origin, paths: Mapping[str, Path]) -> None:
    """The summary holds it. Results that can be resumed and have no summary get a file for it alone."""
    if "summary" not in paths and paths.keys() >= {"vtk", "history"}:
        with replacing(_origin_path(paths)) as temporary:
            temporary.write_text(json.dumps({"origin": origin}, indent=2) + "\n")


def _saved_origin(paths: Mapping[str, Path]) -> Origin | None:
    with suppress(OSError, ValueError, LookupError, TypeError):
        return dict(json.loads(decoded(_origin_path(paths).read_bytes()))["origin"])
    return None


def _can_be_added(key: str, mesh: NamedMesh, is_drawing: bool) -> bool:
    """Whether it only chooses faces or cells for a new name. A drawing is cut where conditions or regions meet."""
    kind, _, rest = key.partition(".")
    name, _, last = rest.rpartition(".")
    taken = mesh.regions if kind == "region" else mesh.boundaries | mesh.sections
    return last in ("where", "between") and name not in taken and (kind == "section" or not is_drawing)


def _is_plate(name: str, mesh: NamedMesh) -> bool:
    """Whether a boundary has fluid on both sides."""
    centres = geometry_of(mesh).face_center[mesh.boundaries.get(name, [])]
    apart = np.round((centres - mesh.node.min(axis=0)) / np.ptp(mesh.node, axis=0), SAME_PLACE_DIGITS)
    return len(np.unique(apart, axis=0)) < len(centres)


def _changes(saved: Origin, origin: Origin, mesh: NamedMesh) -> Iterator[str]:
    """What would give another first mesh than the one that the saved `mesh` was refined from."""
    for key in saved | origin:
        before, now = saved.get(key), origin.get(key)
        if before == now or key == IS_DRAWING or (before is None and _can_be_added(key, mesh, IS_DRAWING in origin)):
            continue
        if key == CONDITIONS:
            for name in set(before or ()) - set(now or ()):
                if _is_plate(name, mesh):
                    yield f"[boundary.{name}] is gone, which made a wall inside the fluid"
        elif key == MESH_FILE or key.startswith(OTHER_FILE):
            yield f"{key} has changed"
        else:
            shown = ["not given" if value is None else json.dumps(value, default=str) for value in (before, now)]
            yield f"`{key}` was {shown[0]}, and is now {shown[1]}"


def _refuse_changes(saved: Origin | None, origin: Origin, mesh: NamedMesh) -> None:
    if saved is None:
        warnings.warn("the results do not say what their mesh was made from, so no edit since is noticed", stacklevel=2)
        return
    if origin.get(MESH_FILE) == ABSENT:  # the results need no mesh file, and may have been copied without it
        warnings.warn("the mesh file is missing, so no edit of it is noticed", stacklevel=2)
        origin = origin | {key: value for key, value in saved.items() if key == MESH_FILE or key.startswith(OTHER_FILE)}
    if changes := list(_changes(saved, origin, mesh)):
        raise ValueError(
            f"the saved mesh is no longer that of this problem: {'; '.join(changes)}. "
            "Undo that, or run without --resume"
        )


def results_in(output: Output, origin: Origin) -> Results:
    """What an earlier run has written there, or a ValueError that says what is missing or has another `origin`."""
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
    mesh = read_mesh(paths["vtk"])
    _refuse_changes(_saved_origin(paths), origin, mesh)
    return Results(mesh, steps)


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
