"""Ask the child process for a drawing's mesh, and ask again with other settings if Gmsh fails."""

from __future__ import annotations

import pickle
import re
import shutil
import subprocess
import tempfile
import time
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np

from ...base import progress
from ...base.checks import flag
from ...base.child import last_words, run_child
from ...base.timing import timed
from ...core.arrays import Array
from ...core.checks import one_of, positive_number
from ...mesh.generation.grids import checked_box
from ..contents import Contents
from .request import (
    AXES,
    CANNOT_WRITE,
    CELL_CHOICES,
    ERROR_FILE,
    READING,
    REQUEST_FILE,
    RESULT_FILE,
    STAGE_FILE,
    Request,
)
from .scripts import CAD_SUFFIXES, ScriptCopier
from .units import MILLIMETRE, unit_of

SUFFIXES = (".geo", *CAD_SUFFIXES, ".stl")
# The tries, in turn. Coarse faces may cross in a narrow gap, and Gmsh cannot match every pair of sides.
TRIES = [
    {},
    {"is_first_try": False, "fineness": 1.5},
    {"is_first_try": False, "fineness": 1.5, "matches_sides": False},
    {"is_first_try": False, "fineness": 3},
]
MAX_DOFS = 1_000_000  # the loop's default too
# For all tries together, and in proportion if max_dofs is larger. A mesh of that size takes a tenth of it.
SECONDS = 240
SHARE_OF_TRY = 0.5  # of the time that is left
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


def _stage(folder: Path) -> str:
    with suppress(OSError):
        return (folder / STAGE_FILE).read_text(encoding="utf-8")
    return READING


def _ask_child(request: Request, folder: Path, seconds: float | None) -> Contents:
    """One try. It raises a MeshingError if another may succeed, and a ValueError if the drawing is at fault."""
    (folder / REQUEST_FILE).write_bytes(pickle.dumps(request))
    for stale in (RESULT_FILE, ERROR_FILE, STAGE_FILE):
        (folder / stale).unlink(missing_ok=True)

    def note_progress() -> None:
        progress.now.detail = _stage(folder) + ("" if request.is_first_try else ", once more")

    try:
        child = run_child(f"{__package__}.child", [str(folder)], folder, seconds, note_progress)
    except subprocess.TimeoutExpired:
        cause = f"after {seconds:.0f} s it was still {_stage(folder)} (a larger max_dofs allows more time)"
        raise ValueError(f"Gmsh did not end: {cause}") if _stage(folder) == READING else MeshingError(cause) from None
    finally:
        progress.now.detail = None
    if child.returncode == CANNOT_WRITE:
        raise OSError("the disk may be full")
    if child.returncode == 0 and (folder / RESULT_FILE).exists():
        return pickle.loads((folder / RESULT_FILE).read_bytes())
    if child.returncode or not (folder / ERROR_FILE).exists():
        raise _crash(last_words(child), child.returncode)
    is_drawings_fault, message = pickle.loads((folder / ERROR_FILE).read_bytes())
    message = re.sub(re.escape(folder.as_posix()) + r"/\d+/", "", message)  # the copies have their originals' names
    raise (ValueError if is_drawings_fault else MeshingError)(f"{message:.400}")


def _first_success(request: Request, folder: Path) -> Contents:
    """The mesh of the first try that Gmsh masters in time."""
    end = request.max_dofs and time.monotonic() + SECONDS * max(request.max_dofs / MAX_DOFS, 1)
    failures = []
    for changes in TRIES:
        seconds = SHARE_OF_TRY * max(end - time.monotonic(), 0) if end else None
        try:
            return _ask_child(replace(request, **changes), folder, seconds)  # type: ignore[arg-type]
        except MeshingError as error:
            failures.append(error)
    raise ValueError(
        f"Gmsh could not mesh it: {failures[0]}. Try a smaller mesh size, remove tiny edges and faces in your "
        "CAD program, or mesh it yourself with `gmsh -order 3`"
    )


def checked_within(within: Sequence[float]) -> Array:
    """The box (d, 2) around a body."""
    try:
        return checked_box(within, 2 if np.size(within) == 4 else 3)
    except (TypeError, ValueError):
        raise ValueError(
            f"within must be a box, [xmin, xmax, ymin, ymax] and in 3D also zmin and zmax, not {within!r:.80}"
        ) from None


def drawing_contents(
    path: Path,
    size: float | None = None,
    within: Sequence[float] | None = None,
    cells: str = "auto",
    half_section: str | None = None,
    cavity: bool = False,
    max_dofs: float | None = MAX_DOFS,
    cuts: Array | None = None,
) -> Contents:
    """The mesh of a drawing, in the drawing's own unit. The arguments are those of `mesh_drawing` and `Request`."""
    one_of("choice for cells", cells, CELL_CHOICES)
    if half_section is not None:
        one_of("axis for half_section", half_section, AXES)
    if max_dofs is not None:
        max_dofs = None if max_dofs == np.inf else positive_number("max_dofs", max_dofs)
    if flag("cavity", cavity) and within is not None:
        raise ValueError("`cavity` takes the fluid inside a part, and `within` that around it; choose one")
    size = None if size is None else positive_number("the mesh size", size)
    box = None if within is None else checked_within(within)
    unit = unit_of(path)
    to_gmsh = unit.metres / MILLIMETRE.metres if unit else 1.0
    request = Request(path, size, box, cells, half_section, cavity=cavity, cuts=cuts, max_dofs=max_dofs).scaled(to_gmsh)
    try:
        with timed("mesh"), tempfile.TemporaryDirectory() as name:
            folder = Path(name)
            is_scan = path.suffix.lower() == ".stl"
            copy = shutil.copyfile(path, folder / "scan.stl") if is_scan else ScriptCopier(folder).copy(path)
            contents = _first_success(replace(request, path=copy), folder)
    except OSError as error:
        if isinstance(error, PermissionError):  # of a file that it reads
            raise
        raise ValueError(
            f"meshing it needs room in the folder for temporary files: {error.strerror or error}. "
            "Free some space there, or set TMPDIR to another folder"
        ) from None
    contents.node = contents.node / to_gmsh
    return contents
