"""A refusal names its cause, and what is no fault is not refused."""

import os
import subprocess
import sys

import pytest

from fealpy_hho_stokes import generators, write_mesh
from fealpy_hho_stokes.base import progress
from fealpy_hho_stokes.cli import main

pytestmark = pytest.mark.filterwarnings("default::UserWarning")  # the command prints them
POINT = "a decimal number has a point"


@pytest.fixture
def solved(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(progress, "LOG_SECONDS", 1000)  # a slow machine must add no line
    write_mesh(generators.triangles(2), "box.vtu")

    def solved(top="", left="pressure = 1", right="pressure = 0", flags=()):
        tables = f'[boundary.left]\n{left}\n[boundary.right]\n{right}\n[boundary."*"]\nvelocity = 0\n'
        (tmp_path / "a.toml").write_text(
            f'mesh = "box.vtu"\noutput = {{ picture = false, vtk = false }}\n{top}\n{tables}'
        )
        return main(["solve", "a.toml", *flags]), capsys.readouterr().err

    return solved


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"top": "viscosity = 0,5"}, POINT),
        ({"top": 'viscosity = "0,001"'}, POINT),
        ({"top": 'viscosity = "1,5*(1 + x)"'}, POINT),
        ({"top": "constants = { U = 1,5 }"}, POINT),
        ({"top": 'force = "0, -9,81"'}, "If 9,81 in line 3 is one number, write it with a point: 9.81"),
        ({"left": "velocity = [0,5, 0]"}, "write it with a point: 0.5"),
        ({"top": "probes = [[0,5, 0,5]]"}, "write it with a point: 0.5"),
        ({"flags": ["--rtol", "0,01"]}, POINT),
        ({"top": "permeability = [[1, 0], [0, 2]]"}, "a tensor"),
        ({"right": "outflow = true"}, "an outlet is `pressure = 0`"),
        ({"left": "swirl = 1"}, "no velocity about its axis"),
        ({"top": 'axisymmetric = "x"', "left": 'velocity = [1, 0, "y"]'}, "swirl about an axis, is not supported"),
    ],
)
def test_a_slip_is_named(solved, change, cause):
    code, error = solved(**change)
    assert code == 2 and cause in error and error.count("\n") == 1


@pytest.mark.parametrize(
    ("force", "flags", "is_false"),
    [
        ('[0, "-9.81*(1025 - 25*y^3)"]', [], True),
        ('[0, "-9.81*(1025 - 25*y^3)"]', ["--pressure-robust"], False),
        ('[0, "sin(5*x)"]', [], False),
    ],
)
def test_a_false_current_suggests_the_robust_load(solved, force, flags, is_false):
    code, error = solved(f"force = {force}", "velocity = 0", "velocity = 0", flags)
    assert code == 0 and ("pressure_robust = true" in error) == is_false


def test_a_wall_at_rest_may_stand_in_quotes(solved):
    assert solved(left='velocity = "0"') == (0, "")


def test_a_closed_pipe_is_no_error(solved, tmp_path):
    solved()
    reading, writing = os.pipe()
    os.close(reading)
    command = [sys.executable, "-m", "fealpy_hho_stokes", "solve", "a.toml", "--output", "piped"]
    child = subprocess.run(command, stdout=writing, stderr=subprocess.PIPE, text=True)
    os.close(writing)
    assert child.returncode == 0 and "pipe" not in child.stderr.lower()
    assert (tmp_path / "piped/walls.vtu").exists()
