"""Time solver="petsc" on cubes at k = 1, on several numbers of ranks with one thread each."""

import argparse
import json
import os
import statistics
import subprocess
import sys
from pathlib import Path


def verdict(speed_up, memory):
    """The targets for two ranks on 24³ cubes."""
    targets = {"speed-up ≥ 1.5": speed_up >= 1.5, "memory ≤ 0.65": memory <= 0.65}
    return ", ".join(text if is_met else f"{text} **missed**" for text, is_met in targets.items())


def measure(ranks, n):
    """The slowest and the largest rank."""
    job = json.dumps({"task": "smooth", "dim": 3, "k": 1, "n": n, "solver": "petsc"})
    command = ["mpiexec", "-n", str(ranks), sys.executable, Path(__file__).with_name("ours.py"), job]
    done = subprocess.run(command, stdout=subprocess.PIPE, check=True, env=os.environ | {"OMP_NUM_THREADS": "1"})
    results = [json.loads(line) for line in done.stdout.splitlines()]
    return {key: max(result[key] for result in results) for key in ("seconds", "gib", "steps", "dofs")}


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sizes", type=int, nargs="+", default=[8, 16, 24])
    parser.add_argument("--ranks", type=int, nargs="+", default=[1, 2, 4])
    parser.add_argument("--repeats", type=int, default=3)
    arguments = parser.parse_args()
    print("| cells | unknowns | ranks | iterations | seconds | speed-up | GiB per rank | of one rank's | target |")
    print("|---" * 9 + "|")
    for n in arguments.sizes:
        rounds = [[measure(ranks, n) for ranks in arguments.ranks] for _ in range(arguments.repeats)]
        rows = [
            {key: statistics.median(run[key] for run in runs) for key in runs[0]} for runs in zip(*rounds, strict=True)
        ]
        for ranks, row in zip(arguments.ranks, rows, strict=True):
            speed_up, memory = rows[0]["seconds"] / row["seconds"], row["gib"] / rows[0]["gib"]
            has_target = (n, arguments.ranks[0], ranks) == (24, 1, 2)
            print(
                f"| {n}³ | {row['dofs']:,.0f} | {ranks} | {row['steps']:.0f} | {row['seconds']:.2f} | {speed_up:.2f} "
                f"| {row['gib']:.2f} | {memory:.2f} | {verdict(speed_up, memory) if has_target else ''} |"
            )
