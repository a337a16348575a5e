"""The force and the boundary data that belong to a chosen solution."""

from __future__ import annotations

import numpy as np
import sympy

from .conditions.protocol import boundary_keys
from .conditions.traction import Traction
from .conditions.velocity import Velocity
from .formulas import COORDINATES, Formula, Names, expression, expressions
from .regions import ByRegion
from .selection import REST
from .shear_law import SHEAR_RATE, ShearLaw
from .statement import AXES, Statement

# The divergence is tried at random points. A few may lie near a singularity, where round-off is large.
TRIAL_POINTS, ALLOWED_FAILURES = 64, 4
LARGEST_DIVERGENCE = 1e-8  # relative to the gradient


def _is_divergence_free(gradient: Formula, hoop_strain: Formula, dim: int) -> bool:
    points = np.random.default_rng(0).uniform(-1, 1, (TRIAL_POINTS, dim))
    with np.errstate(all="ignore"):
        slopes = gradient(points)
        divergence = np.abs(np.trace(slopes, axis1=1, axis2=2) + hoop_strain(points))
        fails = divergence > LARGEST_DIVERGENCE * np.abs(slopes).max(axis=(1, 2))
    return bool(fails.sum() <= ALLOWED_FAILURES)


def _formula_of(name: str, given: ByRegion) -> sympy.Expr:
    value = given.get(REST) if len(given) == 1 else None
    if isinstance(value, ShearLaw) and value.formula is not None:
        return value.formula
    if not isinstance(value, (float, Formula)):
        raise ValueError(f"a manufactured solution needs a {name} that is a number or a formula")
    return value.parts[0] if isinstance(value, Formula) else expression(value)


def manufacture(statement: Statement, velocity: object, pressure: object, traction: object, names: Names) -> int:
    """Give a statement f = ρ (u·∇) u − div σ + ν u/K, σn on the boundaries `traction`, and u elsewhere. Returns d."""
    u = expressions(velocity, names)
    p = expression(pressure, names)
    dim = len(u)
    axes = COORDINATES[:dim]
    gradient = sympy.Matrix(u).jacobian(axes)
    radial = None if statement.axis is None else 1 - AXES.index(statement.axis)
    hoop_strain = sympy.S.Zero if radial is None else u[radial] / axes[radial]
    shear_rate = sympy.sqrt(sum(entry**2 for entry in gradient + gradient.T) / 2 + 2 * hoop_strain**2)
    nu = _formula_of("viscosity", statement.viscosity).subs(SHEAR_RATE, shear_rate)

    rate = gradient + gradient.T if statement.stress == "symmetric" else gradient
    density = _formula_of("density", statement.density) if statement.density else 0
    source = []
    for i in range(dim):  # div ∇uᵀ is zero, so it is left out
        laplacian = sum(u[i].diff(x, 2) for x in axes)
        if radial is not None:
            laplacian += (gradient[i, radial] - (hoop_strain if i == radial else 0)) / axes[radial]
        viscous = nu * laplacian + sum(nu.diff(x) * rate[i, j] for j, x in enumerate(axes))
        friction = nu * u[i] / _formula_of("permeability", statement.permeability) if statement.permeability else 0
        inertia = density * sum(u[j] * gradient[i, j] for j in range(dim))
        source.append(inertia + p.diff(axes[i]) - viscous + friction)
    if any(part.has(sympy.DiracDelta, sympy.Derivative, sympy.Piecewise) for part in (*source, *u, p, nu)):
        raise ValueError("a manufactured solution must be smooth: abs, sign, min, max and comparisons are not")
    exact_velocity = Formula(u, (dim,))
    exact_gradient = Formula(list(gradient), (dim, dim))
    if not _is_divergence_free(exact_gradient, Formula([hoop_strain], ()), dim):
        raise ValueError(f"the velocity {velocity!r:.80} is not divergence-free")

    statement.source = {REST: Formula(source, (dim,))}
    statement.exact = {"velocity": exact_velocity, "grad_velocity": exact_gradient, "pressure": Formula([p], ())}
    statement.entries = [Velocity().entry(REST, exact_velocity)]
    if keys := boundary_keys(traction):
        stress = Formula(list(nu * rate - p * sympy.eye(dim)), (dim, dim))
        statement.entries += [Traction().entry_of_stress(key, stress) for key in keys]
    return dim
