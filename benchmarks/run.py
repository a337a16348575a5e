"""Time us against NGSolve and against our own targets. Every run is a fresh process on all cores."""

import argparse
import json
import statistics
import subprocess
import sys
from pathlib import Path
from typing import NamedTuple


class Target(NamedTuple):
    """`quantity` of `job`, over `base_quantity` of `base` if there is one, should be at most `limit`."""

    title: str
    job: dict
    base: dict | None
    limit: float | None
    quantity: str = "seconds"
    base_quantity: str | None = None


def smooth(dim, k, n, **options):
    return {"task": "smooth", "dim": dim, "k": k, "n": n, **options}


def name(job):
    if job["task"] == "lshape":
        return f"L-shape, k = {job['k']}" + (f", {job['method']}" if "method" in job else "")
    extras = [key if value is True else value for key, value in job.items() if key not in ("task", "dim", "k", "n")]
    return ", ".join([f"{job['n']}{'²³'[job['dim'] - 2]}", f"k = {job['k']}", *extras])


def targets():
    for k, n, is_large in ((1, 128, False), (1, 256, True), (3, 64, False), (3, 128, True)):
        job, peer = smooth(2, k, n), smooth(2, k, n, method="taylor-hood")
        yield Target("time / Taylor–Hood", job, peer, 1)
        yield Target("time / HDG", job, smooth(2, k, n, method="hdg"), 0.5)
        if is_large:
            yield Target("memory / Taylor–Hood", job, peer, 1.5, "gib")
        yield Target("time / squares", job | {"mesh": "moved"}, job, 1.2)
        if not is_large:
            yield Target("time per unknown / squares", job | {"mesh": "voronoi"}, job, 1.5, "seconds_per_dof")
            yield Target("time / default load", job | {"robust": True}, job, 2)
    for n in (12, 16):
        yield Target("time / Taylor–Hood", smooth(3, 1, n), smooth(3, 1, n, method="taylor-hood"), 0.5)
    yield Target("time / default load", smooth(3, 1, 12, robust=True), smooth(3, 1, 12), None)
    job = smooth(2, 1, 84, adapt=True)
    yield Target("estimate, mark and refine / solve", job, job, 0.35, "adapt_seconds", "seconds")
    for k in (2, 3):
        yield Target(
            "time / Taylor–Hood", {"task": "lshape", "k": k}, {"task": "lshape", "k": k, "method": "taylor-hood"}, 2
        )
    for dim, small, large in ((2, 81, 256), (3, 15, 32)):
        yield Target(f"time / {small}{'²³'[dim - 2]}", smooth(dim, 1, large), smooth(dim, 1, small), 15)
        yield Target(
            f"added memory / {small}{'²³'[dim - 2]}", smooth(dim, 1, large), smooth(dim, 1, small), 12, "added_gib"
        )
    yield Target("peak GiB", smooth(3, 1, 32), None, 4, "gib")


def measure(job):
    script = Path(__file__).with_name("peer.py" if "method" in job else "ours.py")
    done = subprocess.run([sys.executable, script, json.dumps(job)], capture_output=True, text=True, timeout=900)
    if done.returncode:
        sys.exit(f'{name(job)} failed; NGSolve comes with `pip install ".[bench]"`\n{done.stderr}')
    result = json.loads(done.stdout.splitlines()[-1])
    return result | {"seconds_per_dof": result["seconds"] / result["dofs"]}


def median(runs):
    if isinstance(runs[0], dict):
        return {key: median([run[key] for run in runs]) for key in runs[0]}
    return runs[0] if isinstance(runs[0], str) else statistics.median(runs)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--only", default="", metavar="TEXT", help='cases whose name holds this, such as "128²"')
    arguments = parser.parse_args()
    chosen = [target for target in targets() if arguments.only in name(target.job)]
    jobs = {name(job): job for target in chosen for job in (target.job, target.base) if job}
    runs = {title: [] for title in jobs}
    for repeat in range(arguments.repeats):
        for title, job in jobs.items():
            runs[title].append(measure(job))
            print(f"round {repeat + 1}: {title}: {runs[title][-1]['seconds']:.2f} s", file=sys.stderr)
    results = {title: median(own) for title, own in runs.items()}

    print("| case | ratio | measured | target |\n|---|---|---|---|")
    for target in chosen:
        value = results[name(target.job)][target.quantity]
        if target.base:
            value /= results[name(target.base)][target.base_quantity or target.quantity]
        verdict = "none" if target.limit is None else f"≤ {target.limit:g}" + " **missed**" * (value > target.limit)
        print(f"| {name(target.job)} | {target.title} | {value:.2f} | {verdict} |")
    phases = ("geometry", "operators", "load", "condense", "factor", "iterate", "recover")
    print(f"\n| run | unknowns | seconds | peak GiB | error | route, steps | {' | '.join(phases)} |\n{'|---' * 13}|")
    for title, run in results.items():
        route = ", ".join(str(run[key]) for key in ("route", "steps") if key in run)
        own = " | ".join(f"{run['phases'][phase]:.2f}" if "phases" in run else "" for phase in phases)
        print(
            f"| {title} | {run['dofs']:,.0f} | {run['seconds']:.2f} | {run['gib']:.2f} "
            f"| {run['error']:.1e} | {route} | {own} |"
        )


if __name__ == "__main__":
    main()
