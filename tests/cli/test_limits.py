"""Memory, launchers and signals."""

import signal
import subprocess
import sys

import pytest
from test_cli import COMMAND, history, summary

from fealpy_hho_stokes import generators, read_mesh
from fealpy_hho_stokes.base import memory
from fealpy_hho_stokes.cli import main


@pytest.mark.parametrize(
    "make",
    [
        *(getattr(generators, name) for name in ("squares", "triangles", "nonconvex", "distorted_dual", "boxes")),
        lambda n: generators.voronoi(n * n),
        lambda n: generators.voronoi_box(n * n),
        lambda n: generators.extrude(generators.squares(2), n * n),
    ],
)
def test_generators_refuse_what_cannot_fit(make):
    with pytest.raises(ValueError, match="cells needs about .* GiB"):
        make(10**6)


@pytest.mark.parametrize(
    ("line", "file"),
    [
        ("0::/slurm/job/step", "slurm/job/memory.max"),
        ("4:cpu,memory:/slurm/job", "memory/slurm/job/memory.limit_in_bytes"),
    ],
)
def test_the_limit_of_the_processs_own_cgroup(line, file, tmp_path, monkeypatch):
    (tmp_path / file).parent.mkdir(parents=True)
    for name, text in {file: "123456789\n", "memory.max": "max\n", "cgroup": line}.items():
        (tmp_path / name).write_text(text)
    monkeypatch.setattr(memory, "GROUPS", tmp_path / "cgroup")
    monkeypatch.setattr(memory, "GROUP_ROOT", tmp_path)
    assert memory.memory_limit.__wrapped__() == 123456789


@pytest.mark.parametrize(
    ("variables", "code"),
    [
        ("SLURM_PROCID=0 SLURM_STEP_ID=0 SLURM_NTASKS=4", 2),
        ("PMIX_RANK=1", 2),
        ("SLURM_PROCID=0 SLURM_NTASKS=4", 0),  # a batch script's own process
    ],
)
def test_srun_would_duplicate_the_run(variables, code, tmp_path, monkeypatch):
    for variable in variables.split():
        monkeypatch.setenv(*variable.split("="))
    assert main(["example", "exponential", "--maxit", "1", "--output", str(tmp_path)]) == code


def test_a_failed_write_names_the_file(tmp_path, capsys):
    (tmp_path / "history.csv").mkdir()
    assert main(["example", "exponential", "--output", str(tmp_path)]) == 1
    assert f"cannot write {tmp_path / 'history.csv'}: " in capsys.readouterr().err


@pytest.mark.skipif(sys.platform == "win32", reason="sends a POSIX signal")
@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_stopped_run_keeps_the_last_finished_step_and_no_old_picture(number, tmp_path):
    (tmp_path / "overview.png").write_text("of an earlier run")
    with subprocess.Popen(
        [*COMMAND, "example", "lshape", "--tol", "1e-9", "--output", tmp_path],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        for _ in range(6):
            process.stdout.readline()
        process.send_signal(number)
        error = process.communicate(timeout=60)[1]
    assert process.returncode == 130 and error.count("\n") == 1
    files = ["flow.vtu", "history.csv", "overview.png", "summary.json", "walls.vtu"]
    assert sorted(path.name for path in tmp_path.iterdir()) == files
    assert (tmp_path / "overview.png").read_bytes().startswith(b"\x89PNG")
    assert read_mesh(tmp_path / "flow.vtu").number_of_cells() == int(history(tmp_path)[-1]["cells"]) > 64
    assert not summary(tmp_path)["converged"]
