"""Stokes flow around a re-entrant corner of 270° at the origin: the paper's Example 3. In 3D it is constant along z.

With the polar coordinates r and θ, and ω = 3π/2:

    Ψ = sin((1+λ)θ) cos(λω)/(1+λ) − cos((1+λ)θ) − sin((1−λ)θ) cos(λω)/(1−λ) + cos((1−λ)θ)
    u = r^λ ((1+λ) sinθ Ψ + cosθ Ψ′, sinθ Ψ′ − (1+λ) cosθ Ψ)
    p = −ν r^(λ−1) ((1+λ)² Ψ′ + Ψ‴)/(1−λ)
"""

from __future__ import annotations

import numpy as np

from .arrays import Array

# The paper's λ = 0.544588. The root of sin(λω) = λ is 0.5444837, so u does not quite vanish on the second wall.
EXPONENT = 856399 / 1572564
_PLUS = 1 + EXPONENT
_MINUS = 1 - EXPONENT
_COS = np.cos(EXPONENT * 3 * np.pi / 2)


def distance(points: Array) -> Array:
    return np.hypot(points[..., 0], points[..., 1])


def _polar(points: Array) -> tuple[Array, Array, Array, list[Array]]:
    """r, cos θ, sin θ, and Ψ with its first three derivatives."""
    theta = np.arctan2(points[..., 1], points[..., 0])
    theta = np.where(theta < -np.pi / 4, theta + 2 * np.pi, theta)  # the cut lies outside the domain
    psi = [np.zeros_like(theta)] * 4
    for rate, sign in ((_PLUS, 1), (_MINUS, -1)):
        sin = np.sin(rate * theta)
        cos = np.cos(rate * theta)
        value = sign * (sin * _COS / rate - cos)
        slope = sign * (cos * _COS + rate * sin)
        derivatives = (value, slope, -(rate**2) * value, -(rate**2) * slope)
        psi = [total + part for total, part in zip(psi, derivatives, strict=True)]
    return distance(points), np.cos(theta), np.sin(theta), psi


def _direction(cos: Array, sin: Array, psi: Array, slope: Array) -> Array:
    """u / r^λ (..., 2), from Ψ and Ψ′."""
    return np.stack([_PLUS * sin * psi + cos * slope, sin * slope - _PLUS * cos * psi], axis=-1)


def velocity(points: Array) -> Array:
    r, cos, sin, psi = _polar(points)
    values = np.zeros(points.shape)
    values[..., :2] = r[..., None] ** EXPONENT * _direction(cos, sin, psi[0], psi[1])
    return values


def grad_velocity(points: Array) -> Array:
    """∇u (..., d, d), from ∂u/∂r and (1/r) ∂u/∂θ."""
    r, cos, sin, psi = _polar(points)
    scale = r[..., None] ** -_MINUS
    radial = EXPONENT * scale * _direction(cos, sin, psi[0], psi[1])
    angular = scale * (_direction(-sin, cos, psi[0], psi[1]) + _direction(cos, sin, psi[1], psi[2]))
    values = np.zeros((*points.shape, points.shape[-1]))
    values[..., :2, 0] = radial * cos[..., None] - angular * sin[..., None]
    values[..., :2, 1] = radial * sin[..., None] + angular * cos[..., None]
    return values


def pressure(points: Array, viscosity: float) -> Array:
    r, _, _, psi = _polar(points)
    return -viscosity * (r**-_MINUS) * (_PLUS**2 * psi[1] + psi[3]) / _MINUS
