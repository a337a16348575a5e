"""With inertia: Schäfer and Turek's cylinders, a serpentine, and a 3D solve's time over the Stokes solve's."""

import argparse
import resource
import time
from pathlib import Path

from fealpy_hho_stokes import HHOStokesModel, StokesProblem, generators, mesh_drawing

HERE = Path(__file__).parent


def adapt(pde, drawing, goal, rtol, published=None):
    """From the drawing to the result, with a line for each step."""
    start = time.process_time()
    model = HHOStokesModel(pde=pde, mesh=mesh_drawing(drawing), space_degree="auto")

    def report(model):
        step = model.history[-1]
        line = f"k = {step.degree}, {step.velocity_dofs:,} unknowns, {step.linear_solves} solves"
        line += f" by {model.solution.route}: {step.goal_value:.9g}, bar {step.goal_error / abs(step.goal_value):.1e}"
        if published:
            line += f", error {abs(step.goal_value / published - 1):.1e}"
        print(f"{line}, after {time.process_time() - start:.1f} s of CPU time", flush=True)

    history = model.run["adaptive"](goal=goal, rtol=rtol, callback=report)
    print(f"{history.reason}, in {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20:.1f} GiB")


def around_cylinder(inflow):
    return StokesProblem(0.001, dirichlet={"inlet": inflow, "*": 0}, traction={"outlet": 0}, density=1)


def cylinder():
    pde = around_cylinder(["1.2*y*(0.41 - y)/0.41^2", 0])
    adapt(pde, HERE.parent / "demos/cases/wake.geo", ("force", "body", "x"), 1e-6, 5.57953523384 / 500)


def cylinder3d():
    pde = around_cylinder(["16*0.45*y*z*(0.41 - y)*(0.41 - z)/0.41^4", 0, 0])
    adapt(pde, HERE / "parts/duct_cylinder.geo", ("force", "body", "x"), 1e-3, 6.18533 * 0.00082)


def serpentine():
    """The mean speed is 1 and the hydraulic diameter 2/15, so the Reynolds number is 50."""

    def inlet(points):
        return (abs(points[..., 0]) < 1e-6) & (points[..., 1] < 0.1)

    def outlet(points):
        return (abs(points[..., 0]) < 1e-6) & (points[..., 1] > 2.9)

    pde = StokesProblem(dirichlet={"*": 0}, inflow={inlet: 0.02}, pressure={outlet: 0}, density=375)
    adapt(pde, HERE / "devices/serpentine.geo", ("driving_pressure", inlet), 1e-2)


def cavity():
    """The lid's speed and the side are 1, so the density is the Reynolds number."""
    for solver in ("auto", "iterative"):
        seconds = []
        for density in (0, 20, 100):
            pde = StokesProblem(dirichlet={"top": [1, 0, 0], "*": 0}, density=density)
            model = HHOStokesModel(pde=pde, mesh=generators.boxes(12), solver=solver, stabilization="scaled")
            start = time.process_time()
            solution = model.solve()
            seconds.append(time.process_time() - start)
            line = f"{solver}, Re = {density}: {solution.velocity_dofs:,} unknowns, {solution.linear_solves} solves"
            print(f"{line} by {solution.route}, {seconds[-1]:.1f} s, {seconds[-1] / seconds[0]:.1f} times", flush=True)


if __name__ == "__main__":
    jobs = {job.__name__: job for job in (cylinder, cylinder3d, serpentine, cavity)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("job", choices=jobs)
    jobs[parser.parse_args().job]()
