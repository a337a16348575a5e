"""Pore images, from arrays and from files."""

from __future__ import annotations

import os
import warnings
from collections.abc import Collection, Sequence
from os import PathLike
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from PIL import Image, ImageSequence

from ..base.memory import refuse_beyond_memory
from ..base.options import SIDE_NAMES
from ..core.arrays import Array
from ..core.backend import as_numpy
from ..core.checks import one_of, positive_number
from ..mesh.generation.images import mesh_of_mask
from ..mesh.meshes import NamedMesh

MOST_SHOWN_VALUES = 8


class Voxels(NamedTuple):
    values: Array  # indexed [x, y, z]
    spacing: Array | float = 1.0
    origin: Array | float = 0.0


def _read_array(path: Path) -> Voxels:
    """Mapped, so that a header which claims too much costs nothing. No pickle is ever loaded."""
    return Voxels(np.load(path, mmap_mode="r", allow_pickle=False))


def _read_picture(path: Path) -> Voxels:
    """As it is seen: x runs to the right and y upwards. The pages of a stack follow each other along z."""
    with warnings.catch_warnings():
        warnings.simplefilter("error", Image.DecompressionBombWarning)
        with Image.open(path) as image:
            voxels = image.width * image.height * getattr(image, "n_frames", 1)
            refuse_beyond_memory(16 * voxels, "reading it", "crop the image")
            is_grey = image.mode in ("1", "L", "F") or image.mode.startswith("I")
            pages = [np.array(page if is_grey else page.convert("L")) for page in ImageSequence.Iterator(image)]
    return Voxels(np.stack(pages)[:, ::-1].T)


def _read_vtk_image(path: Path) -> Voxels:
    from .formats.through_vtk import read_voxels  # VTK takes a while to load

    return Voxels(*read_voxels(path))


READERS = {
    ".npy": _read_array,
    ".png": _read_picture,
    ".tif": _read_picture,
    ".tiff": _read_picture,
    ".vti": _read_vtk_image,
}


def _read(path: Path) -> Voxels:
    suffix = one_of("kind of image", path.suffix.lower(), READERS)
    if not path.is_file():
        raise ValueError("there is no such file")
    try:
        return READERS[suffix](path)
    except ValueError:
        if suffix == ".vti":
            raise
    except (OSError, EOFError, SyntaxError, TypeError, Image.DecompressionBombError, Image.DecompressionBombWarning):
        pass
    raise ValueError(f"it is no {suffix} image that can be read: it is damaged, too large, or of another format")


def _mask(values: Array, fluid: float | Sequence[float] | None) -> Array:
    """Flags for the pores: the voxels with one of the values `fluid`, or else those that are not 0."""
    if values.ndim == 3 and values.shape[2] == 1:
        values = values[..., 0]
    if values.ndim not in (2, 3) or values.size == 0 or values.dtype.kind not in "buif":
        raise ValueError(f"an image is a 2D or 3D array of flags or numbers, not {values.dtype} {values.shape}")
    if fluid is not None and np.asarray(fluid).dtype.kind not in "buif":
        raise ValueError(f"for an image, fluid is the pores' value, such as 255; not {fluid!r:.60}")
    mask = values != 0 if fluid is None else np.isin(values, fluid)
    is_ambiguous = fluid is None and values.dtype != bool and (values[mask] != values.flat[mask.argmax()]).any()
    if is_ambiguous or not mask.any():
        found = np.unique(values)
        shown = ", ".join(f"{value:g}" for value in found[:MOST_SHOWN_VALUES].astype(float))
        more = f" and {len(found) - MOST_SHOWN_VALUES} more" if len(found) > MOST_SHOWN_VALUES else ""
        raise ValueError(f"the image has the values {shown}{more}; say with `fluid` which of them the pores have")
    return np.asarray(mask)


def _periodic_flags(periodic: bool | Collection[str], dim: int) -> Array:
    if isinstance(periodic, (bool, np.bool_)):
        return np.full(dim, periodic)
    axis_of = {name: side // 2 for side, name in enumerate(SIDE_NAMES[dim])}
    axis_of |= {name: axis for axis, name in enumerate("xyz"[:dim])}
    return np.isin(range(dim), [axis_of[one_of("periodic axis or side", name, axis_of)] for name in periodic])


def from_image(
    mask: ArrayLike | str | PathLike[str],
    spacing: float | Sequence[float] = 1,
    *,
    fluid: float | Sequence[float] | None = None,
    periodic: bool | Collection[str] = False,
    max_dofs: int | None = 1_000_000,
) -> NamedMesh:
    """A mesh of the pores of an image. Away from the walls, voxels are merged into larger boxes.

    Closed pores are dropped, with a warning that counts them.

    Parameters:
        mask: an array that is true in the pores, indexed [x, y] or [x, y, z]; or a .npy, .png, .tif or .vti file.
        spacing: the size of a voxel, or its size along each axis. It multiplies that of a .vti file.
        fluid: the value of the pores, or several. By default, all that is not 0.
        periodic: True, or the axes such as "xy" along which the image repeats, or a list of their sides. A pore that
            faces solid on the opposite side then ends at a wall, so that the sides can be paired.
        max_dofs: refuse an image that has more unknowns at degree 1. None takes any.

    Returns:
        A mesh whose sides are named as in `boxes`. The rest of its boundary is "solid".

    >>> from_image([[0, 1, 1, 0]] * 3, spacing=0.1).number_of_cells()
    6
    """
    if isinstance(mask, (str, PathLike)):
        try:
            voxels = _read(Path(mask))
            is_pore = _mask(voxels.values, fluid)
        except ValueError as error:
            raise ValueError(f"{os.fspath(mask)}: {error}") from None
    else:
        voxels = Voxels(as_numpy(mask))
        is_pore = _mask(voxels.values, fluid)
    dim = is_pore.ndim
    lengths = np.array([positive_number("spacing", length) for length in np.ravel(np.array(spacing, dtype=object))])
    if len(lengths) not in (1, dim):
        raise ValueError(f"spacing must be one number, or one for each of {dim} axes, not {spacing!r:.60}")
    limit = None if max_dofs is None else positive_number("max_dofs", max_dofs)
    mesh = mesh_of_mask(is_pore, lengths * np.resize(voxels.spacing, dim), _periodic_flags(periodic, dim), limit)
    image_size = is_pore.shape * lengths * np.resize(voxels.spacing, dim)
    fraction = float(np.prod(np.ptp(mesh.node, axis=0) / image_size))  # solid at the image's sides belongs to its cell
    mesh.box_fraction = fraction  # type: ignore[attr-defined]
    mesh.node += lengths * np.resize(voxels.origin, dim)
    return mesh


def is_image(path: Path, has_fluid: bool) -> bool:
    """A .vti file is also a mesh of all its voxels, unless the pores' value is given."""
    return path.suffix.lower() in READERS and (has_fluid or path.suffix.lower() != ".vti")
