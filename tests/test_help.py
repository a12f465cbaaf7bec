"""What `help` shows: every argument and field is described, and every example runs."""

import dataclasses
import doctest
import inspect
import re
import warnings

import pytest

import sdlib as sd
from sdlib import bundle, plots
from sdlib.studies.assumptions.check import Assumptions, Finding
from sdlib.studies.convergence import Convergence
from sdlib.studies.diagnostics import Diagnostics
from sdlib.studies.errors import Errors
from sdlib.studies.first_passage import FirstPassage
from sdlib.studies.moments import Moments
from sdlib.studies.multilevel.expectation import Expectation
from sdlib.studies.simulate import Run

PUBLIC = {
    f"{module.__name__}.{name}": getattr(module, name)
    for module in (sd, sd.models, plots, bundle)
    for name in module.__all__
    if callable(getattr(module, name)) and name != "Example"
}
RESULTS = [Run, Moments, Convergence, Errors, FirstPassage, Expectation, Assumptions, Finding, Diagnostics]


def described(thing):
    """The names that head an entry of a NumPy-style section."""
    heads = re.findall(r"^\**([\w, ]+?)(?: : .*)?\n    \S", inspect.getdoc(thing), re.MULTILINE)
    return {name for head in heads for name in head.split(", ")}


@pytest.mark.parametrize("name", [name for name in PUBLIC if name != "sdlib.SimulationWarning"])
def test_every_argument_is_described(name):
    assert {*inspect.signature(PUBLIC[name]).parameters} <= described(PUBLIC[name])


@pytest.mark.parametrize("name", [name for name in PUBLIC if name != "sdlib.SimulationWarning"])
def test_no_argument_spells_out_a_long_type(name):
    assert all(len(str(argument)) < 200 for argument in inspect.signature(PUBLIC[name]).parameters.values())


@pytest.mark.parametrize("result", RESULTS)
def test_every_field_of_a_result_is_described(result):
    assert {field.name for field in dataclasses.fields(result) if field.name[0] != "_"} == described(result)


@pytest.mark.parametrize("name", PUBLIC)
def test_the_example_runs(name):
    example = doctest.DocTestParser().get_doctest(inspect.getdoc(PUBLIC[name]), {}, name, None, None)
    with warnings.catch_warnings():  # `bundle.start` changes how they are shown
        failed, attempted = doctest.DocTestRunner().run(example)
    assert attempted and not failed
