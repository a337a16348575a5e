"""Several goals, and the walls' sensitivities, from a case file."""

import csv
import json

import pytest

from fealpy_hho_stokes import generators, write_mesh
from fealpy_hho_stokes.cli import main

CHANNEL = """mesh = "channel.vtu"
units = "SI"
goals = [["flux", "right"], ["wall_shear", "top"], ["velocity", [0.5, 0.3], "y"]]
relative_tolerance = 1e-6
tolerance = [0, 0, 1e-9]
output = { directory = "results", picture = false }
[boundary]
left.pressure = 12
right.pressure = 0
"*".velocity = 0
"""


def test_several_goals_are_reported_and_resumed(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    write_mesh(generators.squares(2), "channel.vtu")
    (tmp_path / "case.toml").write_text(CHANNEL)
    assert main(["solve", "case.toml"]) == 0
    printed = capsys.readouterr().out
    assert "mean wall shear on boundary 'top' = 6.0" in printed and "per m that a wall recedes: " in printed

    summary = json.loads((tmp_path / "results/summary.json").read_text())
    assert [goal["value"] for goal in summary["goals"]] == pytest.approx([1, 6, 0], abs=1e-9)
    assert summary["sensitivities"]["bottom"] == pytest.approx([3, 6, 0], abs=1e-7)
    assert summary["sensitivities"]["top"][1] is None and "left" not in summary["sensitivities"]

    assert main(["solve", "case.toml", "--resume"]) == 0
    with (tmp_path / "results/history.csv").open() as file:
        assert [float(row["goal_value_2"]) for row in csv.DictReader(file)] == pytest.approx([6, 6])
