"""What the third release, 1980a6e, promises besides.

`python record_third.py > third_release.json`, with that release installed, wrote the file here.
"""

import json

import numpy as np
import record
from record_second import STOCK

import sdlib as sd

QUEUE = sd.SDE("-0.5 - x", 1, domain=(0, np.inf), walls="reflect")
BOX = sd.SDE(0.3, 1, domain=(0, 1), walls="reflect")
DOSED = sd.SDE("where((t > 0.31) & (t < 0.32), 50, 0) - x", 0.3)
PATHS = {
    "one wall": (QUEUE, 0.2),
    "two walls": (BOX, 0.5),
    "a pole": (sd.SDE("1/x", 1), 1),
    "two branches": (sd.SDE("-x - 10*min(x, 0)**3", 1), 0.1),
}
PASSAGES = {
    "a barrier that jumps": (STOCK, {"x0": 100, "upper": "where(t < 0.45, 130, 101)"}),
    "behind a wall": (QUEUE, {"x0": 0.2, "upper": 0.8}),
}
MEANS = {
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


def seeded_results():
    found = {}
    for scheme in ("sd", "euler"):
        for name, (sde, x0) in PATHS.items():
            if (name, scheme) != ("a pole", "euler"):
                found[f"{name} {scheme}"] = sd.simulate(sde, scheme, x0=x0, dt=0.005, paths=3, **SIZE).x[
                    :, -1
                ]
        for name, (sde, given) in PASSAGES.items():
            hit = sd.first_passage(sde, scheme, dt=0.01, paths=8, **given, **SIZE)
            found[f"{name} passage {scheme}"] = np.r_[np.fmin(hit.time, 2), hit.x]
    for name, (sde, payoff, given) in MEANS.items():
        for scheme, sampling in (("sd", "random"), ("sd", "sobol"), ("auto", None)):
            mean = sd.expectation(sde, payoff, scheme, sampling=sampling, **given, **SIZE)
            found[f"{name} mean {scheme} {sampling}"] = np.r_[mean.value, mean.se]
    return {name: values.tolist() for name, values in found.items()}


if __name__ == "__main__":
    parts = (record.interface, seeded_results, record.notebooks)
    print(json.dumps({part.__name__: part() for part in parts}, indent=1))
