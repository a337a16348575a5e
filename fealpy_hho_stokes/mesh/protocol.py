"""What the solver asks of a mesh, and of a true shape."""

from __future__ import annotations

from typing import Protocol

from ..core.arrays import Array


class Mesh(Protocol):
    """Any of FEALPy's 2D or 3D meshes, or one of ours.

    A mesh may also have these attributes, which ours always do:

        boundaries    a dict from names to the indices or flags of boundary faces
        sections      the same for inner faces
        regions       the same for cells
        projections   a dict from the names of boundaries and sections to their true shapes
    """

    def top_dimension(self) -> int:
        """2 or 3."""

    def entity(self, etype: str) -> Array | tuple[Array, Array]:
        """The coordinates of each "node", or the nodes of each "face" or "cell", as `etype` says."""


class Shape(Protocol):
    """The true shape of a boundary, such as a `Circle`. A plain function will do."""

    def __call__(self, points: Array, /) -> Array:
        """The nearest points (n, d) on the shape, for `points` (n, d) near it."""
