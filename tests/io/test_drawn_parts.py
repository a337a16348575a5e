"""What becomes of each thing in a drawing: sheets, names, cuts, cavities, half sections, scripts' sizes and scans."""

import re
import subprocess
import sys
import time
from contextlib import suppress

import meshio
import numpy as np
import psutil
import pytest
from support import gmsh, needs_gmsh
from test_drawings import DISC, OCC, PIPE, drawn, sizes  # noqa: F401

from fealpy_hho_stokes import HHOStokesModel, StokesProblem, mesh_drawing, read_mesh
from fealpy_hho_stokes.base.child import run_child
from fealpy_hho_stokes.cli.case import read_case
from fealpy_hho_stokes.io.drawings import meshing
from fealpy_hho_stokes.io.drawings.request import CANNOT_WRITE
from fealpy_hho_stokes.mesh.convert import geometry_of
from fealpy_hho_stokes.mesh.curved.true_boundary import face_gaps
from fealpy_hho_stokes.quantities.integrals import centre, size
from fealpy_hho_stokes.space.gaps import true_rule

pytestmark = needs_gmsh
BOX = OCC + "Box(1) = {0, 0, 0, 3, 2, 1};\n"
CHANNEL = OCC + "Rectangle(1) = {0, 0, 0, 2, 1};\n"
OWN_KERNEL = """h = 0.004;
Point(1) = {0, 0, 0, h}; Point(2) = {2, 0, 0, h}; Point(3) = {2, 1, 0, h}; Point(4) = {0, 1, 0, h};
Line(1) = {1, 2}; Line(2) = {2, 3}; Line(3) = {3, 4}; Line(4) = {4, 1}; Curve Loop(1) = {1:4};
"""
FINE = OWN_KERNEL + "Plane Surface(1) = {1};\n"
PLATE = 'Point(11) = {1, 0, 0}; Point(12) = {1, 0.5, 0}; Line(11) = {11, 12}; Physical Curve("plate") = {11};\n'


@pytest.fixture(autouse=True)
def _without_a_child(monkeypatch):
    """Starting one takes longer than these meshes do."""
    from fealpy_hho_stokes.io.drawings import child, stages

    def run_here(_, arguments, folder, *__):
        child.main(folder)
        gmsh.option.restoreDefaults()
        gmsh.finalize()
        return subprocess.CompletedProcess(arguments, 0, b"", b"")

    monkeypatch.setattr(stages, "folder", None)
    monkeypatch.setattr(meshing, "run_child", run_here)


@pytest.fixture
def case(drawn, tmp_path):  # noqa: F811
    def case(script, text):
        (tmp_path / "case.toml").write_text(f'mesh = "{drawn(script).name}"\n{text}')
        return read_case(tmp_path / "case.toml")

    return case


@pytest.fixture
def meshed(drawn):  # noqa: F811
    return lambda script, suffix=".geo", **options: mesh_drawing(drawn(script, suffix), **options)


@pytest.fixture
def step(drawn):  # noqa: F811
    def step(script, **names):
        """A STEP file whose first entities of each kind have these names."""
        path = drawn(script, ".step")
        text = path.read_text()
        for kind, own in names.items():
            for name in own:
                text = text.replace(f"{kind}(''", f"{kind}('{name}'", 1)
        path.write_text(text)
        return path

    return step


def section_sizes(mesh):
    return {name: mesh.entity_measure("face", faces).sum() for name, faces in mesh.sections.items()}


def region_sizes(mesh):
    return {name: mesh.entity_measure("cell")[cells].sum() for name, cells in mesh.regions.items()}


def first_step(pde, mesh, goal, degree):
    with pytest.warns(UserWarning, match="stopped"):
        return HHOStokesModel(pde=pde, mesh=mesh, space_degree=degree).run["adaptive"](goal=goal, rtol=1e-12, maxit=1)[
            0
        ]


@pytest.mark.parametrize("fluid", [CHANNEL, FINE])
def test_a_loose_curve_in_the_fluid_is_a_section(meshed, fluid):
    mesh = meshed(fluid + PLATE + 'Physical Curve("walls") = {1, 3};', size=0.5)
    assert section_sizes(mesh) == pytest.approx({"plate": 0.5})
    assert sizes(mesh) == pytest.approx({"walls": 4, "face2": 1, "face4": 1})


def test_sheets_are_sections_or_name_what_they_cover_or_are_listed(step):
    sheets = "".join(f"Rectangle({11 + i}) = {{-1, -1, {z}, 2, 4}};" for i, z in enumerate((0.5, 1, 2)))
    path = step(BOX + sheets, SHELL_BASED_SURFACE_MODEL=["baffle", "vent", "roof"])
    with pytest.warns(UserWarning, match="left out: the surface 'roof'$"):
        mesh = mesh_drawing(path)
    assert section_sizes(mesh) == pytest.approx({"baffle": 2})
    areas = {"face1": 2, "face2": 2, "face3": 3, "face4": 3, "face5": 6, "face6": 4, "vent": 2}
    assert sizes(mesh) == pytest.approx(areas)


def test_what_no_physical_group_has_is_listed(meshed):
    with pytest.warns(UserWarning, match="left out: the surface 2$"):
        meshed(CHANNEL + 'Disk(2) = {5, 0, 0, 1}; Physical Surface("water") = {1};')


def test_a_step_file_keeps_the_names_of_its_faces_and_solids(step):
    path = step(BOX, ADVANCED_FACE=["in", "Ausla\\X2\\00DF\\X0\\", "wall", "wall"], MANIFOLD_SOLID_BREP=["water"])
    mesh = mesh_drawing(path)
    assert sizes(mesh) == pytest.approx({"in": 2, "Auslaß": 2, "wall": 6, "face5": 6, "face6": 6})
    assert centre(geometry_of(mesh), mesh.boundaries["in"])[0] == pytest.approx(0)
    assert list(mesh.regions) == ["water"]
    assert sizes(mesh_drawing(path, within=(-1, 4, -1, 3, -1, 2)))["wall"] == pytest.approx(6)


def test_overlapping_solids_keep_their_names(step):
    path = step(BOX + "Box(2) = {2, 0, 0, 2, 2, 1};", MANIFOLD_SOLID_BREP=["oil", "foam"], ADVANCED_FACE=["in"])
    mesh = mesh_drawing(path)
    assert region_sizes(mesh) == pytest.approx({"oil": 6, "foam": 4})
    assert sizes(mesh)["in"] == pytest.approx(2)


def test_faces_of_one_colour_share_a_name(meshed):
    areas = sizes(meshed(BOX + "Color {255, 0, 16}{ Surface{1, 3}; }"))
    assert areas["colour_ff0010"] == pytest.approx(areas["face1"] + areas["face3"])


def test_a_cavity_has_its_openings_and_no_blind_holes(meshed):
    holes = "Cylinder(2) = {-1, 1, 0.5, 5, 0, 0, 0.3}; Box(3) = {1, 0.9, 0.5, 0.2, 0.2, 1};"
    holes += "Box(4) = {2, 0.2, 0.8, 0.2, 0.2, 1};"
    with pytest.warns(UserWarning, match=r"the hollow near \(2.1, 0.3, 0.9\)"):
        mesh = meshed(BOX + holes + "BooleanDifference{ Volume{1}; Delete; }{ Volume{2:4}; Delete; }", cavity=True)
    assert [sizes(mesh)[f"opening{i}"] for i in (1, 2, 3)] == pytest.approx(
        [0.09 * np.pi, 0.04, 0.09 * np.pi], rel=1e-4
    )
    assert not mesh.sections and list(mesh.regions) == ["cavity1"]
    with pytest.raises(ValueError, match="no passage leads through it"):
        meshed(BOX, cavity=True)


def test_a_port_in_a_round_wall_is_an_opening(meshed):
    holes = "Cylinder(2) = {0, 0, -1, 0, 0, 5, 0.5}; Cylinder(3) = {0, 0, 1.5, 0, 2, 0, 0.3};"
    areas = sizes(
        meshed(PIPE + holes + "BooleanDifference{ Volume{1}; Delete; }{ Volume{2, 3}; Delete; }", cavity=True)
    )
    assert areas["opening3"] == pytest.approx(0.09 * np.pi * (1 + 0.09 / 8), rel=1e-3)


@pytest.mark.parametrize("fluid", [CHANNEL, FINE])
def test_where_cuts_a_drawing_but_not_at_its_tolerances(case, fluid):
    mesh = case(
        fluid,
        'mesh_size = 1\nscale = 2\n[boundary]\n"*".velocity = 0\nin = { where = "x < 0.01", pressure = 1 }\n'
        'vent = { where = "y > 1.9999 and abs(x - 1) < 0.13", pressure = 0 }\n'
        '[region.foam]\nwhere = "x + y > 5.1"\n[section.middle]\nwhere = "2.3299 < x < 2.3301"',
    ).mesh
    assert (sizes(mesh)["in"], sizes(mesh)["vent"]) == pytest.approx((2, 0.26))
    assert region_sizes(mesh)["foam"] == pytest.approx(0.9**2 / 2)
    assert section_sizes(mesh) == pytest.approx({"middle": 2})


def test_a_script_has_its_scaling_factor(meshed):
    mesh = meshed("Mesh.ScalingFactor = 0.001;" + DISC, within=(-0.002, 0.002) * 2)
    assert (sizes(mesh)["body"], sizes(mesh)["top"]) == pytest.approx((0.002 * np.pi, 0.004))


def test_an_ellipse_in_gmshs_own_kernel_is_meshed(meshed):
    ellipse = """Point(5) = {1, .5, 0}; Point(6) = {1.2, .5, 0}; Point(7) = {1, .6, 0}; Point(8) = {.8, .5, 0};
    Point(9) = {1, .4, 0}; Ellipse(5) = {6, 5, 6, 7}; Ellipse(6) = {7, 5, 6, 8}; Ellipse(7) = {8, 5, 6, 9};
    Ellipse(8) = {9, 5, 6, 6}; Curve Loop(2) = {5:8}; Plane Surface(1) = {1, 2};"""
    assert sizes(meshed(OWN_KERNEL.replace("0.004", "0.3") + ellipse))["face5"] == pytest.approx(0.2422112055)


def test_sizes_that_cannot_fit_are_dropped_or_refused(meshed):
    with pytest.warns(UserWarning, match="its own mesh sizes would give"):
        assert meshed(FINE).number_of_cells() < 200
    with pytest.raises(ValueError, match=r"about 4,600,000 cells.*max_dofs is 1,000,000; take a size 7.5 times"):
        meshed(FINE, size=0.001)
    with pytest.raises(ValueError, match="GiB of memory"):
        meshed(BOX, size=1e-5, max_dofs=None)


def test_only_a_narrow_gap_gets_small_cells(meshed):
    geometry = geometry_of(meshed(OCC + "Sphere(1) = {0, 0, 1.01, 1};", within=(-3, 3, -3, 3, 0, 5)))
    ball = geometry.labels.boundaries["body"]
    height = geometry.face_center[ball, 2]
    assert (face_gaps(geometry)[ball] < 0.5 * height).all()
    assert geometry.face_diameter[ball[height > 1]].mean() > 3 * geometry.face_diameter[ball].min()
    assert geometry.cell_count < 1500


def test_the_patches_of_a_free_form_face_lie_on_it(meshed):
    rings = "".join(f"Circle({i}) = {{0, 0, {i}, {1 + i**2 / 8}}}; Curve Loop({i}) = {{{i}}};" for i in (1, 2))
    geometry = geometry_of(meshed(OCC + rings + "ThruSections(1) = {1, 2};", cells="tetrahedra"))
    x, y, z = true_rule(geometry, geometry.labels.curved_faces, 6).points.T
    assert np.abs(np.hypot(x, y) - (0.75 + 0.375 * z)).max() < 1e-4


def test_a_case_for_a_3d_pipe_is_solved_on_its_half_section(case, capsys):
    text = (
        'goal = ["flux", "out"]\n[boundary]\n"*".velocity = 0\nout = { where = "z > 3 - 1e-6", pressure = 0 }\n'
        'in = { where = "z < 1e-6", velocity = [0, 0, "1 - x^2 - y^2"] }\n'
    )
    case(PIPE, text)
    assert 'with axisymmetric = "z"' in capsys.readouterr().err
    half = case(PIPE, 'axisymmetric = "z"\n' + text)
    solution = HHOStokesModel(pde=half.pde, mesh=half.mesh, space_degree=2).solve()
    assert (solution.flux("out"), solution.mean_pressure("face3")) == pytest.approx((np.pi / 2, 12))
    assert half.settings["degree"] == "auto"
    for old, new, cause in [("- y^2", "- y", "not the same all around the z axis"), ("0, 0, ", '"-y", "x", ', "swirl")]:
        case(PIPE, text.replace(old, new))
        assert "axisymmetric" not in capsys.readouterr().err
        with pytest.raises(ValueError, match=cause):
            case(PIPE, 'axisymmetric = "z"\n' + text.replace(old, new))


def test_a_half_section_keeps_names_and_curves(step):
    path = step(
        OCC + "Sphere(1) = {1, 0, 0, 1}; Sphere(2) = {1, 0, 0, 2};",
        MANIFOLD_SOLID_BREP=["drop", "all"],
        ADVANCED_FACE=["skin", "wall"],
    )
    mesh = mesh_drawing(path, half_section="x")
    assert sizes(mesh) == pytest.approx({"wall": 2 * np.pi, "axis": 4})
    assert list(mesh.sections) == ["skin"] and sorted(mesh.regions) == ["all", "drop"]


@pytest.mark.parametrize(
    ("script", "axis", "cause"),
    [
        (PIPE, "x", "is not round about that axis"),
        (PIPE + "Disk(9) = {0.3, 0, 0, 0.2};", "z", "is no circle about that axis"),
    ],
)
def test_other_solids_have_no_half_section(meshed, script, axis, cause):
    with pytest.raises(ValueError, match=cause):
        meshed(script, half_section=axis)


def turned(profile, around=16):
    """The facets (n, 3, 3) of a surface of revolution about x, with as few as a CAD program takes."""
    angles = 2 * np.pi * np.arange(around + 1) / around
    grid = np.array([[[x, radius * np.cos(a), radius * np.sin(a)] for a in angles] for x, radius in profile])
    a, b, c, d = grid[:-1, :-1], grid[:-1, 1:], grid[1:, 1:], grid[1:, :-1]
    return np.concatenate([np.stack(corners, axis=2).reshape(-1, 3, 3) for corners in ((a, b, c), (a, d, c))])


BALL = turned([(np.cos(t), np.sin(t)) for t in np.linspace(0, np.pi, 11)], 20)


@pytest.fixture
def stl(tmp_path):
    def stl(facets, binary=True):
        points = facets.reshape(-1, 3)
        with np.errstate(invalid="ignore"):
            meshio.write_points_cells(
                tmp_path / "a.stl", points, [("triangle", np.arange(len(points)).reshape(-1, 3))], binary=binary
            )
        return tmp_path / "a.stl"

    return stl


def test_the_flux_through_a_faceted_pipe_is_the_round_ones_within_the_bar(stl):
    mesh = read_mesh(stl(turned([(0, 1), (1.5, 1)]), binary=False))
    pde = StokesProblem(pressure={"opening1": 1.5, "opening2": 0}, dirichlet={"face1": 0})
    result = first_step(pde, mesh, ("flux", "opening2"), 1)
    assert abs(result.goal_value - np.pi / 8) < min(result.shape_error, 0.01 * np.pi / 8)  # the facets' is 5% less
    assert result.shape_error < 0.05 * np.pi / 8
    shear = first_step(pde, mesh, ("wall_shear", "face1"), 1)
    assert abs(shear.goal_value - 0.5) < shear.shape_error < 0.05


def test_a_scan_keeps_its_shallow_corners_and_may_lie_within_a_box(stl):
    areas = sizes(mesh_drawing(stl(turned([(-2, 0), (-2, 1), (0, 1), (2, 0.5), (2, 0)], 32))))
    assert sorted(areas.values()) == pytest.approx(np.pi * np.array([0.25, 1, 1.5 * 4.25**0.5, 4]), rel=1e-3)
    mesh = mesh_drawing(stl(BALL), within=(-2, 2) * 3)
    assert size(geometry_of(mesh), mesh.boundaries["body"]) == pytest.approx(4 * np.pi, rel=3e-3)
    assert sizes(mesh)["top"] == pytest.approx(16)


@pytest.mark.parametrize(
    ("facets", "cause", "near"),
    [
        (np.delete(BALL, 90, axis=0), "has a hole near", BALL[90].mean(axis=0)),
        (np.concatenate([BALL, BALL + [1.93, 0.01, 0.02]]), "crosses itself near", (0.965, 0, 0)),
    ],
)
def test_a_broken_surface_is_refused_with_the_place(stl, facets, cause, near):
    with pytest.raises(ValueError, match=cause) as refusal:
        read_mesh(stl(facets))
    place = re.search(r"near \((.*?)\)", str(refusal.value))[1].split(",")
    assert np.array(place, dtype=float) == pytest.approx(near, abs=0.3)


def test_an_empty_or_short_stl_file_is_refused(stl):
    path = stl(BALL)
    for data, cause in [(path.read_bytes()[:-70], "cut short"), (b"solid a\nendsolid a\n", "no facets")]:
        path.write_bytes(data)
        with pytest.raises(ValueError, match=cause):
            read_mesh(path)


def test_a_full_disk_and_a_mesher_that_never_ends_are_named(meshed, monkeypatch):
    def never_ends(_, arguments, folder, seconds, *__):
        (folder / "stage").write_text("meshing its boundary")
        raise subprocess.TimeoutExpired(arguments, seconds)

    monkeypatch.setattr(meshing, "run_child", never_ends)
    with pytest.raises(ValueError, match="after 120 s it was still meshing its boundary"):
        meshed(DISC)
    monkeypatch.setattr(meshing, "run_child", lambda *_: subprocess.CompletedProcess([], CANNOT_WRITE, b"", b""))
    with pytest.raises(ValueError, match="the disk may be full"):
        meshed(DISC)


def test_a_child_ends_at_its_time_limit_and_with_its_parent(tmp_path):
    (tmp_path / "sleeper.py").write_text("import os, time\nopen('pid', 'w').write(str(os.getpid()))\ntime.sleep(600)")
    with pytest.raises(subprocess.TimeoutExpired):
        run_child("sleeper", [], tmp_path, 0)
    pid = tmp_path / "pid"
    pid.write_text("")
    start = f"from fealpy_hho_stokes.base.child import run_child; run_child('sleeper', [], {str(tmp_path)!r})"
    with subprocess.Popen([sys.executable, "-c", start]) as parent:
        while not pid.read_text() and parent.poll() is None:
            time.sleep(0.05)
        child = psutil.Process(int(pid.read_text()))
        parent.kill()
    with suppress(psutil.NoSuchProcess):
        for _ in range(600):
            if child.status() == psutil.STATUS_ZOMBIE:
                return
            time.sleep(0.05)
        child.kill()
        pytest.fail("the child has outlived its parent")


def test_a_case_passes_its_densities_by_region(case):
    text = 'density = 2\n[boundary."*"]\nvelocity = 0\n[region.oil]\nwhere = "x < 0.7"\ndensity = 3'
    assert case(CHANNEL, text).pde.statement.density == {"*": 2, "oil": 3}
