"""The values of an image, as a file holds them."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...base.memory import refuse_beyond_memory
from ...core.arrays import Array
from ...core.checks import whole_number

OPAQUE = 255
BYTES_PER_VALUE = 16  # while an image is read, and its pores are found


class Voxels(NamedTuple):
    values: Array  # indexed [x, y, z]
    spacing: Array | float = 1.0
    origin: Array | float = 0.0
    colours: Array | None = None  # (n, 4): red, green, blue and opacity of the values 0 to n − 1
    is_numbered: bool = True  # whether the values are the file's own, and do not only count its colours
    shape_of_voxel: Array | None = None  # (3,): its sides over its width, if the file says that they differ
    is_zero_white: bool = False  # whether the file says to show its greys inverted


def refuse_too_large(count: float) -> None:
    refuse_beyond_memory(BYTES_PER_VALUE * count, "reading it", "crop the image")


def as_seen(pages: Array) -> Array:
    """From [page, row, column]: x runs to the right, y upwards, and z through the pages."""
    return pages[:, ::-1].T


def one_channel(pages: Array, channel: int | None) -> Array:
    """From [page, row, column, channel]. Channels count from 1, as in ImageJ."""
    count = pages.shape[-1]
    if channel is None and count > 1:
        raise ValueError(f"it has {count} channels; say with `channel` which one shows the pores, from 1 to {count}")
    return pages[..., 0 if channel is None else whole_number("channel", channel, 1, count) - 1]


def is_grey(colours: Array) -> bool:
    """Whether colours (..., 4) are all opaque greys."""
    return bool((colours[..., 1:3] == colours[..., :1]).all() and (colours[..., 3] == OPAQUE).all())


def of_colours(pages: Array, channel: int | None) -> Voxels:
    """From bytes [page, row, column, 3 or 4]. What is wholly transparent has one colour, whatever lies under it."""
    if channel is not None:
        return Voxels(as_seen(one_channel(pages, channel)))
    rgba = np.full((*pages.shape[:3], 4), OPAQUE, dtype=np.uint8)
    rgba[..., : pages.shape[-1]] = pages
    if is_grey(rgba):
        return Voxels(as_seen(rgba[..., 0]))
    rgba[rgba[..., 3] == 0] = 0
    packed, numbers = np.unique(rgba.view(np.uint32).ravel(), return_inverse=True)
    colours = packed.view(np.uint8).reshape(-1, 4)
    return Voxels(as_seen(numbers.reshape(pages.shape[:3])), colours=colours, is_numbered=False)
