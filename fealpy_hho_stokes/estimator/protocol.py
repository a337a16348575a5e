"""What the loop asks of an estimator."""

from __future__ import annotations

from typing import Any, NamedTuple, Protocol

import numpy as np

from ..core.arrays import Array
from ..core.backend import as_numpy


class HasEta(Protocol):
    @property
    def eta(self) -> Array: ...


class Estimator(Protocol):
    """Any object that estimates a solution's error cell by cell. `StokesResidualEstimator` is one."""

    def estimate(self, solution: Any) -> HasEta:
        """For a `solution`, an object with the array `eta` (cells,), not squared, and perhaps with `oscillation`."""


class Indicators(NamedTuple):
    """What any estimator gave, checked. Both arrays are (cells,), and not squared."""

    eta: Array
    oscillation: Array

    @classmethod
    def of(cls, estimate: object, count: int) -> Indicators:
        """From an estimator's result on `count` cells, or a ValueError that says what it lacks."""
        if not hasattr(estimate, "eta"):
            raise ValueError(
                f"an estimator's estimate(solution) must return an object with `eta`, not {estimate!r:.60}"
            )
        oscillation = getattr(estimate, "oscillation", None)
        if oscillation is None:
            oscillation = np.zeros(count)
        indicators = cls(as_numpy(estimate.eta).astype(float), as_numpy(oscillation).astype(float))
        for name, values in indicators._asdict().items():
            if values.shape != (count,) or not np.isfinite(values).all() or (values < 0).any():
                raise ValueError(
                    f"the estimator's {name} must hold a finite number of at least 0 for each of {count} cells"
                )
        return indicators
