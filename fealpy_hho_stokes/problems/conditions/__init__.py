"""The kinds of boundary condition. A new kind is one file here, and one line in this table."""

from .free_surface import FreeSurface
from .inflow import Inflow
from .periodic import Periodic
from .pressure import Pressure
from .protocol import ConditionKind
from .slip import Slip
from .slip_length import SlipLength
from .traction import Traction
from .velocity import Velocity

KINDS: list[ConditionKind] = [
    Periodic(),
    Velocity(),
    Traction(),
    Pressure(),
    Slip(),
    Inflow(),
    SlipLength(),
    FreeSurface(),
]
