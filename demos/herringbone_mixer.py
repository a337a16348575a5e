"""Judge a mixer by where the two halves of its inlet arrive. Grooves in the ceiling fold them into each other."""

from pathlib import Path

import numpy as np
from common import options, panels, save

import fealpy_hho_stokes as hho

args = options(
    __doc__,
    count=(10_000, "the number of particles"),
    rtol=(1e-2, "the relative tolerance of the flux"),
    max_dofs=(200_000, "the most unknowns"),
)
WIDTH, HEIGHT, LENGTH = 0.2, 0.077, 1.3


def at_inlet(x):
    return x[..., 0] < 1e-6


def at_outlet(x):
    return x[..., 0] > LENGTH - 1e-6


mesh = hho.mesh_drawing(Path(__file__).parent / "cases/herringbone.geo")
pde = hho.StokesProblem(dirichlet={"*": 0}, pressure={at_inlet: 1, at_outlet: 0})
model = hho.HHOStokesModel(pde=pde, mesh=mesh, space_degree="auto")
model.run["adaptive"](goal=("flux", at_outlet), rtol=args.rtol, max_dofs=args.max_dofs)
solution = model.solution

# Random points of the inlet, kept in proportion to their speed, stand for equal shares of the flux.
random = np.random.default_rng(0)
trials = random.random((4 * args.count, 3)) * [0, WIDTH, HEIGHT]
speed = solution.velocity(trials)[:, 0]
start = trials[speed > speed.max() * random.random(len(trials))][: args.count]
paths = solution.trace(start)
has_arrived = at_outlet(paths.end)
is_dyed = start[:, 1] > WIDTH / 2


def unmixed(points, is_dyed):
    """The dye's variance between eight strips across the channel: 1 for halves that are apart, and 0 if mixed."""
    strip = np.minimum(8 * points[:, 1] / WIDTH, 7).astype(int)
    share = np.bincount(strip, is_dyed) / np.maximum(np.bincount(strip), 1)
    return share[strip].var() / is_dyed.var()


before = unmixed(start, is_dyed)
after = unmixed(paths.end[has_arrived], is_dyed[has_arrived])
times = paths.time[has_arrived]
print(f"{has_arrived.mean():.1%} of the particles arrive. The dye's variance falls from {before:.2f} to {after:.2f}")
print(f"their mean time is {times.mean():.0f}, and half of them take less than {np.median(times):.0f}")
print(f"the volume over the flux is {mesh.entity_measure('cell').sum() / solution.flux(at_outlet):.0f}")

figure, axes = panels(1, 2, 6, 2.8)
for ax, points, title in zip(axes, (start, paths.end), ("inlet", "outlet"), strict=True):
    colours = np.where(is_dyed, "tab:orange", "tab:blue")
    ax.scatter(*points[has_arrived, 1:].T, s=2, c=colours[has_arrived], linewidths=0)
    ax.set(xlim=(0, WIDTH), ylim=(0, HEIGHT), aspect="equal", xlabel="$y$", ylabel="$z$", title=title)
save(figure, args.output, "herringbone_mixer")
