"""A program written against release 1 (cb5ac83). It must keep passing as it is.

Its figures, in data/released_1.json, came from that release. Later ones may add keys, columns and arguments.
"""

import csv
import json
from pathlib import Path

import numpy as np
import pytest
from fealpy.mesh import HexahedronMesh, PolygonMesh, PrismMesh, QuadrangleMesh, TetrahedronMesh, TriangleMesh
from fealpy.model import ComputationalModel, PDEModelManager
from matplotlib import pyplot as plt

import fealpy_hho_stokes as hho
from fealpy_hho_stokes import generators, plotting
from fealpy_hho_stokes.cli import main

DATA = Path(__file__).parent / "data"
ERRORS = ["velocity", "gradient", "pressure", "projected_pressure", "velocity_l2"]
COLUMNS = ["step", "cells", "velocity_dofs", "eta", "oscillation", *(f"error_{name}" for name in ERRORS)]
EXAMPLES = ["exponential", "trigonometric", "lshape", "cylinder", "rift", "smooth3d", "lshape3d", "cavity"]
CASE = """mesh = "channel.vtu"
seams = "auto"
viscosity = 2
force = ["sin(3*y)", 0]
degree = 2
tolerance = 1e-3
theta = 0.5
maxit = 3
max_dofs = 100000
stabilization = "split"
pressure_robust = true
solver = "direct"
[boundary.left]
velocity = ["y^2*(1 - y)", 0]
[boundary.outlet]
where = "x > 3 - 1e-9"
traction = [-1, 0]
[boundary."*"]
velocity = [0, 0]
[output]
directory = "out"
vtk = "a.vtu"
history = "a.csv"
summary = "a.json"
picture = "a.png"
subdivisions = 2
"""


def flow(dim):
    velocity = ["sin(2*y)", "x^4"] if dim == 2 else ["sin(2*y)", "z^3", "cos(x)"]
    return hho.StokesProblem.manufactured(
        velocity, "exp(x*y)", viscosity=0.5, traction=[lambda p: p[..., 0] > 1 - 1e-9]
    )


def of_history(history):
    rows = [[s.cells, s.velocity_dofs, s.eta, s.oscillation, s.effectivity or 0, s.seconds >= 0] for s in history]
    return [*rows, history.converged, isinstance(history.reason, str)]


def solutions():
    for dim, mesh in ((2, generators.nonconvex(3)), (3, generators.boxes(2))):
        for options in (
            {"space_degree": 0},
            {"space_degree": 2, "stabilization": "split", "solver": "direct"},
            {"pressure_robust": True, "solver": "scipy", "pbar_log": False, "log_level": "ERROR"},
            {"solver": "iterative"},
        ):
            model = hho.HHOStokesModel({"pde": flow(dim)}, mesh=mesh, **options)
            solution, point = model.solve(), np.full(dim, 0.31)
            assert isinstance(model, ComputationalModel) and model.solution is solution and solution.mesh is mesh
            assert solution.pde is model.pde and isinstance(solution.route, str) and solution.iterations > 0
            assert np.isnan(solution.velocity(point + 5)).all()
            estimate = hho.StokesResidualEstimator().estimate(solution)
            yield solution.velocity(point), solution.grad_velocity(point), solution.pressure(point)
            yield solution.uh(point), solution.ph(point), solution.velocity_dofs, solution.space.p
            yield [getattr(solution.errors(), name) for name in ERRORS]
            yield solution.flux(), solution.flux(boundary="left"), solution.force(["top", "right"]), solution.force()
            yield estimate.eta, estimate.divergence, estimate.stabilization, estimate.jump, estimate.oscillation
            matrix, load = model.linear_system()
            yield estimate.total, matrix.shape, abs(matrix).sum(), np.linalg.norm(load)


def fealpy_meshes():
    for kind in (TriangleMesh, QuadrangleMesh, PolygonMesh, TetrahedronMesh, HexahedronMesh, PrismMesh):
        dim = 2 if kind in (TriangleMesh, QuadrangleMesh, PolygonMesh) else 3
        mesh = kind.from_box([0, 1] * dim, *[2] * dim)
        yield hho.HHOStokesModel(pde=flow(dim), mesh=mesh).solve().errors().velocity


def runs():
    model, seen = hho.HHOStokesModel(pde="lshape", space_degree=2), []
    history = model.run["adaptive"](0.3, 0.4, 50, 100_000, lambda own: seen.append(own.mesh.number_of_cells()))
    assert model.history is history and "eta" in str(history)
    yield of_history(history), seen
    yield of_history(hho.HHOStokesModel(pde="exponential").run["adaptive"]())
    yield of_history(hho.HHOStokesModel(pde="trigonometric").run["uniform_refine"](maxit=2, callback=None))
    yield of_history(hho.HHOStokesModel(pde="smooth3d").run["onestep"]())
    yield of_history(hho.HHOStokesModel(pde="rift").run["adaptive"](tol=None, theta=0.3, maxit=3, max_dofs=None))
    history.to_csv("run.csv")
    rows = list(csv.reader(Path("run.csv").read_text().splitlines()))
    assert rows[0][:12] == [*COLUMNS, "effectivity", "seconds"]
    yield [float(value) for value in rows[-1][:11]]


def problems():
    values = {"left": lambda p: p[..., ::-1] * [1, 0], ("top", "bottom"): ["y", 0]}
    pde = hho.StokesProblem(2, "x*y, -1", values, {"*": 0})
    yield pde.viscosity(), pde.source(np.ones((1, 2)))
    yield hho.HHOStokesModel(pde=pde, mesh=generators.squares(3)).solve().velocity([0.4, 0.6])
    for key, name in enumerate(EXAMPLES, 1):
        pde = hho.example(name, viscosity=3)
        assert type(PDEModelManager("hho_stokes").get_example(key)) is type(pde)
        yield pde.viscosity(), pde.domain(), pde.geo_dimension(), pde.init_mesh().number_of_cells()
    yield hho.example("rift").init_mesh(2).number_of_cells(), hho.example("lshape").init_mesh(n=9).number_of_cells()


def meshes():
    flat = generators.voronoi(9, [(0, 0), (2, 0), (0, 2)], [[(0.3, 0.3), (0.6, 0.3), (0.3, 0.6)]], ["a", "b"], 1, 5)
    families = (generators.triangles, generators.squares, generators.nonconvex, generators.distorted_dual)
    solid = [generators.boxes(n=2, box=(0, 1, 0, 2, 0, 3)), generators.voronoi_box(5, (0, 1, 0, 1, 0, 2), 1, 2)]
    solid.append(generators.extrude(flat, layers=2, z=(0, 3), caps=("c", "d")))
    for mesh in [flat, *(make(n=(2, 3), box=(0, 1, 0, 2)) for make in families), *solid]:
        hho.write_mesh(mesh, "mesh.vtu")
        for own in (mesh, hho.read_mesh("mesh.vtu", seams="auto"), hho.mend_mesh(mesh, seams="join"), hho.refine(mesh)):
            yield own.number_of_cells(), [len(own.boundaries[name]) for name in sorted(own.boundaries)]
        yield hho.refine(mesh, is_marked=[0]).number_of_cells(), len(mesh.projections)
    node, faces = [[0, 0, 0], [1, 0, 0], [0, 1, 0], [0, 0, 3]], [[0, 1, 2], [0, 1, 3], [0, 2, 3], [1, 2, 3]]
    mesh = hho.PolyhedronMesh(node=node, cells=[faces])
    yield mesh.number_of_nodes(), mesh.number_of_edges(), mesh.number_of_faces(), mesh.entity("face")
    yield mesh.entity_measure("cell"), mesh.entity_barycenter("face"), mesh.face_to_cell(), mesh.cell_to_face()
    yield mesh.face_unit_normal(), mesh.boundary_face_index(), mesh.boundary_node_flag(), mesh.boundary_cell_flag()
    yield hho.mark([1, 3, 2], theta=0.7), hho.Circle(center=(0, 0), radius=2)(np.ones((1, 2)))
    yield hho.Sphere(center=(0, 0, 1), radius=2)(np.ones((1, 3)))
    for name in ("format1_mesh2d.vtu", "format1_subdivided3d.vtu"):
        mesh = hho.read_mesh(DATA / name)
        yield mesh.number_of_cells(), len(mesh.boundaries), len(mesh.projections)


def spaces():
    space = hho.HHOStokesSpace(generators.nonconvex(2), p=2, stabilization="classic")
    uh, point, pressures = space.interpolate(np.sin), [[0.2, 0.7]], space.pressure_space
    yield space.number_of_global_dofs(), [space.number_of_local_dofs(kind) for kind in ("cell", "face", "all")]
    yield space.cell_to_dof()[1], space.interior_to_dof()[1], space.face_to_dof()[1], space.is_boundary_dof().sum()
    yield space.value(uh, point), space.grad_value(uh, point), space.split(uh), space.reconstruct(uh)
    matrices = space.reconstruction_matrix(), space.viscous_matrix(), space.divergence_matrix()
    yield [np.linalg.norm(matrix @ uh.array) for matrix in matrices], space.function().array.sum()
    ph = pressures.interpolate(lambda p: p[..., 0] ** 3)
    yield pressures.value(ph, point), pressures.cell_to_dof()[1], pressures.function(ph.array)(point)


def pictures():
    model = hho.HHOStokesModel(pde="smooth3d", mesh=generators.boxes(1))
    history, ax = model.run["uniform_refine"](2), plt.subplots()[1]
    for name in ("mesh", "speed", "pressure", "streamlines", "flow", "indicators"):
        assert getattr(plotting, f"plot_{name}")(model.solution, ax, ("z", 0.4)) is ax
    assert plotting.plot_mesh(model.mesh, ax=ax, plane=None) is model.solution.plot(ax=ax, plane=("x", 0.3)) is ax
    ax = plotting.plot_convergence(history, ax=None, label="ours", slope=True)
    assert history.plot(ax=ax) is plotting.plot_slope(ax, [1, 9], [1, 0.1], rate=1, below=0.5) is ax
    yield ax.lines[0].get_ydata()
    plt.close("all")
    model.solution.to_vtk("flow.vtu", subdivisions=2)
    yield hho.read_mesh("flow.vtu").number_of_cells()


def command():
    hho.write_mesh(generators.squares((6, 2), (0, 3, 0, 1)), "channel.vtu")
    Path("case.toml").write_text(CASE)
    flags = "--mesh channel.vtu --degree 1 --tol 1e-4 --theta 0.6 --maxit 2 --max-dofs 9000 --viscosity 3"
    flags += " --stabilization classic --pressure-robust --solver scipy --seams join --output other"
    for folder, arguments in (("out", []), ("other", flags.split())):
        assert main(["solve", "case.toml", *arguments]) == 0
        assert {"a.vtu", "a.csv", "a.json", "a.png"} <= {path.name for path in Path(folder).iterdir()}
        summary = json.loads(Path(folder, "a.json").read_text())
        yield (
            [summary[key] for key in ("converged", "steps", "cells", "velocity_dofs", "eta")],
            len(summary["reason"]) > 0,
        )
        yield [[summary["boundaries"][name][key] for key in ("flux", "force")] for name in ("left", "outlet", "top")]
        row = next(csv.DictReader(Path(folder, "a.csv").read_text().splitlines()))
        yield float(row["eta"]), row["error_velocity"] == row["effectivity"] == ""
    assert main(["example", "exponential", *flags.split()]) == 0
    yield json.loads(Path("other", "summary.json").read_text())["eta"]
    yield main(["info", "other/flow.vtu", "--seams", "keep"]), main(["solve", "missing.toml"])


def flattened(item):
    if isinstance(item, (list, tuple)):
        return [number for part in item for number in flattened(part)]
    return np.asarray(item, dtype=float).ravel().tolist()


PARTS = [solutions, fealpy_meshes, runs, problems, meshes, spaces, pictures, command]


@pytest.mark.parametrize("part", PARTS)
def test_release_1(part, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    pinned = json.loads((DATA / "released_1.json").read_text())[part.__name__]
    for number, (found, expected) in enumerate(zip(part(), pinned, strict=True)):
        assert flattened(found) == pytest.approx(expected, rel=1e-7, abs=1e-9), f"item {number}"
