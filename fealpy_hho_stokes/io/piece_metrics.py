"""How long the pieces of a simplex may be in each direction, as a metric M: an edge e is short enough if eᵀ M e ≤ 1."""

from __future__ import annotations

import math
from functools import cache

import numpy as np

from ..core.arrays import Array
from ..core.monomials import derivatives, monomials
from ..mesh.cells.lattice import lattice

# By the order m: the largest error on [0, 1] of the line or the parabola through a function whose m-th derivative is 1.
INTERPOLATION_ERROR = {2: 1 / 8, 3: math.sqrt(3) / 216}
FLAT = 1e-7  # of its length. Across a simplex that is thinner, round-off would count as length
TOWARD_CORNERS = 0.75  # from the centroid, where derivatives are taken. At the corners, those of a fit are poor


@cache
def _regular_corners(dim: int) -> Array:
    """(d + 1, d): those of a regular simplex about the origin."""
    return np.linalg.svd(np.eye(dim + 1) - 1 / (dim + 1))[0][:, :dim]


@cache
def _to_derivatives(dim: int, degree: int, order: int) -> Array:
    """(d, rest, lattice points): from values on the regular simplex to the derivatives of an order near its corners."""
    corners = _regular_corners(dim)
    result = np.linalg.inv(monomials((lattice(dim, degree)[0] @ corners)[None], degree)[0].T)
    for _ in range(order):
        result = derivatives(dim, degree) @ result[..., None, :, :]
    return (monomials(TOWARD_CORNERS * corners[None], degree)[0].T @ result).reshape(dim, -1, result.shape[-1])


def metric_for(corners: Array, values: Array, degree: int, order: int, tolerance: float | Array) -> Array:
    """M (n, d, d), in which interpolation below an `order` is within the tolerance.

    The `values` (n, q, c) are on the lattices of a degree in the simplices with the `corners` (n, m, d). With the
    tensor T of the derivatives of that order, M is the order-th root of the mean of Σ T[a, ...] T[b, ...].
    """
    count = corners.shape[1]
    scaled = values * (INTERPOLATION_ERROR[order] / np.reshape(tolerance, (-1, 1, 1)))
    operator = _to_derivatives(count - 1, degree, order)
    tensor = (operator.reshape(-1, values.shape[1]) @ scaled).reshape(len(values), count - 1, -1)
    strength, directions = np.linalg.eigh(tensor @ tensor.swapaxes(1, 2) / count)
    regular = _regular_corners(count - 1)
    to_regular = np.linalg.pinv(corners[:, 1:] - corners[:, :1], FLAT) @ (regular[1:] - regular[0])
    factor = to_regular @ directions * np.abs(strength[:, None]) ** (0.5 / order)
    return factor @ factor.swapaxes(1, 2)
