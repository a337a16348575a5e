"""Streams of numbers that never trust a count."""

from __future__ import annotations

import re
from typing import Any

import numpy as np

from ...core.arrays import Array, lookup

LARGEST_WHOLE = 2.0**53  # floats hold every whole number below this
FORTRAN_EXPONENT = re.compile(r"(?<=[\d.])(?:[dDqQ](?=[-+]?\d)|(?<=\d)(?=[-+]\d{3}\b))")


def whole(values: Array, what: str) -> Array:
    """Floats as the integers that they must be."""
    faulty = ~(np.abs(values) < LARGEST_WHOLE)
    faulty |= np.where(faulty, 0, values) % 1 != 0
    if faulty.any():
        raise ValueError(f"expected a whole number in {what}, but found {values[faulty][0]:g}")
    return values.astype(np.int64)


def positions_of(ids: Array, wanted: Array) -> Array:
    """The position of each wanted node among the file's node numbers."""
    if len(np.unique(ids)) < len(ids):
        raise ValueError("two nodes have the same number")
    found = lookup(ids, wanted)
    if (found < 0).any():
        raise ValueError(f"node index {wanted[found < 0][0]} is out of range: the file has no such node")
    return found


class Numbers:
    """The numbers of a text, read in turn. Kinds such as "size" matter in binary files only."""

    def __init__(self, text: str, what: str) -> None:
        self.what = what
        self.position = 0
        try:
            self.data: Any = np.array(text.split(), dtype=float)
        except ValueError:
            try:
                self.data = np.array(FORTRAN_EXPONENT.sub("e", text).split(), dtype=float)
            except ValueError as error:
                raise ValueError(
                    f"expected a number in {what}, but found {str(error).partition(': ')[2]:.40}"
                ) from None

    def _advance(self, length: int) -> int:
        """Move past `length` items, if the data hold them. Returns where they start."""
        if not 0 <= length <= len(self.data) - self.position:
            raise ValueError(f"{self.what} is cut off, or a count in it is beyond the file's size")
        self.position += length
        return self.position - length

    def reals(self, count: int) -> Array:
        return self.data[self._advance(count) : self.position]

    def integers(self, count: int, kind: str = "int") -> Array:
        return whole(self.reals(count), self.what)

    def integer(self, kind: str = "int") -> int:
        value = float(self.data[self._advance(1)])
        if value.is_integer() and abs(value) < LARGEST_WHOLE:
            return int(value)
        return int(whole(np.array([value]), self.what)[0])

    def count(self, kind: str = "int") -> int:
        """A number of things that follow."""
        count = self.integer(kind)
        self.position = self._advance(count)
        return count

    def finish(self) -> None:
        if self.position < len(self.data):
            raise ValueError(f"{self.what} holds more than its count says")


class BinaryNumbers(Numbers):
    """The same for bytes, in the byte `order` "<" or ">"."""

    def __init__(self, data: bytes, what: str, order: str, size_bytes: int) -> None:
        self.data = data
        self.what = what
        self.position = 0
        self.types = {
            "int": np.dtype(f"{order}i4"),
            "size": np.dtype(f"{order}i{size_bytes}"),
            "real": np.dtype(f"{order}f8"),
        }

    def _take(self, count: int, kind: str) -> Array:
        return np.frombuffer(self.data, self.types[kind], count, self._advance(count * self.types[kind].itemsize))

    def reals(self, count: int) -> Array:
        return self._take(count, "real").astype(float)

    def integers(self, count: int, kind: str = "int") -> Array:
        return self._take(count, kind).astype(np.int64)

    def integer(self, kind: str = "int") -> int:
        return int(self._take(1, kind)[0])

    def finish(self) -> None:
        if self.data[self.position :].strip():
            super().finish()
