"""One solve in the pores of a 100³ image of porosity 0.2, with its time and its peak memory.

`python pore_image.py [SIZE [DEGREE [DIM]]]`. The solid is smoothed noise, with pores about ten voxels wide.
"""

import resource
import sys
import time

import numpy as np
from scipy import ndimage

from fealpy_hho_stokes import HHOStokesModel, StokesProblem, generators

POROSITY = {2: 0.7, 3: 0.2}  # in a plane, pores of less than a half do not connect
SMOOTHING = 2.5  # in voxels


def pores(size, dim):
    noise = ndimage.gaussian_filter(np.random.default_rng(0).normal(size=(size,) * dim), SMOOTHING, mode="wrap")
    return noise < np.quantile(noise, POROSITY[dim])


def main(size=100, degree=1, dim=3):
    start = time.perf_counter()
    mesh = generators.from_image(pores(size, dim), max_dofs=None)
    pde = StokesProblem(dirichlet={"*": 0}, pressure={"left": 1, "right": 0})
    solution = HHOStokesModel(pde=pde, mesh=mesh, space_degree=degree, linear_tolerance=1e-6).solve()
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    unknowns = solution.space.number_of_global_dofs()
    print(f"{size}^{dim} voxels: {mesh.number_of_cells():,} cells, and {unknowns:,} unknowns at degree {degree}")
    print(
        f"{solution.iterations} solver steps, {time.perf_counter() - start:.0f} s, {time.process_time():.0f} s of CPU"
    )
    print(f"peak memory {peak / 2**30:.2f} GiB, or {peak / unknowns:.0f} bytes for each unknown")
    print(f"permeability {solution.flux('right') / size ** (dim - 2):.4g} voxels²")
    print(f"outflow over inflow {-solution.flux('right') / solution.flux('left'):.6f}")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
