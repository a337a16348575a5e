"""What friction, a shear law and axisymmetry cost: the solver's steps, Newton's solves, and the time beside 3D."""

import time

from fealpy.mesh import TetrahedronMesh
from known_answers import part

from fealpy_hho_stokes import HHOStokesModel, StokesProblem, generators

ENDS = {lambda p: p[..., 0] < 1e-9: 1, lambda p: p[..., 0] > 1 - 1e-9: 0}


def solver_steps(mesh, degree, permeability):
    pde = StokesProblem(source=["sin(3*y)", "x*z", 1], dirichlet={"*": 0}, pressure=ENDS, permeability=permeability)
    options = {"space_degree": degree, "stabilization": "scaled", "solver": "iterative", "linear_tolerance": 1e-8}
    return HHOStokesModel(options, pde=pde, mesh=mesh).solve().iterations


def newton_solves(axis):
    """In each step of the loop, for a power law with n = 0.3."""
    pde = StokesProblem("shear_rate^-0.7", dirichlet={"*": 0}, pressure=ENDS, axisymmetric=axis)
    model = HHOStokesModel(pde=pde, mesh=generators.triangles(3), space_degree="auto")
    return [step.linear_solves for step in model.run["adaptive"](goal=("flux", "right"), rtol=1e-5)]


def seconds_for_the_drag(drawing, velocity, axis, rtol):
    """From the drawing to the figure."""
    start = time.perf_counter()
    pde = StokesProblem(dirichlet={"body": velocity, "*": 0}, axisymmetric=axis)
    model = HHOStokesModel(pde=pde, mesh=part(drawing)(), space_degree="auto")
    history = model.run["adaptive"](goal=("force", "body", "x"), rtol=rtol)
    if not history.converged:
        raise SystemExit(f"{drawing}: {history.reason}")
    return time.perf_counter() - start


if __name__ == "__main__":
    meshes = {"boxes": (generators.boxes(8), 1), "tetrahedra": (TetrahedronMesh.from_box(nx=4, ny=4, nz=4), 2)}
    for name, (mesh, degree) in meshes.items():
        plain = solver_steps(mesh, degree, None)
        porous = [solver_steps(mesh, degree, 10.0**-power) for power in range(9)]
        print(
            f"{name}: {plain} steps without friction, and {porous} for K = 1 to 1e-8: {max(porous) / plain:.2f} times"
        )
    print(f"linear solves for n = 0.3: {newton_solves(None)} in a channel, and {newton_solves('x')} in a pipe")
    half = seconds_for_the_drag("half_ball_in_vessel", [-1, 0], "x", 1e-6)
    whole = seconds_for_the_drag("ball_in_vessel", [-1, 0, 0], None, 1e-3)
    print(f"a ball in its vessel: {half:.1f} s to 1e-6, and {whole:.1f} s in 3D to 1e-3: {half / whole:.2f} times")
