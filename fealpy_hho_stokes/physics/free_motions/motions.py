"""Rigid motions that no condition hinders, as in a shell with slip on both sides.

The forces must then do no work in such a motion m. Of all the solutions we take that with ∫ u·m = 0.
"""

from __future__ import annotations

import copy
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.linalg import eigh

from ...core.arrays import Array, joined_indices, norm, place
from ...core.operators import CellOperators
from ...core.quadrature import cell_rule, face_rule
from ...mesh.geometry import Geometry
from ...problems.conditions.protocol import Condition
from ...problems.data import Data
from ...scheme.discretization import Discretization, Solve, SolvePart
from ...scheme.flow import Flow, Forcing, Guess, Unknowns
from ...scheme.forcings import forcing_of
from ...scheme.form import Form
from ...scheme.load import Load
from ...scheme.viscosity import Viscosity
from ...solvers.communicator import Communicator
from ...solvers.system import Correction, SaddleSystem
from ...space.gaps import TrueRule, true_rule
from ...space.operators import Operators
from ...space.rates import rigid_motions
from ...space.volume import in_volume

# A motion is free if the conditions hinder less than this share of its square on the boundary.
FREE_SHARE = 1e-12
FREE_SHARE_ON_PATCHES = 1e-5  # a mesh of higher order is round only to its order

# The forces balance if their net power in a free motion is below this share of their gross power.
BALANCED = 1e-6
BALANCED_ROUGHLY = 1e-3  # for data or shapes that quadrature sees only in part
DATA_DEGREE = 10  # of the rules for that power


@dataclass(frozen=True, eq=False)
class Motions:
    """Some rigid motions of one piece of the domain."""

    cells: Array
    origin: Array
    reach: float  # the piece's size, over which a rotation has about the speed 1
    coefficients: Array  # (motions, translations and rotations)

    def __call__(self, points: Array) -> Array:
        """(..., motions, d)."""
        return self.coefficients @ rigid_motions((points - self.origin) / self.reach)

    def faces(self, geometry: Geometry, faces: Array) -> Array:
        """Those of some faces that belong to our piece."""
        return faces[np.isin(geometry.face_cells[faces, 0], self.cells)]


def _hindered(geometry: Geometry, condition: Condition, rule: TrueRule, motions: Motions) -> Array:
    """(s, q, motions, d): the part of each motion that a condition forbids, or resists."""
    if condition.kind.is_shared:
        step = geometry.face_center[geometry.face_twin[rule.flat.entity]] - geometry.face_center[rule.flat.entity]
        return motions(rule.points) - motions(rule.points + step[:, None])
    if condition.kind.has_friction:
        return motions(rule.points)
    return motions(rule.points) @ condition.kind.given_directions(rule.normal)


def _costless_motions(data: Data, cells: Array) -> Motions:
    """The gradient stress resists a rotation, and a body of revolution can move only along its axis."""
    geometry = data.geometry
    dim = geometry.dim
    centers = geometry.cell_center[cells]
    reach = np.ptp(centers, axis=0).max() + geometry.cell_diameter[cells].min()
    coefficients = np.eye(dim * (dim + 1) // 2)[: None if data.is_symmetric else dim]
    if geometry.radial_axis is not None:
        coefficients = coefficients[[1 - geometry.radial_axis]]
    return Motions(cells, centers.mean(axis=0), reach, coefficients)


def _free_motions(data: Data, cells: Array) -> Motions:
    """Those with the least shares ∫ |hindered part|² / ∫ |motion|² over the boundary: an eigenvalue problem."""
    geometry = data.geometry
    motions = _costless_motions(data, cells)
    count = len(motions.coefficients)
    hindered_products, products = np.zeros((2, count, count))
    for condition in data.conditions:
        faces = motions.faces(geometry, condition.faces)
        if len(faces):
            rule = true_rule(geometry, faces, 2)
            whole = motions(rule.points)
            hindered = _hindered(geometry, condition, rule, motions)
            hindered_products += np.einsum("sq,sqai,sqbi->ab", rule.flat.weights, hindered, hindered)
            products += np.einsum("sq,sqai,sqbi->ab", rule.flat.weights, whole, whole)
    shares, vectors = eigh(hindered_products, products)
    is_free = shares < (FREE_SHARE_ON_PATCHES if geometry.labels.patches else FREE_SHARE)
    return replace(motions, coefficients=np.linalg.qr(vectors[:, is_free])[0].T @ motions.coefficients)


def _powers(data: Data, motions: Motions) -> tuple[Array, Array]:
    """The net and the gross power (motions,) of the force and the tractions, on the true shape."""
    geometry = data.geometry
    samples = []
    if data.source:
        for cells, points, weights in in_volume(geometry, motions.cells, DATA_DEGREE):
            samples.append((points, weights[..., None] * data.source(cells, points)))
    for condition in data.conditions:
        faces = motions.faces(geometry, condition.faces)
        if condition.traction and len(faces):
            rule = true_rule(geometry, faces, DATA_DEGREE)
            area = norm(rule.area) * geometry.girth(rule.points)
            samples.append((rule.points, area[..., None] * condition.traction(rule.points, rule.normal)))
    net, gross = np.zeros((2, len(motions.coefficients)))
    for points, forces in samples:
        net += np.einsum("sqmi,sqi->m", motions(points), forces)
        gross += np.einsum("sqm,sq->m", norm(motions(points)), norm(forces))
    return net, gross


def _refuse_unresisted_rates(data: Data, motions: Motions) -> None:
    geometry = data.geometry
    for flow_rate in data.flow_rates:
        faces = motions.faces(geometry, flow_rate.faces)
        area = geometry.face_measure[faces, None] * geometry.face_normal[faces]
        carried = np.einsum("fmi,fi->m", motions(geometry.face_center[faces]), area)
        if np.abs(carried).max() > BALANCED * norm(area).sum():
            raise ValueError(
                f"nothing resists {flow_rate.name}, so it takes no pressure; give some boundary a velocity"
            )


def _describe_imbalance(motions: Motions, net: Array, allowed: float) -> str:
    """From the net power (motions,): the force along the free translations, or else the torque."""
    dim = len(motions.origin)
    translations, rotations = np.split(motions.coefficients, [dim], axis=1)
    bases, sizes, _ = np.linalg.svd(rotations)
    without_turning = bases[:, (sizes > np.sqrt(FREE_SHARE_ON_PATCHES)).sum() :]
    force = net @ without_turning @ without_turning.T @ translations
    if np.abs(force).max() > allowed / 2:
        return f"drift, but a net force of {place(np.where(np.abs(force) > allowed / 10, force, 0))}"
    torque = np.linalg.lstsq(rotations, net, rcond=np.sqrt(FREE_SHARE_ON_PATCHES))[0]
    torque = motions.reach * np.where(np.abs(torque) > allowed / 10, torque, 0)
    return f"turn, but a net torque of {place(torque) if dim == 3 else format(torque[0], '.6g')}"


def _refuse_imbalance(data: Data, motions: Motions) -> None:
    geometry = data.geometry
    net, gross = _powers(data, motions)
    is_plain = len(geometry.labels.curved_faces) == 0 and (data.source is None or data.source.is_polynomial)
    allowed = (BALANCED if is_plain else BALANCED_ROUGHLY) * gross.max()
    if np.abs(net).max() > allowed:
        raise ValueError(
            f"the piece of the domain around {place(geometry.cell_center[motions.cells[0]])} has no Dirichlet face, "
            f"and its conditions leave it free to {_describe_imbalance(motions, net, allowed)} acts on it. So it has "
            "no steady flow; balance the forces, or give some boundary a velocity"
        )


def loose_pieces(data: Data) -> Array:
    """The pieces of the domain that have neither a given velocity nor a porous cell."""
    geometry = data.geometry
    walls = joined_indices(condition.faces for condition in data.conditions if condition.kind.gives_velocity)
    held_pieces = geometry.cell_piece[np.append(geometry.face_cells[walls, 0], data.porous_cells)]
    return np.flatnonzero(np.bincount(held_pieces, minlength=geometry.cell_piece.max() + 1) == 0)


class _Felt(NamedTuple):
    """The load A m that a form makes of a motion."""

    form: Form
    motion: Unknowns

    def tested(self, load: Load, batch: CellOperators) -> Array:
        return self.form.applied(batch, batch.gather(self.motion.cell_velocity, self.motion.face_velocity))


class FreeMotions(SolvePart):
    """Those of all pieces."""

    def __init__(self, data: Data, operators: Operators, comm: Communicator) -> None:
        """Refuses forces that do not balance."""
        geometry = self.geometry = data.geometry
        self.operators = operators
        self.comm = comm
        candidates = [_free_motions(data, np.flatnonzero(geometry.cell_piece == piece)) for piece in loose_pieces(data)]
        self.pieces = [motions for motions in candidates if len(motions.coefficients)]
        for motions in self.pieces:
            _refuse_unresisted_rates(data, motions)
            _refuse_imbalance(data, motions)
        self.interpolants = [own for motions in self.pieces for own in self._interpolants(motions)]

    def _interpolants(self, motions: Motions) -> list[Unknowns]:
        """Each motion as a discrete flow, which has no stress."""
        geometry = self.geometry
        operators = self.operators
        k = operators.degree
        count = len(motions.coefficients)
        on_cells = np.zeros((geometry.cell_count, operators.cell_size, count * geometry.dim))
        on_faces = np.zeros((geometry.face_count, operators.face_size, count * geometry.dim))
        cells = np.intersect1d(motions.cells, operators.cells)
        faces = motions.faces(geometry, np.arange(geometry.face_count))
        for coefficients, basis, make_rule, entities in (
            (on_cells, operators.cell_basis, cell_rule, cells),
            (on_faces, operators.face_basis, face_rule, faces),
        ):
            if len(entities):
                rule = make_rule(geometry, entities, k + 1)
                values = motions(rule.points).reshape(*rule.weights.shape, -1)
                coefficients[entities] = basis.take(entities).project(rule, values, k)
        pressure = np.zeros(on_cells.shape[:2])
        traction = np.zeros((len(geometry.boundary_faces), operators.face_size, geometry.dim))
        pairs = zip(np.split(self.comm.sum(on_cells), count, axis=2), np.split(on_faces, count, axis=2), strict=True)
        return [Unknowns(in_cells, on_faces, pressure, traction) for in_cells, on_faces in pairs]

    def dual(self, forcing: Forcing) -> Forcing:
        """A dual's right-hand side, with a force per volume that takes up its net power."""
        operators = self.operators
        geometry = self.geometry
        traction = forcing.boundary.whole_traction()[:, : operators.face_size]
        girth = geometry.girth(geometry.face_center[geometry.boundary_faces])[:, None, None]
        power = np.zeros(len(self.interpolants))
        for batch in operators.batches:
            local = forcing.local_load(batch)
            power += [np.vdot(local, batch.gather(own.cell_velocity, own.face_velocity)) for own in self.interpolants]
        power = self.comm.sum(power)
        power += [np.vdot(girth * traction, own.face_velocity[geometry.boundary_faces]) for own in self.interpolants]

        in_cells = np.array([own.cell_velocity for own in self.interpolants])
        products = np.einsum("anci,n,bnci->ab", in_cells, geometry.girth(geometry.cell_center), in_cells)
        load = copy.copy(forcing.load)
        load.moments = load.moments.copy()
        load.moments[:, : operators.cell_size] -= np.tensordot(np.linalg.solve(products, power), in_cells, 1)
        return forcing._replace(load=load)

    def changed(self, system: SaddleSystem, viscosity: Viscosity) -> SaddleSystem:
        """The system that projects the motions out.

        Its blocks get weak springs on the boundary, so that their factors exist. A correction takes those off again.
        """
        geometry = self.geometry
        for motions in self.pieces:
            faces = motions.faces(geometry, geometry.boundary_faces)
            faces = faces[np.isin(geometry.face_cells[faces, 0], self.operators.cells)]
            cells = geometry.face_cells[faces, 0]
            stiffness = viscosity.relative(cells) / motions.reach
            width = system.face_size * system.dim
            rows = np.tile(np.eye(width, width + system.cell_size), (len(faces), 1, 1))
            correction = Correction(cells, faces[:, None], -stiffness * rows.swapaxes(1, 2), rows)
            system = system.with_springs(faces, stiffness * np.eye(system.face_size))
            system = replace(system, corrections=[*system.corrections, correction])
        vectors = [system.free_part(own.face_velocity.copy()).ravel() for own in self.interpolants]
        return replace(system, free_motions=sparse.csr_matrix(np.linalg.qr(np.transpose(vectors))[0].T))

    def around(self, solve: Solve, discrete: Discretization, form: Form) -> Solve:
        """The solve whose flows have none of the motions.

        A form that is not symmetric, as with inertia, feels a motion m. So each is taken out as m − z, where z is the
        flow that the load A m drives. That changes no equation.
        """
        responses = []
        if not form.is_symmetric:
            at_rest = forcing_of(discrete, [])
            responses = [at_rest._replace(terms=(_Felt(form, own),)) for own in self.interpolants]

        def without_motions(forcings: Sequence[Forcing], guess: Guess | None) -> list[Flow]:
            """Each flow less that combination of the changes m − z which has its amplitudes."""
            flows = solve([*forcings, *responses], guess)
            changes = list(self.interpolants)
            matrix = np.eye(len(changes))  # the amplitudes of each change
            for i, response in enumerate(flows[len(forcings) :]):
                changes[i] = changes[i].plus(-np.ones(1), [response.unknowns])
                matrix[:, i] -= self._amplitudes(response)
            level = np.zeros(self.geometry.cell_count)
            unknowns = [
                flow.unknowns.plus(-np.linalg.solve(matrix, self._amplitudes(flow)), changes)
                for flow in flows[: len(forcings)]
            ]
            return [
                discrete.flow_of(flow.forcing, own, flow.report, level)
                for flow, own in zip(flows, unknowns, strict=False)
            ]

        return without_motions

    def _amplitudes(self, flow: Flow) -> Array:
        """How much of each motion a flow has, in the L² sense."""
        amplitudes = []
        for motions in self.pieces:
            count = len(motions.coefficients)
            products = np.zeros((count, count + 1))
            for cells, points, weights in in_volume(self.geometry, motions.cells, flow.space.p + 2):
                fields = np.concatenate([motions(points), flow.velocity_at(cells, points)[:, :, None]], axis=2)
                products += np.einsum("sq,sqai,sqbi->ab", weights, fields[:, :, :count], fields)
            amplitudes.append(np.linalg.solve(products[:, :count], products[:, count]))
        return np.concatenate(amplitudes)


def is_free_to_move(discrete: Discretization) -> bool:
    return any(isinstance(part, FreeMotions) for part in discrete.parts)
