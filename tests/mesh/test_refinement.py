import subprocess
import sys

import numpy as np
import pytest
from support import MESHES, MESHES_2D, MESHES_3D, ROOT, largest_error, moved, polynomial_flow, roundness, solve

from fealpy_hho_stokes import Circle, Sphere, generators, mark, refine
from fealpy_hho_stokes.mesh.convert import geometry_of


def rechecked(mesh):
    """The geometry from a mesh's plain lists, through all checks of users' meshes."""
    return geometry_of(moved(mesh, lambda node: node))


def at_corner(mesh, corner):
    geometry = geometry_of(mesh)
    return geometry.cell_nodes.reduce(
        np.logical_or,
        (np.abs(geometry.node - corner) < 1e-13 * np.abs(corner).max()).all(axis=1)[geometry.cell_nodes.values],
    )


@pytest.mark.parametrize("name", MESHES_2D)
def test_thirty_levels_toward_a_corner(name):
    mesh = MESHES[name]()
    area, shapes = geometry_of(mesh).cell_measure.sum(), []
    for _ in range(30):
        mesh = refine(mesh, at_corner(mesh, np.array([1.0, 1.0])))
        shapes.append(roundness(mesh).min())
    geometry = rechecked(mesh)
    assert geometry.cell_measure.sum() == pytest.approx(area, rel=1e-13)
    assert geometry.cell_diameter.min() < 1e-8 and geometry.cell_faces.sizes.max() <= 14
    assert shapes[-1] > 0.7 * shapes[5] > 0.03
    assert solve(polynomial_flow(2, 1), mesh).errors().gradient < 1e-7


def test_refinement_far_from_the_origin():
    mesh = moved(generators.voronoi(12), lambda node: node + 999)
    for _ in range(25):
        mesh = refine(mesh, at_corner(mesh, np.array([1000.0, 1000.0])))
    assert rechecked(mesh).cell_measure.sum() == pytest.approx(1, rel=1e-11) and roundness(mesh).min() > 0.1


@pytest.mark.parametrize("name", MESHES_3D)
def test_ten_levels_in_3d(name):
    mesh, point = MESHES[name](), np.array([0.37, 0.58, 0.43])
    for level in range(10):
        geometry = geometry_of(mesh)
        mesh = refine(mesh, [np.linalg.norm(geometry.cell_center - point, axis=1).argmin()])
        if level == 3:
            early = roundness(mesh).min()
    geometry = geometry_of(mesh)
    assert geometry.cell_measure.sum() == pytest.approx(1, rel=1e-12)
    assert rechecked(mesh).face_count == geometry.face_count  # a warped face would have been split
    assert geometry.cell_diameter.min() < 0.01 and geometry.cell_faces.sizes.max() <= 80
    assert roundness(mesh).min() > 0.3 * early


@pytest.mark.parametrize("name", MESHES)
@pytest.mark.parametrize("seed", range(3))
def test_random_marks_leave_a_valid_mesh(name, seed):
    mesh, rng = MESHES[name](), np.random.default_rng(seed)
    before = geometry_of(mesh)
    for _ in range(5 if before.dim == 2 else 2):
        mesh = refine(mesh, rng.random(mesh.number_of_cells()) < 0.25)
    after = rechecked(mesh)
    assert after.cell_measure.sum() == pytest.approx(before.cell_measure.sum(), rel=1e-12)
    assert after.face_measure[after.boundary_faces].sum() == pytest.approx(
        before.face_measure[before.boundary_faces].sum()
    )
    assert largest_error(solve(polynomial_flow(before.dim, 0), mesh, 0)) < 1e-8


@pytest.mark.parametrize("name", MESHES)
def test_children_fill_their_parents(name):
    mesh = MESHES[name]()
    finer, parents = refine(mesh, [0, 1], return_parents=True)
    assert np.bincount(parents, geometry_of(finer).cell_measure) == pytest.approx(geometry_of(mesh).cell_measure)


def test_a_polygon_becomes_one_quadrilateral_per_corner():
    mesh = refine(generators.squares(2), [0])
    assert sorted(geometry_of(mesh).cell_faces.sizes) == [4] * 5 + [5] * 2
    assert refine(mesh).number_of_cells() == 28  # hanging nodes are no corners
    assert refine(generators.triangles(1)).number_of_cells() == 6


def test_a_side_holds_one_hanging_node_at_most():
    mesh = generators.squares(2)
    for _ in range(6):
        mesh = refine(mesh, [np.linalg.norm(geometry_of(mesh).cell_center - 0.499, axis=1).argmin()])
    geometry = geometry_of(mesh)
    side = np.sqrt(geometry.cell_measure)[geometry.cell_faces.row]
    assert (geometry.face_measure[geometry.cell_faces.values] > 0.499 * side).all()


def test_boxes_refine_as_an_octree():
    geometry = geometry_of(refine(generators.boxes(2, (0, 4, 0, 2, 0, 1)), [0]))
    assert sorted(geometry.cell_measure) == pytest.approx([1 / 8] * 8 + [1] * 7)
    assert sorted(geometry.cell_faces.sizes) == [6] * 12 + [9] * 3


@pytest.mark.parametrize("mesh", [generators.nonconvex(2), generators.boxes(2), generators.voronoi_box(7)], ids=type)
def test_names_are_inherited_and_the_old_mesh_stays(mesh):
    node, count = mesh.node.copy(), mesh.number_of_cells()
    finer = refine(refine(mesh, [0, 1]))
    geometry = geometry_of(finer)
    assert np.array_equal(mesh.node, node) and mesh.number_of_cells() == count
    for i, faces in enumerate(finer.boundaries.values()):
        assert geometry.face_measure[faces].sum() == pytest.approx(1)
        assert geometry.face_center[faces, i // 2] == pytest.approx(i % 2, abs=1e-12)


def ring(cells=40):
    angle = np.linspace(0, 2 * np.pi, 8, endpoint=False)
    mesh = generators.voronoi(cells, holes=[0.5 + 0.25 * np.stack([np.cos(angle), np.sin(angle)], axis=1)])
    mesh.projections["hole1"] = Circle((0.5, 0.5), 0.25)
    return mesh


@pytest.mark.parametrize("dim", [2, 3])
def test_new_nodes_move_onto_a_circle(dim):
    mesh = ring() if dim == 2 else generators.extrude(ring(16), 1, (0, 0.25))
    for _ in range(3 if dim == 2 else 2):
        mesh = refine(mesh)
    geometry = geometry_of(mesh)
    nodes = geometry.skeleton.faces.take(mesh.boundaries["hole1"]).values
    assert np.linalg.norm(mesh.node[nodes, :2] - 0.5, axis=1) == pytest.approx(0.25)
    assert rechecked(mesh).cell_measure.sum() / (1, 0.25)[dim - 2] == pytest.approx(1 - np.pi / 16, rel=3e-3)


def test_a_refined_prism_at_a_curved_boundary_becomes_eight():
    mesh = generators.extrude(ring(100), 3)
    finer = refine(mesh, [mesh.face_to_cell()[mesh.boundaries["hole1"][0], 0]])
    geometry = rechecked(finer)
    assert (geometry.cell_faces.sizes > 4).sum() == geometry.cell_count == 307
    assert 0 < geometry_of(mesh).cell_measure.sum() - geometry.cell_measure.sum() < 0.02
    assert sum(map(len, finer.boundaries.values())) == len(geometry.boundary_faces)
    assert largest_error(solve(polynomial_flow(3, 0), finer, 0)) < 1e-9


def test_projection_does_not_invert_thin_cells():
    mesh = generators.squares((1, 40))
    mesh.projections["bottom"] = lambda x: np.stack([x[..., 0], 0.8 * x[..., 0] * (1 - x[..., 0])], axis=-1)
    with pytest.warns(UserWarning, match="stop short"):
        assert rechecked(refine(mesh)).cell_measure.min() > 0


def test_a_wrong_shape_is_refused():
    mesh = ring()
    mesh.projections["hole1"] = Sphere((3, 3), 0.25)
    with pytest.raises(ValueError, match="not the shape declared"):
        refine(mesh)


@pytest.mark.parametrize("marks", [[True, False], [0, 1, 1, 0], [7], [0.5], [[0]]])
def test_bad_marks(marks):
    with pytest.raises(ValueError, match="is_marked"):
        refine(generators.squares(2), marks)


def test_marking_takes_the_fewest_cells():
    assert mark(np.ones(10), 0.35).sum() == 4
    assert mark(np.ones(10), 0.3).sum() == 3
    assert not mark(np.zeros(3)).any()
    eta = np.random.default_rng(0).random(200) ** 4
    for theta in (0.1, 0.5, 0.99, 1):
        chosen = eta[mark(eta * 1e200, theta)]
        assert chosen.min() >= np.sort(eta)[-len(chosen)]
        assert (chosen**2).sum() >= theta * (eta**2).sum() * (1 - 1e-12)
        assert theta == 1 or (chosen**2).sum() - chosen.min() ** 2 < theta * (eta**2).sum()


def test_cells_that_curl_around_a_thin_ring_do_not_cross_themselves():
    """This seeded problem merges cells into a crescent, whose nodes then move onto the circles."""
    command = [sys.executable, ROOT / "benchmarks" / "bars.py", "--seeds", "20219", "20220"]
    run = subprocess.run(command, capture_output=True, text=True, check=False)
    assert run.returncode == 0, run.stderr
