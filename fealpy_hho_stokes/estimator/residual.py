"""The estimator (46) of Zhang, Mei and Wang. A new term is one file here, and one line in the table."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Protocol
from weakref import WeakKeyDictionary

import numpy as np

from ..base.threads import serial_blas
from ..core.arrays import Array, dot
from ..physics.table import PHYSICS, physics_of
from ..scheme.discretization import Physics
from ..scheme.flow import Flow
from ..scheme.residuals import CellTerm, EstimatorTerm, LocalFlow, Residual
from .divergence import DivergenceTerm
from .jump import JumpTerm
from .stabilization import StabilizationTerm
from .viscosity import ViscosityTerm

TERMS: list[EstimatorTerm] = [
    DivergenceTerm(),
    StabilizationTerm(),
    JumpTerm(),
    ViscosityTerm(),
    *(term for physics in PHYSICS for term in physics.estimator.terms),
]


class _Energy(CellTerm):
    """ν ‖∇r‖²_T, with what the problem's physics adds. It is no part of η, but is summed like one."""

    name = "energy"

    def __init__(self, physics: list[Physics]) -> None:
        self.physics = physics

    def on_batch(self, local: LocalFlow) -> Array:
        parts = [local.weighted(local.strain_rate(local.gradient))]
        for physics in self.physics:
            parts += physics.estimator.energy(local)
        return np.concatenate(parts, axis=2)


@dataclass(frozen=True, eq=False, repr=False)
class Estimate:
    """What `StokesResidualEstimator.estimate` returns. Each array has a value for each cell, and is not squared.

    Attributes:
        terms: the parts of η, by name. Their squares sum to that of `eta`.
        oscillation: what the mesh misses of the force and the tractions. η cannot see that.
        energy: the flow's own energy norm √ν ‖∇r‖, to compare the others with.
    """

    terms: dict[str, Array]
    oscillation: Array
    energy: Array

    @property
    def eta(self) -> Array:
        """η on each cell: the indicators to mark by."""
        return np.sqrt(sum(term**2 for term in self.terms.values()))

    @property
    def total(self) -> float:
        """η, the root of the sum of the cells' squares."""
        return float(np.linalg.norm(self.eta))

    @property
    def divergence(self) -> Array:
        """η_d = √ν ‖div r‖_T."""
        return self.terms["divergence"]

    @property
    def stabilization(self) -> Array:
        """η_s = √(ν s_T(u_h, u_h))."""
        return self.terms["stabilization"]

    @property
    def jump(self) -> Array:
        """η_J = √(Σ_F ν h_F⁻¹ ‖[r]‖²_F)."""
        return self.terms["jump"]

    @property
    def viscosity(self) -> Array:
        """η_ν, what a viscosity that varies within a cell takes out of the polynomials."""
        return self.terms["viscosity"]

    def __repr__(self) -> str:
        oscillation = np.linalg.norm(self.oscillation)
        return f"<Estimate on {len(self.energy):,} cells: eta {self.total:.4g}, oscillation {oscillation:.4g}>"


class HasFlow(Protocol):
    @property
    def flow(self) -> Flow: ...


class StokesResidualEstimator:
    """The paper's estimator: on each cell, η² = ν (‖div r‖² + s_T(u_h, u_h) + Σ_F h_F⁻¹ ‖[r]‖²_F).

    Its total estimates the paper's error √(ν ‖∇(u − r)‖² + ν s(u_h, u_h) + ‖p − p_h‖²/ν), usually within a factor
    of 2 or 3 on cells of a sound shape.
    """

    def estimate(self, solution: HasFlow) -> Estimate:
        """Estimate the error of a solution, cell by cell.

        Parameters:
            solution: a Solution, from `HHOStokesModel.solve` or `Solution.from_functions`.

        Returns:
            An Estimate. Its `eta` has a value for each cell, and its `total` is η.

        >>> from fealpy_hho_stokes import HHOStokesModel
        >>> estimate = StokesResidualEstimator().estimate(HHOStokesModel(pde="exponential").solve())
        >>> estimate.eta.shape, round(estimate.total, 4)
        ((16,), 0.0712)
        """
        flow = getattr(solution, "flow", None)
        if not isinstance(flow, Flow):
            raise ValueError(f"estimate takes what HHOStokesModel.solve() returns, not {type(solution).__name__}")
        known = estimate_of(flow)  # copied, since users may change what they get
        terms = {name: values.copy() for name, values in known.terms.items()}
        return Estimate(terms, known.oscillation.copy(), known.energy.copy())


def _root(squares: Array) -> Array:
    return np.sqrt(np.maximum(squares, 0))


def inner_products(flow: Flow, ours: list[Residual], theirs: list[Residual]) -> Array:
    """(cells,): those of one term's residuals, for two flows on one space."""
    total = np.zeros(flow.geometry.cell_count)
    for one, other in zip(ours, theirs, strict=True):
        rows = len(one.cells)
        np.add.at(total, one.cells, dot(one.values.reshape(rows, -1), other.values.reshape(rows, -1)))
    return flow.comm.sum(total)


def _estimated(flow: Flow) -> tuple[Estimate, dict[str, list[Residual]]]:
    """The estimate, and each term's residuals by batch, whose squares sum to that term."""
    batches = [LocalFlow(flow, batch) for batch in flow.operators.batches]
    residuals = {term.name: term.residuals(flow, batches) for term in TERMS if term.applies(flow)}
    energy = _Energy(physics_of(flow.data)).residuals(flow, batches)
    nu = flow.viscosity.resistance / flow.viscosity.girth
    estimate = Estimate(
        terms={name: _root(inner_products(flow, parts, parts)) for name, parts in residuals.items()},
        oscillation=_root(flow.load.oscillation(flow.boundary, flow.operators, flow.comm) / nu),
        energy=_root(inner_products(flow, energy, energy)),
    )
    return estimate, residuals


_known: WeakKeyDictionary[Flow, tuple[Estimate, dict[str, list[Residual]]]] = WeakKeyDictionary()


def estimate_of(flow: Flow) -> Estimate:
    """Computed once for each flow. Under MPI, all ranks must make the first call together."""
    if flow not in _known:
        with serial_blas():
            _known[flow] = _estimated(flow)
    return _known[flow][0]


def residuals_of(flow: Flow) -> dict[str, list[Residual]]:
    """Those behind `estimate_of(flow)`, by term."""
    estimate_of(flow)
    return _known[flow][1]
