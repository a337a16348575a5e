"""What a term of the estimator must offer. `estimator/` has the paper's, and a folder of `physics/` may add more."""

from __future__ import annotations

from functools import cached_property
from typing import NamedTuple, Protocol

import numpy as np

from ..core.arrays import Array, cholesky_pair, transposed
from ..core.estimator import gradient_of
from ..core.operators import CellOperators
from .flow import Flow


class LocalFlow:
    """A flow on one batch of cells, with what several terms need. Shapes are as in `core.operators`."""

    def __init__(self, flow: Flow, batch: CellOperators) -> None:
        self.flow = flow
        self.batch = batch
        self.reconstruction = flow.reconstruction[batch.cells]  # (n, r, d)
        viscosity = flow.viscosity
        self.viscosity = viscosity.factor * viscosity.mean[batch.cells] * viscosity.girth[batch.cells]  # ν_T, or 2ν_T

    @cached_property
    def unknowns(self) -> Array:
        """(n, l, d)."""
        return self.batch.gather(self.flow.cell_velocity, self.flow.face_velocity)

    @cached_property
    def gradient(self) -> Array:
        """∇r (n, d, c, d), with ∂ⱼrᵢ at [:, j, :, i]."""
        return gradient_of(self.batch, self.reconstruction)

    @cached_property
    def hoop_strain(self) -> Array:
        """That of r (n, c, 1) in a body of revolution, and otherwise (n, c, 0)."""
        return self.batch.measure.hoop_strain(self.batch.cells, self.reconstruction)

    def strain_rate(self, gradient: Array) -> Array:
        """(n, c, d d): the part of a gradient (n, d, c, d) that the stress takes."""
        if self.flow.viscosity.is_symmetric:
            gradient = (gradient + gradient.swapaxes(1, 3)) / 2
        return gradient.swapaxes(1, 2).reshape(len(gradient), self.batch.cell_size, -1)

    def weighted(self, coefficients: Array) -> Array:
        """Numbers (n, c, j) whose squares sum to ‖√ν q‖²_T, for polynomials q (n, c, j)."""
        mass = self.flow.viscosity.mass
        if mass is not None:
            coefficients = transposed(cholesky_pair(mass[self.batch.cells])[0]) @ coefficients
        return np.sqrt(self.viscosity)[:, None, None] * coefficients


class Residual(NamedTuple):
    """Numbers whose squares sum to a term of η², row by row. A cell may have several rows."""

    cells: Array  # (n,)
    values: Array  # (n, ...)


class EstimatorTerm(Protocol):
    """One of the squares that sum to η². With the symmetric stress, 2ν stands for ν."""

    name: str

    def applies(self, flow: Flow) -> bool:
        """Whether the estimate of such a flow lists this term."""
        return True

    def residuals(self, flow: Flow, batches: list[LocalFlow]) -> list[Residual]:
        """On this rank's batches. If they are linear in the flow, a goal's bar gains from their signs."""


class CellTerm(EstimatorTerm, Protocol):
    """A term that needs nothing of a cell's neighbours."""

    def on_batch(self, local: LocalFlow) -> Array:
        """The residual (n, ...) on the batch's cells."""

    def residuals(self, flow: Flow, batches: list[LocalFlow]) -> list[Residual]:
        return flow.operators.map(lambda local: Residual(local.batch.cells, self.on_batch(local)), batches)


class EstimatorPart:
    """All that one folder of `physics/` adds to the estimator. By default, nothing."""

    terms: tuple[EstimatorTerm, ...] = ()

    def put_jumps(self, flow: Flow, jumps: Array, missed: Array) -> None:
        """Change some faces' jumps (faces, g, d), and the squared norms (faces,) that those miss, in place."""

    def jump_weights(self, flow: Flow, cells: Array) -> Array | float:
        """What it adds to the weight ν_F/h_F (faces,) of the squared jumps, given each face's `cells` (faces, 2)."""
        return 0.0

    def energy(self, local: LocalFlow) -> list[Array]:
        """Arrays (n, c, j) whose squares it adds to the flow's energy."""
        return []
