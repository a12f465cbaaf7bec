"""The paper on one page. tests/semidiscrete/test_paper.py checks the engine against it."""

import ast
import re
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from support import SIGMAS

from sdlib import minimal

MODEL = {"a": 0.7, "b": 1.5, "c": 0.4}


def test_it_imports_only_numpy():
    nodes = ast.walk(ast.parse(Path(minimal.__file__).read_text(encoding="utf-8")))
    imports = [ast.unparse(node) for node in nodes if isinstance(node, ast.Import | ast.ImportFrom)]
    assert imports == ["import numpy as np"]


def test_alone_in_a_folder_it_prints_figure_3(tmp_path):
    shutil.copy(minimal.__file__, tmp_path)
    printed = subprocess.check_output([sys.executable, "minimal.py"], cwd=tmp_path, text=True)
    rows = np.array([re.findall(r"\S+e-\d+", line) for line in printed.splitlines()[2:]], float)
    assert rows[:, 0].tolist() == [1e-2, 1e-3, 1e-4]
    # The means of the engine's 10,000 paths, at the two finer steps, with u^3 and with u^2.
    expected = np.array([[7.4e-4, 3.1e-6], [2.6e-4, 3.2e-7]])
    assert np.all(np.abs(rows[1:, 1::2] - expected) < SIGMAS * rows[1:, 2::2] + 0.02 * expected)


@pytest.mark.parametrize("x0", [2, -0.3])
def test_on_a_smooth_path_the_solution_solves_stratonovichs_equation(x0):
    t = np.linspace(0, 2, 20_001)

    def slope(time, x):  # with W = sin(3 t), and Itô's term taken from the drift
        return 0.7 * x * (1.5 - x**2) - 0.4**2 / 2 * x + 0.4 * x * 3 * np.cos(3 * time)

    true = solve_ivp(slope, (0, 2), [x0], t_eval=t, rtol=1e-11, atol=1e-12).y
    W = np.sin(3 * t)[None]
    np.testing.assert_allclose(minimal.exact_solution(x0, t, W, **MODEL), true, rtol=1e-7)
    np.testing.assert_allclose(minimal.solve("SD", x0, t[1], W, **MODEL), true, rtol=1e-3)


@pytest.mark.parametrize(
    ("a", "b", "c", "expected"), [(2, 3, 0.5, 8), (0.1, 1, 5, 5), (-2, -3, 1, 8), (0, 1, -4, 4)]
)
def test_c_bar_is_the_larger_of_the_bounds_on_drift_and_noise(a, b, c, expected):
    assert minimal.c_bar(a, b, c) == expected
    u = np.linspace(1, 9, 50)
    assert np.all(np.maximum(abs(a * u * (b - u**2)), abs(c * u)) <= expected * u**3)


def test_the_radii_where_they_are_whole_numbers():
    assert minimal.tsd_radius(np.exp(-98), C=1, eps1=0.5) == pytest.approx(2)  # h = 1 + 7
    assert minimal.tsd_radius(np.exp(-64), C=0.5, eps1=0.25, mu_power=2) == pytest.approx(3)  # h = 0.5 + 4
    assert minimal.tem_radius(1 / 16**5, C=2, eps2=0.4) == pytest.approx(2)  # h = 16


def test_one_step_of_each_scheme_by_hand():
    y, step = np.array([1.0, 3.0, -3.0]), {"dt": 0.5, "dW": 0.25, "a": 2, "b": 3, "c": 4}
    np.testing.assert_allclose(minimal.sd_step(y, **step), y * np.exp([-1, -9, -9]))
    np.testing.assert_allclose(minimal.tsd_step(y, **step, R=2), y * np.exp([-1, -4, -4]))
    np.testing.assert_allclose(minimal.tem_step(y, **step, R=2), [4, 3, -3])
    W = np.array([[0, 0.25]])
    ends = [minimal.solve(name, 4, 0.5, W, 2, 3, 4, R=1)[0, 1] for name in ("SD", "TSD", "TEM")]
    np.testing.assert_allclose(ends, [4 * np.exp(-16), 4 * np.exp(-1), 7])


def test_the_strong_error_is_the_mean_of_each_paths_largest_square():
    assert minimal.strong_error(np.array([[0, 1, -3], [0, 1, 0]]), np.zeros((2, 3))) == pytest.approx((5, 4))


def test_an_unknown_scheme_is_refused():
    with pytest.raises(ValueError, match="'euler'"):
        minimal.solve("euler", 1, 0.1, np.zeros((1, 2)), **MODEL)
