"""The wake behind Schäfer and Turek's cylinder at a Reynolds number of 20, beside the Stokes flow."""

from pathlib import Path

from common import options, panels, save

from fealpy_hho_stokes import HHOStokesModel, StokesProblem, mesh_drawing
from fealpy_hho_stokes.plotting import plot_speed, plot_streamlines

PUBLISHED = 5.57953523384  # the drag coefficient, for the density 1
FORCE_UNIT = 0.002  # ½ ρ U² D, for the mean inflow U = 0.2 and the diameter D = 0.1
INFLOW = ["1.2*y*(0.41 - y)/0.41^2", 0]

args = options(__doc__, rtol=(1e-5, "the relative tolerance of the drag"))
mesh = mesh_drawing(Path(__file__).parent / "cases" / "wake.geo")
figure, axes = panels(2, 1, 8, 3.6)

for ax, density, title in zip(axes, (0, 1), ("without inertia", "Reynolds number 20"), strict=True):
    pde = StokesProblem(0.001, dirichlet={"inlet": INFLOW, "*": 0}, traction={"outlet": 0}, density=density)
    model = HHOStokesModel(pde=pde, mesh=mesh, space_degree="auto")
    last = model.run["adaptive"](goal=("force", "body", "x"), rtol=args.rtol)[-1]
    drag, error = last.goal_value / FORCE_UNIT, last.goal_error / FORCE_UNIT
    print(f"{title}: the drag over {FORCE_UNIT} is {drag:.7f} ± {error:.1e}")
    plot_speed(model.solution, ax)
    behind = [(0.28, 0.2 + side) for side in (-0.008, 0.008)]
    across = [(0.1, 0.41 * i / 20) for i in range(1, 20)]
    plot_streamlines(model.solution, ax, color="white", start_points=across, density=8)
    if density:
        plot_streamlines(model.solution, ax, color="white", start_points=behind, density=40, maxlength=0.2)
    ax.set(xlim=(0, 0.9), title=title)

print(f"published: {PUBLISHED}")
save(figure, args.output, "wake")
