"""The ragged array that holds polygons and their like."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import cached_property
from itertools import chain
from typing import Any

import numpy as np

from .arrays import Array, pair_keys, sum_by


class Ragged:
    """Rows of integers of unequal length: row i is `values[start[i]:start[i + 1]]`."""

    def __init__(self, values: Array, sizes: Array) -> None:
        self.values = np.asarray(values, dtype=np.int64)
        self.sizes = np.asarray(sizes, dtype=np.int64)
        self.start = np.concatenate([[0], np.cumsum(self.sizes)])

    @classmethod
    def from_rows(cls, rows: Sequence[Any] | Array) -> Ragged:
        if isinstance(rows, np.ndarray) and rows.ndim == 2:
            return cls(rows.ravel(), np.full(len(rows), rows.shape[1]))
        return cls(np.fromiter(chain.from_iterable(rows), np.int64), np.fromiter(map(len, rows), np.int64))

    @classmethod
    def grouped(cls, row: Array, values: Array, count: int) -> Ragged:
        """Put each value in its row, keeping their order."""
        return cls(values[np.argsort(row, kind="stable")], np.bincount(row, minlength=count))

    @classmethod
    def stack(cls, parts: Sequence[Ragged]) -> Ragged:
        if not parts:
            return cls.from_rows([])
        return cls(np.concatenate([p.values for p in parts]), np.concatenate([p.sizes for p in parts]))

    def __len__(self) -> int:
        return len(self.sizes)

    def __getitem__(self, row: int | np.integer[Any]) -> Array:
        return self.values[self.start[row] : self.start[row + 1]]

    @cached_property
    def row(self) -> Array:
        """The row of each value."""
        return np.repeat(np.arange(len(self)), self.sizes)

    @property
    def column(self) -> Array:
        """The position of each value in its row."""
        return np.arange(len(self.values)) - self.start[self.row]

    @property
    def first(self) -> Array:
        return self.values[self.start[:-1]]

    @cached_property
    def next(self) -> Array:
        """The position of the following value, with each row read as a loop."""
        following = np.arange(1, len(self.values) + 1)
        filled = self.sizes > 0
        following[self.start[1:][filled] - 1] = self.start[:-1][filled]
        return following

    @property
    def previous(self) -> Array:
        """The position of the preceding value, with each row read as a loop."""
        preceding = np.empty_like(self.next)
        preceding[self.next] = np.arange(len(preceding))
        return preceding

    def edge_keys(self) -> Array:
        """A key for the edge from each value to the next, whatever its direction."""
        return pair_keys(self.values, self.values[self.next])

    def set_keys(self) -> Array:
        """A 64-bit hash of each row as a set: the sum of its values, each mixed with SplitMix64's multipliers."""
        mixed = (self.values.astype(np.uint64) + np.uint64(1)) * np.uint64(0x9E3779B97F4A7C15)
        for multiplier in (0xBF58476D1CE4E5B9, 0x94D049BB133111EB):
            mixed = (mixed ^ (mixed >> np.uint64(29))) * np.uint64(multiplier)
        return self.reduce(np.add, mixed ^ (mixed >> np.uint64(32)))

    def positions(self, rows: Array) -> Ragged:
        """The positions in `values` of the given rows."""
        sizes = self.sizes[rows]
        shift = self.start[:-1][rows] - (np.cumsum(sizes) - sizes)
        return Ragged(np.repeat(shift, sizes) + np.arange(sizes.sum()), sizes)

    def take(self, rows: Array) -> Ragged:
        """Some of the rows."""
        positions = self.positions(rows)
        return Ragged(self.values[positions.values], positions.sizes)

    def where(self, keep: Array) -> Ragged:
        """The same rows, with only the values that `keep` flags."""
        return Ragged(self.values[keep], np.bincount(self.row[keep], minlength=len(self)))

    def renamed(self, new_value: Array) -> Ragged:
        """The same rows, with each value v replaced by new_value[v]."""
        return Ragged(new_value[self.values], self.sizes)

    def without_repeats(self) -> Ragged:
        """Loops without values that repeat the next one."""
        repeated = self.values == self.values[self.next]
        return self.where(~repeated) if repeated.any() else self

    def flipped(self, flip: Array) -> Ragged:
        """The same rows, the flagged ones backwards."""
        if not flip.any():
            return self
        position = np.arange(len(self.values))
        mirror = (self.start[:-1] + self.start[1:] - 1)[self.row] - position
        return Ragged(self.values[np.where(flip[self.row], mirror, position)], self.sizes)

    def reduce(self, operation: np.ufunc, data: Array) -> Array:
        """Reduce `data`, which has an entry per value, over each row. No row may be empty."""
        return operation.reduceat(data, self.start[:-1], axis=0) if len(self) else data[:0]

    def sum(self, data: Array) -> Array:
        """The sum of `data`, which has an entry per value, over each row."""
        return sum_by(self.row, data, len(self))

    def by_size(self) -> Iterator[tuple[Array, Array]]:
        """For each length: the rows that have it (n,), and their positions (n, length)."""
        for size in np.flatnonzero(np.bincount(self.sizes)):
            rows = np.flatnonzero(self.sizes == size)
            yield rows, self.start[rows, None] + np.arange(size)


def follow_loops(first: Array, following: Array) -> Ragged:
    """The cycle of the permutation `following` through each of `first`."""
    rows = []
    visited = []
    row = np.arange(len(first))
    current = first
    while True:
        rows.append(row)
        visited.append(current)
        current = following[current]
        going = current != first[row]
        row = row[going]
        current = current[going]
        if len(row) == 0:
            return Ragged.grouped(np.concatenate(rows), np.concatenate(visited), len(first))
