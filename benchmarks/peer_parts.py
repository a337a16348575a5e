"""Our time for some parts and devices over NGSolve's, each from the drawing to a value within the tolerance.

NGSolve has no error bar. It raises its order until two values in a row agree, and takes the time of all those runs.
"""

import argparse
import json
import subprocess
import sys
from pathlib import Path

from devices import solved

HERE = Path(__file__).parent
FIRST_ORDER, LAST_ORDER = 3, 10
MOST_SECONDS = 150  # for one run of the peer
PARTS = {"ellipse": 1e-6, "fillet": 1e-3, "tee": 1e-3, "cube": 1e-3}
DEVICES = dict.fromkeys(["serpentine", "needle", "pillars", "herringbone", "manifold"], 1e-3)


def peers(name, rtol):
    """The seconds, and the last value."""
    runs = []
    for order in range(FIRST_ORDER, LAST_ORDER + 1):
        command = [sys.executable, HERE / "peer_drawings.py", name, str(order)]
        printed = subprocess.run(command, capture_output=True, text=True, check=True, timeout=MOST_SECONDS).stdout
        runs.append(json.loads(printed.splitlines()[-1]))
        print(name, order, runs[-1], file=sys.stderr)
        if len(runs) > 1 and abs(runs[-1]["value"] / runs[-2]["value"] - 1) <= rtol:
            return sum(run["seconds"] for run in runs), runs[-1]["value"]
    sys.exit(f"{name}: the peer's values do not agree up to order {LAST_ORDER}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", default=[*PARTS, *DEVICES])
    print("| part | ours | unknowns | seconds | NGSolve's | seconds | ratio |\n" + "|---" * 7 + "|")
    for name in parser.parse_args().names:
        rtol = (PARTS | DEVICES)[name]
        seconds, history = solved(HERE / ("parts" if name in PARTS else "devices") / f"{name}.toml", rtol)
        if not history.converged:
            sys.exit(f"{name}: {history.reason}")
        last = history[-1]
        peer_seconds, peer_value = peers(name, rtol)
        print(
            f"| {name} | {last.goal_value:.8g} ± {last.goal_error:.1e} | {last.velocity_dofs:,} | {seconds:.1f} |",
            f"{peer_value:.8g} | {peer_seconds:.1f} | {seconds / peer_seconds:.2f} |",
            flush=True,
        )
