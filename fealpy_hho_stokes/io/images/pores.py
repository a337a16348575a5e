"""Which voxels of an image are its pores."""

from __future__ import annotations

import numbers
import warnings
from collections.abc import Mapping, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np
from PIL import ImageColor

from ...core.arrays import Array
from .voxels import OPAQUE, Voxels

# A value, a colour or a range such as {"from": 0, "to": 90}; or a list of those.
Choice: TypeAlias = "float | str | Mapping[str, float]"
Fluid: TypeAlias = "Choice | Sequence[Choice] | None"

MOST_SHOWN_VALUES = 8
TRANSPARENT = "transparent"
LUMINANCE = np.array([0.299, 0.587, 0.114])  # the grey of a colour, as Pillow takes it
# A scan's noise: at least this many values, within this share of all, whose voxels are this share of those chosen.
MANY_VALUES, NEAR, MANY_VOXELS = 3, 0.05, 0.25
FORMS = 'the pores\' value such as 255, a range such as {from = 0, to = 90}, or a colour such as "#ff0000"'


class Levels(NamedTuple):
    """The values that occur in an image."""

    values: Array  # (n,) ascending
    counts: Array  # (n,) of voxels
    colours: Array | None  # (n, 4)
    is_numbered: bool
    is_zero_white: bool

    @classmethod
    def of(cls, voxels: Voxels) -> Levels:
        values = voxels.values
        if values.ndim not in (2, 3) or values.size == 0 or values.dtype.kind not in "buif":
            raise ValueError(f"an image is a 2D or 3D array of flags or numbers, not {values.dtype} {values.shape}")
        found, counts = np.unique(values.astype(np.uint8) if values.dtype == bool else values, return_counts=True)
        if np.isnan(found[-1]):
            raise ValueError(f"the image has no value (NaN) in {counts[-1]} of its voxels; give those the solid's")
        colours = None if voxels.colours is None else voxels.colours[found]
        return cls(found, counts, colours, voxels.is_numbered, voxels.is_zero_white)

    def name(self, i: int) -> str:
        """As `fluid` takes it."""
        number = str(self.values[i]).removesuffix(".0")
        if self.colours is None:
            return number
        opacity = self.colours[i, 3]
        colour = "#" + self.colours[i, : 3 if opacity == OPAQUE else 4].tobytes().hex() if opacity else TRANSPARENT
        return f'{number} ("{colour}")' if self.is_numbered else f'"{colour}"'

    def commonest(self) -> Array:
        """The positions of the few values with the most voxels, in their order."""
        return np.sort(np.argsort(-self.counts, kind="stable")[:MOST_SHOWN_VALUES])

    def question(self) -> ValueError:
        kind = "values" if self.is_numbered else "colours"
        shown = ", ".join(map(self.name, self.commonest()))
        advice = ""
        if (more := len(self.values) - MOST_SHOWN_VALUES) > 0:
            shown += f" and {more} more"
            advice = f". For a scan, give a range, such as {self.example_range()}" if self.colours is None else ""
        return ValueError(f"the image has the {kind} {shown}; say with `fluid` which of them the pores have{advice}")

    def example_range(self) -> str:
        low, high = self.values[[0, -1]].astype(float)
        return f"{{from = {low:g}, to = {(low + high) / 2:.3g}}}"


def _of_colour(levels: Levels, name: str) -> Array:
    try:
        colour = (0, 0, 0, 0) if name.lower() == TRANSPARENT else ImageColor.getcolor(name, "RGBA")
    except ValueError:
        raise ValueError(f"for an image, fluid is {FORMS}; not {name!r:.60}") from None
    if levels.colours is None:
        white = 1 if levels.values[-1] == 1 else OPAQUE
        greys = levels.values * (OPAQUE / white)
        if levels.is_zero_white:
            greys = OPAQUE - greys
        return (np.column_stack([greys, greys, greys, np.full(len(greys), OPAQUE)]) == colour).all(axis=1)
    return (levels.colours == colour).all(axis=1)


def _greys(colours: Array) -> Array:
    """(n,): NaN for what is not opaque."""
    return np.where(colours[:, 3] == OPAQUE, np.round(colours[:, :3] @ LUMINANCE), np.nan)


def _of_number(levels: Levels, number: float) -> Array:
    """In a picture of colours, a number is that of the palette or a grey. It must mean one colour."""
    if levels.colours is None:
        return levels.values == number
    matches = _greys(levels.colours) == number
    if levels.is_numbered:
        matches |= levels.values == number
    if matches.sum() > 1:
        raise levels.question()
    return matches


def _of_range(levels: Levels, ends: Mapping[str, float]) -> Array:
    """Both ends belong to it, and one may be left out."""
    is_numeric = all(isinstance(end, numbers.Real) for end in ends.values())
    if not (ends and ends.keys() <= {"from", "to"} and is_numeric):
        raise ValueError(f"a range of values has numbers as `from` and `to`, not {ends!r:.60}")
    values = levels.values if levels.is_numbered or levels.colours is None else _greys(levels.colours)
    return (values >= ends.get("from", -np.inf)) & (values <= ends.get("to", np.inf))


def _matching(levels: Levels, fluid: object) -> Array:
    """Flags (n,) for the levels that a user's choice means."""
    if hasattr(fluid, "tolist"):
        fluid = fluid.tolist()
    if isinstance(fluid, str):
        try:
            fluid = float(fluid)
        except ValueError:
            return _of_colour(levels, str(fluid))
    if isinstance(fluid, (int, float)):
        return _of_number(levels, fluid)
    if isinstance(fluid, Mapping):
        return _of_range(levels, fluid)
    if not isinstance(fluid, Sequence):
        raise ValueError(f"for an image, fluid is {FORMS}; not {fluid!r:.60}")
    if not levels.is_numbered and levels.colours is not None and len(fluid) in (3, 4):
        is_that_colour = np.array([[*colour[: len(fluid)]] == [*fluid] for colour in levels.colours.tolist()])
        if is_that_colour.sum() == 1:
            return is_that_colour
    return np.any([np.zeros(len(levels.values), dtype=bool), *(_matching(levels, part) for part in fluid)], axis=0)


def _by_default(levels: Levels) -> Array:
    """The one value that is not 0, or the one colour that is neither black nor transparent; else none."""
    is_set = np.asarray(levels.values != 0 if levels.colours is None else levels.colours[:, :3].any(axis=1))
    return is_set & (is_set.sum() == 1) & (len(is_set) <= 2)


def _warn_of_near_values(levels: Levels, is_pore: Array) -> None:
    values = levels.values.astype(float)
    chosen = values[is_pore]
    if levels.colours is not None or len(values) <= MOST_SHOWN_VALUES or len(chosen) > 2:
        return
    is_near = ~is_pore & (np.abs(values[:, None] - chosen).min(axis=1) <= NEAR * np.ptp(values))
    if is_near.sum() >= MANY_VALUES and levels.counts[is_near].sum() > MANY_VOXELS * levels.counts[is_pore].sum():
        warnings.warn(
            f"fluid chooses {levels.counts[is_pore].sum()} voxels, and {levels.counts[is_near].sum()} more have nearly "
            f"the same value, but count as solid. For a scan, give a range, such as {levels.example_range()}",
            stacklevel=2,
        )


def pores_of(voxels: Voxels, fluid: Fluid) -> Array:
    """Flags [x, y] or [x, y, z] for the voxels that `fluid` chooses."""
    levels = Levels.of(voxels)
    is_pore = _by_default(levels) if fluid is None else _matching(levels, fluid)
    if not is_pore.any():
        raise levels.question()
    if not isinstance(fluid, Mapping):
        _warn_of_near_values(levels, is_pore)
    mask = np.isin(voxels.values, levels.values[is_pore])
    return mask[..., 0] if mask.shape[2:] == (1,) else mask
