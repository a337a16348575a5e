"""Reading text in whatever encoding it comes, and writing files atomically."""

from __future__ import annotations

import codecs
import os
import shutil
import tempfile
import uuid
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def wide_encoding(data: bytes) -> str | None:
    """UTF-16 or UTF-32, if the data start as such text does."""
    for mark, encoding in MARKS:
        if data.startswith(mark):
            return encoding
    head = data[:8]
    if len(head) == 8:  # without a mark, plain letters have a zero as every second byte
        if all(head[::2]) and not any(head[1::2]):
            return "utf-16-le"
        if all(head[1::2]) and not any(head[::2]):
            return "utf-16-be"
    return None


def decoded(data: bytes) -> str:
    """The text, with plain line ends. What is not Unicode is read as Windows' Western encoding."""
    try:
        text = data.decode(wide_encoding(data) or "utf-8-sig")
    except UnicodeDecodeError:
        if wide_encoding(data):
            raise ValueError("its UTF-16 text is damaged or cut off") from None
        text = data.removeprefix(codecs.BOM_UTF8).decode("cp1252", errors="replace")
    return text.replace("\r\n", "\n").replace("\r", "\n").removesuffix("\x1a")


class WriteError(OSError):
    """A result could not be written. The message names the user's file."""


def _send(source: Path, target: Path) -> None:
    """Write into a device or a pipe, which must stay what it is. A pipe without a reader is an error."""
    with os.fdopen(os.open(target, os.O_WRONLY | getattr(os, "O_NONBLOCK", 0)), "wb") as file:
        if hasattr(os, "O_NONBLOCK"):  # Windows has no such flag, and before Python 3.12 no set_blocking
            os.set_blocking(file.fileno(), True)
        file.write(source.read_bytes())


def _put_in_place(temporary: Path, target: Path) -> None:
    with temporary.open("rb+") as file:
        os.fsync(file.fileno())
    if target.exists():
        shutil.copymode(target, temporary)
    spare = target.with_suffix(f".new{target.suffix}")
    try:
        os.replace(temporary, target)
    except PermissionError:  # on Windows, while a program such as Excel holds it open
        os.replace(temporary, spare)
        warnings.warn(
            f"{target} is in use or locked, so it stays as it was; the new results are in {spare.name}", stacklevel=2
        )


@contextmanager
def replacing(path: str | os.PathLike[str]) -> Iterator[Path]:
    """A temporary path that replaces `path` once it is written whole, and takes its mode. Missing folders are made."""
    is_special = os.path.exists(path) and not (os.path.isfile(path) or os.path.isdir(path))
    target = Path(path if is_special else os.path.realpath(path))
    temporary = Path(tempfile.gettempdir() if is_special else target.parent, f".{uuid.uuid4().hex}{Path(path).suffix}")
    try:
        temporary.parent.mkdir(parents=True, exist_ok=True)
        try:
            yield temporary
            if is_special:
                _send(temporary, target)
            else:
                _put_in_place(temporary, target)
        finally:
            temporary.unlink(missing_ok=True)
    except OSError as error:
        raise WriteError(f"cannot write {path}: {error.strerror or error}") from error
