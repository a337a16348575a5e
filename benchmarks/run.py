"""Time us against NGSolve and against our own targets. Every run is a fresh process on all cores."""

import argparse
import json
import statistics
import subprocess
import sys
from pathlib import Path

from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator
from targets import OUR_SIZES, TARGETS, curves, name

PHASES = ("geometry", "operators", "load", "condense", "factor", "iterate", "recover")


def measure(job):
    script = Path(__file__).with_name("peer.py" if "method" in job else "ours.py")
    done = subprocess.run([sys.executable, script, json.dumps(job)], capture_output=True, text=True, timeout=900)
    if done.returncode:
        sys.exit(f'{name(job)} failed; NGSolve comes with `pip install ".[bench]"`\n{done.stderr}')
    result = json.loads(done.stdout.splitlines()[-1])
    print(f"{name(job)}: {result['seconds']:.2f} s", file=sys.stderr)
    return result | {"seconds_per_dof": result["seconds"] / result["dofs"]}


def median(runs):
    if isinstance(runs[0], dict):
        return {key: median([run[key] for run in runs]) for key in runs[0]}
    return runs[0] if isinstance(runs[0], str) else statistics.median(runs)


class Runs:
    """Called with a job, it gives the medians so far, and runs the job if it is new."""

    def __init__(self):
        self.jobs, self.results = {}, {}

    def __call__(self, job):
        if name(job) not in self.jobs:
            self.jobs[name(job)], self.results[name(job)] = job, [measure(job)]
        return median(self.results[name(job)])

    def repeat(self):
        for title, job in self.jobs.items():
            self.results[title].append(measure(job))


def print_tables(targets, runs):
    print("| case | figure | measured | target |\n|---|---|---|---|")
    for target in targets:
        value, verdict = target.figure(runs), "none"
        if target.limit is not None:
            verdict = f"≤ {target.limit:g}" if value <= target.limit else f"≤ {target.limit:g} **missed**"
        print(f"| {target.case} | {target.title} | {value:.3g} | {verdict} |")
    print(f"\n| run | unknowns | seconds | peak GiB | error | route, steps | {' | '.join(PHASES)} |\n{'|---' * 13}|")
    for title, job in runs.jobs.items():
        run = runs(job)
        route = ", ".join(str(run[key]) for key in ("route", "steps") if key in run)
        phases = " | ".join(f"{run['phases'][phase]:.2f}" if "phases" in run else "" for phase in PHASES)
        error = f"{run['error']:.1e}" if "error" in run else ""
        print(
            f"| {title} | {run['dofs']:,.0f} | {run['seconds']:.2f} | {run['gib']:.2f} | {error} | {route} | {phases} |"
        )


def plot(runs, path):
    figure = Figure(figsize=(6.4, 4.4), layout="constrained")
    ax = figure.subplots()
    for k in OUR_SIZES:
        ours, peer = curves(k, runs)
        ax.loglog(ours[1], ours[0], "o-", color=f"C{k - 1}", label=f"HHO, k = {k}")
        ax.loglog(peer[1], peer[0], "s--", color=f"C{k - 1}", mfc="white", label=f"NGSolve, degree {k + 1}")
    ax.set(xlabel="seconds", ylabel="error of the gradient and the pressure", title="smooth3d on tetrahedra")
    ax.xaxis.set(major_locator=LogLocator(subs=(1, 2, 5)), major_formatter="{x:g}", minor_formatter="")
    ax.grid(alpha=0.3, which="both")
    ax.legend(fontsize="small")
    figure.savefig(path, dpi=110)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--only", nargs="+", default=[""], metavar="TEXT", help="cases whose name holds one of these")
    parser.add_argument("--plot", type=Path, metavar="PNG", help="draw the error against the time on tetrahedra")
    arguments = parser.parse_args()
    chosen, runs = [target for target in TARGETS if any(text in target.case for text in arguments.only)], Runs()
    for target in chosen:
        target.figure(runs)
    for _ in range(arguments.repeats - 1):
        runs.repeat()
    print_tables(chosen, runs)
    if arguments.plot:
        plot(runs, arguments.plot)


if __name__ == "__main__":
    main()
