"""Ask the child process for a drawing's mesh, and ask again with other settings if Gmsh fails."""

from __future__ import annotations

import pickle
import re
import tempfile
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from ...base.arrays import Array
from ...base.checks import positive_number
from ...base.child import last_words, run_child
from ...base.timing import timed
from ...mesh.generation.grids import checked_box
from ..contents import Contents
from .request import ERROR_FILE, REQUEST_FILE, RESULT_FILE, Request
from .scripts import CAD_SUFFIXES, ScriptCopier
from .units import MILLIMETRE, unit_of

SUFFIXES = (".geo", *CAD_SUFFIXES)
# The tries, in turn. Coarse faces may cross in a narrow gap, and Gmsh cannot match every pair of sides.
TRIES = [
    {},
    {"is_first_try": False, "fineness": 1.5},
    {"is_first_try": False, "fineness": 1.5, "matches_sides": False},
    {"is_first_try": False, "fineness": 3},
]
GL_PACKAGES = "libglu1-mesa libgl1 libxcursor1 libxft2 libxinerama1 libxrender1"


class MeshingError(ValueError):
    """Gmsh could read the drawing, but not mesh it."""


def _crash(words: str, code: int) -> ValueError:
    """The error for a child that left neither a result nor a message."""
    if library := re.search(r"(lib[\w.+-]+): cannot open shared object", words):
        return ValueError(
            f"Gmsh needs the system's library {library[1]} to mesh it, even without a display. "
            f"On Debian or Ubuntu: apt-get install {GL_PACKAGES}"
        )
    if "No module named 'gmsh'" in words:
        return ValueError("meshing it needs Gmsh: pip install gmsh")
    return MeshingError(f"it crashed with {f'signal {-code}' if code < 0 else words or f'exit code {code}'}")


def _ask_child(request: Request, folder: Path) -> Contents:
    (folder / REQUEST_FILE).write_bytes(pickle.dumps(request))
    (folder / ERROR_FILE).unlink(missing_ok=True)
    child = run_child(f"{__package__}.child", [str(folder)], folder)
    if (folder / RESULT_FILE).exists():
        return pickle.loads((folder / RESULT_FILE).read_bytes())
    if not (folder / ERROR_FILE).exists():
        raise _crash(last_words(child), child.returncode)
    is_drawings_fault, message = pickle.loads((folder / ERROR_FILE).read_bytes())
    message = re.sub(re.escape(folder.as_posix()) + r"/\d+/", "", message)  # the copies have their originals' names
    raise (ValueError if is_drawings_fault else MeshingError)(f"{message:.300}")


def checked_within(within: Sequence[float]) -> Array:
    """The box (d, 2) around a body."""
    try:
        return checked_box(within, 2 if np.size(within) == 4 else 3)
    except (TypeError, ValueError):
        raise ValueError(
            f"within must be a box, [xmin, xmax, ymin, ymax] and in 3D also zmin and zmax, not {within!r:.80}"
        ) from None


def drawing_contents(path: Path, size: float | None = None, within: Sequence[float] | None = None) -> Contents:
    """The mesh of a drawing, in the drawing's own unit. `size` and `within` are in that unit too."""
    unit = unit_of(path)
    to_gmsh = unit.metres / MILLIMETRE.metres if unit else 1.0
    if size is not None:
        size = to_gmsh * positive_number("the mesh size", size)
    box = None if within is None else to_gmsh * checked_within(within)
    with timed("mesh"), tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        request = Request(ScriptCopier(folder).copy(path), size, box)
        for changes in TRIES:
            try:
                contents = _ask_child(replace(request, **changes), folder)  # type: ignore[arg-type]
            except MeshingError as error:
                failure = error
            else:
                contents.node = contents.node / to_gmsh
                return contents
    raise ValueError(
        f"Gmsh could not mesh it: {failure}. Try a smaller mesh size, remove tiny edges and faces in your CAD program, "
        "or mesh it yourself with `gmsh -order 3`"
    )
