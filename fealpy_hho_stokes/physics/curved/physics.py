"""How curved faces plug into the scheme."""

from __future__ import annotations

import warnings

import numpy as np

from ...core.arrays import place
from ...problems.data import Data
from ...scheme.boundary import Boundary
from ...scheme.condensation import Condensation
from ...scheme.condensed_system import Carrier
from ...scheme.discretization import Discretization, Physics, SolvePart
from ...scheme.viscosity import Viscosity
from ...space.operators import Operators
from .boundary import CurvedBoundary, too_coarse_for_gaps
from .jumps import CurvedJumps


class _OnTrueShape(SolvePart):
    def carriers(
        self, condensations: list[Condensation], operators: Operators, boundary: Boundary, viscosity: Viscosity
    ) -> list[Carrier]:
        return [CurvedBoundary(condensations, operators, boundary, viscosity)]


class Curved(Physics):
    estimator = CurvedJumps()
    needs_flow = True

    def applies(self, data: Data) -> bool:
        return len(data.geometry.labels.curved_faces) > 0

    def check(self, data: Data, degree: int) -> None:
        geometry = data.geometry
        if len(coarse := np.flatnonzero(too_coarse_for_gaps(geometry, degree))):
            warnings.warn(
                f"{len(coarse)} cells, first near {place(geometry.cell_center[coarse[0]])}, are too thin or too long "
                f"for their curved boundary at degree {degree}, so the result may be off. The adaptive loop fixes them",
                stacklevel=2,
            )

    def solve_parts(self, discrete: Discretization) -> list[SolvePart]:
        return [_OnTrueShape()]
