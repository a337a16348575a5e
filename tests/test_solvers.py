import numpy as np
import pytest
from support import figures, solve

from fealpy_hho_stokes import HHOStokesModel, example, generators
from fealpy_hho_stokes.base import memory
from fealpy_hho_stokes.solvers import factors, preconditioners, routes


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
    expected = solve(example(name), None, 2)
    asked = solve(example(name), None, 2, solver="scipy")
    monkeypatch.setattr(factors, "cholmod", None)
    for solution in (asked, solve(example(name), None, 2)):
        assert solution.route == route and figures(solution) == pytest.approx(figures(expected), rel=1e-9)


def test_auto_takes_multigrid_for_large_3d_problems():
    large = routes.Size(dim=3, faces=100_000, face_size=3, couplings=1_200_000)
    assert routes.routes_for("auto", large, 2**34)[0] == "multigrid"


@pytest.mark.parametrize("solver", ["auto", "iterative"])
def test_an_unconverged_answer_is_never_returned(solver, monkeypatch):
    def stuck(system, *_):
        return lambda residual: np.where(np.arange(len(residual)) % 2, residual, 0)

    monkeypatch.setattr(routes, "augmented", stuck)
    monkeypatch.setattr(routes, "triangular", stuck)
    with pytest.raises(RuntimeError, match="did not converge|broke down"):
        solve(example("trigonometric"), None, solver=solver)


def test_a_failed_route_hands_over_to_the_next(monkeypatch):
    expected = figures(solve(example("trigonometric"), None))
    monkeypatch.setattr(preconditioners, "PENALTY", 1e30)
    solution = solve(example("trigonometric"), None)
    assert solution.route == "scalar" and figures(solution) == pytest.approx(expected)


def test_a_run_beyond_the_memory_is_refused(monkeypatch):
    monkeypatch.setattr(memory, "memory_limit", lambda: 2**30)
    with pytest.raises(ValueError, match=r"needs about .* GiB of memory, and there are 1 GiB"):
        solve(example("smooth3d"), generators.boxes(16), 5)
