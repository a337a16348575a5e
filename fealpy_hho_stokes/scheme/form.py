"""The form on the velocities, as a sum of terms. Shapes are as in `core.operators`.

For one viscosity and the gradient stress, the sum is the paper's ν a_T of (27). A folder of `physics/` may add more.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any, Protocol

import numpy as np

from ..core.arrays import Array, transposed
from ..core.operators import CellOperators
from .viscosity import Viscosity

ASYMMETRY = 1e-8  # of a matrix's largest entry. Round-off stays far below it


class FormTerm(Protocol):
    """One term of the form, with the data that it needs."""

    is_symmetric: bool  # each term must say. Only a form of symmetric terms is solved with Cholesky's factors
    couples_components: bool = False
    drag: Array | float = 0.0  # (cells,) about α, if it acts like α u. The system's pressure is scaled for that

    def matrices(self, batch: CellOperators) -> Array:
        """A new array of the cells' matrices, with a row for each test function.

        It is (n, l, l) for each component alike; or if it couples them, (n, l d, l d) with the component fastest.
        """

    def force_at(self, flow: Any, cells: Array, points: Array) -> Array | float:
        """The force per volume (s, q, d) that it exerts on a `Flow` at points (s, q, d), if it is no stress."""
        return 0.0


class ViscousTerm(FormTerm):
    """The paper's ν a_T = ν (∇r u, ∇r v)_T + ν s_T(u, v).

    That is consistent only for the gradient stress, with ν constant on each cell. Otherwise it is
    (ν G u, G v)_T + ν_T s_T; or for the symmetric stress (2ν E u, E v)_T + 2ν_T s_T, with E the symmetric part of G.
    """

    is_symmetric = True

    def __init__(self, viscosity: Viscosity) -> None:
        self.viscosity = viscosity
        self.couples_components = viscosity.is_symmetric

    def matrices(self, batch: CellOperators) -> Array:
        is_the_papers = self.viscosity.mass is None and not self.viscosity.is_symmetric
        matrices = batch.viscous() if is_the_papers else self._with_gradient(batch)
        matrices *= self.viscosity.weights(batch.cells)
        return matrices

    def _with_gradient(self, batch: CellOperators) -> Array:
        """Over ν_T, by 2 E u : E v = G u : G v + G u : G vᵀ, whose first part acts on each component alike."""
        viscosity = self.viscosity
        mass = np.eye(batch.cell_size) if viscosity.mass is None else viscosity.mass[batch.cells]
        products = batch.gradient_products(batch.measure.gradient(batch), mass)
        alike = np.einsum("naibi->nab", products) + viscosity.factor * batch.stabilization()
        if not self.couples_components:
            return alike
        matrices = np.ascontiguousarray(products.swapaxes(2, 4))
        for i in range(batch.dim):
            matrices[:, :, i, :, i] += alike
        return matrices.reshape(len(matrices), batch.size * batch.dim, -1)


def _checked_matrices(term: FormTerm, batch: CellOperators) -> Array:
    """A term's matrices, or a ValueError if that of the first cell lacks a symmetry that the term declares."""
    matrices = term.matrices(batch)
    first = matrices[0]
    if term.is_symmetric and np.abs(first - first.T).max() > ASYMMETRY * np.abs(first).max():
        raise ValueError(f"the term {type(term).__name__} says that it is symmetric, but its matrices are not")
    return matrices


@dataclass(frozen=True)
class Form:
    """A sum of terms, or its transpose."""

    viscosity: Viscosity
    terms: tuple[FormTerm, ...]
    is_transposed: bool = False

    @property
    def is_symmetric(self) -> bool:
        return all(term.is_symmetric for term in self.terms)

    @property
    def couples_components(self) -> bool:
        return any(term.couples_components for term in self.terms)

    def with_terms(self, *terms: FormTerm) -> Form:
        return replace(self, terms=self.terms + terms)

    def symmetric_terms(self) -> Form:
        return replace(self, terms=tuple(term for term in self.terms if term.is_symmetric))

    def transposed(self) -> Form:
        return replace(self, is_transposed=not self.is_transposed)

    def matrices(self, batch: CellOperators) -> Array:
        """(n, l, l) if all terms act on each component alike, and otherwise (n, l d, l d)."""
        total, *others = sorted((_checked_matrices(term, batch) for term in self.terms), key=np.size, reverse=True)
        for matrix in others:
            width = total.shape[1] // matrix.shape[1]
            for component in range(width):
                total[:, component::width, component::width] += matrix
        return transposed(total) if self.is_transposed else total

    def applied(self, batch: CellOperators, unknowns: Array) -> Array:
        """The matrices times the cells' unknowns (n, l, d)."""
        matrices = self.matrices(batch)
        return (matrices @ unknowns.reshape(len(unknowns), matrices.shape[1], -1)).reshape(unknowns.shape)
