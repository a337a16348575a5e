"""Monomials in order of degree, so that a projection on a lower degree is a truncation."""

from __future__ import annotations

import itertools
import math
from functools import cache

import numpy as np

from .arrays import Array


def dimension(dim: int, degree: int) -> int:
    """dim Pᵏ in `dim` variables."""
    return math.comb(degree + dim, dim)


@cache
def exponents(dim: int, degree: int) -> Array:
    """The powers (monomials, d) of each variable."""
    powers = (p for p in itertools.product(range(degree, -1, -1), repeat=dim) if sum(p) <= degree)
    return np.array(sorted(powers, key=sum))


@cache
def degrees(dim: int, degree: int) -> Array:
    """The total degree of each monomial."""
    return exponents(dim, degree).sum(axis=1)


def _position(powers: Array, degree: int) -> Array:
    """The number of the monomial with the given powers (..., d)."""
    return np.argmax((powers[..., None, :] == exponents(powers.shape[-1], degree)).all(axis=-1), axis=-1)


@cache
def _recurrence(dim: int, degree: int) -> list[tuple[int, int]]:
    """Each monomial after the first as an earlier one times a variable."""
    powers = exponents(dim, degree)[1:]
    variable = (powers > 0).argmax(axis=1)
    earlier = _position(powers - np.eye(dim, dtype=int)[variable], degree)
    return list(zip(earlier.tolist(), variable.tolist(), strict=True))


def monomials(xi: Array, degree: int) -> Array:
    """Values (n, monomials, q) at the points xi (n, q, d)."""
    count, points, dim = xi.shape
    values = np.empty((dimension(dim, degree), count, points))
    values[0] = 1
    for i, (earlier, variable) in enumerate(_recurrence(dim, degree), 1):
        factor = values[1 + variable] if earlier else xi[..., variable]  # the copy is contiguous, and so faster
        np.multiply(values[earlier], factor, out=values[i])
    return values.swapaxes(0, 1)


@cache
def products(dim: int, degree: int) -> Array:
    """The position of the product of any two monomials."""
    powers = exponents(dim, degree)
    return _position(powers[:, None] + powers, 2 * degree)


@cache
def derivatives(dim: int, degree: int) -> Array:
    """(d, n, n): matrices that take a polynomial's coefficients to those of its derivatives."""
    powers = exponents(dim, degree)
    matrices = np.zeros((dim, len(powers), len(powers)))
    for axis, step in enumerate(np.eye(dim, dtype=int)):
        matrices[axis, _position(powers - step, degree), np.arange(len(powers))] = powers[:, axis]
    return matrices
