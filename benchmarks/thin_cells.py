"""The effectivity and the solver's steps against the aspect ratio of the cells, for a smooth flow at degree 2."""

import numpy as np
from fealpy.mesh import HexahedronMesh

from fealpy_hho_stokes import HHOStokesModel

COARSE = 3  # cells along each axis


def layered_cube(aspect_ratio):
    """The unit cube, whose cells halve in height toward z = 0 until they are so many times as wide as high."""
    halvings = round(np.log2(aspect_ratio))
    heights = np.concatenate([[0], 0.5 ** np.arange(halvings, 0, -1), np.arange(1, COARSE + 1)]) / COARSE
    mesh = HexahedronMesh.from_box(nx=COARSE, ny=COARSE, nz=len(heights) - 1)
    mesh.node[:, 2] = heights[np.rint(mesh.node[:, 2] * (len(heights) - 1)).astype(int)]
    return mesh


def measure(aspect_ratio, stabilization):
    options = {"space_degree": 2, "stabilization": stabilization, "solver": "iterative", "linear_tolerance": 1e-8}
    model = HHOStokesModel(pde="smooth3d", mesh=layered_cube(aspect_ratio), **options)
    return model.run()[-1].effectivity, model.solution.iterations


if __name__ == "__main__":
    print("| aspect ratio | scaled: effectivity | steps | classic: effectivity | steps |\n" + "|---" * 5 + "|")
    for aspect_ratio in (1, 8, 128, 1024):
        results = [measure(aspect_ratio, name) for name in ("scaled", "classic")]
        print(f"| {aspect_ratio} |", *(f"{effectivity:.2f} | {steps} |" for effectivity, steps in results))
