"""The error bar on a goal J(u_h), from the flow u and its dual z.

J(u) − J(u_h) is about the energy product of the errors in u and in z. The bar is the sum of these parts:

    terms        Σ weight |(term of u, term of z)| over the estimator's terms. Each inner product keeps its sign
                 over the whole mesh, so that what cancels in the error cancels in the bar
    singular     η_T η*_T on the cells at singular corners and edges, with η* the dual's indicator
    necks        the same, many times over, on the cells that span a narrow passage. `necks` says how many
    gaps         what conditions lose on their way to curved faces, from `gap_error`
    read off     η_T times the goal's own weight, where J is read off r
    data         osc_T times the part of z of degree k + 1, which is all that the oscillation acts on; and the data
                 that are missed, or integrated wrongly, times all of z

Where a friction has a viscosity ν(γ), the sum is scaled up by `_lagged_friction_factor`.

A signed sum belongs to no cell. For marking, it is spread in proportion to the products of the two flows' norms.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...base.arrays import EPS, Array, squares
from ...estimator import residual
from ...estimator.protocol import Indicators
from ...estimator.residual import estimate_of, inner_products, residuals_of
from ...quantities.singular_ridges import cells_at_ridges, singular_ridges
from ...scheme.curved import gap_ratios
from ...scheme.flow import Flow
from ..protocol import Goal
from .gaps import carried_flux_error, carried_velocity_error, slenderness, traction_gaps
from .necks import neck_weights
from .norms import magnitude, pressure_variations, scaled_norms
from .quadrature import quadrature_indicators
from .shape import patch_error

# These, and the terms' weights, keep the least bar at 1.2 times the error on the tuned half of `benchmarks/bars.py`.
BY_CHANCE = 0.06  # of the root of the cells' squared products: the signed sums may cancel more than the error does
AT_SINGULARITY = 0.25  # times k + 1. There η misses more of the error, the higher the degree is
CARRIED_VELOCITY = 6.0  # over k + 1
CARRIED_BY_CHANCE = 0.35
PRESSURE_BY_CHANCE = 0.006  # times (k + 1)², which is how steeply a polynomial may grow across the gap
CARRIED_TRACTION = 3.0
SHAPE_QUADRATURE = 1e-9  # of the product of the energy norms, on the coarsest meshes
READ_OFF = 0.5
DATA_SAFETY = 3.0  # two rules may differ by less than either errs
SOLVE_ROUND_OFF = 100 * EPS  # of the product of the two flows' magnitudes
VALUE_ROUND_OFF = 1e-12  # of the value, which is a sum over many faces

# These were set on other problems than the tuned half, so that the bar holds there.
IN_NECKS = 2.5  # times `neck_weights`, for bodies that nearly touch a wall
CARRIED_FLUX = 2.0  # times `carried_flux_error`, for narrow curved passages
USUAL_SOLVES = 6  # of Newton's method, where the friction's derivative is small


@dataclass(frozen=True, eq=False)
class GoalError:
    """The parts of the error bar on a goal."""

    discretization: Array  # (cells,) refinement lessens it
    linear_solve: float  # a tighter tolerance lessens it
    round_off: float  # nothing does
    shape: float  # only a truer mesh lessens it

    @property
    def total(self) -> float:
        return float(self.discretization.sum() + self.linear_solve + self.round_off + self.shape)

    @property
    def is_at_round_off(self) -> bool:
        return bool(self.discretization.sum() <= self.round_off)


@dataclass(frozen=True, eq=False)
class Estimated:
    """A flow with its indicators."""

    flow: Flow
    indicators: Indicators

    @cached_property
    def quadrature_errors(self) -> Array:
        return quadrature_indicators(self.flow)


def _spread(total: float, sizes: Array) -> Array:
    """Shares (cells,) of a total, in proportion to some sizes."""
    return sizes * (total / (sizes.sum() or 1))


def _of_both_errors(primal: Estimated, dual: Estimated) -> Array:
    """The first three parts above (cells,)."""
    flow = primal.flow
    ours = residuals_of(flow)
    theirs = residuals_of(dual.flow)
    terms = [term for term in residual.TERMS if term.applies(flow)]
    signed_sums = [inner_products(flow, ours[term.name], theirs[term.name]).sum() for term in terms]
    of_terms = sum(term.weight_for(flow) * abs(total) for term, total in zip(terms, signed_sums, strict=True))

    products = primal.indicators.eta * dual.indicators.eta
    own_products = estimate_of(flow).eta * estimate_of(dual.flow).eta
    users_scale = products.sum() / (own_products.sum() or 1)  # 1, unless the indicators are a user's
    smooth = _spread(users_scale * of_terms + BY_CHANCE * float(np.linalg.norm(products)), products)
    is_singular = cells_at_ridges(flow.geometry.whole, singular_ridges(flow.data))
    singular = AT_SINGULARITY * (flow.space.p + 1) * is_singular * products
    in_necks = IN_NECKS * neck_weights(flow, dual.flow) * products
    return smooth + singular + in_necks


def _of_gaps(goal: Goal, primal: Estimated, z: Flow) -> Array:
    """The fourth part (cells,). A carried velocity errs against z's stress, and a carried traction against z itself."""
    flow = primal.flow
    eta = primal.indicators.eta
    order = flow.space.p + 1
    in_gaps = eta * gap_ratios(flow.geometry)
    products = in_gaps * estimate_of(z).energy
    of_velocity = CARRIED_VELOCITY / order * carried_velocity_error(flow, z)
    of_velocity += CARRIED_FLUX * carried_flux_error(flow, z)
    of_velocity += CARRIED_BY_CHANCE * float(np.linalg.norm(products))
    of_velocity += PRESSURE_BY_CHANCE * order**2 * float(np.linalg.norm(in_gaps * pressure_variations(z)))
    # Where r is exact, only the quadrature on the shape errs. That is of first order in η, but small.
    energies = estimate_of(flow).energy @ estimate_of(z).energy
    of_velocity += min(DATA_SAFETY * products.sum(), SHAPE_QUADRATURE * energies)
    stress_error = np.hypot(eta, primal.indicators.oscillation)
    long_faces = np.sqrt(slenderness(flow.geometry))  # a thin cell has more face for its volume
    dual_size = long_faces * scaled_norms(z, z.cell_velocity) + goal.traction_weights(flow)
    of_traction = stress_error * traction_gaps(flow) * dual_size
    return _spread(of_velocity, products) + CARRIED_TRACTION * of_traction


def _of_data(goal: Goal, primal: Estimated, z: Flow, unresolved: Array) -> Array:
    """The last part (cells,)."""
    flow = primal.flow
    rough = scaled_norms(z, z.reconstruction[:, z.cell_velocity.shape[1] :])
    whole = estimate_of(z).energy + scaled_norms(z, z.cell_velocity) + goal.data_weights(flow)
    whole += np.sqrt(squares(z.cell_pressure) * flow.viscosity.stress_weight)
    return primal.indicators.oscillation * rough + DATA_SAFETY * (unresolved + primal.quadrature_errors) * whole


def _cell_errors(goal: Goal, primal: Estimated, dual: Estimated, unresolved: Array) -> Array:
    """The sum above (cells,)."""
    read_off = READ_OFF * primal.indicators.eta * goal.direct_weights(primal.flow)
    of_data = _of_data(goal, primal, dual.flow, unresolved)
    return _of_both_errors(primal, dual) + _of_gaps(goal, primal, dual.flow) + read_off + of_data


def _lagged_friction_factor(flow: Flow) -> float:
    """max(solves / USUAL_SOLVES, 1)², for a friction whose ν depends on the shear rate. It is 1 for other flows.

    Newton's matrix leaves out the derivative of the friction's ν, and the dual is solved with that matrix. The more
    that derivative matters, the more solves Newton's method takes, and the less the dual can be trusted.
    """
    if not (flow.data.law and flow.viscosity.friction):
        return 1.0
    return max(flow.report.linear_solves / USUAL_SOLVES, 1) ** 2


def goal_error(
    goal: Goal, value: float, primal: Estimated, dual: Estimated, unresolved: Array, linear_tolerance: float
) -> GoalError:
    """`unresolved` (cells,) indicates data that the mesh misses. `linear_tolerance` is 0 for a solve to round-off."""
    scale = magnitude(primal.flow) * magnitude(dual.flow)
    energies = float(np.linalg.norm(estimate_of(primal.flow).energy) * np.linalg.norm(estimate_of(dual.flow).energy))
    return GoalError(
        discretization=_lagged_friction_factor(primal.flow) * _cell_errors(goal, primal, dual, unresolved),
        linear_solve=linear_tolerance * scale + primal.flow.report.remainder * energies,
        round_off=SOLVE_ROUND_OFF * scale + VALUE_ROUND_OFF * abs(value),
        shape=patch_error(primal.flow, dual.flow),
    )
