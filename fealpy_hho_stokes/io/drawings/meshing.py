"""Ask the child process for a drawing's mesh, and ask again with other settings if Gmsh fails."""

from __future__ import annotations

import copy
import pickle
import re
import tempfile
import warnings
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from ...base.child import last_words, run_child
from ...base.timing import timed
from ...core.arrays import Array
from ...core.checks import one_of, positive_number
from ...mesh.convert import geometry_of
from ...mesh.curved.true_boundary import face_gaps
from ...mesh.generation.grids import checked_box
from ...mesh.repair.merging import ratios_of_gaps
from ..building import mesh_of
from ..contents import Contents
from .request import CELL_CHOICES, ERROR_FILE, REQUEST_FILE, RESULT_FILE, Request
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
# Curves get more cells until the patches miss the drawing by less than this share of their size, by dimension.
LARGEST_MISFIT = {2: 1e-7, 3: 1e-4}
# And until this share of the cells at curved faces have a δ/w below that. Many more slow the linear solver down.
SOUND_SHARE, SOUND_GAP_RATIO = 0.9, 0.45
ROUNDNESSES = (1.5, 2.25, 3.4)
LEAST_GAIN = 1.2  # in the misfit, for more cells to be worth it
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
    """One try. It raises a MeshingError if another may succeed, and a ValueError if the drawing is at fault."""
    (folder / REQUEST_FILE).write_bytes(pickle.dumps(request))
    for stale in (RESULT_FILE, ERROR_FILE):
        (folder / stale).unlink(missing_ok=True)
    child = run_child(f"{__package__}.child", [str(folder)], folder)
    if (folder / RESULT_FILE).exists():
        return pickle.loads((folder / RESULT_FILE).read_bytes())
    if not (folder / ERROR_FILE).exists():
        raise _crash(last_words(child), child.returncode)
    is_drawings_fault, message = pickle.loads((folder / ERROR_FILE).read_bytes())
    message = re.sub(re.escape(folder.as_posix()) + r"/\d+/", "", message)  # the copies have their originals' names
    raise (ValueError if is_drawings_fault else MeshingError)(f"{message:.300}")


def _first_success(request: Request, folder: Path) -> tuple[Contents, Request]:
    """The mesh of the first try that Gmsh masters, and that try."""
    for changes in TRIES:
        changed = replace(request, **changes)  # type: ignore[arg-type]
        try:
            return _ask_child(changed, folder), changed
        except MeshingError as error:
            failure = error
    raise ValueError(
        f"Gmsh could not mesh it: {failure}. Try a smaller mesh size, remove tiny edges and faces in your CAD program, "
        "or mesh it yourself with `gmsh -order 3`"
    )


def _misfit(contents: Contents) -> float:
    """At most 1 if the patches are near enough to the drawing, and the flat faces near enough to the patches."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # the mesh that is chosen gives them once more
        geometry = geometry_of(mesh_of(copy.deepcopy(contents)), check_seams=False)
    patches = geometry.labels.patches
    if patches is None:
        return 0.0
    size = geometry.face_diameter[patches.faces]
    deviation = patches.deviation[patches.of_face[patches.faces]]
    of_patches = np.average(deviation / size, weights=geometry.face_measure[patches.faces])
    ratios = ratios_of_gaps(geometry, face_gaps(geometry))
    of_gaps = np.quantile(ratios[ratios > 0], SOUND_SHARE)
    return float(max(of_patches / LARGEST_MISFIT[geometry.dim], of_gaps / SOUND_GAP_RATIO))


def _true_to_shape(request: Request, folder: Path) -> Contents:
    """The first mesh, or one with more cells along its curves if that fits the drawing much better."""
    best, request = _first_success(request, folder)
    best_misfit = _misfit(best)
    for roundness in ROUNDNESSES:
        if best_misfit <= 1:
            break
        try:
            contents = _ask_child(replace(request, roundness=roundness), folder)
        except MeshingError:
            continue
        if LEAST_GAIN * (misfit := _misfit(contents)) < best_misfit:
            best = contents
            best_misfit = misfit
    return best


def checked_within(within: Sequence[float]) -> Array:
    """The box (d, 2) around a body."""
    try:
        return checked_box(within, 2 if np.size(within) == 4 else 3)
    except (TypeError, ValueError):
        raise ValueError(
            f"within must be a box, [xmin, xmax, ymin, ymax] and in 3D also zmin and zmax, not {within!r:.80}"
        ) from None


def drawing_contents(
    path: Path, size: float | None = None, within: Sequence[float] | None = None, cells: str = "auto"
) -> Contents:
    """The mesh of a drawing, in the drawing's own unit. `size` and `within` are in that unit too."""
    one_of("choice for cells", cells, CELL_CHOICES)
    unit = unit_of(path)
    to_gmsh = unit.metres / MILLIMETRE.metres if unit else 1.0
    if size is not None:
        size = to_gmsh * positive_number("the mesh size", size)
    box = None if within is None else to_gmsh * checked_within(within)
    with timed("mesh"), tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        contents = _true_to_shape(Request(ScriptCopier(folder).copy(path), size, box, cells), folder)
    contents.node = contents.node / to_gmsh
    return contents
