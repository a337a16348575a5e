"""Given flow rates, by superposition.

Each boundary with a flow rate gets one more right-hand side: a unit pressure there, and nothing else. A small dense
system then says how much of each must be added to a flow, so that all rates come out right.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...core.arrays import Array, joined_indices
from ...problems.conditions.inflow import FlowRate
from ...problems.conditions.protocol import BoundaryField, Condition
from ...scheme.boundary import Boundary
from ...scheme.conserved import flux
from ...scheme.discretization import Discretization, Solve
from ...scheme.flow import Flow, Forcing, Guess
from ...scheme.forcings import even_expansion, forcing_of

# Of the flow through a closed piece: what its rates may miss a balance by.
TYPED_DIGITS = 1e-6
BESIDE_PROFILES = 1e-3  # a profile's own flux is seldom known better
LEAST_RESPONSE = 1e-9  # the scaled matrix of responses has a unit diagonal. With a smaller eigenvalue it is singular
BLOCKED = 1e-9  # of the flux that the response's pressure would drive through the boundary's own cells


@dataclass(frozen=True)
class _Pushed:
    """A traction with a pressure added."""

    traction: BoundaryField | None
    pressure: float

    def __call__(self, points: Array, normals: Array) -> Array:
        push = np.broadcast_to(-self.pressure * normals, points.shape)
        return push + self.traction(points, normals) if self.traction else push


def _with_pressures(conditions: list[Condition], flow_rates: Sequence[FlowRate]) -> list[Condition]:
    for flow_rate in flow_rates:
        split = []
        for condition in conditions:
            is_within = np.isin(condition.faces, flow_rate.faces)
            pushed = _Pushed(condition.traction, flow_rate.pressure)
            split.append(replace(condition, faces=condition.faces[~is_within]))
            split.append(replace(condition, faces=condition.faces[is_within], traction=pushed))
        conditions = [condition for condition in split if len(condition.faces)]
    return conditions


class FlowRates:
    """A piece is sealed if flow rates are all its open boundaries. Its first one then follows from the others."""

    def __init__(self, discrete: Discretization, solve: Solve) -> None:
        """Refuses rates that do not balance."""
        self.discrete = discrete
        self._solve = solve
        boundary = discrete.forcing.boundary
        flow_rates = discrete.data.flow_rates
        self._rows = [boundary.rows(flow_rate.faces) for flow_rate in flow_rates]
        self._is_open = np.array([boundary.is_open[rows].all() for rows in self._rows])  # or else periodic

        # A boundary that spans several pieces joins them, since they share its pressure.
        piece = np.arange(len(boundary.is_closed))
        for rows in self._rows:
            joined = np.isin(piece, piece[boundary.piece[rows]])
            piece[joined] = piece[joined].min()
        self._piece_of_face = piece[boundary.piece]
        self._piece_of_cell = piece[discrete.geometry.cell_piece]
        self._piece = np.array([self._piece_of_face[rows[0]] for rows in self._rows])
        other_open_rows = np.setdiff1d(np.flatnonzero(boundary.is_open), joined_indices(self._rows))
        self._sealed = np.setdiff1d(self._piece[self._is_open], self._piece_of_face[other_open_rows])
        firsts = [np.argmax(self._of_piece(piece)) for piece in self._sealed]
        self._unknown = np.setdiff1d(np.arange(len(flow_rates)), firsts)
        self._refuse_imbalance()

    def _of_piece(self, piece: int) -> Array:
        return self._is_open & (self._piece == piece)

    def _inflows(self, forcing: Forcing, piece: int) -> tuple[Array, Array]:
        """Into a sealed piece: by the flow rates, and by the given velocities."""
        rates = np.array([flow_rate.rate for flow_rate in forcing.data.flow_rates])
        return rates[self._of_piece(piece)], -forcing.boundary.outflow[self._piece_of_face == piece]

    def _refuse_imbalance(self) -> None:
        for piece in self._sealed:
            rates, given = self._inflows(self.discrete.forcing, piece)
            net = rates.sum() + given.sum()
            if abs(net) > TYPED_DIGITS * np.abs(rates).sum() + BESIDE_PROFILES * np.abs(given).sum():
                raise ValueError(
                    f"the flow rates do not balance: {abs(net):.6g} more flows {'in' if net > 0 else 'out'} than "
                    f"{'out' if net > 0 else 'in'}, and the domain has no other opening. An outlet's inflow is "
                    "negative; or give one boundary a pressure"
                )

    def _with_sink(self, forcing: Forcing) -> Forcing:
        """What a dual flow brings into a sealed piece vanishes evenly, since the pressure there has the mean zero."""
        outflow = np.zeros(len(forcing.boundary.is_closed))
        for piece in self._sealed:
            outflow[piece] = -sum(map(np.sum, self._inflows(forcing, piece)))
        expansion = even_expansion(self.discrete.geometry, self._piece_of_cell, outflow)
        return forcing._replace(expansion=forcing.expansion + expansion)

    def _at_ambient_pressure(self, forcing: Forcing) -> Forcing:
        """With the other openings' pressure on ours, so that an atmosphere drives no flow that must cancel later."""
        boundary = forcing.boundary
        area = self.discrete.geometry.face_measure[boundary.faces] * boundary.is_open
        our_area = area * np.isin(np.arange(len(area)), joined_indices(self._rows))
        common = boundary.common_pressure[self.discrete.geometry.face_cells[boundary.faces, 0]]
        other_area = np.bincount(self._piece_of_face, area - our_area)
        ambient = np.bincount(self._piece_of_face, area * common) / np.where(other_area > 0, other_area, np.inf)
        return self._with_added_pressures(forcing, ambient[self._piece] * self._is_open)

    def _with_added_pressures(self, forcing: Forcing, pressures: Array) -> Forcing:
        """The same forcing, with these `pressures` (flow rates,) added on the flow rates' boundaries."""
        if not pressures.any():
            return forcing
        pairs = list(zip(forcing.data.flow_rates, pressures.tolist(), strict=True))
        conditions = _with_pressures(forcing.data.conditions, [replace(own, pressure=p) for own, p in pairs])
        flow_rates = [replace(own, pressure=own.pressure + p) for own, p in pairs]
        data = forcing.data.changed(conditions=conditions, flow_rates=flow_rates)
        return forcing._replace(data=data, boundary=Boundary(conditions, self.discrete.operators))

    def _unit_forcing(self, flow_rate: FlowRate) -> Forcing:
        bare = [Condition(own.name, own.kind, own.faces) for own in self.discrete.data.conditions]
        return forcing_of(self.discrete, _with_pressures(bare, [replace(flow_rate, pressure=1.0)]))

    def _measured(self, flow: Flow) -> Array:
        """The inflows through the boundaries whose pressure is unknown."""
        return np.array([-flux(flow, self.discrete.data.flow_rates[i].faces) for i in self._unknown])

    def _response_matrix(self, responses: list[Flow]) -> Array:
        """The inflow through each boundary under a unit pressure on each, or a ValueError if it is singular."""
        geometry = self.discrete.geometry
        matrix = np.array([self._measured(flow) for flow in responses]).reshape(len(responses), len(responses)).T
        for i, own_response in zip(self._unknown, np.diag(matrix), strict=True):
            flow_rate = self.discrete.data.flow_rates[i]
            cells = geometry.face_cells[flow_rate.faces, 0]
            volume = geometry.cell_measure[cells] * geometry.girth(geometry.cell_center[cells])
            if abs(own_response) < BLOCKED * (volume / self.discrete.viscosity.resistance[cells]).sum():
                raise ValueError(f"{flow_rate.name} cannot be met, since no path leads on from there")
        root = np.sqrt(np.abs(np.diag(matrix)))
        if len(matrix) and np.linalg.svd(matrix / np.outer(root, root))[1].min() < LEAST_RESPONSE:
            raise ValueError("the flow rates fix one flow twice, as on both sides of a periodic cell; leave one out")
        return matrix

    def _met(self, flow: Flow, responses: list[Flow], matrix: Array) -> Flow:
        """The flow with as much of each response as its rates need."""
        discrete = self.discrete
        rates = np.array([flow_rate.rate for flow_rate in flow.data.flow_rates])
        weights = np.linalg.solve(matrix, rates[self._unknown] - self._measured(flow))
        unknowns = flow.unknowns.plus(weights, [response.unknowns for response in responses])
        pressures = np.zeros(len(rates))
        pressures[self._unknown] = weights

        level = np.zeros(discrete.geometry.cell_count)
        for piece in self._sealed:
            is_within = self._piece_of_cell == piece
            mean = discrete.mean_pressures(unknowns.pressure, is_within.astype(int))[1]
            level[is_within] = -mean
            pressures[self._of_piece(piece)] -= mean
        return discrete.flow_of(self._with_added_pressures(flow.forcing, pressures), unknowns, flow.report, level)

    def solve(self, forcings: Sequence[Forcing], guess: Guess | None) -> list[Flow]:
        """As `Factored.solve`. A guess has the pressures in it, so it is of no use here."""
        units = [self._unit_forcing(self.discrete.data.flow_rates[i]) for i in self._unknown]
        prepared = [self._with_sink(self._at_ambient_pressure(forcing)) for forcing in forcings]
        flows = self._solve(prepared + units, None)
        responses = flows[len(forcings) :]
        matrix = self._response_matrix(responses)
        return [self._met(flow, responses, matrix) for flow in flows[: len(forcings)]]
