import numpy as np
import pytest
from support import ROOT, moved

from fealpy_hho_stokes import HHOStokesModel, StokesProblem, generators, read_mesh, refine, write_mesh
from fealpy_hho_stokes.adaptivity.directions import error_directions
from fealpy_hho_stokes.core.ragged import Ragged
from fealpy_hho_stokes.io.building import mesh_of
from fealpy_hho_stokes.io.contents import Contents
from fealpy_hho_stokes.mesh.cells.elements import HighOrderCells, bilinear
from fealpy_hho_stokes.mesh.convert import geometry_of
from fealpy_hho_stokes.mesh.curved.true_boundary import displacement
from fealpy_hho_stokes.mesh.meshes import mesh_from
from fealpy_hho_stokes.mesh.refinement.bent_edges import bent_edges
from fealpy_hho_stokes.mesh.refinement.mixed import coned
from fealpy_hho_stokes.mesh.refinement.prisms import prism_axes
from fealpy_hho_stokes.mesh.refinement.refine import refined
from fealpy_hho_stokes.mesh.refinement.tetrahedra import are_tetrahedra

TURN = np.linalg.qr(np.random.default_rng(1).normal(size=(3, 3)))[0]


def pipe(heights=(0, 10, 30), sides=8, order=4, turn=TURN):
    """Prisms over one polygon in the unit circle, along the axis turn[2]."""
    angle = np.linspace(0, 2 * np.pi, sides * order, endpoint=False)
    node = np.array([[np.cos(a), np.sin(a), z] for z in heights for a in angle])
    number = np.arange(len(node)).reshape(len(heights), -1)
    arcs = number[:, (order * np.arange(sides)[:, None] + np.arange(order + 1)) % len(angle)]
    walls = np.concatenate([arcs[:-1], arcs[1:]], axis=2)
    quads = walls[..., [0, order, -1, order + 1]]
    contents = Contents(node @ turn)
    for layer, own in enumerate(quads):
        contents.add_polyhedra(Ragged.from_rows([*arcs[layer : layer + 2, :, 0], *own]), np.array([sides + 2]))
    weights = bilinear(np.tile(np.linspace(0, 1, order + 1), 2), np.repeat([0, 1], order + 1))
    contents.high_order.append(HighOrderCells("quad", walls.reshape(-1, len(weights)), weights))
    for name, faces in {"inlet": arcs[:1, :, 0], "outlet": arcs[-1:, :, 0], "wall": quads.reshape(-1, 4)}.items():
        contents.add_faces(name, Ragged.from_rows(faces))
    return mesh_of(contents)


def distance_from_pipe(mesh):
    """The largest, of the true wall over random points of all its faces."""
    geometry = geometry_of(mesh)
    simplices = geometry.face_simplices.take(mesh.boundaries["wall"])
    points = np.random.default_rng(0).dirichlet([1] * 3, 20) @ geometry.node[geometry.simplex_nodes[simplices.values]]
    points += displacement(geometry, mesh.boundaries["wall"][simplices.row], points)
    return np.abs(np.linalg.norm(points @ TURN[:2].T, axis=-1) - 1).max()


def pipe_flux(mesh, degree=1):
    """Over Poiseuille's."""
    pde = StokesProblem(dirichlet={"wall": 0}, pressure={"inlet": 30, "outlet": 0})
    return HHOStokesModel(pde=pde, mesh=mesh, space_degree=degree).solve().flux("outlet") / (np.pi / 8)


def test_a_straight_curved_wall_stays_one_face(tmp_path):
    write_mesh(pipe(), tmp_path / "a.vtu")
    for mesh in (pipe(), read_mesh(tmp_path / "a.vtu"), read_mesh(ROOT / "tests/data/format4_pipe.vtu")):
        assert len(mesh.boundaries["wall"]) == 16 and mesh.patches.degree == 4
        assert distance_from_pipe(mesh) < mesh.patches.deviation.min() < 1e-4
    assert pipe_flux(mesh) == pytest.approx(1, abs=1e-5)


def test_extrusion_through_a_list_of_heights():
    disc = read_mesh(ROOT / "tests/data/format2_disc.vtu")
    for mesh in (generators.extrude(disc, [0, 0.1, 5]), generators.extrude(disc, z=[0, 0.1, 5])):
        assert np.unique(mesh.node[:, 2]).tolist() == [0, 0.1, 5]
        assert len(mesh.boundaries["rim"]) == 2 * len(disc.boundaries["rim"])
    pde = StokesProblem(dirichlet={"*": 0}, source=[0, 0, -1])
    solution = HHOStokesModel(pde=pde, mesh=mesh).solve()
    assert solution.force("base")[2] + solution.force("lid")[2] == pytest.approx(-5 * np.pi, rel=1e-3)
    assert np.unique(generators.extrude(disc, 2, [0, 1, 5]).node[:, 2]).tolist() == [0, 0.5, 1, 3, 5]
    with pytest.raises(ValueError, match="each larger"):
        generators.extrude(disc, [0, 1, 1])


def along(vector, mesh):
    return np.tile(np.outer(vector, vector), (mesh.number_of_cells(), 1, 1))


def directed(mesh, cells, directions):
    return refined(geometry_of(mesh), np.isin(np.arange(mesh.number_of_cells()), cells), directions)


def are_prisms(mesh):
    geometry = geometry_of(mesh)
    return prism_axes(geometry, np.arange(geometry.cell_count), bent_edges(geometry).keys).any(axis=1)


@pytest.mark.parametrize("axis", range(3))
def test_a_box_is_cut_only_across_its_errors_direction(axis):
    mesh = moved(generators.boxes(1, (0, 1, 0, 5, 0, 0.1)), lambda node: node @ TURN)
    geometry = geometry_of(directed(mesh, [0], along(TURN[axis], mesh)))
    extent = np.ptp(geometry.node[geometry.cell_nodes[0]] @ TURN.T, axis=0)
    assert geometry.face_count == 11
    assert extent == pytest.approx(np.array([1, 5, 0.1]) / (1 + np.eye(3)[axis]))


def test_prisms_stay_prisms_at_a_curved_wall():
    mesh = pipe((0, 1, 10, 30))
    shorter = directed(mesh, [2], along(TURN[2], mesh))
    assert shorter.number_of_cells() == 4 and len(shorter.boundaries["wall"]) == 32
    rng = np.random.default_rng(0)
    for _ in range(5):
        mesh = directed(mesh, rng.integers(mesh.number_of_cells(), size=3), along(rng.normal(size=3), mesh))
    mesh = refine(mesh, [0])
    geometry = geometry_of(mesh)
    walls = geometry.skeleton.faces.take(mesh.boundaries["wall"])
    assert are_prisms(mesh).all() and walls.sizes.min() == 4
    assert np.linalg.norm(geometry.node[walls.values] @ TURN[:2].T, axis=1) == pytest.approx(1, abs=1e-5)
    assert distance_from_pipe(mesh) < 1e-5
    assert pipe_flux(mesh) == pytest.approx(1, abs=1e-5)


def test_the_prisms_of_a_periodic_pipe_stay_prisms():
    pde = StokesProblem(dirichlet={"wall": 0}, periodic=[("inlet", "outlet")], source=list(TURN[2]))
    solution = HHOStokesModel(pde=pde, mesh=pipe((0, 1, 2))).solve()
    for direction in (TURN[0], TURN[0] + TURN[1], TURN[1]):
        mesh = directed(solution.mesh, [0], along(direction, solution.mesh))
        solution = HHOStokesModel(pde=pde, mesh=mesh).solve()
    assert are_prisms(mesh).all()
    assert solution.flux("outlet") == pytest.approx(np.pi / 8, rel=1e-5)


def junctions():
    """Two pieces of tetrahedra, with a run of prisms between them."""
    geometry, _ = coned(geometry_of(pipe((0, 1, 3, 27, 29, 30))), np.array([0, 4]))
    return mesh_from(geometry.skeleton, None, geometry.labels)


@pytest.mark.parametrize("marked", ["tetrahedra", "run"])
def test_tetrahedra_and_a_run_between_them_keep_their_kinds(marked):
    mesh = junctions()
    for _ in range(2):
        height = geometry_of(mesh).cell_center @ TURN[2]
        cells = np.flatnonzero(height < 1)[-8:] if marked == "tetrahedra" else np.flatnonzero(np.abs(height - 15) < 9)
        mesh = refine(mesh, cells)
    geometry = geometry_of(moved(mesh, lambda node: node))
    is_in_run = np.abs(geometry.cell_center @ TURN[2] - 15) < 14
    assert are_prisms(mesh)[is_in_run].all() and are_tetrahedra(geometry.skeleton)[~is_in_run].all()
    assert marked == "run" or is_in_run.sum() == 3
    assert pipe_flux(mesh) == pytest.approx(1, abs=1e-5)


def test_only_a_short_prism_beside_tetrahedra_becomes_tetrahedra():
    geometry, _ = coned(geometry_of(pipe((0, 1, 30))), np.array([0]))
    mesh = mesh_from(geometry.skeleton, None, geometry.labels)
    counts = []
    for _ in range(4):
        height = np.where(are_prisms(mesh), geometry_of(mesh).cell_center @ TURN[2], np.inf)
        mesh = directed(mesh, [height.argmin()], along(TURN[0], mesh))
        counts.append(are_prisms(mesh).sum())
    assert counts == [2, 3, 4, 3]


def test_the_errors_direction_is_across_a_channel():
    pde = StokesProblem(dirichlet={"*": ["sin(3*z)", 0, 0]}, source=["9*sin(3*z)", 0, 0])
    flow = HHOStokesModel(pde=pde, mesh=generators.boxes(2, (0, 4, 0, 2, 0, 1)), space_degree=2).solve().flow
    finer = geometry_of(refined(flow.geometry, np.ones(8, dtype=bool), error_directions([flow])))
    assert finer.cell_count == 16 and len(np.unique(finer.node[:, 2].round(9))) == 5
