"""The error bar on a goal J(u_h), from the flow u and its dual z.

Each cell T adds SAFETY times

    η_T (η*_T + gap_T + direct_T)  +  osc_T (η*_T + rough_T)  +  data_T whole_T.

η* is the dual's indicator, so the first product is that of the two errors. The other weights are sizes of z:

    gap     what a condition loses on its way across the gap at a curved face
    direct  for a goal that is read off r
    rough   the part of z of degree k + 1, which is all that the oscillation of f acts on
    whole   all of z, since data that are integrated wrongly, or missed, are orthogonal to nothing
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..base.arrays import EPS, Array, squares
from ..scheme.curved import gap_ratios
from ..scheme.flow import Flow
from .estimator.protocol import Indicators
from .estimator.residual import estimate_of
from .goals.protocol import Goal
from .norms import magnitude, scaled_norms
from .quadrature_error import quadrature_indicators
from .shape_error import patch_error

SAFETY = 3.0  # η may be 1.7 times too small, in each of the two flows
SOLVE_ROUND_OFF = 100 * EPS  # of the product of the two flows' magnitudes
VALUE_ROUND_OFF = 1e-12  # of the value, which is a sum over many faces


@dataclass(frozen=True, eq=False)
class GoalError:
    """The parts of the error bar on a goal."""

    discretization: Array  # (cells,) refinement lessens it
    linear_solve: float  # a tighter tolerance lessens it
    round_off: float  # nothing does
    shape: float  # only a truer mesh lessens it

    @property
    def total(self) -> float:
        return float(self.discretization.sum() + self.linear_solve + self.round_off + self.shape)

    @property
    def is_at_round_off(self) -> bool:
        return bool(self.discretization.sum() <= self.round_off)


@dataclass(frozen=True, eq=False)
class Estimated:
    """A flow with its indicators."""

    flow: Flow
    indicators: Indicators


def traction_gaps(flow: Flow) -> Array:
    """(k + 1) δ/w for the cells that carry a traction across their gap, in some direction; zero for the others."""
    geometry = flow.geometry
    faces = geometry.labels.curved_faces
    faces = faces[flow.boundary.where(lambda kind: kind.carries_traction, faces)]
    carries = np.isin(np.arange(geometry.cell_count), geometry.face_cells[faces, 0])
    return np.where(carries, (flow.space.p + 1) * gap_ratios(geometry), 0)


def _cell_errors(goal: Goal, primal: Estimated, dual: Estimated, unresolved: Array) -> Array:
    """The sum above (cells,), without SAFETY."""
    flow = primal.flow
    z = dual.flow
    dual_eta = dual.indicators.eta
    dual_energy = estimate_of(z).energy
    dual_velocity = scaled_norms(z, z.cell_velocity)
    dual_pressure = np.sqrt(squares(z.cell_pressure) / flow.viscosity.mean)

    # A velocity that is carried across a gap errs against z's stress, and a traction against z itself.
    gap = gap_ratios(flow.geometry) * dual_energy
    gap += traction_gaps(flow) * (dual_velocity + goal.traction_weights(flow))
    of_flow = primal.indicators.eta * (dual_eta + gap + goal.direct_weights(flow))

    rough = scaled_norms(z, z.reconstruction[:, z.cell_velocity.shape[1] :])
    of_oscillation = np.hypot(primal.indicators.oscillation, unresolved) * (dual_eta + rough)

    whole = dual_energy + dual_velocity + dual_pressure + goal.data_weights(flow)
    of_data = (unresolved + quadrature_indicators(flow)) * whole
    return of_flow + of_oscillation + of_data


def goal_error(
    goal: Goal, value: float, primal: Estimated, dual: Estimated, unresolved: Array, linear_tolerance: float
) -> GoalError:
    """`unresolved` (cells,) indicates data that the mesh misses. `linear_tolerance` is 0 for a solve to round-off."""
    scale = magnitude(primal.flow) * magnitude(dual.flow)
    return GoalError(
        discretization=SAFETY * _cell_errors(goal, primal, dual, unresolved),
        linear_solve=linear_tolerance * scale,
        round_off=SOLVE_ROUND_OFF * scale + VALUE_ROUND_OFF * abs(value),
        shape=patch_error(primal.flow, dual.flow),
    )
