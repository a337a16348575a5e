"""The linear solve with all that a problem adds around it, and Newton's method around that."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..base import progress
from ..core.arrays import squares
from ..solvers.krylov import SolverError
from ..solvers.routes import KeptFactor
from .discretization import Discretization, Nonlinearity, Remainder, Solve
from .factored import Factored
from .flow import Dual, Flow, Forcing, Guess
from .form import Form

MOST_SOLVES = 100  # of Newton's method
ROUGH_PART = 1e-3  # of the size that the next step should have, which is the last one's squared
SMALL_CHANGE = 0.1  # after a larger step, the last factor is no good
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


def _dual_flows(factored: Factored, duals: Sequence[Dual], flow: Flow) -> list[Flow]:
    forcings = [dual if isinstance(dual, Forcing) else dual(flow) for dual in duals]
    solve = _wrapped(factored.solve_adjoint, factored.discrete, factored.form.transposed())
    return solve(_prepared(factored.discrete, forcings), None) if duals else []


def linear_flows(factored: Factored, duals: Sequence[Dual] = (), guess: Guess | None = None) -> list[Flow]:
    """As `flows_of`, with the form as it stands. If that is symmetric, all go through their steps together."""
    discrete = factored.discrete
    solve = _wrapped(factored.solve, discrete, factored.form)
    known = [dual for dual in duals if isinstance(dual, Forcing)]
    if factored.form.is_symmetric and len(known) == len(duals):
        return solve([discrete.forcing, *_prepared(discrete, known)], guess)
    (flow,) = solve([discrete.forcing], guess)
    return [flow, *_dual_flows(factored, duals, flow)]


def _as_guess(flow: Flow) -> Guess:
    return Guess(flow.face_velocity, flow.cell_pressure, flow.viscosity.field, np.arange(flow.geometry.cell_count))


class _Newton:
    """Solves the problem that is linearised at each term's state, until little is left of all of them."""

    def __init__(
        self, discrete: Discretization, terms: list[Nonlinearity], duals: Sequence[Dual], tolerance: float | None
    ) -> None:
        """The last linear solve, and those of the `duals`, go to the relative residual `tolerance`."""
        self.discrete = discrete
        self.terms = terms
        self.duals = duals
        self.early_duals = duals if any(term.needs_duals for term in terms) else ()
        self.tolerance = tolerance
        self.kept = KeptFactor()
        self.left = [Remainder(np.inf, False)] * len(terms)

    def _linearized(self) -> Factored:
        """The next linear problem. While the steps are large, it is solved roughly, and with a factor of its own."""
        linear = self.discrete
        for term in self.terms:
            linear = term.linearized(linear)
        changes = [term.change for term in self.terms if term.change is not None]
        if len(changes) < len(self.terms):
            return Factored(linear, self.tolerance, self.kept)
        if max(changes) > SMALL_CHANGE:
            self.kept.forget()
        return Factored(linear, max(ROUGH_PART * min(max(changes), 1) ** 2, self.tolerance or 0), self.kept)

    def _solved(self, factored: Factored, guess: Guess | None) -> list[Flow]:
        flows = linear_flows(factored, self.early_duals, guess)
        self.left = [term.remainder(flows[0], flows[1:]) for term in self.terms]
        return flows

    @property
    def _has_converged(self) -> bool:
        return all(remainder.is_small for remainder in self.left)

    def _step(self, guess: Guess | None) -> list[Flow]:
        """The next flow; and with it the duals, if it is the last."""
        factored = self._linearized()
        flow, *dual_flows = self._solved(factored, guess)
        if self._has_converged and factored.tolerance != self.tolerance:
            factored.tolerance = self.tolerance
            flow, *dual_flows = self._solved(factored, _as_guess(flow))
        if not (self._has_converged and self.duals):
            return [flow]
        linear = factored.discrete
        for term in self.terms:
            linear = term.for_duals(linear, flow)
        if linear is not factored.discrete:
            factored = Factored(linear, self.tolerance, self.kept)
            dual_flows = []
        return [flow, *(dual_flows or _dual_flows(factored, self.duals, flow))]

    def flows(self, guess: Guess | None) -> list[Flow]:
        for count in range(1 + sum(term.solves for term in self.terms), MOST_SOLVES + 1):
            progress.now.newton_step = count
            try:
                flow, *dual_flows = self._step(guess)
            except SolverError as error:
                if self._has_converged or not any(term.retreat(error) for term in self.terms):
                    raise
                continue
            if self._has_converged:
                report = flow.report._replace(linear_solves=count, remainder=sum(own.size for own in self.left))
                return [replace(flow, report=report), *dual_flows]
            for term in self.terms:
                term.advance()
            guess = _as_guess(flow)
        last = max(i for i, remainder in enumerate(self.left) if not remainder.is_small)
        raise self.terms[last].failure(self.left[last].size, MOST_SOLVES)


def flows_of(
    discrete: Discretization, duals: Sequence[Dual] = (), tolerance: float | None = None, guess: Guess | None = None
) -> list[Flow]:
    """The problem's flow, and then those of the `duals`, which take the transpose of its matrix, or of Newton's."""
    nonlinearities = [own for physics in discrete.physics for own in physics.nonlinearities(discrete, tolerance, guess)]
    if not nonlinearities:
        return linear_flows(Factored(discrete, tolerance), duals, guess)
    try:
        return _Newton(discrete, nonlinearities, duals, tolerance).flows(guess)
    finally:
        progress.now.newton_step = None
