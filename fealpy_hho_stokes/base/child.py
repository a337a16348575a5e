"""Run one of our modules in a child process, so that a library's crash or exit cannot end the user's."""

from __future__ import annotations

import os
import subprocess
import sys
from pathlib import Path


def run_child(
    module: str, arguments: list[str], folder: Path, seconds: float | None = None
) -> subprocess.CompletedProcess[bytes]:
    """`python -m module arguments`, on one core. It works in `folder`, so that it imports no file of the user's."""
    package_parent = str(Path(__file__).parents[2])
    search_path = os.pathsep.join([*map(os.path.abspath, filter(None, sys.path)), package_parent])
    return subprocess.run(
        [sys.executable, "-m", module, *arguments],
        env=os.environ | {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1", "PYTHONPATH": search_path},
        cwd=folder,
        stdin=subprocess.DEVNULL,
        capture_output=True,
        timeout=seconds,
    )


def last_words(child: subprocess.CompletedProcess[bytes]) -> str:
    """The last line that a child printed as an error."""
    return child.stderr.decode(errors="replace").strip().rpartition("\n")[2][:200]
