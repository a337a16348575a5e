"""In which directions each cell's error lies, so that a prism is cut only where that pays."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy.special import factorial

from ..core.arrays import TINY, Array, transposed
from ..core.basis import Polynomials
from ..core.monomials import derivatives, dimension, exponents
from ..scheme.flow import Flow


def _in_frames(velocity: Polynomials) -> Array:
    """(cells, d, d): Σ ∂ᵢq ∂ⱼq for the part q of the highest degree, in each cell's frame, and with the trace 1.

    The product of polynomials is Bombieri's, in which ξ^α has the square α!. No turn of the frame changes it.
    """
    dim = velocity.frame.shape[2]
    slopes = derivatives(dim, velocity.degree)  # (d, monomials, monomials)
    factorials = factorial(exponents(dim, velocity.degree)).prod(axis=1)
    top = slice(dimension(dim, velocity.degree - 1), None)
    gradient = np.einsum("ilm,nmc->nilc", slopes[:, :, top], velocity.coefficients[:, top], optimize=True)
    tensor = np.einsum("nilc,l,njlc->nij", gradient, factorials, gradient)
    return tensor / np.maximum(np.trace(tensor, axis1=1, axis2=2), TINY)[:, None, None]


def error_directions(flows: Sequence[Flow]) -> Array:
    """A symmetric tensor (cells, d, d) like ∇q ∇qᵀ, for the highest terms q of the reconstructions of some flows.

    Those terms are the best guess at the ones that are missing. A goal's error is a product of the errors of a flow
    and its dual, so each flow counts alike.
    """
    frame = flows[0].velocity.frame
    return frame @ sum(_in_frames(flow.velocity) for flow in flows) @ transposed(frame)
