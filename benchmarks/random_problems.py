"""A problem with an exact goal for each seed.

The seeds combine conditions, materials, goals, shapes, meshes, degrees, stabilisations, units and positions.
"""

from functools import partial

import numpy as np
from jets import Jet
from known_answers import Known
from random_domains import log_uniform, random_domain
from random_flows import Material, SeparableFlow, State, StokesletFlow

from fealpy_hho_stokes import StokesProblem

KINDS = {"wall": 4, "velocity": 2, "traction": 2, "pressure": 2, "slip": 2, "slip_length": 1, "free_surface": 1}
KINDS["inflow"] = 1
OPEN = {"traction", "pressure", "free_surface", "inflow"}
LIMITS = {"maxit": 9, "theta": 0.4, "max_dofs": 2200}  # small, so that many steps take little time
NONLINEAR_LIMITS = LIMITS | {"maxit": 3}
LARGE_LIMITS = {"maxit": 9, "max_dofs": 80_000}
LARGE_RTOL = 1e-8  # so that such a run ends before its error is too small to measure
DOUBT = 1e-10  # of what a goal would be if nothing in it cancelled
SHEAR_PIECES = {2: 1000, 3: 6}  # of the rule for |τ|, which has kinks
LEAST_VALUE = 1e-6  # of that. A smaller goal is zero by a symmetry, and is drawn again


def _drawn(random, weights):
    return str(random.choice(list(weights), p=np.array(list(weights.values())) / sum(weights.values())))


def _random_kinds(random, domain, weights):
    """The kind of condition on each side, drawn until they make a problem with one solution."""
    while True:
        kinds = {name: _drawn(random, weights) for name in domain.sides}
        if domain.shape == "revolved" and domain.bounds[1, 0] == 0:
            kinds["bottom"] = "axis"
        if "wall" in weights and not domain.is_polar and domain.cells != "voronoi" and random.random() < 0.15:
            kinds["left"] = kinds["right"] = "periodic"
        drawn = list(kinds.values())
        is_held = "wall" in drawn or "velocity" in drawn
        has_outlet = "inflow" not in drawn or "traction" in drawn or "pressure" in drawn
        if is_held and has_outlet and drawn.count("inflow") + drawn.count("free_surface") <= 1:
            return kinds


def _random_material(random, domain, kinds):
    drawn = set(kinds.values())
    needs_true_stress = bool(drawn & {"slip_length", "free_surface"}) or ("slip" in drawn and domain.radial is not None)
    material = Material(is_symmetric=needs_true_stress or random.random() < 0.3)
    if random.random() < 0.25:
        material.variation = random.uniform(0.3, 1.5)
        material.is_symmetric = True
    if random.random() < 0.2:
        material.permeability = log_uniform(random, 1e-4, 1)
    if random.random() < 0.1:
        material.index = random.choice([0.4, 0.6, 0.8, 1.3])
        material.is_symmetric = True
    elif domain.section is not None and "periodic" not in drawn and random.random() < 0.3:
        material.contrast = log_uniform(random, 1e-3, 1e3)
        material.is_symmetric = True
    return material


class RandomProblem:
    """An exact flow in units of its own: x, u and ν are the domain's size, `speed` and `thickness` times the flow's."""

    def __init__(self, random):
        domain = self.domain = random_domain(random)
        self.speed = log_uniform(random, 1e-6, 1e2)
        self.thickness = log_uniform(random, 1e-4, 1e4)
        self.unit_stress = self.thickness * self.speed / domain.size
        self.slip_length = log_uniform(random, 0.02, 2)
        self.has_force = domain.shape == "revolved" or random.random() < 0.8
        if self.has_force:
            self.kinds = _random_kinds(random, domain, KINDS)
            self.material = _random_material(random, domain, self.kinds)
            self.flow = SeparableFlow(random, domain, self.kinds, self.slip_length, self.material)
        else:
            self.kinds = _random_kinds(random, domain, {"velocity": 3, "traction": 1})
            self.material = Material(is_symmetric=random.random() < 0.3)
            self.flow = StokesletFlow(random, domain, self.material)
        if self.material.index != 1:
            usual_rate = np.sqrt(self._state(domain.rule()[0], 1).squared_shear_rate.value.mean())
            self.material.knee = usual_rate * log_uniform(random, 0.2, 2)

    def add_inertia(self, reynolds_number):
        """That number is for the largest speed, and the domain's least width."""
        points, _ = self.domain.rule()
        speed = np.linalg.norm(self.velocity(points), axis=1).max() / self.speed
        viscosity = np.median(self._state(points, 1).viscosity.value)
        self.material.density = reynolds_number * viscosity / (speed * np.ptp(self.domain.bounds, axis=1).min())

    def _state(self, points, order):
        return State(self.flow, self.domain.local(points), order)

    def velocity(self, points):
        local = np.column_stack([part.value for part in self._state(points, 0).velocity])
        return (self.speed * local @ self.domain.turn.T).reshape(points.shape)

    def pressure(self, points):
        return self.unit_stress * self._state(points, 1).pressure.value.reshape(points.shape[:-1])

    def source(self, points):
        local = self._state(points, 2).force()
        return (self.unit_stress / self.domain.size * local @ self.domain.turn.T).reshape(points.shape)

    def smooth_viscosity(self, factor, points):
        xi = Jet.coordinates(self.domain.local(points), 0)
        return factor * self.thickness * self.flow.smooth_viscosity(xi).value.reshape(points.shape[:-1])

    def shear_law(self, points, shear_rate):
        thinning = self.material.thinning((shear_rate * self.domain.size / self.speed) ** 2)
        return self.smooth_viscosity(1, points) * thinning

    def permeability(self, points):
        xi = Jet.coordinates(self.domain.local(points), 0)
        return self.domain.size**2 * self.flow.permeability(xi).reshape(points.shape[:-1])

    def is_beyond_section(self, points):
        return self.domain.local(points)[:, 0].reshape(points.shape[:-1]) > self.domain.section

    def viscosity(self):
        """As a user would give it."""
        material = self.material

        def times(factor):
            return partial(self.smooth_viscosity, factor) if material.variation else factor * self.thickness

        if material.index != 1:
            return self.shear_law
        return times(1) if material.contrast == 1 else {self.is_beyond_section: times(material.contrast), "*": times(1)}

    def normal(self, side, points):
        axis, end = self.domain.sides.get(side, (0, 1))
        return (2 * end - 1) * self.domain.direction(points, axis)

    def traction(self, side, points, symmetric=False):
        """σn, with the problem's own stress unless the symmetric one is asked for."""
        state = self._state(points, 1)
        turn = self.domain.turn
        normal = self.normal(side, points).reshape(-1, self.domain.dim) @ turn
        stress = state.viscous_stress(state.symmetric_rate if symmetric else state.rate)
        local = np.einsum("nij,nj->ni", stress, normal) - state.pressure.value[:, None] * normal
        return (self.unit_stress * local @ turn.T).reshape(points.shape)

    def normal_push(self, side, points):
        return -(self.traction(side, points) * self.normal(side, points)).sum(axis=-1)

    def rule(self, side, pieces=1):
        if side == "middle":
            return self.domain.rule(0, self.domain.section)
        axis, end = self.domain.sides[side]
        return self.domain.rule(axis, self.domain.bounds[axis, end], pieces)

    def wall_shear(self, side, pieces):
        """The mean of |τ|, by a rule in so many pieces."""
        points, weights = self.rule(side, pieces)
        normal = self.normal(side, points)
        traction = self.traction(side, points, symmetric=True)
        shear = traction - (traction * normal).sum(axis=1, keepdims=True) * normal
        return np.average(np.linalg.norm(shear, axis=1), weights=weights)

    def flux(self, side):
        points, weights = self.rule(side)
        return weights @ (self.velocity(points) * self.normal(side, points)).sum(axis=1)

    def pde(self):
        def having(kind):
            return [side for side, own in self.kinds.items() if own == kind]

        material = self.material
        size = self.domain.size
        permeability = self.permeability if material.layering else material.permeability * size**2
        return StokesProblem(
            self.viscosity(),
            self.source if self.has_force else None,
            dirichlet=dict.fromkeys(having("wall"), 0) | dict.fromkeys(having("velocity"), self.velocity),
            traction={side: partial(self.traction, side) for side in having("traction")},
            pressure={side: partial(self.normal_push, side) for side in having("pressure")},
            inflow={side: -self.flux(side) for side in having("inflow")},
            slip=having("slip"),
            slip_length=dict.fromkeys(having("slip_length"), self.slip_length * size),
            free_surface=having("free_surface"),
            periodic=[("left", "right")] if having("periodic") else [],
            permeability=permeability if np.isfinite(material.permeability) else None,
            axisymmetric="x" if self.domain.shape == "revolved" else None,
            density=material.density * self.thickness / (self.speed * size) or None,
            stress="symmetric" if material.is_symmetric else "gradient",
        )

    def _pressure_level(self):
        """What the solver takes off the pressure: its mean, if no side is open."""
        if OPEN & set(self.kinds.values()):
            return 0.0
        points, weights = self.domain.rule()
        return np.average(self.pressure(points), weights=weights)

    def doubt(self, goal, value, gross):
        """How far a goal's exact value may be off."""
        name, side = goal[:2]
        pieces = SHEAR_PIECES[self.domain.dim]
        coarser = [self.wall_shear(side, pieces // part) for part in (2, 3)] if name == "wall_shear" else [value]
        return DOUBT * gross + np.abs(np.subtract(coarser, value)).max()

    def random_goal(self, random):
        """A goal, its exact value, and its size if nothing in it cancelled."""
        domain = self.domain
        is_revolved = domain.shape == "revolved"
        sides = [side for side, kind in self.kinds.items() if kind != "axis"]
        sections = [] if domain.section is None else ["middle"]
        crossed = [side for side in sides if self.kinds[side] in ("traction", "pressure", "periodic")] + sections
        held = [side for side in sides if self.kinds[side] not in ("traction", "free_surface", "periodic")]
        pumped = [side for side in sides if self.kinds[side] == "inflow"]
        places = {"flux": crossed, "force": held, "mean_pressure": sides + sections, "driving_pressure": pumped}
        walls = [side for side in sides if self.kinds[side] in ("wall", "velocity", "slip_length")]
        places |= {"torque": [] if is_revolved else sides, "velocity": ["inside"], "wall_shear": walls}
        name = str(random.choice([name for name, own in places.items() if own]))
        side = str(random.choice(places[name]))
        axis = int(random.integers(domain.dim))
        if name == "velocity":
            low, high = domain.bounds.T
            point = domain.placed((low + (high - low) * random.uniform(0.05, 0.95, domain.dim))[None])[0]
            return (name, point, axis), self.velocity(point)[axis], self.speed

        points, weights = self.rule(side)
        level = self._pressure_level()
        pushes = -self.traction(side, points, symmetric=name == "torque") - level * self.normal(side, points)
        stress = self.unit_stress + np.abs(pushes).max()
        if name == "flux":
            sign = 1
            if side == "middle":  # a section counts toward the axis that its normal is nearest to
                sign = np.sign(max(domain.turn[:, 0], key=abs))
            return (name, side), sign * self.flux(side), self.speed * weights.sum()
        if name == "wall_shear":
            return (name, side), self.wall_shear(side, SHEAR_PIECES[domain.dim]), stress
        if name == "force":
            axis = 0 if is_revolved else axis
            return (name, side, axis), weights @ pushes[:, axis], stress * weights.sum()
        if name == "torque":
            gross = stress * weights.sum() * np.abs(points).max()
            if domain.dim == 2:
                return (name, side), weights @ (points[:, 0] * pushes[:, 1] - points[:, 1] * pushes[:, 0]), gross
            return (name, side, axis), weights @ np.cross(points, pushes)[:, axis], gross
        values = self.normal_push(side, points) if name == "driving_pressure" else self.pressure(points) - level
        return (name, side), np.average(values, weights=weights), stress

    def __str__(self):
        material = self.material
        words = [self.domain.shape, self.domain.cells, "/".join(self.kinds.values())]
        features = {
            "unforced": not self.has_force,
            "symmetric": material.is_symmetric,
            "varying": material.variation,
            "two fluids": material.contrast != 1,
            "porous": np.isfinite(material.permeability),
            "layered": material.layering,
            "inertia": material.density,
            "shear law": material.index != 1,
        }
        return ", ".join(words + [name for name, is_present in features.items() if is_present])


def random_problem(seed, is_large=False):
    """As a `Known` with one degree. It takes small steps without a tolerance, unless it `is_large`."""
    random = np.random.default_rng(seed)
    problem = RandomProblem(random)
    goal, value, gross = problem.random_goal(random)
    while abs(value) < LEAST_VALUE * gross:
        goal, value, gross = problem.random_goal(random)
    degree = int(random.integers(1, 6 if problem.domain.dim == 2 else 5)) if random.random() < 0.9 else "auto"
    options = {"stabilization": _drawn(random, {"scaled": 5, "classic": 4, "split": 1})}
    options["pressure_robust"] = bool(random.random() < 0.1 and problem.domain.dim == 2)
    if problem.has_force and random.random() < 0.08:
        problem.add_inertia(log_uniform(random, 1, 20))
    if np.isfinite(problem.material.permeability) and random.random() < 0.4:
        problem.material.layering = random.uniform(0.5, 2)
    limits = NONLINEAR_LIMITS if problem.material.density or problem.material.index != 1 else LIMITS
    place = "" if goal[0] == "velocity" else f" on {goal[1]}"
    scheme = options["stabilization"] + ", robust" * options["pressure_robust"]
    name = f"seed {seed}: {problem}; {goal[0]}{place}; {scheme}"
    doubt = problem.doubt(goal, value, gross)
    known = Known(name, problem.pde(), problem.domain.mesh, goal, value, doubt, None, (degree,), options, limits)
    return known._replace(rtol=LARGE_RTOL, limits=LARGE_LIMITS) if is_large else known
