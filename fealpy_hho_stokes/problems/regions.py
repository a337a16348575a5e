"""Viscosities and forces that are given region by region."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from ..core import coefficients as core
from ..core.arrays import Array, Field, place
from ..core.quadrature import cell_rule
from ..mesh.geometry import Geometry
from .formulas import is_polynomial
from .on_meshes import OnMesh, of_points
from .selection import REST, Key, select_cells

ByRegion = dict[Key, "Field | float"]
AGREEMENT = 1e-12  # values that overlap agree if they differ by no more than this, relatively: by round-off


def by_region(name: str, given: object, parse: Callable[[str, object], Field | float]) -> ByRegion:
    """A user's one value, or dict of values, as a dict by region. `parse` takes a name for messages, and a value."""

    def parsed(name: str, value: object) -> Field | float:
        function = of_points(value)
        if isinstance(function, OnMesh):
            return function
        try:
            return parse(name, value)
        except ValueError:
            if getattr(value, "ndim", 0) in (1, 2):  # an array that is no single value has one for each cell
                return of_points(value, is_per_cell=True)
            raise

    if not isinstance(given, Mapping):
        return {REST: parsed(name, given)}
    if not given:
        raise ValueError(f"{name} names no region")
    return {key: parsed(f"{name} in region {key!r}", value) for key, value in given.items()}


@dataclass(frozen=True, eq=False)
class CellField(core.CellField):
    """A function whose parts are those of named regions."""

    @classmethod
    def on(cls, geometry: Geometry, name: str, shape: tuple[int, ...], given: ByRegion) -> CellField:
        """Each cell must get one value. Regions may overlap where they agree."""
        keys = sorted(given, key=lambda key: key == REST)
        field = cls(name, shape, [given[key] for key in keys], np.full(geometry.cell_count, -1))
        for i, key in enumerate(keys):
            cells = np.flatnonzero(field.part < 0) if key == REST else select_cells(geometry, key)
            clashing = field._disagreeing_cells(geometry, cells[field.part[cells] >= 0], i)
            if len(clashing):
                raise ValueError(
                    f"the cell near {place(geometry.cell_center[clashing[0]])} is in the regions "
                    f"{keys[field.part[clashing[0]]]!r} and {key!r}, which disagree on {name}"
                )
            field.part[cells] = i
        if len(bare := np.flatnonzero(field.part < 0)):
            raise ValueError(
                f"{len(bare)} cells, first near {place(geometry.cell_center[bare[0]])}, are in no region that has "
                f"a value for {name}; give them one, or use {REST!r} for all that remain"
            )
        return field

    def _disagreeing_cells(self, geometry: Geometry, cells: Array, i: int) -> Array:
        """Those of `cells` whose present values are not those of part i."""
        if len(cells) == 0:
            return cells
        rule = cell_rule(geometry, cells, 2)
        present = self(rule.entity, rule.points)
        difference = np.abs(present - self._values(i, rule.points)).reshape(len(present), -1).max(axis=1)
        return rule.entity[difference > AGREEMENT * np.abs(present).max()]

    @property
    def is_polynomial(self) -> bool:
        return all(map(is_polynomial, self.parts))
