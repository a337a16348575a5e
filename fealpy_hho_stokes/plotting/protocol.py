"""What the plots ask of a solution and of a history. Those classes import the plots, so they cannot be named here."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Protocol

from ..adaptivity.steps import Step
from ..core.arrays import Array
from ..quantities.paths.tracer import Marks
from ..scheme.flow import Flow


class Solution(Protocol):
    @property
    def flow(self) -> Flow: ...


class Paths(Protocol):
    start: Array
    end: Array
    time: Array
    boundary: Array
    marks: Marks


class History(Protocol):
    degree: int
    dim: int

    def __len__(self) -> int: ...

    def __iter__(self) -> Iterator[Step]: ...

    def __getitem__(self, index: int, /) -> Step: ...
