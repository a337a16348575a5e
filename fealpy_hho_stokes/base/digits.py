"""Numbers as text, with only the digits that mean something."""

from __future__ import annotations

import math


def rounded(value: float, error: float, most: int = 7) -> str:
    """`value` down to the last decimal place that `error` changes by no more than 2.

    >>> rounded(132.357451, 0.004), rounded(-6.7e-16, 1e-12), rounded(1.171475e-9, 1e-12), rounded(13519.15, 100)
    ('132.36', '0', '1.171e-09', '13500')
    """
    if abs(value) <= error:
        return "0"
    if error > 0:
        most = min(most, math.floor(math.log10(abs(value))) - math.ceil(math.log10(error / 2)) + 1)
    kept = float(f"{value:.{max(most, 1)}g}")
    return f"{kept:.{max(most, 6)}g}"  # with room for six digits, 13500 does not become 1.35e+04


def with_error(value: float, error: float) -> str:
    """The error is rounded up to one digit, and also covers the rounding of the value.

    >>> with_error(132.357451, 3.2e-5), with_error(1.171475e-9, 2e-12), with_error(-1e-17, 1e-9)
    ('132.35745 ± 0.00004', '(1.171 ± 0.003)e-09', '(0 ± 2)e-09')
    """
    if error <= 0:
        return f"{value + 0.0:.12g} ± 0"
    place = math.floor(math.log10(error))
    digits = round(value / 10.0**place)
    margin = math.ceil((error + abs(value - digits * 10.0**place)) / 10.0**place)
    exponent = math.floor(math.log10(max(abs(digits), margin))) + place
    if -4 < exponent < 7:
        return " ± ".join(f"{count * 10.0**place:.{max(-place, 0)}f}" for count in (digits, margin))
    parts = (f"{count * 10.0 ** (place - exponent):.{exponent - place}f}" for count in (digits, margin))
    return f"({' ± '.join(parts)})e{exponent:+03}"
