"""The force and the boundary data that belong to a chosen solution."""

from __future__ import annotations

import numpy as np
import sympy

from .conditions.protocol import boundary_keys
from .conditions.traction import Traction
from .conditions.velocity import Velocity
from .formulas import COORDINATES, Formula, Names, expression, expressions
from .selection import REST
from .statement import Statement

# The divergence is tried at random points. A few may lie near a singularity, where round-off is large.
TRIAL_POINTS, ALLOWED_FAILURES = 64, 4
LARGEST_DIVERGENCE = 1e-8  # relative to the gradient


def _is_divergence_free(gradient: Formula, dim: int) -> bool:
    points = np.random.default_rng(0).uniform(-1, 1, (TRIAL_POINTS, dim))
    with np.errstate(all="ignore"):
        slopes = gradient(points)
        divergence = np.abs(np.trace(slopes, axis1=1, axis2=2))
        fails = divergence > LARGEST_DIVERGENCE * np.abs(slopes).max(axis=(1, 2))
    return bool(fails.sum() <= ALLOWED_FAILURES)


def manufacture(statement: Statement, velocity: object, pressure: object, traction: object, names: Names) -> int:
    """Give a statement f = −div σ(u, p), σn on the boundaries `traction`, and u elsewhere. Returns the dimension."""
    u = expressions(velocity, names)
    p = expression(pressure, names)
    viscosity = statement.viscosity.get(REST) if len(statement.viscosity) == 1 else None
    if not isinstance(viscosity, (float, Formula)):
        raise ValueError("a manufactured solution needs a viscosity that is a number or a formula")
    nu = viscosity.parts[0] if isinstance(viscosity, Formula) else expression(viscosity)

    dim = len(u)
    axes = COORDINATES[:dim]
    gradient = sympy.Matrix(u).jacobian(axes)
    rate = gradient + gradient.T if statement.stress == "symmetric" else gradient
    source = []
    for i in range(dim):  # div ∇uᵀ is zero, so it is left out
        viscous = sum(nu * u[i].diff(x, 2) + nu.diff(x) * rate[i, j] for j, x in enumerate(axes))
        source.append(p.diff(axes[i]) - viscous)
    if any(part.has(sympy.DiracDelta, sympy.Derivative, sympy.Piecewise) for part in (*source, *u, p, nu)):
        raise ValueError("a manufactured solution must be smooth: abs, sign, min, max and comparisons are not")

    exact_velocity = Formula(u, (dim,))
    exact_gradient = Formula(list(gradient), (dim, dim))
    if not _is_divergence_free(exact_gradient, dim):
        raise ValueError(f"the velocity {velocity!r:.80} is not divergence-free")
    statement.source = {REST: Formula(source, (dim,))}
    statement.exact = {"velocity": exact_velocity, "grad_velocity": exact_gradient, "pressure": Formula([p], ())}
    statement.entries = [Velocity().entry(REST, exact_velocity)]
    if keys := boundary_keys(traction):
        stress = Formula(list(nu * rate - p * sympy.eye(dim)), (dim, dim))
        statement.entries += [Traction().entry_of_stress(key, stress) for key in keys]
    return dim
