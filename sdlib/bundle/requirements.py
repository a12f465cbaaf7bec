"""What a notebook needs of its parameters, checked before it computes anything."""

from collections.abc import Collection, Mapping
from typing import Any

import numpy as np

from ..accuracy.named import PRINTED, derive
from ..common import checks
from ..equations.sde import SDE
from ..studies.coupling import nested_steps, strides_on


class Requirements:
    """Each method raises a `ValueError` that names the parameter, unless its value can work."""

    def __init__(self, values: Mapping[str, Any]) -> None:
        self._values = values

    def example(self, *, may_blow_up: bool = False) -> None:
        """Require an `a`, a `c` and an `x0` with which the paper's example moves, and has a mean."""
        a, c, x0 = (self._values[name] for name in ("a", "c", "x0"))
        self.that("x0", x0 != 0, "not be 0, where every path stays")
        self.that("c", a != 0 or c != 0, "not be 0 if a is, or nothing moves")
        self.that("a", a >= 0 or may_blow_up, "not be negative, or solutions blow up and have no mean")

    def that(self, name: str, is_met: Any, rule: str) -> None:
        """Refuse the parameter `name` unless `is_met`. The `rule` goes on from "It must"."""
        if not is_met:
            raise ValueError(f"{name} = {checks.excerpt(self._values[name])} cannot work. It must {rule}")

    def positive(self, *names: str) -> None:
        """Require a positive number, or a list of them, of each parameter in `names`."""
        for name in names:
            numbers = np.array(self._values[name], float)
            self.that(name, np.all((numbers > 0) & np.isfinite(numbers)), "be positive and finite")

    def steps(self, name: str, longest: float = np.inf, *, nested: bool = False) -> None:
        """Require different steps, none above `longest`; if `nested`, each a multiple of the finest."""
        self.positive(name)
        steps = np.array(self._values[name], ndmin=1)
        self.that(name, steps.size, "hold at least one step")
        self.that(name, len(set(steps)) == len(steps), "not hold a step twice")
        self.that(name, steps.max() <= longest, f"have no step above {longest:g}")
        if nested:
            rule = (
                f"hold only whole multiples of its finest step, {steps.min():g}, so that all share a noise; "
                f"try {nested_steps(steps, steps.min())}"
            )
            self.that(name, strides_on(steps, steps.min()), rule)

    def schemes(self, name: str, sde: SDE, *, own: Collection[str] = (), **run: float) -> list[str]:
        """Split text into names of schemes, and require that `derive` takes each with these arguments.

        Commas part the names, and so do spaces, except within a printed name such as "tamed Euler". The
        names in `own`, in lower case, pass unchecked: they are of schemes that the notebook builds itself.
        """
        names: list[str] = []
        for item in self._values[name].split(","):
            whole = " ".join(item.split())
            names += [whole] if whole.lower() in (*PRINTED, *own) else item.split()
        for scheme in names:
            try:
                if scheme.lower() not in own:
                    derive(sde, scheme, **run)
            except ValueError as refusal:
                self.that(name, False, f"name only schemes that apply. For {scheme!r}: {refusal}")
        return names
