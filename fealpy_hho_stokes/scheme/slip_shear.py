"""The shear rate on a wall with a slip length λ, for a viscosity that depends on it.

The condition itself says that the shear across the wall is |u|/λ. That is far more accurate than the cell's strain
at its edge, and it makes the friction rise with the speed. The cell gives only the stretching along the wall.
"""

from __future__ import annotations

import numpy as np

from ..base.arrays import Array, dot, transposed
from .flow import Flow
from .mixing import Mixing
from .strain_states import FrozenViscosity
from .wall_friction import SlipWalls

SLOWNESS = 5  # a step goes about the part n of the way for a power law, so what is left is this many times its change


def _log_shear_rates(walls: SlipWalls, frozen: FrozenViscosity, flow: Flow | None) -> Array:
    """log γ (s, q) on the walls, for a strain and its flow. Without the flow, the strain alone must do."""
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
        squared_rate = np.maximum(squared_rate - dot(across, across), 0) + dot(velocity, velocity) / walls.lengths**2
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
        """Go on from a solve's flow and its strain. Returns how much power the friction may still change by."""
        walls = self._walls
        log_rates = _log_shear_rates(walls, frozen, flow)
        weights = walls.rule.flat.weights * flow.geometry.girth(walls.rule.points)
        power = weights * walls.lengths * np.exp(2 * log_rates) * np.abs(self._viscosity_at(log_rates) - self.viscosity)
        self._log_rates = self._mixing.following(self._log_rates, log_rates)
        self.viscosity = self._viscosity_at(self._log_rates)
        return SLOWNESS * float(power.sum())
