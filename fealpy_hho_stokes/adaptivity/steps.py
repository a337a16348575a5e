"""The record of each step of a run, as a table and as CSV."""

from __future__ import annotations

import csv
from collections.abc import Sequence
from dataclasses import asdict, dataclass, field, fields
from os import PathLike
from pathlib import Path

import numpy as np

from ..base.digits import with_error
from ..base.files import decoded, replacing
from ..core.arrays import Array
from .errors import Errors

NEGLIGIBLE = 1e-6  # of η. A saved step does not know its round-off, so this hides its oscillation of 1e-18


@dataclass(frozen=True, eq=False)
class Matrix:
    """What `permeability_tensor` and `resistance_matrix` return.

    Attributes:
        value: the matrix.
        error: the error bar of each entry.
    """

    value: Array
    error: Array

    @property
    def first_entry(self) -> tuple[float, float]:
        """The value and the bar in the first row and column. A run's table shows these."""
        return float(self.value[0, 0]), float(self.error[0, 0])


@dataclass(frozen=True)
class Step:
    """One step of a run, as a `History` holds it.

    Attributes:
        cells, velocity_dofs, degree: the size of the step's space. The unknowns on the boundary count too.
        eta, oscillation: the totals of the estimate.
        relative_eta: √(η² + osc²) over the flow's energy norm.
        goal_value, goal_error: the goal and its error bar, or None without a goal.
        goal_values, goal_errors: arrays of the same for each of `goals`. The other fields describe the first goal.
        shape_error: how far the goal may be from that of the smooth shape which the mesh stands for, or None without
            a goal. The bar includes it for faces of order 2 or more, but not for flat faces that look like a curve.
        goal_parts: the parts of `goal_error` by their causes, which sum to it. It is empty without a goal.
        goal_matrix: all entries of a goal that is a matrix, or None. `goal_value` is then the first.
        linear_solves: those of Newton's method, or None if the viscosity does not depend on the shear rate.
        errors: the true errors, or None without an exact solution.
        effectivity: the true error over η, or None likewise.
        seconds: the time to mark, refine, solve and estimate. The true errors are not counted.
        round_off: estimates and errors below this mean nothing.
        h: the largest diameter of a cell.
        terms: the totals of η's terms by name, if the estimator names any.
        further_goals: the value and the bar of each goal after the first.
    """

    cells: int
    velocity_dofs: int
    eta: float
    oscillation: float
    errors: Errors | None
    effectivity: float | None
    seconds: float
    relative_eta: float | None = None
    degree: int | None = None
    goal_value: float | None = None
    goal_error: float | None = None
    round_off: float = 0.0
    shape_error: float | None = None
    goal_matrix: Matrix | None = None
    linear_solves: int | None = None
    goal_parts: dict[str, float] = field(default_factory=dict, hash=False)
    h: float | None = None
    terms: dict[str, float] = field(default_factory=dict, hash=False)
    further_goals: tuple[tuple[float, float], ...] = ()

    def _goals(self) -> Array:
        """(goals, 2): each value with its bar."""
        first = [] if self.goal_value is None else [(self.goal_value, self.goal_error)]
        return np.array([*first, *self.further_goals], dtype=float).reshape(-1, 2)

    @property
    def goal_values(self) -> Array:
        """The value of each goal, in the order of `goals`. It is empty without a goal."""
        return self._goals()[:, 0]

    @property
    def goal_errors(self) -> Array:
        """The error bar of each goal."""
        return self._goals()[:, 1]


def _entries(number: int, step: Step) -> dict[str, str]:
    """The columns of a step's row that have something to say, each at its width."""

    def figure(value: float) -> str:
        return f"{value:10.4e}" if value > step.round_off else f"{0:10}"

    is_exact = max(step.eta, step.oscillation) <= step.round_off
    entries = {"step": f"{number:4}", "cells": f"{step.cells:8}", "unknowns": f"{step.velocity_dofs:9}"}
    entries |= {"k": f"{step.degree}", "eta": figure(step.eta)}
    if step.relative_eta is not None:
        entries["relative"] = f"{0:8}" if is_exact else f"{step.relative_eta:8.1e}"
    if step.oscillation > max(step.round_off, NEGLIGIBLE * step.eta):
        entries["osc"] = figure(step.oscillation)
    if step.errors:
        entries |= {"e_u": figure(step.errors.velocity), "e_p": figure(step.errors.pressure)}
    if step.effectivity is not None and not is_exact:
        entries["eff"] = f"{step.effectivity:6.3g}"
    if step.linear_solves is not None:
        entries["solves"] = f"{step.linear_solves:6}"
    entries["seconds"] = f"{step.seconds:8.2f}"
    if step.goal_value is not None and step.goal_error is not None:
        entries["goal"] = f"{with_error(step.goal_value, step.goal_error):>28}"
    for place, goal in enumerate(step.further_goals, 2):
        entries[f"goal {place}"] = f"{with_error(*goal):>28}"
    return entries


def table_lines(steps: Sequence[Step], number: int) -> list[str]:
    """The row of step `number`, from 1, under a header if it is the first with these columns."""
    entries = _entries(number, steps[number - 1])
    row = " ".join(entries.values())
    if number > 1 and _entries(number, steps[number - 2]).keys() == entries.keys():
        return [row]
    return [" ".join(name.rjust(len(entry)) for name, entry in entries.items()), row]


def _goal_columns(place: int) -> tuple[str, str]:
    """Those of the second goal, or of a later one."""
    return f"goal_value_{place}", f"goal_error_{place}"


def write_csv(steps: Sequence[Step], path: str | PathLike[str]) -> None:
    """One row for each step, with all digits. Released columns keep their places, so new ones go last."""
    errors = [f"error_{error.name}" for error in fields(Errors)]
    columns = ["step", "cells", "velocity_dofs", "eta", "oscillation", *errors, "effectivity", "seconds"]
    columns += ["relative_eta", "degree", "goal_value", "goal_error", "shape_error"]
    most_further = max((len(step.further_goals) for step in steps), default=0)
    columns += [name for place in range(2, 2 + most_further) for name in _goal_columns(place)]
    with replacing(path) as temporary, temporary.open("w", newline="", encoding="utf-8") as file:
        writer = csv.DictWriter(file, columns, extrasaction="ignore")
        writer.writeheader()
        for number, step in enumerate(steps, 1):
            row = asdict(step)
            known = {f"error_{name}": value for name, value in (row.pop("errors") or {}).items()}
            for place, goal in enumerate(step.further_goals, 2):
                row.update(zip(_goal_columns(place), goal, strict=True))
            writer.writerow({"step": number, **row, **known})


def read_csv(path: Path) -> list[Step]:
    """The steps that `write_csv` wrote, in this release or an earlier one."""

    def optional(text: str | None) -> float | None:
        return float(text) if text else None

    steps = []
    for row in csv.DictReader(decoded(path.read_bytes()).splitlines()):
        errors = None
        if row["error_velocity"]:
            errors = Errors(*(float(row[f"error_{error.name}"]) for error in fields(Errors)))
        further = [_goal_columns(place) for place in range(2, len(row))]
        step = Step(
            cells=int(row["cells"]),
            velocity_dofs=int(row["velocity_dofs"]),
            eta=float(row["eta"]),
            oscillation=float(row["oscillation"]),
            errors=errors,
            effectivity=optional(row["effectivity"]),
            seconds=float(row["seconds"]),
            relative_eta=optional(row.get("relative_eta")),
            degree=int(row["degree"]) if row.get("degree") else None,
            goal_value=optional(row.get("goal_value")),
            goal_error=optional(row.get("goal_error")),
            shape_error=optional(row.get("shape_error")),
            further_goals=tuple((float(row[value]), float(row[bar])) for value, bar in further if row.get(value)),
        )
        steps.append(step)
    return steps
