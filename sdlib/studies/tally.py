"""Runs a convergence study's lanes, and sums up their distances from the reference, block by block."""

import numpy as np
import sympy as sp

from ..common.statistics import FEW_PATHS, Means
from ..engine.job import BlockResult
from .coupling import Plan
from .errors import ROUNDING, Errors
from .experiment import Experiment
from .reference import LARGEST_SHARE


class _Distances:
    """The strong and weak distances of some lanes from their references."""

    def __init__(self, lanes: list[int], truth_lanes: list[int], p: float) -> None:
        self.lanes = lanes
        self.truth_lanes = truth_lanes
        self.strong = Means(covariance=True, power=p)
        self.weak = Means(covariance=True)

    def add(self, outcome: BlockResult, norm: str, payoffs: np.ndarray) -> None:
        at_end = np.abs(outcome.final[self.lanes] - outcome.final[self.truth_lanes])
        self.strong.add(np.maximum(outcome.worst_error[self.lanes], at_end) if norm == "sup" else at_end)
        self.weak.add(payoffs[self.lanes] - payoffs[self.truth_lanes])


class Tally:
    """One run of a plan. `schemes` has each scheme's distances, and `own` those of the doubled reference."""

    @np.errstate(all="ignore")
    def __init__(self, experiment: Experiment, plan: Plan, payoff: sp.Expr, norm: str, p: float) -> None:
        self.plan = plan
        self.schemes = [_Distances(lanes, plan.truth_lanes, p) for lanes in plan.scheme_lanes]
        self.own = _Distances([plan.doubled_lane], [0], p)
        self.sizes = Means()
        problem = experiment.problem
        with experiment.run(plan.job) as outcomes:
            for outcome in outcomes:
                # A lost path stays lost, even if the payoff, such as x > 1, has a value at NaN.
                final = outcome.final
                payoffs = np.where(np.isfinite(final), problem.value_of(payoff, problem.t1, final), final)
                self.sizes.add(np.square([np.maximum(-outcome.lowest[0], outcome.highest[0]), payoffs[0]]))
                for monitor in plan.monitors:
                    monitor.add(outcome)
                for distances in (*self.schemes, self.own):
                    distances.add(outcome, norm, payoffs)

    @property
    def reference_lost_paths(self) -> bool:
        """Whether a path of the reference left the domain, or was lost at its step or at twice that."""
        counts = (self.plan.monitors[lane].counts for lane in self.plan.truth_lanes)
        is_finite = np.isfinite(self.own.strong.squared_norms()[0]).all()
        return not is_finite or any(count["left"] or count["lost"] for count in counts)

    @np.errstate(all="ignore")
    def errors(self, scheme: _Distances, dts: np.ndarray) -> Errors:
        """Give a scheme's errors, and find the levels at which the reference's own error is too large."""
        monitors = [self.plan.monitors[lane] for lane in scheme.lanes]
        step = monitors[0].step
        truncated = np.array([monitor.counts["truncated"] for monitor in monitors])
        paths = scheme.weak.count
        weak = scheme.weak
        own_weak = self.own.weak

        mse, covariance = scheme.strong.squared_norms()
        se = np.sqrt(np.diag(covariance))
        (own_mse,), ((own_variance,),) = self.own.strong.squared_norms()
        # We compare logarithms, since the standard error of a skewed mean grows with the mean.
        noise = np.nan_to_num(np.hypot(se / mse, own_variance**0.5 / own_mse), posinf=0)
        allowed = np.maximum(LARGEST_SHARE * mse * np.exp(3 * noise), ROUNDING * self.sizes.mean[0])
        return Errors(
            dts,
            mse,
            se,
            scheme.strong.fragile,
            weak.mean,
            weak.se,
            step,
            [monitor.diagnostics() for monitor in monitors],
            (truncated < min(FEW_PATHS, paths)) & (step.truncation is not None),
            paths,
            covariance,
            weak.covariance,
            tuple(self.sizes.mean),
            scheme.strong.power,
            float(own_mse**0.5),
            limited=np.isfinite(mse) & ~(own_mse <= allowed),  # also if the doubled step lost paths
            weak_limited=abs(own_weak.mean) - abs(weak.mean) / 2 > 3 * np.hypot(own_weak.se, weak.se / 2),
        )
