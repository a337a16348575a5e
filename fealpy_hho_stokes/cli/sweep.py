"""The table [sweep] of a case: one run for each value of some constants, and a table and a plot of their goals."""

from __future__ import annotations

import csv
import hashlib
import itertools
import json
import os
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ..base.files import WriteError, decoded, replacing
from ..io.drawings.script_values import with_values, words_in
from ..io.drawings.scripts import files_read_by
from ..plotting.sweeps import save_sweep
from ..problems.formulas import with_constants
from .goal_results import GoalResult
from .origin import origin_of_file
from .run import Run
from .terminal import complain, is_first_process, printable
from .toml_advice import parsed, with_line
from .units import Units
from .values import Table, numbers_from, path_from, table_from

MOST_RUNS = 1000
RECORD = "finished.json"  # in a run's folder, once it has ended

Constants = dict[str, float]


class Outcome(NamedTuple):
    """Of one run. One that failed has no goals."""

    goals: list[GoalResult]
    units: Units
    velocity_dofs: int | None
    converged: bool
    reason: str


def _value_lists(table: Table) -> dict[str, list[float]]:
    names = with_constants(table_from("[constants]", table.get("constants", {})))
    lists = {}
    for name, given in table_from("[sweep]", table["sweep"]).items():
        with_constants({name: 0})  # refuses a bad name
        values = numbers_from(f"sweep.{name}", given, names)
        is_list = isinstance(values, list) and all(type(value) in (int, float) for value in values)
        if not (is_list and values and np.isfinite(values).all()):
            raise ValueError(f"sweep.{name} must list numbers, such as [0.01, 0.02], not {given!r:.60}")
        lists[name] = list(dict.fromkeys(values))
    if not lists:
        raise ValueError("[sweep] needs a constant with its values, such as gap = [0.01, 0.02]")
    if np.prod([float(len(values)) for values in lists.values()]) > MOST_RUNS:
        raise ValueError(f"[sweep] has more than {MOST_RUNS:,} combinations of values")
    return lists


def _words_of(value: object) -> set[str]:
    """Those in all texts of a table, where formulas are."""
    if isinstance(value, (dict, list)):
        return set().union(*map(_words_of, value.values() if isinstance(value, dict) else value))
    return set(re.findall(r"\w+", value)) if isinstance(value, str) else set()


def _title(constants: Constants, equals: str = " = ", comma: str = ", ") -> str:
    return comma.join(f"{name}{equals}{value!r}" for name, value in constants.items())


class Sweep:
    """`options` are those of the command line."""

    def __init__(self, path: Path, table: Table, options: dict[str, Any]) -> None:
        self.table = table
        self.options = {key: value for key, value in options.items() if key not in ("output", "resume")}
        self.resumes = bool(options.get("resume"))
        self.lists = _value_lists(table)
        if not table.keys() & {"goal", "goals"}:
            raise ValueError('[sweep] needs a goal to tabulate, such as goal = ["flux", "outlet"] at the top')
        if "mesh" not in table | options:
            raise ValueError('it names no mesh; add mesh = "FILE" at the top')
        self.mesh = Path(options["mesh"]) if "mesh" in options else path_from("mesh", table["mesh"], path.parent)
        self.script = decoded(self.mesh.read_bytes()) if self.mesh.suffix.lower() == ".geo" else ""
        self.in_script = self.lists.keys() & words_in(self.script)
        if unused := self.lists.keys() - self.in_script - _words_of(table | {"mesh": ""}):
            raise ValueError(f"sweep.{min(unused)} is used by no formula of the case, nor by a .geo script as its mesh")
        self.output = table_from("[output]", table.get("output", {}))
        folder = path_from("output.directory", self.output.get("directory", f"{path.stem}-results"), path.parent)
        self.folder = Path(options.get("output", folder))
        stated = [table | {"sweep": None}, self.options, origin_of_file(self.mesh)]
        self.digest = hashlib.sha256(repr(stated).encode()).hexdigest()

    @contextmanager
    def _drawing(self, constants: Constants, folder: Path) -> Iterator[Path]:
        """The mesh's file for one run. A script gets a copy, which must lie beside any files that it reads."""
        if not self.in_script:
            yield self.mesh
            return
        is_temporary = bool(files_read_by(self.mesh))
        copy = self.mesh.with_name(f".{os.getpid()}-{self.mesh.name}") if is_temporary else folder / self.mesh.name
        text = with_values(self.script, {name: constants[name] for name in sorted(self.in_script)})
        with replacing(copy) as temporary:
            temporary.write_text(text, encoding="utf-8")
        try:
            yield copy
        finally:
            if is_temporary:
                copy.unlink(missing_ok=True)

    def _finished(self, folder: Path) -> Outcome | None:
        """The outcome of an earlier run of just this case."""
        try:
            record = json.loads((folder / RECORD).read_text())
            outcome = Outcome(**record["outcome"])
            goals = [GoalResult(*goal) for goal in outcome.goals]
            return outcome._replace(goals=goals) if record["case"] == self.digest else None
        except (OSError, ValueError, KeyError, TypeError):
            return None

    def _outcome(self, constants: Constants, solve: Callable[..., Run]) -> Outcome:
        folder = self.folder / _title(constants, "=", ",")
        if self.resumes and (outcome := self._finished(folder)):
            print("finished earlier")
            return outcome
        (folder / RECORD).unlink(missing_ok=True)
        history = self.output.get("history")
        resumes = self.resumes and (folder / (history if isinstance(history, str) else "history.csv")).is_file()
        ours = self.table.get("constants", {})
        all_constants = {name: value for name, value in constants.items() if name not in ours} | ours | constants
        try:
            with self._drawing(constants, folder) as mesh:
                options = {"mesh": str(mesh), "output": str(folder), "resume": resumes, "constants": all_constants}
                run = solve(**self.options | options)
        except WriteError:
            raise
        except (ValueError, RuntimeError, MemoryError) as error:
            if resumes and "--resume" in str(error):  # these results are of another case, so leave all as it is
                raise
            reason = f"failed: {str(error) or 'out of memory'}"
            complain(f"{_title(constants)}: ", reason)
            return Outcome([], {}, None, False, reason)
        history = run.last_step()[1]
        outcome = Outcome(run.goals(), run.output.units, history[-1].velocity_dofs, history.converged, history.reason)
        if is_first_process():
            with replacing(folder / RECORD) as temporary:
                temporary.write_text(json.dumps({"case": self.digest, "outcome": outcome._asdict()}, indent=2) + "\n")
        return outcome

    def _save(self, runs: list[tuple[Constants, Outcome]]) -> list[Path]:
        """The table, and the plot if some run has results."""
        good = [(constants, outcome) for constants, outcome in runs if outcome.goals]
        goals, units = good[0][1][:2] if good else ([], {})
        labels = [goal.name + (f" [{units[goal.kind]}]" if goal.kind in units else "") for goal in goals]
        paths = [self.folder / "sweep.csv", self.folder / "sweep.png"]
        with replacing(paths[0]) as temporary, temporary.open("w", newline="", encoding="utf-8") as file:
            writer = csv.writer(file)
            titles = [title for label in labels for title in (label, f"error of {label}")]
            writer.writerow([*self.lists, *titles, "velocity_dofs", "converged", "reason"])
            for constants, outcome in runs:
                numbers: list[object] = [number for goal in outcome.goals for number in (goal.value, goal.error)]
                writer.writerow([*constants.values(), *(numbers or [""] * len(titles)), *outcome[2:]])
        if not good:
            paths.pop().unlink(missing_ok=True)
            return paths
        values = np.array([list(constants.values()) for constants, _ in good], dtype=float)
        results = np.array([[(goal.value, goal.error) for goal in outcome.goals] for _, outcome in good])
        is_converged = np.array([outcome.converged for _, outcome in good])
        save_sweep(list(self.lists), values, labels, results, is_converged, paths[1])
        return paths

    def carry_out(self, solve: Callable[..., Run]) -> None:
        """`solve` makes one run from the command line's options. The table and the plot are replaced after each."""
        combinations = list(itertools.product(*self.lists.values()))
        runs = []
        written = []
        for number, values in enumerate(combinations, 1):
            constants = dict(zip(self.lists, values, strict=True))
            if is_first_process():
                print(f"\nrun {number} of {len(combinations)}: {_title(constants)}", flush=True)
            runs.append((constants, self._outcome(constants, solve)))
            if is_first_process():
                written = self._save(runs)
        if is_first_process():
            print("", *_lines(runs), sep="\n")
            print("wrote", ", ".join(map(printable, written)), flush=True)
        if failures := sum(not outcome.goals for _, outcome in runs):
            raise RuntimeError(f"{failures} of the sweep's {len(runs)} runs failed")


def _lines(runs: list[tuple[Constants, Outcome]]) -> Iterator[str]:
    width = max(len(_title(constants)) for constants, _ in runs)
    for constants, outcome in runs:
        results = "; ".join(f"{goal.name} = {goal.text(outcome.units)}" for goal in outcome.goals)
        remark = "" if outcome.converged else " (not converged)" if results else "failed"
        yield f"{_title(constants):>{width}}: {results}{remark}"


def sweep_in(path: Path, options: dict[str, Any]) -> Sweep | None:
    """None if the case has no [sweep], or cannot be read; reading it as a case then says why."""
    try:
        text = decoded(path.read_bytes())
        table = parsed(text)
    except (OSError, ValueError, RecursionError):
        return None
    try:
        return Sweep(path, table, options) if "sweep" in table else None
    except ValueError as error:
        raise ValueError(f"{path}: {with_line(str(error), text)}") from None
