"""The semi-discrete method: freeze part of the coefficients, and solve the rest over the step."""

from dataclasses import replace

import numpy as np
import sympy as sp

from ..equations.problem import Problem, problem_of
from ..equations.sde import SDE
from ..formulas.algebra import cached, limits_reached, substituted, try_sympy
from ..formulas.numeric import agree
from ..formulas.read import Formula, read_once, trace_now
from ..formulas.symbols import THAWED, t, t_n, x, x_n
from ..steps.scheme import Scheme
from ..steps.step import NotApplicable, Setting, Step, checked_truncation
from ..steps.truncation import Truncation
from .freeze import find_freeze
from .power import power_step
from .proved import proved_by_theorem_a, proved_for
from .singular import singular_line, singular_step
from .solve import FrozenEquation

_FREEZE_VARIABLES = (t_n, t, x_n, x)


class SemiDiscrete(Scheme):
    """The semi-discrete method: the paper's equation (3), or (10) with a truncation.

    On each step it freezes part of the coefficients and solves the rest exactly.

    Parameters
    ----------
    drift, diffusion : formula, optional
        The paper's f and g, in `t_n, t, x_n, x`: `t` and `x` run, while `t_n` and `x_n` are frozen at the
        start of the step. With x_n = x and t_n = t they must give back the equation's. Leave both out to have
        a freeze found. With a running `t` in the diffusion, the step is exact in law only.
    truncation : Truncation, optional
        Clips the frozen value to a radius that grows as the step shrinks.

    Raises
    ------
    ValueError
        If only one of the two is given.

    Examples
    --------
    >>> import sdlib as sd
    >>> sd.SemiDiscrete("-x_n**2*x", "x").step(sd.SDE("-x**3", "x"))
    x_n*exp(dW + dt*(-x_n**2 - 1/2))
    """

    def __init__(
        self,
        drift: Formula | None = None,
        diffusion: Formula | None = None,
        truncation: Truncation | None = None,
    ) -> None:
        if (drift is None) != (diffusion is None):
            raise ValueError("give both drift and diffusion, or neither to have the freeze found")
        self.drift = drift
        self.diffusion = diffusion
        self.truncation = checked_truncation(truncation)
        for formula in (drift, diffusion):
            trace_now(self, formula, _FREEZE_VARIABLES)

    def freeze(self, sde: SDE, setting: Setting) -> tuple[sp.Expr, sp.Expr]:
        """Give the paper's f and g, having checked that they give back the equation's drift and diffusion.

        For noise that is a power, this is the freeze that the scheme takes with a truncation.
        """
        problem = _as_problem(sde, setting)
        if (step := self._singular(problem)) and step.freeze:
            return step.freeze
        if self.drift is None or self.diffusion is None:
            freeze = find_freeze(problem)
            if mismatch := _mismatch(freeze, problem):
                raise NotApplicable(mismatch, "use 'auto', or give a freeze yourself")
            return freeze
        f, g = (
            read_once(self, f"the frozen {name}", formula, _FREEZE_VARIABLES, problem.params)
            for name, formula in (("drift", self.drift), ("diffusion", self.diffusion))
        )
        if mismatch := _mismatch((f, g), problem):
            raise ValueError(mismatch)
        return f, g

    def _singular(self, problem: Problem) -> Step | None:
        if self.drift is not None or (line := singular_line(problem)) is None:
            return None
        return singular_step(line, problem.diffusion, problem.ends[0].noise_dies_out, bool(self.truncation))

    def build(self, sde: SDE, setting: Setting) -> Step:
        problem = _as_problem(sde, setting)
        is_as_found = not self.truncation
        proved = []
        try:
            step = power_step(problem) if is_as_found and self.drift is None else None
            if (step := step or self._singular(problem)) is None:
                f, g = self.freeze(problem, setting)
                equation = FrozenEquation(problem, f, g, setting.dt, self.truncation)
                step = replace(equation.solve(), freeze=(f, g))
                is_as_found = is_as_found and (self.drift is None or _has_the_found_freeze(equation))
                if equation.is_exact and not equation.is_split:
                    proved.append(proved_by_theorem_a(bool(self.truncation)))
        except NotApplicable as refusal:
            raise refusal.after("the semi-discrete method cannot be used here:") from None
        if is_as_found:
            proved.insert(0, proved_for(step, problem))
        method = "truncated semi-discrete" if self.truncation else "semi-discrete"
        return replace(
            step,
            name=f"{method}, {step.name}",
            reason=f"on each step it solves {_written(step.freeze)}{step.reason}.",
            order=0.5,
            truncation=self.truncation,
            proved="\n\n".join(filter(None, proved)),
        )


def _has_the_found_freeze(equation: FrozenEquation) -> bool:
    """Tell whether a user's own freeze is the one that "sd" would find."""
    with limits_reached():  # if the search runs out of work, that is no fallback of the user's step
        found = try_sympy(find_freeze, equation.problem)
        return bool(found) and all(map(equation.same, found, (equation.f, equation.g)))


def _as_problem(sde: SDE, setting: Setting) -> Problem:
    """Add the run's setting to a plain `SDE`, which a user's own scheme may pass to `build`."""
    return sde if isinstance(sde, Problem) else problem_of(sde, setting.starts, setting.t0, setting.t1)


def _mismatch(freeze: tuple[sp.Expr, sp.Expr], problem: Problem) -> str | None:
    """Say how a freeze breaks the paper's condition that f(t, t, x, x) is a(t, x), or g likewise; or None."""
    probe = problem.probe
    for name, part, true in zip(
        ("drift", "diffusion"), freeze, (problem.drift, problem.diffusion), strict=True
    ):
        if (thawed := substituted(part, *THAWED.items())) == true:
            continue
        points = problem.points(4)
        found = probe(thawed, points)
        expected = probe(true, points)
        with np.errstate(all="ignore"):  # terms that cancel leave a rounding error of their own size
            rounding = 1e-9 * sum(np.abs(probe(term, points)) for term in sp.Add.make_args(thawed))
            wrong = np.isfinite(expected) & ~agree(found, expected) & ~(np.abs(found - expected) <= rounding)
        if wrong.any():
            return (
                f"the frozen {name} does not give back the equation's: with x_n = x and t_n = t it is "
                f"{thawed}, but the {name} is {true}"
            )
    return None


@cached
def _written(freeze: tuple[sp.Expr, sp.Expr]) -> str:
    return "dx = ({}) dt + ({}) dW".format(*freeze)
