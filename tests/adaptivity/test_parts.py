"""Meshes as users bring them: thin cells, narrow gaps, curved interfaces, and shapes that are only nearly right."""

import numpy as np
import pytest
from support import ROOT, gmsh, needs_gmsh, polygon_mesh

from fealpy_hho_stokes import Circle, HHOStokesModel, Sphere, StokesProblem, generators, mesh_drawing, read_mesh, refine
from fealpy_hho_stokes.adaptivity import solving
from fealpy_hho_stokes.physics.curved.boundary import gap_ratios
from fealpy_hho_stokes.solvers.krylov import SolverError

COUETTE = StokesProblem(dirichlet={"rotor": ["-y", "x"], "case": 0})
TORQUE = ("torque", "rotor")
NECK_FLUX = 3.9552701e-07  # from NGSolve, at the orders 7 and 9


def ring(radii, sides):
    """Quadrilaterals between circles, from the rotor to the case."""
    angle = 2 * np.pi * np.arange(sides) / sides
    node = np.concatenate([radius * np.column_stack([np.cos(angle), np.sin(angle)]) for radius in radii])
    corners = [(i, i + sides, (i + 1) % sides + sides, (i + 1) % sides) for i in range(sides)]
    mesh = polygon_mesh(node, [np.add(cell, layer * sides) for layer in range(len(radii) - 1) for cell in corners])
    radius = np.linalg.norm(node[mesh.entity("face")], axis=2)
    mesh.boundaries = {
        name: np.isclose(radius, r).all(axis=1) for name, r in (("rotor", radii[0]), ("case", radii[-1]))
    }
    mesh.projections = {"rotor": Circle((0, 0), radii[0]), "case": Circle((0, 0), radii[-1])}
    return mesh


def meshed(tmp_path, script, dim, order, size):
    """The mesh that a user would make with Gmsh."""
    (tmp_path / "a.geo").write_text(script)
    gmsh.initialize(readConfigFiles=False)
    for name, value in {
        "General.Terminal": 0,
        "Mesh.ElementOrder": order,
        "Mesh.MeshSizeMax": size,
        "Mesh.SaveAll": 1,
    }.items():
        gmsh.option.setNumber(name, value)
    gmsh.open(str(tmp_path / "a.geo"))
    gmsh.model.mesh.generate(dim)
    gmsh.write(str(tmp_path / "a.msh"))
    gmsh.finalize()
    return read_mesh(tmp_path / "a.msh")


def adaptive(pde, mesh, degree="auto", **arguments):
    model = HHOStokesModel(pde=pde, mesh=mesh, space_degree=degree)
    return model, model.run["adaptive"](**arguments)


def covers(history, exact):
    return abs(history[-1].goal_value - exact) <= history[-1].goal_error


def test_a_boundary_layer_is_merged_and_not_refined():
    mesh = ring([1, 1.001, 1.003, 1.01, 1.03, 1.1, 1.4, 2], 16)
    model, history = adaptive(COUETTE, mesh, goal=TORQUE, rtol=1e-4)
    assert history[0].cells < mesh.number_of_cells() and gap_ratios(model.solution.flow.geometry).max() <= 1
    assert history.converged and covers(history, -16 * np.pi / 3)


def test_merged_cells_keep_to_their_viscosity():
    def is_in_film(points):
        return np.linalg.norm(points, axis=-1) < 1.01 * np.cos(np.pi / 16)

    mesh = ring([1, 1.001, 1.003, 1.01, 1.03, 1.1, 1.4, 2], 16)
    pde = StokesProblem(viscosity={is_in_film: 9, "*": 1}, dirichlet={"rotor": ["-y", "x"], "case": 0})
    with pytest.warns(UserWarning, match="too thin"):
        model, history = adaptive(pde, mesh, 1, tol=None, maxit=1)
    flow = model.solution.flow
    assert history[0].cells < mesh.number_of_cells()
    film = flow.geometry.cell_measure[flow.viscosity.mean > 5].sum()
    assert film == pytest.approx(8 * np.sin(np.pi / 8) * (1.01**2 - 1))


def test_a_failed_solve_is_tried_again_on_a_mended_mesh(monkeypatch):
    solve = solving.StepSolver.solve

    def fail_on_thin_cells(self, method, space, last):
        if gap_ratios(space.geometry).max() > 0.5:
            raise SolverError("the linear solver did not converge")
        return solve(self, method, space, last)

    monkeypatch.setattr(solving.StepSolver, "solve", fail_on_thin_cells)
    with pytest.warns(UserWarning, match="solving again, with 16 thin cells merged"):
        _, history = adaptive(COUETTE, ring([1, 1.05, 1.4, 2], 16), 3, goal=TORQUE, rtol=0.05, maxit=1)
    assert history.converged and covers(history, -16 * np.pi / 3)


@needs_gmsh
@pytest.mark.parametrize("angle", [0.1, 0.27])
def test_cylinders_that_nearly_touch(tmp_path, angle):
    radius = np.sqrt(0.78 / np.pi)
    script = f"""SetFactory("OpenCASCADE"); Rectangle(1) = {{-0.5, -0.5, 0, 1, 1}}; Disk(2) = {{0, 0, 0, {radius}}};
        Rotate{{{{0, 0, 1}}, {{0, 0, 0}}, {angle}}}{{ Surface{{2}}; }}
        BooleanDifference{{ Surface{{1}}; Delete; }}{{ Surface{{2}}; Delete; }}
        For i In {{1:4}}
          Physical Curve(i) = {{i + 5}};
        EndFor"""
    mesh = meshed(tmp_path, script, 2, 1, 0.14)
    mesh.projections["*"] = Circle((0, 0), radius)
    pde = StokesProblem(source=[1, 0], dirichlet={"*": 0}, periodic=[(1, 4), (2, 3)])
    _, history = adaptive(pde, mesh, goal=("flux", 3), rtol=1e-4)
    assert history.converged and covers(history, 6.9544866e-8)  # from NGSolve


@needs_gmsh
@pytest.mark.parametrize("degree", [3, 5, 6])
@pytest.mark.parametrize(
    ("bush", "torque"), [("0.027, 0.036, 0, 1.05", -552.8789705), ("-0.15, 0.09, 0, 1.2", -132.3524849)]
)
def test_the_bar_holds_in_a_narrow_curved_gap(tmp_path, bush, torque, degree):
    """There the pressure is far above the viscous stress. The torques are from NGSolve, at the orders 7 and 9."""
    (tmp_path / "a.geo").write_text(
        f"""SetFactory("OpenCASCADE"); Disk(1) = {{{bush}}}; Disk(2) = {{0, 0, 0, 1}};
        BooleanDifference{{ Surface{{1}}; Delete; }}{{ Surface{{2}}; Delete; }}
        Physical Curve("rotor") = Curve In BoundingBox{{-1.001, -1.001, -1, 1.001, 1.001, 1}};"""
    )
    pde = StokesProblem(dirichlet={"rotor": ["-y", "x"], "*": 0})
    model = HHOStokesModel(pde=pde, mesh=read_mesh(tmp_path / "a.geo"), space_degree=degree, stabilization="scaled")
    for step in model.run["adaptive"](goal=TORQUE, rtol=1e-3):
        assert abs(step.goal_value - torque) <= step.goal_error


@needs_gmsh
@pytest.mark.parametrize("degree", [2, 3, 5])
def test_the_bar_holds_on_a_mesh_that_misses_a_neck(tmp_path, degree):
    (tmp_path / "a.geo").write_text('SetFactory("OpenCASCADE"); Disk(1) = {1.3, 0.5, 0, 0.494};')
    mesh = mesh_drawing(tmp_path / "a.geo", within=(0, 3, 0, 1))
    pde = StokesProblem(dirichlet={"*": 0}, pressure={"left": 1, "right": 0})
    model = HHOStokesModel(pde=pde, mesh=mesh, space_degree=degree, stabilization="scaled")
    for step in model.run["adaptive"](goal=("flux", "right"), rtol=1e-2):
        assert abs(step.goal_value - NECK_FLUX) <= step.goal_error


def layers(viscosities):
    mesh = ring([1, 1.5, 2, 2.5, 3], 12)
    radius = np.linalg.norm(mesh.entity("node")[mesh.entity("face")], axis=2)
    mesh.regions = {"oil": np.arange(24)}
    mesh.sections = {"interface": np.isclose(radius, 2).all(axis=1)}
    mesh.projections["interface"] = Circle((0, 0), 2)
    pde = StokesProblem(dict(zip(("oil", "*"), viscosities)), dirichlet={"rotor": ["-y", "x"], "case": 0})
    return pde, mesh, -4 * np.pi / ((1 - 1 / 4) / viscosities[0] + (1 / 4 - 1 / 9) / viscosities[1])


@pytest.mark.parametrize("viscosities", [(100, 1), (1e-3, 1)])
def test_layers_with_a_curved_interface(viscosities):
    pde, mesh, exact = layers(viscosities)
    _, history = adaptive(pde, mesh, goal=TORQUE, rtol=1e-5)
    assert history.converged and covers(history, exact)


@pytest.mark.parametrize("options", [{"solver": "iterative"}, {"solver": "scipy"}, {"pressure_robust": True}])
def test_a_curved_interface_keeps_the_order(options):
    pde, mesh, exact = layers((100, 1))
    meshes = [refine(mesh), refine(refine(mesh))]
    torques = [HHOStokesModel(options, pde=pde, mesh=mesh, space_degree=2).solve().torque("rotor") for mesh in meshes]
    assert abs(torques[1] - exact) < min(abs(torques[0] - exact) / 7, 1e-4 * abs(exact))


@pytest.mark.parametrize("is_robust", [False, True])
def test_a_round_drop_under_a_central_force_stays_at_rest(is_robust):
    _, mesh, _ = layers((1, 1))
    pde = StokesProblem(source={"oil": ["-3*x", "-3*y"], "*": ["-x", "-y"]}, dirichlet={"*": 0})
    solution = HHOStokesModel(pde=pde, mesh=refine(mesh), space_degree=3, pressure_robust=is_robust).solve()
    inner, outer = solution.pressure([[1, 0], [3, 0]])
    assert inner - outer == pytest.approx(3 * 3 / 2 + 5 / 2, rel=1e-4)
    assert np.abs(solution.velocity([[1.9, 0.2], [0.3, 2.1]])).max() < 1e-4


@needs_gmsh
def test_layers_between_spheres(tmp_path):
    mesh = meshed(tmp_path, (ROOT / "benchmarks/parts/shells.geo").read_text(), 3, 1, 0.7)
    in_oil = np.isin(mesh.face_to_cell()[:, :2], mesh.regions["oil"])
    mesh.sections["interface"] = np.flatnonzero(in_oil[:, 0] != in_oil[:, 1])
    mesh.projections = {name: Sphere((0, 0, 0), radius) for name, radius in (("rotor", 1), ("interface", 2), ("*", 3))}
    pde = StokesProblem({"oil": 100, "water": 1}, dirichlet={"rotor": ["-y", "x", 0], "*": 0})
    _, history = adaptive(pde, mesh, 2, goal=("torque", "rotor", "z"), rtol=None, tol=None, maxit=1)
    exact = -8 * np.pi / ((1 - 1 / 8) / 100 + 1 / 8 - 1 / 27)
    assert covers(history, exact) and history[-1].goal_value == pytest.approx(exact, rel=5e-3)


@needs_gmsh
@pytest.mark.parametrize("order", [2, 3])
def test_a_mesh_whose_shape_breaks_the_tolerance_stops_early(tmp_path, order):
    script = """SetFactory("OpenCASCADE"); Disk(1) = {0, 0, 0, 2}; Disk(2) = {0, 0, 0, 1};
        BooleanDifference{ Surface{1}; Delete; }{ Surface{2}; Delete; }
        Physical Curve("rotor") = Curve In BoundingBox{-1.1, -1.1, -1, 1.1, 1.1, 1};"""
    pde = StokesProblem(dirichlet={"rotor": [1, 0], "*": 0})
    with pytest.warns(UserWarning, match="Give the drawing"):
        _, history = adaptive(pde, meshed(tmp_path, script, 2, order, 0.8), goal=("force", "rotor", "x"), rtol=1e-8)
    assert not history.converged and len(history) < 6 and history[-1].shape_error > 0
    assert covers(history, -4 * np.pi / (np.log(2) - 3 / 5))


def test_a_polygon_that_looks_like_a_curve_is_told_how_far_that_may_be():
    mesh = ring([1, 1.5, 2], 24)
    mesh.projections = {}
    pde = StokesProblem(dirichlet={"rotor": [1, 0], "case": 0})
    _, history = adaptive(pde, mesh, goal=("force", "rotor", "x"), rtol=1e-2)
    difference = abs(history[-1].goal_value + 4 * np.pi / (np.log(2) - 3 / 5))
    assert history.converged and "if they stand for a curve" in history.reason
    assert difference < history[-1].shape_error


def test_a_step_that_is_too_large_is_shrunk_to_the_budget():
    with pytest.warns(UserWarning, match="max_dofs"):
        _, history = adaptive("exponential", generators.squares(8), 1, rtol=1e-9, max_dofs=2500)
    assert 0.8 * 2500 < history[-1].velocity_dofs <= 2500 and history[-1].shape_error is None


def test_a_pipe_with_a_boundary_layer():
    mesh = ring([0.5, 0.75, 0.9, 0.97, 0.99, 0.997, 1], 12)
    shapes = mesh.projections
    mesh = generators.extrude(mesh, 2)
    mesh.projections = shapes
    pde = StokesProblem(pressure={"base": 1, "lid": 0}, dirichlet={"*": 0})
    _, history = adaptive(pde, mesh, 1, goal=("flux", "lid"), rtol=1e-2)
    assert history.converged and covers(history, np.pi / 8 * (1 - 1 / 16 + (3 / 4) ** 2 / np.log(0.5)))
