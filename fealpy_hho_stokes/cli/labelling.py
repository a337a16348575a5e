"""Put a case's names and shapes on its mesh."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np

from ..base.checks import quoted_text
from ..core.arrays import Array, Field
from ..core.fields import sample
from ..mesh.convert import geometry_of
from ..mesh.geometry import Geometry
from ..mesh.labels import REST
from ..mesh.meshes import NamedMesh
from ..mesh.plates import with_plates
from ..mesh.protocol import Shape
from ..mesh.refinement.refine import with_projections
from ..mesh.shapes.analytic import SHAPES
from ..problems.formulas import Names, predicate
from ..problems.selection import select_cells, select_some, warn_of_cut_faces
from ..problems.statement import Statement
from .cuts import planes_to_cut
from .values import Table, Tables, in_table, numbers_from, table_from

SHAPE_KEYS = {name.lower(): shape for name, shape in SHAPES.items()}


@dataclass(frozen=True)
class Labelling:
    """The tables [boundary.NAME], [region.NAME] and [section.NAME]."""

    boundaries: Tables
    regions: Tables
    sections: Tables
    names: Names
    keeps_names: bool  # on a resumed mesh, `where` would choose other faces and cells than it did on the first

    def with_inner_names(self, mesh: NamedMesh) -> NamedMesh:
        """The mesh with the regions and the sections that the tables make. They come before `fluid` chooses."""
        geometry = geometry_of(mesh)
        for name, table in self.regions.items():
            with in_table(f"region.{name}"):
                if "where" in table:
                    mesh.regions[name] = select_cells(geometry, self._where(table))
                else:
                    select_cells(geometry, name)
        geometry = geometry_of(mesh)
        for name, table in self.sections.items():
            with in_table(f"section.{name}"):
                mesh.sections[name] = self._section(geometry, name, table)
        return mesh

    def planes_to_cut(self, mesh: NamedMesh) -> Array:
        """(n, 4): those planes in the tables' `where` that run through the mesh's faces or cells."""

        def conditions(kind: str, tables: Tables) -> Iterator[Any]:
            for name, table in tables.items():
                if "where" in table:
                    with in_table(f"{kind}.{name}"):
                        where = self._where(table)
                        where(mesh.node[:1])  # refuses a z in 2D, while the table is known
                    yield where

        inside = [*conditions("region", self.regions), *conditions("section", self.sections)]
        return planes_to_cut(geometry_of(mesh), list(conditions("boundary", self.boundaries)), inside)

    def with_missing_names(self, mesh: NamedMesh) -> NamedMesh:
        """A resumed mesh, with the regions and the sections that the case has gained since."""
        taken = mesh.sections | mesh.boundaries
        regions = {name: table for name, table in self.regions.items() if "where" in table and name not in mesh.regions}
        sections = {name: table for name, table in self.sections.items() if name not in taken}
        return replace(self, regions=regions, sections=sections).with_inner_names(mesh)

    def applied(self, mesh: NamedMesh, statement: Statement) -> NamedMesh:
        """The mesh with its plates closed, the boundaries that the tables make, and the shapes that they declare."""
        self._name_boundaries(mesh)
        if plates := statement.closed_sections(geometry_of(mesh)):
            mesh = with_plates(geometry_of(mesh), plates)
        mesh.interior_names -= self.sections.keys()  # the case knows of these, so none needs a warning
        shapes = {}
        for kind, tables in (("boundary", self.boundaries), ("section", self.sections)):
            for name, table in tables.items():
                with in_table(f"{kind}.{name}"):
                    if shape := self._shape(table):
                        shapes[name] = shape
        if REST in shapes:
            mesh.boundaries[REST] = statement.rest_faces(geometry_of(mesh))
        return with_projections(mesh, shapes) if shapes else mesh

    def _where(self, table: Table) -> Field:
        return predicate(quoted_text("where", table["where"]), self.names)

    def _name_boundaries(self, mesh: NamedMesh) -> None:
        geometry = geometry_of(mesh)
        for name, table in self.boundaries.items():
            with in_table(f"boundary.{name}"):
                if "where" in table and not (self.keeps_names and name in mesh.boundaries):
                    mesh.boundaries[name] = select_some(geometry, self._where(table))
                    warn_of_cut_faces(geometry, self._where(table), f"the `where` of [boundary.{name}]")

    def _section(self, geometry: Geometry, name: str, table: Table) -> Array:
        """The inner faces that lie `between` two regions and `where` a condition holds; or else those of that name."""
        if not table.keys() & {"between", "where"}:
            if name not in geometry.labels.sections:
                known = ", ".join(map(repr, geometry.labels.sections)) or "none"
                raise ValueError(f"it needs `between` or `where`, or the name of a section; the mesh has {known}")
            return geometry.labels.sections[name]
        faces = np.flatnonzero(~geometry.skeleton.is_boundary)
        if "between" in table:
            pair = table["between"]
            if not (isinstance(pair, list) and len(pair) == 2 and pair[0] != pair[1]):
                raise ValueError(f'between must name two regions, such as ["oil", "water"], not {pair!r:.60}')
            one, other = (np.isin(geometry.face_cells[faces], self._cells(geometry, key)) for key in pair)
            faces = faces[(one & other[:, ::-1]).any(axis=1) & ~(one.all(axis=1) & other.all(axis=1))]
        if "where" in table:
            faces = faces[sample("where", self._where(table), geometry.face_center[faces], ()) != 0]
        if len(faces) == 0:
            raise ValueError("it selects no face inside the domain")
        return faces

    def _cells(self, geometry: Geometry, region: object) -> Array:
        """Those of a region. "*" is all that the case's other regions leave."""
        if region != REST:
            return select_cells(geometry, str(region))
        named = [select_cells(geometry, name) for name in self.regions if name != REST]
        return np.setdiff1d(np.arange(geometry.cell_count), np.concatenate([[], *named]))

    def _shape(self, table: Table) -> Shape | None:
        """The shape that a table declares, if any."""
        kinds = [kind for kind in SHAPE_KEYS if kind in table]
        if len(kinds) > 1:
            raise ValueError(f"it cannot be both a {kinds[0]} and a {kinds[1]}")
        for kind in kinds:
            keys = [field.name for field in fields(SHAPE_KEYS[kind])]
            arguments = table_from(kind, table[kind], keys)
            return SHAPE_KEYS[kind](*(numbers_from(key, arguments.get(key, ()), self.names) for key in keys))
        return None
