"""`help()` is enough to use the package."""

import inspect
import pydoc
import re

import pytest

import fealpy_hho_stokes as hho
from fealpy_hho_stokes import generators, plotting

PUBLIC = {name: getattr(module, name) for module in (hho, generators, plotting) for name in module.__all__}
# Users get these, and do not construct them.
RECEIVED = ("Solution", "History", "Step", "Errors", "Estimate", "LocalOperators")


def members():
    """Each public name, and each public method or property that one of our own classes gives it."""
    for name, thing in PUBLIC.items():
        yield name, thing
        for owner in getattr(thing, "__mro__", ()):
            for attribute, member in vars(owner).items() if owner.__module__.startswith(hho.__name__) else ():
                is_code = hasattr(member, "__get__")
                is_fealpys = getattr(member, "__module__", "").startswith("fealpy.")
                if is_code and not is_fealpys and not attribute.startswith("_"):
                    yield f"{name}.{attribute}", inspect.getattr_static(thing, attribute)
    for variant in ("onestep", "uniform_refine", "adaptive"):
        yield f"run[{variant}]", hho.HHOStokesModel.run[variant]


def test_every_public_name_has_help_that_names_its_parameters():
    lacking = []
    for name, thing in members():
        thing = getattr(thing, "__func__", thing)
        parameters = []
        if (inspect.isfunction(thing) or inspect.isclass(thing)) and name not in RECEIVED:
            parameters = [key for key in inspect.signature(thing).parameters if key not in ("self", "cls", "model")]
        words = re.findall(r"\w+", thing.__doc__ or "")
        lacking += [f"{name}({key})" for key in parameters if key not in words] if words else [name]
    assert lacking == []


@pytest.mark.parametrize("thing", [hho.HHOStokesModel, hho.HHOStokesModel(pde="exponential").run])
def test_the_models_help_explains_runs_and_goals(thing):
    text = pydoc.render_doc(thing)
    assert 'run["adaptive"]' in text and '("force", boundary, axis)' in text and "goal_error" in text


def test_users_receive_exported_types():
    model = hho.HHOStokesModel(pde="exponential")
    history, solution = model.run(), model.solution
    received = [solution, history, history[0], solution.errors(), hho.StokesResidualEstimator().estimate(solution)]
    received.append(next(solution.space.local_operators()))
    assert [type(thing) for thing in received] == [PUBLIC[name] for name in RECEIVED]
