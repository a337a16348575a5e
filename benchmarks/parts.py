"""Run the command on the drawings in `parts/`, with its defaults, and hold each bar against a reference.

Where no reference is known, `--tighter` makes one: it resumes the run at a third of the bar that it reached.
"""

import argparse
import json
import math
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import gmsh

PARTS = Path(__file__).with_name("parts")
EXPORTED = {"sphere": ".step", "torus": ".step", "shells": ".msh"}
MESH_SIZE = 0.7
MOST_SECONDS = 900
REFERENCE = {
    "bearing": -552.8789705,  # from NGSolve
    "oval_pipe": 100 / 3 * math.pi * 0.4**3 / (4 * (1 + 0.4**2)),
    "annulus": 100 * math.pi / 8 * (1 - 0.9**4 + (1 - 0.9**2) ** 2 / math.log(0.9)),
    **dict.fromkeys(("shells", "shells_meshed"), -8 * math.pi / ((1 - 1 / 8) / 100 + 1 / 8 - 1 / 27)),
    "ball_in_tube": 6 * math.pi * 5.9474,  # published
}


def export(script, suffix):
    """Save a script as a user would, as a STEP file or as a mesh of flat cells."""
    gmsh.initialize(readConfigFiles=False)
    for name, value in {"General.Terminal": 0, "Mesh.MeshSizeMax": MESH_SIZE, "Mesh.SaveAll": 1}.items():
        gmsh.option.setNumber(name, value)
    gmsh.open(str(script))
    if suffix == ".msh":
        gmsh.model.mesh.generate(3)
    gmsh.write(str(script.with_suffix(suffix)))
    gmsh.finalize()


def solve(case, *flags):
    """The run's summary."""
    command = [sys.executable, "-m", "fealpy_hho_stokes", "solve", str(case), *flags]
    subprocess.run(command, check=True, stdout=sys.stderr, timeout=MOST_SECONDS)
    return json.loads((case.with_name(f"{case.stem}-results") / "summary.json").read_text())


def row(case, is_tighter):
    """The part's line of the table, and whether it has passed."""
    start = time.perf_counter()
    summary = solve(case)
    seconds = time.perf_counter() - start
    value = summary["goal_value"]
    bar = summary["goal_error"]
    reference = REFERENCE.get(case.stem)
    if reference is None and is_tighter:
        reference = solve(case, "--resume", "--tol", str(bar / 3))["goal_value"]
    error = None if reference is None else abs(value - reference)
    share = "" if error is None else f"{error / bar:.2f}"
    line = f"| {case.stem} | {value:.7g} ± {bar:.1e} | {share} | {summary['velocity_dofs']:,} | {seconds:.0f} |"
    return line, summary["converged"] and (error is None or error <= bar)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", default=sorted(path.stem for path in PARTS.glob("*.toml")))
    parser.add_argument("--tighter", action="store_true")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        folder = shutil.copytree(PARTS, Path(name) / "parts")
        for script, suffix in EXPORTED.items():
            export(folder / f"{script}.geo", suffix)
        rows = {part: row(folder / f"{part}.toml", arguments.tighter) for part in arguments.names}
    print("| part | goal | error over bar | unknowns | seconds |\n|---|---|---|---|---|")
    for line, _ in rows.values():
        print(line)
    if failed := [part for part, (_, has_passed) in rows.items() if not has_passed]:
        sys.exit(f"not converged, or outside the bar: {', '.join(failed)}")


if __name__ == "__main__":
    main()
