"""Singular edges and corners: finding them, the thin layers that the loop cuts there, and the bars on their flows."""

import numpy as np
import pytest
from shapely.errors import GEOSException
from support import assert_inside_bars, moved, needs_gmsh

from fealpy_hho_stokes import Circle, HHOStokesModel, StokesProblem, generators, read_mesh, submesh
from fealpy_hho_stokes.adaptivity import edge_layers
from fealpy_hho_stokes.adaptivity.edge_layers import EdgeLayers, SingularLines, _bare
from fealpy_hho_stokes.mesh.convert import geometry_of
from fealpy_hho_stokes.mesh.refinement.layers import Leaving, with_layer
from fealpy_hho_stokes.method import Method
from fealpy_hho_stokes.problems.data import Data
from fealpy_hho_stokes.quantities.singular_ridges import singular_ridges

STICK_SLIP_FLUX = 0.14578044  # from NGSolve, with layers
ENDS = {"inlet": 1, "outlet": 0}


def strip():
    """A channel whose top changes from a wall to slip at (2, 1)."""
    corners = [(0, 0), (4, 0), (4, 1), (2, 1), (0, 1)]
    return generators.voronoi(24, corners, names=[["bottom", "outlet", "second", "first", "inlet"]])


def wedge(degrees):
    """The fluid fills this angle at the origin."""
    angles = np.radians(np.linspace(0, degrees, 4))
    corners = [(0, 0), *np.column_stack([np.cos(angles), np.sin(angles)])]
    return generators.voronoi(20, corners, names=[["first", "rim", "rim", "rim", "last"]])


@pytest.mark.parametrize(
    ("degrees", "slip", "is_singular"),
    [(170, [], False), (250, [], True), (80, ["last"], False), (130, ["last"], True), (130, ["first", "last"], False)],
)
def test_a_corner_is_singular_by_its_angle_and_its_conditions(degrees, slip, is_singular):
    geometry = geometry_of(wedge(degrees))
    ridges = singular_ridges(Data(StokesProblem(dirichlet={"*": 0}, slip=slip), geometry))
    at_origin = np.linalg.norm(geometry.node[ridges.nodes], axis=-1) < 1e-12
    assert at_origin.sum() == is_singular


def test_a_singular_edge_is_found_at_any_tilt_and_size():
    turn = np.linalg.qr(np.random.default_rng(3).normal(size=(3, 3)))[0]
    mesh = moved(generators.extrude(wedge(250), 3), lambda node: 1e-4 * node @ turn)
    geometry = geometry_of(mesh)
    lines = SingularLines(Data(StokesProblem(dirichlet={"*": 0}), geometry))
    ends = geometry.node[lines.edges] @ turn.T / 1e-4
    assert lines.count == 1 and len(lines.edges) == 3
    assert ends[..., :2] == pytest.approx(np.zeros((3, 2, 2)), abs=1e-9)


def test_a_layer_is_thin_across_an_edge_and_as_long_as_before():
    geometry = geometry_of(generators.boxes(2))
    on_edge = np.flatnonzero((geometry.node[:, :2] == 0).all(axis=1))
    leaving = Leaving.of(geometry.skeleton, on_edge)
    layered, parent = with_layer(geometry, on_edge, leaving, np.full(len(leaving.near), 0.1))
    assert np.bincount(parent, layered.cell_measure) == pytest.approx(geometry.cell_measure)
    assert layered.cell_measure[geometry.cell_count :] == pytest.approx([0.05**2 / 2 * 0.5] * 2)
    assert layered.face_measure[layered.labels.boundaries["left"]].sum() == pytest.approx(1)


def port(is_round):
    """A chamber with a pipe in its ceiling, whose section is a square or the circle through that one's corners."""
    mesh = generators.extrude(generators.squares(3, (-3, 3, -3, 3)), z=[0, 2, 6])
    mesh.regions = {"fluid": [*range(9), 13], "solid": [9, 10, 11, 12, 14, 15, 16, 17]}
    mesh = submesh(mesh, "fluid")
    if is_round:
        center = geometry_of(mesh).face_center
        mesh.boundaries["pipe"] = np.flatnonzero(np.isclose(center[:, 2], 4))
        mesh.projections["pipe"] = Circle((0, 0), np.sqrt(2))
    return mesh


def graded(mesh):
    method = Method(StokesProblem(dirichlet={"*": 0}), 4, "scaled", False, "auto", None)
    bare = method.space(mesh)
    layers = EdgeLayers()
    origin = _bare(bare.geometry.whole, SingularLines(Data(method.pde, bare.geometry)))
    layers._ask_for(origin, origin.largest_thinning)
    return bare, layers.put_on(method, bare)


@pytest.mark.parametrize("is_round", [False, True])
def test_the_first_mesh_gets_layers_all_around_a_rim(is_round):
    bare, space = graded(port(is_round))
    geometry = geometry_of(moved(space.mesh, lambda node: node))
    lines = SingularLines(Data(StokesProblem(dirichlet={"*": 0}), space.geometry))
    nodes = space.geometry.cell_nodes.take(np.flatnonzero(lines.of_cells(space.geometry) == 0))
    x, y, z = space.geometry.node[nodes.values].T
    beside = np.hypot(x, y) - np.sqrt(2) if is_round else np.maximum(np.abs(x), np.abs(y)) - 1
    assert lines.count == 1 and np.hypot(beside, z - 2).max() < (0.7 if is_round else 0.3)
    assert geometry.is_star_shaped.all() and geometry.cell_count < (250 if is_round else 70)
    assert is_round or geometry.cell_measure.sum() == pytest.approx(bare.geometry.cell_measure.sum())


def test_layers_that_fail_are_left_out(monkeypatch):
    def fail(*_):
        raise GEOSException("Unable to find a convex corner")

    monkeypatch.setattr(edge_layers, "with_layer", fail)
    bare, space = graded(port(is_round=False))
    assert space is bare


@pytest.mark.parametrize("degree", ["auto", 2, 6])
def test_the_bars_hold_where_a_wall_changes_to_slip(degree):
    pde = StokesProblem(dirichlet={"first": 0}, slip=["second", "bottom"], pressure=ENDS)
    assert_inside_bars(pde, strip(), ("flux", "outlet"), STICK_SLIP_FLUX, degree=degree)


def test_the_loop_refines_across_an_edge_and_not_along_it():
    pde = StokesProblem(dirichlet={"first": 0}, slip=["second", "bottom", "base", "lid"], pressure=ENDS)
    solution = assert_inside_bars(pde, generators.extrude(strip(), 1), ("flux", "outlet"), STICK_SLIP_FLUX, rtol=1e-3)
    geometry = solution.flow.geometry
    smallest = geometry.cell_measure.argmin()
    extent = np.ptp(geometry.node[geometry.cell_nodes[smallest]], axis=0)
    assert geometry.cell_center[smallest, :2] == pytest.approx([2, 1], abs=0.01)
    assert extent[2] > 30 * extent[:2].max()
    assert solution.velocity_dofs < 50_000


@needs_gmsh
def test_the_corners_of_a_drawing_are_graded_in_one_step(tmp_path):
    """Its mesh has unused nodes on those corners."""
    (tmp_path / "a.geo").write_text(
        """SetFactory("OpenCASCADE"); Rectangle(1) = {0, 0, 0, 4, 1}; Rectangle(2) = {1.5, 0, 0, 1, 0.4};
        BooleanDifference{ Surface{1}; Delete; }{ Surface{2}; Delete; }"""
    )

    def inlet(points):
        return points[..., 0] < 1e-9

    pde = StokesProblem(dirichlet={"*": 0}, pressure={inlet: 1, lambda points: points[..., 0] > 4 - 1e-9: 0})
    model = HHOStokesModel(pde=pde, mesh=read_mesh(tmp_path / "a.geo"), space_degree="auto")
    history = model.run["adaptive"](goal=("flux", inlet), rtol=1e-6)
    assert history.converged and len(history) <= 5


def test_dorflers_rule_cuts_no_layers():
    model = HHOStokesModel(pde="lshape3d")
    model.run["adaptive"](tol=None, theta=0.3, maxit=3)
    geometry = model.solution.flow.geometry
    assert (geometry.cell_measure / geometry.cell_diameter**3).min() > 0.01
