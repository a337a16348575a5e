"""One component of ∫ u over the fluid. The dual flow is driven by a unit force along that axis."""

from __future__ import annotations

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from ..core.arrays import Array, squares
from ..mesh.geometry import Geometry
from ..problems.formulas import vector_field
from ..problems.regions import CellField
from ..problems.selection import REST
from ..quantities.integrals import velocity_integral
from ..quantities.jumps import Jumps
from ..scheme.discretization import Discretization
from ..scheme.flow import Flow, Forcing
from ..scheme.forcings import forcing_of
from ..scheme.load import Load
from .protocol import AXES, axis_number


@dataclass(frozen=True)
class VelocityIntegral:
    axis: int
    form: ClassVar[str] = '("velocity_integral", axis)'

    @classmethod
    def parse(cls, arguments: list, dim: int) -> VelocityIntegral | None:
        return cls(axis_number(arguments[0], dim)) if len(arguments) == 1 else None

    def __str__(self) -> str:
        return f"integral of the velocity along {AXES[self.axis]}"

    def value(self, flow: Flow) -> float:
        return float(velocity_integral(flow, np.arange(flow.geometry.cell_count))[0][self.axis])

    def gross(self, flow: Flow) -> float:
        return float(np.sqrt(flow.geometry.cell_measure * squares(flow.cell_velocity)).sum())

    def dual(self, discrete: Discretization) -> Forcing:
        dim = discrete.geometry.dim
        force = vector_field("the goal", np.eye(dim)[self.axis])
        source = CellField.on(discrete.geometry, "the goal", (dim,), {REST: force})
        forcing = forcing_of(discrete, [], Load(source, discrete.operators, discrete.comm))
        return forcing._replace(data=forcing.data.changed(source=source))

    def refuse_infinite(self, geometry: Geometry, jumps: Jumps) -> None:
        """It is always finite."""

    def data_weights(self, flow: Flow) -> Array:
        return np.zeros(flow.geometry.cell_count)

    direct_weights = data_weights
