"""Solve with a stabilisation of your own, and print its table of orders. The estimator follows it."""

import numpy as np
from common import options, panels, save

from fealpy_hho_stokes import HHOStokesModel, generators


class CellSized:
    """s_T(u, v) = weight / h_T Σ_F (δ_F u − δ_T u, δ_F v − δ_T v)_F. The classic one has 1 / h_F in that place."""

    def __init__(self, weight):
        self.weight = weight

    def matrices(self, local):
        on_faces = local.traces[..., : local.cell_size] @ local.cell_difference[:, None]
        difference = local.face_differences - on_faces
        return np.einsum("n,nmfa,nmfb->nab", self.weight / local.cell_diameter, difference, difference)


args = options(
    __doc__,
    weight=(4.0, "of the stabilisation"),
    degree=(2, "the degree k"),
    levels=(4, "meshes"),
    style=("text", "of the table: text, markdown or latex"),
)
figure, (ax,) = panels(1, 1, 5.5, 4.2)
for name, stabilization in (("classic", "classic"), ("own", CellSized(args.weight))):
    mesh = generators.squares(4)
    model = HHOStokesModel(pde="trigonometric", mesh=mesh, space_degree=args.degree, stabilization=stabilization)
    history = model.run["uniform_refine"](maxit=args.levels)
    print(name, history.table(args.style), sep="\n")
    history.plot(ax, label=name, slope=name == "own")
save(figure, args.output, "own_stabilization")
