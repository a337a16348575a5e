"""We compute with NumPy, whichever array library FEALPy's backend is set to."""

from __future__ import annotations

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from .arrays import Array


def _manager() -> Any:
    """FEALPy's backend manager, or None if nobody has imported it."""
    return getattr(sys.modules.get("fealpy.backend"), "backend_manager", None)


def backend_name() -> str:
    """The backend of this thread."""
    return "numpy" if _manager() is None else str(_manager().backend_name)


@contextmanager
def using_backend(name: str) -> Iterator[None]:
    """Set this thread's backend for a while. It also serves as a decorator."""
    before = backend_name()
    if name == before:
        yield
        return
    _manager().set_backend(name)
    try:
        yield
    finally:
        _manager().set_backend(before)


def as_numpy(value: object) -> Array:
    """Also from a tensor that lives on another device or tracks gradients."""
    return np.asarray(value.detach().cpu() if hasattr(value, "detach") else value)


def as_tensor(array: Array) -> Any:
    """A copy in the backend's own type."""
    return _manager().from_numpy(np.array(array))
