"""A user's array with a value for each cell."""

from __future__ import annotations

from ..core.arrays import Array
from ..core.backend import as_numpy


def cell_array(name: str, values: object, count: int, most_axes: int = 2) -> Array:
    """`values` as floats, with a number or a row for each of `count` cells."""
    array = as_numpy(values)
    if array.shape[:1] != (count,) or array.ndim > most_axes or array.dtype.kind not in "fiub":
        raise ValueError(f"{name} must hold a real number for each of {count} cells, but its shape is {array.shape}")
    return array.astype(float)
