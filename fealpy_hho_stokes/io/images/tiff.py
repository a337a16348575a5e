"""TIFF files, through tifffile. Their values are those that are stored, as tifffile and ImageJ give them."""

from __future__ import annotations

import logging
import math
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import tifffile
from PIL import ImageSequence

from ...core.arrays import Array
from .pictures import opened
from .voxels import OPAQUE, Voxels, as_seen, of_colours, one_channel, refuse_too_large

CUBIC = 1e-3  # sides that differ by less come from rounding


@contextmanager
def _strictly() -> Iterator[None]:
    """tifffile only logs that a file is cut off, and goes on with the pages that it has."""
    errors = []

    def keep(record: logging.LogRecord) -> bool:
        if record.levelno >= logging.ERROR or "invalid" in record.getMessage():
            errors.append(record.getMessage())
        return False

    logger = logging.getLogger("tifffile")
    logger.addFilter(keep)
    try:
        yield
    except tifffile.TiffFileError as error:
        raise OSError(error) from error
    finally:
        logger.removeFilter(keep)
    if errors:
        raise OSError(errors[0])


def _by_pillow(path: Path, series: tifffile.TiffPageSeries) -> Array:
    """For compressions such as LZW, which tifffile leaves to a package that may be missing."""
    with opened(path) as image:
        numbers = {page.index for page in series.pages if page is not None}
        pages = np.stack([np.array(page) for i, page in enumerate(ImageSequence.Iterator(image)) if i in numbers])
    if series.keyframe.photometric == tifffile.PHOTOMETRIC.MINISWHITE and pages.dtype.itemsize == 1:
        pages = ~pages  # Pillow gives these as they are shown
    if "SY" in series.axes:
        pages = np.moveaxis(pages, -1, 1)
    if pages.size != math.prod(series.shape):
        raise OSError("its pages do not match")
    return pages.reshape(series.shape)


def _values(path: Path, series: tifffile.TiffPageSeries) -> Array:
    try:
        return series.asarray()
    except (ValueError, ImportError, NotImplementedError, AttributeError) as error:
        if "imagecodecs" not in str(error) and series.keyframe.compression in tifffile.TIFF.DECOMPRESSORS:
            raise OSError(error) from error
    return _by_pillow(path, series)


def _stack(path: Path, file: tifffile.TiffFile) -> tuple[Array, str]:
    """The values, and a letter for each of their axes. Slices that were appended one by one are series of their own."""
    first = file.series[0]
    alike = [series for series in file.series if (series.shape, series.dtype) == (first.shape, first.dtype)]
    if len(alike) < len(file.series):
        warnings.warn("it holds images of several sizes; those unlike the first are left out", stacklevel=2)
    refuse_too_large(len(alike) * math.prod(first.shape))
    return np.stack([_values(path, series) for series in alike]), "Z" + first.axes


def _has_slices_as_channels(file: tifffile.TiffFile, axes: str) -> bool:
    """Unless it is told otherwise, tifffile calls a stack's first axis its channels, or its planes of colour."""
    return (axes == "CYX" and (file.imagej_metadata or {}).get("mode") == "grayscale") or (
        axes == "SYX" and file.is_shaped
    )


def _in_order(values: Array, axes: str) -> Array:
    """[page, row, column, channel]."""
    stacked = [i for i, axis in enumerate(axes) if axis not in "YXCS"]
    if len(stacked) > 1:
        raise ValueError(f"it is a series of stacks, with the axes {axes} and the shape {values.shape}; save one stack")
    plane = [axes.index("Y"), axes.index("X")]
    channels = [i for i, axis in enumerate(axes) if axis in "CS"]
    pages = values.shape[stacked[0]] if stacked else 1
    return values.transpose(stacked + plane + channels).reshape(pages, *(values.shape[i] for i in plane), -1)


def _shape_of_voxel(file: tifffile.TiffFile) -> Array | None:
    """From ImageJ's calibration, which leaves out a depth of 1."""
    notes = file.imagej_metadata or {}
    if "unit" not in notes or notes.keys() & {"yunit", "zunit"}:
        return None
    per_width, per_height = file.series[0].keyframe.resolution
    if min(per_width, per_height) <= 0:
        return None
    sides = np.array([1, per_width / per_height, per_width * abs(float(notes.get("spacing", 1)))])
    return np.where(np.abs(sides - 1) < CUBIC, 1, sides)


def read_tiff(path: Path, channel: int | None) -> Voxels:
    with _strictly(), tifffile.TiffFile(path) as file:
        values, axes = _stack(path, file)
        page = file.series[0].keyframe
        is_kept = [size > 1 or axis in "YX" for axis, size in zip(axes, values.shape, strict=True)]
        values = values.reshape(np.compress(is_kept, values.shape))
        axes = "".join(np.compress(is_kept, list(axes)))
        if channel is None and _has_slices_as_channels(file, axes):
            message = f"its {len(values)} channels are taken as slices; if they are not, choose one with `channel`"
            warnings.warn(message, stacklevel=2)
            axes = "ZYX"
        shape_of_voxel = _shape_of_voxel(file)
        colormap = page.colormap if page.photometric == tifffile.PHOTOMETRIC.PALETTE else None
    pages = _in_order(values, axes)
    if page.photometric == tifffile.PHOTOMETRIC.RGB and pages.dtype == np.uint8 and pages.shape[-1] in (3, 4):
        return of_colours(pages, channel)._replace(shape_of_voxel=shape_of_voxel)
    if page.photometric == tifffile.PHOTOMETRIC.RGB and (pages == pages[..., :1]).all():
        channel = 1  # greys of more than 8 bits
    colours = None
    if colormap is not None:  # its entries have 16 bits
        colours = np.pad(colormap.T >> 8, ((0, 0), (0, 1)), constant_values=OPAQUE).astype(np.uint8)
    is_zero_white = page.photometric == tifffile.PHOTOMETRIC.MINISWHITE
    values = as_seen(one_channel(pages, channel))
    return Voxels(values, colours=colours, shape_of_voxel=shape_of_voxel, is_zero_white=is_zero_white)
