"""Each form of freeze in the manual's table is solved, with or without the diffusion's Itô term."""

import numpy as np
import pytest
import sympy as sp
from support import doubts_allowed, increments, loop

import sdlib as sd

t, x, x_n = sp.symbols("t x x_n", real=True)
BOX = (x + 1) * (3 - x)
FREEZES = {
    "linear": (1 - 2 * x, x / 2),
    "linear, with a shifted end": (2 - x_n * x, (x + 1) / 3),
    "root": (2 - x_n, sp.sqrt(x) / 2),
    "power": (2 - x_n, x ** sp.Rational(3, 4) / 2),
    "power, below an end": (-x_n, (2 - x) ** sp.Rational(3, 4) / 2),
    "product, linear": (sp.S.Half - x, x * (1 - x)),
    "product, multiple": (x * (1 - x), x * (1 - x)),
    "product, multiple in time": ((1 + t) * x * (1 - x), x * (1 - x)),
    "product, constant and multiple": (1 - x_n + BOX / 4, BOX / 5),
    "product, frozen factors": (x_n * BOX / 4, (2 + x_n) * BOX / 10),
    "root of the product": (2 * (1 - x_n), sp.sqrt(BOX) / 2),
}


@pytest.mark.slow
@doubts_allowed
@pytest.mark.parametrize("with_ito_term", [False, True])
@pytest.mark.parametrize("name", FREEZES)
def test_the_step_converges_to_milsteins_paths(name, with_ito_term):
    f, g = FREEZES[name]
    if with_ito_term:
        f += sp.diff(g**2, x) / 4
    a, b = f.subs(x_n, x), g.subs(x_n, x)
    dt = 2.0**-12
    dW = increments(200, 2048, dt)
    dw = sp.Symbol("dw")
    milstein = sp.lambdify((t, x, dw), x + a * dt + b * dw + b * sp.diff(b, x) * (dw**2 - dt) / 2)
    true = loop(milstein, 0.6, dW, dt)[:, -1]

    def error(stride):
        noise = dW.reshape(len(dW), -1, stride).sum(axis=2)
        run = sd.simulate(sd.SDE(a, b), sd.SemiDiscrete(f, g), x0=0.6, t1=0.5, dt=stride * dt, dW=noise)
        assert run.step.keeps_domain
        return np.abs(run.x[:, -1] - true).mean()

    # Order 1/2 gives a quarter. Two of the steps are exact, which leaves Milstein's own error.
    assert error(8) < max(error(128) / 3, dt / 10)


def test_any_other_drift_is_refused():
    with pytest.raises(ValueError, match="must be linear in x or in x"):
        sd.derive(sd.SDE("x**3*(1 - x)", "x*(1 - x)"), sd.SemiDiscrete("x**3*(1 - x)", "x*(1 - x)"))
