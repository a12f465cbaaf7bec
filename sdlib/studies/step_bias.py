"""The bias that its step leaves in an estimate, from steps 4 and 16 times as long on the same noise."""

import math

import numpy as np

from ..common.statistics import Means
from ..steps.step import Step

STRIDES = (1, 4, 16)
# The factor by which the bias grows with a step four times as long, at the weak orders 1/4, 1/2, 1 and 2.
_SLOWEST, _ASSUMED, _ORDER_ONE, _ORDER_TWO = math.sqrt(2), 2, 4, 16
# Without noise the standard error is zero. So a bias also passes if it is below this share of how far the
# estimate moves during the run. A share of the estimate's size would depend on an offset.
NEGLIGIBLE = 1e-4
_ROUNDING = 1e-12


class StepBias:
    """Sums up some quantities at the three steps, block by block, and estimates their bias at the finest."""

    def __init__(self, step: Step) -> None:
        self.fastest = _ORDER_TWO if (step.order or 0) > 1 else _ORDER_ONE
        self.means = Means()

    def add(self, samples: np.ndarray) -> None:
        """Take in a block, as strides x quantities x paths. The quantities may have several axes."""
        self.means.add(np.concatenate([samples[:1], samples[1:] - samples[0]]))

    @np.errstate(all="ignore")
    def estimate(self, negligible: np.ndarray) -> tuple[np.ndarray, float]:
        """Return each quantity's bias, and the largest ratio of a bias to what is allowed for it.

        One standard error is allowed, or the `negligible` amount if that is more. Where the middle step
        lost paths the bias is unknown: it is given as 0, and the ratio as infinite.

        If each longer step multiplies the bias b by r, the means differ from the finest by
        near = (r - 1) b and far = (r^2 - 1) b. So far / near = r + 1.
        """
        value, near, far = self.means.mean
        se, near_se, far_se = np.nan_to_num(self.means.se)
        far = far * np.where(near < 0, -1, 1)
        near = np.abs(near)
        least, most = (near - 2 * near_se).clip(0), near + 2 * near_se
        # Assume order 1/2, unless the means show another beyond their sampling error.
        r = np.fmax(_ASSUMED, (far - 2 * far_se) / most - 1)
        r = np.where(least > 0, np.fmin(r, (far + 2 * far_se) / least - 1), r).clip(_SLOWEST, self.fastest)
        # `near` may be mostly noise, and `far` then predicts it better than it was measured.
        predicted = np.where(np.isfinite(far), np.abs(far) / (r + 1), near)
        bias = predicted.clip(least, most) / (r - 1)
        # Errors of opposite signs can make `near` small by chance.
        bias = np.maximum(bias, np.nan_to_num(np.abs(far) - 2 * far_se, posinf=0) / (_ORDER_TWO**2 - 1))
        doubt = np.where(np.isfinite(far), np.minimum(near_se, far_se / (r + 1)), near_se) / (r - 1)

        allowed = np.fmax(np.hypot(se, 2 * doubt), negligible + _ROUNDING * np.abs(value))
        is_known = np.isfinite(bias)
        ratios = np.where(is_known, bias / allowed, math.inf)[np.isfinite(value) & (bias != 0)]
        return np.where(is_known, bias, 0), float(ratios.max(initial=0))


def meaning_of_se(covers_step: bool) -> str:
    return "The ± includes the error of the step." if covers_step else "The ± is sampling error only."


def steps_shown(dt: float, inner_dt: float) -> str:
    return f"dt = {dt:g}" if inner_dt == dt else f"dt = {dt:g} (shortened to an inner dt = {inner_dt:.3g})"
