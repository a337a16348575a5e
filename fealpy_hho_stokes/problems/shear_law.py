"""A viscosity that depends on the shear rate γ = √(2 ε : ε)."""

from __future__ import annotations

import inspect
from collections.abc import Callable
from functools import partial

import numpy as np
import sympy

from ..core.arrays import Array
from ..core.fields import as_rows, call, checked_values
from .formulas import COORDINATES, Names, compiled, expression
from .regions import CellField

NAME = "shear_rate"
SHEAR_RATE = sympy.Symbol(NAME, positive=True)
# The shear rates at which a stress is checked, as shares of the flow's highest. Neighbours differ by 0.1%.
CHECKED_SHARES = np.geomspace(1e-6, 1, 2**14)
CHECKED_PLACES = 8  # for a law that depends on the place
ROUND_OFF = 1e-6  # by which a level stress may seem to fall, even in single precision


class _FormulaLaw:
    is_thread_safe = True

    def __init__(self, formula: sympy.Expr) -> None:
        self.formula = formula
        self._evaluate = compiled((*COORDINATES, SHEAR_RATE), formula)

    def __reduce__(self) -> tuple[object, ...]:
        return _FormulaLaw, (self.formula,)

    def __call__(self, points: Array, shear_rate: Array) -> Array:
        if points.shape[1] == 2 and self.formula.has(COORDINATES[2]):
            raise ValueError("a formula uses z, but the mesh is 2D")
        return self._evaluate(*np.pad(points, ((0, 0), (0, 3 - points.shape[1]))).T, shear_rate)


def _by_keyword(function: Callable[..., Array], takes_points: bool, points: Array, shear_rate: Array) -> Array:
    return function(points, shear_rate=shear_rate) if takes_points else function(shear_rate=shear_rate)


class ShearLaw:
    """ν(x, γ). Without a shear rate it is taken at γ = 1, which serves as a first guess."""

    def __init__(self, function: Callable[[Array, Array], Array], depends_on_place: bool) -> None:
        self.function = function
        self.is_polynomial = not depends_on_place  # then quadrature can miss no feature of it

    @property
    def formula(self) -> sympy.Expr | None:
        return getattr(self.function, "formula", None)

    def __call__(self, points: Array, shear_rate: Array | float = 1.0) -> Array:
        """The values (...) at points (..., d), for shear rates (...)."""
        rows = as_rows(points)
        rates = np.resize(np.broadcast_to(shear_rate, points.shape[:-1]), len(rows))
        values = checked_values("the viscosity", call(self.function, rows, rates), rows, ())
        return values[: points.size // points.shape[-1]].reshape(points.shape[:-1])

    def refuse_falling_stress(self, points: Array, shear_rate: Array) -> None:
        """The stress ν γ must rise from rest up to the shear rates (n,) that a flow has at some points (n, d).

        The slopes at those rates alone would miss a fall between them, which is just what such a flow jumps over.
        """
        fastest_first = np.argsort(-shear_rate)
        count = 1 if self.is_polynomial else CHECKED_PLACES
        for i in fastest_first[:: -(-len(points) // count)]:
            rates = shear_rate[i] * CHECKED_SHARES
            stress = rates * self(np.tile(points[i], (len(rates), 1)), rates)
            has_fallen = stress < (1 - ROUND_OFF) * np.maximum.accumulate(stress)
            if has_fallen.any():
                raise ValueError(
                    "the viscosity's law has a stress that falls as shear_rate rises, at a shear rate of "
                    f"{rates[has_fallen.argmax()]:.3g}. Such a fluid has no unique steady flow; "
                    "viscosity × shear_rate must rise"
                )


def shear_law(name: str, value: object, names: Names) -> ShearLaw | None:
    """The law, if a user's formula has `shear_rate` in it, or a user's function takes that keyword."""
    if isinstance(value, str) and NAME in value and NAME not in names:
        try:
            formula = expression(value, {**names, NAME: SHEAR_RATE})
        except ValueError as error:
            raise ValueError(f"{name}: {error}") from None
        return ShearLaw(_FormulaLaw(formula), depends_on_place=formula.has(*COORDINATES))
    if callable(value):
        try:
            parameters = list(inspect.signature(value).parameters)
        except (TypeError, ValueError):
            return None
        if NAME in parameters:
            takes_points = parameters[0] != NAME
            return ShearLaw(partial(_by_keyword, value, takes_points), depends_on_place=takes_points)
    return None


class Law:
    """The viscosity on one mesh, where some regions have a ShearLaw."""

    def __init__(self, field: CellField) -> None:
        self.field = field

    def __call__(self, cells: Array, points: Array, shear_rate: Array) -> Array:
        """ν (s, q) at points (s, q, d) of cells (s,), for shear rates (s, q)."""
        values = np.empty(shear_rate.shape)
        for i, part in enumerate(self.field.parts):
            rows = self.field.part[cells] == i
            if rows.any() and isinstance(part, ShearLaw):
                values[rows] = part(points[rows], shear_rate[rows])
            elif rows.any():
                values[rows] = self.field(cells[rows], points[rows])
        if not (values > 0).all():
            worst = values.argmin()
            raise ValueError(
                f"the viscosity must be positive, but is {values.flat[worst]:.3g} "
                f"at a shear rate of {shear_rate.flat[worst]:.3g}"
            )
        return values

    def refuse_falling_stress(self, cells: Array, points: Array, shear_rate: Array) -> None:
        """Check each region's law up to the shear rates that it meets. The arguments are those of a call."""
        for i, part in enumerate(self.field.parts):
            rows = self.field.part[cells] == i
            if rows.any() and isinstance(part, ShearLaw):
                part.refuse_falling_stress(points[rows].reshape(-1, points.shape[-1]), shear_rate[rows].ravel())


def law_of(field: CellField) -> Law | None:
    return Law(field) if any(isinstance(part, ShearLaw) for part in field.parts) else None
