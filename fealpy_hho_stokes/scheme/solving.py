"""All that a problem adds around the linear solve of the paper's equations."""

from __future__ import annotations

from collections.abc import Sequence

from ..physics.flow_rates.superposition import FlowRates
from ..physics.shear.newton import Newton
from .discretization import Discretization, Guess
from .flow import Flow, Forcing


def _linear_flows(
    discrete: Discretization, forcings: Sequence[Forcing], tolerance: float | None, guess: Guess | None
) -> list[Flow]:
    solver = FlowRates(discrete) if discrete.data.flow_rates else discrete
    own, *others = forcings
    flows = solver.solve([own, *map(discrete.free_motions.balanced, others)], tolerance, guess)
    return [discrete.without_free_motions(flow) for flow in flows]


def flows_of(
    discrete: Discretization, others: Sequence[Forcing] = (), tolerance: float | None = None, guess: Guess | None = None
) -> list[Flow]:
    """The problem's flow, and then the flows of `others`, which have the same matrix."""
    if discrete.data.law:
        return Newton(discrete, _linear_flows, tolerance).flows(others, guess)
    return _linear_flows(discrete, [discrete.forcing, *others], tolerance, guess)
