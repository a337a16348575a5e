"""Σ_F ½ (a(m) (u_F − u_T), v_F − v_T)_F, for the mass flow m = ρ w_F·n. Shapes are as in `core.operators`.

Cells that are too coarse for the flow would make it oscillate. Full upwinding, a = |m|, damps that, but costs accuracy.
So a = (|m| − m₀)²/|m| beyond m₀, which is about the viscous stabilisation's own weight, and a = 0 below it.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...core.arrays import Array, dot, stacked, transposed
from ...core.operators import CellOperators
from ...scheme.flow import Flow
from ...scheme.form import FormTerm
from ...scheme.residuals import CellTerm, EstimatorPart, LocalFlow
from ...scheme.viscosity import Viscosity
from .terms import Convection

ONSET = 2  # m₀ over (k + 1) ν / the cell's half-width across the face. Central convection oscillates from about there


class _OnFaces(NamedTuple):
    """With q points on each face."""

    functions: Array  # (n, m, q, f)
    jumps: Array  # (n, m, q, l): v_F − v_T
    weights: Array  # (n, m, q): the rule's, times a/2
    slopes: Array  # (n, m, q): their derivatives in w_F·n


class Upwinding(FormTerm):
    is_symmetric = True

    def __init__(self, convection: Convection, viscosity: Viscosity) -> None:
        self.convection = convection
        self._viscosity = viscosity.mean

    def on_faces(self, batch: CellOperators) -> _OnFaces:
        """With s = min(m₀/|m|, 1), a = |m| (1 − s)² and da/dm = sign(m) (1 − s²)."""
        convection = self.convection
        geometry = convection.geometry
        local = convection.local(batch)
        points, weights = local.face_quadrature(3 * batch.degree)
        functions = local.face_basis(points)
        on_faces = np.eye(batch.size)[batch.cell_size :].reshape(-1, batch.face_size, batch.size)
        jumps = functions @ (on_faces - local.traces[..., : batch.cell_size] @ np.eye(batch.cell_size, batch.size))

        density = convection.density[batch.cells, None, None]
        mass_flow = density * dot(functions @ convection.wind[1][batch.faces], batch.normal[:, :, None])
        onset = ONSET * (batch.degree + 1) * self._viscosity[batch.cells, None] / geometry.side_half_width[batch.sides]
        ratio = onset[..., None] / np.maximum(np.abs(mass_flow), onset[..., None])
        weights = weights * geometry.girth(points) / 2
        slopes = weights * density * np.sign(mass_flow) * (1 - ratio**2)
        return _OnFaces(functions, jumps, weights * np.abs(mass_flow) * (1 - ratio) ** 2, slopes)

    def roots(self, batch: CellOperators) -> Array:
        """(n, m q, l): from the unknowns to numbers whose squares sum to the term."""
        faces = self.on_faces(batch)
        return stacked(np.sqrt(faces.weights)[..., None] * faces.jumps)

    def matrices(self, batch: CellOperators) -> Array:
        roots = self.roots(batch)
        return transposed(roots) @ roots

    def derivative(self, batch: CellOperators) -> Array:
        """(n, l, d, m f, d): the derivative in w_F of the term at u = w."""
        faces = self.on_faces(batch)
        wind_jumps = faces.jumps @ batch.gather(*self.convection.wind)[:, None] * faces.slopes[..., None]
        products = (wind_jumps[..., None] * faces.functions[..., None, :]).reshape(*faces.slopes.shape, -1)
        tested = (transposed(faces.jumps) @ products).reshape(*batch.faces.shape, batch.size, batch.dim, -1)
        matrices = np.moveaxis(tested, 1, 3)[..., None] * batch.normal[:, None, None, :, None]
        return matrices.reshape(len(matrices), batch.size, batch.dim, -1, batch.dim)


class UpwindTerm(CellTerm):
    """The upwinding's own energy. The true flow has none."""

    name = "upwinding"

    def applies(self, flow: Flow) -> bool:
        return flow.data.density is not None

    def on_batch(self, local: LocalFlow) -> Array:
        (upwinding,) = (term for term in local.flow.form.terms if isinstance(term, Upwinding))
        return upwinding.roots(local.batch) @ local.unknowns


class InertiaEstimator(EstimatorPart):
    terms = (UpwindTerm(),)
