"""Estimate a mesh's cells before it is made, and keep it within `max_dofs` and the memory. For the child process."""

from __future__ import annotations

import math

import gmsh
import numpy as np

from ...base.memory import memory_limit, refuse_beyond_memory
from . import model
from .curving import elements, node_table
from .request import Request
from .sizes import choose_sizes, forget_script_sizes, has_script_sizes

# By dimension, and at degree 1.
SIMPLICES_PER_CUBE = {2: 2.3, 3: 4.6}  # that Gmsh puts in a square or a cube whose side is the size
UNKNOWNS_PER_SIMPLEX = {2: 12, 3: 30}
BYTES_PER_SIMPLEX = {2: 1500, 3: 3000}  # at the least, for a mesh and its geometry
TRIAL_FACTORS = (64, 16, 4)  # by which trial meshes are coarser than the script asks


def _cell_count(dim: int) -> int:
    return sum(map(len, gmsh.model.mesh.getElements(dim)[1]))


def _measure(dim: int, regions: list[int], request: Request) -> float:
    """The area or the volume. Gmsh's own kernel cannot tell it, but a coarse mesh can."""
    if {(dim, tag) for tag in regions} <= set(gmsh.model.occ.getEntities(dim)):
        return float(sum(abs(gmsh.model.occ.getMass(dim, tag)) for tag in regions))
    choose_sizes(dim, Request(request.path, None, None, fineness=request.fineness))
    gmsh.model.mesh.generate(dim)
    corners = node_table()[np.vstack([nodes[:, : dim + 1] for tag in regions for _, nodes in elements(dim, tag)])]
    edges = corners[:, 1:] - corners[:, :1]
    model.clear_mesh()
    forget_script_sizes()
    return float(np.sqrt(np.abs(np.linalg.det(edges @ edges.swapaxes(1, 2)))).sum()) / math.factorial(dim)


def _most_cells(dim: int, request: Request) -> float:
    return min((request.max_dofs or np.inf) / UNKNOWNS_PER_SIMPLEX[dim], memory_limit() / BYTES_PER_SIMPLEX[dim])


def _rounded(count: float) -> str:
    return f"{float(f'{count:.2g}'):,.0f}" if count < 1e15 else f"{count:.1e}"


def refuse_small_size(dim: int, regions: list[int], request: Request, as_prisms: bool = False) -> None:
    """If the request's `size` cannot fit. Prisms would fill each cube with about one cell."""
    if request.size is None:
        return
    with np.errstate(over="ignore"):
        per_measure = (1 if as_prisms else SIMPLICES_PER_CUBE[dim]) * np.float64(request.size) ** -dim
    if per_measure * np.sort(np.ptp(model.bounds(), axis=0))[-dim:].prod() <= _most_cells(dim, request):
        return
    cells = per_measure * _measure(dim, regions, request)
    what = f"this mesh size, with about {_rounded(cells)} cells,"
    advice = (
        f"take a size {np.ceil(10 * (cells / _most_cells(dim, request)) ** (1 / dim)) / 10:.3g} times as large, "
        "or none, since the loop refines where that helps"
    )
    unknowns = UNKNOWNS_PER_SIMPLEX[dim] * cells
    if request.max_dofs and unknowns > request.max_dofs:
        raise ValueError(
            f"{what} gives {_rounded(unknowns)} unknowns at degree 1, and max_dofs is {request.max_dofs:,.0f}; {advice}"
        )
    refuse_beyond_memory(BYTES_PER_SIMPLEX[dim] * cells, what, advice)


def _cells_of_script(dim: int, most: float) -> float:
    """About how many cells the script's sizes give: coarser meshes are counted, until the trend is clear."""
    own_factor = gmsh.option.getNumber("Mesh.MeshSizeFactor")
    ratio = TRIAL_FACTORS[-1]
    count = estimate = 0.0
    for factor in TRIAL_FACTORS:
        gmsh.option.setNumber("Mesh.MeshSizeFactor", factor * own_factor)
        try:
            gmsh.model.mesh.generate(dim)
        except Exception:  # such coarse faces may cross
            continue
        else:
            coarser = count
            count = _cell_count(dim)
        finally:
            model.clear_mesh()
        growth = float(np.clip(count / (coarser or np.inf), 1, ratio**dim))
        estimate = count * growth ** math.log(factor, ratio)
        if estimate > most:
            break
    gmsh.option.setNumber("Mesh.MeshSizeFactor", own_factor)
    return estimate


def keep_within_budget(dim: int, regions: list[int], request: Request) -> list[str]:
    """Refuse a `size` too small for prisms. Drop a script's sizes for that `size`, or if too small. Returns remarks."""
    if request.size is not None:
        forget_script_sizes()
        if dim == 3 and request.cells == "auto":
            refuse_small_size(dim, regions, request, as_prisms=True)
    elif has_script_sizes() and (cells := _cells_of_script(dim, _most_cells(dim, request))) > _most_cells(dim, request):
        forget_script_sizes()
        return [
            f"its own mesh sizes would give {_rounded(cells)} cells or more, which max_dofs or the memory does not "
            "allow. It is meshed coarsely instead, and the loop refines where that helps"
        ]
    return []
