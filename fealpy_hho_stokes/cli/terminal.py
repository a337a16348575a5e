"""What the process finds around it: a terminal, signals, and a launcher that may have started several of it."""

from __future__ import annotations

import os
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext, redirect_stderr, redirect_stdout
from functools import partial
from typing import Any, TextIO

from ..base import progress

RANK_NAMES = ("PMI_RANK", "OMPI_COMM_WORLD_RANK", "PMIX_RANK", "SLURM_PROCID")
# Within a batch script SLURM_NTASKS counts the whole job's tasks, so only the step's count tells of srun.
SIZE_NAMES = ("PMI_SIZE", "OMPI_COMM_WORLD_SIZE", "SLURM_STEP_NUM_TASKS")


def _launcher_value(names: tuple[str, ...]) -> int:
    return next((int(os.environ[name]) for name in names if os.environ.get(name, "").isdigit()), 0)


def launched_processes() -> int:
    """How many mpiexec or srun has started, at the least, found without importing MPI."""
    is_step = "SLURM_STEP_ID" in os.environ or "PMIX_RANK" in os.environ
    size_names = (*SIZE_NAMES, "SLURM_NTASKS") if is_step else SIZE_NAMES
    return max(_launcher_value(size_names), _launcher_value(RANK_NAMES) + 1)


def _printable_character(character: str) -> str:
    if character.isprintable():
        return character
    return " " if character.isspace() else repr(character)[1:-1]


def printable(text: object) -> str:
    """One line, in which names from files cannot steer the terminal."""
    return "".join(map(_printable_character, str(text)))


def is_first_process() -> bool:
    mpi = sys.modules.get("mpi4py.MPI")
    return (mpi.COMM_WORLD.rank if mpi else _launcher_value(RANK_NAMES)) == 0


def complain(kind: str, message: object) -> None:
    """Print to stderr, from the first MPI rank only."""
    if is_first_process():
        print(f"hho-stokes: {kind}{printable(message)}", file=sys.stderr, flush=True)


class _Unheard:
    """A stream whose reader may leave, as `head` does. The run then goes on, and writes its files."""

    def __init__(self, stream: TextIO) -> None:
        self._stream = stream

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)

    @contextmanager
    def _until_closed(self) -> Iterator[None]:
        try:
            yield
        except BrokenPipeError:  # what is still buffered must have somewhere to go, or Python complains at its exit
            with open(os.devnull, "wb") as nowhere:
                os.dup2(nowhere.fileno(), self._stream.fileno())

    def write(self, text: str) -> int:
        with self._until_closed():
            self._stream.write(text)
        return len(text)

    def flush(self) -> None:
        with self._until_closed():
            self._stream.flush()


@contextmanager
def bearing_closed_pipes() -> Iterator[None]:
    output, errors = _Unheard(sys.stdout), _Unheard(sys.stderr)
    with redirect_stdout(output), redirect_stderr(errors):  # type: ignore[type-var]
        try:
            yield
        finally:
            output.flush()


def reporting_to_log() -> AbstractContextManager[None]:
    """Lines that say where a long run is. A terminal has the progress bar instead."""
    return nullcontext() if sys.stderr.isatty() else progress.reporting(partial(complain, ""), progress.LOG_SECONDS)


@contextmanager
def handling(numbers: list[int], handler: Callable[..., object]) -> Iterator[None]:
    """Only the main thread can take signals."""
    is_main = threading.current_thread() is threading.main_thread()
    before = {number: signal.signal(number, handler) for number in numbers} if is_main else {}
    try:
        yield
    finally:
        for number, old in before.items():
            signal.signal(number, signal.SIG_DFL if old is None else old)


@contextmanager
def uninterrupted() -> Iterator[None]:
    """Let Ctrl-C and SIGTERM wait, so that all files belong to the same step."""
    caught: list[int] = []
    with handling([signal.SIGINT, signal.SIGTERM], lambda number, _: caught.append(number)):
        yield
    if caught:
        raise KeyboardInterrupt
