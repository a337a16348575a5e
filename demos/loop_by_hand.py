"""Solve, estimate, mark and refine by hand, with FEALPy's triangles, marking and bisection."""

from common import options, panels, save
from fealpy.mesh import TriangleMesh
from fealpy.model import PDEModelManager

from fealpy_hho_stokes import HHOStokesModel, StokesResidualEstimator
from fealpy_hho_stokes.plotting import plot_indicators, plot_mesh, plot_pressure

args = options(__doc__, maxit=(30, "solves"), degree=(1, "the degree k"))
pde = PDEModelManager("hho_stokes").get_example(3)  # the L-shape
mesh = TriangleMesh.from_box(pde.domain(), nx=4, ny=4, threshold=lambda p: (p[..., 0] > 0) & (p[..., 1] < 0))
estimator = StokesResidualEstimator()

print(f"{'cells':>6} {'unknowns':>8} {'eta':>10} {'e_u':>10} {'e_p':>10}")
for _ in range(args.maxit):
    solution = HHOStokesModel({"pde": pde, "mesh": mesh, "space_degree": args.degree}).solve()
    estimate, errors = estimator.estimate(solution), solution.errors()
    print(
        f"{mesh.number_of_cells():6} {solution.velocity_dofs:8}",
        f"{estimate.total:10.4e} {errors.velocity:10.4e} {errors.pressure:10.4e}",
    )
    mesh.bisect(TriangleMesh.mark(estimate.eta, theta=0.5), options={"disp": False})

figure, axes = panels(1, 3, 4.4, 3.8)
plot_mesh(solution, axes[0]).set_title("mesh")
plot_indicators(solution, axes[1]).set_title("indicators")
plot_pressure(solution, axes[2]).set_title("pressure")
save(figure, args.output, "loop_by_hand")
