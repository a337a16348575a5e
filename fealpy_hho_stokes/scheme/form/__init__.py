"""The form on the velocities, as a sum of terms. A new term is one file here, and one line in this table.

For one viscosity and the gradient stress, the sum is the paper's ν a_T of (27).
"""

from __future__ import annotations

import numpy as np

from ...core.arrays import Array
from ...core.operators import CellOperators
from ...physics.axisymmetric.form import HoopTerm
from ...physics.porous.form import FrictionTerm
from ...physics.shear.form import TangentTerm
from ..viscosity import Viscosity
from .protocol import FormTerm
from .reconstruction import ReconstructionTerm
from .stabilization import StabilizationTerm
from .strain import StrainTerm

TERMS: list[FormTerm] = [
    ReconstructionTerm(),
    StrainTerm(),
    StabilizationTerm(),
    HoopTerm(),
    FrictionTerm(),
    TangentTerm(),
]


def local_matrices(batch: CellOperators, viscosity: Viscosity) -> Array:
    """The sum of the terms, over the viscosity's unit.

    It is (n, l, l) if it acts on each component alike, and (n, l d, l d) if some term couples them.
    """
    matrices = [term.matrices(batch, viscosity) for term in TERMS if term.applies(viscosity)]
    total, *others = sorted(matrices, key=np.size, reverse=True)
    for matrix in others:
        width = total.shape[1] // matrix.shape[1]
        for component in range(width):
            total[:, component::width, component::width] += matrix
    return total
