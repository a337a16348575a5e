"""Assemble the paper's scheme with FEALPy's forms, solve it with FEALPy's solver, and compare with the model."""

import numpy as np
from common import options, panels, save
from fealpy.fem import BilinearForm, BlockForm, DirichletBC, LinearForm
from fealpy.solver import spsolve

from fealpy_hho_stokes import (
    HHODivergenceIntegrator,
    HHOSourceIntegrator,
    HHOStokesModel,
    HHOStokesSpace,
    HHOViscousIntegrator,
    Solution,
    StokesResidualEstimator,
    example,
    generators,
)
from fealpy_hho_stokes.plotting import plot_indicators, plot_pressure

args = options(__doc__, cells=(100, "Voronoi cells"), degree=(2, "the degree k"))
pde = example("trigonometric")
mesh = generators.voronoi(args.cells)
space = HHOStokesSpace(mesh, p=args.degree)
pressure_space = space.pressure_space

# The paper's (42): ν a(u, v) + b(v, p) = (f, v) and b(u, q) = 0.
a = BilinearForm(space).add_integrator(HHOViscousIntegrator(coef=pde.viscosity()))
b = BilinearForm((pressure_space, space)).add_integrator(HHODivergenceIntegrator(coef=-1))
f = LinearForm(space).add_integrator(HHOSourceIntegrator(pde.source))
matrix = BlockForm([[a, b], [b.T, None]]).assembly()
load = np.append(f.assembly(), pressure_space.function()[:])

# The velocity is given on the whole boundary, so the pressure's level is free. Fix its first unknown too.
boundary_velocity, is_on_boundary = space.boundary_interpolate(pde.velocity)
given = np.append(boundary_velocity[:], pressure_space.function()[:])
is_given = np.append(is_on_boundary, np.arange(pressure_space.number_of_global_dofs()) == 0)
matrix, load = DirichletBC((space, pressure_space), gd=given, threshold=is_given).apply(matrix, load)
velocity, pressure = np.split(spsolve(matrix, load, solver="scipy"), [space.number_of_global_dofs()])

# Then take out the pressure's mean. The basis is orthonormal, so an L² product is a dot product.
one = pressure_space.interpolate(1.0)[:]
pressure -= (one @ pressure) / (one @ one) * one

by_hand = Solution.from_functions(pde, space.function(velocity), pressure_space.function(pressure))
by_model = HHOStokesModel(pde=pde, mesh=mesh, space_degree=args.degree).solve()

print(f"{'':8} {'eta':>12} {'e_u':>12} {'e_p':>12}")
for name, solution in (("by hand", by_hand), ("model", by_model)):
    eta = StokesResidualEstimator().estimate(solution).total
    errors = solution.errors()
    print(f"{name:8} {eta:12.6e} {errors.velocity:12.6e} {errors.pressure:12.6e}")

figure, axes = panels(1, 3, 4.4, 3.8)
by_hand.plot(axes[0]).set_title("flow")
plot_pressure(by_hand, axes[1]).set_title("pressure")
plot_indicators(by_hand, axes[2]).set_title("indicators")
save(figure, args.output, "assemble_by_hand")
