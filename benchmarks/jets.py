"""Functions with exact derivatives, for flows that symbolic algebra would take too long to differentiate."""

from dataclasses import dataclass
from math import factorial

import numpy as np
from numpy.polynomial import Polynomial


@dataclass(frozen=True)
class Jet:
    """A function's values (n,) at some points, with its gradient (d, n) and Hessian (d, d, n) if known."""

    value: np.ndarray
    slope: np.ndarray | None = None
    bend: np.ndarray | None = None

    @classmethod
    def coordinates(cls, points, order):
        """One for each column of points (n, d), with derivatives up to that order."""
        dim = points.shape[1]
        bend = np.zeros((dim, dim, 1)) if order > 1 else None
        return [cls(points[:, i], np.eye(dim)[i, :, None] if order else None, bend) for i in range(dim)]

    def through(self, value, first, second):
        """g(self), from the values of g, g′ and g″."""
        slope = None if self.slope is None else first * self.slope
        bend = None if self.bend is None else first * self.bend + second * self.slope * self.slope[:, None]
        return Jet(value, slope, bend)

    def partial(self, axis):
        """A derivative, which knows one order less."""
        return Jet(self.slope[axis], None if self.bend is None else self.bend[axis])

    def __add__(self, other):
        if not isinstance(other, Jet):
            return Jet(self.value + other, self.slope, self.bend)
        pairs = ((self.value, other.value), (self.slope, other.slope), (self.bend, other.bend))
        return Jet(*(None if ours is None or theirs is None else ours + theirs for ours, theirs in pairs))

    def __mul__(self, other):
        if not isinstance(other, Jet):
            return Jet(*(None if part is None else other * part for part in (self.value, self.slope, self.bend)))
        slope = bend = None
        if self.slope is not None and other.slope is not None:
            slope = self.value * other.slope + other.value * self.slope
        if self.bend is not None and other.bend is not None:
            mixed = self.slope * other.slope[:, None]
            bend = self.value * other.bend + other.value * self.bend + mixed + mixed.swapaxes(0, 1)
        return Jet(self.value * other.value, slope, bend)

    __radd__ = __add__
    __rmul__ = __mul__

    def __sub__(self, other):
        return self + -1.0 * other

    def __pow__(self, power):
        value = self.value**power
        first = power * value / self.value
        return self.through(value, first, (power - 1) * first / self.value)

    def exp(self):
        value = np.exp(self.value)
        return self.through(value, value, value)

    def log(self):
        return self.through(np.log(self.value), 1 / self.value, -1 / self.value**2)


def angle(x, y):
    """That of the point (x, y), for two jets. It is the imaginary part of log(x + iy)."""
    logarithm = (x + 1j * y).log()
    return Jet(*(None if part is None else part.imag for part in (logarithm.value, logarithm.slope, logarithm.bend)))


class Profile:
    """The function Re(w(s) exp(rate s)) + q(s) of one variable s = x − start, with polynomials w and q."""

    def __init__(self, start, rate, wave, rest=(0.0,)):
        """`wave` and `rest` are the coefficients of w and q."""
        self.start = start
        self.rate = rate
        self.waves = [Polynomial(wave)]
        self.rests = [Polynomial(rest)]
        for _ in range(3):
            self.waves.append(self.waves[-1].deriv() + rate * self.waves[-1])
            self.rests.append(self.rests[-1].deriv())

    def derivatives(self, x):
        """Those of the orders 0 to 3."""
        s = x - self.start
        growth = np.exp(self.rate * s)
        pairs = zip(self.waves, self.rests, strict=True)
        return [(np.polyval(wave.coef[::-1], s) * growth).real + np.polyval(rest.coef[::-1], s) for wave, rest in pairs]

    def with_slope(self, x):
        """The function and its derivative, both of a jet."""
        values = self.derivatives(x.value)
        return x.through(*values[:3]), x.through(*values[1:])

    def __call__(self, x):
        return x.through(*self.derivatives(x.value)[:3])

    def meeting(self, conditions, length):
        """With the least q for which Σ weights[j] (derivative j) is zero at x, for each condition (x, weights)."""
        if not conditions:
            return self
        powers = range(len(conditions) + 2)
        monomials = [Polynomial.basis(power) / (length**power * factorial(power) ** 0.5) for power in powers]
        matrix = [
            [sum(weight * q.deriv(j)(x - self.start) for j, weight in enumerate(weights)) for q in monomials]
            for x, weights in conditions
        ]
        misses = [np.dot(weights, self.derivatives(x)[: len(weights)]) for x, weights in conditions]
        rest = sum(-factor * q for factor, q in zip(np.linalg.pinv(matrix) @ misses, monomials, strict=True))
        return Profile(self.start, self.rate, self.waves[0].coef, rest.coef)
