"""The estimator's terms, weighted so that each is about the energy of the error that it stands for.

η is right only up to factors that grow with the degree, and with a cell's length over its width. A bar needs them:

- A jump [r] has to be bridged inside the cells. The bridge is as thin as they are wide across the face, or as the face
  is narrow, and k + 1 times thinner still for a polynomial's finest wave. So that width takes the place of h_F.
- A divergence has to be undone inside its cell, which costs k + 1 times its square.
"""

from __future__ import annotations

from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...core.arrays import Array, dot, transposed
from ...estimator.residual import inner_products, residuals_of
from ...mesh.geometry import Geometry
from ...physics.table import physics_of
from ...scheme.flow import Flow
from ...scheme.residuals import Residual
from .norms import length_over_width

# A bridge over the width w costs ‖[r]‖²/w on the boundary. Inside, each of two cells bridges half of the jump.
SHARE_INSIDE = 1 / 4


def bridge_widths(geometry: Geometry) -> Array:
    """(faces,): the mean width of a face's cells across it; or the face's own least width, if that is less."""
    sides = geometry.face_twin[geometry.cell_faces.values]
    counts = np.bincount(sides, minlength=geometry.face_count)[geometry.face_twin]
    across = np.bincount(sides, geometry.side_half_width, geometry.face_count)[geometry.face_twin] / counts
    least_variance = np.linalg.eigvalsh(geometry.face_axes @ transposed(geometry.face_axes))[:, 0]
    return 2 * np.minimum(across, np.sqrt(3 * np.maximum(least_variance, 1e-14 * geometry.face_diameter**2)))


def passage_widths(flow: Flow, dual: Flow) -> Array:
    """(faces,): the face's diameter over L/w, the length over the width of the passage that its cells lie in.

    The pressure tells L/w. It is 1 in the thin cells at an edge, whose jumps are bridged across all of them at once.
    """
    geometry = flow.geometry
    ratio = np.maximum(length_over_width(flow), length_over_width(dual))
    cells = geometry.joined_face_cells[geometry.face_twin]
    return geometry.face_diameter / np.where(cells >= 0, ratio[cells], 1).max(axis=1)


def _jump_scales(flow: Flow, dual: Flow) -> Array:
    """(faces,): the factors from the estimator's weighted jumps to those with the weight ν (k + 1)/width."""
    geometry = flow.geometry
    viscosity = flow.viscosity
    cells = geometry.joined_face_cells[geometry.face_twin]
    softer = viscosity.factor * np.where(cells >= 0, (viscosity.mean * viscosity.girth)[cells], np.inf).min(axis=1)
    further = sum(physics.estimator.jump_weights(flow, cells) for physics in physics_of(flow.data))
    share = np.where(cells[:, 1] < 0, 1, SHARE_INSIDE)
    wanted = share * softer * (flow.space.p + 1) / np.maximum(bridge_widths(geometry), passage_widths(flow, dual))
    return np.sqrt(wanted / (softer / geometry.face_diameter + further))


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
        scales = _jump_scales(flow, dual)
        ours = dict(residuals_of(flow))
        theirs = dict(residuals_of(dual))
        for residuals in (ours, theirs):
            by_batch = zip(flow.operators.batches, residuals["jump"], strict=True)
            residuals["jump"] = [Residual(own.cells, scales[batch.faces, None] * own.values) for batch, own in by_batch]
        self._jumps = ours["jump"], theirs["jump"]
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
