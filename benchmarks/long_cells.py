"""Passages on few, long or flat cells, as a part's own shape allows them."""

from functools import partial
from itertools import pairwise

import numpy as np
from fealpy.mesh import PolygonMesh

from fealpy_hho_stokes import Circle, generators


def duct_flux(width, depth):
    """Through a rectangle, for a unit pressure gradient, by Boussinesq's series."""
    odd = np.arange(1, 2000, 2)
    series = (np.tanh(odd * np.pi * width / (2 * depth)) / odd**5.0).sum()
    return width * depth**3 / 12 * (1 - 192 * depth / (np.pi**5 * width) * series)


def _named(node, cells, names):
    """A mesh of quadrilaterals. `names` has a predicate on the two ends (n, 2, 2) of the faces of each boundary."""
    used, corners = np.unique(cells, return_inverse=True)
    mesh = PolygonMesh(np.asarray(node, dtype=float)[used], (corners.ravel(), np.arange(0, corners.size + 1, 4)))
    faces = mesh.boundary_face_index()
    mesh.boundaries = {}
    for name, predicate in names.items():
        holds = predicate(mesh.node[mesh.entity("edge")[faces]]).all(axis=1)
        mesh.boundaries[name] = faces[holds]
        faces = faces[~holds]
    mesh.boundaries["wall"] = faces
    return mesh


def _quadrilaterals(rows, columns):
    number = np.arange(rows * columns).reshape(rows, columns)
    return np.stack([number[:-1, :-1], number[1:, :-1], number[1:, 1:], number[:-1, 1:]], axis=-1).reshape(-1, 4)


def _at(axis, position):
    return lambda points: np.abs(points[..., axis] - position) < 1e-9


def blocks(xs, ys, is_fluid):
    """Those rectangles of a grid whose centres are in the fluid, between an inlet and an outlet along x."""
    node = np.stack(np.meshgrid(xs, ys, indexing="ij"), axis=-1).reshape(-1, 2)
    cells = _quadrilaterals(len(xs), len(ys))
    cells = cells[is_fluid(*node[cells].mean(axis=1).T)]
    return _named(node, cells, {"inlet": _at(0, xs[0]), "outlet": _at(0, xs[-1])})


def serpentine(stations=(0, 0.04, 0.96, 1), across=1, per_bend=4, layers=1):
    """Six legs of length 5, 0.2 wide and 0.1 deep. `stations` are the shares of each leg at which its cells end."""
    offsets = np.linspace(-0.1, 0.1, across + 1)
    rows = []
    circles = {}
    for leg in range(6):
        sign = 1 - 2 * (leg % 2)
        rows += [5 * (leg % 2 + sign * share) + 1j * (0.6 * leg + sign * offsets) for share in stations]
        if leg < 5:
            centre = 5 * (1 - leg % 2) + 0.3j * (2 * leg + 1)
            turns = np.exp(1j * np.pi * sign * np.arange(1, per_bend) / per_bend)
            rows += [centre - 1j * turn * (0.3 - sign * offsets) for turn in turns]
            circles |= {f"bend{leg}_{radius}": Circle((centre.real, centre.imag), radius) for radius in (0.2, 0.4)}

    def on_circle(circle, points):
        is_beyond = np.abs(points[..., 0] - 2.5) > 2.5 - 1e-9
        return is_beyond & np.isclose(np.linalg.norm(points - circle.center, axis=-1), circle.radius)

    names = {name: partial(on_circle, circle) for name, circle in circles.items()}
    names["inlet"] = lambda points: _at(0, 0)(points) & (points[..., 1] < 0.11)
    names["outlet"] = lambda points: _at(0, 0)(points) & (points[..., 1] > 2.89)
    node = np.ravel(rows)
    mesh = _named(np.column_stack([node.real, node.imag]), _quadrilaterals(len(rows), across + 1), names)
    mesh.projections = circles
    return generators.extrude(mesh, layers, (0, 0.1))


def around_pillar(radii, per_side=2):
    """A square of side 4 between an inlet and an outlet, with a hole of radius 1. Rings of cells end at `radii`."""
    turns = np.exp(2j * np.pi * np.arange(4 * per_side) / (4 * per_side))
    square = 2 * turns / np.maximum(np.abs(turns.real), np.abs(turns.imag))
    node = np.concatenate([radius * turns for radius in (1, *radii)] + [square])
    rings = np.arange(len(node)).reshape(-1, len(turns))
    cells = [
        np.stack([inner, outer, np.roll(outer, -1), np.roll(inner, -1)], axis=1) for inner, outer in pairwise(rings)
    ]
    names = {"inlet": _at(0, -2), "outlet": _at(0, 2), "pillar": lambda points: np.linalg.norm(points, axis=-1) < 1.001}
    mesh = _named(np.column_stack([node.real, node.imag]), np.concatenate(cells), names)
    mesh.projections = {"pillar": Circle((0, 0), 1)}
    return mesh
