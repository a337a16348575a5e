"""What the loop asks of a goal J.

A goal has a dual flow z, which solves the problem's own equations with J as its right-hand side.
The error J(u) − J(u_h) is then about the product of the errors in u and in z.
"""

from __future__ import annotations

import numbers
from typing import ClassVar, Protocol

from ..core.arrays import Array
from ..core.checks import one_of
from ..mesh.geometry import Geometry
from ..quantities.jumps import Jumps
from ..scheme.discretization import Discretization
from ..scheme.flow import Dual, Flow

AXES = "xyz"


class Goal(Protocol):
    """`str(goal)` names it in words."""

    form: ClassVar[str]  # how a user writes it, for messages

    @classmethod
    def parse(cls, arguments: list, dim: int) -> Goal | None:
        """From what follows the goal's name in a user's tuple. None if the number of arguments is wrong."""

    def value(self, flow: Flow) -> float:
        """J(u_h)."""

    def gross(self, flow: Flow) -> float:
        """About what J would be if none of its parts cancelled."""

    def dual(self, discrete: Discretization) -> Dual:
        """The right-hand side of z; or, if J is not linear, a function that makes it from the flow."""

    def refuse_infinite(self, geometry: Geometry, jumps: Jumps) -> None:
        """Raise a ValueError if jumps in the given velocity make the goal infinite."""

    def data_weights(self, flow: Flow) -> Array:
        """(cells,): how much an error in the boundary data, in the units of η, adds to J without any flow between."""

    def direct_weights(self, flow: Flow) -> Array:
        """(cells,): how much η_T adds where J is read off r directly, so that no dual flow helps it."""


def axis_number(axis: object, dim: int) -> int:
    """0, 1 or 2, from that number or from "x", "y" or "z"."""
    if isinstance(axis, numbers.Integral) and not isinstance(axis, bool) and axis in range(dim):
        return int(axis)
    return AXES.index(one_of("axis", axis, AXES[:dim]))
