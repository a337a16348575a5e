"""Gmsh's .geo files are programs. Gmsh gets a copy that builds the same shape, and neither runs nor writes anything."""

from __future__ import annotations

import re
import shutil
from pathlib import Path

from ...base.files import decoded

CAD_SUFFIXES = (".step", ".stp", ".iges", ".igs", ".brep", ".brp")
MOST_FILES = 200  # that a script may include, far more than any real one does

TEXT = r""""(?:\\.|[^"\\])*"|'(?:\\.|[^'\\])*'"""
TEXT_OR_COMMENT = re.compile(rf"{TEXT}|//[^\n]*|/\*.*?(?:\*/|\Z)", re.DOTALL)
# These patterns apply to the script with its comments blanked, and with its quoted texts filled with ~.
COMMANDS = re.compile(r"\b(?:System|SystemCall|NonBlockingSystemCall|OnelabRun|ExternalProcess|Plugin|Solver)\b")
MESHING_OR_WRITING = re.compile(
    r"""(?<![\w.])(?:
        Mesh\s+[^;.=]*                                      # we mesh it ourselves
      | (?:Save|Print|CreateDir|RenameFile|Sleep|SetOrder)\b(?!\s*[.=])[^;]*
      | Printf\b[^;]*\)\s*>[^;]*                            # into a file
      | General\s*\.\s*\w*FileName\b[^;]*
      | (?:Exit|Abort)\b[^;]*
    );""",
    re.VERBOSE,
)
READING = re.compile(r"\b(Include|Merge|MergeWithBoundingBox|ShapeFromFile)\b([^;]*);")
FILE_NAME = re.compile(r"""\s*[(\[]?\s*(?:StrCat\s*[(\[]\s*CurrentDir(?:ectory)?\s*,\s*)?(["']~*["'])[\s)\]]*""")


def _blank(text: str) -> str:
    """Spaces of the same length. The lines stay, so that Gmsh's messages count them right."""
    return re.sub(r"[^\n]", " ", text)


def _masked(script: str) -> str:
    """The script without what its comments and quoted texts say, at the same length."""

    def mask(found: re.Match[str]) -> str:
        text = found[0]
        return text[0] + "~" * (len(text) - 2) + text[-1] if text[0] in "\"'" else _blank(text)

    return TEXT_OR_COMMENT.sub(mask, script)


class ScriptCopier:
    """Copies a script, and the files that it reads, into a folder."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.copies: dict[Path, Path] = {}

    def copy(self, path: Path, within: tuple[Path, ...] = ()) -> Path:
        """The copy of a script or a CAD file. `within` are the scripts that are reading it."""
        path = path.resolve()
        if path in within:
            raise ValueError(f"its file {path.name} includes itself")
        if not path.is_file():
            raise ValueError(f"the file {path.name} that it reads is missing")
        if len(self.copies) >= MOST_FILES:
            raise ValueError(f"it reads more than {MOST_FILES} files")
        if path not in self.copies:
            is_cad = path.suffix.lower() in CAD_SUFFIXES
            # Gmsh chooses its reader by the suffix, and would start a .py file as a program.
            name = re.sub(r"[^A-Za-z0-9_-]", "_", path.stem) + (path.suffix.lower() if is_cad else ".geo")
            copy = self.copies[path] = self.folder / str(len(self.copies)) / name
            copy.parent.mkdir()
            if is_cad:
                shutil.copyfile(path, copy)
            else:
                copy.write_text(self._harmless(path, (*within, path)) + "\n", encoding="utf-8")
        return self.copies[path]

    def _harmless(self, path: Path, within: tuple[Path, ...]) -> str:
        """The script's text without comments, meshing and writing, and with the copies of the files that it reads."""
        script = TEXT_OR_COMMENT.sub(
            lambda found: found[0] if found[0][0] in "\"'" else _blank(found[0]), decoded(path.read_bytes())
        )
        masked = _masked(script)

        def line_of(found: re.Match[str]) -> str:
            return f"line {script.count(chr(10), 0, found.start()) + 1} of {path.name}"

        if command := COMMANDS.search(masked):
            raise ValueError(f"{line_of(command)} uses {command[0]}, which can run commands; take that line out")
        if escaped := re.search(r"""\\["']""", script):  # Gmsh might end the text at another quote than we do
            raise ValueError(f"{line_of(escaped)} has a backslash before a quote; take it out, or use / in a path")

        edits = [(found.span(), _blank(found[0])) for found in MESHING_OR_WRITING.finditer(masked)]
        for found in READING.finditer(masked):
            name = FILE_NAME.fullmatch(masked, *found.span(2))
            if name is None:
                raise ValueError(f"{line_of(found)} computes the name of a file; write that name in quotes")
            other = path.parent / script[name.start(1) + 1 : name.end(1) - 1].replace("\\", "/")
            if other.suffix.lower() in (".stl", ".msh", ".pos"):
                raise ValueError(f"{line_of(found)} reads a mesh; mesh this script with Gmsh yourself, and give that")
            quoted = f'"{self.copy(other, within).as_posix()}"'
            edits.append((found.span(2), f"({quoted})" if found[1] == "ShapeFromFile" else f" {quoted}"))
        for (start, end), replacement in sorted(edits, reverse=True):
            script = script[:start] + replacement + script[end:]
        return script
