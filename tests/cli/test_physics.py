"""The keys of a case for pumps, plates, regions, images, matrices and materials."""

import json

import meshio
import numpy as np
import pytest

from fealpy_hho_stokes import generators, write_mesh
from fealpy_hho_stokes.cli import main

WALLS = '[boundary."*"]\nvelocity = 0\n'
ENDS = "[boundary.left]\npressure = 1\n[boundary.right]\npressure = 0\n"


@pytest.fixture
def run(tmp_path):
    write_mesh(generators.squares(4, (0, 2, 0, 1)), tmp_path / "channel.vtu")

    def run(text, *flags, mesh="channel.vtu"):
        (tmp_path / "a.toml").write_text(f'mesh = "{mesh}"\ndegree = 2\n{text}\n[output]\npicture = false\n')
        assert main(["solve", str(tmp_path / "a.toml"), *flags]) == 0
        return json.loads((tmp_path / "a-results/summary.json").read_text())

    return run


def test_a_pump_and_the_shear_on_the_walls(run, tmp_path):
    summary = run('goal = ["driving_pressure", "left"]\n' + ENDS.replace("pressure = 1", "inflow = 0.5") + WALLS)
    assert summary["goal_value"] == pytest.approx(12) and summary["driving_pressures"]["left"] == pytest.approx(12)
    assert meshio.read(tmp_path / "a-results/walls.vtu").point_data["wall_shear"][:, 0] == pytest.approx(3)


def test_a_plate_survives_a_resumed_run(run, tmp_path):
    sections = '[section.plate]\nwhere = "abs(x - 1) < 1e-9 and y < 0.5"\n[boundary.plate]\nvelocity = 0\n'
    sections += '[section.gap]\nwhere = "abs(x - 1) < 1e-9 and y > 0.5"\n'
    write_mesh(generators.squares(4, (-1, 3, 0, 1)), tmp_path / "channel.vtu")
    text = 'goal = ["flux", "gap"]\nrelative_tolerance = 0.1\n' + ENDS + sections + WALLS
    run(text)
    summary = run(text.replace("0.1", "1e-3"), "--resume")
    assert summary["converged"] and summary["goal_value"] == pytest.approx(0.01109774, abs=summary["goal_error"])
    assert summary["boundaries"]["plate"]["size"] == pytest.approx(1)


def test_only_the_fluid_is_solved(run, capsys):
    summary = run('fluid = ["water"]\n[region.water]\nwhere = "y < 0.5"\n' + ENDS + WALLS)
    assert summary["boundaries"]["right"]["flux"] == pytest.approx(0.5**3 / 24)
    run('[region.water]\nwhere = "y < 0.5"\n[region.steel]\nwhere = "y > 0.5"\n' + ENDS + WALLS)
    assert "'water', 'steel' are all solved as fluid" in capsys.readouterr().err


def test_a_region_overrides_only_its_own_keys(run):
    text = 'viscosity = 2\npermeability = 1e-3\n[region.far]\nwhere = "x > 1"\npermeability = 1e-4\n'
    summary = run(text + ENDS + '[boundary."*"]\nslip = true\n')
    assert summary["boundaries"]["right"]["flux"] == pytest.approx(1 / (2e3 + 2e4))
    assert summary["force_on_medium"] == pytest.approx([1, 0], abs=1e-9)


def test_the_permeability_of_an_image(run, tmp_path):
    image = np.full((8, 8), 7)
    image[:, 2:6] = 3
    np.save(tmp_path / "slit.npy", image)
    text = 'fluid = 3\nscale = 0.5\ngoal = ["permeability"]\n[boundary.left]\nperiodic = "right"\n'
    for flags in ([], ["--resume"]):  # the mean is over the whole image, with the solid at its sides
        summary = run(text + WALLS, *flags, mesh="slit.npy")
        assert summary["goal_matrix"]["value"][0][0] == pytest.approx(2**3 / 12 / 4)


def test_a_thinning_fluid_in_a_pipe_that_slips(run):
    """The wall's stress is 1/4, where γ = 1/16 and the fluid slips at λ γ."""
    text = 'viscosity = "shear_rate^-0.5"\naxisymmetric = "x"\ngoal = ["flux", "right"]\n'
    summary = run(text + ENDS + "[boundary.top]\nslip_length = 0.1\n")
    assert summary["goal_value"] == pytest.approx(np.pi / 16 * (1 / 5 + 0.1), abs=summary["goal_error"])


def test_a_free_surface_and_free_components(run, capsys):
    grips = 'left.velocity = [0, "free"]\nright.velocity = [2, "free"]\nbottom.velocity = ["free", 0]\n'
    summary = run(f"[boundary]\n{grips}top.free_surface = true\n")
    assert summary["boundaries"]["right"]["force"] == pytest.approx([-4, 0], abs=1e-9)
    assert summary["stress"] == "symmetric" and "symmetric stress" in capsys.readouterr().out
