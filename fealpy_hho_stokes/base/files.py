"""Reading text in whatever encoding it comes, and writing files atomically."""

from __future__ import annotations

import codecs
import os
import uuid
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
    if len(head) == 8 and any(not any(head[i::2]) and all(head[1 - i :: 2]) for i in (0, 1)):
        return "utf-16-le" if head[0] else "utf-16-be"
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


@contextmanager
def replacing(path: str | os.PathLike[str]) -> Iterator[Path]:
    """A temporary path that replaces `path` once it is written whole. Missing folders are made."""
    target = Path(os.path.realpath(path))
    target.parent.mkdir(parents=True, exist_ok=True)
    temporary = target.with_name(f".{uuid.uuid4().hex}{target.suffix}")
    try:
        yield temporary
        with temporary.open("rb+") as file:
            os.fsync(file.fileno())
        os.replace(temporary, target)
    finally:
        temporary.unlink(missing_ok=True)
