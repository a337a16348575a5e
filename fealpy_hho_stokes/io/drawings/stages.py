"""The child process notes what it is doing, for those who wait, and for the message if it never ends."""

from __future__ import annotations

from contextlib import suppress
from pathlib import Path

from .request import STAGE_FILE

folder: Path | None = None  # where the parent looks


def announce(stage: str) -> None:
    if folder is not None:
        with suppress(OSError):
            (folder / STAGE_FILE).write_text(stage, encoding="utf-8")
