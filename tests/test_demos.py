"""Each demo at a small size, and the code in the manual."""

import re
import runpy
import shutil
import sys

import numpy as np
import pytest
from matplotlib.image import imread
from support import ROOT, needs_gmsh


@pytest.fixture
def run(tmp_path, monkeypatch):
    def run(name, *arguments):
        monkeypatch.syspath_prepend(ROOT / "demos")
        monkeypatch.setattr(sys, "argv", [name, "--output", str(tmp_path), *map(str, arguments)])
        variables = runpy.run_path(str(ROOT / "demos" / f"{name}.py"))
        (picture,) = tmp_path.glob("*.png")
        assert imread(picture).std() > 0.05
        return variables

    return run


@pytest.mark.parametrize(
    "name", sorted({path.stem for path in (ROOT / "demos").glob("*.py")} - {"common", "published"})
)
def test_help(name, run, capsys):
    with pytest.raises(SystemExit) as exit:
        run(name, "--help")
    assert exit.value.code == 0 and "--output" in capsys.readouterr().out


def test_mesh_families(run, capsys):
    run("example1_mesh_families", "--levels", 4)
    rows = [line.split() for line in capsys.readouterr().out.splitlines()[1:17]]
    assert float(rows[4][4]) == pytest.approx(7.83e-2, rel=1e-3)
    for before, last in zip(rows[2::4], rows[3::4]):
        assert [float(last[i]) for i in (3, 5, 7)] == pytest.approx([2, 2, 2], abs=0.25)
        assert float(last[8]) == pytest.approx(float(before[8]), rel=0.02)


@needs_gmsh
def test_herringbone_mixer(run):
    with pytest.warns(UserWarning, match="max_dofs"):
        found = run("herringbone_mixer", "--count", 300, "--max-dofs", 12_000)
    assert found["has_arrived"].mean() > 0.8 and found["after"] < 0.9 * found["before"]


def test_tables(run):
    found = run("example2_tables", "--finest", 32)
    for ours, published in ((found["classic"], found["TABLE_2"]), (found["viscous"], found["TABLE_3"])):
        for key in ours.keys() - found["REMARKS"].keys():
            assert ours[key] == pytest.approx(published[key], rel=2e-4), key
    assert found["classic"][0, 4][:2] == pytest.approx([5.2923e-1, 3.9460e-1], rel=2e-4)
    assert found["classic"][2, 4][:2] == pytest.approx([1.1125e-2, 1.1121e-2], rel=2e-4)
    assert found["split"][1, 4][1] / found["classic"][1, 4][1] == pytest.approx(3.7, abs=0.05)


def test_lshape(run):
    found = run("example3_lshape", "--tol", 0.1, "--levels", 3)
    adaptive, uniform = found["adaptive"], found["uniform"]
    assert adaptive[-1].eta < 0.1 < uniform[-1].eta and adaptive[-1].velocity_dofs < uniform[-1].velocity_dofs / 5
    assert np.log2(uniform[1].eta / uniform[2].eta) == pytest.approx(0.5445, abs=0.02)


def test_cylinder(run):
    found = run("example4_cylinder", "--cells", 150, "--tol", 0.2)
    assert found["history"].converged
    assert found["model"].solution.flux("outlet") == pytest.approx(0.41 * np.sin(np.pi / 8))


def test_rift(run):
    found = run("example5_rift", "--refinements", 5)
    assert [step.eta for step in found["history"]] == pytest.approx([1] * 6, abs=0.15)
    assert found["history"][0].eta == pytest.approx(0.917, abs=1e-3)
    assert found["model"].solution.flux("bottom") < -0.5


def test_loop_by_hand(run):
    found = run("loop_by_hand", "--maxit", 15)
    assert found["estimate"].total < 0.3 and 1 < found["errors"].velocity / found["estimate"].total < 2


def test_assemble_by_hand(run):
    found = run("assemble_by_hand", "--cells", 30)
    assert found["by_hand"].uh[:] == pytest.approx(found["by_model"].uh[:], abs=1e-10)
    assert found["by_hand"].ph[:] == pytest.approx(found["by_model"].ph[:], abs=1e-9)


def test_voronoi_3d(run):
    found = run("voronoi_3d", "--levels", 2)
    assert found["error"][0] / found["error"][1] == pytest.approx(3, rel=0.2)


def test_lshape_3d(run):
    found = run("lshape_3d", "--maxit", 5, "--levels", 2)
    assert found["adaptive"][-1].eta < found["uniform"][-1].eta
    assert found["adaptive"][-1].velocity_dofs < found["uniform"][-1].velocity_dofs


def test_cavity_3d(run):
    found = run("cavity_3d", "--maxit", 2, "--n", 5)
    assert found["u"].min() == pytest.approx(-0.225, abs=0.015)


def test_pressure_robust(run):
    found = run("pressure_robust", "--cells", 200, "--n", 4)
    published, robust = np.transpose(found["errors"])
    assert found["speed"] < 1e-6 and published[-1] > 1e8 * published[0] and robust == pytest.approx(robust[0], rel=0.01)


def test_solcx(run):
    assert run("solcx")["errors"][-1] < 1e-6


def test_sinking_block(run):
    speeds = run("sinking_block", "--rtol", 0.01)["speeds"]
    assert speeds[0] > speeds[1] > speeds[2] > speeds[3] > 0 and speeds[4] == pytest.approx(speeds[3], rel=0.01)


def test_the_free_surface_sinks_only_where_the_crust_is_thin(run):
    uplift = run("rift_free_surface", "--rtol", 0.03)["uplift"]
    assert uplift.argmin() == 200 and uplift.min() < -0.5 and abs(uplift.mean()) < 1e-3
    assert np.abs(run("rift_free_surface", "--crust", 1)["uplift"]).max() < 1e-10


def test_permeability(run):
    found = run("permeability", "--rtol", 1e-3)
    for fraction, drag in found["REFERENCE"].items():
        assert abs(found["results"][fraction].goal_value - 1 / drag) <= found["results"][fraction].goal_error


def test_filter(run):
    fluxes = run("filter", "--rtol", 0.03)["fluxes"]
    assert 1 / 36 > fluxes[0] > fluxes[1] > fluxes[2] > 1 / 36 / 8  # the open channel, and half of it


def test_nozzle(run):
    """By lubrication theory, which leaves out the losses at the cone's ends."""
    radii = np.interp(np.linspace(0, 5e-3, 2000), [2e-3, 3.5e-3], [1e-3, 3e-4])
    slender = 8 * 0.1 * 1e-8 / np.pi * 5e-3 * np.mean(radii**-4)
    assert slender < run("nozzle", "--rtol", 1e-3)["last"].goal_value < 1.1 * slender


@needs_gmsh
def test_wake(run):
    found = run("wake", "--rtol", 0.02)
    assert abs(found["drag"] - found["PUBLISHED"]) <= found["error"] <= 0.02 * found["drag"]


def test_blood(run):
    fluxes = run("blood", "--rtol", 1e-2)["fluxes"]
    assert 0.0035 / 0.056 < fluxes["blood"] / fluxes["Newtonian"] < 1


def test_own_stabilization(run):
    history = run("own_stabilization", "--levels", 3, "--degree", 1)["history"]
    assert np.log2(history[-2].errors.velocity / history[-1].errors.velocity) == pytest.approx(2, abs=0.15)


def test_heated_convection(run):
    found = run("heated_convection", "--rayleigh", 1000, "--cells", 5, "--degree", 1, "--step", 0.1)
    assert found["nusselt"] == pytest.approx(1.118, abs=0.005)  # de Vahl Davis's benchmark


def test_own_estimator(run):
    histories = run("own_estimator", "--maxit", 8)["histories"].values()
    assert len({history[0].eta for history in histories}) == 3
    assert all(history[-1].errors.velocity < history[0].errors.velocity / 4 for history in histories)


@pytest.mark.parametrize(
    "page",
    [
        "README.md",
        *(f"docs/{name}.md" for name in ("tutorial", "own-problem", "how-to", "pressure-robust", "trust", "upstream")),
        "docs/own-scheme.md",
        "docs/inertia.md",
        "docs/results.md",
        "docs/goals.md",
        pytest.param("docs/drawings.md", marks=needs_gmsh),
    ],
)
def test_the_code_in_the_manual(page, tmp_path, monkeypatch, capsys):
    """Runs a page's Python blocks in turn. A comment after `print(...)` is what it must print."""
    monkeypatch.chdir(tmp_path)
    for name in ("eye", "csr_matrix"):  # a page sets them, and the test must undo that
        monkeypatch.setattr(f"fealpy.mesh.tetrahedron_mesh.{name}", None, raising=False)
    shutil.copytree(ROOT / "demos/cases", "demos/cases")
    code = "\n".join(re.findall(r"```python\n(.*?)```", (ROOT / page).read_text(encoding="utf-8"), re.DOTALL))
    exec(compile(code, page, "exec"), {})
    promised, printed = re.findall(r"print\(.*\)  # (.*)", code), capsys.readouterr().out.splitlines()
    assert promised and [line for line in promised if line not in printed] == [], printed


def test_links_in_the_manual():
    for page in [*ROOT.glob("*.md"), *(ROOT / "docs").glob("*.md")]:
        for name, anchor in re.findall(r"(?<!\")\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
            target = page.parent / name if name else page
            assert target.exists(), (page, name)
            if anchor:
                headings = re.findall(r"(?m)^#+ (.*)", target.read_text(encoding="utf-8").lower())
                assert anchor in [re.sub(r"[^\w -]", "", text).replace(" ", "-") for text in headings], (page, anchor)
