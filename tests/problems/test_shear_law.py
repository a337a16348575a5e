"""A fluid whose stress falls has no unique flow, however narrow the fall."""

import pytest
from support import solve

from fealpy_hho_stokes import StokesProblem, generators


def flux(law):
    pde = StokesProblem(law, dirichlet={"*": 0}, pressure={"left": 24, "right": 0})
    return solve(pde, generators.squares(2, (0, 2, 0, 1))).flux("right")


@pytest.mark.parametrize(
    "law",
    [
        "where(shear_rate < 2, 1, 0.1)",
        "where(shear_rate < 0.01, 1, 0.99)",
        "1 - 0.2*tanh(1000*(shear_rate - 2))",
        "where(2 < shear_rate < 2.02, 0.9, 1)",
        "where(shear_rate < 2 or x < 1, 1, 0.5)",
        lambda shear_rate: 1 - 0.5 * (shear_rate > 2),
    ],
)
def test_a_narrow_fall_is_refused(law):
    with pytest.raises(ValueError, match="stress that falls as shear_rate rises"):
        flux(law)


def test_a_fall_beyond_the_flows_shear_rates_is_not():
    assert flux("where(shear_rate < 100, 1, 0.1)") == pytest.approx(1)
