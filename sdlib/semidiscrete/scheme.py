"""The semi-discrete method: freeze part of the coefficients, and solve the rest over the step."""

from dataclasses import replace

import numpy as np
import sympy as sp

from ..formulas.algebra import remembered
from ..formulas.numeric import agree
from ..formulas.read import Formula, read
from ..formulas.symbols import THAWED, t, t_n, x, x_n
from ..probe import Probe, samples
from ..scheme import Scheme
from ..sde import SDE
from ..step import NotApplicable, Setting, Step, checked_truncation
from ..truncation import Truncation
from .freeze import find_freeze
from .singular import singular_step
from .solve import FrozenEquation


class SemiDiscrete(Scheme):
    """The paper's equation (3), or (10) with a truncation; strong order at least 1/2.

    `drift` and `diffusion` are its f and g: `t` and `x` run, while `t_n` and `x_n` are frozen at the start
    of the step (as functions, they take `t_n, t, x_n, x`). Leave both out to have a freeze found.
    """

    def __init__(
        self,
        drift: Formula | None = None,
        diffusion: Formula | None = None,
        truncation: Truncation | None = None,
    ) -> None:
        if (drift is None) != (diffusion is None):
            raise ValueError("give both drift and diffusion, or neither to have the freeze found")
        self.drift, self.diffusion, self.truncation = drift, diffusion, checked_truncation(truncation)

    def freeze(self, sde: SDE, setting: Setting) -> tuple[sp.Expr, sp.Expr]:
        if (step := self._singular(sde, setting)) and step.freeze:
            return step.freeze
        if self.drift is None or self.diffusion is None:
            return find_freeze(sde, setting.probe(sde))
        parts = []
        for name, formula, true in (
            ("drift", self.drift, sde.drift),
            ("diffusion", self.diffusion, sde.diffusion),
        ):
            parts.append(read(f"the frozen {name}", formula, (t_n, t, x_n, x), sde.params))
            thawed, points = parts[-1].xreplace(THAWED), samples(sde.domain, 4, setting.unit(sde))
            probe = Probe(sde.values, np.linspace(setting.t0, setting.t1, 64))
            if thawed != true and not agree(probe(thawed, points), probe(true, points)).all():
                raise ValueError(
                    f"the frozen {name} does not give back the equation's: with x_n = x and t_n = t it is "
                    f"{thawed}, but the {name} is {true}"
                )
        return parts[0], parts[1]

    def _singular(self, sde: SDE, setting: Setting) -> Step | None:
        return singular_step(sde, setting.probe(sde), bool(self.truncation)) if self.drift is None else None

    def build(self, sde: SDE, setting: Setting) -> Step:
        try:
            if (step := self._singular(sde, setting)) is None:
                f, g = self.freeze(sde, setting)
                step = replace(FrozenEquation(sde, setting, f, g, self.truncation).solve(), freeze=(f, g))
        except NotApplicable as refusal:
            raise NotApplicable(f"the semi-discrete method cannot be used here: {refusal}") from None
        return replace(
            step,
            name=f"{'truncated ' * bool(self.truncation)}semi-discrete, {step.name}",
            reason=f"on each step it solves {_written(step.freeze)}{step.reason}.",
            order=0.5,
            derived=True,
            truncation=self.truncation,
        )


@remembered
def _written(freeze: tuple[sp.Expr, sp.Expr]) -> str:
    return "dx = ({}) dt + ({}) dW".format(*freeze)
