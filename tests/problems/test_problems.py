"""StokesProblem, formulas, FEALPy's protocol, and the examples."""

import subprocess
import sys
from types import SimpleNamespace

import numpy as np
import pytest
from fealpy.model import PDEModelManager
from support import largest_error, needs_gmsh, rate, solve, two_pieces

from fealpy_hho_stokes import HHOStokesModel, StokesProblem, example, generators
from fealpy_hho_stokes.base.options import EXAMPLES

MESH = generators.squares(3)


@pytest.mark.parametrize(
    ("formula", "value"),
    [
        ("2^3^2", 512),
        ("-x^2", -4),
        ("2*x^2 + 1", 9),
        ("max(x, y)/abs(-x)", 1.5),
        (" sin(pi/x)\n + log(e)", 2),
        (0.1, 0.1),
        ("x^-1", 0.5),
        ("1/3", 1 / 3),
    ],
)
def test_formulas(formula, value):
    assert StokesProblem(source=[formula, 0]).source(np.array([2.0, 3.0]))[0] == pytest.approx(value, rel=1e-15)


@pytest.mark.parametrize(
    "formula",
    [
        "open('made', 'w')",
        "__import__('os')",
        "x.real",
        "[x][0]",
        "lambda: 1",
        "'a'",
        "t",
        "2x",
        "",
        "9^9^9^9",
        "1/0",
        "sqrt(-1)",
        "(-8)^0.5",
        "x/(y - y)",
        "sin(x, y)",
        "sin",
        "1j",
        "True",
        "-" * 5000 + "x",
        "(" * 500 + "x" + ")" * 500,
        "1e999",
        "\0",
        None,
        float("nan"),
    ],
    ids=lambda formula: repr(formula)[:20],
)
def test_formulas_are_refused_and_not_executed(formula, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(ValueError, match="the source"):
        StokesProblem(source=[formula, 0])
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        ({"dirichlet": {"inlet": 0}}, "unknown boundary 'inlet'.*'left', 'right', 'bottom', 'top'"),
        ({"dirichlet": {"left": 0, "top": 0}, "traction": {"right": 0}}, "3 boundary faces .*'bottom'.* no condition"),
        ({"dirichlet": {lambda x: x[..., 0] > 5: 0, "*": 0}}, "no boundary face"),
        ({"dirichlet": {"left": 0, "*": 0}, "traction": {"left": 0}}, "disagree"),
        ({"dirichlet": {"top": [1, 0], lambda x: x[..., 1] > 2 / 3: 0, "*": 0}}, "disagree"),
        ({"traction": {"*": [1, 0]}}, "net force"),
        ({"dirichlet": {"*": [0, 0, 0]}}, "3 components, but the mesh is 2D"),
        ({"dirichlet": {"*": ["z", 0]}}, "uses z"),
        ({"dirichlet": {"*": 1}}, "vector"),
        ({"dirichlet": [0, 0]}, "must be a dict"),
        ({"dirichlet": {"*": lambda x: x[..., 0]}}, "shape"),
        ({"dirichlet": {"*": lambda x: x.T}}, "shape"),
        ({"dirichlet": {"*": lambda x: 1j * x}}, "real numbers"),
        ({"dirichlet": {"*": lambda x: None}}, "real numbers"),
        ({"dirichlet": {"*": ["log(x - 0.5)", 0]}}, "not finite"),
        ({"dirichlet": {"*": 0}, "source": lambda x: np.nan * x}, "source is not finite"),
        ({"dirichlet": {"*": 0}, "source": lambda x: None}, "real numbers"),
        ({"dirichlet": {"*": 0}, "source": lambda x: np.ones((*x.shape, 2))}, "shape"),
        *(({"viscosity": nu}, "viscosity") for nu in (0, -1, np.nan, np.inf, "-1", None, True)),
    ],
)
def test_bad_problems(data, cause):
    with pytest.raises(ValueError, match=cause):
        solve(StokesProblem(**data), MESH)


def test_the_lshape_refuses_a_mesh_of_another_l():
    with pytest.raises(ValueError, match="leaves out the quarter"):
        solve(example("lshape"), generators.voronoi(9, [(0, 0), (0, 1), (-1, 1), (-1, -1), (1, -1), (1, 0)]))


def test_the_forces_on_a_free_piece_must_balance():
    with pytest.raises(ValueError, match=r"piece of the domain around \(0.7"):
        solve(StokesProblem(1, [1, 0], dirichlet={lambda x: x[..., 0] < 0.5: 0}, traction={"*": 0}), two_pieces())


def test_each_closed_piece_has_its_own_mean_pressure():
    solution = solve(StokesProblem(source=[1, 0], dirichlet={"*": 0}), two_pieces())
    assert solution.pressure([[0.2, 0.3], [0.8, 0.3], [0.9, 0.3]]) == pytest.approx([0, 0, 0.1], abs=1e-12)


def channel(outflow):
    return StokesProblem(dirichlet={"left": ["6*y*(1 - y)", 0], "right": [f"{outflow}*6*y*(1 - y)", 0], "*": 0})


def test_net_inflow():
    assert abs(solve(channel(1 + 1e-10), MESH).flux()) < 1e-14
    quadrature = StokesProblem(dirichlet={"left": ["1.5*sqrt(y)", 0], "right": [1, 0], "*": 0})
    assert abs(solve(quadrature, MESH).flux()) < 1e-14
    with pytest.warns(UserWarning, match="net inflow of 0.04, 4% of the flow of 1 "):
        solution = solve(channel(0.96), MESH)
    assert abs(solution.flux()) < 1e-14 and solution.flux("top") == 0
    with pytest.raises(ValueError, match="net inflow of 0.06, 6% of the flow of 1 "):
        solve(channel(0.94), MESH)


@pytest.mark.parametrize(("velocity", "cause"), [(["x", "y"], "divergence-free"), (["abs(y)", 0], "smooth")])
def test_bad_manufactured_solutions(velocity, cause):
    with pytest.raises(ValueError, match=cause):
        StokesProblem.manufactured(velocity, 0)


def test_a_problem_speaks_fealpys_protocol():
    pde = StokesProblem(dirichlet={lambda x: x[..., 0] < 1e-9: ["y", 0]}, traction={"*": [1, "x"]})
    points = np.array([[0, 0.5], [1, 0.5]])
    assert pde.is_dirichlet_boundary(points).tolist() == [True, False] == (~pde.is_neumann_boundary(points)).tolist()
    assert pde.dirichlet_velocity(points)[0].tolist() == [0.5, 0] and pde.neumann_stress(points)[1].tolist() == [1, 1]
    assert pde.velocity(points) is None
    with pytest.raises(ValueError, match="no exact solution"):
        solve(pde, MESH).errors()


@pytest.mark.parametrize(
    "stress",
    [lambda p: np.array([[-2.0, 1], [0, -2]]), lambda p, n: n @ np.array([[-2.0, 0], [1, -2]])],
    ids=["tensor", "traction"],
)
def test_any_object_with_the_protocol(stress):
    pde = SimpleNamespace(
        viscosity=lambda: 1,
        velocity=lambda p: p[..., ::-1] * [1, 0],
        grad_velocity=lambda p: np.array([[0, 1], [0, 0]]),
        pressure=lambda p: 2,
        is_dirichlet_boundary=lambda p: p[..., 1] < 1e-9,
        neumann_stress=stress,
    )
    assert largest_error(solve(pde, MESH, 0)) < 1e-12


@needs_gmsh  # its module imports Gmsh
def test_fealpys_own_example():
    pde = PDEModelManager("stokes").get_example(1)
    coarse, fine = (solve(pde, generators.triangles(n, pde.domain())) for n in (8, 16))
    assert rate(coarse, fine, 2)[:3] == pytest.approx([2, 2, 2], abs=0.2)
    assert HHOStokesModel(pde=pde).solve().errors().velocity < coarse.errors().velocity * 20


def test_examples_are_registered_with_fealpy():
    manager = PDEModelManager("hho_stokes")
    assert [type(manager.get_example(key)) for key in manager.data_table] == [type(example(name)) for name in EXAMPLES]
    assert manager.get_example(2, viscosity=0.5).viscosity() == 0.5


@pytest.mark.parametrize(
    "imports", ["import fealpy_hho_stokes, fealpy.model", "import fealpy.model, fealpy_hho_stokes"]
)
def test_registration_in_either_order_of_imports(imports):
    program = f"{imports}; fealpy.model.PDEModelManager('hho_stokes').get_example(3)"
    assert subprocess.run([sys.executable, "-c", program]).returncode == 0


@pytest.mark.parametrize("name", ["exponential", "trigonometric", "lshape", "smooth3d", "lshape3d"])
def test_exact_solutions_solve_the_equations(name):
    pde, h = example(name, viscosity=0.3), 1e-5
    dim = pde.geo_dimension()
    x = np.random.default_rng(0).uniform(0.2, 0.9, (20, dim)) * [-1, 1, 1][:dim]

    def derivative(field):
        return np.stack([(field(x + h * e) - field(x - h * e)) / (2 * h) for e in np.eye(dim)], axis=-1)

    assert derivative(pde.velocity) == pytest.approx(pde.grad_velocity(x), abs=1e-7)
    laplacian = np.einsum("nijj->ni", derivative(pde.grad_velocity))
    assert derivative(pde.pressure) - 0.3 * laplacian == pytest.approx(pde.source(x), abs=1e-6)
