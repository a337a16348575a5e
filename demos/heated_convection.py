"""Air in a square that is hot on the left and cold on the right: HHO velocities, and a FEALPy Lagrange temperature.

Backward Euler steps, with the wind of the step before, solve Boussinesq's equations

    (∂u/∂t + u·∇u) / Pr − Δu + ∇p = Ra T e_y,    div u = 0,    ∂T/∂t + u·∇T − ΔT = 0.

De Vahl Davis's steady Nusselt numbers are 1.118 at Ra = 1e3, and 2.243 at Ra = 1e4.
"""

import numpy as np
from common import options, panels, save
from fealpy.decorator import barycentric
from fealpy.fem import (
    BilinearForm,
    LinearForm,
    ScalarConvectionIntegrator,
    ScalarDiffusionIntegrator,
    ScalarMassIntegrator,
)
from fealpy.functionspace import LagrangeFESpace
from fealpy.mesh import TriangleMesh
from scipy import sparse
from scipy.sparse.linalg import spsolve

import fealpy_hho_stokes as hho

PRANDTL = 0.71
args = options(
    __doc__,
    rayleigh=(1e4, "Ra"),
    cells=(8, "squares along a side"),
    degree=(2, "the degree k"),
    step=(0.02, "of time"),
    end=(0.8, "time"),
)


def matrix(space, integrator):
    return BilinearForm(space).add_integrator(integrator).assembly().to_scipy()


def solve(system, load, values, is_given):
    """Solve for the `values` that are not given, in place."""
    free = ~is_given
    values[free] = spsolve(system[free][:, free], (load - system @ (values * is_given))[free])


mesh = TriangleMesh.from_box(nx=args.cells, ny=args.cells)
heat_space = LagrangeFESpace(mesh, p=args.degree + 1)
x, y = heat_space.interpolation_points().T
temperature = heat_space.function(0.5 - x)
heat_mass = matrix(heat_space, ScalarMassIntegrator()) / args.step
conduction = matrix(heat_space, ScalarDiffusionIntegrator())

space = hho.HHOStokesSpace(mesh, p=args.degree)
mass = matrix(space, hho.HHOMassIntegrator(1 / (PRANDTL * args.step)))
viscous = matrix(space, hho.HHOViscousIntegrator())
divergence = matrix((space, space.pressure_space), hho.HHODivergenceIntegrator())
flow = np.zeros(sum(divergence.shape))
uh, ph = space.function(flow[: divergence.shape[1]]), space.pressure_space.function(flow[divergence.shape[1] :])
is_given = np.append(space.is_boundary_dof(), np.arange(divergence.shape[0]) == 0)  # one pressure fixes the level


@barycentric
def buoyancy(bcs, index):
    return args.rayleigh * temperature(bcs, index)[..., None] * np.array([0.0, 1.0])


print("  time  Nusselt")
for number in range(1, round(args.end / args.step) + 1):
    momentum = mass + viscous + matrix(space, hho.HHOConvectionIntegrator(uh, coef=1 / PRANDTL))
    force = LinearForm(space).add_integrator(hho.HHOSourceIntegrator(buoyancy)).assembly()
    system = sparse.bmat([[momentum, -divergence.T], [-divergence, None]], format="csr")
    solve(system, np.append(mass @ uh[:] + force, np.zeros(divergence.shape[0])), flow, is_given)

    transport = conduction + matrix(heat_space, ScalarConvectionIntegrator(uh))
    heat_before = heat_mass @ temperature[:]
    solve(heat_mass + transport, heat_before, temperature[:], np.isclose(x, 0) | np.isclose(x, 1))
    nusselt = ((heat_mass + transport) @ temperature[:] - heat_before)[np.isclose(x, 0)].sum()  # the hot wall's flux
    print(f"{number * args.step:6.2f} {nusselt:8.4f}")

figure, axes = panels(1, 2, 4.8, 4)
figure.colorbar(axes[0].tricontourf(x, y, temperature[:], 20, cmap="RdBu_r"))
axes[0].set(title="temperature", aspect="equal")
solution = hho.Solution.from_functions(hho.StokesProblem(1, buoyancy, dirichlet={"*": 0}), uh, ph)
solution.plot(axes[1]).set_title("flow")
save(figure, args.output, "heated_convection")
