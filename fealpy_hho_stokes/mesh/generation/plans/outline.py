"""The curves of a plan, divided into segments."""

from __future__ import annotations

from collections.abc import Callable, Collection, Sequence
from typing import NamedTuple

import numpy as np
import shapely

from ....core.arrays import Array, dot, norm
from ....core.polygons import cross2

Edge = tuple[int, int]
Point = complex  # x + iy. The plan is built node by node, where Python's own numbers are faster than arrays

LARGEST_TURN = np.radians(45)  # along one segment
SAMPLES = 65  # along a curve, to find how it turns
# A segment may miss its curve by this share of the distance to the next segment across it, and by less of a wall
# layer's width, since the flow changes fastest there.
GAP_SHARE, GAP_SHARE_IN_LAYERS = 0.12, 0.055
LARGEST_MISFIT = 1e-6  # between a curve and its polynomial on a segment, over that segment's length
MOST_HALVINGS = 5  # for those two reasons. Where two curves touch, no number would be enough


class Curve(NamedTuple):
    at: Callable[[Array], Array]  # the points (n, 2) for parameters (n,) from 0 to 1
    ends: Edge  # its first and its last node
    is_straight: bool


class Span(NamedTuple):
    """The part of a curve that a segment stands for."""

    curve: int
    start: float
    end: float

    def parameters(self, fractions: Array) -> Array:
        return self.start + (self.end - self.start) * fractions


def _parameters_by_turn(curve: Curve) -> Array:
    """Those that divide a curve into the fewest parts that turn alike, and by no more than LARGEST_TURN."""
    if curve.is_straight:
        return np.array([0.0, 1.0])
    parameters = np.linspace(0, 1, SAMPLES)
    steps = np.diff(curve.at(parameters), axis=0)
    at_samples = np.abs(np.arctan2(cross2(steps[:-1], steps[1:]), dot(steps[:-1], steps[1:])))
    along_steps = np.convolve(np.pad(at_samples, 1, mode="edge"), [0.5, 0.5], mode="valid")
    turned = np.append(0, np.cumsum(along_steps))
    count = max(round(turned[-1] / LARGEST_TURN + 0.4), 1)  # a quarter circle takes two parts, despite round-off
    inner = np.interp(turned[-1] * np.arange(1, count) / count, turned, parameters)
    return np.concatenate([[0], inner, [1]])


class Outline:
    """`points` are all the plan's nodes so far. `spans` holds each segment, in its curve's direction."""

    def __init__(self, corners: Array, curves: Sequence[Curve], largest_length: float) -> None:
        """Divides the curves between `corners` (n, 2) by their turning, and by their length."""
        self.points: list[Point] = [complex(x, y) for x, y in corners]
        self.curves = curves
        self.spans: dict[Edge, Span] = {}
        for number, curve in enumerate(curves):
            by_turn = _parameters_by_turn(curve)
            lengths = norm(np.diff(curve.at(by_turn), axis=0))
            counts = np.maximum(np.ceil(lengths / largest_length - 1e-6), 1).astype(int)
            parameters = np.interp(np.arange(counts.sum() + 1), np.append(0, np.cumsum(counts)), by_turn)
            inner = [self.add(complex(x, y)) for x, y in curve.at(parameters)[1:-1]]
            nodes = [curve.ends[0], *inner, curve.ends[1]]
            for i in range(len(nodes) - 1):
                self._add_segment(nodes[i], nodes[i + 1], Span(number, parameters[i], parameters[i + 1]))

    def _add_segment(self, a: int, b: int, span: Span) -> None:
        """Two curves between the same two nodes enclose an area, so the bent one gets a node of its own."""
        if other := self.span(a, b):
            bent, kept = (other, span) if self.curves[span.curve].is_straight else (span, other)
            self.spans.pop((b, a), None)
            self.spans[a, b] = bent
            self.split(a, b, 0.5)
            self.spans[a, b] = kept
        else:
            self.spans[a, b] = span

    @property
    def node(self) -> Array:
        """(nodes, 2)."""
        return np.array(self.points).view(float).reshape(-1, 2)

    def add(self, point: Point) -> int:
        self.points.append(point)
        return len(self.points) - 1

    def span(self, a: int, b: int) -> Span | None:
        """From node a to node b, if they are the ends of a segment."""
        if (b, a) in self.spans:
            curve, start, end = self.spans[b, a]
            return Span(curve, end, start)
        return self.spans.get((a, b))

    def is_bent(self, a: int, b: int) -> bool:
        span = self.span(a, b)
        return span is not None and not self.curves[span.curve].is_straight

    def along(self, edge: Edge, fractions: Array) -> Array:
        """The points (n, 2) of a segment's curve."""
        span = self.spans[edge]
        return self.curves[span.curve].at(span.parameters(fractions))

    def point_between(self, a: int, b: int, fraction: float) -> Point:
        """On their curve, if they are the ends of a segment."""
        span = self.span(a, b)
        if span is None or not self.is_bent(a, b):
            return self.points[a] + fraction * (self.points[b] - self.points[a])
        return complex(*self.curves[span.curve].at(span.parameters(np.array([fraction])))[0])

    def split(self, a: int, b: int, fraction: float) -> int:
        """A new node between two others. If they are the ends of a segment, it divides that."""
        new = self.add(self.point_between(a, b, fraction))
        if span := self.span(a, b):
            self.spans.pop((a, b), None)
            self.spans.pop((b, a), None)
            middle = span.start + fraction * (span.end - span.start)
            self.spans[a, new] = span._replace(end=middle)
            self.spans[new, b] = span._replace(start=middle)
        return new

    def lines(self, curves: Collection[int] | None = None) -> Array:
        """Shapely's lines for the segments of some curves, or of all."""
        edges = [edge for edge, span in self.spans.items() if curves is None or span.curve in curves]
        return shapely.linestrings(self.node[np.reshape(edges, (-1, 2)).astype(int)])

    def areas(self) -> Array:
        """Shapely's polygons for all that the segments enclose."""
        return shapely.get_parts(shapely.polygonize(self.lines()))

    def _misses_its_curve(self, edge: Edge, order: int) -> bool:
        """Whether the polynomial through equally spaced points of a segment's curve is too far from that curve."""
        fractions = np.linspace(0, 1, 2 * order + 1)
        points = self.along(edge, fractions)
        points = points - points[0]
        polynomial = np.polynomial.polynomial
        fitted = polynomial.polyval(fractions, polynomial.polyfit(fractions[::2], points[::2], order)).T
        tangents = np.gradient(points, axis=0)
        distance = np.abs(cross2(fitted - points, tangents)) / norm(tangents)
        return bool(distance.max() > LARGEST_MISFIT * norm(points[-1]))

    def _lack_room(self, edges: list[Edge], room: Callable[[Array], Array]) -> Array:
        """Flags for the segments whose gap is too large for the distance to other segments, or for `room`."""
        node = self.node
        middle = node[np.array(edges)].mean(axis=1)
        gap = np.array([self.along(edge, np.array([0.5]))[0] for edge in edges]) - middle
        across = shapely.linestrings(np.stack([middle - gap / GAP_SHARE, middle + gap / GAP_SHARE], axis=1))
        crossed = shapely.STRtree(self.lines()).query(across, "intersects")[0]
        crosses_others = np.bincount(crossed, minlength=len(edges)) > 1
        return crosses_others | (norm(gap) > GAP_SHARE_IN_LAYERS * room(across))

    def follow_curves(self, order: int, room: Callable[[Array], Array]) -> None:
        """Halve the bent segments until they suit their cells, and polynomials of an order follow their curves.

        `room` gives the width that the cells will have where each of some lines crosses its segment.
        """
        edges = [edge for edge in self.spans if self.is_bent(*edge)]
        for _ in range(MOST_HALVINGS):
            if not edges:
                return
            lack_room = self._lack_room(edges, room)
            halves = []
            for (a, b), lacks_room in zip(edges, lack_room, strict=True):
                if lacks_room or self._misses_its_curve((a, b), order):
                    new = self.split(a, b, 0.5)
                    halves += [(a, new), (new, b)]
            edges = halves
