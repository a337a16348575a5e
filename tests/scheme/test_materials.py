"""Porous regions, bodies of revolution, and fluids that thin with shear."""

import pickle

import meshio
import numpy as np
import pytest
from bodies import SPHERE_DRAG, ring
from scipy.integrate import quad
from scipy.optimize import brentq
from support import ROOT, assert_inside_bars, estimate, needs_gmsh, polygon_mesh, solve

from fealpy_hho_stokes import Circle, HHOStokesModel, Solution, StokesProblem, generators, mesh_drawing, refine

PARTS = ROOT / "benchmarks/parts"
WAVES = ["sin(2*y + 0.3)*cos(2*x)", "-sin(2*x)*cos(2*y + 0.3)"]
WAVES_3D = ["-2*cos(x)*sin(y + 0.4)*sin(z + 1)", "sin(x)*cos(y + 0.4)*sin(z + 1)", "sin(x)*sin(y + 0.4)*cos(z + 1)"]
ABOUT_X = ["sin(2*x + 0.3)*(2*cos(y^2) - 2*y^2*sin(y^2))", "-2*cos(2*x + 0.3)*y*cos(y^2)"]
CARREAU = "0.1 + (1 + (shear_rate/4)^2)^(-0.3)"  # its knee is wide enough for coarse meshes to show their order
SHARP_CARREAU = "0.1 + (1 + (2*shear_rate)^2)^(-0.3)"
MATERIALS = {
    "Brinkman": (WAVES, {"permeability": "0.02*(1 + x)"}),
    "Darcy": (WAVES, {"permeability": 1e-8}),
    "about x": (ABOUT_X, {"axisymmetric": "x"}),
    "Darcy about x": (ABOUT_X, {"axisymmetric": "x", "permeability": 1e-8}),
    "Carreau": (WAVES, {"viscosity": CARREAU}),
    "all three, dense": (ABOUT_X, {"axisymmetric": "x", "viscosity": CARREAU, "permeability": 0.003}),
    "all three": (ABOUT_X, {"axisymmetric": "x", "viscosity": CARREAU, "permeability": 0.5}),
}
ENDS = {"pressure": {"left": 1, "right": 0}}


def last_two_steps(velocity, material, meshes, k, **options):
    pde = StokesProblem.manufactured(velocity, "cos(x + y)", traction=["right"], **material)
    options |= {"pde": pde, "space_degree": k, "stabilization": "scaled"}
    return [HHOStokesModel(options, mesh=mesh).run()[-1] for mesh in meshes]


def order(coarse, fine):
    return np.log2(
        np.hypot(coarse.errors.velocity, coarse.errors.pressure) / np.hypot(fine.errors.velocity, fine.errors.pressure)
    )


@pytest.mark.parametrize("k", [1, 2, 3])
@pytest.mark.parametrize("name", MATERIALS)
def test_orders_and_effectivities(name, k):
    coarse, fine = last_two_steps(*MATERIALS[name], map(generators.triangles, (8, 16)), k)
    assert order(coarse, fine) > k + 0.75 and 0.5 < fine.effectivity < 2


@pytest.mark.parametrize("k", [1, 2, 3])
def test_a_law_with_a_sharp_knee(k):
    """Its knee is a layer about 0.06 wide. The order shows only once the cells are thinner.

    For k = 2 the orders from 8 to 64 cells across are 2.5, 2.4 and 2.9, and for k = 3 from 4 to 32 they are 2.2, 2.6
    and 4.1. Those meshes take too long here. The estimate must follow the error before that too.
    """
    coarse, fine = last_two_steps(WAVES, {"viscosity": SHARP_CARREAU}, map(generators.triangles, (4, 8)), k)
    assert 0.5 < coarse.effectivity < 2 and 0.5 < fine.effectivity < 2
    assert k == 3 or order(coarse, fine) > k + 0.75


@pytest.mark.parametrize("material", [{"permeability": 1e-6}, {"viscosity": CARREAU}], ids=["friction", "thinning"])
@pytest.mark.parametrize("k", [1, 2])
def test_orders_in_3d(material, k):
    coarse, fine = last_two_steps(WAVES_3D, material, map(generators.boxes, (2, 4)), k)
    assert order(coarse, fine) > k + 0.6 and 0.5 < fine.effectivity < 2


@pytest.mark.parametrize("name", MATERIALS)
def test_solvers_and_loads_agree(name):
    velocity, material = MATERIALS[name]
    meshes = [generators.triangles(3), generators.triangles(6)]
    direct = last_two_steps(velocity, material, meshes, 2)[1]
    for solver in ("iterative", "scipy"):
        assert last_two_steps(velocity, material, meshes[1:], 2, solver=solver)[0].eta == pytest.approx(
            direct.eta, rel=1e-4
        )
    assert order(*last_two_steps(velocity, material, meshes, 2, pressure_robust=True)) > 2.6


@pytest.mark.parametrize("material", [{"axisymmetric": "y"}, {"permeability": 1e-4}, {"viscosity": "shear_rate^-0.5"}])
def test_a_gradient_force_moves_no_fluid(material):
    pde = StokesProblem(source=["4*x^3*y", "x^4"], dirichlet={"*": 0}, **material)
    assert np.abs(solve(pde, generators.triangles(3), pressure_robust=True).uh.array).max() < 1e-12


@pytest.mark.parametrize("permeability", [1, 1e-2, 1e-4, 1e-6, 1e-8])
def test_the_porous_channel(permeability):
    root = np.sqrt(permeability)
    exact = permeability * (1 - 2 * root * np.tanh(1 / (2 * root)))
    pde = StokesProblem(dirichlet={"*": 0}, permeability=permeability, **ENDS)
    assert_inside_bars(pde, generators.squares(2), ("flux", "right"), exact, rtol=1e-3)


@pytest.mark.parametrize("k", [0, 1, 2])
@pytest.mark.parametrize("mesh", [generators.triangles, generators.nonconvex])
def test_darcys_law_is_exact_in_a_pipe(mesh, k):
    pde = StokesProblem(slip=["*"], permeability=1e-8, axisymmetric="x", **ENDS)
    assert solve(pde, mesh(3), k).flux("right") == pytest.approx(1e-8 * np.pi, rel=1e-10, abs=0)


def test_a_channel_that_is_half_filled():
    """Below y = 0, u = K + A cosh(y/s) + B sinh(y/s) with s = √K. Above, u = K + A + B y/s − y²/2."""
    permeability = 1e-3
    s = np.sqrt(permeability)
    a, b = np.linalg.solve([[np.cosh(1 / s), -np.sinh(1 / s)], [1, 1 / s]], [-permeability, 0.5 - permeability])
    porous_flux = permeability + s * quad(lambda y: ((a + b) * np.exp(y) + (a - b) * np.exp(-y)) / 2, -20, 0)[0]
    porous_flux -= permeability * s  # the layer at the lower wall
    flux = porous_flux + permeability + a + b / (2 * s) - 1 / 6
    mesh = generators.squares(2, (0, 1, -1, 1))
    mesh.regions = {"filter": mesh.entity_barycenter("cell")[:, 1] < 0}
    pde = StokesProblem(dirichlet={"*": 0}, permeability={"filter": permeability}, **ENDS)
    solution = assert_inside_bars(pde, mesh, ("flux", "right"), flux, rtol=1e-5)
    assert solution.force("filter")[0] == pytest.approx(porous_flux / permeability, rel=1e-4)
    assert solution.force("filter") + solution.force() == pytest.approx([0, 0], abs=1e-9)


def test_blood_through_a_filter():
    """A friction that thins with shear feeds on its own gradients. A viscosity for the filter's pores mends that."""
    blood = "0.0035 + 0.0525*(1 + (3.3*shear_rate)^2)^(-0.32)"
    mesh = generators.squares((8, 4), (0, 2, 0, 1))
    mesh.regions["filter"] = np.abs(mesh.entity_barycenter("cell")[:, 0] - 1) < 0.25
    conditions = {"dirichlet": {"*": 0}, "inflow": {"left": 1}, "pressure": {"right": 0}}
    with pytest.raises(RuntimeError, match="a viscosity of its own"):
        solve(StokesProblem(blood, permeability={"filter": 1e-6}, **conditions), refine(mesh), 2)
    pde = StokesProblem({"filter": 0.004, "*": blood}, permeability={"filter": 1e-6}, **conditions)
    assert solve(pde, mesh, 2).driving_pressure("left") == pytest.approx(0.004 * 0.5 / 1e-6, rel=5e-3)


@pytest.mark.parametrize("degree", [1, "auto"])
@pytest.mark.parametrize(("n", "slip_length"), [(0.2, 0.02), (0.3, 3), (1.6, 0.3)])
def test_a_power_law_with_a_slip_length(n, slip_length, degree):
    """Under a unit gradient the wall's stress is 1/2, and the fluid slips at λ times that shear rate."""
    shear_rate = 0.5 ** (1 / n)
    flux = shear_rate * (n / (4 * n + 2) + slip_length)
    conditions = {"slip_length": {"*": slip_length}, "inflow": {"left": flux}, "pressure": {"right": 0}}
    pde = StokesProblem(f"shear_rate^({n} - 1)", **conditions)
    assert_inside_bars(pde, generators.triangles(3), ("driving_pressure", "left"), 1, rtol=2e-3, degree=degree)


def test_a_velocity_in_darcys_flow_around_a_cylinder():
    """The pressure is −0.8 (r + 1/r) cos θ."""
    pde = StokesProblem(slip=["inner"], pressure={"outer": "-x"}, permeability=1e-9, stress="symmetric")
    assert_inside_bars(pde, ring(2), ("velocity", (0, 1.5), "x"), 0.8e-9 * (1 + 1 / 1.5**2), rtol=2e-2)


def test_a_porous_ring():
    """u = A I₁(r/s) + B K₁(r/s), between a turning wall and one at rest."""
    from scipy.special import iv, kv

    a, b = np.linalg.solve([[iv(1, 5), kv(1, 5)], [iv(1, 10), kv(1, 10)]], [1, 0])
    pde = StokesProblem(dirichlet={"inner": ["-y", "x"], "outer": 0}, permeability=0.04)
    assert_inside_bars(pde, ring(2), ("torque", "inner"), 10 * np.pi * (a * iv(2, 5) - b * kv(2, 5)))


def half_ring(outer, n=3):
    radius, angle = np.meshgrid(np.geomspace(1, outer, n + 1), np.linspace(0, np.pi, 2 * n + 1), indexing="ij")
    number = np.arange(radius.size).reshape(radius.shape)
    cells = np.stack([number[:-1, :-1], number[1:, :-1], number[1:, 1:], number[:-1, 1:]], axis=-1).reshape(-1, 4)
    mesh = polygon_mesh(np.stack([radius * np.cos(angle), radius * np.sin(angle)], axis=-1).reshape(-1, 2), cells)
    faces = mesh.boundary_face_index()
    radii = np.linalg.norm(mesh.node[mesh.entity("edge")[faces]], axis=2)
    mesh.boundaries = {"body": faces[radii.max(axis=1) < 1.001], "vessel": faces[radii.min(axis=1) > outer - 0.001]}
    mesh.projections = {"body": Circle((0, 0), 1), "vessel": Circle((0, 0), outer)}
    return mesh


@pytest.mark.parametrize("stress", ["gradient", "symmetric"])
def test_the_sphere_in_its_vessel(stress):
    pde = StokesProblem(dirichlet={"body": [-1, 0], "*": 0}, axisymmetric="x", stress=stress)
    solution = assert_inside_bars(pde, half_ring(4), ("force", "body", "x"), SPHERE_DRAG, rtol=1e-8)
    assert solution.force("body", stress="symmetric") == pytest.approx([SPHERE_DRAG, 0], rel=1e-6)
    assert solution.mean_velocity() == pytest.approx([1 / 63, 0], rel=1e-6)


def test_a_bubble_in_its_vessel():
    """With slip on the sphere, the drag is 4π (1 + 3λ⁵/2) / (1 − 3λ/2 + 3λ⁵/2 − λ⁶)."""
    pde = StokesProblem(dirichlet={"vessel": [1, 0]}, slip=["body"], axisymmetric="x", stress="symmetric")
    exact = 4 * np.pi * (1 + 1.5 / 4**5) / (1 - 1.5 / 4 + 1.5 / 4**5 - 1 / 4**6)
    assert_inside_bars(pde, half_ring(4), ("force", "body", "x"), exact)


@needs_gmsh
def test_a_sphere_in_a_tube():
    pde = StokesProblem(dirichlet={"body": [-1, 0], "*": 0}, axisymmetric="x")
    model = HHOStokesModel(pde=pde, mesh=mesh_drawing(PARTS / "half_ball_in_tube.geo"), space_degree="auto")
    history = model.run["adaptive"](goal=("force", "body", "x"), rtol=1e-4)
    published = pytest.approx(6 * np.pi * 5.9474, abs=history[-1].goal_error + 6 * np.pi * 5e-5)  # to five digits
    assert history.converged and history[-1].goal_value == published


@needs_gmsh
def test_a_nozzle_agrees_with_its_3d_run():
    def outlet(points):
        return points[..., 0] > 3.499999

    steps = []
    for name, axis, rtol in (("half_nozzle", "x", 1e-6), ("nozzle", None, 3e-3)):
        pde = StokesProblem(
            dirichlet={"*": 0}, pressure={lambda p: p[..., 0] < 1e-6: 100, outlet: 0}, axisymmetric=axis
        )
        model = HHOStokesModel(pde=pde, mesh=mesh_drawing(PARTS / f"{name}.geo"), space_degree="auto")
        steps.append(model.run["adaptive"](goal=("flux", outlet), rtol=rtol)[-1])
    half, whole = steps
    assert half.goal_value == pytest.approx(whole.goal_value, abs=half.goal_error + whole.goal_error)


@pytest.mark.parametrize(("axis", "side"), [("x", 1), ("x", -1), ("y", 1)])
def test_poiseuilles_flow_about_either_axis(axis, side):
    box = [0, 3, *sorted([0, side])] if axis == "x" else [0, 1, 0, 3]
    inlet, outlet, wall = (
        ("left", "right", "top" if side > 0 else "bottom") if axis == "x" else ("bottom", "top", "right")
    )
    pde = StokesProblem(
        inflow={inlet: np.pi / 8 * 1.4}, pressure={outlet: 0}, slip_length={wall: 0.1}, axisymmetric=axis
    )
    solution = solve(pde, generators.triangles(2, box), 2)
    along = np.eye(2)["xy".index(axis)]
    assert solution.mean_pressure(inlet) == pytest.approx(3) and estimate(solution).total < 1e-9
    assert solution.force(wall) == pytest.approx(3 * np.pi * along)
    assert solution.wall_shear([0.5, 0.2 * side]) == pytest.approx(along / 2)
    ends = [[1, 0], [1, side]] if axis == "x" else [[0, 1], [1, 1]]
    assert np.ptp(solution.stream_function(ends)) == pytest.approx(np.pi / 8 * 1.4)


def test_what_is_no_body_of_revolution():
    pde = StokesProblem(dirichlet={"*": 0}, axisymmetric="x")
    with pytest.raises(ValueError, match="crosses the axis"):
        solve(pde, generators.squares(2, (0, 1, -0.1, 1)))
    with pytest.raises(ValueError, match="takes a 2D mesh"):
        solve(pde, generators.boxes(1))
    with pytest.raises(ValueError, match="lies on the axis"):
        solve(StokesProblem(dirichlet={"bottom": [1, 0], "*": 0}, axisymmetric="x"), generators.squares(2))


@pytest.mark.parametrize("n", [0.3, 0.5, 1.5])
@pytest.mark.parametrize("shape", ["channel", "pipe"])
def test_power_laws_in_si_units(shape, n):
    m, width, gradient = 12.0, 2e-3, 3e5
    law = f"{m}*shear_rate^({n} - 1)"
    ends = {"left": gradient * width, "right": 0}
    pde = StokesProblem(law, dirichlet={"*": 0}, pressure=ends, axisymmetric="x" if shape == "pipe" else None)
    exact = 2 * n / (2 * n + 1) * (gradient / m) ** (1 / n) * (width / 2) ** (2 + 1 / n)
    if shape == "pipe":
        exact = np.pi * n / (3 * n + 1) * (gradient / (2 * m)) ** (1 / n) * width ** (3 + 1 / n)
    model = HHOStokesModel(pde=pde, mesh=generators.triangles(3, (0, width, 0, width)), space_degree="auto")
    history = model.run["adaptive"](goal=("flux", "right"), rtol=1e-5)
    assert history.converged and all(abs(step.goal_value - exact) <= step.goal_error for step in history)
    assert history[0].linear_solves <= 15
    # A step that raises the degree by several starts further from its flow, and must end nearer to it.
    assert all(step.linear_solves <= 6 for step in history[1:])
    model = HHOStokesModel(pde=pde, mesh=generators.triangles(3, (0, width, 0, width)), space_degree=2)
    history = model.run["adaptive"](tol=None, maxit=3)
    assert len(history) == 3 and all(step.linear_solves <= 4 for step in history[1:])


def blood(shear_rate):
    return 0.0035 + 0.0525 * (1 + (3.3 * shear_rate) ** 2) ** -0.32


def casson(points, shear_rate):
    return 0.004 + 0.05 * -np.expm1(-3 * shear_rate) / shear_rate + 0 * points[..., 0]


@pytest.mark.parametrize("law", [blood, casson])
def test_a_channel_with_any_law(law, tmp_path):
    def viscosity(rate):
        return law(rate) if law is blood else law(np.zeros(2), rate)

    def shear_rate(stress):
        return brentq(lambda rate: rate * viscosity(rate) - stress, 1e-30, 1e6, xtol=1e-14)

    gradient, height = 200.0, 1e-3
    exact = 2 / gradient**2 * quad(lambda stress: stress * shear_rate(stress), 0, gradient * height / 2, epsabs=0)[0]
    pde = StokesProblem(law, dirichlet={"*": 0}, pressure={"left": gradient * height, "right": 0})
    solution = assert_inside_bars(pde, generators.squares(3, (0, height, 0, height)), ("flux", "right"), exact)
    solution.to_vtk(tmp_path / "a.vtu")
    fields = meshio.read(tmp_path / "a.vtu").point_data
    assert (fields["viscosity"] * fields["shear_rate"]).max() == pytest.approx(gradient * height / 2, rel=0.02)
    for other in (pickle.loads(pickle.dumps(solution)), Solution.from_functions(pde, solution.uh, solution.ph)):
        assert other.force("top") == pytest.approx(solution.force("top"), rel=1e-4)


def test_a_thinning_fluid_between_cylinders():
    """With ν = γⁿ⁻¹, the torque is −2π (2/n / (1 − 2^(−2/n)))ⁿ."""
    pde = StokesProblem("shear_rate^-0.5", dirichlet={"inner": ["-y", "x"], "outer": 0})
    assert_inside_bars(pde, ring(2), ("torque", "inner"), -2 * np.pi * (4 / (1 - 2.0**-4)) ** 0.5)


def test_a_flow_rate_of_a_thinning_fluid():
    pde = StokesProblem("shear_rate^-0.5", dirichlet={"*": 0}, inflow={"left": 100}, pressure={"right": 0})
    assert_inside_bars(pde, generators.squares(2), ("driving_pressure", "left"), np.sqrt(3200))


def test_a_stress_that_falls_is_refused():
    pde = StokesProblem("1/(1 + shear_rate^2)", dirichlet={"top": [5, 0], "bottom": 0}, periodic=("left", "right"))
    with pytest.raises(ValueError, match="stress that falls as shear_rate rises"):
        solve(pde, generators.squares(2))


def test_an_iteration_that_fails_keeps_the_last_step(monkeypatch):
    from fealpy_hho_stokes.scheme import solving

    pde = StokesProblem("shear_rate^-0.6", dirichlet={"*": 0}, **ENDS)
    model = HHOStokesModel(pde=pde, mesh=generators.triangles(2))
    with pytest.raises(RuntimeError, match="Newton's method for the viscosity did not converge"):
        model.run["uniform_refine"](callback=lambda _: monkeypatch.setattr(solving, "MOST_SOLVES", 1))
    assert len(model.history) == 1 and model.solution.mesh.number_of_cells() == 8
