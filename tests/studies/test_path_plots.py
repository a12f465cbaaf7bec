"""Which paths `plots.paths` draws."""

import numpy as np
import pytest

import sdlib as sd
from sdlib import plots


@pytest.fixture(scope="module")
def twenty():
    return sd.simulate(sd.SDE(0, 1), x0=0, t1=1, dt=0.1, paths=20, seed=0)


def test_a_plot_says_when_it_leaves_out_paths(twenty):
    ten = sd.simulate(sd.SDE(0, 1), x0=0, t1=1, dt=0.1, paths=10, seed=0)
    for runs in (twenty, {"ten": ten, "twenty": twenty}):
        figure, ax = plots.panels()
        plots.paths(runs, ax).set_title("Sample paths")
        figure.draw_without_rendering()
        (remark,) = ax.texts
        assert remark.get_text() == "first 10 paths only"
        assert all(figure.bbox.contains(*corner) for corner in remark.get_window_extent().corners())
    assert not plots.paths(ten, plots.panels()[1]).texts


@pytest.mark.parametrize("which", [0, -1, [3, 19], range(12), slice(10), slice(50), np.arange(20) > 17])
def test_chosen_paths_are_drawn_without_a_remark(twenty, which):
    ax = plots.paths(twenty, plots.panels()[1], which=which)
    np.testing.assert_array_equal([line.get_ydata() for line in ax.lines], np.atleast_2d(twenty.x[which]))
    assert not ax.texts


@pytest.mark.parametrize(
    "which", [20, -21, 10**30, 1.5, True, "all", [], [0, 20], [[0]], (0, 1), slice(20, 30), slice(0.5)]
)
def test_a_bad_choice_of_paths_is_refused(twenty, which):
    with pytest.raises(ValueError, match=r"which=.*numbered from 0 to 19.*slice\(20\) for all"):
        plots.paths(twenty, which=which)
