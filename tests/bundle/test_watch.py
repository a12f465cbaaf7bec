"""A real kernel, in which a reader changes parameters and runs cells of their own."""

import nbformat
import pytest
from nbclient import NotebookClient

pytestmark = pytest.mark.slow

START = "from sdlib import bundle\nreport = bundle.start('mine', globals())"
SETTINGS = "print(*report.settings)"
ADVICE = "If you edited the parameters cell, run all cells. If your own code took the name, give it another"


def notice(name, now, before=2.0):
    return (
        f"Note: {name} is {now}, but was {before} at the start. {ADVICE}, and run the parameters cell again."
    )


def parameters(c, more=""):
    return f"c: float = {c}\ndts: list[float] = [0.1, 1, 0.5]\nout_dir: str = ''\nscheduler: str = ''\n{more}"


@pytest.fixture(autouse=True)
def our_own_kernel(monkeypatch):
    monkeypatch.setenv("JUPYTER_PREFER_ENV_PATH", "1")


def assert_outputs(*script):
    """Run each source, and compare what it shows in the end, or the name of its error."""
    notebook = nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell(source) for source, _ in script])
    NotebookClient(notebook, kernel_name="python3", allow_errors=True).execute()

    def text(output):
        return output.get("text") or output.get("ename") or output.data.get("text/plain", "")

    shown = ["".join(map(text, cell.outputs)).strip() for cell in notebook.cells]
    assert shown == [expected for _, expected in script]


def test_a_change_gives_one_line_and_takes_nothing_away():
    assert_outputs(
        (parameters(2), ""),
        (START, ""),
        ("import math\nhistory = {c: c**2}\ndef root(): return math.sqrt(c)", ""),
        (parameters(2), ""),
        ("for c in (9, 2): history[c] = c**2", ""),
        (parameters(4), notice("c", 4)),
        ("print(history, root())", "{2.0: 4, 9: 81} 2.0\n" + notice("c", 4)),
        ("c = 2", ""),
        ("dts.append(2)", notice("dts", [0.1, 1, 0.5, 2], [0.1, 1.0, 0.5])),
        ("dts.pop(); c = object", notice("c", object)),
        ("del c", notice("c", None)),
    )


def test_running_all_cells_leaves_no_notice():
    assert_outputs(
        (parameters(2), ""),
        (START, ""),
        (parameters(3), ""),
        (START, ""),
        ("print(report.settings['c'])", "3.0"),
    )


def test_the_starting_cell_erases_no_notice_under_an_old_result():
    assert_outputs(
        (parameters(2), ""),
        (START, ""),
        (parameters(3), ""),
        ("old_result = c", notice("c", 3)),
        (START, ""),
    )


def test_a_readers_own_values_stay_as_they_typed_them(tmp_path):
    own = "store: dict = {0.1: 1.5, (1, 2): '1/4'}\nshift: int = -1\n"
    own += "words: dict = {'a': 'big'}\nlevel: float = 'high'"
    assert_outputs(
        (parameters(2, f"{own}\nout_dir = {str(tmp_path)!r}"), ""),
        (START, ""),
        ("print(store, shift, words, level)", "{0.1: 1.5, (1, 2): 0.25} -1 {'a': 'big'} high"),
        ("import sdlib\nreport.table('t', sdlib.Table([{'a': 1}]))\n" + SETTINGS, "notebook c dts store"),
        (parameters(2, f"paths: int = -1\nout_dir = {str(tmp_path)!r}"), ""),
        (START.replace("mine", "04_convergence"), "ValueError"),  # there it is not the reader's own
    )


def test_papermill_may_inject_its_paths_but_no_unreadable_text():
    paths = "# Parameters\nPAPERMILL_INPUT_PATH = 'a'\nPAPERMILL_OUTPUT_PATH = 'b'\nshift = -2"
    cell = parameters(2, "shift: int = 0")
    assert_outputs(
        *[(cell, ""), (paths, ""), (START, ""), ("print(shift)", "-2")],
        *[(cell, ""), ("# Parameters\nshift = '1,5'", ""), (START, "ValueError")],
    )


def test_a_change_within_the_starting_cell_is_noticed():
    assert_outputs((parameters(2), ""), (START + "\nc = 3\nprint(c)", "3\n" + notice("c", 3)))


def test_a_readers_cells_neither_join_the_settings_nor_block_a_run():
    own = [("n_boot: int = 200", ""), ("# Parameters\nwidth = 3", ""), ("1 +", "SyntaxError")]
    run_all = [(parameters(2), ""), ("bins: int = 5", ""), (START, ""), (SETTINGS, "notebook c dts"), *own]
    assert_outputs(*run_all, *run_all, ("del n_boot", ""), (START, ""), (SETTINGS, "notebook c dts"))


def test_a_parameter_that_the_reader_adds_counts_and_another_notebooks_do_not():
    assert_outputs(
        (parameters(2, "drift: str = 'x'"), ""),
        (START, ""),
        (SETTINGS, "notebook c dts drift"),
        (parameters(2, "width: float = '1/4'"), ""),
        (START, ""),
        (SETTINGS + "; print(width)", "notebook c dts width\n0.25"),
    )


def test_what_papermill_injects_counts_and_is_checked():
    assert_outputs(
        *[(parameters(2), ""), ("# Parameters\nC = '2**-1'", ""), (START, ""), ("print(c)", "0.5")],
        *[(parameters(0.5), ""), ("# Parameters\ncc = 1", ""), (START, "ValueError")],
    )


def test_a_notebook_of_ones_own_may_spread_its_parameters_over_cells():
    assert_outputs(
        ("c: float = 2", ""),
        ("n: int = 3", ""),
        ("# Parameters\nN = 4", ""),
        (START, ""),
        ("print(report.settings)", "{'notebook': 'mine', 'c': 2.0, 'n': 4}"),
    )
