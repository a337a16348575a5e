"""MATLAB files with `node` and `elem`, as PolyMesher and mVEM keep them."""

from __future__ import annotations

from pathlib import Path

import numpy as np
from scipy.io import loadmat

from ...core.arrays import Array
from ...core.ragged import Ragged
from ..contents import Contents
from ..parsing.tokens import positions_of, whole


def read(path: Path) -> Contents:
    """`elem` is a cell array of vertex lists from 1, or a matrix."""
    try:
        variables = {name.lower(): value for name, value in loadmat(path).items() if not name.startswith("__")}
    except NotImplementedError:
        raise ValueError("it is in MATLAB's format 7.3; save it with the option -v7") from None

    def find(*names: str) -> Array:
        for name in names:
            if name in variables:
                return variables[name]
        raise ValueError(f"it has no variable {' or '.join(names)}, only: {', '.join(variables) or 'none'}")

    node = np.asarray(find("node", "nodes"), dtype=float)
    elem = find("elem", "element", "elements")
    if node.ndim != 2 or node.shape[1] not in (2, 3):
        raise ValueError(f"its nodes must have shape (n, 2), not {node.shape}")
    rows = [np.asarray(row, dtype=float).ravel() for row in (elem.ravel() if elem.dtype == object else elem)]
    if elem.dtype != object and (elem[:, :3] >= 1).all():  # a matrix pads its shorter rows with 0 or NaN
        rows = [np.trim_zeros(np.nan_to_num(row), "b") for row in rows]
    values = whole(np.concatenate([np.empty(0), *rows]), "elem")
    return Contents(node, [Ragged(positions_of(np.arange(1, len(node) + 1), values), np.array(list(map(len, rows))))])
