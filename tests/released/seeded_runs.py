"""Seeded runs whose numbers must stay. Each function gives a dictionary from a run's name to its numbers."""

import warnings

import numpy as np

import sdlib as sd
from sdlib import bundle, minimal

SCHEMES = ["sd", "euler", "milstein", "tamed", "balanced", "implicit", "lamperti", "adaptive", "qe", "exact"]
STARTS = {
    "ginzburg_landau": 2,
    "cir": 0.04,
    "cev": 0.04,
    "wright_fisher": 0.3,
    "ornstein_uhlenbeck": 1,
    "ait_sahalia": 1,
}
STOCK = sd.SDE("0.05*x", "0.2*x")
SEASONAL = sd.SDE("sin(t) - x", "0.3*sqrt(1 + t)")
ABSORBED = sd.SDE("-x", 1, domain=(0, np.inf), walls="absorb")
FROM_DATA = sd.SDE("level(t) - x", "0.2*x", {"level": ([0, 0.5, 1], [1, 2, 1.5])})
PASSAGES = {
    "two barriers": (STOCK, {"x0": 100, "lower": 90, "upper": 115}),
    "a moving barrier": (SEASONAL, {"x0": 0, "upper": "0.6 - t/5"}),
    "square-root noise": (sd.models.cir(), {"x0": 0.04, "upper": 0.06}),
}
MEANS = {
    "smooth": (sd.models.ginzburg_landau(), "x**2", {"x0": 2, "tol": 0.02}),
    "Asian": (STOCK, "max(integral - 100, 0)", {"x0": 100, "tol": 0.1}),
    "barrier": (STOCK, "where(side == 0, max(x - 100, 0), 1)", {"x0": 100, "tol": 0.1, "upper": 125}),
    "lookback": (STOCK, "highest - x", {"x0": 100, "tol": 0.1}),
    "in time": (SEASONAL, "x + integral", {"x0": 1, "tol": 0.01, "integrand": "exp(-t/10)*x**2"}),
}
QUEUE = sd.SDE("-0.5 - x", 1, domain=(0, np.inf), walls="reflect")
BOX = sd.SDE(0.3, 1, domain=(0, 1), walls="reflect")
DOSED = sd.SDE("where((t > 0.31) & (t < 0.32), 50, 0) - x", 0.3)
WALLED_PATHS = {
    "one wall": (QUEUE, 0.2),
    "two walls": (BOX, 0.5),
    "a pole": (sd.SDE("1/x", 1), 1),
    "two branches": (sd.SDE("-x - 10*min(x, 0)**3", 1), 0.1),
}
WALLED_PASSAGES = {
    "a barrier that jumps": (STOCK, {"x0": 100, "upper": "where(t < 0.45, 130, 101)"}),
    "behind a wall": (QUEUE, {"x0": 0.2, "upper": 0.8}),
}
SAMPLED_MEANS = {
    "reflected": (QUEUE, "x", {"x0": 1, "tol": 0.01}),
    "a pulse": (DOSED, "x**2", {"x0": 0, "tol": 0.005}),
    "a window": (
        STOCK,
        "side == 0",
        {"x0": 100, "tol": 0.01, "upper": "where(abs(t - 0.8) < 0.02, 110, 200)"},
    ),
    "smooth": (sd.models.ginzburg_landau(), "x**2", {"x0": 2, "tol": 0.002}),
    "Asian": (STOCK, "max(integral - 100, 0)", {"x0": 100, "tol": 0.01}),
    "digital": (STOCK, "x > 110", {"x0": 100, "tol": 0.002}),
    "two barriers": (STOCK, "t + side", {"x0": 100, "tol": 0.005, "lower": 80, "upper": 120}),
}
SIZE = {"t1": 1, "seed": 7}


def named_schemes():
    found = {}
    for model, x0 in STARTS.items():
        for scheme in SCHEMES:
            try:
                with warnings.catch_warnings(action="ignore"):
                    run = sd.simulate(
                        getattr(sd.models, model)(), scheme, x0=x0, t1=0.5, dt=0.01, paths=3, seed=7
                    )
            except ValueError:
                continue
            found[f"{model} {scheme}"] = run.x[:, -1]
    return found


def splitting_barriers_and_means():
    found = {}
    runs = {model: (getattr(sd.models, model)(), x0) for model, x0 in STARTS.items()}
    for name, (sde, x0) in (runs | {"absorbed": (ABSORBED, 2), "from data": (FROM_DATA, 1)}).items():
        found[f"{name} splitting"] = sd.simulate(sde, "splitting", x0=x0, dt=0.01, paths=3, **SIZE).x[:, -1]
    for name, (sde, given) in PASSAGES.items():
        hit = sd.first_passage(sde, "sd", dt=0.01, paths=8, **given, **SIZE)
        found[f"{name} passage"] = np.r_[np.fmin(hit.time, 2), hit.x]
    for name, (sde, payoff, given) in MEANS.items():
        for scheme in ("sd", "splitting"):
            mean = sd.expectation(sde, payoff, scheme, **given, **SIZE)
            found[f"{name} mean {scheme}"] = np.r_[mean.value, mean.se]
    return found


def walls_and_sobol_points():
    found = {}
    for scheme in ("sd", "euler"):
        for name, (sde, x0) in WALLED_PATHS.items():
            if (name, scheme) != ("a pole", "euler"):
                found[f"{name} {scheme}"] = sd.simulate(sde, scheme, x0=x0, dt=0.005, paths=3, **SIZE).x[
                    :, -1
                ]
        for name, (sde, given) in WALLED_PASSAGES.items():
            hit = sd.first_passage(sde, scheme, dt=0.01, paths=8, **given, **SIZE)
            found[f"{name} passage {scheme}"] = np.r_[np.fmin(hit.time, 2), hit.x]
    for name, (sde, payoff, given) in SAMPLED_MEANS.items():
        for scheme, sampling in (("sd", "random"), ("sd", "sobol"), ("auto", None)):
            mean = sd.expectation(sde, payoff, scheme, sampling=sampling, **given, **SIZE)
            found[f"{name} mean {scheme} {sampling}"] = np.r_[mean.value, mean.se]
    return found


def minimal_and_evidence():
    sde, tsd, tem = bundle.example()
    W = np.c_[np.zeros(3), np.random.default_rng(7).normal(0, 0.1, (3, 100)).cumsum(axis=1)]
    found = {"minimal exact": minimal.exact_solution(2, np.linspace(0, 1, 101), W, 0.1, 1, 0.2)[:, -1]}
    for scheme in ("SD", "TSD", "TEM"):
        found[f"minimal {scheme}"] = minimal.solve(scheme, 2, 0.01, W, 0.1, 1, 0.2, 1.9)[:, -1]
    found["radii"] = np.r_[minimal.tsd_radius(0.01, minimal.c_bar(1, 2, 0.5)), minimal.tem_radius(0.01, 0.2)]

    with warnings.catch_warnings(action="ignore"):
        study = sd.convergence(sde, {"TSD": tsd, "TEM": tem}, x0=2, t1=1, dts=[0.1, 0.01, 0.001], seed=7)
    report = bundle.Report("mine", {"paths": study.paths})
    estimates = {f"slope {name}": report.slope(study[name], 1e-3, 1e-2) for name in study}
    estimates |= {"whole slope": report.slope(study["TEM"], 0, 1), "share": bundle.share(0.02, 500)}
    found |= {name: np.r_[estimate.value, estimate.se] for name, estimate in estimates.items()}
    return found


def accuracy_of(name):
    """The tolerance of a mean, such as "Asian mean sd" or "Asian mean sd sobol"."""
    payoff, how = name.split(" mean ")
    return (SAMPLED_MEANS if " " in how else MEANS)[payoff][2]["tol"]
