"""How given flow rates plug into the scheme."""

from __future__ import annotations

from ...problems.data import Data
from ...scheme.discretization import Discretization, Physics, Solve, SolvePart
from ...scheme.form import Form
from .superposition import FlowRates


class _Superposition(SolvePart):
    def around(self, solve: Solve, discrete: Discretization, form: Form) -> Solve:
        return FlowRates(discrete, solve).solve


class GivenFlowRates(Physics):
    needs_flow = True

    def applies(self, data: Data) -> bool:
        return len(data.flow_rates) > 0

    def solve_parts(self, discrete: Discretization) -> list[SolvePart]:
        return [_Superposition()]
