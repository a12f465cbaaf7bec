"""The figure and the LaTeX table of a study."""

import dataclasses
import itertools
import re
import shutil
import subprocess
import unicodedata

import numpy as np
import pytest
from support import FROZEN_BETA, ROOT

import sdlib as sd
from sdlib import bundle, plots
from sdlib.common import latex
from sdlib.studies.typeset import typeset

needs_pdflatex = pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
LABELS = ["LSD", "Lamperti", "mine", "ours", "TSD", "tsd", "TSD, μ ∝ u³", "[1]*", r"\input{x}$&#_%~^<>|`--"]


@pytest.fixture(scope="module")
def study():
    schemes = dict(zip(LABELS, itertools.cycle(["sd", "euler", "splitting"])))
    size = {"x0": 0.5, "t1": 1, "dts": [2**-5, 2**-6, 2**-7], "seed": 0}
    return sd.convergence(sd.models.logistic(), schemes, reference="splitting", **size)


@pytest.fixture(scope="module")
def troubled():
    """Six schemes with bent curves, lost paths and steps that are too coarse."""
    names = ["sd", "lamperti", "implicit", "tamed", "euler", "full-truncation"]
    schemes = {f"{name}, with a label that is far too long for its columns": name for name in names}
    schemes[next(iter(schemes))] = FROZEN_BETA
    sde = sd.models.ait_sahalia(1.5, 2, 1, 13, 1, 5, 1.5)
    with bundle.quietly():
        return sd.convergence(sde, schemes, x0=1, t1=1, dts=2.0 ** -np.arange(4, 11), paths=2000, seed=0)


def rows_of(table):
    return [re.split(r" (?<!\\)& ", line[:-3]) for line in table.splitlines() if line.endswith(r" \\")]


def notes_on(cell, tables):
    table = next(table for table in tables.split(r"\bigskip") if cell in table)
    numbers = re.search(r"textsuperscript\{\((.*?)\)", cell)[1].split(",")
    return " ".join(re.search(rf"\({number}\)~(.*)", table)[1] for number in numbers)


def test_the_table_has_a_row_for_each_step_and_the_orders_below(study):
    _, _, first, second, _, strong, weak, *_ = rows_of(study.to_latex())
    errors = study["LSD"]
    mantissa, power = re.fullmatch(r"\$(.*) \\times 10\^\{(.*)\}\$", second[1]).groups()
    assert float(f"{mantissa}e{power}") == pytest.approx(errors.mse[1] ** 0.5, rel=0.005)
    assert second[2] == f"${np.log2(errors.mse[0] / errors.mse[1]) / 2:.2f}$"
    assert first[0] == "$2^{-5}$" and len(first) == 5
    for row, order in ((strong, errors.order), (weak, errors.weak_order)):
        assert re.search(r"\$([\d.]+)", row[1])[1] == f"{order:.2f}"
    assert study.to_latex().count("RMS error") == len(LABELS)


def test_a_fitted_order_has_one_standard_error(gl):
    with bundle.quietly():
        study = sd.convergence(gl, "euler", x0=2, t1=1, dts=[0.002, 0.001], paths=100, seed=0)
    low, high = study["euler"].order_ci
    assert (
        high - low > 0.05
        and rf"{study['euler'].order:.2f} \pm {(high - low) / 3.92:.2f}$" in study.to_latex()
    )


def test_what_a_reader_must_know_is_marked_on_the_page(troubled):
    table = troubled.to_latex()
    rows = rows_of(table)
    fitted = [row for row in rows if row[0] == "fitted order"]
    assert all("is bent" in notes_on(cell, table) for cell in fitted[0][1:])
    euler = [row for row in rows if row[0] == "$2^{-4}$"][2][1]
    assert euler.startswith("--") and "Paths were lost" in notes_on(euler, table)
    assert r"Without $\Delta$" in notes_on(next(row for row in rows if row[0] == "weak order")[1], table)
    assert all(line.startswith("% Needs") for line in table.splitlines() if line.startswith("%"))


def test_a_note_on_a_whole_table_has_no_mark_and_on_a_whole_column_one(study):
    plain = study["LSD"]
    fragile = dataclasses.replace(plain, fragile=np.ones(3, bool))
    schemes = {"a": fragile, "b": fragile, "c": fragile, "d": plain}
    both, one = typeset(schemes, study.dts, []).split(r"\bigskip")
    assert both.count("Extreme paths") == 1 and "In every row: Extreme paths" in both
    assert not any("textsuperscript" in cell for row in rows_of(both)[:5] for cell in row)
    (marked,) = (cell for row in rows_of(one)[:5] for cell in row if "textsuperscript" in cell)
    assert marked.startswith("RMS error") and "Extreme paths" in notes_on(marked, one)


def test_a_limited_level_is_marked_in_the_table_and_in_the_plot():
    sde = sd.SDE("0.05*x", "x*(0.2 + 0.3/(1 + x**2))")
    with bundle.quietly():
        study = sd.convergence(sde, "milstein", x0=1, t1=1, dts=[0.02, 0.01], reference="euler", seed=0)
    table = study.to_latex()
    _, _, _, finer, strong, *_ = rows_of(table)
    assert "In every row: Limited by the reference" in table and finer[2] == "--"
    assert "No order, as the reference's own error" in notes_on(strong[1], table)
    assert (
        "limited by the reference"
        in plots.convergence(study, plots.panels()[1]).get_legend_handles_labels()[1]
    )


def test_tables_and_plots_name_another_norm(gl, study):
    errors = (found := sd.convergence(gl, "sd", x0=2, t1=1, dts=[0.1, 0.05], p=1, seed=0))["sd"]
    row = errors.table().rows[1]
    assert row["mean absolute error"].value == errors.error[1] and "mean-square error" not in row
    assert row["local order"].value == pytest.approx(np.log2(errors.error[0] / errors.error[1]))
    assert "$L^{1}$ error" in found.to_latex() and "L^1 order" in errors.summary()
    labels = [
        plots.convergence(each, plots.panels()[1], rms=rms).get_ylabel()
        for each in (errors, study)
        for rms in (1, 0)
    ]
    assert labels == [
        "mean absolute error",
        "squared mean absolute error",
        "root-mean-square error",
        "mean-square error",
    ]


def test_labels_and_notes_stay_text():
    missing = {"m": np.nan, "k": bundle.Measurement(np.nan, np.nan)}
    table = sd.Table([{"a_b": "[x]\\end{y}\n%|", "n": sd.Estimate(2e-7, 1e-8), **missing}], ["one\n\\two"])
    assert table.to_latex().splitlines()[2:] == [
        r"a\_b & n & m & k \\",
        r"\midrule",
        r"{[}x]{\textbackslash}end\{y\} \%\textbar{} & $2 \times 10^{-7} \pm 1 \times 10^{-8}$ & -- & -- \\",
        r"\bottomrule",
        r"\end{tabular}",
        r"% one \two",
    ]
    assert latex.text("C̄ Шаг 步") == r"$\bar{C}$ Шаг 步"


def log_of_pdflatex(body, folder):
    page = r"\documentclass{article}\usepackage{booktabs}\begin{document}" + body + r"\end{document}"
    (folder / "page.tex").write_text(page, encoding="utf-8")
    done = subprocess.run(["pdflatex", "-halt-on-error", "page.tex"], cwd=folder, capture_output=True)
    assert done.returncode == 0, done.stdout[-800:]
    return done.stdout.decode(errors="replace")


@needs_pdflatex
@pytest.mark.parametrize("count", [1, 6, 13])
def test_any_number_of_schemes_fits_the_width_and_height_of_the_pages(troubled, count, tmp_path):
    labels = (f"{i} {label}" for i, label in enumerate(itertools.cycle(troubled)))
    schemes = dict(zip(labels, ([*troubled.values()] * 3)[:count], strict=False))
    assert "Overfull" not in log_of_pdflatex(typeset(schemes, troubled.dts, []), tmp_path)


@needs_pdflatex
@pytest.mark.parametrize("gap", "_-")
def test_a_long_label_without_spaces_wraps(study, gap, tmp_path):
    label = "truncated semi discrete with power radius".replace(" ", gap)
    assert "Overfull" not in log_of_pdflatex(typeset({label: study["LSD"]}, study.dts, []), tmp_path)


def test_no_latin_letter_gets_another_accent():
    letters = [c for c in map(chr, range(0x2000)) if unicodedata.name(c, "").startswith("LATIN")]
    changed = {letter: latex.text(letter) for letter in letters if latex.text(letter) != letter}
    assert changed == {"ħ": r"\ensuremath{\hbar}", "Ŀ": "L·", "ŀ": "l·"}


@needs_pdflatex
def test_every_escape_and_every_stored_table_compiles(study, tmp_path):
    signs = [*map(chr, latex._ESCAPES), "₀ ⁻ ≠ ′ ϑ Ψ C̄ μ̄ x̂ Itô Szűcs Erdős Ĵĩǵ ² – × ½"]
    stored = [bundle.read_table(path)[0] for path in (ROOT / "figures").glob("*.csv")]
    tables = [study.table(), sd.Table({"sign": sign} for sign in signs), *stored]
    assert stored
    # In slices, since TeX cannot measure a table that is many pages long.
    parts = (sd.Table(table.rows[i : i + 100]) for table in tables for i in range(0, len(table.rows), 100))
    log_of_pdflatex("\n".join(part.to_latex() for part in parts), tmp_path)


def test_the_root_of_the_error_is_drawn_with_guides_named_by_order(study):
    ax = plots.convergence(study, plots.panels()[1], rms=True)
    curve, _, (bars,) = ax.containers[0]
    errors = study["LSD"]
    np.testing.assert_allclose(curve.get_ydata(), errors.mse**0.5)
    lengths = [np.ptp(bar[:, 1]) for bar in bars.get_segments()]
    np.testing.assert_allclose(lengths, 2 * errors.mse_se / errors.mse**0.5)
    assert [text.get_text() for text in ax.texts] == ["order 1", "order 1/2"]
    assert [np.polyfit(*np.log(line.get_data()), 1)[0] for line in ax.lines[-2:]] == pytest.approx([1, 0.5])
    assert [tick.get_text() for tick in ax.get_xticklabels()] == ["$2^{-7}$", "$2^{-6}$", "$2^{-5}$"]


def test_no_two_curves_look_alike_even_if_drawn_by_several_calls(study):
    _, ax = plots.panels()
    for label in study:
        plots.convergence({label: study[label]}, ax, slopes=())
    curves = [container[0] for container in ax.containers]
    assert len({curve.get_marker() for curve in curves}) == len(LABELS)
    assert len({(str(plots.nth(i, "")["linestyle"]), plots.nth(i, "")["color"]) for i in range(25)}) == 25


@pytest.mark.parametrize("labels", [LABELS[:1], LABELS[2:3], LABELS[:3]])
@pytest.mark.parametrize("rms", [False, True])
def test_no_guides_label_lies_on_a_curve_or_on_another(study, labels, rms):
    figure, ax = plots.panels()
    plots.convergence({label: study[label] for label in labels}, ax, slopes=(1, 2, 3), rms=rms)
    figure.draw_without_rendering()
    boxes = [text.get_window_extent() for text in ax.texts]
    assert len(boxes) == 3 and not any(a.overlaps(b) for a, b in itertools.combinations(boxes, 2))
    for line, box in itertools.product(ax.lines, boxes):
        assert not line.get_transform().transform_path(line.get_path()).intersects_bbox(box, filled=False)


def test_titles_are_in_our_size_and_panels_are_lettered():
    figure, axes = sd.plots.panels(1, 3)
    axes[0].set_title("one")
    axes[1].set(title="two")
    axes[2].set_title("three", fontsize=14)
    for ax in axes:
        ax.plot([0, 1])
    sd.bundle.Report.render(figure)
    assert [ax.title.get_fontsize() for ax in axes] == [10, 10, 14]
    assert [ax.get_title("left") for ax in axes] == ["(a)", "(b)", "(c)"]


def test_a_guides_label_stays_in_its_panel():
    figure, (ax, _) = sd.plots.panels(1, 2)
    ax.loglog([1e-4, 1e-2], [1e-4, 1e-2])
    sd.plots.slope_guide(ax, [1e-4, 1e-2], 1e-3, slope=1)
    sd.bundle.Report.render(figure)
    assert ax.texts[0].get_window_extent().x1 <= ax.get_window_extent().x1


def test_the_table_gives_one_standard_error_of_each_order():
    with bundle.quietly():
        study = sd.convergence(
            sd.models.logistic(), "euler", x0=0.5, t1=1, dts=[0.02, 0.01], paths=100, seed=0
        )
    low, high = study["euler"].order_ci
    assert rf"{study['euler'].order:.2f} \pm {(high - low) / 2 / 1.96:.2f}" in study.to_latex()
