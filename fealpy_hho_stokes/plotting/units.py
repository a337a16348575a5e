"""Put units on the axes and the colour bars of a finished figure."""

from __future__ import annotations

from collections.abc import Mapping

from matplotlib.axis import Axis
from matplotlib.figure import Figure

LENGTHS = ("$x$", "$y$", "$z$", "along the part", "across", "along the opening")
KIND_OF_LABEL = dict.fromkeys(LENGTHS, "length") | {"speed": "velocity", "error": "estimate"}  # or the label itself


def label_units(figure: Figure, units: Mapping[str, str]) -> None:
    """`units` go by the kind of quantity, such as "length"."""
    for axis in set(figure.findobj(Axis)):
        label = axis.get_label_text()
        if unit := units.get(KIND_OF_LABEL.get(label, label)):
            axis.label.set_text(f"{label} [{unit}]")
