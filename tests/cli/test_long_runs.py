"""Drawings, sections and long runs, from the command line."""

import csv
import json
import shutil

import numpy as np
import pytest
from matplotlib.image import imread
from support import ROOT, needs_gmsh

from fealpy_hho_stokes import HHOStokesModel, StokesProblem, generators, read_mesh, write_mesh
from fealpy_hho_stokes.adaptivity.solving import StepSolver
from fealpy_hho_stokes.base import progress
from fealpy_hho_stokes.cli import main
from fealpy_hho_stokes.plotting.best_plane import best_plane
from fealpy_hho_stokes.plotting.tracing import streamline_segments

pytestmark = pytest.mark.filterwarnings("default::UserWarning")  # the command prints them
CHANNEL = """mesh = "channel.vtu"
scale = 0.5
degree = "auto"
relative_tolerance = 1e-9
output.picture = false
[boundary]
inlet = { where = "x < 1e-9", velocity = ["sin(2*pi*y)^2", 0] }
right.pressure = 0
"*".velocity = 0
"""
RINGS = """SetFactory("OpenCASCADE");
For radius In {1:3}
  Disk(radius) = {0, 0, 0, 1000*radius};
EndFor
BooleanDifference(4) = { Surface{2}; }{ Surface{1}; Delete; };
BooleanDifference(5) = { Surface{3}; Delete; }{ Surface{2}; Delete; };
Coherence;
Physical Surface("oil") = {4};
Physical Surface("water") = {5};
"""
LAYERS = """mesh = "rings.geo"
scale = 0.001
mesh_size = 0.8
degree = "auto"
goal = ["torque", "rotor"]
relative_tolerance = 1e-4
viscosity = 1
region.oil.viscosity = 100
section.interface = { between = ["oil", "water"], circle = { center = [0, 0], radius = 2 } }
[boundary]
rotor = { where = "hypot(x, y) < 1.5", velocity = ["-y", "x"] }
"*" = { velocity = 0, circle = { center = [0, 0], radius = 3 } }
"""


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_mesh(generators.squares((6, 2), (0, 3, 0, 1)), "channel.vtu")
    for name, text in {"channel.toml": CHANNEL, "rings.geo": RINGS, "layers.toml": LAYERS}.items():
        (tmp_path / name).write_text(text)
    return tmp_path


def rows(folder):
    return list(csv.DictReader((folder / "channel-results/history.csv").read_text().splitlines()))


def test_a_resumed_run_keeps_its_mesh_its_degree_and_its_history(folder):
    assert main(["solve", "channel.toml", "--maxit", "3"]) == 0
    before = rows(folder)
    assert main(["solve", "channel.toml", "--maxit", "2", "--resume"]) == 0
    after = rows(folder)
    assert after[:3] == before and len(after) == 5 and int(before[-1]["degree"]) > 2
    assert [after[3][key] for key in ("cells", "degree")] == [before[-1][key] for key in ("cells", "degree")]
    assert float(after[4]["eta"]) < float(before[-1]["eta"])
    assert read_mesh("channel-results/flow.vtu").entity("node").max(axis=0) == pytest.approx([1.5, 0.5])


def test_there_must_be_results_to_resume(folder, capsys):
    assert main(["solve", "channel.toml", "--resume"]) == 2
    assert "nothing to resume" in capsys.readouterr().err


@pytest.mark.parametrize("error", [KeyboardInterrupt, MemoryError])
@pytest.mark.parametrize("finished", [0, 1])
def test_a_step_is_said_to_be_kept_only_if_one_was(folder, capsys, monkeypatch, error, finished):
    solve = StepSolver.solve

    def stop(self, method, space, last):
        if last or not finished:
            raise error
        return solve(self, method, space, last)

    monkeypatch.setattr(StepSolver, "solve", stop)
    assert main(["solve", "channel.toml"]) != 0
    assert ("are kept" in capsys.readouterr().err) == bool(finished) == (folder / "channel-results/flow.vtu").exists()


def test_a_log_tells_the_phase_the_unknowns_and_the_residual(folder, capsys, monkeypatch):
    monkeypatch.setattr(progress, "LOG_SECONDS", 0.001)
    assert main(["solve", "channel.toml", "--maxit", "4", "--solver", "iterative"]) == 0
    assert any(": solving, " in line and "unknowns, residual " in line for line in capsys.readouterr().err.splitlines())


@needs_gmsh
def test_a_drawing_with_a_section_and_a_shape_on_the_rest(folder):
    assert main(["solve", "layers.toml"]) == 0
    summary = json.loads((folder / "layers-results/summary.json").read_text())
    assert summary["converged"]
    assert abs(summary["goal_value"] + 4 * np.pi / (0.75 / 100 + 1 / 4 - 1 / 9)) <= summary["goal_error"]
    assert summary["boundaries"]["*"]["size"] == pytest.approx(6 * np.pi)
    assert main(["solve", "layers.toml", "--resume", "--maxit", "1"]) == 0
    resumed = json.loads((folder / "layers-results/summary.json").read_text())
    assert resumed["goal_value"] == pytest.approx(summary["goal_value"], rel=1e-7)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("mesh_size = 0.1", "mesh_size is for a drawing"),
        ('section.cut.between = ["oil"]', "between must name two regions"),
        ('section.cut.where = "x > 9"', "selects no face"),
        ("section.cut.circle = { center = [0, 0], radius = 1 }", "needs `between` or `where`"),
    ],
)
def test_bad_keys_get_their_cause(folder, capsys, line, message):
    (folder / "channel.toml").write_text(f"{line}\n{CHANNEL}")
    assert main(["solve", "channel.toml"]) == 2
    assert message in capsys.readouterr().err


@needs_gmsh
def test_the_demo_part_is_described_solved_and_drawn(folder, capsys):
    shutil.copytree(ROOT / "demos/cases", folder, dirs_exist_ok=True)
    assert main(["info", "branch.step", "--picture", "faces.png"]) == 0
    printed = capsys.readouterr().out
    assert "millimetres; scale = 0.001" in printed
    assert any("area 12.566" in line and "centre (-8, 0, 0)" in line for line in printed.splitlines())
    assert main(["solve", "branch.toml", "--maxit", "1"]) == 0
    assert imread("faces.png").std() > 0.05 and imread("branch-results/overview.png").std() > 0.05


def test_the_slice_and_the_streamlines_follow_the_flow():
    pde = StokesProblem(pressure={"front": 1, "back": 0}, slip=["left", "right"], dirichlet={"*": 0})
    flow = HHOStokesModel(pde=pde, mesh=generators.boxes(3, (0, 1, 0, 3, 0, 2))).solve().flow
    assert best_plane(flow) == ("x", 0.5)
    steps = np.diff(streamline_segments(flow), axis=1)[:, 0]
    assert len(steps) > 100 and np.abs(steps[:, [0, 2]]).max() < 1e-9 * np.abs(steps[:, 1]).min()
