"""Which routes of the linear solver are fastest and fit in memory, decided before anything large is built."""

from __future__ import annotations

import numpy as np

from ..base.memory import memory_limit, refuse_beyond_memory
from ..core.arrays import Array
from ..core.monomials import dimension
from ..mesh.geometry import Geometry
from ..problems.data import Data
from ..solvers.costs import Fill, Size
from ..solvers.elimination import elimination_tree
from ..solvers.patches import UPSETTING_GROWTH
from ..solvers.routes import ONLY_ROUTE, ROUTES, routes_for
from ..space.gaps import inward_growth
from ..space.spaces import HHOStokesSpace


def _scheme_bytes(space: HHOStokesSpace, is_coupled: bool) -> float:
    """The memory of the operators and the condensed matrices. The letters are those of `core.operators`."""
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


def _fills(geometry: Geometry, is_free: Array, is_mixed: Array) -> tuple[Fill, Fill]:
    """Of a factor of the free faces, and of one in which the mixed faces come last."""
    face_cells = geometry.joined_face_cells
    fill = Fill.of(elimination_tree(geometry.cell_center, face_cells[is_free]))
    if not is_mixed.any():
        return fill, fill
    bordered = elimination_tree(geometry.cell_center, face_cells[is_free & ~is_mixed], face_cells[is_mixed, 0])
    return fill, Fill.of(bordered)


def _size(space: HHOStokesSpace, data: Data, may_factor: bool) -> Size:
    """The counts that choose a route. Only a 3D system that may be factored gets its factors' true fill."""
    geometry = space.geometry
    is_free = geometry.face_twin == np.arange(geometry.face_count)
    is_mixed = np.zeros(geometry.face_count, dtype=bool)
    for condition in data.conditions:
        is_free[condition.faces] &= not condition.kind.gives_velocity
        is_mixed[condition.faces] = condition.kind.is_mixed
    fills = (Fill.in_plane(geometry.face_count),) * 2
    upset_part = 0.0
    if space.GD == 3 and may_factor:
        fills = _fills(geometry, is_free, is_mixed)
        upset_part = float(np.mean(inward_growth(geometry, space.p) > UPSETTING_GROWTH))
    face_counts = geometry.cell_faces.sizes
    return Size(
        dim=space.GD,
        cells=geometry.cell_count,
        faces=geometry.face_count,
        face_size=dimension(space.GD - 1, space.p),
        couplings=int(face_counts @ face_counts),
        fill=fills[0],
        bordered_fill=fills[1],
        mixed_faces=int(is_mixed.sum()),
        has_friction=bool(data.permeability),
        upset_part=upset_part,
    )


def routes_that_fit(space: HHOStokesSpace, data: Data, solver: str, ranks: int) -> list[str]:
    """The solver's routes to try in turn, or a ValueError if the first cannot fit in memory."""
    size = _size(space, data, may_factor=solver not in ONLY_ROUTE)
    scheme_bytes = _scheme_bytes(space, data.is_symmetric or bool(data.permeability) or data.density is not None)
    routes = routes_for(solver, size, memory_limit() - scheme_bytes)
    first = ROUTES[routes[0]]
    advice = "lower the degree or coarsen the mesh"
    if first.is_factored:
        advice += ', or use solver="iterative"'
    what = f"a solve with {space.number_of_global_dofs():,} velocity unknowns"
    refuse_beyond_memory((scheme_bytes + first.memory(size)) / ranks, what, advice)
    return routes
