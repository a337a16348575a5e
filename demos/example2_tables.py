"""Example 2: the paper's Tables 2 and 3 beside our values, and its two stabilisations."""

import numpy as np
from common import options, panels, save
from published import TABLE_2, TABLE_3

from fealpy_hho_stokes import HHOStokesModel, example, generators

args = options(__doc__, finest=(64, "the most squares to a side"))
sizes = [n for n in (4, 8, 16, 32, 64) if n <= args.finest]
REMARKS = {(0, 4): "misprint", (2, 4): "misprint", (2, 64): "round-off", (3, 32): "round-off", (3, 64): "round-off"}
REMARKS |= {(1e-1, 32): "round-off", (1e-1, 64): "round-off"}  # see docs/validation.md


def columns(k, n, viscosity=1, stabilization="classic"):
    """The tables' eta, e_u and e_p. Their eta holds the oscillation, with a cell's area in place of its diameter."""
    pde, mesh = example("trigonometric", viscosity), generators.squares(n)
    (step,) = HHOStokesModel(pde=pde, mesh=mesh, space_degree=k, stabilization=stabilization).run()
    return np.hypot(step.eta, step.oscillation / (np.sqrt(2) * n)), step.errors.velocity, step.errors.projected_pressure


def table(title, first, published, ours):
    print(
        f"\n{title}\n{first:>6} {'n':>3}",
        *(f"{name:>10} {'paper':>10}" for name in ("eta", "e_u", "e_p")),
        "    eff  differs",
    )
    for key, row in ours.items():
        pairs = (f"{a:10.4e} {b:10.4e}" for a, b in zip(row, published[key], strict=True))
        difference = np.abs(np.divide(row, published[key]) - 1).max()
        print(
            f"{key[0]:6g} {key[1]:3}",
            *pairs,
            f"{np.hypot(*row[1:]) / row[0]:7.4f} {difference:8.1e}",
            REMARKS.get(key, ""),
        )


classic = {(k, n): columns(k, n) for k, n in TABLE_2 if n in sizes}
table("Table 2: nu = 1", "k", TABLE_2, classic)
viscous = {(nu, n): columns(3, n, nu) for nu, n in TABLE_3 if n in sizes}
table("Table 3: k = 3", "nu", TABLE_3, viscous)
split = {(k, n): columns(k, n, stabilization="split") for k, n in classic}
print(
    "\nThe split stabilisation, which the paper prints\n"
    f"{'k':>6} {'n':>3} {'eta':>10} {'e_u':>10} {'e_p':>10}  e_u / classic"
)
for (k, n), row in split.items():
    print(f"{k:6} {n:3}", *(f"{value:10.4e}" for value in row), f"{row[1] / classic[k, n][1]:8.2f}")

figure, (left, right) = panels(1, 2, 5, 4)
for k in range(4):
    left.loglog(sizes, [classic[k, n][1] for n in sizes], f"C{k}-", label=f"$k = {k}$")
    left.loglog(sizes, [split[k, n][1] for n in sizes], f"C{k}:")
    left.loglog(sizes, [TABLE_2[k, n][1] for n in sizes], f"C{k}o", fillstyle="none")
for i, nu in enumerate(dict.fromkeys(nu for nu, _ in TABLE_3)):
    right.loglog(sizes, [viscous[nu, n][1] for n in sizes], f"C{i}-", label=rf"$\nu = 10^{{{np.log10(nu):.0f}}}$")
    right.loglog(sizes, [TABLE_3[nu, n][1] for n in sizes], f"C{i}o", fillstyle="none")
for ax, title in ((left, "Table 2: classic (lines), split (dots), paper (circles)"), (right, "Table 3: $k = 3$")):
    ax.set(xlabel="squares to a side", ylabel="$e_u$")
    ax.set_title(title, fontsize="medium")
    ax.set_xticks(sizes, map(str, sizes))
    ax.minorticks_off()
    ax.legend(frameon=False, loc="lower left")
save(figure, args.output, "example2")
