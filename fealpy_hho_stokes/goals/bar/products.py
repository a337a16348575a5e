"""The estimator's terms, weighted so that each is about the energy of the error that it stands for.

η is right only up to factors that grow with the degree, and with a cell's length over its width. A bar needs them:

- A jump [r] has to be bridged inside the cells. That costs the more, the larger its wavenumber κ along the face is, and
  the smaller the width D of the passage. So (κ + ACROSS/D)/BRIDGE takes the place of 1/h_F. The cells' own widths play
  no part: a thin cell in the open follows its neighbours at no cost.
- A divergence has to be undone inside its cell, which costs k + 1 times its square.
"""

from __future__ import annotations

from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...core.arrays import TINY, Array, dot, squares
from ...core.operators import CellOperators
from ...estimator.residual import inner_products, residuals_of
from ...physics.table import physics_of
from ...scheme.flow import Flow
from ...scheme.residuals import Residual
from .norms import length_over_width

ACROSS = 20  # a bridge without divergence needs a flow back through the passage, as a channel's 12 ν/D² shows
BRIDGE = 5  # keeps the weight near the estimator's on a sound cell, where κ and ACROSS/D are several times 1/h_F
SHARE_INSIDE = 1 / 4  # on the boundary one cell bridges the whole jump. Inside, each of two bridges half of it


def passage_widths(flow: Flow) -> Array:
    """D (faces,), as the wider of a face's cells tells it.

    Along a cell of length L in a passage, the pressure changes by L/D times the viscous stress. D is at least the
    cell's width across the face, and at most its diameter.
    """
    geometry = flow.geometry
    sides = geometry.cell_faces
    of_sides = np.maximum((geometry.cell_diameter / length_over_width(flow))[sides.row], 2 * geometry.side_half_width)
    widths = np.zeros(geometry.face_count)
    np.maximum.at(widths, geometry.face_twin[sides.values], of_sides)
    return widths[geometry.face_twin]


def _wavenumbers(flow: Flow, batch: CellOperators, jumps: Residual) -> Array:
    """‖∇_F [r]‖ / ‖[r]‖ (n, m) on the faces of a batch."""
    faces = batch.faces.ravel()
    basis = flow.operators.face_basis
    coefficients = jumps.values[..., :-1].reshape(len(faces), -1, batch.dim)
    gradient = basis.take(faces).combine(coefficients, basis.degree).gradient()
    at_nodes = gradient(np.arange(len(faces)), basis.nodes @ flow.geometry.face_axes[faces])
    ratios = squares(basis.from_values[faces] @ at_nodes) / np.maximum(squares(coefficients), TINY)
    return np.sqrt(ratios).reshape(batch.faces.shape)


def _bridged_jumps(flow: Flow, dual: Flow) -> tuple[list[Residual], list[Residual]]:
    """The two flows' jumps, with the weight above in place of the estimator's. κ is the geometric mean of theirs."""
    geometry = flow.geometry
    viscosity = flow.viscosity
    cells = geometry.joined_face_cells[geometry.face_twin]
    softer = viscosity.factor * np.where(cells >= 0, (viscosity.mean * viscosity.girth)[cells], np.inf).min(axis=1)
    further = sum(physics.estimator.jump_weights(flow, cells) for physics in physics_of(flow.data))
    factor = np.where(cells[:, 1] < 0, 1, SHARE_INSIDE) * softer / (softer / geometry.face_diameter + further)
    across = ACROSS / passage_widths(dual)
    ours = []
    theirs = []
    for batch, *both in zip(
        flow.operators.batches, residuals_of(flow)["jump"], residuals_of(dual)["jump"], strict=True
    ):
        along = np.sqrt(_wavenumbers(flow, batch, both[0]) * _wavenumbers(flow, batch, both[1]))
        scale = np.sqrt(factor[batch.faces] * (along + across[batch.faces]) / BRIDGE)[..., None]
        ours.append(Residual(batch.cells, scale * both[0].values))
        theirs.append(Residual(batch.cells, scale * both[1].values))
    return ours, theirs


class Pair(NamedTuple):
    """One term's inner products, each (cells,)."""

    primal: Array  # of the flow with itself
    mixed: Array  # of the flow with its dual. It has a sign
    dual: Array

    def times(self, factor: float) -> Pair:
        return Pair(*(factor * part for part in self))


def _pair(flow: Flow, ours: list[Residual], theirs: list[Residual]) -> Pair:
    return Pair(*(inner_products(flow, *two) for two in ((ours, ours), (ours, theirs), (theirs, theirs))))


class Products:
    """`terms` has a Pair for each of the estimator's terms, by name."""

    def __init__(self, flow: Flow, dual: Flow) -> None:
        self._flow = flow
        self._jumps = _bridged_jumps(flow, dual)
        ours = residuals_of(flow) | {"jump": self._jumps[0]}
        theirs = residuals_of(dual) | {"jump": self._jumps[1]}
        self.terms = {name: _pair(flow, ours[name], theirs[name]) for name in ours}
        self.terms["divergence"] = self.terms["divergence"].times(flow.space.p + 1)

    @cached_property
    def errors(self) -> Array:
        """e_T (cells,), the size of the flow's error."""
        return np.sqrt(sum(pair.primal for pair in self.terms.values()))

    @cached_property
    def dual_errors(self) -> Array:
        """e*_T (cells,)."""
        return np.sqrt(sum(pair.dual for pair in self.terms.values()))

    @property
    def sizes(self) -> Array:
        """e_T e*_T (cells,)."""
        return self.errors * self.dual_errors

    def of_mass(self) -> Array:
        """The same for the errors in the balance of mass alone: the divergence, and the jumps across the faces."""

        def across(jumps: list[Residual]) -> list[Residual]:
            parts = []
            for batch, own in zip(self._flow.operators.batches, jumps, strict=True):
                vectors = own.values[..., :-1].reshape(*batch.faces.shape, -1, batch.dim)
                parts.append(Residual(own.cells, dot(vectors, batch.normal[:, :, None])))
            return parts

        jumps = _pair(self._flow, *map(across, self._jumps))
        divergence = self.terms["divergence"]
        return np.sqrt((jumps.primal + divergence.primal) * (jumps.dual + divergence.dual))
