"""A run's results for the terminal, each with only the digits that mean something."""

from __future__ import annotations

import re
import sys
from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike

from ..base.digits import rounded, with_error
from ..core.arrays import Array, joined_indices, place
from ..goals.report_errors import USUAL_DIGITS, LikelyErrors
from ..history import History
from ..mesh.labels import REST
from ..mesh.ridges import facets_of_curves
from ..mesh.sections import upstream_side
from ..physics.inertia.reynolds import Reynolds
from ..plotting.overview import Captions
from ..problems.data import stated_conditions
from ..quantities.jumps import find_jumps
from ..scheme.flow import Flow
from .goal_results import GoalResult
from .report import Summary, boundary_figures, boundary_rows
from .terminal import printable
from .units import Units, with_unit

MOST_OTHERS = 6  # names that the case does not speak of, and that still have a row each. A box has as many
LARGE_SHARE = 0.5  # of the goal's error bar. A run that fails with more from the shape is told so
# A number within its likely error is printed with a "?". It is a 0 only if it is far below that error, as by a
# symmetry, or if that error is small beside the usual results of its kind.
FAR_BELOW_ERROR = 1e-4
SMALL = 0.02
NAME_WIDTH = 12
STRESS_LINES = {
    "gradient": "tractions and forces are in the gradient stress, viscosity * grad u - p; torques in the true one",
    "symmetric": "tractions, forces and torques are in the true, symmetric stress",
}


def _named(name: str, text: str) -> str:
    return f"{printable(name):>{NAME_WIDTH}}: {text}"


class Report:
    """A number that is a goal is printed as that goal, with its error bar."""

    def __init__(self, flow: Flow, summary: Summary, goals: list[GoalResult], units: Units) -> None:
        self.flow = flow
        self.summary = summary
        self.goals = goals
        self.units = units
        self.errors = LikelyErrors(flow, summary["relative_eta"])

    def _usual(self, kind: str) -> float:
        """About how large the flow's results of a kind are, where nothing cancels."""
        sizes = [figures["size"] for figures in self.summary["boundaries"].values() if figures["size"] > 0] or [0]
        speed = self.errors.speed.max()
        force = self.errors.usual_stress * max(sizes)
        usual = {"velocity": speed, "flux": speed * min(sizes), "pressure": self.errors.usual_stress, "force": force}
        return float(usual.get(kind, force * np.abs(self.flow.geometry.node).max()))

    def _number(self, kind: str, value: float, error: float) -> str:
        for goal in self.goals:
            if goal.is_the_number(kind, value):
                return with_error(np.copysign(goal.value, value), goal.error)
        if FAR_BELOW_ERROR * error < abs(value) <= error and error > SMALL * self._usual(kind):
            return f"{float(f'{value:.2g}'):g}?"
        return rounded(value, error, self.errors.pressure_digits if kind == "pressure" else USUAL_DIGITS)

    def _shown(self, kind: str, values: ArrayLike, error: float) -> str:
        """A number or a vector, with its unit."""
        parts = [self._number(kind, value, error) for value in np.ravel(values)]
        return with_unit(parts[0] if len(parts) == 1 else f"({', '.join(parts)})", kind, self.units)

    def _rows(self) -> Iterator[tuple[str, Array, Summary]]:
        """The name, the faces and the figures of each. A drawing names all its faces, and few of them get a row."""
        rows = boundary_rows(self.flow)
        statement = stated_conditions(self.flow.data.pde)
        if statement is None:
            yield from ((name, faces, self.summary["boundaries"][name]) for name, faces in rows.items())
            return
        rest = statement.rest_faces(self.flow.geometry)
        asked_for = [entry.key for entry in statement.entries] + [goal.where for goal in self.goals]
        others = [name for name in rows if name not in asked_for]
        walls = [name for name in others if np.isin(rows[name], rest).all()]
        left_out = []
        if len(others) > MOST_OTHERS:
            stated = joined_indices(faces for name, faces in rows.items() if name not in (*others, REST))
            left_out = [name for name in others if np.isin(rows[name], stated).all()] + walls
        is_shared = len(left_out) > 0 and len(walls) > 0
        for name, faces in rows.items():
            if name not in left_out and not (is_shared and name == REST):
                yield name, faces, self.summary["boundaries"][name]
        if is_shared:
            count = sum(name != REST and np.isin(faces, rest).all() for name, faces in rows.items())
            figures = self.summary["boundaries"].get(REST)  # it has none if that is the whole boundary
            figures = figures or boundary_figures(self.flow, rest, find_jumps(self.flow.data))
            yield f"{REST} ({count} names)", rest, figures

    def _boundary_cells(self, faces: Array, figures: Summary) -> list[str]:
        geometry = self.flow.geometry
        measure = "length" if geometry.dim == 2 and geometry.radial_axis is None else "area"
        cells = [f"flux out {self._shown('flux', figures['flux'], self.errors.of_flux(faces))}"]
        size = 0 if geometry.is_on_axis[faces].all() else figures["size"]
        cells.append(with_unit(f"{measure} {size:.6g}", "size", self.units))
        if figures["infinite"]:
            return [*cells, "", "force infinite, as the velocity jumps at its edge"]
        if figures["mean_pressure"] is None:
            return [*cells, "", ""]
        errors = self.errors.of_stresses(faces)
        force = self._shown("force", figures["force"], errors.force)
        return [
            *cells,
            f"mean pressure {self._shown('pressure', figures['mean_pressure'], errors.mean_pressure)}",
            f"force {force}, torque {self._shown('torque', figures['torque'], errors.torque)}",
        ]

    def _boundary_lines(self) -> Iterator[str]:
        """In columns."""
        rows = {name: self._boundary_cells(faces, figures) for name, faces, figures in self._rows()}
        widths = [max(map(len, column)) for column in zip(*rows.values(), strict=True)]
        for name, cells in rows.items():
            yield _named(name, "  ".join(map(str.ljust, cells, widths)).rstrip())

    def _section_line(self, name: str, figures: Summary) -> str:
        faces = upstream_side(self.flow.geometry, name)
        flux = self._shown("flux", figures["flux"], self.errors.of_flux(faces))
        pressure = self._shown("pressure", figures["mean_pressure"], self.errors.of_stresses(faces).mean_pressure)
        return _named(name, f"flux across {flux:<10} mean pressure {pressure}")

    def _probe_line(self, probe: Summary) -> str:
        where = with_unit(place(probe["point"]), "length", self.units)
        if probe["pressure"] is None:
            return f"at {where}: outside the fluid"
        errors = self.errors.at(np.array(probe["point"]))
        velocity = self._shown("velocity", probe["velocity"], errors.velocity)
        return (
            f"at {where}: velocity {velocity}, pressure {self._shown('pressure', probe['pressure'], errors.pressure)}"
        )

    def _reynolds_line(self) -> str:
        reynolds = Reynolds(**self.summary["reynolds"])
        if not self.units:
            return str(reynolds)
        speed = with_unit(f"{reynolds.speed_name} {reynolds.speed:.3g}", "velocity", self.units)
        length = with_unit(f"{reynolds.length_name} {reynolds.length:.3g}", "length", self.units)
        if reynolds.has_density:
            return f"Reynolds number {reynolds.number:.3g}, from {speed} and {length}"
        return f"Reynolds number {reynolds.number:.3g} per kg/m³, from {speed} and {length}; inertia is left out"

    def lines(self) -> Iterator[str]:
        """A line for each boundary, section, flow rate, porous medium and probe."""
        summary = self.summary
        boundary_lines = list(self._boundary_lines())
        yield from boundary_lines
        if any(re.search(r"\d\?", line) for line in boundary_lines):
            yield "a number with ? may be far off; make it the goal, or lower the tolerance"
        for name, figures in summary["sections"].items():
            yield self._section_line(name, figures)
        for name, flow_rate in zip(summary["driving_pressures"], self.flow.data.flow_rates, strict=True):
            pressure = self._shown("pressure", flow_rate.pressure, self.errors.of_driving_pressure(flow_rate))
            yield _named(name, f"its inflow takes a pressure of {pressure}")
        media = {name: figures["force"] for name, figures in summary["regions"].items() if "force" in figures}
        if "force_on_medium" in summary and not media:
            media[REST] = summary["force_on_medium"]
        for name, force in media.items():
            yield _named(name, f"force on the porous medium {self._shown('force', force, self.errors.of_total(force))}")
        for probe in summary.get("probes", ()):
            yield self._probe_line(probe)
        yield STRESS_LINES[summary["stress"]]
        yield self._reynolds_line()


def _matrix_lines(goal: GoalResult, history: History, units: Units) -> Iterator[str]:
    """In a resistance matrix, the translations come before the rotations."""
    matrix = history[-1].goal_matrix
    assert matrix is not None
    entries: list[list[str]] = []
    for i, row in enumerate(zip(matrix.value.tolist(), matrix.error.tolist(), strict=True)):
        turns = [(i >= history.dim) + (j >= history.dim) for j in range(len(row[0]))]
        kinds = [(goal.kind, "coupling", "turning")[count] for count in turns]
        entries.append([with_unit(text, kind, units) for text, kind in zip(map(with_error, *row), kinds, strict=True)])
    width = max(len(entry) for row in entries for entry in row)
    yield f"{goal.name}:"
    for texts in entries:
        yield "  ".join(text.rjust(width) for text in texts)


def verdict_lines(history: History, goals: list[GoalResult], units: Units) -> list[str]:
    """How the run ended, and its goals."""
    lines = [history.reason if history.converged else f"not converged: {history.reason}"]
    if history[-1].goal_matrix is not None:
        lines += _matrix_lines(goals[0], history, units)
    else:
        lines += [f"{goal.name} = {goal.text(units)}" for goal in goals]
    return lines


def set_apart(lines: list[str]) -> list[str]:
    """Between two rules, and bold on a terminal."""
    rule = "=" * min(max(map(len, lines)), 100)
    if sys.stdout.isatty():
        lines = [f"\033[1m{line}\033[0m" for line in lines]
    return [rule, *lines, rule]


def captions_of(flow: Flow, history: History, goals: list[GoalResult], units: Units) -> Captions:
    """What someone who sees only the picture must know."""
    doubts = [] if history.converged else ["not converged"]
    is_faceted = len(facets_of_curves(flow.geometry, flow.geometry.outer_faces)) > 0
    if is_faceted:
        doubts.append("flat faces that look like a curve are solved as given")
    if not goals:
        return Captions("", doubts, units)
    goal = goals[0]
    shape_error = history[-1].shape_error or 0
    is_in_the_way = not history.converged and shape_error > LARGE_SHARE * goal.error
    if is_in_the_way or (is_faceted and shape_error > 0):
        doubts.append(f"the true shape may change the goal by {with_unit(f'{shape_error:.2g}', goal.kind, units)}")
    return Captions(f"{goal.name}\n{goal.text(units)}", doubts, units | {"goal": units.get(goal.kind, "")})
