"""Calling users' functions of points, and checking what they return."""

from __future__ import annotations

import threading
from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from .arrays import Array, place
from .backend import as_numpy, as_tensor, backend_name

_one_at_a_time = threading.RLock()  # users' functions need not be thread-safe


Function = TypeVar("Function", bound=Callable[..., object])


def thread_safe(function: Function) -> Function:
    """Mark one of our own functions, which threads may call at once."""
    function.is_thread_safe = True  # type: ignore[attr-defined]
    return function


def call(function: Callable[..., Any], *arguments: Array) -> Any:
    """Call a user's function, on one thread at a time, and with the backend's arrays if NumPy's fail."""
    with np.errstate(all="ignore"):  # what comes of it is checked afterwards
        if getattr(function, "is_thread_safe", False):
            return function(*arguments)
        with _one_at_a_time:
            try:
                return function(*arguments)
            except (TypeError, AttributeError, RuntimeError):
                if backend_name() == "numpy":
                    raise
                return function(*map(as_tensor, arguments))  # it was written for the backend's arrays


def checked_values(name: str, result: object, points: Array, *shapes: tuple[int, ...]) -> Array:
    """`result` as finite floats with one of `shapes` at each point (n, d). One value serves all points."""
    try:
        values = as_numpy(result)
        values = values.astype(float, copy=False, casting="same_kind")
    except (TypeError, ValueError):
        raise ValueError(f"{name} must return an array of real numbers, not {result!r:.60}") from None
    if values.shape in shapes:
        values = np.broadcast_to(values, (len(points), *values.shape))
    if values.shape[:1] != (len(points),) or values.shape[1:] not in shapes:
        wanted = (len(points), *shapes[0])
        raise ValueError(
            f"{name} returned shape {values.shape} for points of shape {points.shape}; it must be {wanted}"
        )
    if not np.isfinite(values).all():
        bad = np.argmin(np.isfinite(values).reshape(len(points), -1).all(axis=1))
        raise ValueError(f"{name} is not finite (NaN or infinity) at {place(points[bad])}")
    return values


def as_rows(points: Array) -> Array:
    """Points as (n, d), with n > d: no result that has its axes the wrong way round can pass for right."""
    rows = points.reshape(-1, points.shape[-1])
    return rows if len(rows) > rows.shape[1] else np.resize(rows, (rows.shape[1] + 1, rows.shape[1]))


def sample(name: str, function: Callable[..., object], points: Array, shape: tuple[int, ...]) -> Array:
    """The checked values (..., *shape) of a function at points (..., d)."""
    rows = as_rows(points)
    values = checked_values(name, call(function, rows), rows, shape)
    return values[: points.size // points.shape[-1]].reshape(*points.shape[:-1], *shape)


def checked_points(points: ArrayLike, dim: int) -> Array:
    points = as_numpy(points).astype(float, copy=False)
    if points.shape[-1:] != (dim,):
        raise ValueError(f"points must have shape (..., {dim}), not {points.shape}")
    return points
