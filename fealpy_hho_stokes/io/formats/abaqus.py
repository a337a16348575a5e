"""Abaqus input files: parts, their placed instances, sets and surfaces. meshio puts sets on the wrong elements."""

from __future__ import annotations

import re
from collections import defaultdict
from pathlib import Path

import numpy as np
from scipy.spatial.transform import Rotation

from ...core.arrays import Array
from ...mesh.cells.elements import KINDS
from ..contents import Contents
from ..parsing.numbered import Elements, NumberedMesh
from ..parsing.tokens import Numbers, whole
from .abaqus_cards import AXISYMMETRIC_TYPE, SIDES, Card, cards_of, element_type

STRIDE = 1 << 32  # between the numbers of one instance and the next
NOT_SUPPORTED = ("ngen", "nfill", "ncopy", "nmap", "elgen", "elcopy")
NONE = np.empty(0, dtype=np.int64)


def _fields(line: str) -> list[str]:
    return [field.strip().strip('"') for field in line.rstrip(", \t").split(",")]


def _numbers(fields: list[str], what: str) -> Array:
    values = Numbers(" ".join(field or "0" for field in fields), what).data
    if len(values) != len(fields) or not (np.abs(values) < 1e50).all():
        raise ValueError(f"{what} must hold finite numbers, with commas between them")
    return np.asarray(values)


def _placed(points: Array, lines: list[str]) -> Array:
    """An instance is shifted, and then turned about the axis through two points."""
    if lines:
        points = points + _numbers((_fields(lines[0]) + ["0"] * 3)[:3], "an *Instance")
    if len(lines) > 1:
        values = _numbers((_fields(lines[1]) + ["0"] * 7)[:7], "an *Instance")
        axis = values[3:6] - values[:3]
        if not np.linalg.norm(axis) > 0:
            raise ValueError("an *Instance turns about an axis of no length")
        turn = Rotation.from_rotvec(axis / np.linalg.norm(axis) * (values[6] % 360), degrees=True)
        points = values[:3] + turn.apply(points - values[:3])
    return points


class _Model:
    """A scope is an instance's name, or "" for the assembly. Names are compared in lower case."""

    def __init__(self, shared_names: set[str]) -> None:
        """An empty model."""
        self.mesh = NumberedMesh()
        self.offsets = {"": 0}
        self.sets: dict[tuple[str, str, str], Array] = {}  # by keyword, scope and name
        self.spellings: dict[str, str] = {}
        self.shared_names = shared_names  # those that several scopes define
        self.unknown: list[str] = []
        self.is_axisymmetric = False

    def _name(self, name: str, scope: str) -> str:
        """A name in its first spelling. It takes its instance's name, as in Left-1.End, where it must."""
        spelled = self.spellings.setdefault(name.lower(), name)
        return f"{self.spellings[scope]}.{spelled}" if scope and name.lower() in self.shared_names else spelled

    def _members(self, keyword: str, scope: str, fields: list[str]) -> Array:
        """Each field is a number or a set's name, perhaps after an instance's name and a dot."""
        numbers = []
        parts = []
        for field in filter(None, map(str.lower, fields)):
            instance, _, rest = field.partition(".")
            within = instance.strip('"')
            name = rest.strip('"')
            if not (rest and within in self.offsets):
                within = scope
                name = field
            if re.fullmatch(r"[0-9]{1,9}", name):
                numbers.append(int(name) + self.offsets[within])
            elif (keyword, within, name) in self.sets:
                parts.append(self.sets[keyword, within, name])
            else:
                raise ValueError(f"it uses the {keyword} {field!r:.60}, which it does not define")
        return np.concatenate([np.array(numbers, dtype=np.int64), *parts])

    def _extend(self, keyword: str, scope: str, card: Card, members: Array) -> None:
        if not (name := card.options.get(keyword)):
            return
        key = keyword, scope, name.lower()
        self.sets[key] = np.union1d(self.sets.get(key, NONE), members)
        if "internal" not in card.options:
            named = self.mesh.element_sets if keyword == "elset" else self.mesh.node_sets
            name = self._name(name, scope)
            named[name] = np.union1d(named.get(name, NONE), members)

    def _nodes(self, card: Card, scope: str, placement: list[str]) -> None:
        """A *Node block, moved to its instance's place."""
        if card.options.get("system", "R").upper() != "R":
            raise ValueError("nodes in cylindrical or spherical coordinates are not supported; export Cartesian ones")
        fields = [field for line in card.lines for field in (_fields(line) + ["0"] * 3)[:4]]
        table = _numbers(fields, "a *Node block").reshape(-1, 4)
        self.mesh.ids.append(whole(table[:, 0], "a *Node block") + self.offsets[scope])
        self.mesh.points.append(_placed(table[:, 1:], placement) if len(table) else table[:, 1:])
        self._extend("nset", scope, card, self.mesh.ids[-1])

    def _elements(self, card: Card, scope: str) -> None:
        """An *Element block. One of an unknown type is noted, and left out."""
        name = card.option("type")
        known = element_type(name)
        self.is_axisymmetric |= bool(AXISYMMETRIC_TYPE.match(name))
        if known is None:
            self.unknown.append(name)
            self._extend("elset", scope, card, NONE)
            return
        kind, count = known
        values = whole(_numbers([field for line in card.lines for field in _fields(line)], "an *Element block"), "it")
        if len(values) % (1 + count):
            raise ValueError(f"its elements of type {name} must have {count} nodes; it may be cut off")
        table = values.reshape(-1, 1 + count) + self.offsets[scope]
        # A line lists its middle node between its ends. Beyond a brick's 20th node, the order is not VTK's.
        nodes = table[:, [1, -1]] if kind == "line" else table[:, 1:21]
        self.mesh.elements.append(Elements(kind, table[:, 0], nodes))
        self._extend("elset", scope, card, table[:, 0])

    def _set(self, card: Card, scope: str) -> None:
        """A *Nset or *Elset, which lists its members, generates them, or takes the nodes of an element set."""
        within = card.options.get("instance", scope).lower()
        if within not in self.offsets:
            raise ValueError(f"it uses the instance {within!r:.60}, which it does not define")
        if card.keyword == "nset" and "elset" in card.options:
            elements = self._members("elset", within, [card.option("elset")])
            members = np.concatenate([NONE, *(b.nodes[np.isin(b.ids, elements)].ravel() for b in self.mesh.elements)])
        elif "generate" in card.options:
            known = np.concatenate(
                [NONE, *(self.mesh.ids if card.keyword == "nset" else (b.ids for b in self.mesh.elements))]
            )
            unshifted = known - self.offsets[within]
            flags = np.zeros(len(known), dtype=bool)
            for line in card.lines:
                first, last, step = whole(_numbers((_fields(line) + ["1"] * 2)[:3], "a generated set"), "a set")
                flags |= (first <= unshifted) & (unshifted <= last) & ((unshifted - first) % max(step, 1) == 0)
            members = known[flags]
        else:
            members = self._members(card.keyword, within, [field for line in card.lines for field in _fields(line)])
        self._extend(card.keyword, scope, card, members)

    def _surface(self, card: Card, scope: str) -> None:
        """A *Surface. Each of its lines names nodes, or elements and one of their sides."""
        name = self._name(card.option("name"), scope)
        kind = card.options.get("type", "element").lower()
        rows = [[*_fields(line), ""] for line in card.lines]
        if kind == "node":
            self.mesh.node_sets[name] = self._members("nset", scope, [row[0] for row in rows])
            return
        self.mesh.element_sets.setdefault(name, NONE)  # so that it is reported if nothing comes of it
        if kind != "element" or "combine" in card.options:
            return
        for label in dict.fromkeys(row[1].upper() for row in rows):
            members = self._members("elset", scope, [row[0] for row in rows if row[1].upper() == label])
            for block in self.mesh.elements:
                nodes = block.nodes[np.isin(block.ids, members)]
                if len(nodes):
                    self._add_sides(name, block.kind, nodes, label)

    def _add_sides(self, name: str, kind: str, nodes: Array, label: str) -> None:
        """Add the sides with a label such as S2 to the surface `name`, for elements (n, nodes) of one kind."""
        sides = SIDES.get(kind, "").split()
        dim, corners = KINDS[kind]
        if sides and re.fullmatch(f"[SE][1-{len(sides)}]", label):
            side = sides[int(label[1]) - 1]
            self.mesh.faces.append((name, nodes[:, list(map(int, side))]))
        elif label in ("", "SPOS", "SNEG") and dim < self._dim():  # the elements are faces themselves
            self.mesh.faces.append((name, nodes[:, :corners]))
        elif not label:  # the free faces of these elements
            self.mesh.node_sets[name] = np.union1d(self.mesh.node_sets.get(name, NONE), nodes)

    def _dim(self) -> int:
        return max(KINDS[block.kind][0] for block in self.mesh.elements)

    def add(self, instance: str, cards: list[Card], placement: list[str]) -> None:
        scope = instance.lower()
        self.spellings.setdefault(scope, instance)
        self.offsets.setdefault(scope, STRIDE * len(self.offsets))
        for card in cards:
            if card.keyword in NOT_SUPPORTED or (card.keyword == "system" and card.lines):
                raise ValueError(f"its keyword *{card.keyword} is not supported; export the mesh with all nodes listed")
            if card.keyword == "node":
                self._nodes(card, scope, placement)
            elif card.keyword == "element":
                self._elements(card, scope)
            elif card.keyword in ("nset", "elset"):
                self._set(card, scope)
        for card in cards:
            if card.keyword == "surface":
                self._surface(card, scope)

    def unite(self, name: str) -> None:
        """Let a shared name also stand for its sets in all instances together."""
        own_names = {self._name(name, scope) for scope in self.offsets if scope in self.spellings}
        spelled = self.spellings[name]
        for named in (self.mesh.element_sets, self.mesh.node_sets):
            if members := [named[own] for own in own_names if own in named]:
                named[spelled] = np.unique(np.concatenate(members))
        self.mesh.faces += [(spelled, nodes) for own, nodes in self.mesh.faces if own in own_names]


def _scopes(path: Path) -> list[tuple[str, list[Card], list[str]]]:
    """The name, the cards and the placement of each instance, and last of the assembly."""
    parts: dict[str, list[Card]] = {}
    spellings = {}
    instances: list[tuple[Card, list[Card]]] = []
    assembly: list[Card] = []
    current = assembly
    for card in cards_of(path):
        if card.keyword == "part":
            current = parts.setdefault(card.option("name").lower(), [])
            spellings[card.option("name").lower()] = card.option("name")
        elif card.keyword == "instance":
            current = []
            instances.append((card, current))
        elif card.keyword in ("endpart", "endinstance"):
            current = assembly
        else:
            current.append(card)
    if current is not assembly:
        raise ValueError("it is cut off: a part or an instance does not end")
    scopes = []
    for card, instance_cards in instances:
        if card.option("part").lower() not in parts:
            raise ValueError(f"it uses the part {card.option('part')!r:.60}, which it does not define")
        scopes.append((card.option("name"), parts[card.option("part").lower()] + instance_cards, card.lines))
    if not instances:
        scopes = [(spellings[name], cards, []) for name, cards in parts.items()]
    return [*scopes, ("", assembly, [])]


def _defining_cards(cards: list[Card]) -> dict[str, Card]:
    """The first card of each set and each surface, by its name in lower case."""
    keys = {"node": "nset", "nset": "nset", "element": "elset", "elset": "elset", "surface": "name"}
    named = [card for card in cards if card.options.get(keys.get(card.keyword, "")) and "internal" not in card.options]
    return {card.options[keys[card.keyword]].lower(): card for card in reversed(named)}


def read(path: Path) -> Contents:
    """Each instance adds its part's cards, in its own place and under its own numbers."""
    scopes = _scopes(path)
    definitions = defaultdict(list)
    for _, cards, _ in scopes:
        for name, card in _defining_cards(cards).items():
            definitions[name].append(card)
    model = _Model(shared_names={name for name, cards in definitions.items() if len(cards) > 1})
    for scope in scopes:
        model.add(*scope)
    for name, cards in definitions.items():
        if len(cards) > 1 and all(card is cards[0] for card in cards):  # one part, placed several times
            model.unite(name)
    if model.unknown and not any(KINDS[block.kind][0] > 1 for block in model.mesh.elements):
        raise ValueError(f"its elements of type {model.unknown[0]!r:.30} are not supported; export plane or solid ones")
    contents = model.mesh.contents()
    for name in model.unknown:
        contents.remarks.append(f"its elements of type {name!r:.30} are not supported, and are left out")
    if model.is_axisymmetric:
        contents.note_axis("y")
    return contents
