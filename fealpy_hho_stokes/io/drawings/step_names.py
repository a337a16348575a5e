"""The names of a STEP file's faces and solids. Gmsh passes on only colours, so we paint a copy, one colour a name."""

from __future__ import annotations

import re
from contextlib import suppress
from typing import NamedTuple

TEXT = r"'((?:[^']|'')*)'"
NAMED = re.compile(
    rf"#(\d+)\s*=\s*(ADVANCED_FACE|FACE_SURFACE|MANIFOLD_SOLID_BREP|BREP_WITH_VOIDS|FACETED_BREP|OPEN_SHELL"
    rf"|SHELL_BASED_SURFACE_MODEL)\s*\(\s*{TEXT}([^;]*);"
)
FACES = ("ADVANCED_FACE", "FACE_SURFACE")
SHEETS = ("OPEN_SHELL", "SHELL_BASED_SURFACE_MODEL")
CONTEXT = re.compile(r"#(\d+)\s*=\s*\(?\s*GEOMETRIC_REPRESENTATION_CONTEXT")
STYLES = re.compile(
    r"(=\s*)(?:\w*STYLED_ITEM|MECHANICAL_DESIGN_GEOMETRIC_PRESENTATION_REPRESENTATION|DRAUGHTING_MODEL)\b"
)
ESCAPE = re.compile(r"\\X2\\((?:[0-9A-F]{4})+)\\X0\\|\\X\\([0-9A-F]{2})|\\S\\(.)")
SHADES = 32  # of each of red, green and blue. They lie far enough apart to survive rounding
# What CAD programs call a shape that nobody has named.
NO_NAME = re.compile(r"|Shapes|NONE|SOLID|COMPOUND|SHELL|FACE|Open ?CASCADE.*|=>.*|#?\d+", re.IGNORECASE)


class Named(NamedTuple):
    kind: str  # "face", "sheet" for a face that has its sheet's name, or "solid"
    name: str


def _decoded(name: str) -> str:
    """STEP spells letters beyond ASCII by their codes, though some programs write UTF-8."""

    def letters(found: re.Match[str]) -> str:
        if found[1]:
            return bytes.fromhex(found[1]).decode("utf-16-be", errors="replace")
        return chr(int(found[2], 16) if found[2] else ord(found[3]) + 128)

    name = re.sub(r"[\r\n]", "", name).replace("''", "'")
    with suppress(UnicodeError):
        name = name.encode("latin-1").decode("utf-8")
    return ESCAPE.sub(letters, name).strip()


def named_entities(text: str) -> dict[int, Named]:
    """The faces and the solids that have a name, by their numbers in the file, which is decoded as Latin-1."""
    named = {}
    members = {}
    sheets = {}
    for number, kind, spelt, rest in NAMED.findall(text):
        name = _decoded(spelt)
        if kind in SHEETS:
            members[int(number)] = list(map(int, re.findall(r"#(\d+)", rest)))
        if NO_NAME.fullmatch(name):
            continue
        if kind in SHEETS:
            sheets[int(number)] = name
        else:
            named[int(number)] = Named("face" if kind in FACES else "solid", name)
    for sheet, name in sheets.items():
        for member in members[sheet]:
            for face in members.get(member, [member]):
                named.setdefault(face, Named("sheet", name))
    return named


def index_of_colour(red: int, green: int, blue: int) -> int:
    """The inverse of the painting, from values up to 255."""
    shades = [round(value * (SHADES - 1) / 255) for value in (red, green, blue)]
    return shades[0] + SHADES * (shades[1] + SHADES * shades[2])


def painted(text: str, index_of_entity: dict[int, int]) -> str:
    """The file without its own colours, and with each of these entities in the colour of its index."""
    context = CONTEXT.search(text)
    end = text.rfind("ENDSEC")
    if context is None or end < 0:
        return STYLES.sub(r"\1UNUSED", text)
    lines: list[str] = []
    first = max(map(int, re.findall(r"#(\d+)\s*=", text))) + 1

    def add(entity: str) -> str:
        lines.append(f"#{first + len(lines)}={entity};\n")
        return f"#{first + len(lines) - 1}"

    items = []
    for entity, index in index_of_entity.items():
        shades = ",".join(f"{index // SHADES**place % SHADES / (SHADES - 1):.6f}" for place in range(3))
        style = add(f"COLOUR_RGB('',{shades})")
        for wrapper in (
            "FILL_AREA_STYLE_COLOUR('',{})",
            "FILL_AREA_STYLE('',({}))",
            "SURFACE_STYLE_FILL_AREA({})",
            "SURFACE_SIDE_STYLE('',({}))",
            "SURFACE_STYLE_USAGE(.BOTH.,{})",
            "PRESENTATION_STYLE_ASSIGNMENT(({}))",
        ):
            style = add(wrapper.format(style))
        items.append(add(f"STYLED_ITEM('',({style}),#{entity})"))
    listed = ",\n".join(items)
    add(f"MECHANICAL_DESIGN_GEOMETRIC_PRESENTATION_REPRESENTATION('',({listed}),#{context[1]})")
    return STYLES.sub(r"\1UNUSED", text[:end]) + "".join(lines) + text[end:]
