"""Seeded exact flows on the domains of `random_domains.py`, which meet a given kind of condition on each side.

All is in the domain's units. The velocity is a sum over pairs (a, b) of coordinates, with the third one c:

    u_a = F_a F_b′ G_c / (h_b h_c),    u_b = −F_a′ F_b G_c / (h_a h_c).

It has no divergence, for any profiles F and G. The scale h is ρ for an angle, and otherwise 1.
A side's kind of condition then comes down to conditions on the ends of the profiles across it.
Where the viscosity jumps the velocity is zero, and beyond it is divided by the contrast. So the stress is continuous.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from jets import Jet, Profile

LARGEST_RATE = 5  # of a wave, over the length of its side
AMBIENT_PRESSURE = 1e4  # over the flow's own stress, as that of the air is in a small device


@dataclass
class Material:
    """ν = exp(variation · a wave) (1 + (γ/knee)²)^((index − 1)/2), and the friction is ν u / permeability.

    Beyond the domain's section, ν is `contrast` times larger. The permeability has the factor exp(layering · a wave).
    """

    is_symmetric: bool
    variation: float = 0.0
    contrast: float = 1.0
    index: float = 1.0
    knee: float = 1.0
    permeability: float = np.inf
    layering: float = 0.0
    density: float = 0.0

    def thinning(self, squared_rate):
        return (squared_rate * self.knee**-2 + 1) ** ((self.index - 1) / 2)


class SeparableFlow:
    """`kinds` has the kind of condition of each side by name. At most one of them is "inflow" or "free_surface"."""

    def __init__(self, random, domain, kinds, slip_length, material):
        self.domain = domain
        self.kinds = kinds
        self.slip_length = slip_length
        self.material = material
        self._random = random
        pairs = [(0, 1)] if domain.dim == 2 else [(0, 1), (0, 2)]
        axes = range(domain.dim)
        self._terms = [(pair, [self._profile(axis, axis in pair) for axis in axes]) for pair in pairs]
        self._pressure = [self._wave(axis) for axis in axes]
        self._viscosity = [self._wave(axis, largest_rate=2) for axis in axes]
        self._level = random.normal() * random.choice([1, AMBIENT_PRESSURE], p=[0.9, 0.1])
        self._push = 3 * random.normal()

    def _wave(self, axis, largest_rate=LARGEST_RATE):
        random = self._random
        low, high = self.domain.bounds[axis]
        own = [self.kinds[name] for name, side in self.domain.sides.items() if side[0] == axis]
        phase = np.exp(2j * np.pi * random.random())
        if not own or "periodic" in own:
            return Profile(low, 2j * np.pi * (1 if own else random.integers(1, 3)) / (high - low), [phase], [0.4])
        rate = largest_rate * (random.uniform(-0.5, 0.5) + 1j * random.uniform(0.3, 1))
        return Profile(low, rate / (high - low), [phase * np.exp(-max(rate.real, 0))])

    def _profile(self, axis, is_in_pair):
        """F, or otherwise G. Along a side the velocity goes with F′ or with G, and across it with F."""
        domain = self.domain
        profile = self._wave(axis)
        conditions = []
        if axis == 0 and self.material.contrast != 1:
            conditions += [(domain.section, [1]), (domain.section, [0, 1])]
        for name, (own_axis, end) in domain.sides.items():
            kind = self.kinds[name]
            if own_axis != axis or kind in ("velocity", "traction", "periodic"):
                continue
            position = domain.bounds[axis, end]
            if kind == "axis":
                profile = Profile(0, profile.rate, [0, 0, profile.waves[0].coef[0]])
                conditions += [(position, weights) for weights in ([1], [0, 1], [0, 0, 0, 1])]
                continue
            bending = 1 / position if axis == domain.radial else 0
            friction = (2 * end - 1) / self.slip_length if kind == "slip_length" else 0
            along = [1] if kind in ("wall", "pressure", "inflow") else [friction - bending, 1]
            conditions.append((position, [0, *along] if is_in_pair else along))
            if is_in_pair and kind not in ("pressure", "inflow"):
                conditions.append((position, [1]))
        profile = profile.meeting(conditions, np.ptp(domain.bounds[axis]))
        if axis == domain.radial and "axis" in self.kinds.values():  # F/ρ would magnify the round-off in F(0) and F′(0)
            profile = Profile(0, profile.rate, profile.waves[0].coef, [0, 0, *profile.rests[0].coef[2:]])
        return profile

    def velocity(self, xi):
        """A jet for each component, from the jets of ξ."""
        domain = self.domain
        q, frame = domain.chart(xi)
        velocity = [0] * domain.dim
        for (a, b), profiles in self._terms:
            first, first_slope = profiles[a].with_slope(q[a])
            second, second_slope = profiles[b].with_slope(q[b])
            parts = {a: first * second_slope, b: -1.0 * first_slope * second}
            for axis, part in parts.items():
                if domain.dim == 3:
                    part = part * profiles[3 - a - b](q[3 - a - b])
                if domain.radial is not None and not (domain.is_polar and axis == 1):
                    part = part * q[domain.radial] ** -1
                velocity = [total + part * unit for total, unit in zip(velocity, frame[axis], strict=True)]
        return [part * (1 / self._contrast(xi)) for part in velocity]

    def _contrast(self, xi):
        if self.material.contrast == 1:
            return 1.0
        return np.where(xi[0].value > self.domain.section, self.material.contrast, 1.0)

    def smooth_viscosity(self, xi):
        """That at rest, without the contrast."""
        if not self.material.variation:
            return 0.0 * xi[0] + 1
        q, _ = self.domain.chart(xi)
        return (self.material.variation * sum(wave(own) for wave, own in zip(self._viscosity, q, strict=True))).exp()

    def permeability(self, xi):
        """Its values (n,)."""
        q, _ = self.domain.chart(xi)
        waves = sum(wave(own).value for wave, own in zip(self._pressure, q, strict=True))
        return self.material.permeability * np.exp(self.material.layering * waves)

    def viscosity_at_rest(self, xi):
        return self.smooth_viscosity(xi) * self._contrast(xi)

    def pressure(self, state):
        """On a side with an inflow or a free surface, n·σn must be a constant, or zero."""
        domain = self.domain
        q, frame = domain.chart(state.xi)
        pressure = self._push
        for wave, own in zip(self._pressure, q, strict=True):
            pressure = wave(own) * pressure
        for name, (axis, end) in domain.sides.items():
            if self.kinds[name] in ("inflow", "free_surface"):
                normal = frame[axis]
                axes = range(domain.dim)
                stretch = sum(state.rate[i][j] * normal[i] * normal[j] for i in axes for j in axes)
                distance = (q[axis] - domain.bounds[axis, end]) * (1 / np.ptp(domain.bounds[axis]))
                level = self._level if self.kinds[name] == "inflow" else 0
                return distance * pressure + state.viscosity * stretch + level
        return pressure + self._level


class StokesletFlow:
    """That of point forces outside the domain. It needs no force inside, but takes only velocities and tractions."""

    def __init__(self, random, domain, material):
        self.domain = domain
        self.material = material
        low, high = domain.bounds.T
        self._poles = []
        for number in random.permutation(len(domain.sides))[:2]:
            axis, end = list(domain.sides.values())[number]
            q = random.uniform(low, high)
            q[axis] = domain.bounds[axis, end] + (2 * end - 1) * random.uniform(0.3, 0.8) * (high - low).max() ** 0.7
            if domain.is_polar and axis == 0 and end == 0:
                q[0] = random.uniform(0, 0.6)
                if domain.dim == 3:
                    q[0] = high[0] + 2
            self._poles.append((domain.local(domain.placed(q[None]))[0], random.normal(size=domain.dim)))

    def _arms(self, xi):
        """For each pole: its force f, the arm a from it, |a|² and f·a."""
        for pole, force in self._poles:
            arm = [own - float(at) for own, at in zip(xi, pole, strict=True)]
            along = sum(part * float(push) for part, push in zip(arm, force, strict=True))
            yield force.tolist(), arm, sum(part * part for part in arm), along

    def velocity(self, xi):
        dim = self.domain.dim
        velocity = [0] * dim
        for force, arm, square, along in self._arms(xi):
            potential = -0.5 * square.log() if dim == 2 else square**-0.5
            radial = along * square ** (-dim / 2)
            velocity = [velocity[i] + potential * force[i] + radial * arm[i] for i in range(dim)]
        return velocity

    def viscosity_at_rest(self, xi):
        return 0.0 * xi[0] + 1

    def pressure(self, state):
        return sum(2 * along * square ** (-self.domain.dim / 2) for _, _, square, along in self._arms(state.xi))


class State:
    """A flow's jets at some points ξ (n, d). The stress needs the `order` 1, and the force 2."""

    def __init__(self, flow, points, order):
        self.flow = flow
        self.axes = range(flow.domain.dim)
        self.xi = Jet.coordinates(points, order)
        self.velocity = flow.velocity(self.xi)

    @cached_property
    def gradient(self):
        return [[part.partial(j) for j in self.axes] for part in self.velocity]

    @cached_property
    def symmetric_rate(self):
        return [[self.gradient[i][j] + self.gradient[j][i] for j in self.axes] for i in self.axes]

    @property
    def rate(self):
        """What the viscosity multiplies in the stress."""
        return self.symmetric_rate if self.flow.material.is_symmetric else self.gradient

    @cached_property
    def hoop_strain(self):
        return self.velocity[1] * self.xi[1] ** -1 if self.flow.domain.shape == "revolved" else 0.0 * self.xi[0]

    @cached_property
    def squared_shear_rate(self):
        in_plane = sum(entry * entry for row in self.symmetric_rate for entry in row)
        return 0.5 * in_plane + 2 * self.hoop_strain * self.hoop_strain

    @cached_property
    def viscosity(self):
        at_rest = self.flow.viscosity_at_rest(self.xi)
        material = self.flow.material
        return at_rest if material.index == 1 else at_rest * material.thinning(self.squared_shear_rate)

    @cached_property
    def pressure(self):
        return self.flow.pressure(self)

    def viscous_stress(self, rate):
        """(n, d, d)."""
        return self.viscosity.value[:, None, None] * np.moveaxis([[entry.value for entry in row] for row in rate], 2, 0)

    def force(self):
        """(n, d): the sum of the terms of the equation of momentum."""
        nu = self.viscosity
        permeability = self.flow.permeability(self.xi)
        components = []
        for i, part in enumerate(self.velocity):
            laplacian = sum(part.bend[j, j] for j in self.axes)
            if self.flow.domain.shape == "revolved":
                laplacian = laplacian + (part.slope[1] - (i == 1) * self.hoop_strain.value) / self.xi[1].value
            force = self.pressure.slope[i] - nu.value * laplacian
            force -= sum(nu.slope[j] * self.rate[i][j].value for j in self.axes)
            force += nu.value * part.value / permeability
            force += self.flow.material.density * sum(self.velocity[j].value * part.slope[j] for j in self.axes)
            components.append(force)
        return np.column_stack(components)
