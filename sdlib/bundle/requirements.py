"""What a notebook needs of its parameters, checked before it computes anything."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ..accuracy.named import PRINTED, derive
from ..common import checks
from ..equations.sde import SDE
from ..studies.coupling import nested_steps, strides_on

_LISTS = ("powers", "decades", "tolerances", "hump_starts", "dimensions")  # each must hold a value
_POSITIVE = (
    *_LISTS,
    "horizons",
    "t1",
    "long_t1",
    "paths",
    "repeats",
    "eps1",
    "eps2",
    "mu_power",
    "radius_power",
)
_STEPS = ("dts", "dt", "coarse_dt", "visible_dts", "exact_dts")
_TAKE_NO_MEANS = ("01_scheme_derivation", "03_trajectories")  # so they can bear paths that blow up


class Requirements:
    """Each method raises a `ValueError` that names the parameter, unless its value can work."""

    def __init__(self, values: Mapping[str, Any]) -> None:
        self._values = values

    def shared(self, notebook: str) -> None:
        """Check, by their names, the parameters that several notebooks share."""
        values = self._values
        for name in values:
            self.that(name, name not in _LISTS or values[name], "hold at least one value")
            if name in _POSITIVE:
                self.positive(name)
            if name in _STEPS:  # the paper's h is defined for steps up to 1
                self.steps(name, 1 if "eps1" in values else np.inf, nested=name != "dts")
        if "a" in values:  # the notebook runs the paper's example
            self.that("x0", values.get("x0") != 0, "not be 0, where every path stays")
            self.that("c", values["a"] != 0 or values.get("c") != 0, "not be 0 if a is, or nothing moves")
            can_work = values["a"] >= 0 or notebook in _TAKE_NO_MEANS
            self.that("a", can_work, "not be negative, or solutions blow up and have no mean")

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

    def schemes(self, name: str, sde: SDE, **run: float) -> list[str]:
        """Split text into names of schemes, and require that `derive` takes each with these arguments.

        Commas part the names, and so do spaces, except within a printed name such as "tamed Euler".
        """
        names: list[str] = []
        for item in self._values[name].split(","):
            whole = " ".join(item.split())
            names += [whole] if whole.lower() in PRINTED else item.split()
        for scheme in names:
            try:
                derive(sde, scheme, **run)
            except ValueError as refusal:
                self.that(name, False, f"name only schemes that apply. For {scheme!r}: {refusal}")
        return names
