"""What a release promises. `python record.py > release.json`, with that release installed, wrote the file
here.
"""

import inspect
import json
import warnings

import sdlib as sd
from sdlib import bundle, plots
from sdlib.bundle.reproduce import select

SCHEMES = ["sd", "euler", "milstein", "tamed", "balanced", "implicit", "lamperti", "adaptive", "qe", "exact"]
STARTS = {
    "ginzburg_landau": 2,
    "cir": 0.04,
    "cev": 0.04,
    "wright_fisher": 0.3,
    "ornstein_uhlenbeck": 1,
    "ait_sahalia": 1,
}


def interface():
    """The arguments of everything public, each with its kind and its default."""
    found = {}
    for module in (sd, sd.models, plots, bundle):
        things = {name: getattr(module, name) for name in module.__all__}
        for name, thing in [*things.items()]:
            if inspect.isclass(thing):
                things |= {
                    f"{name}.{key}": method
                    for key, method in inspect.getmembers(thing, inspect.isfunction)
                    if key[0] != "_"
                }
        for name, thing in things.items():
            if callable(thing) and name not in ("SimulationWarning", "Step"):
                parameters = inspect.signature(thing).parameters.values()
                found[f"{module.__name__}.{name}"] = [
                    f"{p.name} {p.kind.name} {p.default!r}" for p in parameters
                ]
    return found


def seeded_results():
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
            found[f"{model} {scheme}"] = run.x[:, -1].tolist()
    return found


def notebooks():
    return {notebook.name: notebook.kinds for notebook in select([])}


if __name__ == "__main__":
    print(json.dumps({part.__name__: part() for part in (interface, seeded_results, notebooks)}, indent=1))
