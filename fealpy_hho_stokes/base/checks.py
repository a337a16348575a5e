"""Checks of options and of a case file's values, beside those of `core.checks`."""

from __future__ import annotations


def flag(name: str, value: object) -> bool:
    if not (isinstance(value, bool) or type(value).__name__ in ("bool", "bool_")):
        raise ValueError(f"{name} must be true or false, not {value!r}")
    return bool(value)


def quoted_text(name: str, value: object) -> str:
    """`value` of a case file, if it is text."""
    if not isinstance(value, str) or not value:
        raise ValueError(f"{name} must be text in quotes, not {value!r}")
    return value
