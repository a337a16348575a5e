"""Checks of users' arguments, each with a message that names the cause."""

from __future__ import annotations

import difflib
import math
import numbers
from collections.abc import Iterable

MAX_DEGREE = {2: 8, 3: 5}  # by dimension. Beyond it, the monomials begin to lose digits


def whole_number(name: str, value: object, least: int, most: float = math.inf) -> int:
    """`value` as an int from `least` to `most`. `name` says in the message what it is."""
    if isinstance(value, bool) or not isinstance(value, numbers.Integral) or not least <= int(value) <= most:
        bounds = f"of at least {least}" if most == math.inf else f"from {least} to {most}"
        raise ValueError(f"{name} must be a whole number {bounds}, not {value!r}")
    return int(value)


def positive_number(name: str, value: object, most: float = math.inf, or_zero: bool = False) -> float:
    """`value` as a finite float up to `most`. `name` says in the message what it is."""
    try:
        number = math.nan if isinstance(value, (bool, str, bytes)) else float(value)  # type: ignore[arg-type]
    except (TypeError, ValueError, OverflowError):
        number = math.nan
    if not (math.isfinite(number) and (0 < number <= most or (or_zero and number == 0))):
        kind = "a finite number of at least 0" if or_zero else "a positive finite number"
        if most < math.inf:
            kind = f"in (0, {most:g}]"
        raise ValueError(f"{name} must be {kind}, not {value!r}")
    return number


def one_of(kind: str, value: object, known: Iterable[str]) -> str:
    """`value` if it is known; otherwise an error with the nearest name and all the others."""
    known = list(known)
    if isinstance(value, str) and value in known:
        return value
    near = difflib.get_close_matches(str(value).lower(), known, n=1)
    hint = f"did you mean {near[0]!r}? Choose" if near else "choose"
    raise ValueError(f"unknown {kind} {value!r}; {hint} from {', '.join(known)}")
