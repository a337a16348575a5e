"""Seeded domains that are boxes in some coordinates, each with a coarse mesh, a size, an angle and a position."""

from dataclasses import dataclass

import numpy as np
from fealpy.mesh import PolygonMesh
from jets import angle
from scipy.stats import special_ortho_group

from fealpy_hho_stokes import Circle, generators

SHARES = {"plane": 0.48, "ring": 0.2, "revolved": 0.17, "box": 0.12, "tube": 0.03}
GAUSS_POINTS = {2: 48, 3: 32}
PIECES_AROUND = 4  # a circle is long, and may pass close to a point force


def log_uniform(random, low, high):
    return float(np.exp(random.uniform(np.log(low), np.log(high))))


@dataclass
class Domain:
    """The coordinates q lie within `bounds`. They give a point ξ of about unit size, and x = origin + size · turn ξ.

    In a ring and a tube, q is (ρ, θ) or (ρ, θ, z). Otherwise it is ξ, whose second entry is ρ in a revolved domain.
    """

    shape: str
    bounds: np.ndarray  # (d, 2)
    size: float
    turn: np.ndarray  # (d, d)
    origin: np.ndarray  # (d,)
    cells: str
    counts: tuple  # of cells along each coordinate
    seed: int

    @property
    def dim(self):
        return len(self.bounds)

    @property
    def is_polar(self):
        return self.shape in ("ring", "tube")

    @property
    def radial(self):
        """The number of the coordinate that is a radius, or None."""
        return 0 if self.is_polar else 1 if self.shape == "revolved" else None

    @property
    def sides(self):
        """The coordinate, and the end of it, of each boundary by name."""
        if self.is_polar:
            names = [("inner", "outer"), (), ("base", "lid")]
        else:
            names = [("left", "right"), *[("front", "back")] * (self.dim - 2), ("bottom", "top")]
        return {name: (axis, end) for axis in range(self.dim) for end, name in enumerate(names[axis])}

    @property
    def section(self):
        """The first coordinate of the section "middle", if the mesh has one."""
        if self.cells == "grid" and not self.is_polar and self.counts[0] > 1:
            return self.bounds[0, 1] * (self.counts[0] // 2) / self.counts[0]
        return None

    def chart(self, xi):
        """q and the unit vectors along it, from the jets of ξ."""
        frame = np.eye(self.dim).tolist()
        if not self.is_polar:
            return xi, frame
        radius = (xi[0] * xi[0] + xi[1] * xi[1]) ** 0.5
        cosine, sine = (part * radius**-1 for part in xi[:2])
        frame[0][:2] = cosine, sine
        frame[1][:2] = -1.0 * sine, cosine
        return [radius, angle(*xi[:2]), *xi[2:]], frame

    def local(self, points):
        """ξ (n, d) of points x (..., d)."""
        return (points.reshape(-1, self.dim) - self.origin) @ self.turn / self.size

    def placed(self, q):
        """x (n, d) of coordinates (n, d)."""
        xi = q.copy()
        if self.is_polar:
            xi[:, :2] = q[:, :1] * np.column_stack([np.cos(q[:, 1]), np.sin(q[:, 1])])
        return self.origin + self.size * xi @ self.turn.T

    def direction(self, points, axis):
        """The unit vectors (..., d) along a coordinate, at points (..., d)."""
        xi = self.local(points)
        along = np.tile(np.eye(self.dim)[axis], (len(xi), 1))
        if self.is_polar and axis == 0:
            along[:, :2] = xi[:, :2] / np.hypot(*xi[:, :2].T)[:, None]
        return (along @ self.turn.T).reshape(points.shape)

    def _line(self, axis, pieces):
        """A Gauss rule along a coordinate, in so many pieces, which also end at the section."""
        is_angle = self.is_polar and axis == 1
        ends = np.linspace(*self.bounds[axis], pieces * (PIECES_AROUND if is_angle else 1) + 1)
        if axis == 0 and self.section is not None:
            ends = np.union1d(ends, [self.section])
        nodes, weights = np.polynomial.legendre.leggauss(GAUSS_POINTS[self.dim])
        lengths = np.diff(ends)[:, None]
        return (ends[:-1, None] + lengths * (nodes + 1) / 2).ravel(), (lengths * weights / 2).ravel()

    def rule(self, axis=None, position=None, pieces=1):
        """Gauss points (n, d) and weights (n,) in the domain, or where one coordinate has a given position."""
        lines = [self._line(own, pieces) for own in range(self.dim)]
        if axis is not None:
            lines[axis] = ([position], [1 / self.size])
        q, factors = (np.stack(np.meshgrid(*part), axis=-1).reshape(-1, self.dim) for part in zip(*lines, strict=True))
        weights = factors.prod(axis=1) * self.size**self.dim
        if self.radial is not None:
            weights *= q[:, self.radial] * (1 if self.is_polar else 2 * np.pi * self.size)
        return self.placed(q), weights

    def mesh(self):
        return self._polar_mesh() if self.is_polar else self._straight_mesh()

    def _straight_mesh(self):
        """A mesh of the unit square or cube, stretched."""
        count = int(np.prod(self.counts))
        if self.cells == "voronoi" and self.dim == 2:
            mesh = generators.voronoi(
                count + 4, names=[["bottom", "right", "top", "left"]], seed=self.seed, iterations=4
            )
        elif self.cells == "voronoi":
            mesh = generators.voronoi_box(min(count, 4) + 2, seed=self.seed, iterations=2)
        elif self.dim == 3:
            mesh = generators.boxes(self.counts)
        else:
            mesh = getattr(generators, "squares" if self.cells == "grid" else self.cells)(self.counts)
        low, high = self.bounds.T
        if self.section is not None:
            position = mesh.entity_barycenter("face")[:, 0] * high[0]
            mesh.sections = {"middle": np.flatnonzero(np.isclose(position, self.section))}
        mesh.node[:] = self.placed(low + (high - low) * mesh.node)
        return mesh

    def _polar_mesh(self):
        inner, outer = (Circle(self.origin[:2], self.size * radius) for radius in self.bounds[0])
        across, around = self.counts[:2]
        if self.cells == "voronoi":
            mesh = generators.voronoi(12 + across * around, outer, [inner], ["outer", "inner"], self.seed, iterations=4)
        else:
            radii = np.linspace(inner.radius, outer.radius, across + 1)
            node = np.outer(radii, np.exp(2j * np.pi * (np.arange(around) + 0.3) / around)).ravel()
            number = np.arange(len(node)).reshape(across + 1, around)
            turned = np.roll(number, -1, axis=1)
            corners = np.stack([number[:-1], number[1:], turned[1:], turned[:-1]], axis=-1).ravel()
            points = self.origin[:2] + np.column_stack([node.real, node.imag])
            mesh = PolygonMesh(points, (corners, np.arange(0, len(corners) + 1, 4)))
            faces = mesh.boundary_face_index()
            is_inner = mesh.entity("edge")[faces, 0] < around
            mesh.boundaries = {"inner": faces[is_inner], "outer": faces[~is_inner]}
            mesh.projections = {"inner": inner, "outer": outer}
        if self.dim == 2:
            return mesh
        return generators.extrude(mesh, self.counts[2], self.origin[2] + self.size * self.bounds[2])


def random_domain(random):
    """About a third of them have long or flat cells."""
    shape = str(random.choice(list(SHARES), p=list(SHARES.values())))
    dim = 3 if shape in ("box", "tube") else 2
    bounds = np.column_stack([np.zeros(dim), random.uniform(0.8, 1.5, dim)])
    is_stretched = random.random() < 0.35
    if is_stretched:
        long_axes = random.permutation(dim)[: random.integers(1, dim)]
        bounds[long_axes, 1] *= log_uniform(random, 3, 20)
    counts = random.integers(2, 5, dim) if dim == 2 else random.integers(1, 3, dim)
    families = ["grid", "grid", "voronoi"] + ["triangles", "nonconvex", "distorted_dual"] * (dim == 2)
    cells = str(random.choice(families))
    size = log_uniform(random, 1e-5, 1e3)
    turn = np.eye(dim)
    origin = size * random.normal(size=dim) * random.choice([0, 1, 100])
    if shape in ("ring", "tube"):
        bounds[0] = 1, 1 + (log_uniform(random, 0.1, 0.4) if is_stretched else random.uniform(0.5, 2))
        bounds[1] = 0, 2 * np.pi
        counts[:2] = random.integers(1, 3) if dim == 2 else 1, random.integers(8, 15)
        counts[2:] = 1
        cells = "voronoi" if dim == 2 and not is_stretched and random.random() < 0.5 else "grid"
    elif shape == "revolved":
        bounds[1] += random.choice([0, 0, 0.3, 2])
        origin[1] = 0
    elif random.random() < 0.5:
        turn = special_ortho_group.rvs(dim, random_state=random)
    return Domain(shape, bounds, size, turn, origin, cells, tuple(map(int, counts)), int(random.integers(1000)))
