"""Solve the devices in `devices/` from their case files, and hold the bar of every step against a reference.

`--turned` first turns each one to an odd angle, and exports it as STEP. `--set leg=50` changes a script's constant.
"""

import argparse
import re
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from scipy.spatial.transform import Rotation

from fealpy_hho_stokes import HHOStokesModel
from fealpy_hho_stokes.cli.case import read_case

DEVICES = Path(__file__).with_name("devices")
EXPORT = "import gmsh, sys; gmsh.initialize(); gmsh.open(sys.argv[1]); gmsh.write(sys.argv[2])"
TURN = np.array([0.4, -0.7, 0.9])  # an axis, whose length is the angle
# The flux, and how far it may be off. docs/validation.md says where each comes from.
REFERENCE = {
    "serpentine": (3.3013e-7, 2e-11),
    "pillars": (3.2595e-6, 3e-10),
    "herringbone": (4.6820e-6, 7e-10),
    "manifold": (2.4010e-3, 3e-7),
    "needle": (2.499926e-5, 1e-11),
    "valve": (1.249925e-5, 1e-11),
    "rounded": (11.43335501, 1e-8),
    "tubing": (3.1866e-5, 2e-9),
}


def solved(path, rtol=None):
    """The seconds from a case file to its last step, and the history."""
    start = time.perf_counter()
    case = read_case(path)
    model = HHOStokesModel(pde=case.pde, mesh=case.mesh, space_degree="auto")
    rtol = rtol or case.settings.get("relative_tolerance", 1e-3)
    history = model.run["adaptive"](goal=case.settings["goal"], rtol=rtol)
    return time.perf_counter() - start, history


def turned(script, case):
    """The text of the case for a turned STEP file, which is written beside the script."""
    turning = "Rotate{{{{{}, {}, {}}}, {{0, 0, 0}}, {}}}{{ Volume{{:}}; }}\n".format(*TURN, np.linalg.norm(TURN))
    script.write_text(script.read_text() + turning)
    subprocess.run([sys.executable, "-c", EXPORT, script, script.with_suffix(".step")], check=True, capture_output=True)
    old_axes = Rotation.from_rotvec(TURN).as_matrix().T.tolist()
    before = {name: "({}*x + {}*y + {}*z)".format(*axis) for name, axis in zip("xyz", old_axes, strict=True)}
    return re.sub(r"\b[xyz]\b", lambda found: before[found[0]], case).replace(".geo", ".step")


def prepared(name, folder, constants, is_turned):
    """The path of a device's case in a folder. Only a case that finds its boundaries by formulas is turned."""
    script = (DEVICES / f"{name}.geo").read_text()
    for constant, value in constants.items():
        script = re.sub(rf"\b{constant} = [^;]*;", f"{constant} = {value};", script, count=1)
    (folder / f"{name}.geo").write_text(script)
    case = (DEVICES / f"{name}.toml").read_text()
    if is_turned and "where" in case:
        case = turned(folder / f"{name}.geo", case)
    (folder / f"{name}.toml").write_text(case)
    return folder / f"{name}.toml"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", default=sorted(path.stem for path in DEVICES.glob("*.toml")))
    parser.add_argument("--turned", action="store_true")
    parser.add_argument("--set", action="append", default=[], metavar="NAME=VALUE")
    parser.add_argument("--rtol", type=float, help="in place of the cases' own")
    arguments = parser.parse_args()
    constants = dict(setting.split("=") for setting in arguments.set)
    failed = []
    print("| device | goal | worst error over bar | degree | unknowns | steps | seconds |\n" + "|---" * 7 + "|")
    for name in arguments.names:
        with tempfile.TemporaryDirectory() as folder:
            seconds, history = solved(prepared(name, Path(folder), constants, arguments.turned), arguments.rtol)
        print(history, file=sys.stderr)
        worst = None
        if name in REFERENCE and not constants:
            value, doubt = REFERENCE[name]
            worst = max(max(abs(step.goal_value - value) - doubt, 0) / step.goal_error for step in history)
        if not history.converged or (worst or 0) > 1:
            failed.append(name)
        last = history[-1]
        print(
            f"| {name} | {last.goal_value:.6g} ± {last.goal_error:.1e} | {'' if worst is None else f'{worst:.2f}'} |",
            f"{last.degree} | {last.velocity_dofs:,} | {len(history)} | {seconds:.1f} |",
            flush=True,
        )
    if failed:
        sys.exit(f"not converged, or outside the bar: {', '.join(failed)}")


if __name__ == "__main__":
    main()
