"""The keywords of an Abaqus input file, and its element types."""

from __future__ import annotations

import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from ...base.files import decoded

DEEPEST_INCLUDE = 16  # real files nest two or three deep
MOST_INCLUDES = 10_000  # real files have one for each part
MOST_REPEATED_BYTES = 2**27  # of files that are included once more
AXISYMMETRIC_TYPE = re.compile(r"[A-Z]{0,3}CG?AX", re.IGNORECASE)
# The corners of the faces S1, S2, and so on.
SIDES = {
    "triangle": "01 12 20",
    "quad": "01 12 23 30",
    "tetra": "012 031 132 230",
    "pyramid": "0123 041 142 243 340",
    "wedge": "012 354 0341 1452 2530",
    "hexahedron": "0123 4765 0451 1562 2673 3740",
}
_PLANE = {3: "triangle", 6: "triangle", 4: "quad", 8: "quad", 9: "quad"}
_SOLID = {
    4: "tetra",
    10: "tetra",
    5: "pyramid",
    6: "wedge",
    15: "wedge",
    8: "hexahedron",
    20: "hexahedron",
    27: "hexahedron",
}
# A family's letters, and the kind for the number of nodes that follows them.
FAMILIES = {
    r"(?:T|R|RB|DC|DCC|AC)[123]D(?=[23](?!\d))(?<!R3D)(?<!C2D)(?<!C3D)": {2: "line", 3: "line"},
    r"(?:[A-Z]{0,3}C3D|SC|CSS)": _SOLID,
    r"(?:CPS|CPEG?|CG?AX|[A-Z]{1,3}C2D|[A-Z]{1,3}CAX|COH2D|S?F?M3D|R3D|STRI|D?S)": _PLANE,
}


class Card(NamedTuple):
    """A keyword line with its options, and the data lines that follow it."""

    keyword: str  # in lower case, without spaces
    options: dict[str, str]
    lines: list[str]

    def option(self, name: str) -> str:
        if not self.options.get(name):
            raise ValueError(f"its *{self.keyword} has no {name}=")
        return self.options[name]


def element_type(name: str) -> tuple[str, int] | None:
    """The kind and the number of nodes."""
    name = name.upper()
    if beam := re.match(r"(?:B|PIPE)[23]([123])", name):
        return "line", 3 if beam[1] == "2" else 2
    for letters, kinds in FAMILIES.items():
        found = re.match(letters + r"(\d)(\d?)", name)
        for count in (found[1] + found[2], found[1]) if found else ():  # STRI65 has six nodes
            if int(count) in kinds:
                return kinds[int(count)], int(count)
    return None


def _keyword(line: str) -> Card:
    keyword, *options = re.findall(r'(?:"[^"]*"|[^,])+', line[1:]) or [""]
    pairs = (option.partition("=") for option in options)
    return Card(
        "".join(keyword.lower().split()),
        {"".join(key.lower().split()): value.strip().strip('"') for key, _, value in pairs},
        [],
    )


class _Includes:
    """Counts the files that are read, since a few small ones can include each other billions of times."""

    def __init__(self) -> None:
        self.seen: set[Path] = set()
        self.count = 0
        self.repeated_bytes = 0

    def admit(self, path: Path, including: tuple[Path, ...]) -> None:
        """Count a file, or refuse it. `including` is the chain of files that leads to it."""
        if not path.is_file():
            raise ValueError(f"the file {path.name} that it includes is missing")
        if path.resolve() in including:
            raise ValueError(f"its files include each other in a circle, through {path.name}")
        if len(including) > DEEPEST_INCLUDE:
            raise ValueError(f"its includes are nested more than {DEEPEST_INCLUDE} deep; export the mesh as one file")
        self.count += 1
        if path.resolve() in self.seen:
            self.repeated_bytes += path.stat().st_size
        self.seen.add(path.resolve())
        if self.count > MOST_INCLUDES or self.repeated_bytes > MOST_REPEATED_BYTES:
            raise ValueError("it has too many includes; export the mesh as one file")


def _lines(path: Path, includes: _Includes, including: tuple[Path, ...] = ()) -> Iterator[str]:
    """A file's lines without comments, with continued keyword lines joined, and with included files in their places."""
    includes.admit(path, including)
    text = re.sub(r"(?m)^(\*[^*].*,)[ \t]*\n(?=[ \t]*[A-Za-z][\w ]*=)", r"\1", decoded(path.read_bytes()))
    for line in map(str.strip, text.splitlines()):
        if not line or line.startswith("**"):
            continue
        card = _keyword(line) if line.startswith("*") else None
        if card is None or card.keyword != "include":
            yield line
        if card and (card.keyword == "include" or (card.keyword in ("node", "element") and "input" in card.options)):
            included = path.parent / card.option("input").replace("\\", "/")
            yield from _lines(included, includes, (*including, path.resolve()))


def cards_of(path: Path) -> list[Card]:
    cards = [Card("", {}, [])]
    for line in _lines(path, _Includes()):
        if line.startswith("*"):
            cards.append(_keyword(line))
        else:
            cards[-1].lines.append(line)
    return cards
