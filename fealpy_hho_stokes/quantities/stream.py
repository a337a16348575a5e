"""The stream function of a plane flow, from the fluxes that the scheme conserves."""

from __future__ import annotations

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import breadth_first_order

from ..core.arrays import Array, components
from ..core.basis import Polynomials
from ..core.monomials import degrees, dimension, products
from ..mesh.geometry import Geometry
from ..scheme.flow import Flow

ROUND_OFF = 1e-12  # in each face's flux, of the largest
LARGEST_LEAK = 1e-4  # of the function's range. A loose linear tolerance leaks less, and a source in a hole more


def _roots(node: Array, piece: Array) -> Array:
    """The lowest of the leftmost nodes of each piece."""
    x, y = node.T
    leftmost = np.full(piece.max() + 1, np.inf)
    np.minimum.at(leftmost, piece, x)
    is_further_right = x > leftmost[piece] + 1e-12 * np.ptp(x)
    order = np.lexsort((y, is_further_right, piece))
    return order[np.unique(piece[order], return_index=True)[1]]


def _tree_parents(node: Array, start: Array, end: Array) -> Array:
    """Each node's parent in a tree along the edges. One extra, last node stands above the roots, and above itself."""
    top = len(node)
    roots = _roots(node, components(start, end, top))
    rows = np.concatenate([start, end, np.full(len(roots), top)])
    columns = np.concatenate([end, start, roots])
    links = sparse.csr_matrix((np.ones(len(rows)), (rows, columns)), (top + 1, top + 1))
    parent = breadth_first_order(links, top)[1]
    parent[top] = top
    return parent


def _at_nodes(flow: Flow) -> Array:
    """ψ at the nodes. It rises along each face by that face's flux."""
    geometry = flow.geometry.whole
    start, end = geometry.skeleton.faces.values.reshape(-1, 2).T
    faces = np.arange(geometry.face_count)
    rise = flow.boundary.flat_outflow(faces, flow.face_velocity[faces])
    parent = _tree_parents(geometry.node, start, end)

    # ψ over that of the parent. Each round doubles the generations that it spans.
    psi = np.zeros(len(parent))
    runs_down = parent[end] == start
    runs_up = parent[start] == end
    psi[end[runs_down]] = rise[runs_down]
    psi[start[runs_up]] = -rise[runs_up]
    while (parent != len(geometry.node)).any():
        psi = psi + psi[parent]
        parent = parent[parent]

    largest_flux = np.abs(flow.face_velocity[:, 0]).max() * np.sqrt(geometry.face_measure.max())
    round_off = ROUND_OFF * len(rise) * largest_flux * geometry.girth(geometry.node).max()
    if np.abs(psi[end] - psi[start] - rise).max() > LARGEST_LEAK * np.ptp(psi) + round_off:
        raise ValueError("this flow has no stream function, since fluid enters or leaves through a hole")
    return psi


def _times_girth(geometry: Geometry, coefficients: Array, degree: int) -> Array:
    """The coefficients of 2πρ times polynomials, in the monomials of one degree more."""
    rises = geometry.cell_axes[:, geometry.radial_axis] / geometry.cell_center[:, geometry.radial_axis, None]
    factors = geometry.girth(geometry.cell_center)[:, None] * np.column_stack([np.ones(len(rises)), rises])
    product = np.zeros((len(coefficients), dimension(2, degree + 1), coefficients.shape[2]))
    for monomial in range(3):
        product[:, products(2, degree)[monomial]] += factors[:, monomial, None, None] * coefficients
    return product


def stream_function(flow: Flow) -> Polynomials:
    """ψ with ∂ψ/∂y = u₁. Within a cell it is the integral of r along rays from the centroid."""
    geometry = flow.geometry.whole
    degree = flow.velocity.degree
    if geometry.dim != 2:
        raise ValueError("only a 2D flow has a stream function")
    velocity = flow.velocity.coefficients
    if geometry.radial_axis is not None:
        velocity = _times_girth(geometry, velocity, degree)
        degree += 1
    slopes = (velocity[..., ::-1] * [-1, 1]) @ geometry.cell_axes  # ∂ψ/∂ξ
    slopes /= 1 + degrees(2, degree)[:, None]
    coefficients = np.zeros((geometry.cell_count, dimension(2, degree + 1), 1))
    for axis in (0, 1):
        coefficients[:, products(2, degree)[1 + axis], 0] += slopes[..., axis]
    psi = Polynomials(flow.velocity.frame, degree + 1, coefficients)
    nodes = geometry.cell_nodes
    without_constant = flow.at(psi, nodes.row, geometry.node[nodes.values, None])[:, 0, 0]
    constant_at_nodes = _at_nodes(flow)[nodes.values] - without_constant
    coefficients[:, 0, 0] = nodes.sum(constant_at_nodes) / nodes.sizes
    return psi
