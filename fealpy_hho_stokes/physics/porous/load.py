"""Forces in a porous medium, which act on the velocity Q v that meets the friction."""

from __future__ import annotations

import numpy as np

from ...core.arrays import Array
from ...core.operators import CellOperators
from ...scheme.load import Load, PointLoad
from ...space.rates import cell_part, seepage


class SeepageGain:
    """(f, Q v − v_T)_T in the porous `cells`."""

    def __init__(self, cells: Array) -> None:
        self.cells = cells

    def tested(self, load: Load, batch: CellOperators) -> Array | float:
        is_porous = np.isin(batch.cells, self.cells)
        if not is_porous.any():
            return 0.0
        moments = batch.measure.cell_moments(batch.cells, load.unbalanced(batch))
        gain = np.einsum("nci,ncia->na", moments, seepage(batch) - cell_part(batch))
        return is_porous[:, None, None] * gain.reshape(len(gain), batch.size, batch.dim)


class SeepagePointLoad(PointLoad):
    """The same force on Q v. Where friction rules, r has parts that meet none, and a force on r would drive those."""

    def tested(self, batch: CellOperators) -> Array:
        load = np.zeros((len(batch.cells), batch.size, batch.dim))
        rows = np.flatnonzero(batch.cells == self._cell)
        if len(rows):
            on_unknowns = np.einsum("ci,ncia->na", self._moments[: batch.cell_size], seepage(batch.take(rows)))
            load[rows] = on_unknowns.reshape(len(rows), batch.size, batch.dim)
        return load
