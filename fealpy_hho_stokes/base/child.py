"""Run one of our modules in a child process, so that a library's crash or exit cannot end the user's."""

from __future__ import annotations

import os
import runpy
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

WAKING_SECONDS = 0.5  # between two looks at a child that is still at work


def run_child(
    module: str,
    arguments: list[str],
    folder: Path,
    seconds: float | None = None,
    while_waiting: Callable[[], None] = lambda: None,
) -> subprocess.CompletedProcess[bytes]:
    """`python -m module arguments`, on one core. It works in `folder`, so that it imports no file of the user's.

    It ends after `seconds` with a TimeoutExpired, and at once if we end, in whatever way.
    """
    package_parent = str(Path(__file__).parents[2])
    search_path = os.pathsep.join([*map(os.path.abspath, filter(None, sys.path)), package_parent])
    command = [sys.executable, "-m", __name__, module, *arguments]
    env = os.environ | {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1", "PYTHONPATH": search_path}
    start = time.monotonic()
    with tempfile.TemporaryFile() as errors:
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.DEVNULL, "stderr": errors}
        with subprocess.Popen(command, env=env, cwd=folder, **pipes) as child:  # type: ignore[call-overload]
            waiter = threading.Thread(target=child.wait, daemon=True)  # a wait with a timeout would poll
            waiter.start()
            try:
                while waiter.is_alive():
                    if seconds is not None and time.monotonic() - start > seconds:
                        raise subprocess.TimeoutExpired(command, seconds)
                    while_waiting()
                    waiter.join(WAKING_SECONDS)
            finally:
                child.kill()
        errors.seek(0)
        return subprocess.CompletedProcess(command, child.returncode, b"", errors.read())


def last_words(child: subprocess.CompletedProcess[bytes]) -> str:
    """The last line that a child printed as an error."""
    return child.stderr.decode(errors="replace").strip().rpartition("\n")[2][:200]


def _end_with_parent(pipe: int) -> None:
    """The parent never writes to this pipe, and the system closes it when the parent ends."""
    with suppress(OSError):
        os.read(pipe, 1)
    os._exit(1)


def _run_as_child() -> None:
    pipe = os.dup(0)
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)  # a library that asks a question must not wait for the answer
    threading.Thread(target=_end_with_parent, args=(pipe,), daemon=True).start()
    del sys.argv[0]
    runpy.run_module(sys.argv[0], run_name="__main__", alter_sys=True)


if __name__ == "__main__":
    _run_as_child()
