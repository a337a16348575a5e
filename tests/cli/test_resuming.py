"""`--resume` goes on only if the saved mesh is still that of the case."""

import json
import shutil

import numpy as np
import pytest
from support import ROOT, needs_gmsh

from fealpy_hho_stokes import generators, write_mesh
from fealpy_hho_stokes.base import progress
from fealpy_hho_stokes.cli import main
from fealpy_hho_stokes.cli.origin import origin_of_case, origin_of_file
from fealpy_hho_stokes.problems.formulas import NAMES

pytestmark = pytest.mark.filterwarnings("default::UserWarning")  # the command prints them
CHANNEL = """mesh = "channel.vtu"
viscosity = 1
constants = { gap = 0.5, edge = "2*gap", push = 1 }
output = { picture = false, walls = false, subdivisions = 0 }
region.oil = { where = "x < edge", viscosity = 2 }
section.plate.where = "abs(x - 1.5) < 1e-9 and y < 0.5"
[boundary]
inlet = { where = "x < 1e-9", pressure = "push" }
right.pressure = 0
plate.velocity = 0
"*".velocity = 0
"""
DISC = """mesh = "disc.geo"
within = [-3, 3, -2, 2]
output = { picture = false, walls = false, subdivisions = 0, summary = false }
[boundary]
left.pressure = 1
right.pressure = 0
"*".velocity = 0
"""


@pytest.fixture(scope="module")
def solved(tmp_path_factory):
    folder = tmp_path_factory.mktemp("solved")
    write_mesh(generators.squares((4, 2), (0, 2, 0, 1)), folder / "channel.vtu")
    (folder / "a.toml").write_text(CHANNEL)
    assert main(["solve", str(folder / "a.toml")]) == 0
    return folder


@pytest.fixture
def folder(solved, tmp_path, monkeypatch):
    shutil.copytree(solved, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(progress, "LOG_SECONDS", 1000)  # a slow machine must add no line
    return tmp_path


def resumed(capsys, *flags):
    return main(["solve", "a.toml", "--resume", *flags]), capsys.readouterr().err


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("viscosity = 1", "scale = 2", "`scale` was not given, and is now 2"),
        ("viscosity = 1", 'fluid = ["oil"]', "`fluid`"),
        ("x < 1e-9", "x < 1e-9 and y > 0.5", "`boundary.inlet.where`"),
        ("gap = 0.5", "gap = 0.25", "`region.oil.where`"),
        ("y < 0.5", "y > 0.5", "`section.plate.where`"),
        ("plate.velocity = 0", "", "[boundary.plate] is gone"),
        ("right.pressure = 0", 'right = { where = "x > 1.9 and y < 0.5", pressure = 0 }', "`boundary.right.where`"),
        ("right.pressure = 0", "right = { pressure = 0, circle = { center = [0, 0.5], radius = 2 } }", "right.circle"),
    ],
)
def test_an_edit_that_shapes_the_mesh_is_named(folder, capsys, old, new, cause):
    (folder / "a.toml").write_text(CHANNEL.replace(old, new))
    code, error = resumed(capsys)
    assert code == 2 and cause in error and "run without --resume" in error


def test_other_edits_are_taken(folder, capsys):
    text = CHANNEL.replace("viscosity = 1", 'viscosity = 3\nscale = 1.0\nsection.cut.where = "abs(x - 0.5) < 1e-9"')
    (folder / "a.toml").write_text(text.replace("push = 1", "push = 2").replace("x < edge", "x<edge"))
    assert resumed(capsys, "--max-dofs", "5000") == (0, "")


def test_the_mesh_file_counts_by_its_contents(folder, capsys):
    shutil.move("channel.vtu", "moved.vtu")
    assert resumed(capsys, "--mesh", "moved.vtu") == (0, "")
    code, error = resumed(capsys)
    assert code == 0 and "the mesh file is missing" in error
    write_mesh(generators.squares((4, 2), (0, 2, 0, 2)), "channel.vtu")
    code, error = resumed(capsys)
    assert code == 2 and "the mesh file has changed" in error


def test_results_of_the_last_release_resume(folder, capsys):
    """Their summary has no origin."""
    path = folder / "a-results/summary.json"
    path.write_text(json.dumps({key: value for key, value in json.loads(path.read_text()).items() if key != "origin"}))
    code, error = resumed(capsys)
    assert code == 0 and "no edit since is noticed" in error


@needs_gmsh
def test_a_drawing_with_its_keys_and_the_files_that_it_reads(folder, capsys):
    script = 'Include "size.geo";\nSetFactory("OpenCASCADE");\nDisk(1) = {0, 0, 0, r};\n'
    files = {"a.toml": DISC, "disc.geo": script, "size.geo": "r = 1;\n"}
    for name, text in files.items():
        (folder / name).write_text(text)
    assert main(["solve", "a.toml"]) == 0
    edits = [("a.toml", "-2, 2", "-4, 4", "`within`"), ("size.geo", "1", "1.5", "the file size.geo has changed")]
    for line in ('cells = "tetrahedra"', "cavity = true", 'axisymmetric = "x"', "mesh_size = 1"):
        edits.append(("a.toml", "within", f"{line}\nwithin", f"`{line.split()[0]}`"))
    for name, old, new, cause in edits:
        (folder / name).write_text(files[name].replace(old, new))
        code, error = resumed(capsys)
        assert code == 2 and cause in error
        (folder / name).write_text(files[name])
    assert resumed(capsys)[0] == 0


def test_a_mesh_in_several_files(tmp_path):
    for name in ("include.inp", "included.inp"):
        shutil.copy(ROOT / "tests/data/files" / name, tmp_path)
    before = origin_of_file(tmp_path / "include.inp")
    included = tmp_path / "included.inp"
    included.write_text(included.read_text().replace("1.", "2."))
    assert origin_of_file(tmp_path / "include.inp") != before


def test_an_image_is_meshed_for_its_periodic_sides(tmp_path):
    np.save(tmp_path / "a.npy", np.ones((2, 2)))
    cases = [{"boundary": {"left": condition}} for condition in ({"periodic": "right"}, {"pressure": 1})]
    paired, driven = (origin_of_case(case, tmp_path / "a.npy", NAMES) for case in cases)
    assert paired["periodic"] == ["left", "right"] and not driven["periodic"]


def test_an_example_does_not_resume_another_problem(folder, capsys):
    assert main(["example", "lshape", "--output", "a-results", "--resume"]) == 2
    assert '`example` was not given, and is now "lshape"' in capsys.readouterr().err
