"""Find out whether a force such as gravity drives a current that is not there, which `pressure_robust` would end."""

from __future__ import annotations

import warnings

from ..adaptivity.steps import Step
from ..estimator.residual import estimate_of
from ..model import HHOStokesModel
from .case import Case
from .values import MODEL_KEYS

# The trial is one more solve on the first mesh. It is made if that is cheap, and if the error there matters.
MOST_UNKNOWNS = 200_000
LEAST_RELATIVE_ERROR = 0.01
LEAST_GAIN = 3  # η is an estimate within a factor of about 2


def advice_on_false_current(case: Case, model: HHOStokesModel) -> str | None:
    """For a model that has run the case."""
    assert model.solution is not None and model.history is not None
    first: Step = model.history[len(case.earlier)]
    has_force = model.solution.flow.data.source is not None
    is_inexact = first.eta > first.round_off and (first.relative_eta or 0) > LEAST_RELATIVE_ERROR
    if case.settings.get("pressure_robust") or not (has_force and is_inexact) or first.velocity_dofs > MOST_UNKNOWNS:
        return None
    options = {key: case.settings[key] for key in MODEL_KEYS if key in case.settings}
    options |= {"pde": case.pde, "mesh": case.mesh, "space_degree": first.degree, "pressure_robust": True}
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # the run has given them
            eta = estimate_of(HHOStokesModel(options).solve().flow).total
    except (ValueError, RuntimeError):
        return None
    if LEAST_GAIN * eta > first.eta:
        return None
    return (
        "most of the error is a false current, driven by a force that the pressure should balance, such as gravity. "
        f"Add pressure_robust = true: on the first mesh it lowers eta from {first.eta:.2g} to {eta:.2g}"
    )
