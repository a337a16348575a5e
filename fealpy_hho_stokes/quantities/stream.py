"""The stream function of a plane flow, from the fluxes that the scheme conserves."""

from __future__ import annotations

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import breadth_first_order

from ..base.arrays import Array, components, dot
from ..scheme.flow import Flow
from ..space.basis import Polynomials
from ..space.monomials import degrees, dimension, products

LARGEST_LEAK = 1e-4  # of the function's range


def _at_nodes(flow: Flow) -> Array:
    """Sum the faces' fluxes along a tree, from the lowest of each piece's leftmost nodes."""
    geometry = flow.geometry
    count = len(flow.geometry.node)
    start, end = geometry.skeleton.faces.values.reshape(-1, 2).T
    rise = dot(flow.face_velocity[:, 0], geometry.face_normal) * np.sqrt(geometry.face_measure)
    piece = components(start, end, count)
    x, y = geometry.node.T
    leftmost = np.full(piece.max() + 1, np.inf)
    np.minimum.at(leftmost, piece, x)
    order = np.lexsort((y, x > leftmost[piece] + 1e-12 * np.ptp(x), piece))
    roots = order[np.unique(piece[order], return_index=True)[1]]
    # An extra node above all roots makes the forest one tree.
    rows = np.concatenate([start, end, np.full(len(roots), count)])
    columns = np.concatenate([end, start, roots])
    links = sparse.csr_matrix((np.ones(len(rows)), (rows, columns)), (count + 1,) * 2)
    parent = breadth_first_order(links, count)[1]
    parent[count] = count
    psi = np.zeros(count + 1)
    psi[end[parent[end] == start]] = rise[parent[end] == start]
    psi[start[parent[start] == end]] = -rise[parent[start] == end]
    while (parent != count).any():
        psi = psi + psi[parent]
        parent = parent[parent]
    noise = 1e-12 * np.abs(flow.face_velocity[:, 0]).max() * np.sqrt(geometry.face_measure.max()) * len(rise)
    if np.abs(psi[end] - psi[start] - rise).max() > LARGEST_LEAK * np.ptp(psi) + noise:
        raise ValueError("this flow has no stream function, since fluid enters or leaves through a hole")
    return psi


def stream_function(flow: Flow) -> Polynomials:
    """ψ with ∂ψ/∂y = u₁. Within a cell it is the integral of r along rays from the centroid."""
    geometry = flow.geometry
    degree = flow.velocity.degree
    if geometry.dim != 2:
        raise ValueError("only a 2D flow has a stream function")
    slopes = (flow.velocity.coefficients[..., ::-1] * [-1, 1]) @ geometry.cell_axes  # ∂ψ/∂ξ
    slopes /= 1 + degrees(2, degree)[:, None]
    coefficients = np.zeros((geometry.cell_count, dimension(2, degree + 1), 1))
    for axis in (0, 1):
        coefficients[:, products(2, degree)[1 + axis], 0] += slopes[..., axis]
    psi = Polynomials(flow.velocity.frame, degree + 1, coefficients)
    nodes = geometry.cell_nodes
    lack = _at_nodes(flow)[nodes.values] - flow.at(psi, nodes.row, geometry.node[nodes.values, None])[:, 0, 0]
    coefficients[:, 0, 0] = nodes.sum(lack) / nodes.sizes
    return psi
