"""Figures from outside the code: an independent solver's, and the paper's."""

import numpy as np
import pytest
from support import SHARED, estimate, needs_shared, reference_table, solve

from fealpy_hho_stokes import HHOStokesModel, example, generators, read_mesh

ROWS = reference_table("independent_solver.csv")
OUR_MESHES = {"squares_4": lambda: generators.squares(4), "cubes_2": lambda: generators.boxes(2)}
MESH_NAMES = [
    pytest.param(name, marks=() if name in OUR_MESHES else needs_shared)
    for name in sorted({row["mesh"] for row in ROWS})
]


@pytest.mark.parametrize("name", MESH_NAMES)
def test_independent_solver(name):
    mesh = OUR_MESHES[name]() if name in OUR_MESHES else read_mesh(SHARED / "meshes" / name)
    for row in (row for row in ROWS if row["mesh"] == name):
        solution = solve(example(row["problem"]), mesh, int(row["k"]), stabilization=row["stabilization"])
        eta, errors = estimate(solution), solution.errors()
        cells = {"eta_d": eta.divergence, "eta_s": eta.stabilization, "eta_j": eta.jump, "osc": eta.oscillation}
        ours = {key: np.linalg.norm(values) for key, values in cells.items()}
        ours |= {"eta": eta.total, "e_u": errors.velocity, "e_grad": errors.gradient, "e_p": errors.pressure}
        ours["e_p_projected"] = errors.projected_pressure
        assert solution.velocity_dofs == int(row["velocity_dofs"])
        assert ours == pytest.approx({key: float(row[key]) for key in ours}, rel=1e-3, abs=1e-13), row
        for key in ("eta", "e_u", "e_p"):  # the table has six digits
            assert ours[key] == pytest.approx(float(row[key]), rel=5e-6), row


@pytest.mark.parametrize("row", reference_table("paper_table4.csv"), ids=lambda row: row["k"])
@pytest.mark.parametrize("file", [None, pytest.param("lshape_64.mat", marks=needs_shared)])
def test_lshape_ends_on_the_published_curve(row, file):
    k, mesh = int(row["k"]), file and read_mesh(SHARED / "meshes/paper" / file)
    history = HHOStokesModel(pde=example("lshape"), mesh=mesh, space_degree=k).run["adaptive"](tol=0.01)
    dofs, eta = np.array([(step.velocity_dofs, step.eta) for step in history]).T
    assert history.converged and eta[-1] <= 0.01
    assert eta[-1] * dofs[-1] ** ((k + 1) / 2) <= 1.1 * float(row["eta"]) * float(row["velocity_dofs"]) ** ((k + 1) / 2)
    assert np.polyfit(np.log(dofs[-5:]), np.log(eta[-5:]), 1)[0] < -0.9 * (k + 1) / 2
    assert 1 < history[-1].effectivity < 1.7


@pytest.mark.parametrize(
    ("name", "file", "k", "first", "steps", "last"),
    [("cylinder", "cylinder_799.mat", 1, 0.428, 7, 0.128), ("rift", "rift_64.mat", 2, 0.917, 8, 1.1)],
)
@needs_shared
def test_paper_meshes(name, file, k, first, steps, last):
    model = HHOStokesModel(pde=example(name), mesh=read_mesh(SHARED / "meshes/paper" / file), space_degree=k)
    history = model.run["adaptive"](tol=None, maxit=steps)
    assert history[0].eta == pytest.approx(first, abs=1e-3)
    assert history[-1].eta == pytest.approx(last, rel=0.05)


@needs_shared
def test_adaptive_run_from_voronoi_cells_in_3d():
    mesh = read_mesh(SHARED / "meshes/polyhedra/voronoi_3.ele")
    history = HHOStokesModel(pde=example("smooth3d"), mesh=mesh).run["adaptive"](tol=None, maxit=6)
    assert len(history) == 6 and (np.diff([step.eta for step in history]) < 0).all()
