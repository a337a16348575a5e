"""Drawings that are meshed with prisms: stacks of extrusions, and straight runs between junctions."""

from pathlib import Path

import numpy as np
import pytest
import shapely
from scipy.spatial.transform import Rotation
from support import assert_inside_bars, needs_gmsh

from fealpy_hho_stokes import StokesProblem, mesh_drawing
from fealpy_hho_stokes.adaptivity.fitting import RATIO_WITH_INTERFACES
from fealpy_hho_stokes.mesh.convert import geometry_of
from fealpy_hho_stokes.mesh.curved.true_boundary import face_gaps
from fealpy_hho_stokes.mesh.generation.grading import graded_cuts
from fealpy_hho_stokes.mesh.generation.plans.cells import plan_cells
from fealpy_hho_stokes.mesh.generation.plans.outline import Curve, Outline
from fealpy_hho_stokes.mesh.repair.merging import ratios_of_gaps
from fealpy_hho_stokes.quantities.integrals import size

DEVICES = Path(__file__).parents[2] / "benchmarks" / "devices"
AXIS = np.array([0.3, -0.5, 0.8])
TURNED = f"Rotate{{{{{AXIS[0]}, {AXIS[1]}, {AXIS[2]}}}, {{0, 0, 0}}, 1}}{{ Volume{{:}}; }}\n"
TURN = Rotation.from_rotvec(AXIS / np.linalg.norm(AXIS)).as_matrix()


@pytest.fixture
def meshed(tmp_path):
    def meshed(script, **options):
        (tmp_path / "part.geo").write_text('SetFactory("OpenCASCADE");\n' + script)
        return mesh_drawing(tmp_path / "part.geo", **options)

    return meshed


def areas(mesh):
    geometry = geometry_of(mesh)
    assert sum(map(len, mesh.boundaries.values())) == len(geometry.boundary_faces)
    return {name: size(geometry, faces) for name, faces in mesh.boundaries.items()}


def tetrahedra(mesh):
    return int((mesh.number_of_faces_of_cells() == 4).sum())


def beyond(axis, limit, sign=1):
    """A test of the points of a part that was turned."""
    return lambda points: sign * ((points @ TURN)[..., axis] - limit) > -1e-6


@pytest.mark.parametrize("seed", range(12))
def test_a_plan_is_tiled_by_convex_cells(seed):
    random = np.random.default_rng(seed)
    boxes = [shapely.box(0, 0, *10 ** random.uniform(-1.5, 1, 2)) for _ in range(6)]
    turned = [
        shapely.affinity.rotate(box, random.uniform(0, 360), origin=random.normal(size=2).tolist()) for box in boxes
    ]
    area = max(shapely.get_parts(shapely.union_all(turned)), key=shapely.area)
    corners, curves = [], []
    for ring in shapely.get_rings(area):
        points = shapely.get_coordinates(ring)
        count = len(points) - 1
        for i in range(count):
            ends = len(corners) + i, len(corners) + (i + 1) % count
            curves.append(Curve(lambda t, a=points[i], b=points[i + 1]: a + np.outer(t, b - a), ends, True))
        corners += list(points[:-1])
    outline = Outline(np.array(corners), curves, np.inf)
    loops, _ = plan_cells(outline, np.array([area]), np.array([10 ** random.uniform(-2, 0)]), np.inf, [])
    cells = np.array([shapely.Polygon(outline.node[loops[i]]) for i in range(len(loops))])
    assert shapely.area(cells).sum() == pytest.approx(area.area, rel=1e-12)
    assert shapely.area(cells) == pytest.approx(shapely.area(shapely.convex_hull(cells)), rel=1e-7)
    assert shapely.union_all(cells).length == pytest.approx(area.length, rel=1e-9)


def test_cuts_grow_from_both_ends_up_to_the_largest_size():
    assert graded_cuts(100, 1, 2) == pytest.approx([1, 4, 16, 68, 92, 98])
    assert len(graded_cuts(2, 1, 1)) == 0
    assert np.diff(graded_cuts(100, 1, 2, largest=10), prepend=0, append=100).max() <= 10


@needs_gmsh
def test_a_long_pipe_at_an_odd_angle_takes_a_few_prisms(meshed):
    mesh = meshed("Cylinder(1) = {0, 0, 0, 2000, 0, 0, 1};\n" + TURNED)
    assert mesh.number_of_cells() < 15
    pde = StokesProblem(dirichlet={"*": 0}, pressure={beyond(0, 0, -1): 2000, beyond(0, 2000): 0})
    assert_inside_bars(pde, mesh, ("flux", beyond(0, 2000)), np.pi / 8)


@needs_gmsh
def test_a_stack_keeps_the_faces_of_its_drawing(meshed):
    """Its outlines cross each other in the plan, and one level has a gap."""
    script = """Cylinder(1) = {0, 0, 0, 0, 0, 1, 0.4}; Box(2) = {0, -0.1, 0, 3, 0.2, 0.1};
        Cylinder(3) = {2, 0, 0.05, 0, 0, 0.1, 0.7}; Box(4) = {-0.2, -0.2, 0.7, 2.5, 0.3, 0.2};
        BooleanUnion{ Volume{1}; Delete; }{ Volume{2:4}; Delete; }\n"""
    mesh = meshed(script + TURNED)
    assert tetrahedra(mesh) == 0
    assert areas(mesh) == pytest.approx(areas(meshed(script + TURNED, cells="tetrahedra")), rel=1e-4)


@needs_gmsh
def test_a_stack_keeps_its_solids_and_the_faces_between_them(meshed):
    mesh = meshed("""Cylinder(1) = {0, 0, 0, 0, 0, 3, 2}; Cylinder(2) = {0, 0, 1, 0, 0, 2, 1};
        BooleanFragments{ Volume{1, 2}; Delete; }{ } Physical Volume("core") = {2}; Physical Volume("rest") = {3};""")
    geometry = geometry_of(mesh)
    assert tetrahedra(mesh) == 0 and set(mesh.regions) == {"core", "rest"} and len(mesh.sections) == 2
    assert max(size(geometry, faces) for faces in mesh.sections.values()) == pytest.approx(4 * np.pi, rel=1e-5)
    assert geometry.cell_center[mesh.regions["core"], 2].min() > 1


@needs_gmsh
def test_the_opposite_sides_of_a_stack_can_be_periodic(meshed):
    mesh = meshed("Cylinder(1) = {0.3, 0.4, 0, 0, 0, 1, Sqrt(0.1/Pi)};", within=(0, 1, 0, 1, 0, 1))
    pde = StokesProblem(
        source=[1, 0, 0], dirichlet={"body": 0}, periodic=[("left", "right"), ("front", "back"), ("bottom", "top")]
    )
    assert tetrahedra(mesh) == 0
    assert_inside_bars(pde, mesh, ("flux", "right"), 1 / 24.8316752, rtol=1e-2)


@needs_gmsh
@pytest.mark.parametrize("name", ["spiral", "chip"])
def test_the_cells_of_a_shallow_part_suit_its_curves(name):
    mesh = mesh_drawing(DEVICES / f"{name}.geo")
    geometry = geometry_of(mesh)
    assert tetrahedra(mesh) == 0 and ratios_of_gaps(geometry, face_gaps(geometry)).max() < 1


@needs_gmsh
def test_a_mesh_size_bounds_the_prisms(meshed):
    geometry = geometry_of(meshed("Box(1) = {0, 0, 0, 9, 3, 2};", size=1))
    assert geometry.cell_diameter.max() < 2 and geometry.cell_measure.sum() == pytest.approx(54)


@needs_gmsh
def test_runs_keep_the_faces_of_their_drawing(meshed):
    script = """Cylinder(1) = {-5, 0, 0, 10, 0, 0, 0.5}; Box(2) = {-0.2, 0, -0.1, 0.4, 4, 0.2};
        Sphere(3) = {0, 0, 0, 0.7}; BooleanUnion{ Volume{1}; Delete; }{ Volume{2, 3}; Delete; }\n"""
    mesh = meshed(script + TURNED)
    plain = meshed(script + TURNED, cells="tetrahedra")
    assert areas(mesh) == pytest.approx(areas(plain), rel=1e-4)
    lengths = geometry_of(mesh).cell_diameter[mesh.number_of_faces_of_cells() > 4]
    assert lengths.max() > 2 and tetrahedra(mesh) < tetrahedra(plain)


@needs_gmsh
@pytest.mark.parametrize(
    ("name", "axis", "end", "flux"), [("rounded", 2, 100, 11.43335501), ("needle", 0, 33, 2.499926e-5)]
)
def test_a_device_converges_inside_its_bars(meshed, name, axis, end, flux):
    mesh = meshed((DEVICES / f"{name}.geo").read_text() + TURNED)
    pde = StokesProblem(dirichlet={"*": 0}, pressure={beyond(axis, 0, -1): 1, beyond(axis, end): 0})
    assert assert_inside_bars(pde, mesh, ("flux", beyond(axis, end)), flux, rtol=1e-3).velocity_dofs < 150_000


def test_a_curved_interface_gets_cells_that_need_no_merging():
    geometry = geometry_of(mesh_drawing(DEVICES.parent / "parts" / "shells.geo"))
    ratios = ratios_of_gaps(geometry, face_gaps(geometry))
    assert np.quantile(ratios[ratios > 0], 0.9) < RATIO_WITH_INTERFACES
