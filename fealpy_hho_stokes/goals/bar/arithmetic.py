"""What the solvers leave, and round-off. Both are relative to the product of the two flows' magnitudes."""

from __future__ import annotations

import numpy as np

from ...core.arrays import EPS, squares
from ...estimator.residual import estimate_of
from ...scheme.flux_balance import blur_of_normals
from .norms import magnitude
from .protocol import Evidence

SOLVE_ROUND_OFF = 100 * EPS
VALUE_ROUND_OFF = 1e-12  # of the value, which is a sum over many faces


def solve_scale(evidence: Evidence) -> float:
    """A pressure that all open boundaries share costs the flow no digits. The dual's acts on each error in mass."""
    dual = evidence.dual.flow
    common = dual.boundary.common_pressure**2 @ (dual.geometry.cell_measure * dual.viscosity.stress_weight)
    return magnitude(evidence.flow) * float(np.sqrt(magnitude(dual) ** 2 + common))


class LinearSolve:
    """A tighter tolerance lessens it."""

    name = "linear_solve"

    def size(self, evidence: Evidence) -> float:
        flow = evidence.flow
        dual = evidence.dual.flow
        energies = float(np.linalg.norm(estimate_of(flow).energy) * np.linalg.norm(estimate_of(dual).energy))
        return evidence.linear_tolerance * solve_scale(evidence) + flow.report.remainder * energies


def _from_normals(evidence: Evidence) -> float:
    """√Σ_F (θ_F (‖u_F‖ ‖t*_F‖ + ‖t_F‖ ‖z_F‖))², for the angles θ by which round-off turns the boundary's normals."""
    flow = evidence.flow
    dual = evidence.dual.flow
    faces = flow.boundary.faces
    powers = np.sqrt(squares(flow.face_velocity[faces]) * squares(dual.traction))
    powers += np.sqrt(squares(dual.face_velocity[faces]) * squares(flow.traction))
    girth = flow.geometry.girth(flow.geometry.face_center[faces])
    return float(np.linalg.norm(blur_of_normals(flow.boundary) * girth * powers))


class RoundOff:
    """Nothing lessens it."""

    name = "round_off"

    def size(self, evidence: Evidence) -> float:
        return SOLVE_ROUND_OFF * solve_scale(evidence) + VALUE_ROUND_OFF * abs(evidence.value) + _from_normals(evidence)
