"""Tell our own refusals of a file from the exceptions of libraries, which mean nothing to a user."""

from __future__ import annotations

import re
import traceback
from pathlib import Path

ADVICE = "export it as Gmsh's .msh or as .vtu"
PACKAGE_FOLDER = Path(__file__).parents[2]
END_BYTES = 256  # of a file's start or end, which hold XML's outermost tag


def _is_ours(error: Exception) -> bool:
    frame = traceback.extract_tb(error.__traceback__)[-1]
    is_raised_by_us = Path(frame.filename).is_relative_to(PACKAGE_FOLDER) and (frame.line or "").startswith("raise")
    return isinstance(error, ValueError) and is_raised_by_us


def _is_unclosed_xml(path: Path) -> bool:
    with path.open("rb") as file:
        root = re.search(rb"<(VTKFile|Xdmf|dolfin)\b", file.read(END_BYTES))
        file.seek(max(path.stat().st_size - END_BYTES, 0))
        return root is not None and b"</" + root[1] not in file.read()


def unreadable(path: Path) -> str:
    """What is known of a file on which its reader failed. It completes "FILE: ..."."""
    if path.is_file() and _is_unclosed_xml(path):
        return "it is cut off: its XML does not end"
    kind = f"{path.suffix.lower()} files" if path.suffix else "its format"
    return f"it is damaged or incomplete, or a variant of {kind} that is not supported; {ADVICE}"


def cause_of(error: Exception, path: Path) -> str:
    """Our message as it stands, or else one in place of a library's."""
    if _is_ours(error):
        return str(error)
    if isinstance(error, MemoryError):
        return "it needs more memory than there is, or a count in it is far beyond the file's size"
    if isinstance(error, ImportError):
        return f"its format needs the package {error.name}, which is not installed; install that, or {ADVICE}"
    if isinstance(error, OSError) and "truncated file" in str(error):
        return "it is cut off: its HDF5 data end too early"
    return unreadable(path)
