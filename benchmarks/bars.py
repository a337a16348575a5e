"""The error bars over the true errors, at every step of problems with known answers. It fails if a bar is too small.

A small step's bar may come from the next degree. So the table also shows the bar of each step's own degree, which is
all that a large step has. It can show the same for the rules that round the figures without a bar.
"""

import argparse
import json
import sys
import warnings
from collections import defaultdict
from contextlib import contextmanager
from pathlib import Path

import numpy as np
from known_answers import PROBLEMS
from random_problems import random_problem

from fealpy_hho_stokes import HHOStokesModel
from fealpy_hho_stokes.goals import goal_from
from fealpy_hho_stokes.goals.bar.total import PARTS
from fealpy_hho_stokes.goals.report_errors import LikelyErrors
from fealpy_hho_stokes.physics.inertia.newton import NoSteadyFlow
from fealpy_hho_stokes.solvers.krylov import SolverError

ROUND_OFF = 1e-10  # of the value. A smaller error says nothing of a bar


class Recorded:
    """A part of the bar that notes the last size of each of its terms, for each degree."""

    def __init__(self, part, sizes):
        self.part = part
        self.name = part.name
        self.sizes = sizes

    def size(self, evidence):
        sizes = self.sizes[evidence.flow.space.p]
        if hasattr(self.part, "weights"):
            terms = {name: self.part.weights[name] * term for name, term in self.part.terms(evidence).items()}
            sizes |= {f"{self.name}: {name}": float(term.sum()) for name, term in terms.items()}
            return sum(terms.values(), np.zeros(evidence.flow.geometry.cell_count))
        size = self.part.size(evidence)
        sizes[self.name] = float(np.sum(size))
        return size


@contextmanager
def recording():
    """Gives the dict in which the parts note their terms."""
    sizes = defaultdict(dict)
    parts = list(PARTS)
    PARTS[:] = [Recorded(part, sizes) for part in parts]
    try:
        yield sizes
    finally:
        PARTS[:] = parts


def rule_of_thumb(known, model):
    """The error by which the command would round this figure, were it not the goal."""
    flow = model.solution.flow
    errors = LikelyErrors(flow, model.history[-1].relative_eta)
    goal = goal_from(known.goal, flow.geometry.dim)
    kind = known.goal[0]
    if kind == "velocity":
        return errors.at(goal.point).velocity
    faces = goal.faces(flow.geometry)
    if kind == "flux":
        return errors.of_flux(faces)
    if kind == "driving_pressure":
        return errors.of_driving_pressure(flow.data.flow_rates[0])
    return getattr(errors.of_stresses(faces), kind, np.nan)


def steps_of(known, with_rules=False):
    """A record of each step of each of a problem's runs."""
    doubt = max(known.doubt, ROUND_OFF * abs(known.value))
    records = []

    def note(model):
        step = model.history[-1]
        record = {"name": known.name, "degree": step.degree, "unknowns": step.velocity_dofs, "doubt": float(doubt)}
        record |= {"error": float(step.goal_value - known.value), "bar": step.goal_error}
        rule = float(rule_of_thumb(known, model)) if with_rules else np.nan
        records.append(record | {"rule": rule, "terms": sizes[step.degree]})
        sizes.clear()

    for degree in known.degrees:
        mesh = known.mesh()
        model = HHOStokesModel(dict(known.options), pde=known.pde, mesh=mesh, space_degree=degree)
        limits = {"maxit": 8, "max_dofs": 10_000 if mesh.top_dimension() == 2 else 50_000} | dict(known.limits)
        with recording() as sizes, warnings.catch_warnings():
            warnings.filterwarnings("ignore", "stopped ")
            try:
                model.run["adaptive"](goal=known.goal, tol=None, rtol=known.rtol, callback=note, **limits)
            except (SolverError, NoSteadyFlow) as error:  # a refusal is no wrong answer. The steps before it count
                print(f"{known.name} gave up: {error}", file=sys.stderr)
    return records


def ratios(records, sizes):
    """Some sizes over the errors, for the steps whose error is larger than the doubt of their reference."""
    errors = np.array([abs(record["error"]) - record["doubt"] for record in records])
    return np.array(sizes)[errors > 0] / errors[errors > 0]


def bar_ratios(records):
    """Those of the two kinds of bar, by name."""
    return {
        "as reported": ratios(records, [record["bar"] for record in records]),
        "of the step's own degree": ratios(records, [sum(record["terms"].values()) for record in records]),
    }


def print_table(records, rows):
    """`rows` has some ratios for each name."""
    print(len({record["name"] for record in records}), "problems,", len(records), "steps\n")
    print("| bar | steps with an error | too small | least | median | 90th percentile |\n" + "|---" * 6 + "|")
    for name, bars in rows.items():
        figures = (f"{figure:.3g} |" for figure in np.percentile(bars, [0, 50, 90]))
        print(f"| {name} | {len(bars)} | {(bars < 1).sum()} |", *figures)


def print_ablation(records):
    """The bars of the steps' own degrees, with each term taken out in turn."""
    terms = defaultdict(lambda: np.zeros(len(records)))
    for row, record in enumerate(records):
        for name, size in record["terms"].items():
            terms[name][row] = size
    total = sum(terms.values())
    print("\n| without | too small | least | median |\n" + "|---" * 4 + "|")
    for name, sizes in {"nothing": 0, **terms}.items():
        bars = ratios(records, total - sizes)
        print(f"| {name} | {(bars < 1).sum()} | {bars.min():.3g} | {np.median(bars):.3g} |")


def run(problems, store, with_rules=False):
    records = []
    for known in problems:
        own = steps_of(known, with_rules)
        print(known.name, *(f"{ratio:.1f}" for ratio in ratios(own, [step["bar"] for step in own])), file=sys.stderr)
        records += own
        if store:
            with store.open("a") as file:
                file.writelines(json.dumps(record) + "\n" for record in own)
    return records


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, nargs=2, metavar=("FIRST", "STOP"), help="in place of known_answers.py")
    parser.add_argument("--only", default="", metavar="TEXT", help="problems whose name holds this")
    parser.add_argument("--large", action="store_true", help="refine the seeded problems much further")
    parser.add_argument("--store", type=Path, metavar="FILE", help="append each step's record to this file")
    parser.add_argument("--load", type=Path, nargs="+", metavar="FILE", help="take such records, and solve nothing")
    parser.add_argument("--ablate", action="store_true", help="also take out each term of the bar in turn")
    parser.add_argument("--digits", action="store_true", help="also try the rules for the printed digits")
    arguments = parser.parse_args()
    if arguments.load:
        records = [json.loads(line) for path in arguments.load for line in path.read_text().splitlines()]
        records = [record for record in records if arguments.only in record["name"]]
    else:
        problems = PROBLEMS
        if arguments.seeds:
            problems = (random_problem(seed, arguments.large) for seed in range(*arguments.seeds))
        chosen = (known for known in problems if arguments.only in known.name)
        records = run(chosen, arguments.store, arguments.digits)
    bars = bar_ratios(records)
    rules = ratios(records, [record["rule"] for record in records])
    print_table(records, bars | ({"rule of thumb": rules[np.isfinite(rules)]} if arguments.digits else {}))
    if arguments.ablate:
        print_ablation(records)
    if (bars["as reported"] < 1).any():
        sys.exit("some bars are too small")


if __name__ == "__main__":
    main()
