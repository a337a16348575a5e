import csv
import gc
import weakref

import numpy as np
import pytest
from fealpy.model import ComputationalModel
from support import estimate, solve

from fealpy_hho_stokes import HHOStokesModel, StokesProblem, example, generators, mark, refine


def test_options_as_a_dict_or_keywords():
    pde = example("exponential")
    one, other = HHOStokesModel({"pde": pde, "space_degree": 2}), HHOStokesModel(pde=pde, space_degree=np.int64(2))
    assert isinstance(one, ComputationalModel)
    assert one.run["onestep"]()[0].eta == other.run()[0].eta == estimate(one.solution).total


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        *(({"space_degree": k}, "degree") for k in (-1, 1.5, "2", True, 9, None)),
        ({"pde": "smooth3d", "space_degree": 6}, "degree in 3D"),
        ({"space_degre": 2}, "did you mean 'space_degree'"),
        ({"stabilization": "clasic"}, "did you mean 'classic'"),
        ({"solver": "mumps"}, "unknown solver"),
        ({"pressure_robust": "no"}, "true or false"),
        ({"log_level": "loud"}, "log_level"),
        ({"pde": None}, "pde must be"),
        ({"pde": "lshap"}, "did you mean 'lshape'"),
        ({"pde": StokesProblem()}, "needs a mesh"),
        ({"mesh": "a.msh"}, "read_mesh"),
        ({"mesh": generators.boxes(1)}, "2D, but the mesh is 3D"),
    ],
)
def test_bad_options(options, cause):
    with pytest.raises(ValueError, match=cause):
        HHOStokesModel({"pde": "exponential"} | options).solve()


@pytest.mark.parametrize(
    "arguments", [{"theta": 0}, {"theta": 1.1}, {"theta": np.nan}, {"tol": -1}, {"maxit": 0}, {"max_dofs": 0}]
)
def test_bad_arguments_of_the_loop(arguments):
    with pytest.raises(ValueError, match=next(iter(arguments))):
        HHOStokesModel(pde="exponential").run["adaptive"](**arguments)


def test_an_unknown_variant_is_an_error():
    with pytest.raises(ValueError, match="did you mean 'adaptive'"):
        HHOStokesModel(pde="exponential").run["adaptiv"]()


def test_the_loop_by_hand_is_the_models():
    pde = example("lshape")
    mesh, eta = pde.init_mesh(), []
    model = HHOStokesModel(pde=pde, mesh=mesh)
    history = model.run["adaptive"](tol=None, maxit=4)
    for _ in history:
        eta.append(estimate(solve(pde, mesh)))
        mesh = refine(mesh, mark(eta[-1].eta))
    assert [step.eta for step in history] == pytest.approx([own.total for own in eta])
    assert model.mesh.number_of_cells() == history[-1].cells and model.solution.mesh is model.mesh


@pytest.mark.parametrize(("limit", "steps"), [({"maxit": 2}, 2), ({"max_dofs": 10}, 1)])
def test_a_loop_that_stops_short_says_so(limit, steps):
    with pytest.warns(UserWarning, match=next(iter(limit))):
        history = HHOStokesModel(pde="lshape").run["adaptive"](tol=1e-3, **limit)
    assert not history.converged and len(history) == steps and next(iter(limit)) in history.reason


def test_the_loop_sees_a_force_that_the_mesh_does_not_resolve():
    pde = StokesProblem(source=["cos(8*pi*y)", 0], dirichlet={"*": 0})
    with pytest.warns(UserWarning, match="may be far off"):
        history = HHOStokesModel(pde=pde, mesh=generators.squares(4), space_degree=0).run["adaptive"](tol=0.1)
    assert history[0].eta < 1e-3 < 0.1 < history[0].oscillation and len(history) > 1 and history[-1].errors is None


@pytest.mark.parametrize("fault", [KeyboardInterrupt, ZeroDivisionError])
def test_a_late_failure_keeps_the_last_step(fault):
    def source(points):
        if len(model.history) == 2:
            raise fault
        return points[..., ::-1] * [1, 0]

    model = HHOStokesModel(pde=StokesProblem(source=source, dirichlet={"*": 0}), mesh=generators.squares(2))
    with pytest.raises(fault):
        model.run["uniform_refine"](4)
    assert len(model.history) == 2 and not model.history.converged
    assert model.mesh.number_of_cells() == len(estimate(model.solution).eta) == 16


def test_history_as_csv(tmp_path):
    history = HHOStokesModel(pde="exponential").run["uniform_refine"](maxit=2)
    history.to_csv(tmp_path / "new" / "run.csv")
    rows = list(csv.DictReader((tmp_path / "new" / "run.csv").read_text().splitlines()))
    assert [(int(row["cells"]), float(row["eta"]), float(row["error_pressure"])) for row in rows] == [
        (cells, step.eta, step.errors.pressure) for cells, step in zip((16, 64), history)
    ]


def test_a_run_is_quiet_in_a_pipe_and_frees_its_model(capfd):
    model = HHOStokesModel(pde="lshape")
    model.run["adaptive"](tol=0.03)
    reference, model = weakref.ref(model), None
    gc.collect()
    assert reference() is None and capfd.readouterr() == ("", "")


def test_moved_nodes_are_seen_and_old_solutions_stay():
    mesh, pde = generators.squares(2), StokesProblem(source=[0, -1], dirichlet={"*": 0})
    before = solve(pde, mesh)
    mesh.node *= 2
    assert solve(pde, mesh).force()[1] == pytest.approx(-4) and before.force()[1] == pytest.approx(-1)
