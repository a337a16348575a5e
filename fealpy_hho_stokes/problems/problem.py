"""`StokesProblem`: FEALPy's Stokes protocol from plain data."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
from fealpy.decorator import cartesian

from ..base.options import STRESSES
from ..core.arrays import Array, Field
from ..core.checks import one_of, positive_number
from ..core.fields import sample, thread_safe
from ..mesh.geometry import Geometry
from .conditions import KINDS
from .conditions.periodic import periodic_pairs
from .conditions.protocol import Entry
from .conditions.traction import StressData
from .formulas import NAMES, Names, Scalar, Vector, constant, scalar_field, vector_field, with_constants
from .manufactured import manufacture
from .permeability import permeability_by_region
from .regions import ByRegion, by_region
from .selection import REST, Key, title
from .shear_law import ShearLaw, shear_law
from .statement import AXES, Statement


def viscosity_by_region(given: object, names: Names = NAMES) -> ByRegion:
    """A user's viscosity as a positive number or a function for each region."""

    def parse(name: str, value: object) -> Field | float:
        if law := shear_law(name, value, names):
            return law
        if callable(value) or isinstance(value, str):
            value = scalar_field(name, value, names)
        return value if callable(value) else positive_number(name, value)

    return by_region("the viscosity", given, parse)


def _density(given: object, names: Names) -> ByRegion | None:
    """A user's density as a number for each region, or None if there is no inertia anywhere."""

    def parse(name: str, value: object) -> float:
        return positive_number(name, constant(name, value, names) if isinstance(value, str) else value, or_zero=True)

    densities = {} if given is None else by_region("the density", given, parse)
    return densities if any(densities.values()) else None


def _entries(arguments: dict[str, object], names: Names) -> list[Entry]:
    """The conditions, from the argument of each kind."""
    if unknown := arguments.keys() - {kind.argument for kind in KINDS}:
        raise TypeError(f"StokesProblem got an unexpected keyword argument {min(unknown)!r}")
    entries = [entry for kind in KINDS for entry in kind.entries(arguments.get(kind.argument), names)]
    on_the_rest = [entry.kind.argument for entry in entries if entry.key == REST]
    if len(on_the_rest) > 1:
        raise ValueError(f"{REST!r} stands in both {on_the_rest[0]} and {on_the_rest[1]}")
    return entries


def _stress(given: str | None, viscosities: ByRegion, entries: list[Entry]) -> str:
    """The user's choice. The default is the gradient stress, wherever it gives the same flow as the true one."""
    needing = [entry for entry in entries if entry.kind.needs_true_stress]
    if given is None:
        is_one_number = list(viscosities) == [REST] and not callable(viscosities[REST])
        return "gradient" if is_one_number and not needing else "symmetric"
    if one_of("stress", given, STRESSES) == "gradient":
        if any(isinstance(part, ShearLaw) for part in viscosities.values()):
            raise ValueError('a viscosity that depends on shear_rate needs stress="symmetric", which is its default')
        for entry in needing:
            if entry.kind.gives_traction:
                raise ValueError(f'{entry.name} has no true traction, which stress="gradient" cannot express')
    return given


def _everywhere(name: str, given: ByRegion) -> Field | float:
    if list(given) != [REST]:
        raise ValueError(f"{name} is given by region, so only a mesh can tell its value")
    return given[REST]


class StokesProblem:
    """The equations −div σ = source and div u = 0, with a condition on every boundary.

    With a `density` ρ, the first is ρ (u·∇) u − div σ = source.

    A boundary is a name of the mesh, a predicate on points, or "*" for the rest. A condition on one of the mesh's
    `sections` makes that a wall of no thickness.
    A value is a number, a formula in x, y and z, or a function of points (..., d). A vector is a list of those, or 0.

    Parameters:
        viscosity: ν, or a dict of values by region. A formula may use `shear_rate`, and a function that keyword.
        source: the force per volume, or a dict of forces by region.
        dirichlet: a dict from boundaries to their velocities. A component of None is free, with no traction.
        traction: a dict from boundaries to σn, with n the outward normal.
        pressure: a dict from boundaries to their pressures. The flow crosses those at right angles.
        slip: a list of boundaries with no flow through them, and no shear.
        periodic: a list of pairs of boundaries, such as [("left", "right")].
        stress: "gradient" for σ = ν∇u − pI, or "symmetric" for σ = 2νε(u) − pI.
            The default is "gradient" if the viscosity is one number, and there is no slip length or free surface.
        constants: a dict of numbers that formulas may use by name.
        inflow: a dict from boundaries to the volume per time that enters there. The solve finds their pressures, or
            on a periodic side the drop across the cell.
        slip_length: a dict from boundaries to λ, for no flow through them and a tangential traction of −ν u / λ.
        free_surface: a list of boundaries without any true traction.
        permeability: K, or a dict of values for the porous regions. It adds Brinkman's friction ν u / K.
        axisymmetric: "x" or "y", the axis of a body of revolution. The 2D mesh is then half a section, and fluxes,
            forces and means are those of the whole body. Faces on the axis need no condition.
        density: ρ, or a dict of values by region. It adds the inertia ρ (u·∇) u of a steady flow. Tractions and
            pressures stay σn, and the source stays a force per volume.
        other_conditions: those of any further kind in the table `problems.conditions.KINDS`.

    >>> pde = StokesProblem(dirichlet={"left": ["4*y*(1 - y)", 0], "*": [0, 0]}, traction={"right": [0, 0]})
    >>> pde
    <StokesProblem: viscosity 1, gradient stress; velocity on 'left', '*'; traction on 'right'>
    """

    def __init__(
        self,
        viscosity: Scalar | Mapping[Key, Scalar] = 1,
        source: Vector | Mapping[Key, Vector] | None = None,
        dirichlet: Mapping[Key, Vector] | None = None,
        traction: Mapping[Key, Vector] | None = None,
        *,
        pressure: Mapping[Key, Scalar] | None = None,
        slip: Key = (),
        periodic: Sequence[tuple[Key, Key]] | Mapping[Key, Key] = (),
        stress: str | None = None,
        constants: Mapping[str, float | str] | None = None,
        inflow: Mapping[Key, float | str] | None = None,
        slip_length: Mapping[Key, float | str] | None = None,
        free_surface: Key = (),
        permeability: Scalar | Mapping[Key, Scalar] | None = None,
        axisymmetric: str | None = None,
        density: float | str | Mapping[Key, float | str] | None = None,
        **other_conditions: object,
    ) -> None:
        """Parses all formulas. Names of boundaries and regions are checked once there is a mesh."""
        names = with_constants(constants)
        viscosities = viscosity_by_region(viscosity, names)
        sources = None if source is None else by_region("the source", source, partial(vector_field, names=names))
        pairs = periodic_pairs(periodic)
        conditions = {"dirichlet": dirichlet, "traction": traction, "pressure": pressure, "slip": slip}
        conditions |= {"inflow": inflow, "slip_length": slip_length, "free_surface": free_surface}
        entries = _entries({**conditions, "periodic": pairs, **other_conditions}, names)
        self.statement = Statement(viscosities, _stress(stress, viscosities, entries), sources, entries, pairs)
        self.statement.permeability = permeability_by_region(permeability, names)
        self.statement.axis = None if axisymmetric is None else one_of("axis for axisymmetric", axisymmetric, AXES)
        self.statement.density = _density(density, names)
        self._dim: int | None = None

    def __repr__(self) -> str:
        """The viscosity, the stress, and the boundaries of each kind of condition."""
        statement = self.statement
        keys_by_kind: dict[str, list[str]] = {}
        for entry in statement.entries:
            key = "a predicate" if callable(entry.key) else repr(entry.key)
            keys_by_kind.setdefault(entry.kind.name, []).append(key)
        viscosity = statement.viscosity.get(REST) if len(statement.viscosity) == 1 else None
        shown = f"{viscosity:g}" if isinstance(viscosity, float) else "varying"
        parts = [f"viscosity {shown}, {statement.stress} stress"]
        parts += ["with inertia"] if statement.density else []
        parts += ["porous"] if statement.permeability else []
        parts += [f"about the {statement.axis} axis"] if statement.axis else []
        parts += [f"{kind} on {', '.join(keys)}" for kind, keys in keys_by_kind.items()]
        return f"<{type(self).__name__}: {'; '.join(parts)}>"

    def __getattr__(self, name: str) -> Any:
        # Not a property, so that a subclass stays free to have its own `stress`.
        if name == "stress":
            return self.statement.stress
        raise AttributeError(f"{type(self).__name__!r} object has no attribute {name!r}")

    @classmethod
    def manufactured(
        cls,
        velocity: Vector,
        pressure: float | str,
        viscosity: float | str = 1,
        traction: Key = (),
        *,
        stress: str | None = None,
        constants: Mapping[str, float | str] | None = None,
        permeability: float | str | None = None,
        axisymmetric: str | None = None,
        density: float | str | None = None,
    ) -> StokesProblem:
        """The problem that the given formulas solve, for measuring true errors.

        Parameters:
            velocity: a formula for each component. It must be smooth and divergence-free.
            pressure: a formula.
            viscosity: a number or a formula.
            traction: the boundaries that get the exact traction. All others get the exact velocity.
            stress, constants, permeability, axisymmetric, density: as for StokesProblem, but not by region.

        Returns:
            A StokesProblem that knows its exact solution.

        >>> StokesProblem.manufactured(["y^2", "x^2"], "x").source(np.zeros(2))
        array([-1., -2.])
        """
        problem = StokesProblem(
            viscosity,
            stress=stress,
            constants=constants,
            permeability=permeability,
            axisymmetric=axisymmetric,
            density=density,
        )
        dim = manufacture(problem.statement, velocity, pressure, traction, with_constants(constants))
        problem._dim = dim  # noqa: SLF001
        return problem

    def check_mesh(self, geometry: Geometry) -> None:
        """Called with the `geometry` of each mesh. A subclass that holds on one domain only may refuse others here."""

    # FEALPy's protocol. As there, None means that something is not given.

    def geo_dimension(self) -> int | None:
        """2 or 3, or None if the mesh decides."""
        return self._dim

    def viscosity(self, p: Array | None = None) -> Array | float:
        """The viscosity if it is one number, and otherwise its values (...) at the points `p` (..., d)."""
        viscosity = _everywhere("the viscosity", self.statement.viscosity)
        if not callable(viscosity):
            return viscosity
        if p is None:
            raise ValueError("the viscosity varies: call viscosity(points)")
        return viscosity(p)

    @cartesian
    @thread_safe
    def source(self, p: Array) -> Array:
        """The force per volume (..., d) at the points `p` (..., d)."""
        source = self.statement.source and _everywhere("the source", self.statement.source)
        return source(p) if callable(source) else np.zeros(np.shape(p))

    def _exact_value(self, name: str, points: Array) -> Array | None:
        if not self.statement.exact:
            return None
        return self.statement.exact[name](np.asarray(points, dtype=float))

    @cartesian
    @thread_safe
    def velocity(self, p: Array) -> Array | None:
        """The exact velocity (..., d) at the points `p` (..., d), or None if it is not known."""
        return self._exact_value("velocity", p)

    @cartesian
    @thread_safe
    def grad_velocity(self, p: Array) -> Array | None:
        """The exact gradient (..., d, d) at the points `p`, with ∂ⱼuᵢ at [..., i, j], or None if it is not known."""
        return self._exact_value("grad_velocity", p)

    @cartesian
    @thread_safe
    def pressure(self, p: Array) -> Array | None:
        """The exact pressure (...) at the points `p` (..., d), or None if it is not known."""
        return self._exact_value("pressure", p)

    @cartesian
    def div_velocity(self, p: Array) -> Array:
        """Zeros (...), for the points `p` (..., d)."""
        return np.zeros(np.shape(p)[:-1])

    def _entries_at(self, points: Array) -> list[tuple[Entry, Array]]:
        """Each entry, with flags for the boundary points at which it holds."""
        found = []
        is_left = np.ones(points.shape[:-1], dtype=bool)
        for entry in self.statement.ordered_entries:
            if not (entry.kind.gives_velocity or entry.kind.gives_traction):
                raise ValueError(f"FEALPy's protocol cannot express {entry.name}")
            if callable(entry.key):
                holds = is_left & (sample(title(entry.key), entry.key, points, ()) != 0)
            elif entry.key == REST:
                holds = is_left
            else:
                raise ValueError(f"{title(entry.key)} is known by name, so only a mesh can tell which points lie on it")
            found.append((entry, holds))
            is_left = is_left & ~holds
        return found

    @cartesian
    def is_dirichlet_boundary(self, p: Array) -> Array:
        """Flags (...) for those of the boundary points `p` (..., d) that have a given velocity."""
        flags = np.zeros(np.shape(p)[:-1], dtype=bool)
        for entry, holds in self._entries_at(np.asarray(p, dtype=float)):
            if entry.kind.gives_velocity:
                flags = flags | holds
        return flags

    @cartesian
    def is_neumann_boundary(self, p: Array) -> Array:
        """Flags (...) for those of the boundary points `p` (..., d) that have a given traction."""
        return ~self.is_dirichlet_boundary(p)

    @cartesian
    def dirichlet_velocity(self, p: Array) -> Array:
        """The given velocity (..., d) at the boundary points `p` (..., d), and zero where there is none."""
        points = np.asarray(p, dtype=float)
        values = np.zeros(points.shape)
        for entry, holds in self._entries_at(points):
            if entry.velocity and holds.any():
                values[holds] = entry.velocity(points[holds], np.zeros(points[holds].shape))
        return values

    @cartesian
    def neumann_stress(self, p: Array, n: Array | None = None) -> Array:
        """The given traction (..., d) at the boundary points `p` with outward normals `n`, and zero elsewhere."""
        points = np.asarray(p, dtype=float)
        normals = np.broadcast_to(0.0 if n is None else n, points.shape)
        values = np.zeros(points.shape)
        for entry, holds in self._entries_at(points):
            if entry.traction and holds.any():
                if n is None and isinstance(entry.traction, StressData):
                    raise ValueError("the exact solution's traction needs the normals: call neumann_stress(p, n)")
                values[holds] = entry.traction(points[holds], normals[holds])
        return values
