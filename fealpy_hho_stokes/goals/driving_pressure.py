"""The pressure that a given flow rate takes. The dual flow has the rate −1 there."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from ..core.arrays import Array
from ..problems.data import flow_rate_on
from ..problems.selection import title
from ..scheme.boundary import Boundary
from ..scheme.discretization import Discretization
from ..scheme.flow import Flow, Forcing
from ..scheme.forcings import forcing_of
from .mean_pressure import MeanPressure


@dataclass(frozen=True)
class DrivingPressure(MeanPressure):
    name = "driving pressure"
    form: ClassVar[str] = '("driving_pressure", boundary)'

    def __str__(self) -> str:
        return f"driving pressure on {title(self.where)}"

    def value(self, flow: Flow) -> float:
        return flow_rate_on(flow.data, self.where).pressure

    def dual(self, discrete: Discretization) -> Forcing:
        forcing = forcing_of(discrete, [])
        ours = flow_rate_on(forcing.data, self.where)
        flow_rates = [replace(own, rate=-1.0) if own is ours else own for own in forcing.data.flow_rates]
        return forcing._replace(data=forcing.data.changed(flow_rates=flow_rates))

    def stretching(self, boundary: Boundary, is_symmetric: bool) -> tuple[Array, float]:
        return np.empty(0, dtype=int), 0.0

    def faces_read_off(self, flow: Flow) -> Array:
        return np.empty(0, dtype=int)
