"""Files that VTK, meshio, SciPy or HDF5 read, in a child process with limits on time and memory.

On damaged files these libraries may exit, crash, hang or ask for any amount of memory.
"""

from __future__ import annotations

import pickle
import re
import subprocess
import sys
import tempfile
from contextlib import suppress
from importlib import import_module
from pathlib import Path

from ...base.child import last_words, run_child
from ...base.files import decoded, wide_encoding
from ..contents import Contents

# The child's limits. Each is far above what a sound file of that size needs.
SECONDS = 20
SECONDS_PER_BYTE = 1e-5
BYTES = 2**30
BYTES_PER_FILE_BYTE = 500
WITH_PARTNERS = (".xdmf", ".xmf", ".pvtu", ".xml")  # some of their data lie in other files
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


def read_in_child(module: str, path: Path) -> Contents:
    """`read(path)` of one of the modules beside this one. The child leaves its result or its error in a folder."""
    seconds = SECONDS + SECONDS_PER_BYTE * path.stat().st_size
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        try:
            child = run_child(__name__, [module, str(path.absolute()), name], folder, seconds)
        except subprocess.TimeoutExpired:
            raise ValueError("it is damaged or cut off: its reader did not finish") from None
        if (folder / "error").exists():
            raise ValueError((folder / "error").read_text(encoding="utf-8"))
        if child.returncode:
            words = last_words(child)
            raise ValueError(f"it is damaged, or a count in it is beyond its size: its reader crashed ({words})")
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
    suffix = Path(name).suffix.lower()
    read = import_module(f".{module}", __package__).read
    if suffix not in WITH_PARTNERS:
        _limit_memory(BYTES + BYTES_PER_FILE_BYTE * path.stat().st_size)
    try:
        contents = read(path if suffix == ".mat" else _plain_copy(path, Path(folder)))
        Path(folder, "contents").write_bytes(pickle.dumps(contents))
        return
    except MemoryError:
        cause = "a count in it is far beyond the file's size"
    except ImportError as error:
        cause = f"its format needs a package that is not installed: {error}"
    except Exception as error:
        cause = (
            str(error) if type(error) is ValueError else f"it is damaged or cut off ({type(error).__name__}: {error})"
        )
    Path(folder, "error").write_text(" ".join(cause.split())[:400], encoding="utf-8", errors="replace")


if __name__ == "__main__":
    _child(*sys.argv[1:])
