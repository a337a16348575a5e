"""Generators, PolyhedronMesh, and the checks of users' meshes."""

import numpy as np
import pytest
import shapely
from fealpy.mesh import PolygonMesh, UniformMesh2d
from support import (
    largest_error,
    polygon_mesh,
    polygons_of,
    polynomial_flow,
    roundness,
    shaken_hexahedra,
    shells_of,
    solve,
)

from fealpy_hho_stokes import HHOStokesSpace, PolyhedronMesh, StokesProblem, generators, mend_mesh
from fealpy_hho_stokes.mesh.convert import geometry_of

COMB = [(0, 0), (3, 0), (3, 2), (2.02, 2), (2.02, 0.5), (2, 0.5), (2, 2), (1, 2), (0.6, 0.7), (0, 2.5)]
HOLES = [[(1.2, 0.4), (1.5, 0.4), (1.4, 0.9)], [(2.4, 1), (2.43, 1), (2.43, 1.03), (2.4, 1.03)]]


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("cells", [1, 7, 60, 400])
def test_voronoi_cells_fill_any_polygon(cells, seed):
    mesh, domain = generators.voronoi(cells, COMB, HOLES, seed=seed), shapely.Polygon(COMB, HOLES)
    geometry = geometry_of(mesh)
    assert isinstance(mesh, PolygonMesh)
    assert geometry.cell_measure.sum() == pytest.approx(domain.area, rel=1e-12)
    lengths = [geometry.face_measure[faces].sum() for faces in mesh.boundaries.values()]
    assert lengths == pytest.approx([ring.length for ring in (domain.exterior, *domain.interiors)], rel=1e-12)
    assert {tuple(point) for point in np.vstack([COMB, *HOLES])} <= set(map(tuple, mesh.node))


def test_voronoi_cells_are_even_and_seeded():
    mesh = generators.voronoi(500, seed=1)
    geometry = geometry_of(mesh)
    assert geometry.cell_count == 500 and roundness(mesh).min() > 0.35
    assert (
        geometry.face_measure.min() >= 0.2 / 500**0.5
        and geometry.cell_measure.max() < 2.5 * geometry.cell_measure.min()
    )
    assert np.array_equal(mesh.node, generators.voronoi(500, seed=1).node)
    assert not np.array_equal(mesh.node[:50], generators.voronoi(500, seed=2).node[:50])


@pytest.mark.parametrize("seed", range(5))
def test_voronoi_cells_fill_a_box(seed):
    mesh = generators.voronoi_box(1 + 11 * seed, (1, 3, 0, 1, -1, 2), seed=seed, iterations=seed)
    again = PolyhedronMesh(mesh.node, shells_of(mesh))
    assert again.entity_measure("cell").sum() == pytest.approx(6)
    assert [mesh.entity_measure("face", faces).sum() for faces in mesh.boundaries.values()] == pytest.approx(
        [3, 3, 6, 6, 2, 2]
    )


@pytest.mark.parametrize(
    "family", [generators.squares, generators.triangles, generators.nonconvex, generators.distorted_dual]
)
def test_families_fill_their_box(family):
    mesh = family((5, 3), (-1, 2, 1, 2))
    assert mesh.entity_measure("cell").sum() == pytest.approx(3)
    assert {name: mesh.entity_measure("edge")[faces].sum() for name, faces in mesh.boundaries.items()} == pytest.approx(
        {"left": 1, "right": 1, "bottom": 3, "top": 3}
    )


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: generators.squares(0), "whole number"),
        (lambda: generators.boxes(2, (0, 1, 1, 0, 0, 1)), "box"),
        (lambda: generators.voronoi(9, [(0, 0), (1, 1), (1, 0), (0, 1)]), "Self-intersection"),
        (lambda: generators.voronoi(9, names=[["a", "b"]]), "names"),
        (lambda: generators.extrude(generators.boxes(1), 1), "2D"),
    ],
)
def test_bad_arguments_of_generators(make, cause):
    with pytest.raises(ValueError, match=cause):
        make()


def test_polyhedron_mesh_has_fealpys_methods():
    mesh = generators.boxes((2, 1, 1))
    counts = mesh.number_of_nodes(), mesh.number_of_edges(), mesh.number_of_faces(), mesh.number_of_cells()
    assert counts == (12, 20, 11, 2) and mesh.geo_dimension() == mesh.top_dimension() == 3
    assert mesh.entity_barycenter("cell") == pytest.approx(np.array([[0.25, 0.5, 0.5], [0.75, 0.5, 0.5]]))
    faces = mesh.boundary_face_index()
    outward = mesh.entity_barycenter("face", faces) - mesh.entity_barycenter("cell", mesh.face_to_cell()[faces, 0])
    assert len(faces) == 10 and ((outward * mesh.face_unit_normal(faces)).sum(axis=1) > 0).all()
    assert mesh.boundary_node_flag().all() and mesh.boundary_cell_flag().all()


def test_warped_faces_are_split_alike_for_both_cells():
    geometry = geometry_of(shaken_hexahedra())
    assert geometry.cell_measure.sum() == pytest.approx(1, rel=1e-13)
    assert (geometry.skeleton.faces.sizes[~geometry.skeleton.is_boundary] == 3).all()
    assert geometry.face_measure[geometry.boundary_faces].sum() == pytest.approx(6)


def test_a_cell_that_does_not_close_is_refused_by_number():
    mesh = generators.boxes(2)
    cells = shells_of(mesh)
    with pytest.raises(ValueError, match="cell 5 does not close"):
        PolyhedronMesh(mesh.node, cells[:5] + [cells[5][1:]] + cells[6:])
    with pytest.raises(ValueError, match="out of range"):
        PolyhedronMesh(mesh.node[:-1], cells)
    with pytest.raises(ValueError, match="list of faces"):
        PolyhedronMesh(mesh.node, [[0, 1, 2, 3]])


@pytest.mark.parametrize(
    ("cells", "cause"),
    [
        ([[0, 1, 3, 2]], "cell 0 .* crosses itself"),
        ([[0, 1, 2, 3], [0, 1, 4]], "cell 1 .* is empty"),
        ([[0, 1, 2, 3], [0, 1, 2]], "overlap"),
        ([[0, 1, 5]], "not finite"),
    ],
)
def test_faulty_polygons(cells, cause):
    with pytest.raises(ValueError, match=cause):
        HHOStokesSpace(polygon_mesh([(0, 0), (1, 0), (1, 1), (0, 1), (2, 0), (np.nan, 0)], cells))


def test_fealpys_uniform_mesh():
    assert largest_error(solve(polynomial_flow(2, 1), UniformMesh2d((0, 2, 0, 2), h=(0.5, 0.5)))) < 1e-10


def side_by_side(right_cells):
    left, right = generators.squares(2), generators.squares(right_cells, (1, 2, 0, 1))
    return polygon_mesh(np.vstack([left.node, right.node]), polygons_of(left) + [c + 9 for c in polygons_of(right)])


@pytest.mark.parametrize("right_cells", [2, 3, 4])
def test_a_seam_is_never_quietly_a_wall(right_cells):
    mesh, pde = side_by_side(right_cells), StokesProblem(source=[1, 0], dirichlet={"*": 0})
    with pytest.raises(ValueError, match=r"touch .* near \(1, .*mend_mesh"):
        solve(pde, mesh)
    joined, slit = geometry_of(mend_mesh(mesh)), geometry_of(mend_mesh(mesh, seams="keep"))
    assert joined.face_measure[joined.boundary_faces].sum() == pytest.approx(6)
    assert slit.face_measure[slit.boundary_faces].sum() == pytest.approx(8)


def test_seams_in_3d():
    left = generators.boxes(1)

    def beside(n):
        right = generators.boxes(n, (1, 2, 0, 1, 0, 1))
        shifted = [[[i + 8 for i in face] for face in cell] for cell in shells_of(right)]
        return PolyhedronMesh(np.vstack([left.node, right.node]), shells_of(left) + shifted)

    assert len(mend_mesh(beside(1)).boundary_face_index()) == 10
    with pytest.raises(ValueError, match=r"near \(1, "):
        mend_mesh(beside(2))


def test_voronoi_cells_around_a_square_hole():
    mesh = generators.voronoi(40, holes=[[(0.305, 0.305), (0.595, 0.305), (0.595, 0.595), (0.305, 0.595)]])
    assert mesh.entity_measure("cell").sum() == pytest.approx(1 - 0.29**2)
