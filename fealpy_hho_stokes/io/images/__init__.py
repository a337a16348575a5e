"""Pore images, from arrays and from files."""

from __future__ import annotations

import os
import struct
import warnings
import zlib
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager, nullcontext
from os import PathLike
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike
from PIL import Image

from ...base.options import SIDE_NAMES
from ...core.arrays import Array
from ...core.backend import as_numpy
from ...core.checks import one_of, positive_number
from ...mesh.generation.images import mesh_of_mask
from ...mesh.meshes import NamedMesh
from .pictures import read_picture
from .pores import Fluid, pores_of
from .voxels import Voxels

# What the libraries raise for a damaged file.
DAMAGE = (
    OSError,
    EOFError,
    SyntaxError,
    TypeError,
    LookupError,
    ArithmeticError,
    RuntimeError,
    struct.error,
    zlib.error,
)
TOO_LARGE = (Image.DecompressionBombError, Image.DecompressionBombWarning)
BLURRED = "JPEG blurs the values at every wall, so it is not read; save the segmented image as PNG or TIFF"
REFUSED = {".jpg": BLURRED, ".jpeg": BLURRED} | {
    suffix: f"{suffix[1:].upper()} images are not read; save it as PNG or TIFF" for suffix in (".bmp", ".gif", ".webp")
}


def _read_array(path: Path, _: int | None) -> Voxels:
    """Mapped, so that a header which claims too much costs nothing. No pickle is ever loaded."""
    try:
        return Voxels(np.load(path, mmap_mode="r", allow_pickle=False))
    except ValueError as error:
        raise OSError(error) from error


def _read_tiff(path: Path, channel: int | None) -> Voxels:
    from .tiff import read_tiff  # few runs need tifffile

    return read_tiff(path, channel)


def _read_vtk_image(path: Path, _: int | None) -> Voxels:
    from ..formats.through_vtk import read_voxels  # VTK takes a while to load

    return Voxels(*read_voxels(path))


READERS = {".npy": _read_array, ".png": read_picture, ".tif": _read_tiff, ".tiff": _read_tiff, ".vti": _read_vtk_image}


def read_image(path: Path, channel: int | None = None) -> Voxels:
    if path.suffix.lower() in REFUSED:
        raise ValueError(REFUSED[path.suffix.lower()])
    suffix = one_of("kind of image", path.suffix.lower(), READERS)
    if not path.is_file():
        raise ValueError("there is no such file")
    try:
        return READERS[suffix](path, channel)
    except (*DAMAGE, *TOO_LARGE):
        cause = "it is damaged, too large, or of another format"
        raise ValueError(f"it is no {suffix} image that can be read: {cause}") from None


@contextmanager
def about_file(path: str | PathLike[str]) -> Iterator[None]:
    """Start each error and warning with the file's name."""
    try:
        with warnings.catch_warnings(record=True) as remarks:
            warnings.simplefilter("always", UserWarning)
            yield
    except ValueError as error:
        raise ValueError(f"{os.fspath(path)}: {error}") from None
    for remark in remarks:
        warnings.warn(f"{os.fspath(path)}: {remark.message}", remark.category, stacklevel=4)


def _lengths(spacing: float | Sequence[float], voxels: Voxels, dim: int) -> Array:
    """The user's sizes of a voxel. A single one is its width, if the file says that it is no cube."""
    lengths = np.array([positive_number("spacing", length) for length in np.ravel(np.array(spacing, dtype=object))])
    if len(lengths) not in (1, dim):
        raise ValueError(f"spacing must be one number, or one for each of {dim} axes, not {spacing!r:.60}")
    if len(lengths) == 1 and voxels.shape_of_voxel is not None and (voxels.shape_of_voxel[:dim] != 1).any():
        lengths = lengths * voxels.shape_of_voxel[:dim]
        sides = " × ".join(f"{length:g}" for length in lengths)
        warnings.warn(f"the image says that the sides of its voxels differ, so they are taken as {sides}", stacklevel=3)
    return lengths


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
    fluid: Fluid = None,
    channel: int | None = None,
    periodic: bool | Collection[str] = False,
    max_dofs: int | None = 1_000_000,
) -> NamedMesh:
    """A mesh of the pores of an image. Away from the walls, voxels are merged into larger boxes.

    Closed pores are dropped, with a warning that counts them.

    Parameters:
        mask: an array that is true in the pores, indexed [x, y] or [x, y, z]; or a .npy, .png, .tif or .vti file.
        spacing: the size of a voxel, or its size along each axis. It multiplies that of a .vti file.
        fluid: the value of the pores; a range such as {"from": 0, "to": 90}; a colour such as "#ff0000", "black" or
            "transparent"; or a list of those. By default it is the one value that is not 0.
        channel: the one to take of a picture that has several, counted from 1.
        periodic: True, or the axes such as "xy" along which the image repeats, or a list of their sides. A pore that
            faces solid on the opposite side then ends at a wall, so that the sides can be paired.
        max_dofs: refuse an image that has more unknowns at degree 1. None takes any.

    Returns:
        A mesh whose sides are named as in `boxes`. The rest of its boundary is "solid".

    >>> from_image([[0, 1, 1, 0]] * 3, spacing=0.1).number_of_cells()
    6
    """
    is_file = isinstance(mask, (str, PathLike))
    with about_file(mask) if is_file else nullcontext():  # type: ignore[arg-type]
        voxels = read_image(Path(mask), channel) if is_file else Voxels(as_numpy(mask))  # type: ignore[arg-type]
        is_pore = pores_of(voxels, fluid)
    dim = is_pore.ndim
    lengths = _lengths(spacing, voxels, dim)
    limit = None if max_dofs is None else positive_number("max_dofs", max_dofs)
    mesh = mesh_of_mask(is_pore, lengths * np.resize(voxels.spacing, dim), _periodic_flags(periodic, dim), limit)
    image_size = is_pore.shape * lengths * np.resize(voxels.spacing, dim)
    fraction = float(np.prod(np.ptp(mesh.node, axis=0) / image_size))  # solid at the image's sides belongs to its cell
    mesh.box_fraction = fraction  # type: ignore[attr-defined]
    mesh.node += lengths * np.resize(voxels.origin, dim)
    return mesh


def is_image(path: Path, has_fluid: bool) -> bool:
    """A .vti file is also a mesh of all its voxels, unless the pores' value is given."""
    return path.suffix.lower() in READERS | REFUSED and (has_fluid or path.suffix.lower() != ".vti")
