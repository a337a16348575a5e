"""The error bars over the true errors, at every step of the problems in `known_answers.py`.

The same is shown for the rules that choose the printed digits of figures without a bar.
"""

import argparse
import sys
import warnings

import numpy as np
from known_answers import HELD_OUT, TUNED

from fealpy_hho_stokes import HHOStokesModel
from fealpy_hho_stokes.goals import goal_from
from fealpy_hho_stokes.goals.report_errors import LikelyErrors

MAX_DOFS = {2: 40_000, 3: 300_000}
ROUND_OFF = 1e-10  # of the value. A smaller error says nothing of a bar
CLEAR = 5  # a step counts if its bar is so many times the doubt of the reference


def rule_of_thumb(known, model):
    """The error by which the command would round this figure, were it not the goal; or NaN if it prints none."""
    flow = model.solution.flow
    errors = LikelyErrors(flow, model.history[-1].relative_eta)
    goal = goal_from(known.goal, flow.geometry.dim)
    kind = known.goal[0]
    if kind == "velocity":
        return errors.at(goal.point).velocity
    if kind == "flux":
        return errors.of_flux(goal.faces(flow.geometry))
    return getattr(errors.of_stresses(goal.faces(flow.geometry)), kind, np.nan)


def ratios_of_run(known, degree):
    """A row for each step that counts: its bar, and its rule of thumb, over its error."""
    mesh = known.mesh()
    model = HHOStokesModel(pde=known.pde, mesh=mesh, space_degree=degree)
    rules = []
    history = model.run["adaptive"](
        goal=known.goal,
        rtol=known.rtol,
        maxit=8,
        max_dofs=MAX_DOFS[mesh.top_dimension()],
        callback=lambda model: rules.append(rule_of_thumb(known, model)),
    )
    doubt = max(known.doubt, ROUND_OFF * abs(known.value))
    rows = []
    for step, rule in zip(history, rules, strict=True):
        if step.goal_error > CLEAR * doubt:
            error = max(abs(step.goal_value - known.value) - doubt, doubt)
            rows.append((step.goal_error / error, rule / error))
    print(f"{known.name}, degree {degree}:", *(f"{bar:.1f}/{rule:.1f}" for bar, rule in rows), file=sys.stderr)
    return rows


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--half", choices=["tuned", "held-out"])
    parser.add_argument("--only", default="", metavar="TEXT", help="problems whose name holds this")
    arguments = parser.parse_args()
    warnings.filterwarnings("ignore", "stopped ")
    print("| half | problems | steps | least | median | 90th percentile | least rule of thumb |")
    print("|---" * 7 + "|")
    for half, problems in (("tuned", TUNED), ("held-out", HELD_OUT)):
        chosen = [known for known in problems if arguments.only in known.name and arguments.half in (None, half)]
        rows = [row for known in chosen for degree in known.degrees for row in ratios_of_run(known, degree)]
        if rows:
            bars, rules = np.transpose(rows)
            figures = (bars.min(), np.median(bars), np.percentile(bars, 90), np.nanmin(rules))
            print(f"| {half} | {len(chosen)} | {len(rows)} |", *(f"{figure:.3g} |" for figure in figures))


if __name__ == "__main__":
    main()
