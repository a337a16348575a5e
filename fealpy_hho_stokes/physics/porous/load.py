"""Forces in a porous medium, which act on the velocity Q v that meets the friction."""

from __future__ import annotations

import numpy as np

from ...core.arrays import Array
from ...core.operators import CellOperators
from ...scheme.load import PointLoad
from ...space.rates import seepage


class SeepagePointLoad(PointLoad):
    """The same force on Q v. Where friction rules, r has parts that meet none, and a force on r would drive those."""

    def tested(self, batch: CellOperators) -> Array:
        load = np.zeros((len(batch.cells), batch.size, batch.dim))
        rows = np.flatnonzero(batch.cells == self._cell)
        if len(rows):
            on_unknowns = np.einsum("ci,ncia->na", self._moments[: batch.cell_size], seepage(batch.take(rows)))
            load[rows] = on_unknowns.reshape(len(rows), batch.size, batch.dim)
        return load
