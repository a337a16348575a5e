"""`HHOStokesModel`: one solve, or a loop of them."""

from __future__ import annotations

import time
import warnings
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from fealpy.decorator.variantmethod import Variantmethod
from fealpy.model import ComputationalModel
from scipy import sparse
from tqdm import tqdm

from .adaptivity.errors import true_errors
from .adaptivity.marking import mark
from .base.arrays import Array
from .base.checks import flag, one_of, positive_number, whole_number
from .base.options import MAX_DEGREE, SOLVERS, STABILIZATIONS
from .base.timing import timed
from .history import HEADER, History, Step
from .mesh.refinement.refine import refined, too_small_to_refine
from .problems.examples import example
from .problems.protocol import viscosity_of
from .scheme.discretization import Discretization, plan
from .solution import Solution
from .solvers.team import Team, team_for
from .space.spaces import HHOStokesSpace

Callback = Callable[["HHOStokesModel"], Any]
DEFAULTS = {
    "pde": None,
    "mesh": None,
    "space_degree": 1,
    "stabilization": "classic",
    "pressure_robust": False,
    "solver": "auto",
    "pbar_log": False,
    "log_level": "WARNING",
}


class _CheckedVariants(Variantmethod):
    """FEALPy's variant method, except that an unknown key is an error instead of the default."""

    def __getitem__(self, key: Any) -> Any:
        return self.virtual_table[one_of("variant of run", key, self.virtual_table)]


class HHOStokesModel(ComputationalModel):
    """Stokes flow by the hybrid high-order method. Options come as a dict, as keywords, or both.

    pde              a StokesProblem, an example's name, or any object with FEALPy's Stokes protocol
    mesh             a FEALPy mesh, or one from `read_mesh` or `generators`; `pde.init_mesh()` by default
    space_degree     k; errors fall like hᵏ⁺¹
    stabilization    "classic" or "split"
    pressure_robust  whether gradient forces move the pressure alone
    solver           "auto", "direct", "iterative", "scipy" or "petsc"

    >>> model = HHOStokesModel(pde="lshape", space_degree=2)
    >>> model.run["adaptive"](tol=0.2).converged
    True
    """

    def __init__(self, options: Mapping[str, Any] | None = None, **keywords: Any) -> None:
        if not isinstance(options, (Mapping, type(None))):
            raise ValueError(f"the options must be a dict or keywords, such as pde=..., not {type(options).__name__}")
        given = {one_of("option", key, DEFAULTS): value for key, value in {**(options or {}), **keywords}.items()}
        self.options: dict[str, Any] = DEFAULTS | given
        level = self.options["log_level"]
        if not isinstance(level, int):
            level = one_of("log_level", str(level).upper(), ("DEBUG", "INFO", "WARNING", "ERROR", "CRITICAL"))
        super().__init__(pbar_log=self.options["pbar_log"], log_level=level)
        self.space_degree = whole_number("the degree", self.options["space_degree"], 0, max(MAX_DEGREE.values()))
        self.stabilization = one_of("stabilization", self.options["stabilization"], STABILIZATIONS)
        self.pressure_robust = flag("pressure_robust", self.options["pressure_robust"])
        self.solver = one_of("solver", self.options["solver"], SOLVERS)
        team_for(self.solver)
        pde, self.mesh = self.options["pde"], self.options["mesh"]
        self.pde: Any = example(pde) if isinstance(pde, str) else pde
        viscosity_of(self.pde)
        if self.mesh is None:
            if not hasattr(self.pde, "init_mesh"):
                raise ValueError("the model needs a mesh, since this problem has no init_mesh")
            self.mesh = self.pde.init_mesh()
        self.solution: Solution | None = None
        self.history: History | None = None

    def _space(self, mesh: Any) -> HHOStokesSpace:
        with timed("geometry"):
            return HHOStokesSpace(mesh, self.space_degree, self.stabilization)

    def _solve(self, space: HHOStokesSpace, team: Team) -> Solution:
        routes = plan(space, one_of("solver", self.solver, SOLVERS), team)
        discrete = Discretization(self.pde, space, self.pressure_robust, team)
        return Solution(discrete, discrete.solve(routes, scipy_only=self.solver == "scipy"))

    def solve(self) -> Solution:
        """Solve on `self.mesh`. The result is also `self.solution`."""
        team = team_for(self.solver)
        with team.together():
            solution = self._solve(self._space(self.mesh), team)
        self.solution = solution
        return solution

    def linear_system(self) -> tuple[sparse.csr_matrix, Array]:
        """The symmetric matrix and right-hand side before condensation, with identity rows for given velocities.

        The unknowns are those of `uh`, those of `ph`, and a multiplier for each closed piece's mean pressure.
        """
        return Discretization(self.pde, self._space(self.mesh), self.pressure_robust, Team()).linear_system()

    def _onestep(self, callback: Callback | None = None) -> History:
        """Solve and estimate once."""
        return self._loop(None, None, 1, None, callback)

    def _uniform_refine(self, maxit: int = 4, callback: Callback | None = None) -> History:
        """Solve `maxit` times, and refine all cells in between."""
        return self._loop(None, None, maxit, None, callback)

    def _adaptive(
        self,
        tol: float | None = 1e-2,
        theta: float = 0.3,
        maxit: int = 100,
        max_dofs: int | None = 1_000_000,
        callback: Callback | None = None,
    ) -> History:
        """Solve, estimate, mark and refine until √(η² + osc²) ≤ tol; with tol=None, for `maxit` solves.

        No refined mesh with more than `max_dofs` velocity unknowns is solved. `callback(model)` follows each step.
        """
        tol = None if tol is None else positive_number("tol", tol, or_zero=True)
        limit = None if max_dofs is None else positive_number("max_dofs", max_dofs)
        return self._loop(tol, positive_number("theta", theta, most=1), maxit, limit, callback)

    run: Any = _CheckedVariants(_onestep, "onestep")
    run.register("uniform_refine")(_uniform_refine)
    run.register("adaptive")(_adaptive)

    def _loop(
        self, tol: float | None, theta: float | None, maxit: int, max_dofs: float | None, callback: Callback | None
    ) -> History:
        maxit, team, start = whole_number("maxit", maxit, 1), team_for(self.solver), time.perf_counter()
        progress = tqdm(
            unit="step", total=maxit if tol is None else None, leave=False, delay=1, disable=team.rank > 0 or None
        )
        with progress, team.together():
            space = self._space(self.mesh)
            history = self.history = History(self.space_degree, space.GD)
            while True:
                indicator = self._step(history, self._solve(space, team), start)
                total = float(np.linalg.norm(indicator))
                progress.set_postfix_str(f"{space.number_of_global_dofs():,} unknowns, eta {total:.3g}", refresh=False)
                progress.update()
                if callback:
                    callback(self)
                start = time.perf_counter()
                if tol is not None and total <= tol:
                    return _ended(history, True, f"reached the tolerance {tol:g} with an estimate of {total:.4g}")
                short = f"with an estimate of {total:.4g}" + ("" if tol is None else f", above the tolerance {tol:g}")
                if len(history) == maxit:
                    return _ended(history, tol is None, f"stopped after maxit={maxit} solves {short}")
                marked = np.ones(len(indicator), dtype=bool) if theta is None else mark(indicator, theta)
                if (marked & too_small_to_refine(space.geometry)).any():
                    return _ended(history, False, f"stopped at cells too small for double precision {short}")
                space = self._space(refined(space.geometry, marked))
                if max_dofs is not None and space.number_of_global_dofs() > max_dofs:
                    return _ended(history, False, f"stopped before a mesh beyond max_dofs={max_dofs:.0f} {short}")

    def _step(self, history: History, solution: Solution, start: float) -> Array:
        """Record a finished solve, and return the indicators to mark on."""
        estimate, team = solution._estimate, solution._discrete.team
        seconds = time.perf_counter() - start
        eta, oscillation = estimate.total, float(np.linalg.norm(estimate.oscillation))
        errors = solution._errors = true_errors(solution, team, solution._discrete.operators.cells)
        effectivity = None
        if errors and eta > 0:
            pressure = errors.projected_pressure if self.pressure_robust else errors.pressure
            effectivity = float(np.hypot(errors.velocity, pressure)) / eta
        step = Step(len(estimate.jump), solution.velocity_dofs, eta, oscillation, errors, effectivity, seconds)
        self.mesh, self.solution = solution.mesh, solution
        history._steps.append(step)
        if team.rank == 0:
            for line in [HEADER][: len(history) == 1] + [step.line(len(history))]:
                self.logger.info(line)
        return np.hypot(estimate.eta, estimate.oscillation)


def _ended(history: History, converged: bool, reason: str) -> History:
    history.converged, history.reason = converged, reason
    if not converged:
        warnings.warn(reason, stacklevel=4)
    return history
