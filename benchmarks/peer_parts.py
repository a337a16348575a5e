"""Our time for the parts in `parts/` over a peer's, each from the drawing to a figure within the tolerance.

The peer has no error bar. It raises its order until two values in a row agree, and takes the time of all those runs.
It is a script that takes PART ORDER SIZE LAYERS, and prints JSON with `seconds` and `value`.
"""

import argparse
import json
import subprocess
import sys
import time
from typing import NamedTuple

from known_answers import PROBLEMS

from fealpy_hho_stokes import HHOStokesModel

FIRST_ORDER, LAST_ORDER = 3, 10
MOST_SECONDS = 150  # for one run of the peer


class Job(NamedTuple):
    rtol: float
    size: float  # of the peer's cells
    layers: int  # the peer's, at sharp edges


JOBS = {"ellipse": Job(1e-6, 1, 0), "fillet": Job(1e-3, 0.5, 0), "tee": Job(1e-3, 0.5, 0), "cube": Job(1e-3, 2, 3)}


def ours(name, job):
    """The seconds, and the last step."""
    (known,) = (known for known in PROBLEMS if known.name == name)
    start = time.perf_counter()
    model = HHOStokesModel(pde=known.pde, mesh=known.mesh(), space_degree="auto")
    history = model.run["adaptive"](goal=known.goal, rtol=job.rtol)
    if not history.converged:
        sys.exit(f"{name}: {history.reason}")
    return time.perf_counter() - start, history[-1]


def peers(script, name, job):
    """The seconds, and the last value."""
    runs = []
    for order in range(FIRST_ORDER, LAST_ORDER + 1):
        command = [sys.executable, script, name, *map(str, (order, job.size, job.layers))]
        printed = subprocess.run(command, capture_output=True, text=True, check=True, timeout=MOST_SECONDS).stdout
        runs.append(json.loads(printed.splitlines()[-1]))
        print(name, order, runs[-1], file=sys.stderr)
        if len(runs) > 1 and abs(runs[-1]["value"] / runs[-2]["value"] - 1) <= job.rtol:
            return sum(run["seconds"] for run in runs), runs[-1]["value"]
    sys.exit(f"{name}: the peer's values do not agree up to order {LAST_ORDER}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("script", help="the peer's")
    parser.add_argument("names", nargs="*", default=list(JOBS))
    arguments = parser.parse_args()
    print("| part | ours | unknowns | seconds | the peer's | seconds | ratio |\n" + "|---" * 7 + "|")
    for name in arguments.names:
        seconds, last = ours(name, JOBS[name])
        peer_seconds, peer_value = peers(arguments.script, name, JOBS[name])
        print(
            f"| {name} | {last.goal_value:.8g} ± {last.goal_error:.1e} | {last.velocity_dofs:,} | {seconds:.1f} |",
            f"{peer_value:.8g} | {peer_seconds:.1f} | {seconds / peer_seconds:.2f} |",
        )
