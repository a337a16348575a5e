"""The viscosity on each cell. Shapes are as in `core.operators`."""

from __future__ import annotations

import copy
from functools import cached_property

import numpy as np

from ..core.arrays import Array
from ..core.coefficients import EXTRA_DEGREE, viscous_masses
from ..problems.regions import CellField
from ..solvers.communicator import Communicator
from ..space.operators import Operators


class Viscosity:
    """The viscosity as the scheme sees it.

    mean     (cells,) ν_T, the mean on each cell
    unit     the least ν_T. The system is solved for ν / unit, so that its entries do not depend on the units
    factor   2 for the symmetric stress 2νε(u), and 1 for the gradient stress ν∇u
    mass     (cells, c, c) the products (ν φ, ψ)_T / ν_T, or None if they are the identity
    girth    (cells,) 2πρ at the centroids for a body of revolution, and otherwise 1. `mass` is divided by it too
    drag     (cells,) the α of the form's terms that act like α u, or 0
    """

    def __init__(self, field: CellField, is_symmetric: bool, operators: Operators, comm: Communicator) -> None:
        """Integrates only if ν, or the measure's weight, varies within a cell."""
        if is_symmetric and operators.degree == 0:
            raise ValueError(
                'stress="symmetric" needs a degree of at least 1: at degree 0 the faces cannot hold a rotation, so '
                'Korn\'s inequality fails. A varying viscosity takes that stress unless you say stress="gradient"'
            )
        self.field = field
        self.is_symmetric = is_symmetric
        self.factor = 2 if is_symmetric else 1
        self.quadrature_degree = 2 * operators.degree + EXTRA_DEGREE
        self.mass: Array | None = None
        geometry = self.geometry = operators.geometry
        self.girth = geometry.girth(geometry.cell_center)
        if any(map(callable, field.parts)) or geometry.measure_type:
            mass = comm.sum(viscous_masses(field, operators, geometry.girth)) / self.girth[:, None, None]
            self.mean = mass[:, 0, 0].copy()
            self.mass = mass / self.mean[:, None, None]
        else:
            self.mean = np.array(field.parts)[field.part]
        self.unit = float(self.mean.min())
        self.drag: Array | float = 0.0

    def with_drag(self, drag: Array | float) -> Viscosity:
        other = copy.copy(self)
        other.drag = drag
        vars(other).pop("resistance", None)
        return other

    @cached_property
    def resistance(self) -> Array:
        """(cells,): the stress that a unit rate of strain takes on the scale of a cell, with its drag α h²."""
        of_drag = self.drag * self.geometry.cell_diameter**2 if np.any(self.drag) else 0
        return self.factor * self.mean + of_drag

    @property
    def rate_weight(self) -> Array:
        """(cells,): ν_T, or what takes its place in turning a squared rate of strain into an energy."""
        return self.girth * self.resistance / self.factor

    @property
    def stress_weight(self) -> Array:
        """(cells,): 1/ν_T likewise, for a squared stress."""
        return self.girth * self.factor / self.resistance

    def weights(self, cells: Array) -> Array:
        """ν_T, as (n, 1, 1) to weight the cells' matrices."""
        return (self.girth[cells] * self.mean[cells])[:, None, None]

    def relative(self, cells: Array) -> Array:
        """The same over `unit`."""
        return self.weights(cells) / self.unit

    def pressure_scale(self, cells: Array | slice = slice(None)) -> Array:
        """The system's pressures are p / (unit × this), which makes its Schur complement about the identity."""
        return np.sqrt(self.resistance[cells] / (self.girth[cells] * self.unit))

    def weighted(self, cells: Array, coefficients: Array) -> Array:
        """π(ν q) / ν_T for polynomials q (n, c, j)."""
        return coefficients if self.mass is None else self.mass[cells] @ coefficients
