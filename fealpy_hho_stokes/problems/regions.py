"""Viscosities and forces that are given region by region."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..base.arrays import Array, Field, place
from ..base.fields import sample
from ..mesh.geometry import Geometry
from ..space.quadrature import cell_rule
from .conditions import REST
from .formulas import is_polynomial

ByRegion = dict[Any, "Field | float"]


def by_region(name: str, given: Any, parse: Callable[[str, Any], Field | float]) -> ByRegion:
    if not isinstance(given, Mapping):
        return {REST: parse(name, given)}
    if not given:
        raise ValueError(f"{name} names no region")
    return {key: parse(f"{name} in region {key!r}", value) for key, value in given.items()}


def select_cells(geometry: Geometry, key: Any) -> Array:
    """The cells of a name, a group number, a predicate on their centroids, "*" for all, or a list of those."""
    if callable(key):
        cells = np.flatnonzero(sample("a region's predicate", key, geometry.cell_center, ()))
        if len(cells) == 0:
            raise ValueError("a region's predicate is true at the centroid of no cell")
        return cells
    if isinstance(key, (tuple, list, set, frozenset)) and len(key):
        return np.unique(np.concatenate([select_cells(geometry, part) for part in key]))
    return np.arange(geometry.cell_count) if key == REST else geometry.labels.cells(str(key))


@dataclass(frozen=True, eq=False)
class CellField:
    """A function that may jump between cells: cell i takes `parts[part[i]]`."""

    name: str
    shape: tuple[int, ...]
    parts: list[Field | float]
    part: Array

    @classmethod
    def on(cls, geometry: Geometry, name: str, shape: tuple[int, ...], given: ByRegion) -> CellField:
        """Each cell must get one value. Regions may overlap where they agree."""
        keys = sorted(given, key=lambda key: key == REST)
        field = cls(name, shape, [given[key] for key in keys], np.full(geometry.cell_count, -1))
        for i, key in enumerate(keys):
            cells = np.flatnonzero(field.part < 0) if key == REST else select_cells(geometry, key)
            shared = cells[field.part[cells] >= 0]
            if len(shared):
                rule = cell_rule(geometry, shared, 2)
                one = field(rule.entity, rule.points)
                other = field._values(i, rule.points)
                differs = np.abs(one - other).reshape(len(one), -1).max(axis=1) > 1e-12 * np.abs(one).max()
                if differs.any():
                    cell = rule.entity[differs][0]
                    raise ValueError(
                        f"the cell near {place(geometry.cell_center[cell])} is in the regions "
                        f"{keys[field.part[cell]]!r} and {key!r}, which disagree on {name}"
                    )
            field.part[cells] = i
        if len(bare := np.flatnonzero(field.part < 0)):
            raise ValueError(
                f"{len(bare)} cells, first near {place(geometry.cell_center[bare[0]])}, are in no region that has "
                f"a value for {name}; give them one, or use {REST!r} for all that remain"
            )
        return field

    @property
    def is_polynomial(self) -> bool:
        return all(map(is_polynomial, self.parts))

    def _values(self, i: int, points: Array) -> Array:
        part = self.parts[i]
        return sample(self.name, part, points, self.shape) if callable(part) else np.full(points.shape[:-1], part)

    def __call__(self, cells: Array, points: Array) -> Array:
        """The values (s, q, *shape) at points (s, q, d) of cells (s,)."""
        if len(self.parts) == 1:
            return self._values(0, points)
        values = np.empty(points.shape[:-1] + self.shape)
        part = self.part[cells]
        for i in np.unique(part):
            values[part == i] = self._values(i, points[part == i])
        return values
