"""Cells run out of order in a real kernel, after a parameter has changed."""

import nbformat
import pytest
from nbclient import NotebookClient

START = "from sdlib import bundle\nreport = bundle.start('mine', globals(), watch={})\ndts = sorted(dts)"
COMPUTE, SHOW = "square = c**2", "print(f'c = {c:g} gives {square:g}')"


def parameters(c):
    return f"c: float = {c}\ndts: list[float] = ['1/2', 1]"


@pytest.fixture(autouse=True)
def our_own_kernel(monkeypatch):
    monkeypatch.setenv("JUPYTER_PREFER_ENV_PATH", "1")


def outputs(*sources):
    """What each cell prints, and the name of its error."""
    notebook = nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell(source) for source in sources])
    NotebookClient(notebook, kernel_name="python3", allow_errors=True).execute()
    return ["".join(o.get("text") or o.get("ename") for o in cell.outputs) for cell in notebook.cells]


def test_old_numbers_never_get_a_new_label():
    start = START.format(True)
    script = [
        *[(parameters(2), ""), (start, ""), (COMPUTE, ""), (SHOW, "c = 2 gives 4")],
        *[(start, ""), (SHOW, "c = 2 gives 4")],
        *[(parameters(3), "changed"), (SHOW, "NameError"), (start, ""), (SHOW, "square came from other")],
        *[("print(earlier_results['square'])", "4.0"), (COMPUTE, ""), (SHOW, "c = 3 gives 9")],
        *[("dts.append(2)", "dts changed"), (SHOW, "NameError"), (start, ""), (COMPUTE, "")],
        *[(f"c = 5\n{start}", "c changed"), (SHOW, "NameError")],
    ]
    for found, (source, expected) in zip(outputs(*(source for source, _ in script)), script, strict=True):
        assert expected in found and bool(found) == bool(expected), source


def test_a_notebook_that_does_not_ask_for_it_keeps_its_variables():
    assert outputs(parameters(2), START.format(False), COMPUTE, "c = 3", SHOW)[-1] == "c = 3 gives 4\n"
