import csv
import json
import os
import shutil
import subprocess
import sys

import numpy as np
import pytest
from matplotlib.image import imread
from support import ROOT

from fealpy_hho_stokes import generators, read_mesh, write_mesh
from fealpy_hho_stokes.base.options import EXAMPLES
from fealpy_hho_stokes.cli import main

COMMAND = [sys.executable, "-m", "fealpy_hho_stokes"]
CASE = """mesh = "channel.vtu"
viscosity = 2
[boundary.left]
velocity = ["y*(1 - y)", 0]
[boundary.outlet]
where = "x > 2.9999"
traction = [0, 0]
[boundary."*"]
velocity = [0, 0]
"""


@pytest.fixture
def case(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_mesh(generators.squares((6, 2), (0, 3, 0, 1)), tmp_path / "my case" / "channel.vtu")
    (tmp_path / "my case" / "a.toml").write_text(CASE)
    return tmp_path / "my case" / "a.toml"


def summary(folder):
    return json.loads((folder / "summary.json").read_text())


def history(folder):
    return list(csv.DictReader((folder / "history.csv").read_text().splitlines()))


@pytest.mark.parametrize("arguments", [["--help"], ["example", "--help"]])
def test_help_needs_no_fealpy(arguments):
    done = subprocess.run(
        [sys.executable, "-X", "importtime", *COMMAND[1:], *arguments], capture_output=True, text=True
    )
    imported = {line.split("|")[-1].strip() for line in done.stderr.splitlines()}
    assert done.returncode == 0 and "usage: hho-stokes" in done.stdout
    assert "argparse" in imported and not imported & {"fealpy", "numpy"}


@pytest.mark.parametrize("name", EXAMPLES)
def test_every_example_runs(name, tmp_path, capsys):
    assert main(["example", name, "--degree", "0", "--maxit", "2", "--output", str(tmp_path)]) == 0
    lines, rows = capsys.readouterr().out.splitlines(), history(tmp_path)
    header, row = lines[0].split(), lines[-3].split()
    assert header[:6] == ["step", "cells", "unknowns", "k", "eta", "relative"] and header[-1] == "seconds"
    assert float(row[4]) == pytest.approx(float(rows[1]["eta"]), rel=1e-4) and "maxit=2 solves" in lines[-2]
    assert read_mesh(tmp_path / "flow.vtu").number_of_cells() == int(rows[1]["cells"]) > int(rows[0]["cells"])
    assert imread(tmp_path / "overview.png").std() > 0.1


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("example lshap", "invalid choice"),
        ("example lshape --degree -1", "degree"),
        ("example lshape --degree two", "invalid int"),
        ("example lshape --theta 2", "theta"),
        ("example lshape --viscosity 0", "viscosity"),
        ("example lshape --tol nan", "tol"),
        ("example lshape --fast", "unrecognized"),
        ("example lshape --mesh none.mat", "none.mat: No such file"),
        ("solve none.toml", "none.toml: No such file"),
        ("info .", "not a file"),
        ("", "required"),
    ],
)
def test_bad_arguments(arguments, cause, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    assert main(arguments.split()) == 2
    out, error = capsys.readouterr()
    assert out == "" and cause in error and error.count("\n") == 1 and not list(tmp_path.iterdir())


def test_a_case_file(case, capsys):
    case.write_bytes(CASE.replace("\n", "\r\n").encode("utf-16"))
    assert main(["solve", "my case/a.toml"]) == 0
    found = summary(case.parent / "a-results")["boundaries"]
    assert found["outlet"]["flux"] == pytest.approx(1 / 6) and found["top"]["force"] == pytest.approx([6, 18])
    assert "top: flux out 0 " in capsys.readouterr().out
    assert main(["info", "my case/a-results/flow.vtu"]) == 0
    text = capsys.readouterr().out
    assert "cells       12," in text and "(0, 0) to (3, 1)" in text and "\n  outlet " in text


def test_names_reach_the_terminal_as_plain_text(tmp_path):
    mesh = generators.squares(1)
    mesh.boundaries = {"Einlaß\x1b[2J": mesh.boundaries["left"]}
    write_mesh(mesh, tmp_path / "a.vtu")
    done = subprocess.run(
        [*COMMAND, "info", tmp_path / "a.vtu"], capture_output=True, env=os.environ | {"PYTHONIOENCODING": "ascii"}
    )
    assert done.returncode == 0 and rb"Einla\xdf\x1b[2J" in done.stdout


def test_a_run_goes_on_from_its_output(case, capsys):
    case.write_text('force = ["sin(5*y)", 0]\n' + CASE + "[output]\npicture = false\nsubdivisions = 2")
    for arguments in ("4 --output whole", "2 --output first", "3 --output rest --mesh first/flow.vtu"):
        assert main(["solve", str(case), "--maxit", *arguments.split()]) == 0
    root = case.parents[1]
    assert summary(root / "rest")["eta"] == pytest.approx(summary(root / "whole")["eta"])
    assert main(["solve", str(case), "--output", "first", "--mesh", "first/flow.vtu"]) == 2
    assert "would overwrite" in capsys.readouterr().err and not (root / "first/overview.png").exists()


@pytest.mark.parametrize("how", ["key", "flag"])
def test_pressure_robust(case, how):
    text = 'mesh = "channel.vtu"\nforce = ["x^4", 0]\n[boundary."*"]\nvelocity = 0\n[output]\npicture = false'
    case.write_text("pressure_robust = true\n" * (how == "key") + text)
    assert main(["solve", str(case), *["--pressure-robust"] * (how == "flag")]) == 0
    assert summary(case.parent / "a-results")["eta"] < 1e-11


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("viscosity", "viscocity", "did you mean 'viscosity'"),
        ("traction", "tracton", "did you mean 'traction'"),
        ("boundary.left", "boundary.inlet", "unknown boundary 'inlet'; the mesh has 'left'"),
        ('[boundary."*"]\nvelocity = [0, 0]', "", "no condition"),
        ("traction = [0, 0]", "", "either a velocity or a traction"),
        ("traction = [0, 0]", "traction = [0, 0]\ndegree = 2", "belongs at the top"),
        ("traction = [0, 0]", "traction = [0, 0]\ncircle = {radius = 1}", "center"),
        ("x > 2.9999", "x > 4", "no boundary face"),
        ("x > 2.9999", "x == 3", "compares with"),
        ("y*(1 - y)", "__import__('os').getcwd()", "not allowed"),
        ("= 2", "= ", "line 2"),
        ("= 2", '= "thick"', "viscosity"),
        ("viscosity = 2", "degree = 1.5", "degree"),
        ("viscosity = 2", 'tolerance = "small"', "tol"),
        ("viscosity = 2", 'output = {vtk = "a.txt"}', ".vtu"),
        ("viscosity = 2", 'output = {plane = ["z", 0]}', "3D"),
        ("viscosity = 2", 'output = {directory = ".", vtk = "channel.vtu"}', "would overwrite"),
        ('"channel.vtu"', "3", "mesh must be text"),
    ],
)
def test_bad_case_files(case, old, new, cause, capsys):
    case.write_text(CASE.replace(old, new))
    assert main(["solve", str(case)]) == 2
    error = capsys.readouterr().err
    assert cause in error and error.count("\n") == 1


@pytest.mark.parametrize(("name", "drag", "within"), [("cylinder", 132.357451, 1e-6), ("sphere", 6 * np.pi, 1e-3)])
def test_the_shipped_cases_give_the_drag(name, drag, within, tmp_path):
    shutil.copytree(ROOT / "demos/cases", tmp_path / "cases")
    assert main(["solve", str(tmp_path / "cases" / f"{name}.toml")]) == 0
    found = summary(tmp_path / "cases" / f"{name}-results")
    assert found["converged"] and found["boundaries"][name]["force"][0] == pytest.approx(drag, rel=within)
    assert abs(found["goal_value"] - drag) <= found["goal_error"]
    assert np.abs(np.sum([own["force"] for own in found["boundaries"].values()], axis=0)).max() < 1e-10
    assert abs(sum(own["flux"] for own in found["boundaries"].values())) < 1e-10
