"""Two more operators on a batch of cells, for all components at once. Shapes are as in `operators`."""

from __future__ import annotations

import numpy as np

from ..base.arrays import Array, stacked, transposed
from .monomials import dimension
from .operators import CellOperators


def cell_part(batch: CellOperators) -> Array:
    """(n, c, d, l d): v_T itself."""
    matrix = np.eye(batch.cell_size * batch.dim, batch.size * batch.dim).reshape(batch.cell_size, batch.dim, -1)
    return np.broadcast_to(matrix, (len(batch.cells), *matrix.shape))


def strain_rate(batch: CellOperators) -> Array:
    """(n, c, j, l d): the d² entries of E v, the symmetric part of G v; and the hoop strain, if there is one."""
    gradient = np.einsum("njcl,ik->ncijlk", batch.measure.gradient(batch), np.eye(batch.dim))
    symmetric = (gradient + gradient.swapaxes(2, 3)) / 2
    symmetric = symmetric.reshape(len(batch.cells), batch.cell_size, batch.dim**2, -1)
    return np.concatenate([symmetric, batch.measure.hoop_strain(batch.cells, cell_part(batch))], axis=2)


def seepage(batch: CellOperators) -> Array:
    """(n, c, d, l d): Q v = v_T + w, the velocity that friction acts on.

    w is the least polynomial of degree k, orthogonal to lower degrees, with (Q v, ∇q)_T = Σ_F (v_F·n, q)_F for all q
    of degree k + 1 that are orthogonal to lower degrees. With v_T alone, Darcy's flow would lose an order.
    """
    count = len(batch.cells)
    size = batch.cell_size
    lower = dimension(batch.dim, batch.degree - 1) if batch.degree else 0
    slopes = batch.derivatives[:, size:].swapaxes(2, 3)  # ∇q (n, r − c, c, d)
    on_faces = batch.traces[:, :, : batch.face_size, size:, None] * batch.normal[:, :, None, None]
    on_faces = np.moveaxis(on_faces, 3, 1).reshape(count, slopes.shape[1], -1)
    defect = np.concatenate([-slopes.reshape(count, slopes.shape[1], -1), on_faces], axis=2)

    top = slopes[:, :, lower:].reshape(count, slopes.shape[1], -1)
    matrix = stacked(cell_part(batch)).copy()
    matrix[:, lower * batch.dim :] += transposed(top) @ np.linalg.solve(top @ transposed(top), defect)
    return matrix.reshape(count, size, batch.dim, -1)
