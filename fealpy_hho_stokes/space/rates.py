"""Rigid motions, and more operators on a batch of cells, for all components at once. Shapes are as in `operators`."""

from __future__ import annotations

import numpy as np

from ..core.arrays import Array, stacked, transposed
from ..core.monomials import dimension
from ..core.operators import CellOperators


def rigid_motions(arm: Array) -> Array:
    """(..., motions, d): the translations, and then the rotations about the axes, at points `arm` from the centre."""
    dim = arm.shape[-1]
    turns = [arm[..., ::-1] * [-1, 1]] if dim == 2 else [np.cross(axis, arm) for axis in np.eye(3)]
    return np.stack([*(np.broadcast_to(axis, arm.shape) for axis in np.eye(dim)), *turns], axis=-2)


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


def _orthogonal_tests(batch: CellOperators) -> Array:
    """(n, r − c, r): the coefficients of a basis of the polynomials of degree k + 1 that are orthogonal to Pᵏ."""
    size = batch.cell_size
    functions = np.eye(batch.derivatives.shape[1])[:, size:]
    tests = np.tile(functions, (len(batch.cells), 1, 1))
    tests[:, :size] -= batch.measure.from_cell_moments(batch.cells, batch.measure.cell_moments(batch.cells, tests))
    return transposed(tests)


def _fluxes(batch: CellOperators, tests: Array) -> Array:
    """(n, t, m f d): Σ_F (v_F·n, q)_F for each face unknown, and for polynomials q (n, t, r)."""
    count, sides = batch.faces.shape
    traces = batch.traces @ transposed(tests)[:, None]
    moments = batch.measure.face_moments(batch.faces.ravel(), traces.reshape(count * sides, *traces.shape[2:]))
    fluxes = moments.reshape(count, sides, batch.face_size, -1, 1) * batch.normal[:, :, None, None]
    return np.moveaxis(fluxes, 3, 1).reshape(count, tests.shape[1], -1)


def seepage(batch: CellOperators) -> Array:
    """(n, c, d, l d): Q v = v_T + w, the velocity that friction acts on.

    w is the least polynomial of degree k, orthogonal to lower degrees, with (Q v, ∇q)_T = Σ_F (v_F·n, q)_F for all q
    of degree k + 1 that are orthogonal to lower degrees. With v_T alone, Darcy's flow would lose an order.
    All products are those of the batch's measure. Else the pressure would drive flows that meet no friction.
    """
    count = len(batch.cells)
    size = batch.cell_size
    lower = dimension(batch.dim, batch.degree - 1) if batch.degree else 0
    mass = batch.measure.cell_moments(batch.cells, np.tile(np.eye(size), (count, 1, 1)))
    tests = _orthogonal_tests(batch)
    slopes = np.einsum("ntr,nric->ntci", tests, batch.derivatives, optimize=True)  # ∇q
    slope_moments = (mass[:, None] @ slopes).reshape(count, tests.shape[1], -1)
    defect = np.concatenate([-slope_moments, _fluxes(batch, tests)], axis=2)

    # The least w is a combination of what the slopes have beyond the lower degrees.
    beyond = slopes.copy()
    beyond[:, :, :lower] -= np.linalg.solve(mass[:, :lower, :lower], mass[:, :lower])[:, None] @ slopes
    beyond = transposed(beyond.reshape(count, tests.shape[1], -1))
    matrix = stacked(cell_part(batch)) + beyond @ np.linalg.solve(slope_moments @ beyond, defect)
    return matrix.reshape(count, size, batch.dim, -1)
