"""What a paper needs: errors per cell, tables of orders, and a choice of refinement."""

import sys
import types
from dataclasses import asdict

import numpy as np
import pytest
from fealpy.mesh import QuadrangleMesh, TetrahedronMesh, TriangleMesh
from support import MESHES

from fealpy_hho_stokes import Circle, HHOStokesModel, History, Solution, StokesProblem, example, generators, refine
from fealpy_hho_stokes import model as model_module


@pytest.mark.parametrize(("name", "pde"), [("voronoi", "exponential"), ("cut voronoi", "smooth3d")])
def test_errors_per_cell_sum_to_the_totals(name, pde):
    solution = HHOStokesModel(pde=pde, mesh=MESHES[name]()).solve()
    for key, values in asdict(solution.errors(per_cell=True)).items():
        assert values.shape == (solution.mesh.number_of_cells(),)
        assert np.linalg.norm(values) == pytest.approx(getattr(solution.errors(), key))


def test_an_error_shows_in_its_own_cell():
    pde = StokesProblem.manufactured(["y", "x"], "x")
    solution = HHOStokesModel(pde=pde, mesh=generators.squares(2)).solve()
    solution.ph[solution.space.pressure_space.cell_to_dof()[2, 1]] += 0.5
    assert solution.errors(per_cell=True).pressure == pytest.approx([0, 0, 0.5, 0], abs=1e-10)


def test_tables_of_orders():
    history = HHOStokesModel(pde="exponential").run["uniform_refine"](maxit=3)
    header, *rows = (line.split() for line in history.table().splitlines())
    assert header[2:5] == ["h", "e_u", "order"] and {"e_p", "eta", "eta_d", "eta_s", "eta_J", "eff"} < set(header)
    assert [float(row[2]) for row in rows] == pytest.approx(np.sqrt(2) / [4, 8, 16], rel=1e-3)
    assert [float(entry) for title, entry in zip(header, rows[-1]) if title == "order"][::2] == pytest.approx(
        [2, 2, 2], abs=0.2
    )
    assert np.linalg.norm(list(history[-1].terms.values())) == pytest.approx(history[-1].eta)
    latex = history.table("latex").splitlines()
    assert latex[0] == r"\begin{tabular}{" + "r" * len(header) + "}" and r"$\eta$" in latex[2]
    assert latex[-3].replace("&", "").split() == [*rows[-1], r"\\"]
    assert history.table("markdown").splitlines()[-1].replace("|", "").split() == rows[-1]
    assert history._repr_html_().count("<tr>") == 4
    with pytest.raises(ValueError, match="did you mean 'latex'"):
        history.table("LaTeX")

    runs = [HHOStokesModel(pde="exponential", mesh=generators.squares(n)).run() for n in (4, 8, 16)]
    assert History.joined(runs).table() == history.table()


def test_fealpys_bisection_reaches_the_best_order_at_a_corner():
    pde = example("lshape")
    mesh = pde.init_mesh["uniform_tri"](4, 4)
    model = HHOStokesModel(pde=pde, mesh=mesh, refiner="fealpy")
    history = model.run["adaptive"](tol=None, maxit=22, theta=0.5)
    assert isinstance(model.mesh, TriangleMesh) and mesh.number_of_cells() == history[0].cells
    first, last = history[-5], history[-1]
    assert 2 * np.log(first.eta / last.eta) / np.log(last.velocity_dofs / first.velocity_dofs) > 1.7
    assert history.table() == history.table(against="unknowns") != history.table(against="h")


@pytest.mark.parametrize(
    ("mesh", "kind"), [(generators.triangles(2), TriangleMesh), (generators.squares(2), QuadrangleMesh)]
)
def test_fealpys_refinement_keeps_the_names(mesh, kind):
    pde = StokesProblem(dirichlet={"*": 0}, pressure={"left": 12, "right": 0})
    model = HHOStokesModel(pde=pde, mesh=mesh, refiner="fealpy")
    model.run["uniform_refine"](maxit=3)
    assert type(model.mesh) is kind and model.mesh.number_of_cells() == 16 * mesh.number_of_cells()
    assert model.solution.flux("right") == pytest.approx(1)


def test_fealpys_refinement_follows_a_curve():
    mesh = TriangleMesh.from_box([-1, 1, -1, 1], 2, 2)
    mesh.node /= np.maximum(np.linalg.norm(mesh.node, axis=1, keepdims=True), 1)
    mesh.projections = {"*": Circle((0, 0), 1)}
    model = HHOStokesModel(pde=StokesProblem(1, ["-y", "x"], dirichlet={"*": 0}), mesh=mesh, refiner="fealpy")
    model.run["uniform_refine"](maxit=3)
    assert isinstance(model.mesh, TriangleMesh)
    assert np.linalg.norm(model.mesh.node[model.mesh.boundary_node_flag()], axis=1) == pytest.approx(np.ones(32))
    assert model.solution.torque() == pytest.approx(np.pi / 2, rel=1e-3)


def test_fealpys_bisection_in_3d_with_a_goal():
    model = HHOStokesModel(pde="smooth3d", mesh=TetrahedronMesh.from_box(nx=1, ny=1, nz=1), refiner="fealpy")
    history = model.run["adaptive"](goal=("velocity", (0.3, 0.4, 0.6), "x"), rtol=None, tol=None, maxit=3)
    assert isinstance(model.mesh, TetrahedronMesh) and history[0].cells < history[1].cells < history[2].cells


def test_an_own_refiner():
    def run(refiner, variant="uniform_tri"):
        mesh = example("lshape").init_mesh[variant](4, 4)
        return HHOStokesModel(pde="lshape", mesh=mesh, refiner=refiner).run["adaptive"](tol=None, maxit=3)

    assert [step.eta for step in run(refine)] == pytest.approx([step.eta for step in run(None)])
    for refiner, fault in (("bisect", "unknown refiner"), (lambda *_: None, "a mesh"), (lambda mesh, _: mesh, "add")):
        with pytest.raises(ValueError, match=fault):
            run(refiner)
    with pytest.raises(ValueError, match="has no `bisect`"):
        run("fealpy", "uniform_quad")
    with pytest.raises(ValueError, match="all triangles"):
        run("fealpy", "uniform_poly")


def test_a_solution_keeps_its_mesh_after_bisection():
    mesh = TriangleMesh.from_box(nx=4, ny=4)
    solution = HHOStokesModel(pde=1, mesh=mesh).solve()
    assert solution.mesh is mesh
    mesh.bisect(np.arange(32) < 4, options={"disp": False})
    assert solution.mesh.number_of_cells() == 32


def test_a_robust_solution_from_its_functions():
    pde = example(2, 1e-6)
    solution = HHOStokesModel(pde=pde, mesh=generators.squares(4), pressure_robust=True).solve()
    copy = solution.space.function(solution.uh[:].copy())
    force = pytest.approx(solution.force("top"), rel=1e-7)
    assert Solution.from_functions(pde, copy, solution.ph, pressure_robust=True).force("top") == force
    assert Solution.from_functions(pde, solution.uh, solution.ph).force("top") == force
    assert Solution.from_functions(pde, copy, solution.ph).force("top") != force


def test_a_run_shows_its_progress_in_a_notebook(monkeypatch, capsys):
    monkeypatch.setattr(model_module, "TERMINAL_SECONDS", 0.001)
    HHOStokesModel(pde=1).run["uniform_refine"](maxit=2)
    assert capsys.readouterr().err == ""
    shell = types.SimpleNamespace(kernel=object())
    monkeypatch.setitem(sys.modules, "IPython", types.SimpleNamespace(get_ipython=lambda: shell))
    HHOStokesModel(pde=1).run["uniform_refine"](maxit=2)
    assert "step" in capsys.readouterr().err
