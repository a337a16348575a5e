"""FEALPy's variant methods, as in `model.run["adaptive"]`, with two faults mended."""

from __future__ import annotations

from typing import Any

from fealpy.decorator.variantmethod import Variantmethod

from .checks import one_of


class Variants(Variantmethod):
    """An unknown key is an error. Each object keeps its own choice, so it can be freed and pickled."""

    def __set_name__(self, owner: type, name: str) -> None:
        self.name = name

    def __getitem__(self, key: Any) -> Any:
        return self.virtual_table[one_of(f"variant of {self.name}", key, self.virtual_table)]

    def get_key(self, obj: Any) -> Any:
        return vars(obj).get(f"{self.name} variant", self.default_key)

    def set_key(self, obj: Any, val: Any) -> None:
        vars(obj)[f"{self.name} variant"] = one_of(f"variant of {self.name}", val, self.virtual_table)
