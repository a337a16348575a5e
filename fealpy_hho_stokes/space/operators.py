"""The core's operators, on a mesh that has labels and may be half a section of a body of revolution."""

from __future__ import annotations

from ..core import operators as core
from ..core.measure import PlainMeasure
from ..mesh.geometry import Geometry


class Operators(core.Operators):
    geometry: Geometry

    def _measure(self) -> PlainMeasure:
        if self.geometry.measure_type is None:
            return super()._measure()
        return self.geometry.measure_type(self.geometry, self.cell_size, self.face_size, self.cell_basis, self.cells)
