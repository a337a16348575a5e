"""A multifrontal Cholesky factor of the faces' scalar Laplacian, which serves all components in one pass.

Mixed faces tell the components apart. So they are eliminated last, as one dense matrix on their free directions.
"""

from __future__ import annotations

import numpy as np
from scipy.linalg import lapack

from ..core.arrays import Array, joined_indices, unknowns_of
from .elimination import elimination_tree
from .fronts import Element, Factor
from .krylov import Operator, SolverError
from .lu import places_of_cells
from .system import SaddleSystem


def _inverse_root(matrix: Array) -> Array:
    """L⁻¹, for the matrix L Lᵀ."""
    lower, failed = lapack.dpotrf(matrix, lower=True)
    if failed:
        raise SolverError("the face matrix is not positive definite in double precision")
    return np.asarray(lapack.dtrtri(lower, lower=True, overwrite_c=True)[0])


def _eliminate(matrix: Array, pivots: int) -> tuple[Array, Array]:
    """[L⁻¹; −W L⁻¹] and R − W Wᵀ, for the front [[L Lᵀ, L Wᵀ], [W Lᵀ, R]].

    A root has half the digits of its matrix, so single precision can keep the panel. That halves each solve's time.
    """
    inverse_root = _inverse_root(matrix[:pivots, :pivots])
    below = matrix[pivots:, :pivots] @ inverse_root.T  # W
    panel = np.concatenate([inverse_root, below @ -inverse_root], dtype=np.float32)
    complement = below @ below.T
    np.subtract(matrix[pivots:, pivots:], complement, out=complement)
    return panel, complement


def _mixed_solver(matrix: Array, free_directions: Array) -> Operator:
    """For arrays (n f, d j): Z (Zᵀ M Z)⁻¹ Zᵀ, where Z spans the free directions of n mixed faces."""
    count, dim, _ = free_directions.shape
    lengths, axes = np.linalg.eigh(free_directions)
    face, axis = np.nonzero(lengths > 0.5)
    size = len(matrix) // count
    rows = unknowns_of(face[None], size)[0]
    direction = np.repeat(axes[face, :, axis], size, axis=0)
    inverse_root = _inverse_root(matrix[np.ix_(rows, rows)] * (direction @ direction.T))

    def solve(rhs: Array) -> Array:
        by_component = rhs.reshape(len(rhs), dim, -1)
        amounts = inverse_root.T @ (inverse_root @ np.einsum("ai,aij->aj", direction, by_component[rows]))
        solution = np.zeros(by_component.shape)
        np.add.at(solution, rows, direction[..., None] * amounts[:, None])
        return solution.reshape(rhs.shape)

    return solve


def laplacian_solver(system: SaddleSystem) -> Operator:
    """The inverse of the Laplacian, to single precision, for arrays (faces, f, d, ...)."""
    size = system.face_size
    is_plain = system.is_free.copy()
    is_plain[system.mixed_faces] = False
    tree = elimination_tree(system.cell_center, system.face_cells[is_plain], system.face_cells[system.mixed_faces, 0])
    node_of_face = np.where(system.is_free, len(tree.parent), -1)
    node_of_face[is_plain] = tree.node_of_face
    nodes = np.repeat(node_of_face, size)

    diagonal = system.viscous_diagonal().ravel()
    weight = np.where(diagonal > 0, diagonal, 1) ** -0.5  # single precision has a narrow range
    places = places_of_cells(system.blocks, len(system.cell_center)).tolist()
    laplacians = [block.laplacian(system.dim) for block in system.blocks]
    unknowns = [unknowns_of(block.faces, size) for block in system.blocks]

    def element(cell: int) -> Element:
        i, row = places[cell]
        free = np.flatnonzero(nodes[unknowns[i][row]] >= 0)
        own = unknowns[i][row, free]
        return Element(own, laplacians[i][row].take(free, axis=0).take(free, axis=1) * weight[own] * weight[own, None])

    factor = Factor(tree, size, nodes, joined_indices(block.cells for block in system.blocks), element, _eliminate)
    order = factor.order
    scale = weight[order, None]
    mixed = slice(len(order) - len(factor.rest), len(order))
    solve_mixed = None
    if len(system.mixed_faces):
        solve_mixed = _mixed_solver(factor.rest, system.free_directions[np.argsort(system.mixed_faces)])
    steps = factor.steps

    def solve(rhs: Array) -> Array:
        """Up the tree with the panels, and down again with their transposes."""
        columns = rhs.reshape(len(nodes), -1)
        values = (columns[order] * scale).astype(np.float32)
        for (pivots, own), panel in steps:
            passed_on = panel @ values[pivots]
            values[pivots] = 0
            values[own] = passed_on + values.take(own, axis=0)
        if solve_mixed:
            values[mixed] = solve_mixed(values[mixed])
        for (pivots, own), panel in reversed(steps):
            values[pivots] = panel.T @ values.take(own, axis=0)
        solution = np.zeros(columns.shape)
        solution[order] = values * scale
        return solution.reshape(rhs.shape)

    return solve
