"""A small step's flow and duals again, on the same mesh at the next degree. A goal's bar is checked against them."""

from __future__ import annotations

import warnings
from collections.abc import Callable
from dataclasses import replace

from ..core.checks import MAX_DEGREE
from ..estimator.protocol import Indicators
from ..estimator.residual import estimate_of
from ..goals.bar.protocol import Estimated
from ..method import Method
from ..physics.curved.boundary import too_coarse_for_gaps
from ..physics.inertia.newton import NoSteadyFlow
from ..scheme.discretization import Discretization
from ..scheme.flow import Dual, Flow
from ..scheme.solving import flows_of
from ..solvers.krylov import SolverError
from ..space.spaces import HHOStokesSpace
from .transfer import transferred

MOST_UNKNOWNS = 50_000  # of the second solve, which then takes about a second. Large runs keep their speed


def _next_space(space: HHOStokesSpace) -> HHOStokesSpace | None:
    """The space of degree k + 1 on the same mesh, or None if that is too large or unsound.

    It takes the "scaled" stabilisation, which suits high degrees. A user's own may fit one degree only.
    """
    degree = space.p + 1
    if degree > MAX_DEGREE[space.GD] or too_coarse_for_gaps(space.geometry, degree).any():
        return None
    following = HHOStokesSpace(space.mesh, degree, "scaled", geometry=space.geometry)
    return following if following.number_of_global_dofs() <= MOST_UNKNOWNS else None


def _estimated(flow: Flow) -> Estimated:
    estimate = estimate_of(flow)
    return Estimated(flow, Indicators(estimate.eta, estimate.oscillation))


def with_next_degree(
    method: Method, step: list[Estimated], duals_of: Callable[[Discretization], list[Dual]], tolerance: float | None
) -> list[Estimated]:
    """A step's flow and duals, each with its `next_degree` if that can be had. Otherwise the step's own bar serves."""
    flow = step[0].flow
    space = _next_space(flow.space)
    if space is None:
        return step
    try:
        with flow.comm.together(), warnings.catch_warnings():
            warnings.simplefilter("ignore", UserWarning)  # the step has given them
            discrete = method.discretize(space, flow.comm)
            guess = None if discrete.data.is_linear else transferred(flow, discrete)
            flows = flows_of(discrete, duals_of(discrete), tolerance, guess)
    except (SolverError, NoSteadyFlow, ValueError):  # the last for want of memory, or cells too thin for the degree
        return step
    return [replace(own, next_degree=_estimated(other)) for own, other in zip(step, flows, strict=True)]
