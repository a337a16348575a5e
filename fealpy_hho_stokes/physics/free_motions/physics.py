"""How free rigid motions plug into the scheme."""

from __future__ import annotations

from ...problems.data import Data
from ...scheme.discretization import Discretization, Physics, SolvePart
from .motions import FreeMotions, loose_pieces


class Unheld(Physics):
    def applies(self, data: Data) -> bool:
        return len(loose_pieces(data)) > 0

    def solve_parts(self, discrete: Discretization) -> list[SolvePart]:
        motions = FreeMotions(discrete.data, discrete.operators, discrete.comm)
        return [motions] if motions.pieces else []
