"""What the mesh misses of the forces, the boundary values and the materials.

The scheme sees only π f and π t. So a goal lacks (f − π f, z) + (t − π t, z), which is known with its sign as far as z
is known. Data that are integrated wrongly, or missed altogether, act on all of z.
"""

from __future__ import annotations

from typing import ClassVar

import numpy as np

from ...core.arrays import Array, chunks, dot, squares, transposed
from ...core.monomials import degrees
from ...core.quadrature import face_rule
from ...estimator.residual import estimate_of
from ...scheme.flow import Flow
from ...scheme.robust_load import RobustLoad
from .norms import scaled_norms
from .protocol import Evidence, WeightedPart, by_chance, signed_sum
from .quadrature import NUMBERS_PER_FACE
from .unresolved_data import part_of_viscosity


def _missed_tractions(flow: Flow, dual: Flow) -> Array:
    """(t − π t, r*) (cells,), from the part of t of degree k + 1."""
    geometry = flow.geometry
    boundary = flow.boundary
    size = flow.operators.face_size
    total = np.zeros(geometry.cell_count)
    for faces in chunks(boundary.faces[boundary.traction[:, size:].any(axis=(1, 2))], NUMBERS_PER_FACE):
        rule = face_rule(geometry, faces, 2 * flow.space.p + 3)
        rows = boundary.rows(rule.entity)
        cells = geometry.face_cells[rule.entity, 0]
        missed = transposed(boundary.basis(rows, rule.offset)[:, size:]) @ boundary.traction[rows, size:]
        power = dot(missed, dual.velocity_at(cells, rule.points))
        total += np.bincount(cells, dot(power, rule.weights * geometry.girth(rule.points)), len(total))
    return total


def _by_degree(flow: Flow, coefficients: Array) -> Array:
    """The norms (cells, k + 1) of the parts of each degree, of polynomials (cells, c, d)."""
    has_degree = degrees(flow.geometry.dim, flow.space.p)[:, None] == np.arange(flow.space.p + 1)
    return np.sqrt(dot(coefficients, coefficients) @ has_degree)


class MissedData(WeightedPart):
    name = "data"
    weights: ClassVar[dict[str, float]] = {
        "signed": 1.3,
        "against errors": 0.25,
        "robust": 0.9,
        "hidden viscosity": 1.0,
        "quadrature": 3.0,  # two rules may differ by less than either errs
    }

    def terms(self, evidence: Evidence) -> dict[str, Array]:
        """The signed sum above, osc_T e*_T by chance, and the errors of the data's integrals against all of z."""
        flow = evidence.flow
        z = evidence.dual.flow
        oscillation = evidence.primal.indicators.oscillation
        force = evidence.primal.force_errors
        terms = {"against errors": by_chance(oscillation * evidence.products.dual_errors)}
        if isinstance(flow.load, RobustLoad):  # it sees a gradient whole, so only its own oscillation tells the rest
            highest_degree = scaled_norms(z, z.reconstruction[:, z.cell_velocity.shape[1] :])
            terms["robust"] = oscillation * highest_degree / (flow.space.p + 1)
        else:
            missed = np.einsum("nai,nai->n", force.missed, z.reconstruction) + _missed_tractions(flow, z)
            terms["signed"] = signed_sum(missed)

        whole = estimate_of(z).energy + scaled_norms(z, z.cell_velocity) + evidence.goal.data_weights(flow)
        whole += np.sqrt(squares(z.cell_pressure) * flow.viscosity.stress_weight)
        of_force = flow.viscosity.girth * dot(_by_degree(flow, force.quadrature), _by_degree(flow, z.cell_velocity))
        hidden_viscosity = part_of_viscosity(flow, evidence.unresolved)  # it acts on the dual's strain alone
        others = np.sqrt(evidence.unresolved**2 - hidden_viscosity**2) + evidence.primal.boundary_errors
        at_stake = np.hypot(estimate_of(flow).energy, evidence.products.errors)
        at_stake *= np.hypot(estimate_of(z).energy, evidence.products.dual_errors)
        terms["quadrature"] = of_force + others * whole + evidence.primal.material_errors * at_stake
        terms["hidden viscosity"] = hidden_viscosity * estimate_of(z).energy
        return terms
