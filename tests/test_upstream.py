"""The core stands alone, and gives what the package does."""

import ast
import os
import subprocess
import sys
from pathlib import Path

import fealpy
import numpy as np
import pytest
from support import MESHES, ROOT, estimate, on_top, solve

from fealpy_hho_stokes import StokesProblem, refine
from fealpy_hho_stokes.core import estimator, refinement, spaces

CORE = list((ROOT / "fealpy_hho_stokes" / "core").glob("*.py"))


def test_the_core_is_small_and_needs_only_what_fealpy_has():
    imported = set()
    for node in (node for file in CORE for node in ast.walk(ast.parse(file.read_text()))):
        if isinstance(node, ast.Import):
            imported |= {alias.name.split(".")[0] for alias in node.names}
        elif isinstance(node, ast.ImportFrom) and node.level != 1:
            imported.add(("." * node.level + node.module) if node.level else node.module.split(".")[0])
    assert imported - sys.stdlib_module_names == {"numpy", "scipy", "fealpy"}
    assert sum(len(file.read_text().splitlines()) for file in CORE) <= 3500


def test_the_tool_makes_a_module_of_fealpy(tmp_path):
    copy = tmp_path / "fealpy"
    copy.mkdir()
    for entry in Path(fealpy.__file__).parent.iterdir():
        (copy / entry.name).symlink_to(entry)
    (tmp_path / "fealpy_hho_stokes.py").write_text("raise ImportError")

    def run(*arguments):
        options = {"cwd": tmp_path, "env": os.environ | {"PYTHONPATH": str(tmp_path)}}
        return subprocess.run([sys.executable, *map(str, arguments)], capture_output=True, text=True, **options)

    tool = ROOT / "tools" / "upstream.py"
    assert "is not FEALPy's package folder" in run(tool, copy / "mesh").stderr
    assert run(tool, copy).returncode == 0
    assert "exists already" in run(tool, tmp_path).stderr
    tests = run("-m", "pytest", "-q", "--pyargs", "fealpy.hho.test_hho", "-k", "not loop")  # .ci/run has that
    assert tests.returncode == 0, tests.stdout


@pytest.mark.parametrize("name", ["voronoi", "tetrahedra"])
def test_the_cores_estimate_is_the_packages(name):
    mesh = MESHES[name]()
    dim = mesh.geo_dimension()
    pde = StokesProblem(3, ["y", "sin(x)", "z"][:dim], dirichlet={on_top: ["exp(x)", 0, "y"][:dim]}, traction={"*": 0})
    solution = solve(pde, mesh)
    bare = spaces.HHOStokesSpace(mesh, p=1)
    terms = estimator.estimate(bare.function(solution.uh[:]), pde.dirichlet_velocity, on_top, viscosity=3)
    assert terms.eta == pytest.approx(estimate(solution).eta, rel=1e-9)


def test_the_cores_refinement_is_the_packages():
    mesh = MESHES["hanging"]()
    ours, theirs = refine(mesh, [0, 3]), refinement.refine(mesh, [0, 3])
    assert np.array_equal(ours.entity("node"), theirs.entity("node"))
    assert np.array_equal(ours.entity("cell")[0], theirs.entity("cell")[0])
