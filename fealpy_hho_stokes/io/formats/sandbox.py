"""Files that VTK, meshio, SciPy or HDF5 read, in a child process with limits on time and memory.

On damaged files these libraries may exit, crash, hang or ask for any amount of memory.
"""

from __future__ import annotations

import os
import pickle
import re
import subprocess
import sys
import tempfile
from contextlib import suppress
from importlib import import_module
from pathlib import Path

from ...base.child import run_child
from ...base.files import decoded, wide_encoding
from ..contents import Contents
from ..parsing.refusals import cause_of, unreadable

# The child's limits. Each is far above what a sound file of that size needs.
SECONDS = 20
SECONDS_PER_BYTE = 1e-5
BYTES = 2**30
BYTES_PER_FILE_BYTE = 500
LONGEST_CAUSE = 400  # characters
WITH_PARTNERS = (".xdmf", ".xmf", ".pvtu", ".xml")  # some of their data lie in other files
PARTNER_NAME = re.compile(r"""Source\s*=\s*["']([^"']+)|>\s*([^<>\n]+?):/""")  # a piece, or an HDF5 file
FORTRAN_NUMBER = re.compile(r"(?<![\w.])(\d*\.\d+|\d+\.)[dD](?=[-+]?\d+(?![\w.]))")


def _plain_copy(path: Path, folder: Path) -> Path:
    """The file itself, or a copy as plain UTF-8 if it is text that the libraries would stumble on."""
    data = path.read_bytes()
    is_binary = re.search(rb"[\x00-\x08]", data) or re.search(rb"(?im)^binary\b|^format binary", data[:1024])
    if path.suffix.lower() in WITH_PARTNERS or (is_binary and not wide_encoding(data)):
        return path
    text = re.sub(r"^<\?xml[^>]*>", "", decoded(data).lstrip())  # its declared encoding no longer holds
    text = FORTRAN_NUMBER.sub(r"\1e", text)
    lines = text.replace("\N{NO-BREAK SPACE}", " ").split("\n")
    kept = []
    in_metadata = False
    for number, line in enumerate(lines):  # in legacy VTK the title may be blank, and a blank line ends METADATA
        if line.strip() or (path.suffix.lower() == ".vtk" and (number < 2 or in_metadata)):
            kept.append(line)
        in_metadata = line.strip().upper() == "METADATA" or (in_metadata and bool(line.strip()))
    copy = folder / f"mesh{''.join(path.suffixes[-2:]).lower()}"
    copy.write_bytes("\n".join([*kept, ""]).encode())
    return copy


def size_with_partners(path: Path) -> int:
    """The bytes of a file, of those that it names, and of its companions, whose names hold its own."""
    files = {path}
    if path.suffix.lower() in WITH_PARTNERS:
        names = PARTNER_NAME.findall(decoded(path.read_bytes()))
        files |= {path.parent / (piece or hdf5) for piece, hdf5 in names}
        files |= {neighbour for neighbour in path.parent.iterdir() if path.stem in neighbour.stem}
    return sum(file.stat().st_size for file in files if os.path.isfile(file))


def read_in_child(module: str, path: Path) -> Contents:
    """`read(path)` of one of the modules beside this one. The child leaves its result or its error in a folder."""
    seconds = SECONDS + SECONDS_PER_BYTE * size_with_partners(path)
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        try:
            child = run_child(__name__, [module, str(path.absolute()), name], folder, seconds)
        except subprocess.TimeoutExpired:
            raise ValueError(f"its reader did not finish in {seconds:.0f} s, so {unreadable(path)}") from None
        if (folder / "error").exists():
            raise ValueError((folder / "error").read_text(encoding="utf-8"))
        if child.returncode:
            raise ValueError(f"its reader crashed, so {unreadable(path)}")
        contents: Contents = pickle.loads((folder / "contents").read_bytes())  # our own child wrote it
        return contents


def _limit_memory(extra: int) -> None:
    with suppress(ImportError, OSError, ValueError):
        import resource

        import psutil

        resource.setrlimit(resource.RLIMIT_AS, (psutil.Process().memory_info().vms + extra,) * 2)


def _child(module: str, name: str, folder: str) -> None:
    """What the child process runs."""
    path = Path(name)
    read = import_module(f".{module}", __package__).read
    _limit_memory(BYTES + BYTES_PER_FILE_BYTE * size_with_partners(path))
    try:
        contents = read(path if path.suffix.lower() == ".mat" else _plain_copy(path, Path(folder)))
        Path(folder, "contents").write_bytes(pickle.dumps(contents))
    except Exception as error:
        cause = " ".join(cause_of(error, path).split())
        Path(folder, "error").write_text(cause[:LONGEST_CAUSE], encoding="utf-8", errors="replace")


if __name__ == "__main__":
    _child(*sys.argv[1:])
