"""The linear solve with all that a problem adds around it, and Newton's method around that."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..base import progress
from ..solvers.krylov import SolverError
from .discretization import Discretization, Nonlinearity, Solve
from .factored import Factored
from .flow import Flow, Forcing, Guess

MOST_SOLVES = 100  # of Newton's method


def _wrapped(solve: Solve, discrete: Discretization) -> Solve:
    for part in discrete.parts:
        solve = part.around(solve, discrete)
    return solve


def linear_flows(
    discrete: Discretization, duals: Sequence[Forcing], tolerance: float | None, guess: Guess | None
) -> list[Flow]:
    """As `flows_of`, with the form as it stands."""
    for part in discrete.parts:
        duals = [part.dual(forcing) for forcing in duals]
    factored = Factored(discrete, tolerance)
    solve = _wrapped(factored.solve, discrete)
    if factored.form.is_symmetric or not duals:
        return solve([discrete.forcing, *duals], guess)
    return solve([discrete.forcing], guess) + _wrapped(factored.solve_adjoint, discrete)(duals, None)


def _newtons_flows(
    discrete: Discretization,
    nonlinearities: list[Nonlinearity],
    duals: Sequence[Forcing],
    tolerance: float | None,
    guess: Guess | None,
) -> list[Flow]:
    """Solve the problem that is linearised at each term's state, until little is left of all of them."""
    for count in range(1 + sum(own.solves for own in nonlinearities), MOST_SOLVES + 1):
        progress.now.newton_step = count
        linear = discrete
        for own in nonlinearities:
            linear = own.linearized(linear)
        flow, *dual_flows = linear_flows(linear, duals, tolerance, guess)
        left = [own.remainder(flow, dual_flows) for own in nonlinearities]
        if all(remainder.is_small for remainder in left):
            report = flow.report._replace(linear_solves=count, remainder=sum(remainder.size for remainder in left))
            return [replace(flow, report=report), *dual_flows]
        for own in nonlinearities:
            own.advance()
        guess = Guess(flow.face_velocity, flow.cell_pressure, flow.viscosity.field, np.arange(flow.geometry.cell_count))
    worst = int(np.argmax([remainder.size for remainder in left]))
    raise SolverError(
        f"Newton's method for {nonlinearities[worst].name} did not converge: {left[worst].size:.1e} of the stress is "
        f"left after {MOST_SOLVES} solves. {nonlinearities[worst].advice}"
    )


def flows_of(
    discrete: Discretization, duals: Sequence[Forcing] = (), tolerance: float | None = None, guess: Guess | None = None
) -> list[Flow]:
    """The problem's flow, and then those of the `duals`, which take the transpose of its matrix, or of Newton's."""
    nonlinearities = [own for physics in discrete.physics for own in physics.nonlinearities(discrete, tolerance, guess)]
    if not nonlinearities:
        return linear_flows(discrete, duals, tolerance, guess)
    try:
        return _newtons_flows(discrete, nonlinearities, duals, tolerance, guess)
    finally:
        progress.now.newton_step = None
