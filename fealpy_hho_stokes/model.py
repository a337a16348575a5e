"""`HHOStokesModel`: one solve, or a loop of them."""

from __future__ import annotations

import logging
import textwrap
import warnings
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np
from fealpy.logs import TqdmLoggingHandler, handler
from fealpy.model import ComputationalModel
from scipy import sparse
from tqdm import tqdm

from .adaptivity.estimator import StokesResidualEstimator, checked_indicators
from .adaptivity.goals import Goal
from .adaptivity.loop import Loop
from .adaptivity.marking import mark
from .adaptivity.planning import FIRST_DEGREE, Aiming, Marking
from .adaptivity.steps import table_lines
from .adaptivity.target import Target
from .base.arrays import Array
from .base.checks import flag, one_of, positive_number, whole_number
from .base.options import MAX_DEGREE, SOLVERS, STABILIZATIONS
from .base.variants import Variants
from .history import History
from .mesh.fealpy_meshes import dimension_of
from .problems.data import viscosity_of, warn_of_cuts
from .problems.examples import example
from .scheme.discretization import Discretization
from .scheme.flow import Flow
from .scheme.linear_system import linear_system
from .scheme.method import Method
from .solution import Solution
from .solvers.communicator import Communicator
from .solvers.routes import communicator_for
from .space.spaces import HHOStokesSpace

Callback = Callable[["HHOStokesModel"], Any]
DEFAULTS = {
    "pde": None,
    "mesh": None,
    "space_degree": 1,
    "stabilization": "classic",
    "pressure_robust": False,
    "solver": "auto",
    "linear_tolerance": None,
    "estimator": None,
    "marker": None,
    "pbar_log": False,
    "log_level": "WARNING",
}
UNSET: Any = type("Unset", (), {"__repr__": lambda _: "default"})()


class HHOStokesModel(ComputationalModel):
    """Stokes flow by the hybrid high-order method. Options come as a dict, as keywords, or both.

    pde               a StokesProblem, an example's name, or any object with FEALPy's Stokes protocol
    mesh              a FEALPy mesh, or one from `read_mesh` or `generators`; `pde.init_mesh()` by default
    space_degree      k, for errors that fall like hᵏ⁺¹; or "auto" for the adaptive loop to choose it
    stabilization     "classic", "split" or "scaled"; with "auto" the default is "scaled"
    pressure_robust   whether gradient forces move the pressure alone
    solver            "auto", "direct", "iterative", "scipy" or "petsc"
    linear_tolerance  the relative residual at which a linear solve stops
    estimator         any object whose `estimate(solution)` has `eta`, and perhaps `oscillation`
    marker            a function from the cells' indicators to flags

    >>> model = HHOStokesModel(pde="lshape", space_degree=2)
    >>> model.run["adaptive"](rtol=0.01).converged
    True
    """

    def __init__(self, options: Mapping[str, Any] | None = None, **keywords: Any) -> None:
        if not isinstance(options, (Mapping, type(None))):
            raise ValueError(f"the options must be a dict or keywords, such as pde=..., not {type(options).__name__}")
        given = {one_of("option", key, DEFAULTS): value for key, value in {**(options or {}), **keywords}.items()}
        self.options: dict[str, Any] = DEFAULTS | given
        self._start_logging(self.options["log_level"])
        self.space_degree: Any = self.options["space_degree"]
        if not (isinstance(self.space_degree, str) and self.space_degree == "auto"):
            self.space_degree = whole_number(
                'the degree, unless "auto",', self.space_degree, 0, max(MAX_DEGREE.values())
            )
        elif "stabilization" not in given:
            self.options["stabilization"] = "scaled"
        self.stabilization = one_of("stabilization", self.options["stabilization"], STABILIZATIONS)
        self.pressure_robust = flag("pressure_robust", self.options["pressure_robust"])
        self.solver = one_of("solver", self.options["solver"], SOLVERS)
        communicator_for(self.solver)
        tolerance = self.options["linear_tolerance"]
        self.linear_tolerance = None if tolerance is None else positive_number("linear_tolerance", tolerance, most=0.01)
        self.estimator = self.options["estimator"]
        self.marker = self.options["marker"]
        if self.estimator is None:
            self.estimator = StokesResidualEstimator()
        if isinstance(self.estimator, type) or not callable(getattr(self.estimator, "estimate", None)):
            raise ValueError(f"the estimator must be an object with estimate(solution), not {self.estimator!r:.60}")
        pde = self.options["pde"]
        mesh = self.options["mesh"]
        self.pde: Any = example(pde) if isinstance(pde, str) else pde
        viscosity_of(self.pde)
        if mesh is None and not hasattr(self.pde, "init_mesh"):
            raise ValueError("the model needs a mesh, since this problem has no init_mesh")
        self.mesh = self.pde.init_mesh() if mesh is None else mesh
        self.solution: Solution | None = None
        self.history: History | None = None

    def _start_logging(self, level: Any) -> None:
        """FEALPy's models of one class share a logger. Ours pass their records to it, each at a level of its own."""
        if not isinstance(level, int):
            level = one_of("log_level", str(level).upper(), ("DEBUG", "INFO", "WARNING", "ERROR", "CRITICAL"))
        shared = logging.getLogger(type(self).__name__)
        shared.propagate = False
        self.logger = logging.Logger(shared.name, level)
        self.logger.parent = shared
        if not shared.handlers:
            self.logger.addHandler(TqdmLoggingHandler() if self.options["pbar_log"] else handler)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"logger": self.logger.level}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state)
        self._start_logging(state["logger"])

    def __repr__(self) -> str:
        state = "unsolved" if self.solution is None else "solved"
        problem = textwrap.shorten(repr(self.pde).strip("<>"), 160, placeholder=" ...")
        return f"<HHOStokesModel of degree {self.space_degree}, {state}; {problem}>"

    def _method(self) -> Method:
        degree = FIRST_DEGREE[dimension_of(self.mesh)] if self.space_degree == "auto" else self.space_degree
        solver = one_of("solver", self.solver, SOLVERS)
        return Method(self.pde, degree, self.stabilization, self.pressure_robust, solver, self.linear_tolerance)

    def _first_space(self) -> HHOStokesSpace:
        space = self._method().space(self.mesh)
        warn_of_cuts(self.pde, space.geometry)
        return space

    def solve(self) -> Solution:
        """Solve on `self.mesh`. The result is also `self.solution`."""
        comm = communicator_for(self.solver)
        with comm.together():
            discrete = self._method().discretize(self._first_space(), comm)
            solution = Solution(discrete.solve(tolerance=self.linear_tolerance)[0])
        self.solution = solution
        return solution

    def linear_system(self) -> tuple[sparse.csr_matrix, Array]:
        """The symmetric matrix and right-hand side before condensation, with identity rows for given velocities.

        The unknowns are those of `uh`, those of `ph`, and a multiplier for each closed piece's mean pressure.
        """
        space = self._first_space()
        is_curved = len(space.geometry.labels.curved_faces) > 0
        discrete = Discretization(self.pde, space, self.pressure_robust, Communicator(), "auto" if is_curved else None)
        return linear_system(discrete, discrete.solve()[0] if is_curved else None)

    def _onestep(self, callback: Callback | None = None) -> History:
        """Solve and estimate once."""
        return self._uniform_refine(1, callback)

    def _uniform_refine(self, maxit: int = 4, callback: Callback | None = None) -> History:
        """Solve `maxit` times, and refine all cells in between."""
        return self._run(Marking(partial(np.ones_like, dtype=bool)), Target(), maxit, callback)

    def _adaptive(
        self,
        tol: float | None = UNSET,
        theta: float = UNSET,
        maxit: int = 100,
        max_dofs: int | None = 1_000_000,
        callback: Callback | None = None,
        *,
        rtol: float | None = UNSET,
        goal: Any = None,
        marker: Callable[[Array], Any] | None = None,
    ) -> History:
        """Solve, estimate, mark and refine until the estimate, or the goal's error, is below `tol` or `rtol`.

        If neither is given, `tol` is 0.01, or for a goal `rtol` is 0.001. With tol=None it does `maxit` solves.
        `theta` asks for Dörfler's rule, which at 0.3 is the default unless `rtol`, a goal or "auto" allow larger steps.
        No refined mesh with more than `max_dofs` velocity unknowns is solved. `callback(model)` follows each step.
        """
        if rtol is UNSET:
            rtol = 1e-3 if goal is not None and tol is UNSET else None
        if tol is UNSET:
            tol = 1e-2 if rtol is None and goal is None else None
        target = Target(
            None if tol is None else positive_number("tol", tol, or_zero=True),
            None if rtol is None else positive_number("rtol", rtol, most=1),
            None if goal is None else Goal.of(goal, dimension_of(self.mesh)),
        )
        is_bold = self.space_degree == "auto" or rtol is not None or goal is not None
        marker = self.marker if marker is None else marker
        if marker is None and (theta is not UNSET or not is_bold):
            marker = partial(mark, theta=0.3 if theta is UNSET else positive_number("theta", theta, most=1))
        if marker is not None and not callable(marker):
            raise ValueError(f"the marker must be a function from indicators to flags, not {marker!r:.60}")
        planner: Aiming | Marking = Aiming() if marker is None else Marking(marker)
        limit = None if max_dofs is None else positive_number("max_dofs", max_dofs)
        return self._run(planner, target, maxit, callback, max_dofs=limit, is_adaptive=True, stops_early=is_bold)

    run: Any = Variants(_onestep, "onestep")
    run.register("uniform_refine")(_uniform_refine)
    run.register("adaptive")(_adaptive)

    def _indicators(self, flow: Flow) -> tuple[Array, Array]:
        return checked_indicators(self.estimator.estimate(Solution(flow)), flow.geometry.cell_count)

    def _run(
        self, planner: Aiming | Marking, target: Target, maxit: int, callback: Callback | None, **options: Any
    ) -> History:
        maxit = whole_number("maxit", maxit, 1)
        comm = communicator_for(self.solver)
        loop = Loop(self._method, self._indicators, comm, planner, target, maxit, **options)
        loop.chooses_degree = loop.is_adaptive and self.space_degree == "auto"
        progress = tqdm(
            unit="step", total=None if target else maxit, leave=False, delay=1, disable=comm.rank > 0 or None
        )
        with progress, comm.together():
            space = self._first_space()
            history = self.history = History(space.p, space.GD)
            for flow, step in loop.steps(space):
                self.solution = Solution(flow, step.errors)
                self.mesh = self.solution.mesh
                history.append(step)
                for line in table_lines(history, len(history)) if comm.rank == 0 else ():
                    self.logger.info(line)
                progress.set_postfix_str(f"{step.velocity_dofs:,} unknowns, eta {step.eta:.3g}", refresh=False)
                progress.update()
                if callback:
                    callback(self)
            history.converged = loop.converged
            history.reason = loop.reason
            for message in loop.doubts if loop.converged else [loop.reason]:
                warnings.warn(message, stacklevel=3)
        return history
