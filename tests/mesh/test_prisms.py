import numpy as np
import pytest
from support import ROOT

from fealpy_hho_stokes import HHOStokesModel, StokesProblem, generators, read_mesh, write_mesh
from fealpy_hho_stokes.core.ragged import Ragged
from fealpy_hho_stokes.io.building import mesh_of
from fealpy_hho_stokes.io.contents import Contents
from fealpy_hho_stokes.mesh.cells.elements import HighOrderCells, bilinear
from fealpy_hho_stokes.mesh.convert import geometry_of
from fealpy_hho_stokes.mesh.curved.true_boundary import displacement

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
