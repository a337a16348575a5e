"""Walls of no thickness, open sections, parts of a mesh, and pore images."""

import numpy as np
import pytest
from bodies import pipe, ring
from fealpy.mesh import TetrahedronMesh
from PIL import Image
from scipy import ndimage
from support import needs_gmsh, solve

from fealpy_hho_stokes import (
    Circle,
    HHOStokesModel,
    StokesProblem,
    generators,
    mend_mesh,
    permeability_tensor,
    read_mesh,
    refine,
    submesh,
    write_mesh,
)
from fealpy_hho_stokes.mesh.convert import geometry_of

DRIVEN = {"pressure": {"left": 1, "right": 0}}
BOTH_WAYS = [("left", "right"), ("bottom", "top")]


def with_section(mesh, name, where):
    geometry = geometry_of(mesh)
    mesh.sections = {name: np.flatnonzero(where(*geometry.face_center.T) & ~geometry.skeleton.is_boundary)}
    return mesh


def baffled():
    return with_section(generators.squares((8, 2), (0, 4, 0, 1)), "baffle", lambda x, y: (x == 2) & (y < 0.5))


def test_a_baffle_and_its_saved_mesh(tmp_path):
    pde = StokesProblem(dirichlet={"baffle": 0, "*": 0}, **DRIVEN)
    model = HHOStokesModel(pde=pde, mesh=baffled(), space_degree="auto")
    history = model.run["adaptive"](goal=("flux", "right"))
    assert history.converged and all(abs(step.goal_value - 0.01109774) <= step.goal_error for step in history)
    write_mesh(model.mesh, tmp_path / "a.vtu")
    again = solve(pde, read_mesh(tmp_path / "a.vtu"), history.degree, stabilization="scaled")
    assert again.flux("right") == pytest.approx(history[-1].goal_value)


def test_a_plate_of_one_face_in_2d():
    mesh = with_section(generators.squares((2, 3)), "plate", lambda x, y: (x == 0.5) & (abs(y - 0.5) < 0.1))
    solution = solve(StokesProblem(dirichlet={"plate": 0, "*": 0}, **DRIVEN), mesh, 3)
    assert solution.force("plate")[0] > 0.5 and abs(solution.velocity([0.5001, 0.5])[0]) < 1e-3


@pytest.mark.parametrize("kind", ["boxes", "tetrahedra"])
def test_a_plate_in_3d_balances_the_other_forces(kind):
    mesh = generators.boxes((2, 3, 3)) if kind == "boxes" else mend_mesh(TetrahedronMesh.from_box(nx=2, ny=3, nz=3))
    with_section(mesh, "plate", lambda x, y, z: (abs(x - 0.5) < 1e-9) & (np.maximum(abs(y - 0.5), abs(z - 0.5)) < 0.16))
    ends = {lambda p: p[..., 0] < 1e-9: 1, lambda p: p[..., 0] > 1 - 1e-9: 0}
    pde = StokesProblem(dirichlet={"plate": 0, "*": 0}, pressure=ends)
    solution = solve(pde, mesh)
    for flow in (solution, solve(pde, refine(solution.mesh), 0)):
        faces = flow.mesh.boundaries["plate"]
        assert flow.mesh.entity_measure("face")[faces].sum() == pytest.approx(2 / 9)
        assert flow.force("plate")[0] > 0.1 and flow.force() == pytest.approx([0, 0, 0], abs=1e-10)


def test_a_curved_plate():
    mesh = with_section(ring(4), "shell", lambda x, y: abs(np.hypot(x, y) - 1.5) < 0.02)
    mesh = mend_mesh(mesh)
    mesh.projections["shell"] = Circle((0, 0), 1.5)
    solution = solve(StokesProblem(dirichlet={"inner": ["-y", "x"], "shell": 0, "outer": 0}), mesh, 3)
    assert solution.torque("shell") == pytest.approx(4 * np.pi / (1 - 1 / 2.25), rel=1e-5)


def test_an_open_section_reports_its_flux_and_warns_once():
    mesh = with_section(generators.squares(4), "gate", lambda x, y: (x == 0.25) & (y < 0.5))
    mesh.interior_names = frozenset({"gate"})
    model = HHOStokesModel(pde=StokesProblem(dirichlet={"*": 0}, pressure={"left": 0, "right": 12}), mesh=mesh)
    with pytest.warns(UserWarning, match="'gate' lies inside the fluid.*give it a condition") as caught:
        model.run["uniform_refine"](maxit=2)
        solution = model.solve()
    assert len(caught) == 1
    assert (solution.flux("gate"), solution.mean_pressure("gate")) == pytest.approx((-0.5, 3))


@pytest.mark.parametrize(
    ("goal", "exact"), [("flux", 4 / 3 * np.log(2) - 1 / 2), ("mean_pressure", None)], ids=["flux", "pressure"]
)
def test_a_section_between_curved_walls_as_a_goal(goal, exact):
    mesh = mend_mesh(with_section(ring(2), "cut", lambda x, y: (abs(y) < 1e-9) & (x > 0)))
    pde = StokesProblem(source=[1, 0], dirichlet={"inner": ["-y", "x"], "outer": 0})
    history = HHOStokesModel(pde=pde, mesh=mesh, space_degree=2).run["adaptive"](goal=(goal, "cut"), rtol=1e-4)
    assert history.converged and all(abs(step.goal_value - (exact or 1.5)) <= step.goal_error for step in history)


@needs_gmsh
@pytest.mark.parametrize("order", [1, 3])
def test_a_submesh_keeps_names_and_shapes(order):
    mesh = mend_mesh(pipe(0.4, order))
    is_first = mesh.entity_barycenter("cell").sum(axis=1) < 0.8
    mesh.regions = {"first": np.flatnonzero(is_first), "second": np.flatnonzero(~is_first)}
    halves = [submesh(mesh, name) for name in mesh.regions]
    assert list(halves[0].regions) == ["first"] and {"wall", "inlet", "second"} <= halves[0].boundaries.keys()
    weights = [solve(StokesProblem(source=[0, 0, 1], dirichlet={"*": 0}), half).force()[2] for half in halves]
    assert sum(weights) == pytest.approx(np.pi / 4, rel=2e-3)


def test_a_submesh_names_its_new_faces_by_their_section():
    mesh = with_section(generators.squares((4, 2), (0, 4, -1, 1)), "bed", lambda x, y: (y == 0) & (x < 2))
    mesh.regions = {
        "steel": mesh.entity_barycenter("cell")[:, 1] < 0,
        "water": mesh.entity_barycenter("cell")[:, 1] > 0,
    }
    water = submesh(mesh, ["water"])
    assert [len(water.boundaries[name]) for name in ("bed", "steel")] == [2, 2] and not water.sections
    assert solve(StokesProblem(dirichlet={"*": 0}, **DRIVEN), water).flux("right") == pytest.approx(1 / 48)
    with pytest.raises(ValueError, match="unknown region 'oil'"):
        submesh(mesh, "oil")


@pytest.mark.parametrize("dim", [2, 3])
def test_an_image_of_a_slit(dim):
    mask = np.zeros((8,) * (dim - 1) + (16,), dtype=bool)
    mask[..., 2:14] = True
    mesh = generators.from_image(mask, 0.5)
    sides = ["front", "back"] * (dim == 3)
    assert mesh.number_of_cells() < mask.sum() / 2
    flux = solve(StokesProblem(dirichlet={"solid": 0}, slip=sides, **DRIVEN), mesh).flux("right")
    assert flux == pytest.approx(6**3 / 12 / 4 * 4 ** (dim - 2))


@pytest.mark.parametrize("shape", [(50, 37), (14, 12, 17)])
def test_random_pores_keep_their_volume_and_closed_ones_are_counted(shape):
    mask = ndimage.gaussian_filter(np.random.default_rng(1).normal(size=shape), 3) > -0.02
    mask[(slice(4, 9),) * len(shape)] = False
    mask[(6,) * len(shape)] = True
    with pytest.warns(UserWarning, match=r"\d+ closed pores, of \d+ voxels") as caught:
        mesh = generators.from_image(mask)
    dropped = int(str(caught[0].message).split()[4])
    assert mesh.entity_measure("cell").sum() == pytest.approx(mask.sum() - dropped)
    gravity = [0] * (len(shape) - 1) + [1]
    solution = solve(StokesProblem(source=gravity, dirichlet={"*": 0}), refine(mesh, [0]))
    assert solution.force()[-1] == pytest.approx(mask.sum() - dropped)


def test_a_periodic_image_does_not_depend_on_where_it_is_cut():
    mask = np.ones((8, 8), dtype=bool)
    mask[1:5, 1:6] = False
    mask[2:4, 3] = True  # closed, also where the cut runs through it
    tensors = []
    for shift in (0, -1, -3):
        with pytest.warns(UserWarning, match="1 closed pores, of 2 voxels"):
            mesh = generators.from_image(np.roll(mask, shift, axis=0), periodic=True)
        tensors.append(permeability_tensor(mesh, BOTH_WAYS, rtol=0.01))
    for other in tensors[1:]:
        assert (abs(other.value - tensors[0].value) <= other.error + tensors[0].error).all()


@pytest.mark.parametrize("suffix", [".npy", ".png", ".tif"])
def test_image_files(tmp_path, suffix):
    values = np.full((5, 3), 7, dtype=np.uint8)
    values[:, 2] = 200  # the top row
    path = tmp_path / f"pores{suffix}"
    np.save(path, values) if suffix == ".npy" else Image.fromarray(values.T[::-1]).save(path)
    assert generators.from_image(path, fluid=200).entity_barycenter("cell")[:, 1] == pytest.approx([2.5] * 5)
    with pytest.raises(ValueError, match="has the values 7, 200; say with `fluid`"):
        generators.from_image(path)
    path.write_bytes(path.read_bytes()[:30])
    with pytest.raises(ValueError, match="pores.*damaged"):
        generators.from_image(path, fluid=200)


def test_an_image_that_cannot_fit_is_refused_with_the_size_that_would():
    mask = np.random.default_rng(0).random((200, 200, 200)) < 0.7
    with pytest.raises(ValueError, match=r"200 × 200 × 200 voxels.*A part of 3\d × 3\d × 3\d would fit"):
        generators.from_image(mask)
