"""Where a run is, for those who wait for it. The work notes it in `now`, and a thread reads it from time to time."""

from __future__ import annotations

import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass

TERMINAL_SECONDS = 1  # between two updates of the progress bar
LOG_SECONDS = 10  # between two lines in a log, so that a short run has none

WORDS_OF_PHASE = {
    "mesh": "meshing the drawing",
    "refine": "refining the mesh",
    "geometry": "measuring the cells",
    "operators": "building the cells' operators",
    "load": "integrating the data",
    "condense": "condensing the system",
    "factor": "setting up the solver",
    "iterate": "solving",
    "recover": "recovering the cells' unknowns",
    "estimate": "estimating the error",
    "write": "writing the results",
}


@dataclass
class Progress:
    phase: str | None = None  # a key of WORDS_OF_PHASE
    detail: str | None = None  # what a long phase is doing
    unknowns: int | None = None
    residual: float | None = None  # the linear solver's, relative to its right-hand side
    newton_step: int | None = None

    def __str__(self) -> str:
        parts = [WORDS_OF_PHASE.get(self.phase or "", "working")]
        if self.detail:
            parts.append(self.detail)
        if self.unknowns is not None:
            parts.append(f"{self.unknowns:,} unknowns")
        if self.newton_step is not None:
            parts.append(f"Newton's step {self.newton_step}")
        if self.phase == "iterate" and self.residual is not None:
            parts.append(f"residual {self.residual:.1e}")
        return ", ".join(parts)


now = Progress()


@contextmanager
def reporting(say: Callable[[str], object], seconds: float) -> Iterator[None]:
    """Call `say` with the progress every so many seconds, until the block ends."""
    now.phase = now.detail = now.unknowns = now.residual = now.newton_step = None
    start = time.perf_counter()
    has_ended = threading.Event()

    def report() -> None:
        while not has_ended.wait(seconds):
            say(f"after {time.perf_counter() - start:.0f} s: {now}")

    thread = threading.Thread(target=report, daemon=True)
    thread.start()
    try:
        yield
    finally:
        has_ended.set()
        thread.join()
