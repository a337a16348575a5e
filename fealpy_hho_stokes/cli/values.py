"""The values of a case file, checked: tables, paths, numbers and points."""

from __future__ import annotations

import os
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from ..base.checks import quoted_text
from ..core.arrays import Array
from ..core.checks import one_of
from ..problems.formulas import Names, expression

MODEL_KEYS = ("stabilization", "pressure_robust", "solver", "linear_tolerance")
LIMIT_KEYS = ("maxit", "max_dofs", "max_seconds")
RUN_KEYS = ("degree", "tolerance", "relative_tolerance", "goal", "goals", "theta", *LIMIT_KEYS, *MODEL_KEYS)
MESH_KEYS = ("mesh", "scale", "seams", "mesh_size", "cells", "cavity", "within", "fluid", "channel")
PROBLEM_KEYS = ("viscosity", "density", "force", "permeability", "axisymmetric", "stress")
KEYS = (*MESH_KEYS, *PROBLEM_KEYS, *RUN_KEYS, "probes", "line", "units")
# Keys that other programs have, with what to do here.
ADVICE_BY_KEY = {
    "outflow": "an outlet is `pressure = 0`, and a given rate that leaves is a negative `inflow`",
    "swirl": "a body of revolution has no velocity about its axis; solve the 3D part, without `axisymmetric`",
}
Table = dict[str, Any]  # as TOML gives it
Tables = dict[str, Table]


def path_from(name: str, value: object, folder: Path) -> Path:
    """Relative to the case file. A Windows path serves elsewhere too."""
    text = quoted_text(name, value)
    path = folder / os.path.expanduser(text)
    return path if path.exists() else folder / os.path.expanduser(text.replace("\\", "/"))


def numbers_from(name: str, value: object, names: Names) -> Any:
    """Numbers may stand in quotes, or be formulas in the constants."""
    if isinstance(value, list):
        return [numbers_from(name, part, names) for part in value]
    if isinstance(value, str) and (name, value) != ("degree", "auto"):
        try:
            value = float(expression(value, names))
        except (ValueError, TypeError) as error:
            cause = error if isinstance(error, ValueError) else "it depends on x, y or z"
            wanted = 'a number or "auto"' if name == "degree" else "a number"
            raise ValueError(f"{name} must be {wanted}: {cause}") from None
    return int(value) if isinstance(value, float) and value.is_integer() and abs(value) < 1e15 else value


def table_from(name: str, value: object, known: Collection[str] = ()) -> Table:
    """`value`, if it is a table. If `known` keys are given, it may have no others."""
    if not isinstance(value, dict):
        raise ValueError(f"{name} must be a table, not {value!r}")
    for key in value if known else ():
        if key in KEYS and key not in known and key not in ("force", "permeability"):
            raise ValueError(f"{key!r} stands in {name}, but belongs at the top, above the first [table]")
        if key in ADVICE_BY_KEY and key not in known:
            raise ValueError(f"there is no key {key!r}{f' in {name}' if name else ''}: {ADVICE_BY_KEY[key]}")
        one_of(f"key in {name}:" if name else "key", key, known)
    return value


def points_from(name: str, value: object, names: Names, dim: int) -> Array:
    try:
        points = np.array(numbers_from(name, value, names), dtype=float, ndmin=2)
    except (TypeError, ValueError):
        points = np.empty(0)
    if points.shape[1:] != (dim,) or not np.isfinite(points).all():
        raise ValueError(f"{name} must hold points of {dim} coordinates, such as {[[0.5] * dim]}, not {value!r:.60}")
    return points


@contextmanager
def in_table(title: str) -> Iterator[None]:
    """Say in which table an error lies."""
    try:
        yield
    except ValueError as error:
        raise ValueError(f"[{title}]: {error}") from None
