"""How a slip length plugs into the scheme."""

from __future__ import annotations

from ...problems.data import Data
from ...scheme.discretization import Discretization, Physics, SolvePart
from .walls import WallFriction, slip_walls


class SlipLength(Physics):
    needs_flow = True

    def applies(self, data: Data) -> bool:
        return any(condition.kind.has_friction for condition in data.conditions)

    def solve_parts(self, discrete: Discretization) -> list[SolvePart]:
        return [WallFriction(slip_walls(discrete.forcing.boundary, discrete.operators.face_size))]
