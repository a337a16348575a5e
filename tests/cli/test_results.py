"""The report, units, paths, the time budget and sweeps of a case file."""

import csv
import json
import re
from pathlib import Path

import numpy as np
import pytest
from matplotlib.figure import Figure

from fealpy_hho_stokes import HHOStokesModel, example, generators, write_mesh
from fealpy_hho_stokes.adaptivity import time_budget
from fealpy_hho_stokes.cli import main, run

CHANNEL = """
[boundary]
left = { inflow = "Q" }
right = { pressure = 0 }
"*".velocity = 0
"""
QUICK = "[output]\npicture = false\nwalls = false\nsubdivisions = 0\n"
# A disc valve's gap, between the radii 1 and 2, as a half section.
VALVE = """SetFactory("OpenCASCADE");
gap = 0.5; // the seat's distance
Rectangle(1) = {0, 1, 0, gap, 1};
"""


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_mesh(generators.squares((3, 1), (0, 3, 0, 1)), "channel.vtu")


def channel(top="", tables=QUICK, flags=()):
    """u = 6 Q y (1 − y), which takes the pressure 36 Q."""
    Path("a.toml").write_text(f'mesh = "channel.vtu"\nconstants.Q = 2\n{top}\n{CHANNEL}{tables}')
    return main(["solve", "a.toml", *flags])


def rows_of(path):
    with open(path, encoding="utf-8") as file:
        return list(csv.reader(file))[1:]


def test_one_number_has_one_value(capsys):
    assert channel('goal = ["driving_pressure", "left"]\ndegree = 0\nrelative_tolerance = 0.2') == 0
    out = capsys.readouterr().out
    goal = re.search(r"^driving pressure on .* = (.* ± .*)\n=====", out, re.MULTILINE)[1]
    assert f"takes a pressure of {goal}\n" in out
    summary = json.loads(Path("a-results/summary.json").read_text())
    assert sum(summary["goal_parts"].values()) == pytest.approx(summary["goal_error"])


def test_a_doubtful_number_is_no_zero(capsys):
    """The mean pressure on a wall is 36, but this mesh is too coarse to vouch for it."""
    assert channel("degree = 0") == 0
    assert re.search(r"top: .* mean pressure [1-9][\d.]*\?", capsys.readouterr().out)


def test_units_and_paths(capsys, monkeypatch):
    figures = []
    monkeypatch.setattr(Figure, "savefig", lambda self, path, **_: (figures.append(self), Path(path).touch()))
    assert channel('units = "SI"\nprobes = [[1, 0.5]]', '[paths]\nfrom = "left"\ncount = 200') == 0
    out = capsys.readouterr().out
    assert re.search(r"left: flux out -2 m²/s +length 1 m +mean pressure 72 Pa +force \(-72, 0\) N/m", out)
    assert "at (1, 0.5) m: velocity (3, 0) m/s, pressure 48 Pa" in out
    assert "100.0% leave through right" in out and "least 1 s" in out
    found = json.loads(Path("a-results/summary.json").read_text())["paths"]
    assert found["mean_time"] == pytest.approx(3 / 2, rel=0.03)
    assert found["percentiles"]["50"] == pytest.approx(1 / (1 - (2 * np.sin(np.pi / 18)) ** 2), rel=0.01)
    assert Path("a-results/paths.vtu").is_file() and Path("a-results/mixing.png").is_file()
    labels = {text for figure in figures for ax in figure.axes for text in (ax.get_xlabel(), ax.get_ylabel())}
    assert {"$x$ [m]", "time [s]", "error [√(W/m)]"} <= labels


def test_paths_from_points(capsys):
    assert channel(tables=QUICK + "[paths]\npoints = [[0, 0.5], [0, 0.25]]\nmax_time = 1.2") == 0
    out = capsys.readouterr().out
    assert "leaves through right at (3, 0.5) after 1\n" in out and "is at (2.7, 0.25) after 1.2\n" in out


def test_many_walls_share_a_row(capsys):
    mesh = generators.squares((4, 1), (0, 3, 0, 1))
    faces = np.concatenate([mesh.boundaries.pop("top"), mesh.boundaries.pop("bottom")])
    mesh.boundaries |= {f"wall{i}": [face] for i, face in enumerate(faces)}
    write_mesh(mesh, "channel.vtu")
    assert channel() == 0
    out = capsys.readouterr().out
    assert "wall3" not in out and re.search(r"\* \(8 names\): flux out 0 +length 6 .*force \(72, 0\)", out)
    assert "wall3" in json.loads(Path("a-results/summary.json").read_text())["boundaries"]


@pytest.mark.parametrize(
    ("top", "tables", "message"),
    [
        ('units = "cgs"', "", "units"),
        ("max_seconds = -1", "", "max_seconds"),
        ("", "[paths]\ncount = 5", "either from"),
        ("", '[paths]\nfrom = "lft"', "unknown boundary 'lft'"),
        ("", "[paths]\npoints = [[9, 9]]", "outside the fluid"),
        ("", "[sweep]\nQ = [1, 2]", "needs a goal"),
        ('goal = ["flux", "right"]', "[sweep]\nQ = 1", "must list numbers"),
        ('goal = ["flux", "right"]', "[sweep]\nq = [1]", "sweep.q is used by no formula"),
    ],
)
def test_refusals(top, tables, message, capsys):
    assert channel(top, tables) == 2
    assert message in capsys.readouterr().err


def test_an_interrupted_run_leaves_all_files(monkeypatch):
    after_step = run.Run._after_step

    def interrupted(self, model):
        after_step(self, model)
        raise KeyboardInterrupt

    monkeypatch.setattr(run.Run, "_after_step", interrupted)
    monkeypatch.setattr(Figure, "savefig", lambda self, path, **_: Path(path).write_text(self.get_suptitle()))
    assert channel("degree = 0\nrelative_tolerance = 1e-3", "[paths]\npoints = [[0, 0.5]]") == 130
    assert {"flow.vtu", "walls.vtu", "paths.vtu", "summary.json"} <= {p.name for p in Path("a-results").iterdir()}
    assert Path("a-results/overview.png").read_text() == "not converged"


def test_a_run_ends_within_its_time(monkeypatch):
    """On a clock on which a step takes a second for every thousand unknowns."""
    clock = [0.0]
    monkeypatch.setattr(time_budget, "time", type("Clock", (), {"perf_counter": lambda: clock[0]}))

    def tick(model):
        clock[0] += model.solution.velocity_dofs / 1000

    model = HHOStokesModel(pde=example("lshape"), space_degree=1)
    with pytest.warns(UserWarning, match="before a step beyond max_seconds=8"):
        history = model.run["adaptive"](rtol=1e-6, max_seconds=8, callback=tick)
    assert 4 < clock[0] <= 8 and not history.converged


def test_a_sweep_goes_past_a_failure_and_resumes(capsys):
    top = 'goal = ["driving_pressure", "left"]\nviscosity = "nu"'
    assert channel(top, QUICK + "[sweep]\nnu = [1, -1]\nQ = [3]") == 1
    assert "1 of the sweep's 2 runs failed" in capsys.readouterr().err
    good, bad = rows_of("a-results/sweep.csv")
    assert float(good[2]) == pytest.approx(108) and bad[2] == "" and "viscosity" in bad[-1]
    assert channel(top, QUICK + "[sweep]\nnu = [1, 2]\nQ = [3]", ["--resume"]) == 0
    assert capsys.readouterr().out.count("finished earlier") == 1
    assert [float(row[2]) for row in rows_of("a-results/sweep.csv")] == pytest.approx([108, 216])
    assert Path("a-results/sweep.png").is_file()


def test_a_sweep_of_a_valves_gap():
    """Between discs, a flux of π gap³ Δp / (6 ν ln 2) passes. The ends add a share of the order of the gap squared."""
    pytest.importorskip("gmsh", exc_type=(ImportError, OSError))
    Path("valve.geo").write_text(VALVE)
    Path("valve.toml").write_text(
        'mesh = "valve.geo"\naxisymmetric = "x"\ndegree = 3\ngoal = ["flux", "outlet"]\n[boundary]\n'
        'inlet = { where = "y < 1.000001", pressure = 1 }\noutlet = { where = "y > 1.999999", pressure = 0 }\n'
        f'"*".velocity = 0\n{QUICK}[sweep]\ngap = [0.02, 0.04]\n[paths]\npoints = [[0.01, 1.5, 0]]'
    )
    assert main(["solve", "valve.toml"]) == 0
    gap, flux = np.array([row[:2] for row in rows_of("valve-results/sweep.csv")], dtype=float).T
    assert flux == pytest.approx(np.pi * gap**3 / (6 * np.log(2)), rel=3e-3)
    table = rows_of("valve-results/sweep.csv")
    Path("valve.geo").write_text(VALVE.replace("gap, 1}", "2 * gap, 1}"))
    assert main(["solve", "valve.toml", "--resume"]) == 2 and rows_of("valve-results/sweep.csv") == table
