"""The system as a distributed PETSc matrix, solved by a field split."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass

import numpy as np
from petsc4py import PETSc

from ..base import progress
from ..base.timing import timed
from ..core.arrays import Array, assembled, unknowns_of
from .krylov import ACCEPTED, Operator, SolverError, row_weights
from .mpi import MpiCommunicator
from .patches import with_patches
from .rotations import with_rotations
from .schur import schur_inverse
from .system import Block, SaddleSystem

RESIDUAL_SLACK = 100  # a user's options may stop on a preconditioned residual, which differs from the true one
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
    "fieldsplit_pressure_pc_type": "none",  # which stands for ours, from `schur`
}


class Layout:
    """Each rank's rows: the free faces whose first cell it holds, and then its cells' pressures.

    number   the row of each entry of the system's vectors, or -1
    entries  the entry in each of our rows
    """

    def __init__(self, system: SaddleSystem, comm: MpiCommunicator) -> None:
        """Sorts the entries of the system's vectors by their rank. Given velocities have none."""
        cell_rank = np.zeros(len(system.cell_center))
        for block in system.blocks:
            cell_rank[block.cells] = comm.rank
        cell_rank = comm.sum(cell_rank)
        self.cell_rank = cell_rank
        rank = np.empty(system.size, dtype=np.int32)
        velocity, pressure = system.split(rank)
        velocity[:] = np.where(system.is_free, cell_rank[system.face_cells[:, 0]], comm.size)[:, None, None]
        pressure[:] = cell_rank[:, None]
        order = np.argsort(rank, kind="stable")[: np.count_nonzero(rank < comm.size)]
        self.number = np.full(system.size, -1, dtype=PETSc.IntType)
        self.number[order] = np.arange(len(order))
        self.entries = np.flatnonzero(rank == comm.rank)
        self.size = len(order)
        self.velocity_count = int(np.searchsorted(self.entries, system.velocity_size))


def _row_lengths(system: SaddleSystem, layout: Layout) -> list[Array]:
    """Bounds on the entries of our rows, in our own columns and in other ranks'."""
    cells = system.face_cells
    sides = np.bincount(cells[cells >= 0])
    components = system.dim if system.is_coupled else 1
    in_velocity_row = sides * system.face_size * components + system.cell_size  # from each cell
    in_pressure_row = sides * system.face_size * system.dim + system.cell_size

    is_between_ranks = (cells[:, 1] >= 0) & (layout.cell_rank[cells[:, 0]] != layout.cell_rank[cells[:, 1]])
    at_rank_border = np.zeros(len(sides), dtype=bool)
    at_rank_border[cells[is_between_ranks]] = True

    def lengths(is_counted: Array, columns: int) -> Array:
        """From the cells that count, and no more than there are columns."""
        length = np.empty(system.size, dtype=PETSc.IntType)
        velocity, pressure = system.split(length)
        velocity[:] = np.where((cells >= 0) & is_counted[cells], in_velocity_row[cells], 0).sum(axis=1)[:, None, None]
        pressure[:] = np.where(is_counted, in_pressure_row, 0)[:, None]
        return np.minimum(length[layout.entries], columns)

    our_columns = len(layout.entries)
    return [lengths(np.ones_like(at_rank_border), our_columns), lengths(at_rank_border, layout.size - our_columns)]


def _parts(system: SaddleSystem, block: Block) -> Iterator[tuple[Array, Array, Array]]:
    """The entries of the system's vectors for the rows and the columns of each of a block's matrices."""
    u = unknowns_of(block.faces, system.face_size * system.dim)
    width = block.width
    p = system.velocity_size + unknowns_of(block.cells[:, None], system.cell_size)
    yield from ((u[:, i::width], u[:, i::width], block.viscous) for i in range(width))
    yield from ((p, u, block.coupling), (u, p, block.pressure_forces), (p, p, -block.pressure))


@contextmanager
def _defaults(defaults: dict[str, object]) -> Iterator[None]:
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


class _Corrected:
    """The assembled matrix plus the corrections, which would spoil its multigrid."""

    def __init__(self, solver: _Solve, matrix: PETSc.Mat) -> None:
        self.solver = solver
        self.matrix = matrix

    def mult(self, _: PETSc.Mat, vector: PETSc.Vec, product: PETSc.Vec) -> None:
        solver = self.solver
        if solver.system.free_motions is not None:  # then the whole product is projected, as the serial solver's is
            whole = solver.comm.sum(solver.system.multiply(solver.whole(vector)))
            product.array[:] = (solver.system.restrict(whole) * solver.weight)[solver.layout.entries]
            return
        self.matrix.mult(vector, product)
        change = solver.comm.sum(solver.system.corrected(solver.whole(vector)))
        product.array[:] += (solver.system.restrict(change) * solver.weight)[solver.layout.entries]


class _Preconditioner:
    """One of ours for a field, which works on whole arrays."""

    def __init__(self, field: _Field, invert: Operator) -> None:
        self.field = field
        self.invert = invert

    def apply(self, _: PETSc.PC, residual: PETSc.Vec, result: PETSc.Vec) -> None:
        field = self.field
        whole = self.invert(field.whole(residual.getArray(readonly=True) / field.weight))
        result.array[:] = whole.ravel()[field.entries] / field.weight


@dataclass(frozen=True)
class _Field:
    """Our rows of the velocities, of the pressures, or of both."""

    entries: Array
    weight: Array
    shape: tuple[int, ...]
    comm: MpiCommunicator

    def whole(self, values: Array) -> Array:
        whole = np.zeros(self.shape)
        whole.ravel()[self.entries] = values
        return self.comm.sum(whole)


class _Solve:
    """PETSc objects are destroyed by `stack`, in the same order on all ranks."""

    def __init__(self, system: SaddleSystem, comm: MpiCommunicator, stack: ExitStack) -> None:
        self.system = system
        self.comm = comm
        self.stack = stack
        self.layout = Layout(system, comm)
        self.weight = row_weights(system, comm.sum(system.viscous_diagonal()))

    def keep(self, thing: PETSc.Object) -> PETSc.Object:
        self.stack.callback(thing.destroy)
        return thing

    def vector(self, entries: Array) -> PETSc.Vec:
        return self.keep(PETSc.Vec().createWithArray(np.array(entries), (len(entries), None), comm=self.comm.world))

    def matrix(self) -> PETSc.Mat:
        """The weighted matrix, assembled from our blocks."""
        layout = self.layout
        weight = self.weight
        lengths = _row_lengths(self.system, self.layout)
        self.comm.agree()
        matrix = self.keep(
            PETSc.Mat().createAIJ([(len(layout.entries), layout.size)] * 2, nnz=lengths, comm=self.comm.world)
        )
        # Said on all ranks, since one without rows would otherwise differ, and hang.
        matrix.setOption(PETSc.Mat.Option.NEW_NONZERO_ALLOCATION_ERR, True)
        for block in self.system.blocks:
            for row, column, local in _parts(self.system, block):
                values = (weight[row][:, :, None] * local * weight[column][:, None]).reshape(len(local), -1)
                matrix.setValuesRCV(layout.number[row], layout.number[column], values, addv=True)  # it skips -1
        self.comm.agree()
        matrix.assemble()
        return self.constrained(matrix) if len(self.system.mixed_faces) else matrix

    def constrained(self, matrix: PETSc.Mat) -> PETSc.Mat:
        """The matrix in which the given directions of mixed faces couple to nothing."""
        system = self.system
        layout = self.layout
        rows = layout.number[unknowns_of(system.mixed_faces[:, None], system.face_size * system.dim)]
        rows = rows.reshape(-1, system.dim)
        directions = np.repeat(np.eye(system.dim) - system.free_directions, system.face_size, axis=0)
        our_rows = assembled([(rows, rows, directions)], (layout.size,) * 2)[slice(*matrix.getOwnershipRange())]
        csr = our_rows.indptr.astype(PETSc.IntType), our_rows.indices.astype(PETSc.IntType), our_rows.data
        given = self.keep(PETSc.Mat().createAIJ(matrix.getSizes(), csr=csr, comm=self.comm.world))
        free = self.keep(given.copy())
        free.setOption(PETSc.Mat.Option.NEW_NONZERO_ALLOCATION_ERR, False)
        free.scale(-1)
        free.shift(1)
        result = self.keep(matrix.ptap(free))
        result.axpy(1, given, PETSc.Mat.Structure.DIFFERENT_NONZERO_PATTERN)
        return result

    def operator(self, matrix: PETSc.Mat) -> PETSc.Mat:
        """The matrix with its corrections and its null space."""
        operator = matrix
        constants = []
        whole = np.zeros(self.system.size)
        if self.comm.sum(np.array([len(self.system.corrections)]))[0]:
            operator = self.keep(PETSc.Mat().createPython(matrix.getSizes(), _Corrected(self, matrix), self.comm.world))
            operator.setUp()
        for constant in self.system.free_pressures:
            self.system.split(whole)[1][:, 0] = constant.toarray()[0]
            constants.append(self.vector(whole[self.layout.entries]))
        if constants:
            operator.setNullSpace(self.keep(PETSc.NullSpace().create(vectors=constants, comm=self.comm.world)))
        return operator

    def whole(self, vector: PETSc.Vec) -> Array:
        """The system's vector, on every rank."""
        whole = np.zeros(self.system.size)
        whole[self.layout.entries] = vector.getArray(readonly=True)
        return self.system.restrict(self.comm.sum(whole) * self.weight)

    def split_components(self, krylov: PETSc.KSP) -> None:
        """The components couple weakly at most, so each gets its own multigrid, at a third of the memory traffic."""
        system = self.system
        preconditioner = krylov.getPC()
        start, end = krylov.getOperators()[1].getOwnershipRange()
        whole = np.zeros(system.size)
        system.split(whole)[0][:, 0, 0] = system.face_constant * system.is_free
        whole /= self.weight
        constant = whole[self.layout.entries[: self.layout.velocity_count : system.dim]] / np.linalg.norm(whole)
        for i, name in enumerate("xyz"[: system.dim]):
            rows = self.keep(
                PETSc.IS().createGeneral(np.arange(start + i, end, system.dim, dtype=PETSc.IntType), self.comm.world)
            )
            rows.setBlockSize(system.face_size)
            rows.compose(
                "nearnullspace", self.keep(PETSc.NullSpace().create(False, [self.vector(constant)], self.comm.world))
            )
            preconditioner.setFieldSplitIS((name, rows))

    def split(self, preconditioner: PETSc.PC) -> None:
        """Tell the field split which rows are velocities and which pressures, and set up both parts."""
        world = self.comm.world
        layout = self.layout
        velocity, pressure = (
            self.keep(PETSc.IS().createGeneral(layout.number[part], comm=world))
            for part in np.split(layout.entries, [layout.velocity_count])
        )
        preconditioner.setFieldSplitIS(("velocity", velocity), ("pressure", pressure))
        count = pressure.getLocalSize()
        mass = self.keep(PETSc.Mat().createAIJ([(count, None)] * 2, nnz=(1, 0), comm=world))
        mass.setDiagonal(self.vector(-np.ones(count)))
        if not PETSc.Options().hasName("pc_fieldsplit_schur_precondition"):
            preconditioner.setFieldSplitSchurPreType(PETSc.PC.FieldSplitSchurPreType.USER, mass)
        preconditioner.setUp()
        on_velocity, on_pressure = preconditioner.getFieldSplitSubKSP()
        if on_velocity.getPC().getType() == "fieldsplit":
            self.split_components(on_velocity)
        if on_pressure.getPC().getType() == "none":
            self.add_our_preconditioners(on_velocity, on_pressure)

    def as_operator(self, theirs: PETSc.PC, field: _Field) -> Operator:
        """One of PETSc's preconditioners, for whole arrays."""
        residual, change = (self.vector(field.weight) for _ in range(2))

        def invert(whole: Array) -> Array:
            residual.array[:] = whole.ravel()[field.entries] * field.weight
            theirs.apply(residual, change)
            return field.whole(change.getArray(readonly=True) * field.weight)

        return invert

    def replace(self, krylov: PETSc.KSP, field: _Field, invert: Operator) -> None:
        ours = self.keep(PETSc.PC().createPython(_Preconditioner(field, invert), self.comm.world))
        ours.setOperators(*krylov.getOperators())
        krylov.setPC(ours)

    def add_patches(self, krylov: PETSc.KSP) -> None:
        """Put the exact solves around upset cells before the field split, if there are any."""
        entries = self.layout.entries
        everything = _Field(entries, self.weight[entries], self.weight.shape, self.comm)
        split = self.as_operator(krylov.getPC(), everything)
        if (patched := with_patches(self.system, split, self.comm).direct) is not split:
            self.replace(krylov, everything, patched)

    def add_our_preconditioners(self, on_velocity: PETSc.KSP, on_pressure: PETSc.KSP) -> None:
        """Take the serial solver's Schur inverse for the pressure, and its rigid motions for stiff bodies."""
        system = self.system.symmetric_part()
        faces, cells = np.split(self.layout.entries, [self.layout.velocity_count])
        shapes = [part.shape for part in system.split(self.weight)]
        velocity = _Field(faces, self.weight[faces], shapes[0], self.comm)
        pressure = _Field(cells - system.velocity_size, self.weight[cells], shapes[1], self.comm)
        invert_viscous = self.as_operator(on_velocity.getPC(), velocity)
        invert_schur = schur_inverse(system, invert_viscous, self.comm)
        self.replace(on_pressure, pressure, lambda residual: -invert_schur(residual))
        if (turning := with_rotations(system, invert_viscous, self.comm)) is not invert_viscous:
            self.replace(on_velocity, velocity, turning)

    def prepare(self) -> PETSc.KSP:
        """The Krylov solver, with its preconditioner set up."""
        with timed("factor"):
            matrix = self.matrix()
            krylov = self.keep(PETSc.KSP().create(self.comm.world))
            krylov.setOperators(self.operator(matrix), matrix)
            krylov.setFromOptions()
            if krylov.getPC().getType() == "fieldsplit":
                self.split(krylov.getPC())
                self.add_patches(krylov)
        return krylov

    def solve(self, krylov: PETSc.KSP, rhs: Array, start: Array | None) -> tuple[Array, int]:
        """The whole solution and the number of steps. The true residual is checked, whatever PETSc reports."""
        system = self.system
        entries = self.layout.entries
        krylov.setInitialGuessNonzero(start is not None and krylov.getType() != "preonly")
        start = np.zeros(system.size) if start is None else system.restrict(start) / self.weight
        with timed("iterate"):
            load = self.vector((system.restrict(rhs.copy()) * self.weight)[entries])
            result = self.vector(start[entries])
            residual = self.vector(np.zeros(len(entries)))
            load_norm = load.norm() or 1.0
            krylov.setMonitor(lambda _, __, norm: setattr(progress.now, "residual", norm / load_norm))
            krylov.solve(load, result)
        krylov.getOperators()[0].mult(result, residual)
        residual.axpy(-1, load)
        size = residual.norm()
        scale = load.norm() + result.norm()
        steps = krylov.getIterationNumber()
        reason = krylov.getConvergedReason()
        if reason <= 0 or not size <= max(RESIDUAL_SLACK * krylov.getTolerances()[0], ACCEPTED) * scale:
            names = {value: name for name, value in vars(PETSc.KSP.ConvergedReason).items() if name.isupper()}
            raise SolverError(
                f"PETSc did not converge ({names.get(reason, reason)}): "
                f"relative residual {size / scale:.1e} after {steps} steps"
            )
        return self.whole(result), steps


def solve_with_petsc(
    system: SaddleSystem, sides: list[Array], tolerance: float | None, starts: list[Array | None], comm: MpiCommunicator
) -> list[tuple[Array, int]]:
    """For each right-hand side, the whole solution on every rank, and the number of steps."""
    defaults = DEFAULT_OPTIONS | ({} if system.is_free.any() else {"pc_type": "none"})
    with ExitStack() as stack, _defaults(defaults | ({"ksp_rtol": tolerance} if tolerance else {})):
        try:
            solver = _Solve(system, comm, stack)
            krylov = solver.prepare()
            return [solver.solve(krylov, rhs, start) for rhs, start in zip(sides, starts, strict=True)]
        except PETSc.Error as error:
            if comm.size > 1:  # the other ranks may be inside PETSc, where no message reaches them
                comm.abort(f"PETSc failed on rank {comm.rank}: {error}")
            raise SolverError(f"PETSc failed: {error}") from error
