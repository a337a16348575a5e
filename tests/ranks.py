"""The jobs that test_parallel.py runs under mpiexec. Rank 0 prints the result as JSON."""

import json
import sys

import numpy as np
from bodies import THROUGH_ARRAY, array_cell, ring
from support import figures, two_pieces

from fealpy_hho_stokes import Circle, HHOStokesModel, StokesProblem, example, generators


def compare(solver):
    """η, errors and forces on a range of problems."""
    flat = StokesProblem.manufactured(["sin(2*y)", "x^4"], "exp(x*y)", 0.1, traction=["right"])
    solid = StokesProblem.manufactured(["sin(2*y)", "z^4", "cos(x)"], "exp(x*y)", 0.1, traction=["top"])
    viscosity = {lambda x: np.abs(x - 0.5).max(axis=-1) < 0.1: 1e4, "*": 1}
    sinking = StokesProblem(viscosity, ["y*z", 0, "-x"], {"bottom": 0}, pressure={"top": "x"}, slip="*")
    pumped = StokesProblem(inflow={"left": 1}, pressure={"right": 0}, slip_length={"top": 0.1}, dirichlet={"*": 0})
    ends = {"pressure": {"left": 1, "right": 0}, "dirichlet": {"*": 0}}
    thinning = StokesProblem("(1 + shear_rate^2)^-0.3", ["y", "x*y"], axisymmetric="x", **ends)
    porous = StokesProblem(1, ["y", "z", 0], permeability=1e-6, **ends)
    runs = {
        "2D mixed": (flat, generators.nonconvex(8), {"space_degree": 2}, 1),
        "2D adaptive": (example("lshape"), None, {}, 4),
        "2D robust": (flat, generators.distorted_dual(5), {"pressure_robust": True}, 2),
        "2D two closed pieces": (example("trigonometric"), two_pieces(), {}, 1),
        "2D two cells": (flat, generators.triangles(1), {}, 3),
        "2D one cell": (example("exponential"), generators.squares(1), {}, 1),
        "3D mixed": (solid, generators.voronoi_box(40), {}, 2),
        "3D closed": (example("smooth3d"), None, {"space_degree": 0}, 1),
        "3D three cells": (solid, generators.boxes((3, 1, 1)), {}, 1),
        "2D curved, periodic": (THROUGH_ARRAY, array_cell(0.3, 20), {"space_degree": 2, "linear_tolerance": 1e-11}, 2),
        "2D slip on a circle": (
            StokesProblem(1, ["y", "x*x"], {"inner": 0}, slip="outer", stress="symmetric"),
            ring(2),
            {"linear_tolerance": 1e-11},
            1,
        ),
        "3D stiff block": (sinking, generators.boxes(3), {}, 1),
        "2D pump, slip length": (pumped, generators.triangles(4), {}, 1),
        "2D free to drift": (
            StokesProblem(1, ["y - 0.5", "x"], slip=["top", "bottom"], traction={"*": 0}),
            generators.squares(4),
            {},
            1,
        ),
        "2D thinning, about x": (thinning, generators.triangles(4), {"space_degree": 2}, 2),
        "2D inertia": (
            StokesProblem(dirichlet={"top": ["x*(1 - x)", 0], "*": 0}, density=150),
            generators.squares(4),
            {"space_degree": 3},
            2,
        ),
        "3D friction": (porous, generators.boxes(3), {}, 1),
    }
    # A goal stops the iteration early, unless a tolerance is given. The second one's bar comes from the next degree.
    goals = {"2D curved, periodic": ("flux", "right"), "2D slip on a circle": ("velocity", (1.2, 0.7), "x")}
    results = {}
    for name, (pde, mesh, options, steps) in runs.items():
        model = HHOStokesModel(options, pde=pde, mesh=mesh, solver=solver)
        step = model.run["adaptive"](tol=None, theta=0.3, maxit=steps, goal=goals.get(name))[-1]
        solution = model.solution
        force = solution.force(lambda x: x[..., 0] < 1e-9)
        point = np.full(solution.space.GD, 1.1 if "circle" in name else 0.2)
        values = [
            step.eta,
            step.oscillation,
            step.effectivity or 0,
            step.goal_error or 0,
            *force,
            *solution.velocity(point),
        ]
        results[name] = [*values, solution.pressure(point).item(), solution.velocity_dofs]
    return results


def iterations(*sizes):
    models = (HHOStokesModel(pde="cavity", mesh=generators.boxes(int(n)), solver="petsc") for n in sizes)
    return [model.solve().iterations for model in models]


def around_pillar():
    """The two fluxes, on prisms around a body that bulges into them."""
    mesh = generators.extrude(
        generators.voronoi(8, holes=[Circle((0.5, 0.5), 0.3)], names=[["bottom", "right", "top", "left"], "body"]), 1
    )
    pde = StokesProblem(inflow={"left": 1}, pressure={"base": 0}, dirichlet={"*": 0})
    solution = HHOStokesModel(pde=pde, mesh=mesh, space_degree=3, solver="petsc", stabilization="scaled").solve()
    return [solution.flux("left"), solution.flux("base")]


def shares():
    solution = HHOStokesModel(pde="smooth3d", mesh=generators.boxes(4), solver="petsc").solve()
    return comm.allgather([cell for batch in solution.flow.operators.batches for cell in batch.cells.tolist()])


def alone():
    """One rank asks what the others do not."""
    solution = HHOStokesModel(pde="smooth3d", solver="petsc").solve()
    return [*figures(solution), *solution.uh([0.3] * 3)] if comm.rank == 0 else None


def fail(how):
    def source(points):
        if how == "source" and comm.rank == 1:
            raise ValueError("no data here")
        return points

    def callback(_):
        if how == "callback" and comm.rank == 1:
            raise KeyError("disk full")

    mesh = generators.squares(4 + comm.rank * (how == "mesh"))
    model = HHOStokesModel(pde=StokesProblem(source=source, dirichlet={"*": 0}), mesh=mesh, solver="petsc")
    if how == "script" and comm.rank == 1:
        raise ZeroDivisionError("before the solve")
    try:
        model.run["uniform_refine"](2, callback=callback)
    except Exception as error:
        return comm.allgather(str(error))
    return None


if __name__ == "__main__":
    from mpi4py.MPI import COMM_WORLD as comm

    result = globals()[sys.argv[1]](*sys.argv[2:])
    if comm.rank == 0:
        print(json.dumps(result))
