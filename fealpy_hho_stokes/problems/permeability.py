"""The permeability K of a porous medium. It adds Brinkman's friction ν u / K to the equations."""

from __future__ import annotations

import math
from collections.abc import Mapping

import numpy as np

from ..core.arrays import Array, Field, place
from ..core.checks import positive_number
from ..mesh.geometry import Geometry
from .formulas import Names, scalar_field
from .regions import ByRegion, CellField, by_region
from .selection import REST


def permeability_by_region(given: object, names: Names) -> ByRegion | None:
    """A user's value or values. Regions that have none are free fluid, as an infinite value is."""

    def parse(name: str, value: object) -> Field | float:
        if isinstance(value, (list, tuple)) or getattr(value, "ndim", None):
            raise ValueError(
                f"{name} is one number at each place; a tensor, or one for each direction, is not supported"
            )
        if isinstance(value, float) and value == math.inf:
            return value
        if callable(value) or isinstance(value, str):
            value = scalar_field(name, value, names)
        return value if callable(value) else positive_number(name, value)

    if given is None or (isinstance(given, Mapping) and not given):
        return None
    return {REST: math.inf} | by_region("the permeability", given, parse)


class Permeability:
    """K on one mesh. `cells` are the porous ones."""

    def __init__(self, geometry: Geometry, given: ByRegion) -> None:
        self.field = CellField.on(geometry, "the permeability", (), given)
        self.cells = np.flatnonzero(np.array([part != math.inf for part in self.field.parts])[self.field.part])

    def __bool__(self) -> bool:
        return len(self.cells) > 0

    @property
    def varies_within_cells(self) -> bool:
        return any(map(callable, self.field.parts))

    def inverse(self, cells: Array, points: Array) -> Array:
        """1/K (s, q) at points (s, q, d) of cells (s,)."""
        values = self.field(cells, points)
        if not (values > 0).all():
            worst = np.unravel_index(values.argmin(), values.shape)
            raise ValueError(f"the permeability must be positive, but is {values[worst]:.3g} at {place(points[worst])}")
        return 1 / values
