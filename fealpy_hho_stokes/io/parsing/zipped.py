"""Gzipped files, with a limit on what they unpack to."""

from __future__ import annotations

import gzip
import shutil
import tempfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from ...base.memory import refuse_beyond_memory

MAGIC = b"\x1f\x8b"
# Meshes pack to between a third and a twentieth of their size.
LARGEST_GROWTH = 50
ALWAYS_ALLOWED_BYTES = 2**26
CHUNK_BYTES = 2**22
BYTES_PER_FILE_BYTE = 10  # the least memory that any reader needs


def is_zipped(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(len(MAGIC)) == MAGIC


def _check(path: Path) -> None:
    """Unpack a file without keeping anything, and refuse it if it is damaged or too large."""
    limit = max(ALWAYS_ALLOWED_BYTES, LARGEST_GROWTH * path.stat().st_size)
    size = 0
    try:
        with gzip.open(path) as file:
            while size <= limit and (chunk := file.read(CHUNK_BYTES)):
                size += len(chunk)
    except EOFError:
        raise ValueError(f"the gzip file {path.name} is cut off") from None
    except (zlib.error, gzip.BadGzipFile):
        raise ValueError(f"the gzip file {path.name} is damaged") from None
    if size > limit:
        raise ValueError(
            f"{path.name} unpacks to more than {LARGEST_GROWTH} times its size, which no mesh does; "
            "if it is sound, unpack it yourself"
        )
    refuse_beyond_memory(BYTES_PER_FILE_BYTE * size, f"reading {path.name}", "coarsen the mesh")


def unpacked_bytes(path: Path) -> bytes:
    _check(path)
    return gzip.decompress(path.read_bytes())


@contextmanager
def unpacked_copy(path: Path) -> Iterator[Path]:
    """A temporary file without the suffix .gz, among links to its neighbours, since it may refer to those."""
    _check(path)
    with tempfile.TemporaryDirectory() as folder:
        copy = Path(folder, path.stem if path.suffix.lower() == ".gz" else path.name)
        with gzip.open(path) as source, copy.open("wb") as target:
            shutil.copyfileobj(source, target)
        with suppress(OSError):  # Windows may forbid links; a reader then names the partner that it misses
            for neighbour in path.absolute().parent.iterdir():
                if neighbour.name != copy.name:
                    Path(folder, neighbour.name).symlink_to(neighbour)
        yield copy
