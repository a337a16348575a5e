"""What a StokesProblem says, as plain data, and how that falls on the faces of a mesh."""

from __future__ import annotations

import copy
import warnings
from dataclasses import dataclass, field, replace

import numpy as np

from ..core.arrays import Array, Field, joined_indices
from ..core.quadrature import face_rule
from ..mesh.geometry import Geometry
from .conditions.inflow import FlowRate, Inflow
from .conditions.protocol import Condition, Entry
from .conditions.slip import Slip
from .regions import AGREEMENT, ByRegion
from .selection import REST, Key, describe_faces, names_in, select, select_cells, select_some, title

# Periodic sides whose sizes differ by more than this share were surely not meant as a pair.
PERIODIC_SIZE_MISMATCH = 0.05


AXES = ("x", "y")  # that a body of revolution may turn about


@dataclass
class Statement:
    """The arguments of a StokesProblem, checked and parsed."""

    viscosity: ByRegion
    stress: str
    source: ByRegion | None = None
    entries: list[Entry] = field(default_factory=list)
    periodic: list[tuple[Key, Key]] = field(default_factory=list)
    exact: dict[str, Field] = field(default_factory=dict)
    permeability: ByRegion | None = None
    axis: str | None = None  # of a body of revolution
    density: ByRegion | None = None

    @property
    def ordered_entries(self) -> list[Entry]:
        """The rest of the boundary comes last."""
        return sorted(self.entries, key=lambda entry: entry.key == REST)

    def rest_faces(self, geometry: Geometry) -> Array:
        """The boundary faces that take the condition of "*"."""
        taken = joined_indices(select(geometry, entry.key) for entry in self.entries if entry.key != REST)
        return np.setdiff1d(geometry.outer_faces, np.append(taken, np.flatnonzero(geometry.is_on_axis)))

    def cell_groups(self, geometry: Geometry) -> list[Array]:
        """The cells of each key by which the viscosity, the force, the permeability or the density is given."""
        keys = [*self.viscosity, *(self.source or ()), *(self.permeability or ()), *(self.density or ())]
        return [select_cells(geometry, key) for key in keys]

    def closed_sections(self, geometry: Geometry) -> list[str]:
        """The sections that have a condition, and so are walls of no thickness."""
        named = names_in([entry.key for entry in self.entries])
        return [name for name, faces in geometry.labels.sections.items() if name in named and len(faces)]

    def flow_rates(self, geometry: Geometry) -> list[FlowRate]:
        flow_rates = []
        for entry in self.entries:
            if entry.rate is not None:
                faces = self.rest_faces(geometry) if entry.key == REST else select_some(geometry, entry.key)
                if len(faces) == 0:
                    raise ValueError(f"{entry.name} has no faces to pass through")
                flow_rates.append(FlowRate(entry.name, faces, entry.rate))
        return flow_rates

    def _drives_periodic_side(self, entry: Entry, faces: Array, geometry: Geometry) -> bool:
        """Whether it is a flow rate through one whole periodic side, which keeps its condition."""
        sides = (select(geometry, key) for pair in self.periodic for key in pair)
        return entry.rate is not None and any(np.array_equal(side, faces) for side in sides)

    def conditions(self, geometry: Geometry) -> list[Condition]:
        """One condition for every boundary face."""
        is_on_axis = geometry.is_on_axis
        conditions = [Condition("the axis", Slip(), np.flatnonzero(is_on_axis), is_polynomial=True)]
        is_bare = np.isin(np.arange(geometry.face_count), geometry.outer_faces) & ~is_on_axis
        condition_of_face = np.full(geometry.face_count, -1)
        for entry in self.ordered_entries:
            faces = np.flatnonzero(is_bare) if entry.key == REST else select_some(geometry, entry.key)
            if len(faces) and is_on_axis[faces].all() and not entry.kind.slips:
                raise ValueError(f"{entry.name} lies on the axis, which has no area; leave that condition out")
            faces = faces[~is_on_axis[faces]]
            if self._drives_periodic_side(entry, faces, geometry):
                continue
            for other in np.unique(condition_of_face[faces[~is_bare[faces]]]):
                _refuse_conflict(geometry, conditions[other], entry.on(faces[condition_of_face[faces] == other]))
            if names_in(entry.key) & geometry.labels.sections.keys():
                message = f"{entry.name} holds on the boundary only, not where that group runs inside"
                warnings.warn(message, stacklevel=2)
            faces = faces[is_bare[faces]]
            condition_of_face[faces] = len(conditions)
            is_bare[faces] = False
            conditions.append(entry.on(faces))
        if is_bare.any():
            bare = describe_faces(geometry, np.flatnonzero(is_bare))
            raise ValueError(f"{bare} have no condition; give them one, or use {REST!r} for all that remain")
        return [placed for condition in conditions for placed in condition.kind.placed(condition, geometry)]

    def with_periodic_sides(self, geometry: Geometry) -> Geometry:
        """The same mesh, with the faces of each periodic pair in its labels.

        Those faces count as flat. What one side then lacks of its true shape, the other has, so the flow is the same.
        """
        sides = tuple((select_some(geometry, a), select_some(geometry, b)) for a, b in self.periodic)
        for (one, other), keys in zip(sides, self.periodic, strict=True):
            sizes = [geometry.face_measure[side].sum() for side in (one, other)]
            if len(one) == len(other) == 0:  # as where an image's pores touch neither side
                continue
            if np.isin(one, other).any() or not abs(sizes[0] - sizes[1]) < PERIODIC_SIZE_MISMATCH * sizes[0]:
                raise ValueError(
                    f"the periodic sides {title(keys[0])} and {title(keys[1])} must be apart and of one size; "
                    f"their sizes are {sizes[0]:.6g} and {sizes[1]:.6g}"
                )
        geometry = copy.copy(geometry)
        labels = geometry.labels.flattened(joined_indices(side for pair in sides for side in pair), geometry.face_count)
        geometry.labels = replace(labels, periodic_sides=tuple(pair for pair in sides if len(pair[0])))
        return geometry


def _refuse_conflict(geometry: Geometry, first: Condition, second: Condition) -> None:
    """Groups may overlap where they agree."""
    rule = face_rule(geometry, second.faces, 4)
    arguments = rule.points, geometry.face_normal[rule.entity, None]
    if first.kind.identity == second.kind.identity and not (first.kind.is_shared or isinstance(first.kind, Inflow)):
        one = first.values(*arguments)
        other = second.values(*arguments)
        if np.abs(one - other).max() <= AGREEMENT * np.abs(one).max():
            return
    raise ValueError(f"{first.name} and {second.name} disagree on {describe_faces(geometry, second.faces)}")
