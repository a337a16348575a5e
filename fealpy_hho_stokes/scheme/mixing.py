"""Anderson's mixing, for a fixed point x = g(x) whose plain iteration swings or grows."""

from __future__ import annotations

import numpy as np

from ..core.arrays import Array

DEPTH = 20  # earlier steps that are kept
LEAST_SINGULAR_VALUE = 1e-10  # relative. Steps that are nearly dependent add only noise


class Mixing:
    """The next x is g(x) − Σ c_i Δg_i, where c minimises |r − Σ c_i Δr_i|.

    r = g(x) − x is the residual, and Δ is the difference between one step and the next.
    """

    def __init__(self) -> None:
        self._images: list[Array] = []
        self._residuals: list[Array] = []

    def following(self, point: Array, image: Array) -> Array:
        """The next x, from x and g(x): that affine combination of the last images whose residuals are least."""
        self._images = [*self._images[-DEPTH:], image.ravel()]
        self._residuals = [*self._residuals[-DEPTH:], (image - point).ravel()]
        if len(self._images) == 1:
            return image
        changes = np.diff(self._residuals, axis=0)
        weights = np.linalg.lstsq(changes.T, self._residuals[-1], rcond=LEAST_SINGULAR_VALUE)[0]
        return image - (weights @ np.diff(self._images, axis=0)).reshape(image.shape)
