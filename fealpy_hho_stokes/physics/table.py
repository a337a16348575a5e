"""All kinds of physics. A new one is a folder, and a line here."""

from __future__ import annotations

from ..problems.data import Data
from ..scheme.discretization import Physics
from .axisymmetric.physics import Axisymmetric
from .curved.physics import Curved
from .flow_rates.physics import GivenFlowRates
from .free_motions.physics import Unheld
from .inertia.physics import Inertia
from .porous.physics import Porous
from .shear.physics import ShearLaw
from .slip_length.physics import SlipLength

# A later one wraps the solve of an earlier one, and is linearised after it.
PHYSICS: list[Physics] = [
    Curved(),
    Axisymmetric(),
    Porous(),
    SlipLength(),
    GivenFlowRates(),
    Unheld(),
    ShearLaw(),
    Inertia(),
]


def physics_of(data: Data) -> list[Physics]:
    """Those that a problem has."""
    return [physics for physics in PHYSICS if physics.applies(data)]
