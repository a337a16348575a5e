"""Imports run one way, by the contracts in pyproject.toml."""

import subprocess
import sys
from pathlib import Path

from support import ROOT


def test_imports_run_one_way():
    command = [Path(sys.executable).with_name("lint-imports"), "--no-cache"]
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout
