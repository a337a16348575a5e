"""The linear solve with all that a problem adds around it, and Newton's method around that."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..base import progress
from ..core.arrays import squares
from ..solvers.krylov import SolverError
from .discretization import Discretization, Nonlinearity, Remainder, Solve
from .factored import Factored
from .flow import Flow, Forcing, Guess
from .form import Form

MOST_SOLVES = 100  # of Newton's method
LARGEST_ESTIMATE = 0.02  # so that a very coarse mesh still gets the flow of its own equations


def relative_estimate(flow: Flow, energy: float, unresolved: float = 0.0) -> float:
    """About η over the root of the flow's `energy`, from η_s and further squares. Newton's method stops below it."""
    stabilization = np.zeros(1)
    for batch in flow.operators.batches:
        unknowns = batch.gather(flow.cell_velocity, flow.face_velocity)
        differences = batch.differences(unknowns, flow.reconstruction[batch.cells])
        stabilization += flow.viscosity.factor * flow.viscosity.weights(batch.cells).ravel() @ squares(differences)
    return min(float(np.sqrt((flow.comm.sum(stabilization)[0] + unresolved) / energy)), LARGEST_ESTIMATE)


def _wrapped(solve: Solve, discrete: Discretization, form: Form) -> Solve:
    for part in discrete.parts:
        solve = part.around(solve, discrete, form)
    return solve


def _prepared(discrete: Discretization, duals: Sequence[Forcing]) -> list[Forcing]:
    for part in discrete.parts:
        duals = [part.dual(forcing) for forcing in duals]
    return list(duals)


def _dual_flows(factored: Factored, duals: Sequence[Forcing]) -> list[Flow]:
    solve = _wrapped(factored.solve_adjoint, factored.discrete, factored.form.transposed())
    return solve(_prepared(factored.discrete, duals), None) if duals else []


def linear_flows(factored: Factored, duals: Sequence[Forcing] = (), guess: Guess | None = None) -> list[Flow]:
    """As `flows_of`, with the form as it stands. If that is symmetric, all go through their steps together."""
    discrete = factored.discrete
    solve = _wrapped(factored.solve, discrete, factored.form)
    if factored.form.is_symmetric:
        return solve([discrete.forcing, *_prepared(discrete, duals)], guess)
    return solve([discrete.forcing], guess) + _dual_flows(factored, duals)


def _newtons_flows(
    discrete: Discretization,
    nonlinearities: list[Nonlinearity],
    duals: Sequence[Forcing],
    tolerance: float | None,
    guess: Guess | None,
) -> list[Flow]:
    """Solve the problem that is linearised at each term's state, until little is left of all of them."""
    early_duals = duals if any(own.needs_duals for own in nonlinearities) else ()
    left = [Remainder(np.inf, False)] * len(nonlinearities)
    for count in range(1 + sum(own.solves for own in nonlinearities), MOST_SOLVES + 1):
        progress.now.newton_step = count
        linear = discrete
        for own in nonlinearities:
            linear = own.linearized(linear)
        factored = Factored(linear, tolerance)
        try:
            flow, *dual_flows = linear_flows(factored, early_duals, guess)
        except SolverError:
            if not any(own.retreat() for own in nonlinearities):
                raise
            continue
        left = [own.remainder(flow, dual_flows) for own in nonlinearities]
        if all(remainder.is_small for remainder in left):
            break
        for own in nonlinearities:
            own.advance()
        guess = Guess(flow.face_velocity, flow.cell_pressure, flow.viscosity.field, np.arange(flow.geometry.cell_count))
    else:
        worst = max(i for i, remainder in enumerate(left) if not remainder.is_small)
        raise nonlinearities[worst].failure(left[worst].size, MOST_SOLVES)

    if duals and (left_out := [tangent for own in nonlinearities for tangent in own.dual_tangents(flow)]):
        dual_flows = _dual_flows(Factored(linear.changed(tangents=(*linear.tangents, *left_out)), tolerance), duals)
    elif not early_duals:
        dual_flows = _dual_flows(factored, duals)
    report = flow.report._replace(linear_solves=count, remainder=sum(remainder.size for remainder in left))
    return [replace(flow, report=report), *dual_flows]


def flows_of(
    discrete: Discretization, duals: Sequence[Forcing] = (), tolerance: float | None = None, guess: Guess | None = None
) -> list[Flow]:
    """The problem's flow, and then those of the `duals`, which take the transpose of its matrix, or of Newton's."""
    nonlinearities = [own for physics in discrete.physics for own in physics.nonlinearities(discrete, tolerance, guess)]
    if not nonlinearities:
        return linear_flows(Factored(discrete, tolerance), duals, guess)
    try:
        return _newtons_flows(discrete, nonlinearities, duals, tolerance, guess)
    finally:
        progress.now.newton_step = None
