"""Chunks of work, spread over the cores."""

from __future__ import annotations

import os
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import cache

from threadpoolctl import ThreadpoolController

from ..core.arrays import Item, Result
from ..core.backend import backend_name, using_backend

MOST_THREADS = 8  # by default. Beyond that, Python's lock leaves little to gain
_state = threading.local()


def thread_count() -> int:
    """The cores that this thread may use: all up to 8, or OMP_NUM_THREADS."""
    if getattr(_state, "alone", False):
        return 1
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    wanted = os.environ.get("OMP_NUM_THREADS", "")
    return max(1, min(cores, int(wanted) if wanted.isdigit() else MOST_THREADS))


@cache
def _blas() -> ThreadpoolController:
    return ThreadpoolController()


@cache
def _pool(workers: int, process: int) -> ThreadPoolExecutor:
    """One pool per process, since threads do not survive a fork."""
    return ThreadPoolExecutor(workers, initializer=lambda: setattr(_state, "alone", True))


@contextmanager
def serial_blas() -> Iterator[None]:
    """Keep BLAS to one thread, whose idle threads would otherwise spin against ours."""
    if getattr(_state, "serial_blas", False):
        yield
        return
    _state.serial_blas = True
    try:
        with _blas().limit(limits=1, user_api="blas"):
            yield
    finally:
        _state.serial_blas = False


@contextmanager
def one_thread() -> Iterator[None]:
    """Use a single core, as each MPI rank should."""
    before = getattr(_state, "alone", False)
    _state.alone = True
    try:
        with serial_blas():
            yield
    finally:
        _state.alone = before


def map_chunks(function: Callable[[Item], Result], items: Iterable[Item], threaded: bool = True) -> list[Result]:
    """`[function(item) for item in items]`, on threads."""
    items = list(items)
    workers = thread_count()
    if workers == 1 or len(items) < 2 or not threaded:
        return [function(item) for item in items]
    if backend_name() != "numpy":  # each thread has its own backend, and users' functions expect the caller's
        function = using_backend(backend_name())(function)
    with serial_blas():
        return list(_pool(workers, os.getpid()).map(function, items))
