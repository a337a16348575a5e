"""The strain rate E at the quadrature points of each batch, and what a shear law makes of it.

A strain is an array (cells, c, j) of coefficients, with the j entries of `space.rates.strain_rate`. Stresses are lists
with an array (s, q, j) for each batch.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq

from ...core.arrays import TINY, Array, dot, norm, squares, stacked, transposed
from ...core.basis import Polynomials
from ...core.coefficients import EXTRA_DEGREE
from ...core.operators import CellOperators
from ...core.quadrature import cell_rule
from ...mesh.geometry import Geometry
from ...problems.data import Data
from ...problems.permeability import Permeability
from ...problems.regions import CellField
from ...problems.shear_law import Law
from ...scheme.flow import cell_polynomials
from ...solvers.communicator import Communicator
from ...space.operators import Operators
from ...space.rates import seepage, strain_rate

FLOOR = 1e-7  # of the flow's mean shear rate, added in squares. A pure power law is infinite at rest
LOG_STEP = 1e-4  # of the differences that give d log ν / d log γ
FALLING = -1 - 1e-6  # below this slope, the stress ν γ falls
LEAST_SLOPE = -0.999  # a stress that stays level would make Newton's matrix singular
NEAR_ENOUGH = 0.02  # in log t: a line search need not be exact
WIDEST_SEARCH = 128  # in log t


@dataclass(frozen=True, eq=False)
class FrozenViscosity(CellField):
    """ν(x, γ(x)) for the shear rate of one strain."""

    law: Law
    geometry: Geometry
    strain: Polynomials
    floor: float

    def __call__(self, cells: Array, points: Array) -> Array:
        entries = self.strain(cells, points - self.geometry.cell_center[cells, None])
        return self.law(cells, points, np.sqrt(2 * dot(entries, entries) + self.floor**2))


class StrainState(NamedTuple):
    strain: Array
    viscosity: FrozenViscosity
    nu: list[Array]  # (s, q) for each batch
    steepness: list[Array]  # θ 4 ν′/γ


class Progress(NamedTuple):
    """What is left after a step: ρ, the true stress less τ. All but the energies are relative to the flow's norm."""

    energy: float  # the flow's
    in_flow: float  # the energy norm of ρ
    in_goals: float  # ∫ |ρ| |E z| / ‖z‖, the largest for the flow itself and its duals z
    step: float  # the energy norm of the step
    unresolved: float  # about η_ν²


class _Points:
    """The viscosity's quadrature on one batch."""

    def __init__(self, batch: CellOperators, operators: Operators) -> None:
        """Shapes: s simplices with q points each, and j components of the strain."""
        self.batch = batch
        self.rule = cell_rule(operators.geometry, batch.cells, 2 * operators.degree + EXTRA_DEGREE)
        self.cells = self.rule.entity
        self.points = self.rule.points
        self.weights = self.rule.weights * operators.geometry.girth(self.points)
        self.functions = transposed(operators.cell_basis(self.cells, self.rule.offset)[:, : batch.cell_size])

    def values(self, strain: Array) -> Array:
        """(s, q, j)."""
        return self.functions @ strain[self.cells]

    def times(self, values: Array) -> Array:
        """(s, q, c j): each function times each of the values (s, q, j)."""
        return (self.functions[..., None] * values[:, :, None]).reshape(*self.weights.shape, -1)

    def coefficients(self, values: Array) -> Array:
        """(n, c, j): those of the projection of values (s, q, j)."""
        return self.rule.sum(transposed(self.functions) @ (self.rule.weights[..., None] * values))

    def projected(self, values: Array) -> Array:
        return self.functions @ self.coefficients(values)[self.rule.owner]


class Strains:
    def __init__(self, data: Data, operators: Operators, comm: Communicator) -> None:
        assert data.law is not None
        self.law = data.law
        self.operators = operators
        self.comm = comm
        self._batches = operators.map(lambda batch: _Points(batch, operators), operators.batches)

    def _total(self, parts: list[Array]) -> float:
        """The integral of values (s, q) on each batch."""
        total = sum(np.vdot(own.weights, part) for own, part in zip(self._batches, parts, strict=True))
        return float(self.comm.sum(np.array([total]))[0])

    def carried_over(self, old: FrozenViscosity, parent: Array) -> Array:
        """The strain of another mesh, in which each of our cells lies within its `parent` (cells,)."""
        parts = []
        for own in self._batches:
            cells = parent[own.cells]
            values = old.strain(cells, own.points - old.geometry.cell_center[cells, None])
            parts.append(own.coefficients(values))
        shape = (self.operators.cell_size, old.strain.coefficients.shape[2])
        return self.comm.sum(self.operators.on_cells(parts, shape))

    def of(self, cell_velocity: Array, face_velocity: Array) -> Array:
        """The strain of a discrete velocity."""
        operators = self.operators
        geometry = operators.geometry

        def on_batch(batch: CellOperators) -> Array:
            unknowns = batch.gather(cell_velocity, face_velocity)
            return dot(strain_rate(batch), unknowns.reshape(len(unknowns), 1, 1, -1))

        shape = (operators.cell_size, geometry.dim**2 + (geometry.radial_axis is not None))
        return self.comm.sum(operators.on_cells(operators.map(on_batch, operators.batches), shape))

    def _floor(self, strain: Array) -> float:
        return max(FLOOR * float(np.sqrt(2 * squares(strain).sum() / self.operators.geometry.cell_measure.sum())), TINY)

    def _true_stresses(self, strain: Array) -> list[Array]:
        floor = self._floor(strain)

        def stress(own: _Points) -> Array:
            values = own.values(strain)
            return 2 * self.law(own.cells, own.points, np.sqrt(2 * dot(values, values) + floor**2))[..., None] * values

        return self.operators.map(stress, self._batches)

    def newtonian_stresses(self, strain: Array) -> list[Array]:
        """Those of the first guess, in which γ = 1."""
        return [2 * self.law.field(own.cells, own.points)[..., None] * own.values(strain) for own in self._batches]

    def _slopes(self, own: _Points, rate: Array) -> Array:
        """d log ν / d log γ, or a ValueError where the stress falls."""
        self.law.refuse_falling_stress(own.cells, own.points, rate)
        higher, lower = (self.law(own.cells, own.points, rate * np.exp(step)) for step in (LOG_STEP, -LOG_STEP))
        slopes = np.log(higher / lower) / (2 * LOG_STEP)
        if slopes.min() < FALLING:
            raise ValueError(
                f"the viscosity's law has a stress that falls as shear_rate rises, at a shear rate of "
                f"{rate.flat[slopes.argmin()]:.3g}. Such a fluid has no unique steady flow; viscosity × shear_rate "
                "must rise"
            )
        return np.maximum(slopes, LEAST_SLOPE)

    def frozen(self, strain: Array) -> FrozenViscosity:
        """The viscosity of a strain."""
        field = self.law.field
        return FrozenViscosity(
            field.name,
            (),
            field.parts,
            field.part,
            law=self.law,
            geometry=self.operators.geometry,
            strain=cell_polynomials(self.operators, self.comm, strain, self.operators.degree),
            floor=self._floor(strain),
        )

    def state(self, strain: Array, stresses: list[Array] | None) -> StrainState:
        """At a strain, after a solve that had these stresses. Without them θ is 1."""
        floor = self._floor(strain)
        nus = []
        steepness = []
        for i, own in enumerate(self._batches):
            values = own.values(strain)
            rate = np.sqrt(2 * dot(values, values) + floor**2)
            nu = self.law(own.cells, own.points, rate)
            slopes = self._slopes(own, rate)
            if stresses is not None:
                confirmed = dot(stresses[i], values) / (nu * rate**2)
                slopes *= np.where(slopes < 0, np.clip(confirmed, 0, 1), 1)
            nus.append(nu)
            steepness.append(4 * nu * slopes / rate**2)
        return StrainState(strain, self.frozen(strain), nus, steepness)

    def tangent(self, state: StrainState, i: int) -> tuple[Array, Array]:
        """For batch i, Newton's matrices (n, l d, l d), and their product (n, l, d) with the state's flow."""
        own = self._batches[i]
        batch = own.batch
        along = own.times(own.values(state.strain))
        products = own.rule.sum(transposed(along) @ (along * (own.weights * state.steepness[i])[..., None]))
        operator = stacked(strain_rate(batch))
        tested = transposed(operator) @ products
        known = tested @ state.strain[batch.cells].reshape(len(batch.cells), -1, 1)
        return tested @ operator, known.reshape(len(batch.cells), batch.size, batch.dim)

    def friction_tangent(
        self, state: StrainState, batch: CellOperators, unknowns: Array, permeability: Permeability
    ) -> Array:
        """(n, l d, l d): the derivative of (ν(γ)/K Q w, Q v)_T in γ, for the unknowns (n, l, d) of w."""
        own = next(own for own in self._batches if own.batch is batch)
        strain = own.values(state.strain)
        rate = np.sqrt(2 * dot(strain, strain) + state.viscosity.floor**2)
        nu_slope = 2 * self.law(own.cells, own.points, rate) * self._slopes(own, rate) / rate**2  # dν = this × E : dE
        weights = own.weights * nu_slope * permeability.inverse(own.cells, own.points)
        operator = seepage(batch)
        velocity = own.functions @ dot(operator, unknowns.reshape(len(unknowns), 1, 1, -1))[own.rule.owner]
        products = own.rule.sum(transposed(own.times(velocity)) @ (own.times(strain) * weights[..., None]))
        return transposed(stacked(operator)) @ products @ stacked(strain_rate(batch))

    def linear_stresses(self, state: StrainState, strain: Array) -> list[Array]:
        """τ of the step from a state to a strain. It balances the forces."""
        stresses = []
        for own, nu, steepness in zip(self._batches, state.nu, state.steepness, strict=True):
            old = own.values(state.strain)
            new = own.values(strain)
            stresses.append(2 * nu[..., None] * new + (steepness * dot(old, new - old))[..., None] * old)
        return stresses

    def progress(self, state: StrainState, strain: Array, stresses: list[Array], weights: list[Array]) -> Progress:
        """After the step from a state to a strain. The `weights` are the strains of dual flows."""
        true = self._true_stresses(strain)
        misses = [norm(ours - linear) for ours, linear in zip(true, stresses, strict=True)]

        def energy(strain: Array) -> float:
            parts = zip(self._batches, state.nu, strict=True)
            return max(self._total([2 * nu * norm(own.values(strain)) ** 2 for own, nu in parts]), TINY)

        def work(weight: Array) -> float:
            parts = zip(self._batches, misses, strict=True)
            return self._total([miss * norm(own.values(weight)) for own, miss in parts]) / np.sqrt(energy(weight))

        def in_energy_norm(sizes: list[Array]) -> float:
            return self._total([size**2 / (2 * nu) for size, nu in zip(sizes, state.nu, strict=True)])

        unresolved = [norm(stress - own.projected(stress)) for own, stress in zip(self._batches, stresses, strict=True)]
        whole = energy(strain)
        return Progress(
            energy=whole,
            in_flow=np.sqrt(in_energy_norm(misses) / whole),
            in_goals=max(map(work, [strain, *weights])) / np.sqrt(whole),
            step=np.sqrt(energy(strain - state.strain) / whole),
            unresolved=in_energy_norm(unresolved),
        )

    def searched(self, origin: Array, end: Array, stresses: list[Array]) -> Array:
        """origin + t (end − origin) with the least energy. There the true stress does the work of τ on the step."""
        step = end - origin
        directions = [own.values(step) for own in self._batches]

        def excess(log_t: float) -> float:
            true = self._true_stresses(origin + np.exp(log_t) * step)
            return self._total([dot(a - b, along) for a, b, along in zip(true, stresses, directions, strict=True)])

        near = 0.0
        sign = np.sign(excess(near))
        far = -sign * NEAR_ENOUGH
        while sign * excess(far) > 0:
            if abs(far) > WIDEST_SEARCH:
                return end
            near = far
            far *= 4
        return end if near == 0 else origin + np.exp(brentq(excess, near, far, xtol=NEAR_ENOUGH)) * step
