"""What a term of the form must offer. Shapes are as in `core.operators`."""

from __future__ import annotations

from typing import Protocol

from ...core.arrays import Array
from ...core.operators import CellOperators
from ..viscosity import Viscosity


class FormTerm(Protocol):
    def applies(self, viscosity: Viscosity) -> bool:
        """Whether the form has this term for such a fluid."""

    def matrices(self, batch: CellOperators, viscosity: Viscosity) -> Array:
        """A new array of the cells' symmetric matrices, over the viscosity's unit.

        It is (n, l, l) for each component alike, or (n, l d, l d) with the component as the fastest index.
        """
