"""Goals that are symmetric matrices. Entry (i, j) is the i-th of some goals, in the dual flow of the j-th."""

from __future__ import annotations

from dataclasses import dataclass
from typing import ClassVar, Protocol, runtime_checkable

import numpy as np
from scipy.linalg import qr

from ..core.fields import checked_points
from ..mesh.repair.periodic import translation
from ..physics.free_motions.motions import is_free_to_move
from ..problems.selection import Key, select_some, title
from ..scheme.discretization import Discretization
from .force import Force
from .in_volume import VelocityIntegral
from .protocol import Goal
from .torque import Torque


@runtime_checkable
class MatrixGoal(Protocol):
    form: ClassVar[str]
    least_part: ClassVar[float]  # a diagonal entry counts as at least this part of the largest, in the tolerance

    def goals(self) -> list[Goal]: ...

    def factor(self, discrete: Discretization) -> float:
        """From the goals' values to the entries; or a ValueError if this problem has no such matrix."""


def _refuse_other_fluids(discrete: Discretization, name: str) -> None:
    if discrete.data.law is not None:
        raise ValueError(f"a fluid whose viscosity depends on shear_rate has no {name}, since its flows do not add up")
    if discrete.data.density is not None:
        raise ValueError(f"a flow with inertia has no {name}, since its flows do not add up; leave out the density")
    if discrete.geometry.radial_axis is not None:
        raise ValueError(f"the {name} needs flows across the axis, which are not axisymmetric; solve in 3D")


@dataclass(frozen=True)
class Permeability:
    """K with ⟨u⟩ = K f / ν, where ⟨u⟩ is the mean over the whole periodic cell."""

    dim: int
    form: ClassVar[str] = '("permeability",)'
    least_part: ClassVar[float] = 0.01  # along a blocked axis the entry is zero

    @classmethod
    def parse(cls, arguments: list, dim: int) -> Permeability | None:
        return None if arguments else cls(dim)

    def __str__(self) -> str:
        return "permeability"

    def goals(self) -> list[Goal]:
        return [VelocityIntegral(axis) for axis in range(self.dim)]

    def factor(self, discrete: Discretization) -> float:
        """ν over the cell's volume. Where it is not periodic, the cell is as wide as the mesh, or its image."""
        _refuse_other_fluids(discrete, "permeability")
        geometry = discrete.geometry
        if not geometry.labels.periodic_sides:
            raise ValueError("the permeability is that of a periodic cell, but no sides are periodic")
        if is_free_to_move(discrete):
            raise ValueError("no wall resists the flow through this cell, so its permeability is infinite")
        if discrete.data.flow_rates:
            raise ValueError("the permeability is found with forces of its own; leave out the inflow")
        viscosity = discrete.viscosity.mean
        if discrete.viscosity.mass is not None or np.ptp(viscosity) > 0:
            raise ValueError("the permeability needs one viscosity for the whole cell")
        periods = np.array([translation(geometry, *sides) for sides in geometry.labels.periodic_sides])
        others = np.eye(self.dim) - np.linalg.pinv(periods) @ periods
        across = qr(others, pivoting=True)[0][:, : self.dim - len(periods)]
        widths = np.ptp(geometry.node[geometry.cell_nodes.values] @ across, axis=0)
        volume = np.sqrt(np.linalg.det(periods @ periods.T)) * widths.prod() / geometry.labels.box_fraction
        return float(viscosity[0] / volume)


@dataclass(frozen=True)
class Resistance:
    """The forces and torques that it takes to move and turn a body at unit rates."""

    body: Key
    about: tuple[float, ...]
    form: ClassVar[str] = '("resistance", boundary), perhaps with a point'
    least_part: ClassVar[float] = 0.0

    @classmethod
    def parse(cls, arguments: list, dim: int) -> Resistance | None:
        if len(arguments) not in (1, 2):
            return None
        about = arguments[1] if len(arguments) == 2 else 0
        point = np.zeros(dim) if np.ndim(about) == 0 and about == 0 else checked_points(about, dim).reshape(dim)
        return cls(arguments[0], tuple(point))

    def __str__(self) -> str:
        return f"resistance of {title(self.body)}"

    def goals(self) -> list[Goal]:
        dim = len(self.about)
        forces: list[Goal] = [Force(self.body, axis) for axis in range(dim)]
        return forces + [Torque(self.body, axis, self.about) for axis in (range(3) if dim == 3 else [None])]

    def factor(self, discrete: Discretization) -> float:
        """The goals are the fluid's forces on the body, which are opposite."""
        _refuse_other_fluids(discrete, "resistance matrix")
        faces = select_some(discrete.geometry, self.body)
        if not discrete.forcing.boundary.where(lambda kind: kind.gives_normal, faces).all():
            raise ValueError(f"{title(self.body)} is no wall; give it a velocity, slip or a slip length")
        return -1.0
