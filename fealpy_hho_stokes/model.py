"""`HHOStokesModel`: one solve, or a loop of them."""

from __future__ import annotations

import numbers
import sys
import textwrap
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from functools import partial
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
from fealpy.model import ComputationalModel
from scipy import sparse
from tqdm import tqdm

from .adaptivity.degrees import FIRST_DEGREE
from .adaptivity.edge_layers import EdgeLayers
from .adaptivity.fitting import Fitting
from .adaptivity.joint_target import JointTarget, number_goals
from .adaptivity.loop import Loop
from .adaptivity.matrix_target import MatrixTarget
from .adaptivity.own_refiner import RefinerLoop
from .adaptivity.planning import Marker, MarkerStrategy, Strategy, ToleranceStrategy
from .adaptivity.solving import StepSolver
from .adaptivity.steps import Step, table_lines
from .adaptivity.target import Target
from .adaptivity.time_budget import TimeBudget
from .base.logs import model_logger
from .base.options import SOLVERS
from .base.progress import LOG_SECONDS, TERMINAL_SECONDS, reporting
from .base.variants import Variants
from .by_hand.linear_system import linear_system
from .core.arrays import Array
from .core.backend import as_numpy
from .core.checks import one_of, positive_number, whole_number
from .core.fealpy_meshes import dimension_of
from .core.marking import PAPERS_THETA, mark
from .estimator.protocol import Indicators
from .estimator.residual import StokesResidualEstimator
from .goals import goal_from
from .goals.matrices import MatrixGoal
from .goals.sensitivity.total import sensitivities
from .history import History
from .mesh.protocol import Mesh
from .method import Method
from .model_options import AUTO, DEFAULTS, Option, checked_degree, checked_options, is_auto
from .problems.data import place_data, viscosity_of, warn_of_cuts, warn_of_open_sections
from .problems.examples import example
from .problems.protocol import StokesPDE
from .problems.selection import Key
from .scheme.flow import Flow
from .scheme.solving import flows_of
from .solution import Solution
from .solvers.routes import communicator_for
from .space.spaces import HHOStokesSpace

Callback = Callable[["HHOStokesModel"], object]
DEFAULT_TOL = 0.01  # the paper's, on the L-shape
DEFAULT_GOAL_RTOL = 1e-3


class _Default:
    """For an argument whose default depends on the others, and for which None means something else."""

    def __repr__(self) -> str:
        return "default"


DEFAULT: Any = _Default()
_terms_of: WeakKeyDictionary[Flow, dict[str, float]] = WeakKeyDictionary()  # the totals of its estimate's terms


def _with_details(step: Step, flow: Flow) -> Step:
    """The step with what a table of orders needs."""
    return replace(step, h=float(flow.geometry.cell_diameter.max()), terms=_terms_of.get(flow, {}))


def _target(tol: Any, rtol: Any, goal: object, goals: object, dim: int) -> Target:
    """From the arguments of `run["adaptive"]`."""
    if goal is not None and goals is not None:
        raise ValueError("give either goal or goals, not both")
    has_goal = goal is not None or goals is not None
    if rtol is DEFAULT:
        rtol = DEFAULT_GOAL_RTOL if has_goal and tol is DEFAULT else None
    if tol is DEFAULT:
        tol = DEFAULT_TOL if rtol is None and not has_goal else None
    rtol = None if rtol is None else positive_number("rtol", rtol, most=1)
    if goals is not None:
        return JointTarget(tol, rtol, goals, dim)
    tol = None if tol is None else positive_number("tol", tol, or_zero=True)
    aim = None if goal is None else goal_from(goal, dim)
    return MatrixTarget(tol, rtol, aim) if isinstance(aim, MatrixGoal) else Target(tol, rtol, aim)


def _is_in_notebook() -> bool:
    ipython = sys.modules.get("IPython")
    return ipython is not None and hasattr(ipython.get_ipython(), "kernel")


def _solve_variant(solver: str) -> Callable[[HHOStokesModel], Solution]:
    def solve(model: HHOStokesModel) -> Solution:
        """Solve once on `model.mesh`, and return the Solution. It is also `model.solution`.

        `solve()` takes the option `solver`. `solve["direct"]()` takes that solver just once, and so do "auto",
        "iterative", "scipy" and "petsc". `solve.set("direct")` changes the option.
        """
        return model._solve_by(solver)  # noqa: SLF001

    return solve


class HHOStokesModel(ComputationalModel):
    """Stokes flow by the hybrid high-order method.

    `solve()` solves once. `run["adaptive"](...)` solves, estimates, marks and refines until a tolerance is met. With
    a goal, such as a force or a flux, it refines for that figure and gives its error bar. `run` lists the goals.

    Parameters:
        options, keywords: the options below, as a dict, as keywords, or both.

    Options:
        pde: a StokesProblem, an example's name or key, or any object with FEALPy's Stokes protocol.
        mesh: a FEALPy mesh, or one from `read_mesh` or `generators`. By default, `pde.init_mesh()`.
        init_mesh: in place of `mesh`, the name of a variant of `pde.init_mesh`, such as "uniform_tri".
        space_degree: k, for errors that fall like hᵏ⁺¹; or "auto" for the adaptive loop to choose it. The default is 1.
        stabilization: "classic", "split", "scaled", or your own, as for HHOStokesSpace. The default is "classic", or
            "scaled" with "auto".
        pressure_robust: True lets gradient forces, such as gravity, move the pressure alone.
        solver, or solve: "auto", "direct", "iterative", "scipy" or "petsc".
        linear_tolerance: the relative residual at which a linear solve stops.
        run: the variant that a plain `run()` takes: "onestep", "uniform_refine" or "adaptive".
        estimator: any object whose `estimate(solution)` has `eta`, and perhaps `oscillation`.
        marker: a function from the cells' indicators to flags.
        refiner: "fealpy" for the mesh's own `uniform_refine` and `bisect`, or a function like `refine`. The default
            is `refine`, which splits a triangle into quadrilaterals.
        pbar_log, log_level: as in FEALPy. "INFO" logs each step.

    Attributes:
        options: the dict of all options. A change takes effect at the next solve.
        mesh, solution, history: those of the last finished step, also after an error or Ctrl-C.

    A model can be pickled for another process. Only the same version of this package can read that pickle.

    >>> model = HHOStokesModel(pde="lshape", space_degree=2)
    >>> model.run["adaptive"](rtol=0.01).converged
    True
    >>> from fealpy_hho_stokes import StokesProblem, generators
    >>> channel = StokesProblem(dirichlet={"*": 0}, pressure={"left": 12, "right": 0})
    >>> model = HHOStokesModel(pde=channel, mesh=generators.squares(2))
    >>> last = model.run["adaptive"](goal=("flux", "right"), rtol=1e-6)[-1]
    >>> abs(last.goal_value - 1) <= last.goal_error < 1e-6
    True
    """

    space_degree = Option()
    stabilization = Option()
    pressure_robust = Option()
    solver = Option()
    linear_tolerance = Option()
    estimator = Option()
    marker = Option()
    refiner = Option()

    def __init__(self, options: Mapping[str, object] | None = None, **keywords: object) -> None:
        """Checks the options. The problem and the mesh may follow later, by `set_pde` and `set_init_mesh`."""
        if not isinstance(options, (Mapping, type(None))):
            raise ValueError(f"the options must be a dict or keywords, such as pde=..., not {type(options).__name__}")
        given = {**(options or {}), **keywords}
        for one, other in (("solver", "solve"), ("mesh", "init_mesh")):
            if given.get(one) is not None and given.get(other) is not None and given[one] != given[other]:
                raise ValueError(f"the options {one} and {other} choose the same thing; give only one of them")
        self.options = checked_options(given)
        self.solution: Solution | None = None
        self.history: History | None = None
        self._has_several_goals = False  # whether the last run was given a list of them
        self._pde: StokesPDE | None = None
        self._mesh: Mesh | None = None
        self._applied: dict[str, object] = {}  # the options that the problem, the mesh and the logger were made from
        self._default_stabilization = None if "stabilization" in given else self.stabilization
        self.set_space_degree(self.space_degree)
        self._apply_options()

    # Options.

    def _has_changed(self, *names: str) -> bool:
        """Whether any of these options has been replaced since this was last asked."""
        before = [self._applied.get(name, DEFAULT) for name in names]
        self._applied |= {name: self.options[name] for name in names}
        return any(old is not self.options[name] for old, name in zip(before, names, strict=True))

    def _apply_options(self) -> None:
        """Check `options`, and act on what has changed in it. If that fails, the next call tries again."""
        self.options.update(checked_options(self.options))
        one_of("variant of run", self.options["run"], type(self).run.virtual_table)
        communicator_for(self.solver)
        if self.estimator is None:
            self.estimator = StokesResidualEstimator()
        applied = dict(self._applied)
        try:
            if self._has_changed("log_level", "pbar_log"):
                self.logger = model_logger(type(self).__name__, self.options["log_level"], self.options["pbar_log"])
            self._apply_problem_and_mesh()
        except BaseException:
            self._applied = applied
            raise

    def _apply_problem_and_mesh(self) -> None:
        """A new problem brings its own first mesh, unless the user has given one."""
        has_new_problem = self._has_changed("pde")
        has_new_mesh = self._has_changed("mesh")
        has_new_variant = self._has_changed("init_mesh")
        if has_new_problem:
            pde = self.options["pde"]
            self._pde = example(pde) if isinstance(pde, (str, numbers.Integral)) else pde  # type: ignore[arg-type]
            if self._pde is not None:
                viscosity_of(self._pde)
        if has_new_variant and not has_new_mesh and self.options["init_mesh"] is not None:
            self.options["mesh"] = self._applied["mesh"] = None
        if self.options["mesh"] is not None:
            if has_new_mesh:
                self._mesh = self.options["mesh"]
        elif has_new_problem or has_new_mesh or has_new_variant:
            can_mesh = hasattr(self._pde, "init_mesh") or (self._pde is not None and self.options["init_mesh"])
            self._mesh = self._first_mesh(self.options["init_mesh"]) if can_mesh else None

    def _first_mesh(self, variant: Mesh | str | None, **sizes: int) -> Mesh:
        """A variant of the problem's `init_mesh`, or the given mesh itself."""
        if not isinstance(variant, (str, type(None))):
            return variant
        init_mesh = getattr(self._pde, "init_mesh", None)
        if init_mesh is None:
            raise ValueError("the model needs a mesh, since this problem has no init_mesh")
        if variant is None:
            return init_mesh(**sizes)
        variants = getattr(getattr(init_mesh, "vm", None), "virtual_table", ())  # FEALPy's ignore an unknown key
        return init_mesh[one_of("variant of init_mesh", variant, map(str, variants))](**sizes)

    @property
    def pde(self) -> StokesPDE | None:
        """The problem."""
        self._apply_options()
        return self._pde

    @pde.setter
    def pde(self, pde: StokesPDE) -> None:
        mesh = self.mesh
        self.set_pde(pde)
        if mesh is not None:
            self._mesh = mesh

    @property
    def mesh(self) -> Mesh | None:
        """The mesh that the next solve takes. A run leaves its last mesh here."""
        self._apply_options()
        return self._mesh

    @mesh.setter
    def mesh(self, mesh: Mesh) -> None:
        self._apply_options()
        self._mesh = mesh

    def set_pde(self, pde: StokesPDE | str | int) -> None:
        """Set the problem. Unless you have given a mesh, the model then takes the new problem's first mesh.

        Parameters:
            pde: a problem, or the name or the key of an example.
        """
        self.options["pde"] = pde
        self._apply_options()

    def set_init_mesh(self, meshtype: Mesh | str | None = None, **sizes: int) -> None:
        """Set the mesh.

        Parameters:
            meshtype: a mesh, or the name of a variant of the problem's `init_mesh`. By default, its own first mesh.
            sizes: the arguments of that `init_mesh`, such as nx and ny.

        >>> model = HHOStokesModel()
        >>> model.set_pde(1)
        >>> model.set_init_mesh("uniform_tri", nx=4, ny=4)
        >>> model.set_space_degree(2)
        >>> model.solve["direct"]()
        <Solution of degree 2 on 32 cells in 2D: 720 unknowns>
        """
        self._apply_options()
        self.mesh = self.options["mesh"] = self._first_mesh(meshtype, **sizes)

    def set_space_degree(self, p: int | str = 1) -> None:
        """Set the degree.

        Parameters:
            p: k, or "auto" for the adaptive loop to choose it. Unless you have chosen a stabilisation, "auto" also
                takes "scaled".
        """
        self.space_degree = checked_degree(p)
        if self.stabilization == self._default_stabilization:
            self._default_stabilization = "scaled" if is_auto(p) else DEFAULTS["stabilization"]
            self.stabilization = self._default_stabilization

    def __getstate__(self) -> dict[str, object]:
        self._apply_options()
        return vars(self) | {"logger": self.logger.level, "_applied": None}

    def __setstate__(self, state: dict[str, object]) -> None:
        self.__dict__.update(state)
        self.logger = model_logger(type(self).__name__, state["logger"], self.options["pbar_log"])
        self._applied = dict(self.options)

    def __repr__(self) -> str:
        state = "unsolved" if self.solution is None else "solved"
        problem = "no problem yet" if self._pde is None else repr(self._pde).strip("<>")
        problem = textwrap.shorten(problem, 160, placeholder=" ...")
        return f"<HHOStokesModel of degree {self.space_degree}, {state}; {problem}>"

    # One solve.

    def _problem_and_mesh(self) -> tuple[StokesPDE, Mesh]:
        self._apply_options()
        if self._pde is None:
            raise ValueError("pde must be given, as an option or with set_pde")
        if self._mesh is None:
            raise ValueError("the model needs a mesh, since this problem has no init_mesh")
        return self._pde, self._mesh

    def _first_degree(self, mesh: Mesh) -> int:
        """Where the degree "auto" starts."""
        return FIRST_DEGREE[dimension_of(mesh)]

    def _method(self, solver: str | None = None) -> Method:
        pde, mesh = self._problem_and_mesh()
        return Method(
            pde=pde,
            degree=self._first_degree(mesh) if is_auto(self.space_degree) else self.space_degree,
            stabilization=self.stabilization,
            pressure_robust=self.pressure_robust,
            solver=solver or self.solver,
            linear_tolerance=self.linear_tolerance,
        )

    def _first_space(self, measured: Key = ()) -> HHOStokesSpace:
        """`measured` is the goal's boundary or section."""
        pde, mesh = self._problem_and_mesh()
        place_data(pde, mesh, is_new=self.solution is None or mesh is not self.solution.mesh)
        space = self._method().space(mesh)
        warn_of_cuts(pde, space.geometry)
        if self.solution is None:
            warn_of_open_sections(pde, space.geometry.whole, measured)
        return space

    def _solve_by(self, solver: str) -> Solution:
        """One solve with this solver. If the linear solve fails, thin cells are merged for another try."""
        method = self._method(solver)
        comm = communicator_for(solver)

        def solve(space: HHOStokesSpace) -> list[Flow]:
            return flows_of(method.discretize(space, comm), tolerance=method.linear_tolerance)

        with comm.together():
            (flow,) = Fitting().solved(solve, method, self._first_space())
            solution = Solution(flow)
        self.solution = solution
        return solution

    solve = Variants(_solve_variant(AUTO), AUTO, option="solver")
    for _solver in SOLVERS:
        solve.register(_solver)(_solve_variant(_solver))

    def linear_system(self) -> tuple[sparse.csr_matrix, Array]:
        """The whole system before condensation, for a solver of your own.

        Returns:
            The symmetric SciPy matrix, with identity rows for given velocities, and the right-hand side. The unknowns
            are those of `uh`, those of `ph`, and a multiplier for the mean pressure of each closed piece.
        """
        space = self._first_space()
        return linear_system(self._method().pde, space, self.pressure_robust)

    # Runs.

    def _onestep(self, callback: Callback | None = None) -> History:
        """Solve and estimate, once or in a loop, and return the `History`.

        run["onestep"](callback=None)
            One solve, with its estimate. A plain `run()` does this, unless the option `run` says otherwise.
        run["uniform_refine"](maxit=4, callback=None)
            `maxit` solves, with all cells refined in between.
        run["adaptive"](tol, theta, maxit=100, max_dofs=1_000_000, callback=None, *, rtol, goal=None, marker=None)
            Refine until a tolerance is met. `help(model.run["adaptive"])` has the details.

        A goal is the figure to refine for. Each step then has a `goal_value`, and its bar in `goal_error`:

            ("force", boundary, axis)     ("flux", boundary)    ("mean_pressure", boundary)
            ("velocity", point, axis)     ("torque", boundary), with an axis in 3D
            ("driving_pressure", boundary), which its inflow takes    ("wall_shear", boundary), its mean size
            ("permeability",) and ("resistance", boundary), whose entries are in `goal_matrix`

        `goals=[...]` takes several, and fills `goal_values` and `goal_errors`. `callback(model)` follows each step.
        """
        return self._uniform_refine(1, callback)

    def _uniform_refine(self, maxit: int = 4, callback: Callback | None = None) -> History:
        """Solve several times, and refine all cells in between.

        Parameters:
            maxit: the number of solves.
            callback: a function that gets the model after each step.

        Returns:
            The History.
        """
        self._apply_options()
        solver = StepSolver(Target(), self._indicators, communicator_for(self.solver))
        mark_all = MarkerStrategy(partial(np.ones_like, dtype=bool))
        loop = self._loop(solver=solver, strategy=mark_all, maxit=whole_number("maxit", maxit, 1))
        return self._run(loop, callback)

    def _adaptive(
        self,
        tol: float | Sequence[float] | None = DEFAULT,
        theta: float = DEFAULT,
        maxit: int = 100,
        max_dofs: int | None = 1_000_000,
        callback: Callback | None = None,
        *,
        rtol: float | None = DEFAULT,
        goal: Sequence[object] | None = None,
        goals: Sequence[Sequence[object]] | None = None,
        marker: Marker | None = None,
        max_seconds: float | None = None,
    ) -> History:
        """Solve, estimate, mark and refine until a tolerance is met. It warns if a limit ends the run first.

        Parameters:
            goal: the figure to refine for: ("force", boundary, axis), ("flux", boundary), ("mean_pressure", boundary),
                ("velocity", point, axis) or ("torque", boundary), with an axis in 3D. An axis is "x", "y" or "z".
                ("driving_pressure", boundary) is what an inflow takes. ("permeability",) and ("resistance", boundary)
                are matrices, as from `permeability_tensor` and `resistance_matrix`. ("wall_shear", boundary) is the
                mean size of the shear stress on a wall.
            goals: a list of goals that are numbers, in place of `goal`. Each must meet the tolerance, and `tol` may be
                a list with one for each. A step has their `goal_values` and `goal_errors`.
            rtol: bounds the goal's error over its value, or else √(η² + osc²) over the flow's energy norm.
                The default is 0.001 for a goal without `tol`.
            tol: bounds the goal's error, or else √(η² + osc²). The default is 0.01 without `rtol` and a goal.
                With tol=None alone, the run does `maxit` solves.
            theta: refine by Dörfler's rule, with this θ. The default is 0.3, but `rtol`, a goal and the degree "auto"
                take larger steps.
            marker: a function from the cells' indicators to flags, in place of `theta`.
            maxit: the most solves.
            max_dofs: the most velocity unknowns that refinement may reach, or None.
            max_seconds: take no step that is forecast to end later than this. The first one is always taken.
            callback: a function that gets the model after each step.

        Returns:
            The History. Look at its `converged`, and at its last step's `goal_value` and `goal_error`.
        """
        _, mesh = self._problem_and_mesh()
        target = _target(tol, rtol, goal, goals, dimension_of(mesh))
        chooses_degree = is_auto(self.space_degree)
        takes_large_steps = chooses_degree or not target.is_the_papers
        strategy = self._refinement_strategy(marker, theta, takes_large_steps)
        loop = self._loop(
            solver=StepSolver(target, self._indicators, communicator_for(self.solver), stops_early=takes_large_steps),
            strategy=strategy,
            maxit=whole_number("maxit", maxit, 1),
            max_dofs=None if max_dofs is None else positive_number("max_dofs", max_dofs),
            budget=None if max_seconds is None else TimeBudget(positive_number("max_seconds", max_seconds)),
            is_adaptive=True,
            chooses_degree=chooses_degree,
            layers=EdgeLayers() if dimension_of(mesh) == 3 and isinstance(strategy, ToleranceStrategy) else None,
        )
        return self._run(loop, callback)

    run = Variants(_onestep, "onestep", option="run")
    run.register("uniform_refine")(_uniform_refine)
    run.register("adaptive")(_adaptive)

    def sensitivity(self, boundary: Key) -> float | Array:
        """The goal's change per unit length by which a wall recedes from the fluid. It takes no further solve.

        It is that of the last run's last step, and has no error bar. Expect about half as many digits as the goal has.

        Parameters:
            boundary: one or more walls without slip, which are at rest or move as rigid bodies.

        Returns:
            A number; or, after a run with `goals`, an array with one for each goal.

        >>> from fealpy_hho_stokes import StokesProblem, generators
        >>> channel = StokesProblem(dirichlet={"*": 0}, pressure={"left": 12, "right": 0})
        >>> model = HHOStokesModel(pde=channel, mesh=generators.squares(2))
        >>> history = model.run["adaptive"](goal=("flux", "right"))
        >>> round(model.sensitivity("top"), 9)  # 3 Q / H
        3.0
        """
        of_goals = [] if self.solution is None else sensitivities(self.solution.flow)
        if not of_goals:
            raise ValueError(
                'a sensitivity needs the last run to have a goal that is a number, as in run["adaptive"](goal=("flux", '
                '"outlet")). A pickled model needs a new run'
            )
        values = [own.of(boundary) for own in of_goals]
        return np.array(values) if self._has_several_goals else values[0]

    def _loop(self, **arguments: Any) -> Loop:
        if self.refiner is None:
            return Loop(method=self._method, **arguments)
        return RefinerLoop(self.refiner, method=self._method, **arguments)

    def _refinement_strategy(self, marker: Marker | None, theta: float, takes_large_steps: bool) -> Strategy:
        """The user's marker, or else the user's θ, or else the default."""
        if marker is None:
            marker = self.marker
        if marker is not None:
            if not callable(marker):
                raise ValueError(f"the marker must be a function from indicators to flags, not {marker!r:.60}")
            return MarkerStrategy(marker)
        if theta is not DEFAULT:
            return MarkerStrategy(partial(mark, theta=positive_number("theta", theta, most=1)))
        return ToleranceStrategy() if takes_large_steps else MarkerStrategy(partial(mark, theta=PAPERS_THETA))

    def _indicators(self, flow: Flow) -> Indicators:
        estimate = self.estimator.estimate(Solution(flow))
        terms = getattr(estimate, "terms", None)
        named = terms.items() if isinstance(terms, Mapping) else ()
        _terms_of[flow] = {str(name): float(np.linalg.norm(as_numpy(values))) for name, values in named}
        return Indicators.of(estimate, flow.geometry.cell_count)

    def _new_history(self, space: HHOStokesSpace) -> History:
        return History(space.p, space.GD)

    @contextmanager
    def _progress_bar(self, loop: Loop) -> Iterator[tqdm]:
        """A bar on a terminal or in a notebook, and lines in the log, which say where the run is."""
        is_first_rank = loop.solver.comm.rank == 0
        is_hidden = False if _is_in_notebook() else None  # None shows it on a terminal only
        bar = tqdm(
            unit="step",
            total=None if loop.solver.target.has_tolerance else loop.maxit,
            leave=False,
            delay=TERMINAL_SECONDS,
            disable=is_hidden if is_first_rank else True,
        )
        with bar, ExitStack() as reports:
            if not bar.disable:
                reports.enter_context(reporting(bar.set_postfix_str, TERMINAL_SECONDS))
            if is_first_rank:
                reports.enter_context(reporting(self.logger.info, LOG_SECONDS))
            yield bar

    def _run(self, loop: Loop, callback: Callback | None) -> History:
        """Take the loop's steps, and keep each one as soon as it is finished."""
        comm = loop.solver.comm
        with self._progress_bar(loop) as bar, comm.together():
            goals: Sequence[object] = number_goals(loop.solver.target) or [loop.solver.target.goal]
            space = self._first_space([getattr(goal, "where", ()) for goal in goals])
            self._has_several_goals = isinstance(loop.solver.target, JointTarget)
            history = self.history = self._new_history(space)
            history.is_adaptive = loop.is_adaptive
            for flow, step in loop.steps(space):
                self.solution = Solution(flow, step.errors)
                self._mesh = self.solution.mesh
                history.append(_with_details(step, flow))
                if comm.rank == 0:
                    for line in table_lines(history, len(history)):
                        self.logger.info(line)
                bar.update()
                if callback:
                    callback(self)
            history.converged = loop.ending.converged
            history.reason = loop.ending.reason
            if loop.ending.warning:
                warnings.warn(loop.ending.warning, stacklevel=3)
        return history
