"""The model's options: their defaults, their checks, and the attributes that stand for them."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from .adaptivity.own_refiner import REFINERS
from .base.checks import flag
from .base.options import SOLVERS
from .core.checks import MAX_DEGREE, one_of, positive_number, whole_number
from .core.stabilizations import checked_stabilization

AUTO = "auto"
LOOSEST_LINEAR_TOLERANCE = 0.01
DEFAULTS = {
    "pde": None,
    "mesh": None,
    "init_mesh": None,
    "space_degree": 1,
    "stabilization": "classic",
    "pressure_robust": False,
    "solver": AUTO,
    "solve": None,
    "run": "onestep",
    "linear_tolerance": None,
    "estimator": None,
    "marker": None,
    "refiner": None,
    "pbar_log": False,
    "log_level": "WARNING",
}


def is_auto(degree: object) -> bool:
    return isinstance(degree, str) and degree == AUTO


def checked_degree(degree: object) -> int | str:
    if is_auto(degree):
        return AUTO
    return whole_number('the degree, unless "auto",', degree, 0, max(MAX_DEGREE.values()))


def checked_options(options: Mapping[str, Any]) -> dict[str, Any]:
    """All options, with defaults for those left out; or a ValueError for an unknown key or a bad plain value."""
    checked = DEFAULTS | {one_of("option", key, DEFAULTS): value for key, value in options.items()}
    checked["space_degree"] = checked_degree(checked["space_degree"])
    checked["pressure_robust"] = flag("pressure_robust", checked["pressure_robust"])
    checked_stabilization(checked["stabilization"])
    if checked["solve"] is not None:  # FEALPy's name for the solver. It is handed on, so that only one of them counts
        checked["solver"] = checked["solve"]
        checked["solve"] = None
    one_of("solver", checked["solver"], SOLVERS)
    if checked["linear_tolerance"] is not None:
        tolerance = positive_number("linear_tolerance", checked["linear_tolerance"], most=LOOSEST_LINEAR_TOLERANCE)
        checked["linear_tolerance"] = tolerance
    estimator = checked["estimator"]
    if estimator is not None and (isinstance(estimator, type) or not callable(getattr(estimator, "estimate", None))):
        raise ValueError(f"the estimator must be an object with estimate(solution), not {estimator!r:.60}")
    if checked["refiner"] is not None and not callable(checked["refiner"]):
        one_of("refiner", checked["refiner"], REFINERS)
    return checked


class Option:
    """An attribute of the model that is the entry of the same name in its `options`."""

    def __set_name__(self, owner: type, name: str) -> None:
        self.name = name
        self.__doc__ = f"The option {name!r}. A new value takes effect at the next solve."

    def __get__(self, model: object, owner: type | None = None) -> Any:
        return self if model is None else vars(model)["options"].get(self.name, DEFAULTS[self.name])

    def __set__(self, model: object, value: object) -> None:
        vars(model)["options"][self.name] = value
