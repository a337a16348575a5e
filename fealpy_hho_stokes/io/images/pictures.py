"""PNG files, through Pillow."""

from __future__ import annotations

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np
from PIL import Image, ImageSequence

from .voxels import Voxels, as_seen, of_colours, one_channel, refuse_too_large


@contextmanager
def opened(path: Path) -> Iterator[Image.Image]:
    with warnings.catch_warnings():
        warnings.simplefilter("error", Image.DecompressionBombWarning)
        with Image.open(path) as image:
            refuse_too_large(image.width * image.height * getattr(image, "n_frames", 1))
            yield image


def read_picture(path: Path, channel: int | None) -> Voxels:
    """A palette of greys stands for those greys. One of colours keeps its numbers too, as labels have them."""
    with opened(path) as image:
        if image.mode in ("1", "L", "F") or image.mode.startswith("I"):
            pages = np.stack([np.array(page) for page in ImageSequence.Iterator(image)])
            return Voxels(as_seen(one_channel(pages[..., None], channel)))
        voxels = of_colours(
            np.stack([np.array(page.convert("RGBA")) for page in ImageSequence.Iterator(image)]), channel
        )
        if image.mode != "P" or voxels.colours is None or voxels.values.shape[2] > 1:
            return voxels
        numbers = as_seen(np.array(image)[None])
    palette = np.zeros((256, 4), dtype=np.uint8)
    palette[numbers] = voxels.colours[voxels.values]
    return Voxels(numbers, colours=palette)
