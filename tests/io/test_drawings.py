"""CAD drawings as input: their names, units and shapes, and scripts that must do no harm."""

import subprocess

import numpy as np
import pytest
from support import gmsh, needs_gmsh

from fealpy_hho_stokes import HHOStokesModel, StokesProblem, mesh_drawing, read_mesh, write_mesh
from fealpy_hho_stokes.io.drawings import meshing
from fealpy_hho_stokes.mesh.convert import geometry_of
from fealpy_hho_stokes.quantities.integrals import size
from fealpy_hho_stokes.space.gaps import true_rule

pytestmark = needs_gmsh
OCC = 'SetFactory("OpenCASCADE");\n'
DISC = OCC + "Disk(1) = {0, 0, 0, 1};\n"
PIPE = OCC + "Cylinder(1) = {0, 0, 0, 0, 0, 3, 1};\n"


@pytest.fixture
def drawn(tmp_path):
    def drawn(script, suffix=".geo", unit=None):
        """The path of a script, or of the CAD file that Gmsh exports from it."""
        path = tmp_path / "part.geo"
        path.write_text(script + "\n")
        if suffix != ".geo":
            gmsh.initialize(readConfigFiles=False)
            gmsh.option.setNumber("General.Terminal", 0)
            gmsh.open(str(path))
            path = path.with_suffix(suffix)
            gmsh.write(str(path))
            gmsh.finalize()
        if unit:
            path.write_text(path.read_text().replace(".MILLI.,.METRE.", unit))
        return path

    return drawn


def sizes(mesh):
    geometry = geometry_of(mesh)
    return {name: size(geometry, faces) for name, faces in geometry.labels.boundaries.items()}


@pytest.mark.parametrize("suffix", [".geo", ".step", ".iges", ".brep"])
def test_each_format_gives_the_true_areas(drawn, suffix):
    areas = sizes(read_mesh(drawn(PIPE, suffix)))
    assert sorted(areas) == ["face1", "face2", "face3"]
    assert sorted(areas.values()) == pytest.approx([np.pi, np.pi, 6 * np.pi], rel=1e-5)


def test_a_step_file_keeps_its_own_unit(drawn):
    mesh = mesh_drawing(drawn(PIPE, ".step", unit="$,.METRE."), size=1.5)
    assert np.ptp(mesh.entity("node")[:, 2]) == pytest.approx(3)


def test_a_body_within_a_box_is_as_round_as_its_patches_claim(drawn):
    mesh = mesh_drawing(drawn(OCC + "Sphere(1) = {0, 0, 0, 1};", ".step"), within=(-2, 3, -2, 2, -2, 2))
    areas = {"left": 16, "right": 16, "front": 20, "back": 20, "bottom": 20, "top": 20, "body": 4 * np.pi}
    assert sizes(mesh) == pytest.approx(areas, rel=2e-5)
    body = mesh.boundaries["body"]
    distance = np.abs(np.linalg.norm(true_rule(geometry_of(mesh), body, 8).points, axis=-1) - 1).mean()
    assert distance < mesh.patches.deviation[mesh.patches.of_face[body]].mean() < 5e-5


def test_the_flux_through_an_oval_pipe_lies_within_its_bar(drawn):
    mesh = read_mesh(drawn(OCC + "Disk(1) = {0, 0, 0, 1, 0.7}; Extrude{0, 0, 1}{ Surface{1}; }"))
    pde = StokesProblem(pressure={"face1": 1, "face3": 0}, dirichlet={"*": 0})
    history = HHOStokesModel(pde=pde, mesh=mesh, space_degree="auto").run["adaptive"](goal=("flux", "face3"))
    exact = np.pi * 0.7**3 / (4 * (1 + 0.7**2))
    assert history.converged and abs(history[-1].goal_value - exact) <= history[-1].goal_error
    assert 0 < history[-1].shape_error <= history[-1].goal_error


def test_opposite_sides_are_meshed_to_match(drawn):
    mesh = mesh_drawing(drawn(OCC + "Sphere(1) = {0.1, 0.05, 0, 0.25};"), within=(-0.5, 0.5) * 3)
    pairs = [("left", "right"), ("front", "back"), ("bottom", "top")]
    solution = HHOStokesModel(
        pde=StokesProblem(source=[1, 0, 0], periodic=pairs, dirichlet={"body": 0}), mesh=mesh
    ).solve()
    assert solution.force("body")[0] == pytest.approx(1 - np.pi / 48, rel=1e-4)


def test_a_script_keeps_its_sizes_and_overwrites_nothing(drawn, tmp_path):
    (tmp_path / "part.msh").write_text("mine")
    ending = f'Mesh.MeshSizeMax = 0.1;\nMesh 2;\nSave "{tmp_path.as_posix()}/part.msh";\nPrintf("x") > "log.txt";\n'
    mesh = read_mesh(drawn(DISC + ending))
    assert mesh.entity_measure("face").max() < 0.15
    assert sorted(path.name for path in tmp_path.iterdir()) == ["part.geo", "part.msh"]
    assert (tmp_path / "part.msh").read_text() == "mine"


@pytest.mark.parametrize("line", ['SystemCall "echo";', 'NonBlockingSystemCall "echo";', 'Include "other.geo";'])
def test_a_script_that_runs_commands_is_refused(drawn, tmp_path, line):
    (tmp_path / "other.geo").write_text('/* " */ System "echo";')
    with pytest.raises(ValueError, match="can run commands"):
        read_mesh(drawn(DISC + line))


@pytest.mark.parametrize(
    ("script", "arguments", "message"),
    [
        (DISC + "Disk(2) = {0, 0,", {}, "Gmsh cannot read it"),
        ("Point(1) = {0, 0, 0};", {}, "no surfaces or solids"),
        (DISC, {"within": (5, 6, 5, 6)}, "no face of it lies inside the box"),
        (DISC, {"within": (-2, 2) * 3}, "must have 4 numbers"),
        (DISC, {"within": 3}, "within must be a box"),
        (DISC, {"size": -1}, "mesh size"),
    ],
)
def test_a_bad_drawing_gets_its_cause(drawn, script, arguments, message):
    with pytest.raises(ValueError, match=message):
        mesh_drawing(drawn(script), **arguments)


@pytest.mark.parametrize(
    ("code", "words", "message"),
    [(-11, b"", "crashed with signal 11"), (1, b"OSError: libGLU.so.1: cannot open shared object", "libglu1-mesa")],
)
def test_the_death_of_gmsh_is_a_message_with_its_mend(drawn, monkeypatch, code, words, message):
    monkeypatch.setattr(meshing, "run_child", lambda *_: subprocess.CompletedProcess([], code, b"", words))
    with pytest.raises(ValueError, match=message):
        read_mesh(drawn(DISC))


def test_a_saved_mesh_keeps_its_sections_and_its_misfit(drawn, tmp_path):
    mesh = read_mesh(drawn(DISC + "Disk(2) = {0, 0, 0, 2, 1.5}; BooleanFragments{ Surface{1, 2}; Delete; }{}"))
    write_mesh(mesh, tmp_path / "a.vtu")
    again = read_mesh(tmp_path / "a.vtu")
    (name,) = mesh.sections
    assert again.entity_measure("face", again.sections[name]).sum() == pytest.approx(2 * np.pi, rel=0.01)
    assert np.sort(again.patches.deviation) == pytest.approx(np.sort(mesh.patches.deviation))
