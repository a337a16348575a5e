"""Brinkman's friction α = ν/K, as a term of the form. Shapes are as in `core.operators`.

(α Q u, Q v)_T + Σ_F α w_F min(1, α w_F²/ν) ((u_F − Q u)·n, (v_F − Q v)·n)_F
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...core.arrays import Array, stacked, transposed
from ...core.coefficients import EXTRA_DEGREE, masses
from ...core.operators import CellOperators
from ...problems.permeability import Permeability
from ...scheme.flow import Flow
from ...scheme.form import FormTerm
from ...scheme.viscosity import Viscosity
from ...solvers.communicator import Communicator
from ...space.operators import Operators
from ...space.rates import seepage


class FrictionOperators(NamedTuple):
    seepage: Array  # (n, c, d, l d) Q v
    slips: Array  # (n, m f, l d) the roots of the weights, times (v_F − Q v)·n


class Friction(FormTerm):
    """`mass` (cells, c, c) holds the products (α φ, ψ)_T, and `mean` (cells,) the mean of α."""

    is_symmetric = True
    couples_components = True

    def __init__(
        self, permeability: Permeability, viscosity: Viscosity, operators: Operators, comm: Communicator
    ) -> None:
        """Integrates over the porous cells."""
        geometry = self.geometry = operators.geometry
        self.permeability = permeability
        self.viscosity = viscosity
        self.quadrature_degree = 2 * operators.degree + EXTRA_DEGREE
        porous = np.intersect1d(permeability.cells, operators.cells)
        self.mass = comm.sum(masses(lambda cells, x: geometry.girth(x) * self.at(cells, x), operators, porous))
        self.mean = self.drag = self.mass[:, 0, 0] / geometry.girth(geometry.cell_center)

    def at(self, cells: Array, points: Array) -> Array:
        """α (s, q) at points (s, q, d) of cells (s,)."""
        return self.viscosity.field(cells, points) * self.permeability.inverse(cells, points)

    def operators(self, batch: CellOperators) -> FrictionOperators:
        """The slips have the weights α w_F min(1, α w_F²/ν), for the cells' half-widths w_F."""
        count, sides = batch.faces.shape
        matrix = seepage(batch)
        traces = batch.traces[:, :, : batch.face_size, : batch.cell_size, None] * batch.normal[:, :, None, None]
        slips = -traces.reshape(count, sides * batch.face_size, -1) @ stacked(matrix)
        normals = np.repeat(batch.normal, batch.face_size, axis=1)
        own_faces = np.eye(normals.shape[1])[:, :, None] * normals[:, :, None]
        slips[:, :, batch.cell_size * batch.dim :] += own_faces.reshape(count, normals.shape[1], -1)

        half_width = self.geometry.side_half_width[batch.sides]
        strength = np.minimum(1, self.mean[batch.cells, None] * half_width**2 / self.viscosity.mean[batch.cells, None])
        weights = self.mass[batch.cells, :1, 0] * half_width * strength
        return FrictionOperators(matrix, np.sqrt(np.repeat(weights, batch.face_size, axis=1))[..., None] * slips)

    def matrices(self, batch: CellOperators) -> Array:
        velocity, slips = self.operators(batch)
        weighted = self.mass[batch.cells] @ velocity.reshape(*velocity.shape[:2], -1)
        in_cells = transposed(stacked(velocity)) @ stacked(weighted.reshape(velocity.shape))
        return in_cells + transposed(slips) @ slips

    def force_at(self, flow: Flow, cells: Array, points: Array) -> Array:
        return -self.at(cells, points)[..., None] * flow.velocity_at(cells, points)
