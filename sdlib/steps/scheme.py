"""What a scheme is, and the way from one to the step that runs."""

import functools
from dataclasses import replace

import sympy as sp

from ..equations.probe import LINE
from ..equations.problem import Problem, problem_of
from ..equations.sde import SDE
from ..formulas.algebra import TASKS_PER_DERIVATION, WorkLimitReached, limits_reached, within_limit
from .path_functionals.boundary_conditions import with_boundaries
from .step import NotApplicable, Setting, Step


class Scheme:
    """The base class of schemes. To add one, subclass it and write `build`.

    Notes
    -----
    A subclass must keep this contract.

    - `build` returns a `Step` whose formula gives the next value. It is a SymPy expression in `t_n`, `x_n`,
      `dt`, `dW` and the equation's parameters, and each symbol must be made with ``real=True``.
    - Parameters stay symbols, so that a new value compiles nothing. Their values are in ``sde.params``.
    - If the scheme does not apply, `build` raises `ValueError` and names the condition that fails.
    - `build` has no side effects, and depends only on its arguments and the scheme's attributes. Its result
      is cached by those, so it may not be called again after a global variable has changed.
    - `build` ignores walls and barriers, which are put around its step afterwards.
    - Set ``keeps_domain`` only if the step is sure to. Every run checks the step against the equation anyway.

    A run calls `build` under a limit on symbolic work, which uses Python's tracing hook. So a debugger does
    not stop at a breakpoint inside it. To debug a derivation, call it yourself, with no cache and no limit:
    ``scheme.build(sde, None)`` works if it does not read the setting. Then print ``sdlib.derive(sde,
    scheme)`` to see the step, and measure its order with `convergence`.

    Examples
    --------
    >>> import sympy as sp
    >>> import sdlib as sd
    >>> x_n, dW = sp.symbols("x_n dW", real=True)
    >>> class Walk(sd.Scheme):
    ...     def build(self, sde, setting):
    ...         return sd.Step("walk", x_n + dW)
    >>> Walk().step(sd.SDE(0, 1))
    dW + x_n
    >>> Walk().build(sd.SDE(0, 1), None).name  # as when debugging
    'walk'
    """

    def build(self, sde: Problem, setting: Setting) -> Step:
        """Derive the step for an equation. Walls and barriers are put around it afterwards.

        Parameters
        ----------
        sde : SDE
            The equation, with the domain that it has in this run.
        setting : Setting
            What is known of the run: `t0`, `t1`, and perhaps `dt` and the range `starts` of x0.

        Returns
        -------
        Step
            With a formula in the real symbols `t_n`, `x_n`, `dt`, `dW` and the equation's parameters.
        """
        raise NotImplementedError

    def _step_with_boundaries(self, problem: Problem, setting: Setting) -> Step:
        """Call `build` under the limit on symbolic work, and put the walls and barriers around its step."""
        free = problem.without_walls
        step = within_limit(self.build, free, setting, tasks=TASKS_PER_DERIVATION)
        step = replace(step, domain=free.domain, keeps_domain=step.keeps_domain or free.domain == LINE)
        if any(problem.walls) or setting.has_barrier:
            return within_limit(with_boundaries, step, problem, setting, tasks=TASKS_PER_DERIVATION)
        return step

    def step(self, sde: SDE) -> sp.Expr:
        """Give the formula for the next value.

        Parameters
        ----------
        sde : SDE
            The equation.

        Returns
        -------
        sympy.Expr
            In `t_n`, `x_n`, `dt`, `dW` and the equation's parameters.
        """
        return step_for(problem_of(sde, None, 0.0, 1.0), self, Setting()).formula

    def __repr__(self) -> str:
        given = ", ".join(f"{name}={value!r}" for name, value in vars(self).items() if value is not None)
        return f"{type(self).__name__}({given})"


def step_for(problem: Problem, scheme: Scheme, setting: Setting) -> Step:
    """Derive a scheme's step for a run. The result is cached while the scheme's attributes stay the same."""
    state = tuple(vars(scheme).values())
    try:
        hash((scheme, state))
    except TypeError:
        return _built.__wrapped__(problem, scheme, setting, state)
    return _built(problem, scheme, setting, state)


@functools.lru_cache(maxsize=256)
def _built(problem: Problem, scheme: Scheme, setting: Setting, state: tuple[object, ...]) -> Step:
    """Derive the step, and word what the limit on symbolic work did. `state` is only a key for the cache."""
    try:
        with limits_reached() as met:
            step = scheme._step_with_boundaries(problem, setting)
    except (WorkLimitReached, RecursionError):
        raise NotApplicable(
            f"SymPy could not finish deriving {scheme!r} for this equation within the limit on symbolic work",
            "use 'euler' or 'tamed', which need no algebra, or simplify the coefficients",
        ) from None
    except NotApplicable as refusal:
        raise refusal.after(_met_the_limit(met)) from None
    return replace(step, reason=f"{step.reason} {_met_the_limit(met)}".strip()) if met else step


def _met_the_limit(tasks: set[str]) -> str:
    return f"The limit on symbolic work ({', '.join(sorted(tasks))}) forced a fallback." if tasks else ""
