"""The shear rate on a wall with a slip length λ, for a viscosity that depends on it.

The condition itself says that the shear across the wall is |u|/λ. That is far more accurate than the cell's strain
at its edge, and it makes the friction rise with the speed. The cell gives only the stretching along the wall.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...core.arrays import Array, dot, transposed
from ...scheme.flow import Flow
from ...scheme.mixing import Mixing
from ..slip_length.walls import SlipWalls
from .strain_states import FrozenViscosity

# For a power law of index n, a step removes about the fraction n of the error. So the error is about 1/n times the
# step's change, which this covers down to n = 0.2.
SLOWNESS = 5
STEP = 1e-3  # of the shear rate, for a law's slope
LEAST_SLOPE = 0.01  # of ν. It stands for the slope of a law whose stress stays level


def _squared_rates(walls: SlipWalls, frozen: FrozenViscosity, flow: Flow | None) -> tuple[Array, Array]:
    """The squares (s, q) of the stretching, which is the cell's 2|ε|² less its shear across the wall, and of |u|/λ.

    Before the first solve there is no flow, and the cell's shear stands for the second.
    """
    rule = walls.rule
    dim = rule.points.shape[2]
    entries = frozen.strain(walls.cells, rule.points - frozen.geometry.cell_center[walls.cells, None])
    strain = entries[..., : dim**2].reshape(*rule.points.shape, dim)
    across = 2 * dot(strain, rule.normal[:, :, None])
    across -= dot(across, rule.normal)[..., None] * rule.normal
    squared_stretching = np.maximum(2 * dot(entries, entries) - dot(across, across), 0)
    if flow is None:
        return squared_stretching, dot(across, across)
    velocity = transposed(walls.functions) @ flow.face_velocity[rule.flat.entity]
    velocity += flow.velocity_at(walls.cells, rule.points) - flow.velocity_at(walls.cells, rule.flat.points)
    return squared_stretching, dot(velocity, velocity) / walls.lengths**2


def _log_shear_rates(walls: SlipWalls, frozen: FrozenViscosity, flow: Flow | None) -> Array:
    """log γ (s, q) on the walls, where γ² is the sum of those two and of floor²."""
    return np.log(sum(_squared_rates(walls, frozen, flow)) + frozen.floor**2) / 2


class FrictionSlopes(NamedTuple):
    """The derivatives (s, q) of the friction's size ν(γ) |u|/λ. Both have the units of ν."""

    by_shear: Array  # by |u|/λ
    by_stretching: Array


def friction_slopes(walls: SlipWalls, frozen: FrozenViscosity, flow: Flow) -> FrictionSlopes:
    """With the shear s = |u|/λ and the stretching e, they are ν + ν′ s²/γ and ν′ s e/γ."""
    squared_stretching, squared_shear = _squared_rates(walls, frozen, flow)
    squared_rate = squared_stretching + squared_shear + frozen.floor**2
    rate = np.sqrt(squared_rate)
    nu = frozen.law(walls.cells, walls.rule.points, rate)
    faster = frozen.law(walls.cells, walls.rule.points, (1 + STEP) * rate)
    change = (faster - nu) / (STEP * squared_rate)  # ν′/γ
    by_shear = np.maximum(nu + change * squared_shear, LEAST_SLOPE * nu)
    return FrictionSlopes(by_shear, change * np.sqrt(squared_shear * squared_stretching))


class SlipShear:
    """An iteration for γ on those walls, which runs beside Newton's. `viscosity` (s, q) is for its next solve."""

    def __init__(self, walls: SlipWalls, frozen: FrozenViscosity) -> None:
        self._walls = walls
        self._law = frozen.law
        self._mixing = Mixing()
        self._log_rates = _log_shear_rates(walls, frozen, None)
        self.viscosity = self._viscosity_at(self._log_rates)

    def _viscosity_at(self, log_rates: Array) -> Array:
        return self._law(self._walls.cells, self._walls.rule.points, np.exp(log_rates))

    def step(self, frozen: FrozenViscosity, flow: Flow) -> float:
        """Go on from a solve's flow and its strain.

        Returns how much the friction's power may still change: SLOWNESS ∫ λ γ² |ν(γ) − the solve's ν|.
        """
        walls = self._walls
        log_rates = _log_shear_rates(walls, frozen, flow)
        weights = walls.rule.flat.weights * flow.geometry.girth(walls.rule.points)
        squared_rates = np.exp(2 * log_rates)
        viscosity_change = np.abs(self._viscosity_at(log_rates) - self.viscosity)
        power = weights * walls.lengths * squared_rates * viscosity_change
        self._log_rates = self._mixing.following(self._log_rates, log_rates)
        self.viscosity = self._viscosity_at(self._log_rates)
        return SLOWNESS * float(power.sum())
