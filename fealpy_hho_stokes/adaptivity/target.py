"""What a run aims at, and how far a flow is from it."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..base.arrays import EPS, Array, squares
from ..base.digits import with_error
from ..quantities.jumps import Jumps
from ..scheme.curved import gap_ratios
from ..scheme.flow import Flow
from .estimator import estimate_of
from .goals import Goal
from .quadrature_error import misread_data

Indicators = Callable[[Flow], tuple[Array, Array]]  # η and the oscillation of each cell
ROUND_OFF = 1e-11  # of a flow's magnitude
SAFETY = 3.0
ZERO = 1e-6  # a goal this far below the product of the two flows' energy norms cannot be told from zero


def _velocity_terms(flow: Flow) -> Array:
    """√ν ‖u‖_T / h_T."""
    return np.sqrt(flow.viscosity.mean * squares(flow.cell_velocity)) / flow.geometry.cell_diameter


def traction_gaps(flow: Flow) -> Array:
    """(k + 1) δ/w for the cells that carry a traction across their gap, in some direction; zero for the others."""
    geometry = flow.geometry
    faces = flow.geometry.labels.curved_faces
    faces = faces[~np.isin(flow.boundary.kind[flow.boundary.rows(faces)], ("velocity", "periodic"))]
    carries = np.bincount(geometry.face_cells[faces, 0], minlength=geometry.cell_count) > 0
    return (flow.space.p + 1) * gap_ratios(geometry) * carries


def pressure_norm(flow: Flow) -> float:
    """‖p‖ / √ν, without the pressure that all open boundaries share."""
    pressure = flow.cell_pressure.copy()
    pressure[:, 0] -= flow.boundary.common_pressure * np.sqrt(flow.geometry.cell_measure)
    return float(np.sqrt((squares(pressure) / flow.viscosity.mean).sum()))


def magnitude(flow: Flow) -> float:
    """The size of the terms in the flow's equations, in the units of η. Round-off is relative to it."""
    return float(np.hypot(np.linalg.norm(_velocity_terms(flow)), pressure_norm(flow)))


@dataclass(frozen=True, eq=False)
class Verdict:
    eta: float
    oscillation: float
    relative: float  # the estimate over the flow's energy norm
    round_off: float  # in η
    shares: Array  # of each cell; they sum to error², or for a goal to its error
    error: float  # the figure that the tolerances bound
    allowed: float | None
    scale: float  # a linear solve's tolerance times this is its part in `error`
    is_exact: bool  # whether round-off outweighs the shares
    value: float | None = None  # of the goal
    may_be_zero: bool = False
    is_at_rest: bool = False

    @property
    def power(self) -> int:
        return 2 if self.value is None else 1

    @property
    def is_met(self) -> bool:
        return self.allowed is not None and self.error <= self.allowed

    def __str__(self) -> str:
        if self.value is not None:
            return f"the goal at {with_error(self.value, self.error)}"
        if self.is_at_rest:
            return f"the fluid at rest, and an estimate of {self.error:.4g} for its pressure"
        if self.is_exact:
            return "an estimate at round-off"
        return f"an estimate of {self.error:.4g}, which is {self.relative:.2g} of the flow's energy norm"


@dataclass(frozen=True)
class Target:
    """A run stops at whichever tolerance it meets first."""

    tol: float | None = None
    rtol: float | None = None
    goal: Goal | None = None

    def __bool__(self) -> bool:
        return self.tol is not None or self.rtol is not None

    def __str__(self) -> str:
        named = (("tolerance", self.tol), ("relative tolerance", self.rtol))
        return " or ".join(f"the {name} {value:g}" for name, value in named if value is not None)

    def _allowed(self, size: float) -> float | None:
        return max(self.tol or 0, (self.rtol or 0) * size) if self else None

    def judge(
        self,
        flows: list[Flow],
        indicators: list[tuple[Array, Array]],
        jumps: Jumps,
        unseen: Array | float,
        algebraic: float,
    ) -> Verdict:
        """Of the flow, and for a goal its dual. `algebraic` is the linear solve's tolerance, if it was loosened."""
        flow = flows[0]
        eta, oscillation = indicators[0]
        oscillation = np.hypot(oscillation, unseen)
        scale = magnitude(flow)
        weights = jumps.weights(flow.geometry) if self.rtol is not None or self.goal else 1.0
        shares = (weights * np.hypot(eta, oscillation)) ** 2
        round_off = ROUND_OFF * scale
        error = float(np.sqrt(shares.sum()))
        energy = float(np.linalg.norm(weights * estimate_of(flow).energy))
        relative = error / (max(energy, round_off if error > round_off else scale) or error or 1)
        common = float(np.linalg.norm(eta)), float(np.linalg.norm(oscillation)), relative, round_off
        if self.goal is None:
            allowed = self._allowed(energy)
            if allowed is not None and self.rtol is not None and energy <= 10 * round_off:  # at rest, or rigid
                allowed = max(allowed, round_off)
            return Verdict(*common, shares, error, allowed, scale, error <= round_off)
        dual = flows[1]
        value = self.goal.value(flow)
        shares = SAFETY * self._goal_terms(flow, dual, eta, oscillation, unseen, indicators[1][0])
        scale *= magnitude(dual)
        floor = (100 * EPS + algebraic) * scale + 1e-12 * abs(value)
        error = float(shares.sum() + floor)
        natural = energy * float(np.linalg.norm(estimate_of(dual).energy))
        is_exact = shares.sum() <= floor - algebraic * scale
        is_zero = abs(value) <= error and (is_exact or error <= ZERO * natural or abs(value) <= 1e-6 * error)
        is_zero = is_zero and not np.any(unseen)  # what the mesh misses may be all that drives it
        return Verdict(*common, shares, error, self._allowed(abs(value) - error), scale, is_exact, value, is_zero)

    def _goal_terms(
        self, flow: Flow, dual: Flow, eta: Array, oscillation: Array, unseen: Array | float, dual_eta: Array
    ) -> Array:
        """η_T (η*_T + (δ/w) ‖∇z‖_T), and what the data's errors do against the dual flow z."""
        assert self.goal
        energy = estimate_of(dual).energy
        geometry = flow.geometry
        velocity = _velocity_terms(dual)
        direct = self.goal.data_weights(flow)
        # A velocity that is carried across a gap errs against z's stress, and a traction against z itself.
        against_traction = velocity + direct * (self.goal.kind != "flux")
        across_gap = gap_ratios(geometry) * energy + traction_gaps(flow) * against_traction
        weight = dual_eta + across_gap + self.goal.direct_weights(flow)
        highest = dual.reconstruction[:, dual.cell_velocity.shape[1] :]
        rough = np.sqrt(flow.viscosity.mean * squares(highest)) / geometry.cell_diameter
        pressure = np.sqrt(squares(dual.cell_pressure) / flow.viscosity.mean)
        whole = energy + velocity + pressure + direct
        return eta * weight + oscillation * (dual_eta + rough) + (unseen + misread_data(flow)) * whole
