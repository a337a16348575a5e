"""10,000 paths through the herringbone mixer, which must take at most 20 seconds of one core.

The flow is solved first, to the relative tolerance that is given as an argument, or else to 0.01.
"""

import sys
import time
from pathlib import Path

import numpy as np

from fealpy_hho_stokes import HHOStokesModel
from fealpy_hho_stokes.cli.case import read_case

COUNT = 10_000
MOST_SECONDS = 20


def main(rtol=1e-2):
    case = read_case(Path(__file__).parent / "devices/herringbone.toml")
    model = HHOStokesModel(pde=case.pde, mesh=case.mesh, space_degree="auto")
    model.run["adaptive"](goal=("flux", "outlet"), rtol=rtol)
    solution = model.solution
    start = time.process_time()
    times = solution.residence_times("inlet", COUNT)
    seconds = time.process_time() - start
    exact = solution.mesh.entity_measure("cell").sum() / solution.flux("outlet")
    print(solution)
    print(f"{COUNT:,} paths in {seconds:.1f} s, of which {np.isnan(times).mean():.1%} did not leave")
    print(f"mean time {np.nanmean(times):.0f}, median {np.nanmedian(times):.0f}; volume over flux {exact:.0f}")
    if seconds > MOST_SECONDS:
        sys.exit(f"slower than {MOST_SECONDS} s")


if __name__ == "__main__":
    main(*map(float, sys.argv[1:]))
