"""A case on a 3D body of revolution: solve it on the half section, or say that it could be."""

from __future__ import annotations

import ast
import re
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import numpy as np
import sympy
from scipy.spatial.transform import Rotation

from ..core.arrays import Array, dot, norm
from ..core.checks import one_of
from ..io.drawings.request import AXES
from ..mesh.geometry import Geometry
from ..mesh.ridges import boundary_ridges
from ..problems.formulas import COORDINATES, TYPOGRAPHY, Formula, Names, expression, predicate
from ..space.gaps import true_rule
from .values import Table, numbers_from

KINDS_OF_TABLES = ("boundary", "region", "section")
SCALARS = ("viscosity", "permeability", "pressure", "where")
VECTORS = ("force", "velocity", "traction")
SCALAR_GOALS = ("flux", "mean_pressure", "driving_pressure", "wall_shear")
# By axis: the drawing's coordinates that are the half section's x and y, and the one that is zero there.
COORDINATES_OF_SECTION = {"x": (0, 1, 2), "y": (0, 1, 2), "z": (0, 2, 1)}
ANGLES = (1.0, 2.5, 4.2)  # by which data are turned, to see whether they change
SAME = 1e-9  # of the data's largest value
SKEW = 1e-2  # the largest part of a unit normal that may point around the axis. Coarse patches have some
MOST_POINTS = 2000


def _tables(case: Table) -> Iterator[tuple[str, Table]]:
    """The tables that may hold data, each with its title for a message."""
    yield "", case
    for kind in KINDS_OF_TABLES:
        for name, table in case[kind].items() if isinstance(case.get(kind), dict) else ():
            if isinstance(table, dict):
                yield f" in [{kind}.{name}]", table


def _components(vector: Any) -> Any:
    """A vector in one text, such as "y, -x, 0", as a list."""
    if isinstance(vector, str):
        with suppress(SyntaxError, ValueError, RecursionError, MemoryError):
            if isinstance(tree := ast.parse(vector.translate(TYPOGRAPHY).strip(), mode="eval").body, ast.Tuple):
                return [ast.unparse(part) for part in tree.elts]
    return vector


def _has_three(value: object) -> bool:
    return isinstance(value, list) and len(value) == 3


def _changes_when_turned(key: str, value: Any, axis: str, points: Array, names: Names) -> bool:
    """Whether the value of a key differs at the turned points (n, 3). A vector must turn along."""
    if key == "where":
        field = predicate(value, names)
    else:
        parts = value if key in VECTORS else [value]
        parts = [0 if part == "free" else part for part in parts]
        field = Formula([expression(part, {**names, "shear_rate": 1.0}) for part in parts], np.shape(value))
    if key in VECTORS and len({part == "free" for i, part in enumerate(value) if AXES[i] != axis}) > 1:
        return True
    with np.errstate(all="ignore"):
        values = np.nan_to_num(field(points).astype(float))
        for angle in ANGLES:
            turn = Rotation.from_rotvec(angle * np.eye(3)[AXES.index(axis)]).as_matrix().T
            expected = values @ turn if key in VECTORS else values
            if np.abs(np.nan_to_num(field(points @ turn)) - expected).max() > SAME * np.abs(values).max():
                return True
    return False


def _swirls(vector: list[Any], axis: str, points: Array, names: Names) -> bool:
    values = Formula([expression(0 if part == "free" else part, names) for part in vector], (3,))(points)
    around = np.cross(np.eye(3)[AXES.index(axis)], points)
    return bool((np.abs(dot(values, around)) > SAME * np.abs(values).max() * norm(around).max()).any())


def _breaks_symmetry(case: Table, axis: str, points: Array, names: Names, only_3d: bool) -> str | None:
    """What in the data is not axisymmetric at points (n, 3), if any. `only_3d` skips what suits the half section."""
    absent = COORDINATES[COORDINATES_OF_SECTION[axis][2]]
    words = {name for name, value in names.items() if sympy.sympify(value).has(absent)}
    for title, table in _tables(case):
        for key in table.keys() & {*SCALARS, *VECTORS}:
            value = _components(table[key]) if key in VECTORS else table[key]
            if not (_has_three(value) if key in VECTORS else isinstance(value, str)):
                continue
            if only_3d and key in SCALARS and not words & set(re.findall(r"[^\W\d]\w*", value)):
                continue
            if _changes_when_turned(key, value, axis, points, names):
                return f"{key}{title} is not the same all around the {axis} axis"
            if key in VECTORS and _swirls(value, axis, points, names):
                return f"{key}{title} has swirl, which an axisymmetric flow lacks"
    return None


def _samples(geometry: Geometry) -> Array:
    points = np.concatenate([geometry.face_center[geometry.outer_faces], geometry.cell_center])
    return points[:: len(points) // MOST_POINTS + 1]


def refuse_lopsided_data(case: Table, half_section: Geometry, names: Names) -> None:
    """Data that are written for the 3D body must be axisymmetric, since only their half section is used."""
    axis = case["axisymmetric"]
    points = np.zeros((len(_samples(half_section)), 3))
    points[:, COORDINATES_OF_SECTION[axis][:2]] = _samples(half_section)
    if cause := _breaks_symmetry(case, axis, points, names, only_3d=True):
        raise ValueError(f"{cause}; solve it in 3D, without `axisymmetric`")


def on_half_section(case: Table, names: Names) -> Table:
    """The case in the coordinates of its drawing's half section. What is written in those already stays."""
    axis = one_of("axis for axisymmetric", case["axisymmetric"], AXES)
    first, second, absent = COORDINATES_OF_SECTION[axis]
    letters = {AXES[first]: "x", AXES[second]: "y", AXES[absent]: "(0)"}

    def formula(value: Any) -> Any:
        if isinstance(value, list):
            return [formula(part) for part in value]
        return re.sub(r"\b[xyz]\b", lambda found: letters[found[0]], value) if isinstance(value, str) else value

    def points(value: Any) -> Any:
        if isinstance(value, list) and value and all(isinstance(part, list) for part in value):
            return [points(part) for part in value]
        if not _has_three(value) or any(isinstance(part, (list, dict)) for part in value):
            return value
        point = numbers_from("a point", value, names)
        radius = float(np.hypot(*np.delete(point, AXES.index(axis))))
        return [point[AXES.index(axis)], radius][:: 1 if axis == "x" else -1]

    def converted(key: str, value: Any) -> Any:
        """The value of a key, by what it holds: a vector, tables, formulas or points."""
        if key in VECTORS:
            value = _components(value)
            return formula([value[first], value[second]] if _has_three(value) else value)
        if key in KINDS_OF_TABLES and isinstance(value, dict):
            return {name: table(entry) for name, entry in value.items()}
        if key == "constants" and isinstance(value, dict):
            return {name: formula(entry) for name, entry in value.items()}
        if key == "goals" and isinstance(value, list):
            return [converted("goal", goal) for goal in value]
        if key == "goal" and _has_three(value) and value[2] in AXES:
            if value[2] != axis and (axis == "z" or _has_three(value[1])):
                raise ValueError(f"an axisymmetric goal points along the axis, {axis}, and not along {value[2]}")
            return [value[0], points(value[1]), letters[value[2]] if value[2] == axis else value[2]]
        if key == "paths" and isinstance(value, dict) and "points" in value:
            return value | {"points": points(value["points"])}
        if key in ("probes", "from", "to"):
            return points(value)
        return table(value) if key in ("output", "line") else formula(value) if key in SCALARS else value

    def table(entries: Any) -> Any:
        """A drawing carries its own shapes, and a plane flow's picture needs no plane."""
        if not isinstance(entries, dict):
            return entries
        return {
            key: converted(key, value) for key, value in entries.items() if key not in ("sphere", "cylinder", "plane")
        }

    return table(case) | {"axisymmetric": "x" if axis == "x" else "y"}


def _is_round(geometry: Geometry, axis: str, groups: list[Array]) -> bool:
    """Whether no boundary or interface faces around the axis, and the `groups` of faces end at circles about it."""
    labels = geometry.labels
    along = np.eye(3)[AXES.index(axis)]
    is_outline = geometry.skeleton.is_boundary.copy()
    for cells in labels.regions.values():
        is_outline |= np.isin(geometry.face_cells, cells).sum(axis=1) == 1
    flat = np.setdiff1d(np.flatnonzero(is_outline), labels.curved_faces)
    if len(labels.curved_faces) == 0 or (norm(np.cross(geometry.face_normal[flat], along)) > SKEW).any():
        return False
    rule = true_rule(geometry, labels.curved_faces, 2)
    around = np.cross(along, rule.points)
    if (np.abs(dot(rule.normal, around)) > SKEW * norm(around) * norm(rule.normal)).any():
        return False
    face, neighbour, ends, _ = boundary_ridges(geometry)
    height_and_radius = np.stack([geometry.node @ along, norm(np.cross(along, geometry.node))], axis=1)
    is_circle = norm(np.ptp(height_and_radius[ends], axis=1)) < SKEW * norm(np.ptp(geometry.node[ends], axis=1))
    return all(is_circle[np.isin(face, group) != np.isin(neighbour, group)].all() for group in groups)


def advice_on_symmetry(case: Table, geometry: Geometry, names: Names) -> str | None:
    """For a 3D case whose shape, data and goal are all axisymmetric: how to solve it in 2D."""
    boundaries = geometry.labels.boundaries
    stated = case["goals"] if isinstance(case.get("goals"), list) else [case.get("goal")]
    goals = [goal if isinstance(goal, list) else [goal] for goal in stated if goal]
    measured = {str(where) for goal in goals for where in goal[1:2]}
    groups = [boundaries[name] for name in {*case["boundary"], *measured} if name in boundaries]
    for axis in AXES if geometry.dim == 3 else ():
        has_fitting_goal = all(goal[0] in SCALAR_GOALS or (goal[0], goal[-1]) == ("force", axis) for goal in goals)
        if (
            has_fitting_goal
            and _is_round(geometry, axis, groups)
            and not _breaks_symmetry(case, axis, _samples(geometry), names, only_3d=False)
        ):
            return (
                f"the shape and the data are the same all around the {axis} axis; "
                f'with axisymmetric = "{axis}" the case is solved in 2D, far faster'
            )
    return None
