"""Parameters and parameter files as people type and save them, and the stored tables."""

import csv
import json
import math

import pytest
from papermill import inspect_notebook
from support import ROOT

import sdlib as sd
from sdlib.bundle import read_table
from sdlib.bundle.parameter_file import read_parameter_file
from sdlib.bundle.parameters import from_notebook, interpret
from sdlib.bundle.results import as_json, write_table
from sdlib.bundle.shipped import SOURCE, select

KINDS = {
    "x0": "float",
    "dt": "float",
    "paths": "int",
    "flag": "bool",
    "dts": "list[float]",
    "drift": "str",
    "params": "dict",
}
CLEAN = "x0: 2.0\ndt: 0.001\npaths: 10000\n"


@pytest.mark.parametrize(
    ("name", "given", "meant"),
    [
        ("dt", "1e-3", 0.001),
        ("dt", "2**-8", 2**-8),
        ("dt", "1/250", 0.004),
        ("dt", "10^-3", 0.001),
        ("x0", 2, 2.0),
        ("paths", 1e4, 10_000),
        ("paths", "1e4", 10_000),
        ("paths", "5e2", 500),
        ("paths", 0.0, 0),
        ("paths", "010", 10),
        ("paths", str(2**70 + 1), 2**70 + 1),
        ("flag", "false", False),
        ("flag", "Yes", True),
        ("flag", False, False),
        ("drift", 0, "0"),
        ("dts", "[0.1, 0.01]", [0.1, 0.01]),
        ("dts", "0.1,1/100", [0.1, 0.01]),
        ("dts", ["1e-3", 0.1], [0.001, 0.1]),
        ("dts", 0.1, [0.1]),
        ("dts", "(0, inf)", [0, math.inf]),
        ("dts", "[-.inf, 1]", [-math.inf, 1]),
        ("dts", "", []),
        ("dts", "0,1", [0, 1]),
        ("params", "k=2, m = 1/4", {"k": 2, "m": 0.25}),
        ("params", '{"k": 2}', {"k": 2}),
        ("params", {"k": "1e-3"}, {"k": 0.001}),
        ("params", "{}", {}),
    ],
)
def test_values_mean_what_was_meant(name, given, meant):
    value = interpret([(name, given)], KINDS)[name]
    assert value == meant and type(value) is type(meant)


@pytest.mark.parametrize(
    ("name", "given", "cause"),
    [
        ("paths", "2.5", "whole number"),
        ("paths", "10.000", "ambiguous"),
        ("paths", 10.000, "ambiguous.*10.000"),
        ("paths", 999.0, "ambiguous"),
        ("paths", 1.5, "whole number"),
        ("dt", "0,001", "ambiguous"),
        ("dt", "nan", "dt"),
        ("dt", "", "dt has no value"),
        ("flag", "maybe", "true or false"),
        ("dts", "0,1; 0,01", "decimal commas"),
        ("params", "k", "names and numbers"),
        ("params", "k=1, k=2", "twice"),
        ("dt", "__import__('os')", "no meaning"),
    ],
)
def test_doubtful_values_are_refused(name, given, cause):
    with pytest.raises(ValueError, match=cause):
        interpret([(name, given)], KINDS)


def read(tmp_path, content):
    path = tmp_path / "settings.yaml"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return interpret(read_parameter_file(path), KINDS)


@pytest.mark.parametrize(
    "content",
    [
        CLEAN,
        ("# Größe\n" + CLEAN).replace("\n", "\r\n\r\n").encode("utf-8-sig"),
        ("# Größe\n" + CLEAN).encode("cp1252"),
        *(CLEAN.encode(encoding) for encoding in ("utf-16", "utf-16-be", "utf-16-le", "utf-32")),
        CLEAN.upper(),
        CLEAN.replace(" ", "\t").replace("\n", "\r"),
        'x0: “2”\ndt: ‘1e-3’  # the user’s step\n“paths”: "10000”',
        "{“x0”: 2, “dt”: ”0.001”, ‘paths’: 1e4}",
        "x0: 2\ndt: 1e-3\npaths: 1e4",
        "x0: '2'\ndt: 1/1000\npaths: 10_000",
        '{"x0": 2, "dt": 1e-3, "paths": 10000}',
    ],
)
def test_files_as_editors_save_them(tmp_path, content):
    assert read(tmp_path, content) == {"x0": 2, "dt": 0.001, "paths": 10_000}


@pytest.mark.parametrize(
    ("written", "meant"),
    [
        ("[0,0.5]", [0, 0.5]),
        ("[1,2,4]", [1, 2, 4]),
        ("[0,1]", [0, 1]),
        ("[2,4, 8]", [2, 4, 8]),
        ("[1, 2,4, 8,16]", [1, 2, 4, 8, 16]),
        ("[1,  # not 1,5, or 0,01\n 2]", [1, 2]),
    ],
)
def test_a_list_without_spaces_is_not_taken_for_decimals(tmp_path, written, meant):
    assert read(tmp_path, f"dts: {written}") == {"dts": meant}


@pytest.mark.parametrize(
    ("written", "meant"),
    [
        ("'Itô’s scheme'", "Itô’s scheme"),
        ('"the “best” one, by far"', "the “best” one, by far"),
        ("'it''s: ‘a’'", "it's: ‘a’"),
        ("Itô’s scheme", "Itô’s scheme"),
        ("‘Itô’s scheme’", "Itô’s scheme"),
        ("“run #2: a, b”  # curly", "run #2: a, b"),
    ],
)
def test_curly_quotes_are_text_unless_they_stand_around_the_value(tmp_path, written, meant):
    assert read(tmp_path, f"drift: {written}\ndts: [“1”, ‘2’]") == {"drift": meant, "dts": [1, 2]}


def test_lists_and_named_numbers_in_a_file(tmp_path):
    content = "dts:\n  - 1e-2\n  - 2**-8\nparams:\n  k: 1\n  K: 2\ndrift: -x**3\n"
    assert read(tmp_path, content) == {"dts": [0.01, 2**-8], "params": {"k": 1, "K": 2}, "drift": "-x**3"}


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("x0: 1,500", "'1,500' is ambiguous"),
        ("pahts: 1", "Did you mean 'paths'"),
        ("dt: 1\nDT: 2", "'DT' is given twice, on lines 1 and 2"),
        ("dt = 1", "name: value"),
        ("# nothing", "sets no parameter"),
        ("dt: [1", "line 1"),
        ("x0: 1\n\tdt: 1", "line 2 .* indented by a tab"),
        ("drift: µ*x".encode("cp1252"), "line 1 .* UTF-8"),
        ("dts: &a [*a]", "nested"),
        ("dts: [0,3, 1,5]", "decimal commas"),
        ("x0: 1\ndts: [0,5, 1,0]".encode("utf-16"), "decimal commas"),
        ("x0: 1\n\tdt: 1\npaths: 2", "line 2 .* indented by a tab"),
        ("\tx0: 1\ndt: 1", "line 1 .* indented by a tab"),
        ("\tx0: 1\n\n# note\ndt: 1", "line 1 .* indented by a tab"),
        ("\tx0: 1\n\tdt: 1\npaths: 2", "line 1 .* indented by a tab"),
        ("dts:\n\t- 1\n\t- 2\nx0 2\ndt: 1", r"line 4 is not YAML \(could not find"),
        ("dts: [1, 0,1, 0,01]", "decimal commas"),
        ("dts: [0,3,  # first\n 1,5]", "decimal commas"),
        ("paths: 10 000", "space between digits"),
        ("paths: 10\u202f000", "space between digits"),
        ("dts: [0.1 0.01]", "commas between the items"),
        ("dts: " + "[" * 5000, "settings.yaml"),
        (b"\x89PNG\r\n\x1a\n\0\0", "not a text file"),
        ("#" * 100_001, "limit of 100,000 bytes"),
    ],
    ids=lambda value: repr(value)[:20],
)
def test_files_that_are_refused(tmp_path, content, cause):
    with pytest.raises(ValueError, match=cause):
        read(tmp_path, content)


@pytest.mark.parametrize("notebook", select([]), ids=lambda notebook: notebook.name)
def test_papermills_help_lists_every_parameter(notebook):
    listed = inspect_notebook(SOURCE / f"{notebook.name}.ipynb")
    assert {name: found["inferred_type_name"] for name, found in listed.items()} == notebook.kinds
    assert all(found["help"] for found in listed.values())


def test_text_in_a_csv_stays_text_and_comes_back_whole(tmp_path):
    texts = ["-x**3", "=1+1", "@a", "+x", " =x", "'quoted", "# note", "12", "true", 'a,"b"\nc', "σ²", "a\rb"]
    rows = [{"=name": text, "number": -1.5, "flag": True} for text in texts]
    settings = {"drift": "-x**3", "dts": [0.1, math.inf], "x0": -2.0}
    write_table(tmp_path / "table.csv", sd.Table(rows), settings)
    with (tmp_path / "table.csv").open(encoding="utf-8", newline="") as file:
        cells = {cell for line in csv.reader(file) for cell in line}
    assert {cell for cell in cells if cell.strip()[0] in "=+-@"} == {"-1.5", "-2.0"}
    table, stored = read_table(tmp_path / "table.csv")
    assert (table.rows, stored) == (rows, settings)


HOSTILE = ["\n=1+1", "\xa0 @a", "x;=1+1", "a;b;-2+3;c", "=a;'=b", "x;''+1", "run #2", "a; -1", ";"]


def test_no_cell_runs_in_a_spreadsheet_that_splits_at_commas_or_at_semicolons(tmp_path):
    rows = [{"first": text, "second": text} for text in HOSTILE]
    settings = {"label": "x;=1+1", "odd, name": 1}
    write_table(tmp_path / "table.csv", sd.Table(rows), settings)
    text = (tmp_path / "table.csv").read_text(encoding="utf-8")
    cells = [cell for line in csv.reader(text.splitlines(keepends=True)) for cell in line]
    assert not [cell for cell in cells if cell.lstrip()[0] in "=+-@"]
    assert not [piece for piece in text.split(";") if piece[0] in "=+-@"]
    table, stored = read_table(tmp_path / "table.csv")
    assert (table.rows, stored) == (rows, settings)


def test_a_table_of_one_column_keeps_its_empty_cells(tmp_path):
    write_table(tmp_path / "table.csv", sd.Table([{"a": None}, {"a": 1}]), {})
    assert read_table(tmp_path / "table.csv")[0].rows == [{"a": None}, {"a": 1}]


def test_infinity_is_stored_as_strict_json():
    value = {"domain": [-math.inf, math.inf], "label": 'to "Infinity" \\', "then": math.inf}
    assert json.loads(as_json(value), parse_constant=pytest.fail) == value


@pytest.mark.parametrize(
    "text", ["1e5", "1E5", "50%", "TRUE", "False", "(24)", "1/2", "$5", "1,000", ".5", " 7"]
)
def test_text_that_a_spreadsheet_would_convert_gets_an_apostrophe(tmp_path, text):
    write_table(tmp_path / "table.csv", sd.Table([{"label": text, "other": "2 paths"}]), {})
    with (tmp_path / "table.csv").open(encoding="utf-8", newline="") as file:
        assert [*csv.reader(file)][-1] == [f"'{text}", "2 paths"]
    assert read_table(tmp_path / "table.csv")[0].rows[0]["label"] == text


@pytest.mark.parametrize("heading", ["", "from __future__ import annotations\n"])
def test_types_are_read_with_or_without_the_future_import(heading):
    namespace = {}
    exec(heading + "dt: float = '2**-3'\ndts: list[float] = '1, 2'\nparams: dict = 'k=1'", namespace)
    assert from_notebook(namespace) == {"dt": 0.125, "dts": [1, 2], "params": {"k": 1}}


def test_papermills_assignment_to_an_item_is_an_unknown_parameter():
    cells = ["params: dict = 's=1'", "# Parameters\nparams['s'] = 2\n"]
    namespace = {"In": cells, "params": {"s": 2}, "get_ipython": lambda: None}
    with pytest.raises(ValueError, match="unknown parameter.*Did you mean 'params'"):
        from_notebook(namespace)


def test_a_table_of_format_1_opens(tmp_path):
    (tmp_path / "old.csv").write_text(
        '# sdlib table,1\n# seed,0\n# notebook,"""04"""\nscheme,dt,mse: se\n\'-x,1e-06,nan\nSD,1,\n'
    )
    table, settings = read_table(tmp_path / "old.csv")
    assert settings == {"seed": 0, "notebook": "04"}
    assert (
        table.rows[0]["scheme"] == "-x"
        and table.rows[0]["dt"] == 1e-6
        and math.isnan(table.rows[0]["mse: se"])
    )
    assert table.rows[1] == {"scheme": "SD", "dt": 1, "mse: se": None}


def test_every_figure_has_a_pdf_and_its_numbers():
    pictures = list((ROOT / "figures").glob("*.png"))
    assert {"fig1", "fig2", "fig3"} <= {picture.name[:4] for picture in pictures}
    for picture in pictures:
        table, settings = read_table(picture.with_suffix(".csv"))
        assert table.rows and "seed" in settings
        assert b"/Type3" not in picture.with_suffix(".pdf").read_bytes()
