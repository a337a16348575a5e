"""Text files that hold nothing but lists of numbers."""

from __future__ import annotations

import re
from pathlib import Path

import numpy as np

from ...base.files import decoded
from ...core.arrays import Array
from ...core.ragged import Ragged
from .tokens import Numbers, whole


def text_without_comments(path: Path) -> str:
    text = re.sub(r"#.*", "", decoded(path.read_bytes()))
    if not text.strip():
        raise ValueError(f"{path.name} is empty")
    return text


def counted_lists(numbers: Numbers, count: int, numbered: bool = False) -> list[Array]:
    """Lists that each start with their length, after a number of their own if `numbered`."""
    lists = []
    for _ in range(count):
        numbers.reals(numbered)
        lists.append(numbers.reals(numbers.count()))
    return lists


def as_ragged(lists: list[Array], what: str) -> Ragged:
    """Lists of whole numbers as one array. `what` names them in a message."""
    return Ragged(whole(np.concatenate([np.empty(0), *lists]), what), np.array(list(map(len, lists))))
