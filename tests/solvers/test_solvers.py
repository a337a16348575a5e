import numpy as np
import pytest
from bodies import THROUGH_DUCT, meshed, meshing
from support import figures, needs_gmsh, solve

from fealpy_hho_stokes import HHOStokesModel, HHOStokesSpace, example, generators, refine
from fealpy_hho_stokes.adaptivity import next_degree
from fealpy_hho_stokes.base import memory
from fealpy_hho_stokes.problems.data import Data
from fealpy_hho_stokes.scheme.sizing import routes_that_fit
from fealpy_hho_stokes.solvers import factors, krylov, preconditioners, routes


def graded(steps):
    model = HHOStokesModel(pde="lshape")
    model.run["adaptive"](tol=None, maxit=steps)
    return model.mesh


FAMILIES = {
    "squares": ("trigonometric", lambda level: generators.squares(12 << level)),
    "voronoi": ("trigonometric", lambda level: generators.voronoi(100 << 2 * level, iterations=8)),
    "graded": ("lshape", lambda level: graded(8 + 5 * level)),
    "cubes": ("smooth3d", lambda level: generators.boxes((6, 8, 12, 16)[level])),
    "voronoi3d": ("smooth3d", lambda level: generators.voronoi_box(60 * 3**level, iterations=4)),
}


@pytest.mark.parametrize("family", FAMILIES)
def test_iterations_stay_bounded_and_answers_match(family):
    name, mesh_at = FAMILIES[family]
    coarse, fine = (solve(example(name), mesh_at(level), solver="iterative") for level in (0, 3))
    assert fine.route == "multigrid" and fine.iterations <= 1.5 * coarse.iterations
    direct = solve(example(name), coarse.mesh if fine.space.GD == 3 else fine.mesh, solver="direct")
    assert figures(coarse if fine.space.GD == 3 else fine) == pytest.approx(figures(direct), rel=1e-6)


@pytest.mark.parametrize(("name", "route"), [("trigonometric", "augmented"), ("smooth3d", "scalar")])
def test_scipy_alone(name, route, monkeypatch):
    monkeypatch.setattr(routes, "_first_route", lambda *_: route)
    expected = solve(example(name), None, 2)
    asked = solve(example(name), None, 2, solver="scipy")
    monkeypatch.setattr(factors, "cholmod", None)
    for solution in (asked, solve(example(name), None, 2)):
        assert solution.route == route and figures(solution) == pytest.approx(figures(expected), rel=1e-9)


def first_route(mesh, k):
    space = HHOStokesSpace(mesh, k)
    return routes_that_fit(space, Data(THROUGH_DUCT, space.geometry), "auto", 1)[0]


def test_auto_takes_multigrid_for_a_cube_and_a_factor_for_a_thin_part_with_as_many_cells():
    assert first_route(generators.boxes(16), 2) == "multigrid"
    assert routes.ROUTES[first_route(generators.boxes((1024, 2, 2)), 2)].is_factored
    assert first_route(generators.boxes((100, 2, 1)), 4) == "lu"


@pytest.mark.parametrize("solver", ["auto", "iterative"])
def test_an_unconverged_answer_is_never_returned(solver, monkeypatch):
    def stuck(system, *_):
        return lambda residual: np.where(np.arange(len(residual)) % 2, residual.T, 0).T

    monkeypatch.setattr(routes, "augmented", stuck)
    monkeypatch.setattr(routes, "triangular", stuck)
    monkeypatch.setattr(routes.LuFactor, "solve", lambda _, residual: stuck(None)(residual))
    with pytest.raises(RuntimeError, match="did not converge|broke down"):
        solve(example("trigonometric"), None, solver=solver)


def test_a_failed_route_hands_over_to_the_next(monkeypatch):
    expected = figures(solve(example("trigonometric"), None))
    monkeypatch.setattr(preconditioners, "PENALTY", 1e30)
    solution = solve(example("trigonometric"), None)
    assert solution.route == "lu" and figures(solution) == pytest.approx(expected)


def test_a_run_beyond_the_memory_is_refused(monkeypatch):
    monkeypatch.setattr(memory, "memory_limit", lambda: 2**30)
    with pytest.raises(ValueError, match=r"needs about .* GiB of memory, and there are 1 GiB"):
        solve(example("smooth3d"), generators.boxes(16), 5)


def steps_to_1e_8(pde, mesh, k=1):
    return solve(pde, mesh, k, solver="iterative", stabilization="scaled", linear_tolerance=1e-8).iterations


@needs_gmsh
@pytest.mark.parametrize("k", [1, 2, 3])
def test_steps_on_gmsh_tetrahedra(k):
    with meshing(MeshSizeMin=0.4, MeshSizeMax=0.4) as occ:
        occ.addBox(0, 0, 0, 1, 1, 1)
        mesh = adapted = meshed(3, ["walls"] * 6)
    for _ in range(3):
        adapted = refine(adapted, [np.linalg.norm(adapted.entity_barycenter("cell"), axis=1).argmin()])
    assert max(steps_to_1e_8(example("smooth3d"), own, k) for own in (mesh, adapted)) <= 60


def test_long_channels_take_few_more_steps_than_a_cube():
    long, cube = generators.boxes((40, 4, 4), (0, 300, 0, 1, 0, 1)), generators.boxes((10, 8, 8))
    prisms = generators.extrude(generators.triangles((40, 2), (0, 1e-3, 0, 5e-5)), 2, (0, 1e-5))
    limit = 2 * steps_to_1e_8(THROUGH_DUCT, cube)
    assert steps_to_1e_8(THROUGH_DUCT, long) <= limit and steps_to_1e_8(THROUGH_DUCT, prisms) <= limit
    flat = solve(THROUGH_DUCT, generators.squares((100, 4), (0, 1000, 0, 1)), solver="iterative")
    assert flat.flux("right") == pytest.approx(1 / 12000, rel=1e-9)


def test_a_looser_linear_tolerance_saves_steps_and_keeps_the_error():
    mesh = generators.boxes(4)
    tight, loose = (solve(example("smooth3d"), mesh, solver="iterative", linear_tolerance=own) for own in (None, 1e-6))
    assert loose.iterations < 0.6 * tight.iterations and figures(loose) == pytest.approx(figures(tight), rel=1e-4)


def test_a_solve_that_reaches_the_cap_is_an_error_however_near_it_came(monkeypatch):
    needed = solve(example("smooth3d"), generators.boxes(3), solver="iterative").iterations
    monkeypatch.setattr(krylov, "MOST_STEPS", needed - 6)
    with pytest.raises(RuntimeError, match=f"did not converge.* after {needed - 6} steps"):
        solve(example("smooth3d"), generators.boxes(3), solver="iterative")


def test_the_scaled_stabilization_lowers_the_error_on_tetrahedra():
    pde = example("smooth3d")
    mesh = pde.init_mesh["uniform_tet"](3, 3, 3)
    classic, scaled = (solve(pde, mesh, 2, stabilization=own).errors() for own in ("classic", "scaled"))
    assert np.hypot(scaled.gradient, scaled.pressure) < 0.75 * np.hypot(classic.gradient, classic.pressure)


def test_steps_of_a_loop_start_from_the_last_flow_and_stop_early():
    model = HHOStokesModel(pde="smooth3d", mesh=generators.boxes(3), solver="iterative")
    model.run["adaptive"](rtol=0.03)
    anew = solve(model.pde, model.mesh, solver="iterative")
    assert len(model.history) > 1 and model.solution.iterations < anew.iterations / 2
    assert figures(model.solution) == pytest.approx(figures(anew), rel=1e-2)


def test_a_flow_and_its_dual_are_solved_as_one_block(monkeypatch):
    triangular = preconditioners.triangular
    widths = []

    def counting(system, invert_viscous):
        precondition = triangular(system, invert_viscous)

        def counted(residual):
            widths.append(residual.shape[1])
            return precondition(residual)

        return counted

    def step(solver):
        model = HHOStokesModel(pde="smooth3d", mesh=generators.boxes(3), solver=solver, linear_tolerance=1e-10)
        return model.run["adaptive"](goal=("force", "top", "x"), tol=None, maxit=1)[0], model.solution.iterations

    monkeypatch.setattr(next_degree, "MOST_UNKNOWNS", 0)  # so that only one system's steps are counted
    by_factor, _ = step("direct")
    monkeypatch.setattr(routes, "triangular", counting)
    in_block, iterations = step("iterative")
    assert widths.count(2) > 0.8 * len(widths) and len(widths) < 1.2 * iterations
    assert (in_block.goal_value, in_block.goal_error) == pytest.approx((by_factor.goal_value, by_factor.goal_error))
