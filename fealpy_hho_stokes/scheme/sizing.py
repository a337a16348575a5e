"""Which routes of the linear solver fit in memory, decided before anything large is built."""

from __future__ import annotations

from ..base.memory import memory_limit, refuse_beyond_memory
from ..core.monomials import dimension
from ..problems.data import Data
from ..solvers.routes import ROUTES, Size, routes_for
from ..space.spaces import HHOStokesSpace


def _scheme_bytes(space: HHOStokesSpace, is_coupled: bool) -> float:
    """The memory of the operators and the condensed matrices. The letters are those of `space.operators`."""
    d = space.GD
    c = dimension(d, space.p)
    r = dimension(d, space.p + 1)
    f = dimension(d - 1, space.p)
    g = dimension(d - 1, space.p + 1)
    m = space.geometry.cell_faces.sizes.astype(float)
    operators = r * (2 * r + (d + 1) * c) + m * r * (g + f)
    pressure_parts = (d + 1) * c * c + m * d * c * f
    viscous_parts = c * c + m * c * f + (m * f) ** 2
    if is_coupled:
        viscous_parts = viscous_parts * d**2
    return float(8 * (operators + pressure_parts + viscous_parts).sum())


def routes_that_fit(space: HHOStokesSpace, data: Data, solver: str, ranks: int) -> list[str]:
    """The solver's routes to try in turn, or a ValueError if the first cannot fit in memory."""
    face_counts = space.geometry.cell_faces.sizes
    size = Size(
        dim=space.GD,
        faces=space.geometry.face_count,
        face_size=dimension(space.GD - 1, space.p),
        couplings=int(face_counts @ face_counts),
        has_mixed_faces=any(condition.kind.is_mixed for condition in data.conditions),
        has_friction=bool(data.permeability),
    )
    scheme_bytes = _scheme_bytes(space, data.is_symmetric or bool(data.permeability))
    routes = routes_for(solver, size, memory_limit() - scheme_bytes)
    first = ROUTES[routes[0]]
    advice = "lower the degree or coarsen the mesh"
    if first.is_factored:
        advice += ', or use solver="iterative"'
    what = f"a solve with {space.number_of_global_dofs():,} velocity unknowns"
    refuse_beyond_memory((scheme_bytes + first.memory(size)) / ranks, what, advice)
    return routes
