"""Real PETSc on real MPI ranks."""

import json
import os
import shutil
import subprocess
import sys
from functools import cache
from importlib.util import find_spec
from pathlib import Path

import pytest
import ranks
from support import ROOT, figures, solve

from fealpy_hho_stokes import read_mesh

MPIEXEC = shutil.which("mpiexec", path=os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]]))
needs_petsc = pytest.mark.skipif(not (MPIEXEC and find_spec("petsc4py")), reason="the petsc extra is not installed")


# With more ranks than cores, one that waits must not keep the others from working.
WAIT_IDLY = {"MPIR_CVAR_CH4_PROGRESS_THROTTLE": "1", "MPIR_CVAR_CH4_PROGRESS_THROTTLE_NO_PROGRESS_COUNT": "16"}


def launch(count, *arguments, options=""):
    environment = os.environ | WAIT_IDLY | {"PETSC_OPTIONS": options, "MPIEXEC_TIMEOUT": "200"}
    command = [MPIEXEC, "-n", str(count), sys.executable, *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, timeout=220, env=environment)


@cache
def job(count, *arguments):
    done = launch(count, ranks.__file__, *arguments)
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


serial_results = cache(ranks.compare)


@needs_petsc
@pytest.mark.parametrize("count", [1, 2, 4])
def test_results_match_the_serial_solver(count):
    for name, values in serial_results("auto").items():
        assert job(count, "compare", "petsc")[name] == pytest.approx(values, rel=1e-6, abs=1e-9), name


@needs_petsc
def test_iterations_grow_little_with_cells_and_ranks():
    small, medium, large = job(1, "iterations", 8, 12, 24)
    assert large <= 1.5 * small and job(4, "iterations", 12)[0] <= 1.5 * medium


@needs_petsc
def test_no_mass_leaks_between_ranks():
    assert job(2, "around_pillar") == pytest.approx([-1, 1], rel=1e-8)


@needs_petsc
def test_one_rank_can_ask_alone():
    serial = solve("smooth3d", None)
    assert job(2, "alone") == pytest.approx([*figures(serial), *serial.uh([0.3] * 3)], rel=1e-6)


@needs_petsc
def test_each_rank_builds_only_its_own_cells():
    first, second = job(2, "shares")
    assert sorted(first + second) == list(range(64)) and abs(len(first) - len(second)) <= 4


@needs_petsc
@pytest.mark.parametrize(
    ("how", "cause"), [("source", "no data here"), ("callback", "disk full"), ("mesh", "different meshes")]
)
def test_an_error_on_one_rank_reaches_all(how, cause):
    assert [cause in message for message in job(3, "fail", how)] == [True] * 3


@needs_petsc
def test_an_error_in_the_users_script_ends_all_ranks():
    done = launch(2, ranks.__file__, "fail", "script")
    assert done.returncode != 0 and "before the solve" in done.stderr


@needs_petsc
def test_the_command(tmp_path):
    case = ROOT / "demos/cases/cylinder.toml"
    command = ["-m", "fealpy_hho_stokes", "solve", case, "--degree", 2, "--rtol", 3e-5, "--output", tmp_path]
    done = launch(2, *command, "--solver", "petsc")
    assert done.returncode == 0 and done.stdout.count("unknowns") == done.stdout.count("cylinder:") == 1
    summary = json.loads((tmp_path / "summary.json").read_text())
    assert summary["steps"] > 2 and read_mesh(tmp_path / "flow.vtu").number_of_cells() == summary["cells"]
    done = launch(2, *command)
    assert done.returncode == 2 and done.stderr.count("add --solver petsc") == 1


@needs_petsc
@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("-ksp_max_it 3", "DIVERGED_MAX_IT"),
        ("-ksp_type preonly -pc_type none", "did not converge"),
        ("-pc_type unheard", "unheard"),
    ],
)
def test_petscs_options_apply_and_failure_is_an_error(options, cause, tmp_path):
    done = launch(
        2, "-m", "fealpy_hho_stokes", "example", "smooth3d", "--solver", "petsc", "--output", tmp_path, options=options
    )
    assert done.returncode != 0 and cause in done.stderr and not list(tmp_path.iterdir())


def test_nothing_else_imports_mpi_and_its_absence_is_explained():
    program = """
import sys
from fealpy_hho_stokes import HHOStokesModel
import fealpy_hho_stokes.cli.commands
HHOStokesModel(pde="smooth3d", solver="iterative").solve()
assert not {"mpi4py", "petsc4py", "pymetis"} & sys.modules.keys()
sys.modules["mpi4py"] = None
HHOStokesModel(pde="smooth3d", solver="petsc")
"""
    last = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True).stderr.splitlines()[-1]
    assert last.startswith("ValueError") and 'pip install ".[petsc]"' in last
