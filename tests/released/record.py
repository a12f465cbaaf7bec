"""What a release promises. To record one, copy this folder into a checkout of it, and run there:

python tests/released/record.py > COMMIT.json

A part that an earlier record lacks was not recorded for that release.
"""

import inspect
import json
from pathlib import Path

import seeded_runs

import sdlib as sd
from sdlib import bundle, plots
from sdlib.bundle import cli
from sdlib.bundle.reproduce import SOURCE, select

FIGURES = Path(__file__).parents[2] / "figures"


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


def attributes():
    """The public attributes of each kind of result."""
    sde, size = sd.models.logistic(), {"x0": 0.5, "t1": 1, "seed": 7}
    run = sd.simulate(sde, dt=0.01, paths=3, **size)
    study = sd.convergence(sde, "sd", dts=[0.02, 0.01], **size)
    checked = sd.check_assumptions(sde, "sd")
    results = [
        *(
            sde,
            run,
            run.step,
            run.diagnostics,
            study,
            study["sd"],
            study.table(),
            checked,
            checked["Assumption 1"],
        ),
        sd.check_assumptions(sde, "sd", theorem="A"),
        sd.moments(sde, dt=0.01, **size),
        sd.first_passage(sde, dt=0.01, upper=0.7, **size),
        sd.expectation(sde, "x", tol=0.01, **size),
        *(sd.Estimate(1, 1), bundle.share(0.5, 100), bundle.fact(True), bundle.Report("mine", {})),
    ]
    return {type(result).__name__: [name for name in dir(result) if name[0] != "_"] for result in results}


def flags():
    """The options of the command, and of `sdlib reproduce`."""
    parser = cli._parser()
    commands = {"sdlib": parser, **parser._actions[-1].choices}
    return {name: sorted(command._option_string_actions) for name, command in commands.items()}


def seeded_results():
    groups = (
        seeded_runs.named_schemes,
        seeded_runs.splitting_barriers_and_means,
        seeded_runs.walls_and_sobol_points,
        seeded_runs.minimal_and_evidence,
    )
    return {name: values.tolist() for group in groups for name, values in group().items()}


def notebooks():
    return {notebook.name: notebook.kinds for notebook in select([])}


def tables():
    """The columns of each table that the full run stores."""
    return {path.name: bundle.read_table(path)[0].columns for path in sorted(FIGURES.glob("*.csv"))}


def stored():
    """The lines of a few of those tables."""
    names = ("fig3_strong_error.csv", "claims_02_moment_bounds.csv", "claims_04_convergence.csv")
    return {name: (FIGURES / name).read_bytes().decode().splitlines(keepends=True) for name in names}


def notebook_code():
    """The code of two notebooks, which between them call most of what there is for verdicts."""
    code = {}
    for name in ("02_moment_bounds", "04_convergence"):
        cells = json.loads((SOURCE / f"{name}.ipynb").read_bytes())["cells"]
        code[name[:2]] = ["".join(cell["source"]) for cell in cells if cell["cell_type"] == "code"]
    return code


if __name__ == "__main__":
    parts = (interface, attributes, flags, seeded_results, notebooks, tables, stored, notebook_code)
    print(json.dumps({part.__name__: part() for part in parts}, indent=1))
