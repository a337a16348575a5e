"""A simplex cut into nᵈ equal ones."""

from __future__ import annotations

import itertools
from functools import cache

import numpy as np

from ...core.arrays import Array
from .polygons import oriented


@cache
def lattice(dim: int, n: int) -> tuple[Array, Array]:
    """Barycentric points (q, d + 1), and the small simplices (nᵈ, d + 1), oriented like the whole."""
    # A cube has a simplex for each order of the axes: the walk from its origin along one axis after the other.
    steps = np.eye(dim + 1, dim, -1, dtype=int)
    walks = np.array([np.cumsum(steps[:, order], axis=0) for order in itertools.permutations(range(dim))])
    origins = np.array(list(np.ndindex(*[n] * dim)))
    corners = (origins[:, None, None] + walks).reshape(-1, dim + 1, dim)
    corners = corners[(np.diff(corners, axis=2) <= 0).all(axis=(1, 2))]  # Kuhn's simplices within n ≥ x ≥ y ≥ z ≥ 0
    points, simplices = np.unique(oriented(corners).reshape(-1, dim), axis=0, return_inverse=True)
    return -np.diff(points, axis=1, prepend=n, append=0) / n, simplices.reshape(-1, dim + 1)
