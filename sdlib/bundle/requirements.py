"""What a notebook needs of its parameters, checked before it computes anything."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ..common import checks
from ..studies.coupling import strides_on


class Requirements:
    """Each method raises a `ValueError` that names the parameter, unless its value can work."""

    def __init__(self, values: Mapping[str, Any]) -> None:
        self._values = values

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
            rule = f"hold only whole multiples of its finest step, {steps.min():g}, so that all share a noise"
            self.that(name, strides_on(steps, steps.min()), rule)
