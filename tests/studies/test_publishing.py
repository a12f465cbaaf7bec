"""The figure and the LaTeX table of a study."""

import itertools
import re
import shutil
import subprocess

import numpy as np
import pytest

import sdlib as sd
from sdlib import plots

LABELS = ["LSD", "Lamperti", "mine", "ours", "TSD", "tsd", "TSD, μ ∝ u³", "[1]*", r"\input{x}$&#_%~^<>|`--"]


@pytest.fixture(scope="module")
def study():
    schemes = dict(zip(LABELS, itertools.cycle(["sd", "euler", "splitting"])))
    return sd.convergence(sd.models.logistic(), schemes, x0=0.5, t1=1, dts=[2**-5, 2**-6, 2**-7], seed=0)


def test_the_table_has_a_row_for_each_step_and_the_orders_below(study):
    lines = [line for line in study.to_latex().splitlines() if line.endswith(r"\\")]
    _, _, first, second, _, strong, weak = (re.split(r"(?<!\\)&", line) for line in lines)
    errors = study["LSD"]
    mantissa, power = re.fullmatch(r" \$(.*) \\times 10\^\{(.*)\}\$ ", second[1]).groups()
    assert float(f"{mantissa}e{power}") == pytest.approx(errors.mse[1] ** 0.5, rel=0.005)
    assert float(second[2].strip(" $")) == pytest.approx(
        np.log2(errors.mse[0] / errors.mse[1]) / 2, abs=0.005
    )
    assert first[0] == "$2^{-5}$ " and len(first) == 1 + 2 * len(LABELS)
    for row, order in ((strong, errors.order), (weak, errors.weak_order)):
        assert float(re.search(r"\$(\S+)", row[1])[1]) == pytest.approx(order, abs=0.005)


def test_labels_and_notes_stay_text():
    table = sd.Table([{"a_b": "[x]\\end{y}\n%", "n": sd.Estimate(2e-7, 1e-8), "m": np.nan}], ["one\n\\two"])
    assert table.to_latex().splitlines()[2:] == [
        r"a\_b & n & m \\",
        r"\midrule",
        r"{[}x]$\backslash$end\{y\} \% & $2 \times 10^{-7} \pm 1 \times 10^{-8}$ & -- \\",
        r"\bottomrule",
        r"\end{tabular}",
        r"% one \two",
    ]


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
def test_the_tables_compile(study, tmp_path):
    body = study.to_latex() + study.table().to_latex()
    page = r"\documentclass{article}\usepackage{booktabs}\begin{document}" + body + r"\end{document}"
    (tmp_path / "page.tex").write_text(page, encoding="utf-8")
    done = subprocess.run(["pdflatex", "-halt-on-error", "page.tex"], cwd=tmp_path, capture_output=True)
    assert done.returncode == 0, done.stdout[-800:]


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
