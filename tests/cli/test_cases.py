"""Case files as people type them, and what the command reports."""

import csv
import re
import shutil

import numpy as np
import pytest
from bodies import DRAG, TORQUE
from support import ROOT
from test_cli import CASE, case, summary  # noqa: F401

from fealpy_hho_stokes import generators, write_mesh
from fealpy_hho_stokes.cli import main

pytestmark = pytest.mark.filterwarnings("default::UserWarning")  # the command prints them
NO_PICTURE = "\n[output]\npicture = false\n"


@pytest.fixture
def solved(tmp_path, capsys):
    def solved(name, *flags, change=("", "")):
        path = shutil.copytree(ROOT / "tests/data/flows", tmp_path, dirs_exist_ok=True) / f"{name}.toml"
        path.write_text(path.read_text().replace(*change) + NO_PICTURE)
        assert main(["solve", str(path), *flags]) == 0
        return summary(tmp_path / f"{name}-results"), *capsys.readouterr()

    return solved


def assert_right_to_its_digits(pattern, text, exact):
    """A figure may be off by 2 in its last place, and by its rounding."""
    mantissa, _, exponent = (shown := re.search(pattern + r"(-?[\d.]+(?:e[-+]\d+)?)", text)[1]).partition("e")
    assert abs(float(shown) - exact) <= 2.5 * 10.0 ** (int(exponent or 0) - len(mantissa.partition(".")[2]))


def test_rough_data_show_no_more_digits_than_their_quadrature_has(tmp_path, capsys):
    write_mesh(generators.squares(4), tmp_path / "a.vtu")
    (tmp_path / "a.toml").write_text(
        'mesh = "a.vtu"\ndegree = 3\nrelative_tolerance = 0.01\n[output]\npicture = false\n'
        '[boundary.left]\nvelocity = ["max(0, 1 - ((y - 0.47)/0.14)^2)", 0]\n'
        '[boundary.right]\ntraction = [0, 0]\n[boundary."*"]\nvelocity = [0, 0]\n'
    )
    assert main(["solve", str(tmp_path / "a.toml")]) == 0
    assert_right_to_its_digits("left: flux out ", capsys.readouterr().out, -0.14 * 4 / 3)


def test_the_pipe(solved):
    found, out, _ = solved("pipe")
    assert found["boundaries"]["outlet"]["flux"] == pytest.approx(np.pi / 256, rel=1e-6)
    assert "area 6.28319" in out and "force (0, 0, 0.7853982), torque (0, 0, 0)" in out


def test_couette(solved):
    found, out, _ = solved("couette")
    assert found["boundaries"]["inner"]["torque"] == pytest.approx(TORQUE, rel=1e-5)
    assert_right_to_its_digits(r"inner: flux out 0 .*force \(0, 0\), torque ", out, TORQUE)


def test_the_half_model(solved):
    assert "a symmetry plane is `slip = true`" in solved("half")[2]
    found, out, error = solved("half", change=("symmetry]\ntraction=[0,0]", "symmetry]\nslip=true"))
    assert found["boundaries"]["cylinder"]["force"][0] == pytest.approx(DRAG / 2, rel=1e-4) and error == ""
    assert_right_to_its_digits(r"cylinder: .*force \(", out, DRAG / 2)


def test_the_duct_in_si_units(solved):
    _, out, error = solved("si_duct")
    assert "still 26% of the flow" in error
    assert_right_to_its_digits("right: flux out ", out, 1.171475e-9)
    assert_right_to_its_digits("right: flux out ", solved("si_duct", "--rtol", "0.02", "--degree", "3")[1], 1.171475e-9)


def test_the_small_blob(solved):
    found = solved("small_blob")[0]
    assert sum(own["force"][1] for own in found["boundaries"].values()) == pytest.approx(-np.pi, rel=0.01)


def test_the_window(solved):
    assert "selects a length of 0.2" in solved("window")[2]


@pytest.mark.parametrize(
    ("name", "places", "side"), [("lid", "(0, 1), (1, 1)", "top"), ("plug", "(0, 0), (0, 1)", "inlet")]
)
def test_jumps_are_named(name, places, side, solved):
    found, out, error = solved(name, "--maxit", "30")
    assert not found["converged"] and f"jumps at {places}" in error and f"jumps at {places}" in out
    assert found["boundaries"][side]["infinite"] and re.search(f"{side}: flux out (0|-1) .*force infinite", out)
    found, _, error = solved(name, "--rtol", "0.01")
    assert found["converged"] and f"jumps at {places}" in error


def test_a_case_with_everything(tmp_path, monkeypatch, capsys):
    """Two layers in a periodic channel that was drawn in millimetres, under a free surface."""
    monkeypatch.setenv("HOME", str(tmp_path))
    write_mesh(generators.squares(4, (0, 1000, 0, 1000)), tmp_path / "a.vtu")
    (tmp_path / "a.toml").write_text(
        """mesh = "~/a.vtu"\nscale = "1e-3"\ndegree = "auto"\nviscosity = "nu"\nforce = ["log10(10*g)", 0]
        goal = ["flux", "right"]\nprobes = [[0.5, 1], [2, 2]]\nline = {from = [0.3, 0], to = [0.3, 1], points = 3}
        [constants]\nnu = 0.5\ng = "5/nu"\n[region.crust]\nwhere = "y > 0.5"\nviscosity = 1
        [boundary.left]\nperiodic = "right"\n[boundary.top]\nslip = true\n[boundary.bottom]\nvelocity = 0"""
    )
    assert main(["solve", str(tmp_path / "a.toml")]) == 0
    out, found = capsys.readouterr().out, summary(tmp_path / "a-results")
    assert found["goal_value"] == pytest.approx(1.25) and found["regions"]["crust"]["mean_velocity"][
        0
    ] == pytest.approx(5 / 3)
    assert "at (0.5, 1): velocity (1.75, 0), pressure 0" in out and "at (2, 2): outside the fluid" in out
    assert not re.search(r"-0\b(?!\.)|e-1[4-9]", out.partition("\n    ")[2].partition("left")[2].partition("wrote")[0])
    rows = csv.DictReader((tmp_path / "a-results/line.csv").read_text().splitlines())
    assert [float(row["velocity_x"]) for row in rows] == pytest.approx([0, 1.5, 1.75], abs=1e-9)
    assert main(["info", str(tmp_path / "a-results/flow.vtu")]) == 0
    assert re.search("crust +8 cells, area 0.5", capsys.readouterr().out)


@pytest.mark.parametrize(
    ("number", "typed", "mend"),
    [
        (2, "viscosity = 1.e-3", "viscosity = 1.0e-3"),
        (2, "viscosity = .001", "viscosity = 0.001"),
        (2, "viscosity = 0,001", "viscosity = 0.001"),
        (2, "viscosity = 1d-3", "viscosity = 1e-3"),
        (2, "viscosity\u00a0= 2", "viscosity = 2"),
        (2, "viscosity: 2", "viscosity = 2"),
        (2, "pressure_robust = False", "pressure_robust = false"),
        (1, "mesh = “channel.vtu”", 'mesh = "channel.vtu"'),
        (1, "mesh = channel.vtu", 'mesh = "channel.vtu"'),
        (1, r'mesh = "meshes\new.msh"', 'mesh = "meshes/new.msh"'),
        (1, r'mesh = "C:\Users\me\a.msh"', 'mesh = "C:/Users/me/a.msh"'),
        (4, "velocity = [0., 0.]", "velocity = [0.0, 0.0]"),
        (4, "velocity = (1, 0)", "velocity = [1, 0]"),
        (4, "velocity = [y*(1-y), 0]", 'velocity = ["y*(1-y)", 0]'),
        (4, 'velocity = ["4y*(1-y)", 0]', "4*y*(1-y)"),
        (8, "[boundary.*]", '[boundary."*"]'),
    ],
)
def test_slips_get_their_line_and_their_mend(case, number, typed, mend, capsys):  # noqa: F811
    lines = CASE.split("\n")
    lines[number - 1] = typed
    case.write_text("\n".join(lines), encoding="utf-8")
    assert main(["solve", str(case)]) == 2
    error = capsys.readouterr().err
    assert f"line {number}" in error and mend in error.rpartition(typed)[2]
