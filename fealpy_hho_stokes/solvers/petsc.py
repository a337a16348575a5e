"""The system as a distributed PETSc matrix, solved by a field split."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import TYPE_CHECKING, Any

import numpy as np
from petsc4py import PETSc

from ..base.arrays import Array, transposed, unknowns_of
from ..base.timing import timed
from .krylov import SolverError, row_weights
from .system import Block, SaddleSystem

if TYPE_CHECKING:
    from .mpi import MpiTeam

DEFAULT_OPTIONS = {
    "ksp_type": "fgmres",
    "ksp_gmres_restart": 100,
    "ksp_rtol": 1e-11,
    "ksp_max_it": 2000,
    "pc_type": "fieldsplit",
    "pc_fieldsplit_type": "schur",
    "pc_fieldsplit_schur_fact_type": "upper",
    "fieldsplit_velocity_ksp_type": "preonly",
    "fieldsplit_velocity_pc_type": "fieldsplit",
    "fieldsplit_velocity_pc_fieldsplit_type": "additive",
    **{f"fieldsplit_velocity_fieldsplit_{axis}_pc_type": "gamg" for axis in "xyz"},
    "fieldsplit_pressure_ksp_type": "preonly",
    "fieldsplit_pressure_pc_type": "jacobi",
}


class Layout:
    """Each rank's rows: the free faces whose first cell it holds, and then its cells' pressures.

    number  the row of each entry of the system's vectors, or -1
    own     the entry in each of our rows
    """

    def __init__(self, system: SaddleSystem, team: MpiTeam) -> None:
        cell_rank = np.zeros(len(system.cell_center))
        for block in system.blocks:
            cell_rank[block.cells] = team.rank
        cell_rank = self.cell_rank = team.sum(cell_rank)
        rank = np.empty(system.size, dtype=np.int32)
        velocity, pressure = system.split(rank)
        velocity[:] = np.where(system.is_free, cell_rank[system.face_cells[:, 0]], team.size)[:, None, None]
        pressure[:] = cell_rank[:, None]
        order = np.argsort(rank, kind="stable")[: np.count_nonzero(rank < team.size)]
        self.number = np.full(system.size, -1, dtype=PETSc.IntType)
        self.number[order] = np.arange(len(order))
        self.own, self.size = np.flatnonzero(rank == team.rank), len(order)
        self.own_velocities = int(np.searchsorted(self.own, system.velocity_size))


def _row_lengths(system: SaddleSystem, layout: Layout) -> list[Array]:
    """Bounds on the entries of our rows, in our own columns and in other ranks'."""
    cells, f, c = system.face_cells, system.face_size, system.cell_size
    sides = np.bincount(cells[cells >= 0])
    is_shared = np.zeros(len(sides), dtype=bool)
    is_shared[cells[(cells[:, 1] >= 0) & (layout.cell_rank[cells[:, 0]] != layout.cell_rank[cells[:, 1]])]] = True
    lengths, own = [], len(layout.own)
    for counts, most in ((np.ones_like(is_shared), own), (is_shared, layout.size - own)):
        length = np.empty(system.size, dtype=PETSc.IntType)
        velocity, pressure = system.split(length)
        velocity[:] = ((counts * (sides * f + c))[cells] * (cells >= 0)).sum(axis=1)[:, None, None]
        pressure[:] = (counts * (sides * f * system.dim + c))[:, None]
        lengths.append(np.minimum(length[layout.own], most))
    return lengths


def _parts(system: SaddleSystem, block: Block) -> Iterator[tuple[Array, Array, Array]]:
    """The entries of the system's vectors for the rows and the columns of each of a block's matrices."""
    dim = system.dim
    u = unknowns_of(block.faces, system.face_size * dim)
    p = system.velocity_size + unknowns_of(block.cells[:, None], system.cell_size)
    yield from ((u[:, i::dim], u[:, i::dim], block.viscous) for i in range(dim))
    yield from ((p, u, block.coupling), (u, p, transposed(block.coupling)), (p, p, -block.pressure))


@contextmanager
def _defaults(defaults: dict[str, Any]) -> Iterator[None]:
    """Our options, where the user has set none."""
    options = PETSc.Options()
    ours = [name for name in defaults if not options.hasName(name)]
    for name in ours:
        options[name] = defaults[name]
    try:
        yield
    finally:
        for name in ours:
            options.delValue(name)


class _Solve:
    """PETSc objects are destroyed by `stack`, in the same order on all ranks."""

    def __init__(self, system: SaddleSystem, team: MpiTeam, stack: ExitStack) -> None:
        self.system, self.team, self.stack = system, team, stack
        self.layout, self.weight = Layout(system, team), row_weights(system, team.sum(system.viscous_diagonal()))

    def keep(self, thing: Any) -> Any:
        self.stack.callback(thing.destroy)
        return thing

    def vector(self, own: Array) -> Any:
        return self.keep(PETSc.Vec().createWithArray(np.array(own), (len(own), None), comm=self.team.comm))

    def matrix(self) -> Any:
        layout, weight, lengths = self.layout, self.weight, _row_lengths(self.system, self.layout)
        self.team.agree()
        matrix = self.keep(
            PETSc.Mat().createAIJ([(len(layout.own), layout.size)] * 2, nnz=lengths, comm=self.team.comm)
        )
        matrix.setOption(
            PETSc.Mat.Option.NEW_NONZERO_ALLOCATION_ERR, True
        )  # a rank without rows would differ, and hang
        for block in self.system.blocks:
            for row, column, local in _parts(self.system, block):
                values = (weight[row][:, :, None] * local * weight[column][:, None]).reshape(len(local), -1)
                matrix.setValuesRCV(layout.number[row], layout.number[column], values, addv=True)  # it skips -1
        self.team.agree()
        matrix.assemble()
        constants, whole = [], np.zeros(self.system.size)
        for constant in self.system.free_pressures:
            self.system.split(whole)[1][:, 0] = constant.toarray()[0]
            constants.append(self.vector(whole[self.layout.own]))
        if constants:
            matrix.setNullSpace(self.keep(PETSc.NullSpace().create(vectors=constants, comm=self.team.comm)))
        return matrix

    def split_components(self, krylov: Any) -> None:
        """The components do not couple, so each gets its own multigrid, at a third of the memory traffic."""
        system, preconditioner = self.system, krylov.getPC()
        start, end = krylov.getOperators()[1].getOwnershipRange()
        whole = np.zeros(system.size)
        system.split(whole)[0][:, 0, 0] = system.face_constant * system.is_free
        whole /= self.weight
        constant = whole[self.layout.own[: self.layout.own_velocities : system.dim]] / np.linalg.norm(whole)
        for i, name in enumerate("xyz"[: system.dim]):
            own = self.keep(
                PETSc.IS().createGeneral(np.arange(start + i, end, system.dim, dtype=PETSc.IntType), self.team.comm)
            )
            own.setBlockSize(system.face_size)
            own.compose(
                "nearnullspace", self.keep(PETSc.NullSpace().create(False, [self.vector(constant)], self.team.comm))
            )
            preconditioner.setFieldSplitIS((name, own))

    def split(self, preconditioner: Any) -> None:
        comm, layout = self.team.comm, self.layout
        velocity, pressure = (
            self.keep(PETSc.IS().createGeneral(layout.number[own], comm=comm))
            for own in np.split(layout.own, [layout.own_velocities])
        )
        preconditioner.setFieldSplitIS(("velocity", velocity), ("pressure", pressure))
        count = pressure.getLocalSize()
        mass = self.keep(PETSc.Mat().createAIJ([(count, None)] * 2, nnz=(1, 0), comm=comm))
        mass.setDiagonal(self.vector(-np.ones(count)))
        if not PETSc.Options().hasName("pc_fieldsplit_schur_precondition"):
            preconditioner.setFieldSplitSchurPreType(PETSc.PC.FieldSplitSchurPreType.USER, mass)
        preconditioner.setUp()
        inner = preconditioner.getFieldSplitSubKSP()[0]
        if inner.getPC().getType() == "fieldsplit":
            self.split_components(inner)

    def solve(self, rhs: Array) -> tuple[Array, int]:
        system, own = self.system, self.layout.own
        with timed("factor"):
            matrix, krylov = self.matrix(), self.keep(PETSc.KSP().create(self.team.comm))
            krylov.setOperators(matrix)
            krylov.setFromOptions()
            if krylov.getPC().getType() == "fieldsplit":
                self.split(krylov.getPC())
        with timed("iterate"):
            load = self.vector((system.restrict(rhs.copy()) * self.weight)[own])
            result, residual = self.vector(np.zeros(len(own))), self.vector(np.zeros(len(own)))
            krylov.solve(load, result)
        matrix.mult(result, residual)
        residual.axpy(-1, load)
        size, scale, steps = residual.norm(), load.norm() + result.norm(), krylov.getIterationNumber()
        reason = krylov.getConvergedReason()
        if reason <= 0 or not size <= max(100 * krylov.getTolerances()[0], 1e-12) * scale:
            names = {value: name for name, value in vars(PETSc.KSP.ConvergedReason).items() if name.isupper()}
            raise SolverError(
                f"PETSc did not converge ({names.get(reason, reason)}): "
                f"relative residual {size / scale:.1e} after {steps} steps"
            )
        solution = np.zeros(system.size)
        solution[own] = result.getArray(readonly=True)
        return system.restrict(self.team.sum(solution) * self.weight), steps


def solve_with_petsc(system: SaddleSystem, rhs: Array, team: MpiTeam) -> tuple[Array, int]:
    """The whole solution on every rank, and the number of steps."""
    defaults = DEFAULT_OPTIONS | ({} if system.is_free.any() else {"pc_type": "none"})
    with ExitStack() as stack, _defaults(defaults):
        try:
            return _Solve(system, team, stack).solve(rhs)
        except PETSc.Error as error:
            if team.size > 1:  # the other ranks may be inside PETSc, where no message reaches them
                team.abort(f"PETSc failed on rank {team.rank}: {error}")
            raise SolverError(f"PETSc failed: {error}") from error
