"""The table of a convergence study: each error with its order, as text, Markdown, LaTeX or HTML."""

from __future__ import annotations

import html
import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

from .steps import Step

SUBSCRIPTS = {"divergence": "d", "stabilization": "s", "jump": "J", "viscosity": "nu"}  # the paper's, for η's terms
BLANK = "-"


class Column(NamedTuple):
    title: str
    latex: str
    entries: list[str]


def _counts(title: str, latex: str, values: Sequence[int | None]) -> Column:
    return Column(title, latex, [BLANK if value is None else str(value) for value in values])


def _numbers(title: str, latex: str, values: Sequence[float | None], style: str = ".3e") -> Column:
    return Column(title, latex, [BLANK if value is None else format(value, style) for value in values])


def _orders(values: Sequence[float | None], sizes: Sequence[float | None]) -> list[float | None]:
    """log(e₁/e₂) / log(h₁/h₂) from each step to the next, where that has a meaning."""
    orders: list[float | None] = [None] * len(values)
    for i in range(1, len(values)):
        before, after, coarse, fine = values[i - 1], values[i], sizes[i - 1], sizes[i]
        if before and after and coarse and fine and not math.isclose(coarse, fine):
            orders[i] = math.log(before / after) / math.log(coarse / fine)
    return orders


def _figures(steps: Sequence[Step]) -> dict[tuple[str, str], list[float | None]]:
    """The errors, η and its terms in each step, by their titles in plain text and in LaTeX."""
    figures: dict[tuple[str, str], list[float | None]] = {
        ("e_u", "$e_u$"): [step.errors.velocity if step.errors else None for step in steps],
        ("e_p", "$e_p$"): [step.errors.pressure if step.errors else None for step in steps],
        ("eta", r"$\eta$"): [step.eta for step in steps],
    }
    for name in dict.fromkeys(name for step in steps for name in step.terms):
        subscript = SUBSCRIPTS.get(name, name)
        latex = r"\nu" if subscript == "nu" else r"\mathrm{" + subscript.replace("_", r"\_") + "}"
        figures[f"eta_{subscript}", rf"$\eta_{{{latex}}}$"] = [step.terms.get(name) for step in steps]
    figures["osc", "osc"] = [step.oscillation for step in steps]
    return figures


def columns_of(steps: Sequence[Step], sizes: Sequence[float | None]) -> list[Column]:
    """Those that have something to say. Orders are taken against the `sizes`, and what is round-off shows as 0."""
    columns = [
        _counts("cells", "cells", [step.cells for step in steps]),
        _counts("unknowns", "unknowns", [step.velocity_dofs for step in steps]),
    ]
    if len({step.degree for step in steps}) > 1:
        columns.append(_counts("k", "$k$", [step.degree for step in steps]))
    columns.append(_numbers("h", "$h$", [step.h for step in steps]))
    for (title, latex), raw in _figures(steps).items():
        values = [0.0 if value and value <= step.round_off else value for value, step in zip(raw, steps, strict=True)]
        if any(values) or title == "eta":
            columns += [_numbers(title, latex, values), _numbers("order", "order", _orders(values, sizes), ".2f")]
    effectivities = [step.effectivity if step.eta > step.round_off else None for step in steps]
    if any(effectivities):
        columns.append(_numbers("eff", "eff", effectivities, ".3f"))
    if any(step.goal_value is not None for step in steps):
        columns.append(_numbers("goal", "goal", [step.goal_value for step in steps], ".10g"))
        columns.append(_numbers("goal error", "goal error", [step.goal_error for step in steps], ".1e"))
    return columns


def _aligned(columns: list[list[str]], separator: str) -> list[str]:
    """The rows, from each column's entries."""
    padded = [[entry.rjust(max(map(len, column))) for entry in column] for column in columns]
    return [separator.join(row) for row in zip(*padded, strict=True)]


def _text(columns: list[Column]) -> str:
    return "\n".join(_aligned([[column.title, *column.entries] for column in columns], "  "))


def _markdown(columns: list[Column]) -> str:
    rows = _aligned([[column.title, "---:", *column.entries] for column in columns], " | ")
    return "\n".join(f"| {row} |" for row in rows)


def _latex(columns: list[Column]) -> str:
    """A tabular that needs no package."""
    header, *rows = (row + r" \\" for row in _aligned([[column.latex, *column.entries] for column in columns], " & "))
    opening = r"\begin{tabular}{" + "r" * len(columns) + "}"
    return "\n".join([opening, r"\hline", header, r"\hline", *rows, r"\hline", r"\end{tabular}"])


def _html(columns: list[Column]) -> str:
    cells = [
        [f"<th>{html.escape(column.title)}</th>", *(f"<td>{entry}</td>" for entry in column.entries)]
        for column in columns
    ]
    return "\n".join(["<table>", *(f"<tr>{''.join(row)}</tr>" for row in zip(*cells, strict=True)), "</table>"])


STYLES: dict[str, Callable[[list[Column]], str]] = {
    "text": _text,
    "markdown": _markdown,
    "latex": _latex,
    "html": _html,
}
