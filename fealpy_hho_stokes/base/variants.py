"""FEALPy's variant methods, as in `model.run["adaptive"]`, with what they lack."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from fealpy.decorator.variantmethod import VariantHandler, Variantmethod

from ..core.checks import one_of


class BoundVariants(VariantHandler):
    """What `model.run` is: FEALPy's handler, with the help of the method."""

    def __init__(self, variants: Variants, instance: object, owner: type) -> None:
        super().__init__(variants, instance, owner)
        self.__doc__ = variants.__doc__

    def __reduce__(self) -> tuple[object, ...]:
        return getattr, (self.instance, self.vm.name)


class Variants(Variantmethod):
    """A method with several variants, which has the help of its default one.

    An unknown key is an error. Each object keeps its own choice, so it can be freed and pickled.
    If `option` is given, the choice is that entry of the object's `options`.
    """

    def __init__(self, default: Callable[..., object], key: str, option: str | None = None) -> None:
        super().__init__(default, key)
        self.option = option
        self.__doc__ = default.__doc__

    def __set_name__(self, owner: type, name: str) -> None:
        self.owner = owner
        self.name = name

    def __get__(self, instance: object, owner: type | None = None) -> Any:
        return self if instance is None else BoundVariants(self, instance, type(instance))

    def __call__(self, instance: object, *arguments: object, **keywords: object) -> object:
        """`Model.solve(model)` works as it does for a plain method."""
        return self.__get__(instance)(*arguments, **keywords)

    def __reduce__(self) -> tuple[object, ...]:
        return getattr, (self.owner, self.name)

    def _checked(self, key: object) -> str:
        return one_of(f"variant of {self.name}", key, self.virtual_table)

    def __getitem__(self, key: object) -> Callable[..., object]:
        return self.virtual_table[self._checked(key)]

    def _choices(self, instance: object) -> tuple[dict[str, object], str]:
        """The dict that holds an object's choice, and its key in there."""
        if self.option:
            return vars(instance)["options"], self.option
        return vars(instance), f"{self.name} variant"

    def get_key(self, instance: object) -> object:
        choices, key = self._choices(instance)
        return choices.get(key, self.default_key)

    def set_key(self, instance: object, variant: object) -> None:
        choices, key = self._choices(instance)
        choices[key] = self._checked(variant)
