"""The shear rate on a wall with a slip length λ, for a viscosity that depends on it.

The condition itself says that the shear across the wall is |u|/λ. That is far more accurate than the cell's strain
at its edge, and it makes the friction rise with the speed. The cell gives only the stretching along the wall.
"""

from __future__ import annotations

import numpy as np

from ...core.arrays import Array, dot, transposed
from ...scheme.flow import Flow
from ...scheme.mixing import Mixing
from ..slip_length.walls import SlipWalls
from .strain_states import FrozenViscosity

# For a power law of index n, a step removes about the fraction n of the error. So the error is about 1/n times the
# step's change, which this covers down to n = 0.2.
SLOWNESS = 5


def _log_shear_rates(walls: SlipWalls, frozen: FrozenViscosity, flow: Flow | None) -> Array:
    """log γ (s, q) on the walls, with γ² = (the cell's 2|ε|², less its shear across the wall) + |u|²/λ² + floor².

    Before the first solve there is no flow, and γ² = 2|ε|² + floor².
    """
    rule = walls.rule
    dim = rule.points.shape[2]
    entries = frozen.strain(walls.cells, rule.points - frozen.geometry.cell_center[walls.cells, None])
    squared_rate = 2 * dot(entries, entries)
    if flow is not None:
        strain = entries[..., : dim**2].reshape(*rule.points.shape, dim)
        across = 2 * dot(strain, rule.normal[:, :, None])
        across -= dot(across, rule.normal)[..., None] * rule.normal
        velocity = transposed(walls.functions) @ flow.face_velocity[rule.flat.entity]
        velocity += flow.velocity_at(walls.cells, rule.points) - flow.velocity_at(walls.cells, rule.flat.points)
        squared_stretching = np.maximum(squared_rate - dot(across, across), 0)
        squared_shear = dot(velocity, velocity) / walls.lengths**2
        squared_rate = squared_stretching + squared_shear
    return np.log(squared_rate + frozen.floor**2) / 2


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
