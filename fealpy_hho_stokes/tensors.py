"""The matrices that the field reports, each with an error bar on every entry."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

from numpy.typing import ArrayLike

from .adaptivity.steps import Matrix
from .mesh.protocol import Mesh
from .model import HHOStokesModel
from .problems.problem import StokesProblem
from .problems.protocol import StokesPDE
from .problems.selection import REST, Key


def _matrix(pde: StokesPDE, mesh: Mesh, goal: tuple, rtol: float, options: dict[str, object]) -> Matrix:
    limits = {name: options.pop(name) for name in ("max_dofs", "maxit") if name in options}
    model = HHOStokesModel({"space_degree": "auto"} | options, pde=pde, mesh=mesh)
    return model.run["adaptive"](goal=goal, rtol=rtol, **limits)[-1].goal_matrix


def permeability_tensor(
    mesh: Mesh, periodic: Sequence[tuple[Key, Key]] | Mapping[Key, Key], rtol: float = 1e-3, **options: object
) -> Matrix:
    """The permeability K of a periodic cell, with ⟨u⟩ = K f / ν for the mean ⟨u⟩ over the whole cell.

    Parameters:
        mesh: the fluid of the cell. All faces that are not periodic are walls.
        periodic: the pairs of periodic sides, as for `StokesProblem`.
        rtol: bounds each diagonal entry's error over its value. The run warns if it ends short of that.
        options: `max_dofs`, `maxit`, and those of `HHOStokesModel`. The degree is "auto" by default.

    Returns:
        A Matrix, with the d × d arrays `value` and `error`.

    >>> from fealpy_hho_stokes.generators import squares
    >>> round(float(12 * permeability_tensor(squares(2), [("left", "right")]).value[0, 0]), 9)
    1.0
    """
    return _matrix(StokesProblem(dirichlet={REST: 0}, periodic=periodic), mesh, ("permeability",), rtol, options)


def resistance_matrix(
    pde: StokesPDE, mesh: Mesh, body: Key, about: ArrayLike = 0, rtol: float = 1e-3, **options: object
) -> Matrix:
    """The forces and the torques that it takes to move and to turn a body at unit rates.

    Parameters:
        pde: gives the viscosity, and each boundary's kind of condition. Its data play no part.
        mesh: the fluid around the body.
        body: the body's boundary.
        about: the point that it turns about, and that torques are taken about. By default, the origin.
        rtol, options: as for `permeability_tensor`.

    Returns:
        A Matrix, with the arrays `value` and `error`: 3 × 3 in 2D, and 6 × 6 in 3D. The translations come first.
    """
    return _matrix(pde, mesh, ("resistance", body, about), rtol, options)
