"""Grids, compiled formulas, and results that do not depend on how they were run."""

import multiprocessing
import os
import signal
import sys
import threading
import time
import tracemalloc
import warnings
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from importlib.metadata import version

import numpy as np
import psutil
import pytest
import sympy as sp
from hypothesis import given
from hypothesis import strategies as st
from support import assert_mean, doubts_allowed, increments, loop, output_of, posix_only, start_python

import sdlib as sd

BROWNIAN = sd.SDE("0", "1")


@doubts_allowed
def test_a_horizon_off_the_grid_ends_with_a_short_step():
    run = sd.simulate(sd.SDE("t", "1"), "euler", x0=0, t0=-0.5, t1=0.25, dt=0.5, paths=20_000, seed=0)
    assert run.t.tolist() == [-0.5, 0, 0.25]
    np.testing.assert_allclose(run.x - run.w, [[0, -0.25, -0.25]] * 20_000, atol=1e-14)
    assert_mean(np.diff(run.w)[:, -1] ** 2, 0.25)


@given(
    st.sampled_from([0, -3.3, 1000.1]),
    st.floats(0.01, 3),
    st.floats(1e-4, 5),
    st.lists(st.integers(0, 1000), min_size=1, max_size=30, unique=True),
    st.sampled_from(["euler", "adaptive"]),
)
def test_saved_times_are_hit_exactly(t0, span, dt, thousandths, scheme):
    times = t0 + span * (np.sort(thousandths) / 1000)
    run = sd.simulate(
        sd.SDE("1", "1"), scheme, x0=0, t0=t0, t1=t0 + span, dt=dt, save_at=times, paths=3, seed=0
    )
    np.testing.assert_array_equal(run.t, times)
    np.testing.assert_allclose(run.x - run.w, [times - t0] * 3, atol=1e-8)


def test_saving_on_the_grid_changes_no_value(gl):
    size = {"x0": 2, "t1": 1, "dt": 1e-4, "paths": 300, "seed": 0}
    some = sd.simulate(gl, save_at=np.arange(11) / 10, **size)
    np.testing.assert_array_equal(some.x, sd.simulate(gl, **size).x[:, ::1000])


def test_given_noise_carries_across_calls_into_the_driver():
    dW = increments(130, 20_000, 1e-4)
    run = sd.simulate(BROWNIAN, "euler", x0=0, t1=2, dt=1e-4, dW=dW)
    np.testing.assert_allclose(run.x[:, 1:], dW.cumsum(axis=1), atol=1e-12)


@pytest.mark.parametrize(
    "formula",
    [
        "exp(-x_n) + log(x_n) + sin(x_n)*cos(dW) + x_n**k + x_n**(-3) + x_n**2.5 + k**x_n + x_n**(1/3)",
        "tan(x_n/4) + asin(x_n/3) + acos(x_n/3) + atan(x_n) + sinh(x_n) + cosh(dW) + asin(sqrt(x_n/3))",
        "tanh(x_n) + asinh(x_n) + acosh(1 + x_n) + atanh(x_n/3)",
        "erf(x_n) + erfc(dW) + expm1(x_n) + log1p(x_n) + exprel(dW)",
        "abs(dW) + sign(dW) + floor(3*x_n) + ceil(dW) + min(x_n, 1, k) + max(dW, 0) + x_n % 0.37 + pi",
        "(1 if 0.5 < x_n <= 1 or dW > 0 else 2) + (x_n if not (t_n < 1 and dW != 0) else k)",
        "exp(k*dt)*sin(t_n)/sqrt(dt) - 1/(k + x_n)/x_n - dW**2/k + exp(40*dW)",
        "k",
    ],
)
@doubts_allowed
def test_compiled_formulas_equal_sympys_own_evaluation(formula):
    sde, scheme = sd.SDE("0", "1", {"k": 1.7}), sd.OneStep(formula)
    x0, dW = np.linspace(0.1, 2, 37), increments(37, 1, 0.25)
    expected = sp.lambdify(sp.symbols("k t_n dt x_n dW", real=True), scheme.step(sde))
    expected = np.vectorize(expected, otypes=[float])(1.7, 2.0, 0.25, x0, dW[:, 0])
    run = sd.simulate(sde, scheme, x0=x0, t0=2, t1=2.25, dt=0.25, dW=dW)
    np.testing.assert_allclose(run.x[:, 1], expected, rtol=1e-13)


def test_coarse_levels_see_sums_of_the_fine_noise(gl):
    fine = sd.simulate(gl, "milstein", x0=2, t1=1.03, dt=0.01, paths=300, seed=4)
    study = sd.convergence(
        gl,
        "euler",
        x0=2,
        t1=1.03,
        dts=[0.1, 0.25],
        paths=300,
        seed=4,
        reference="milstein",
        reference_dt=0.01,
    )
    for level, stride in enumerate((10, 25)):
        nodes = np.r_[0:103:stride, 103]
        steps = np.diff(fine.t[nodes])
        coarse = loop(
            lambda k, x, dw, h=steps: x + 0.1 * x * (1 - x**2) * h[int(k)] + 0.2 * x * dw,
            2,
            np.diff(fine.w[:, nodes]),
            1,
        )
        squares = np.abs(coarse - fine.x[:, nodes]).max(axis=1) ** 2
        assert study["euler"].mse[level] == pytest.approx(squares.mean(), rel=1e-10)
        assert study["euler"].mse_se[level] == pytest.approx(squares.std(ddof=1) / np.sqrt(300), rel=1e-10)
        assert study["euler"].weak_error[level] == pytest.approx(
            np.mean(coarse[:, -1] - fine.x[:, -1]), rel=1e-9
        )


@doubts_allowed
@pytest.mark.parametrize("scheme", ["sd", "splitting", "lamperti", "adaptive", "qe"])
@pytest.mark.parametrize("few", [1, 100])
def test_a_path_does_not_depend_on_how_many_there_are(scheme, few):
    sde, size = sd.models.ginzburg_landau(c=1), {"x0": 2, "t1": 1, "dt": 0.0008, "seed": 3}
    many = sd.simulate(sde, scheme, paths=1000, **size)
    np.testing.assert_array_equal(sd.simulate(sde, scheme, paths=few, **size).x, many.x[:few])


def all_studies(**where):
    gl, size = sd.models.ginzburg_landau(), {"x0": np.linspace(1, 2, 9000), "t1": 1, "seed": 7, **where}
    errors = sd.convergence(gl, "sd", dts=[0.1, 0.01], **size)["sd"]
    found = sd.moments(gl, dt=1e-3, **size)
    x = sd.simulate(gl, dt=1e-3, save_at=[0.5, 1], **size).x
    shortened = sd.moments(sd.SDE("2*x", "x/10"), "euler", **size)
    assert shortened.inner_dt < 0.01
    size["x0"] = 2
    stops = sd.first_passage(gl, dt=1e-3, upper=2.2, paths=20_000, **size).time
    mean = sd.expectation(gl, "integral", tol=2e-3, **size).value
    on_points = sd.expectation(gl, "integral", tol=1e-5, sampling="sobol", **size)
    return np.r_[
        stops,
        mean,
        on_points.value,
        on_points.se,
        errors.mse,
        errors.mse_se,
        errors.order_ci,
        found.value.ravel(),
        found.se.ravel(),
        shortened.inner_dt,
        shortened.se.ravel(),
        x.ravel(),
    ]


@pytest.mark.slow
def test_threads_and_executors_give_the_same_bits():
    expected = all_studies(threads=1)
    np.testing.assert_array_equal(all_studies(threads=2), expected)
    for pool in (ThreadPoolExecutor(3), ProcessPoolExecutor(2, multiprocessing.get_context("spawn"))):
        with pool:
            np.testing.assert_array_equal(all_studies(executor=pool), expected)


@pytest.mark.slow
def test_dask_gives_the_same_bits_even_if_a_worker_is_killed(gl):
    distributed = pytest.importorskip("distributed")

    size = {"x0": 2, "t1": 1, "dt": 2e-6, "paths": 5000, "seed": 0, "save_at": [1]}
    options = {"n_workers": 2, "threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    with distributed.LocalCluster(**options) as cluster, distributed.Client(cluster) as client:
        np.testing.assert_array_equal(all_studies(executor=client), all_studies(threads=1))
        address, pid = next(iter(client.run(os.getpid).items()))
        killed = threading.Event()

        def kill_once_busy():
            for _ in range(3000):
                if client.processing().get(address):
                    psutil.Process(pid).kill()
                    return killed.set()
                time.sleep(0.01)

        threading.Thread(target=kill_once_busy, daemon=True).start()
        survived = sd.simulate(gl, executor=client, **size).x
        assert killed.is_set()
    np.testing.assert_array_equal(survived, sd.simulate(gl, **size).x)


@pytest.mark.slow
def test_a_worker_with_another_release_is_refused(gl, tmp_path):
    distributed = pytest.importorskip("distributed")
    (tmp_path / "sdlib-0.0.1.dist-info").mkdir()
    (tmp_path / "sdlib-0.0.1.dist-info/METADATA").write_text("Name: sdlib\nVersion: 0.0.1\n")
    both, size = f"sdlib 0.0.1.* has {version('sdlib')}", {"x0": 2, "t1": 1, "dt": 0.1}
    with distributed.Client(n_workers=1, host="127.0.0.1", dashboard_address=None) as client:
        client.run(lambda folder: sys.path.insert(0, folder), str(tmp_path))
        for executor in (client, client.get_executor()):
            with pytest.raises(ValueError, match=both):
                sd.simulate(gl, executor=executor, **size)


def test_a_drawn_seed_is_recorded(gl):
    first, second = (sd.simulate(gl, x0=2, t1=1, dt=0.1) for _ in range(2))
    assert first.seed != second.seed
    np.testing.assert_array_equal(sd.simulate(gl, x0=2, t1=1, dt=0.1, seed=first.seed).x, first.x)


@pytest.mark.parametrize(
    ("study", "steps"), [(sd.moments, {"dt": 0.1}), (sd.convergence, {"dts": [0.5, 0.25]})]
)
def test_studies_keep_nothing_per_path(gl, study, steps):
    study(gl, "sd", x0=2, t1=1, paths=1000, seed=0, **steps)
    peaks = []
    for paths in (10**6, 3 * 10**6):
        tracemalloc.start()
        study(gl, "sd", x0=2, t1=1, paths=paths, seed=0, threads=1, **steps)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] - peaks[0] < 2 * 10**6  # less than one byte for each added path


@pytest.mark.parametrize("threads", [1, 2])
@posix_only
def test_an_interrupt_ends_a_run_of_hours_and_the_next_call_works(threads):
    process = start_python(f"""
import signal, threading, sdlib as sd
signal.signal(signal.SIGINT, signal.default_int_handler)
def run(dt, **more):
    return sd.simulate(sd.models.cir(), x0=1, t1=1, dt=dt, paths=1000, seed=0, save_at=[1], **more)
before = run(0.01).x
try:
    run(1e-10, threads={threads}, progress=True)
except KeyboardInterrupt:
    print((run(0.01).x == before).all(), sum(t.name.startswith("ThreadPool") for t in threading.enumerate()))
""")
    shown = ""
    while "left" not in shown and process.poll() is None:
        shown += process.stderr.read(1)
    assert "simulating" in shown
    process.send_signal(signal.SIGINT)
    assert output_of(process) == "True 0"


@pytest.mark.slow
def test_a_scheduler_without_workers_says_so(gl):
    distributed = pytest.importorskip("distributed")
    options = {"n_workers": 0, "host": "127.0.0.1", "dashboard_address": None}
    with (
        distributed.Client(**options) as client,
        warnings.catch_warnings(action="error", category=UserWarning),
        pytest.raises(UserWarning, match="no workers"),
    ):
        sd.simulate(gl, x0=2, t1=1, dt=0.1, executor=client)
