"""Example 3: adaptive against uniform refinement at the corner of an L, for k = 1 to 4."""

from common import options, panels, save
from published import TABLE_4

from fealpy_hho_stokes import HHOStokesModel, example, read_mesh
from fealpy_hho_stokes.plotting import plot_mesh, plot_slope

args = options(
    __doc__, tol=(0.01, "the tolerance"), levels=(4, "uniform meshes"), mesh=("", "a mesh file to start from")
)
pde = example("lshape")
start = read_mesh(args.mesh) if args.mesh else pde.init_mesh()
figure, axes = panels(2, 4, 3.6, 3.5)

print(
    f"k {'solves':>6} {'paper':>6} {'unknowns':>8} {'paper':>8} {'eta':>10} {'paper':>10} {'eff':>5}",
    " eta N^((k+1)/2) / paper's",
)
for (k, (eta, solves, dofs)), above, below in zip(TABLE_4.items(), axes[:4], axes[4:], strict=True):
    model = HHOStokesModel(pde=pde, mesh=start, space_degree=k)
    adaptive = model.run["adaptive"](tol=args.tol)
    uniform = HHOStokesModel(pde=pde, mesh=start, space_degree=k).run["uniform_refine"](args.levels)
    last = adaptive[-1]
    ratio = last.eta / eta * (last.velocity_dofs / dofs) ** ((k + 1) / 2)
    print(
        f"{k} {len(adaptive):6} {solves:6} {last.velocity_dofs:8} {dofs:8} {last.eta:10.4e} {eta:10.4e}",
        f"{last.effectivity:5.2f} {ratio:8.2f}",
    )

    plot_mesh(model.mesh, above).set_title(f"$k = {k}$: {last.cells:,} cells")
    adaptive.plot(below, label="adaptive")
    uniform.plot(below, label="uniform", slope=False, marker="s")
    plot_slope(below, [step.velocity_dofs for step in uniform], [uniform[-1].eta], 0.272, below=0.7)
    below.set_ylabel(r"$\eta$ (solid), true error (dashed)")
save(figure, args.output, "example3")
