"""What the second release, c38186e, promises besides.

`python record_second.py > second_release.json`, with that release installed, wrote the file here.
"""

import json

import numpy as np
import record

import sdlib as sd

STOCK = sd.SDE("0.05*x", "0.2*x")
SEASONAL = sd.SDE("sin(t) - x", "0.3*sqrt(1 + t)")
ABSORBED = sd.SDE("-x", 1, domain=(0, np.inf), walls="absorb")
FROM_DATA = sd.SDE("level(t) - x", "0.2*x", {"level": ([0, 0.5, 1], [1, 2, 1.5])})
# Reflecting walls, and means of formulas that switch in t, are left out: that release had them wrong.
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


def seeded_results():
    found, size = {}, {"t1": 1, "seed": 7}
    runs = {model: (getattr(sd.models, model)(), x0) for model, x0 in record.STARTS.items()}
    for name, (sde, x0) in (runs | {"absorbed": (ABSORBED, 2), "from data": (FROM_DATA, 1)}).items():
        found[f"{name} splitting"] = sd.simulate(sde, "splitting", x0=x0, dt=0.01, paths=3, **size).x[:, -1]
    for name, (sde, given) in PASSAGES.items():
        hit = sd.first_passage(sde, "sd", dt=0.01, paths=8, **given, **size)
        found[f"{name} passage"] = np.r_[np.fmin(hit.time, 2), hit.x]
    for name, (sde, payoff, given) in MEANS.items():
        for scheme in ("sd", "splitting"):
            mean = sd.expectation(sde, payoff, scheme, **given, **size)
            found[f"{name} mean {scheme}"] = np.r_[mean.value, mean.se]
    return {name: values.tolist() for name, values in found.items()}


if __name__ == "__main__":
    parts = (record.interface, seeded_results, record.notebooks)
    print(json.dumps({part.__name__: part() for part in parts}, indent=1))
