"""Barriers, against closed forms and published values."""

import math
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy import stats
from support import assert_mean, doubts_allowed

import sdlib as sd
from sdlib.engine.runner import Runner

BROWNIAN = sd.SDE(0, 1)
MANY = {"paths": 100_000, "seed": 0}


def test_the_time_to_a_level_has_its_exact_law_at_a_coarse_step():
    hit = sd.first_passage(sd.SDE(0.38, 1), x0=0, t1=1000, dt=1, upper=10, **MANY)
    assert_mean(hit.time, 10 / 0.38)
    assert stats.kstest(hit.time, stats.invgauss(1 / 3.8, scale=100).cdf).pvalue > 1e-5
    assert (hit.side == 1).all() and (hit.x == 10).all() and f"Mean time: {hit.mean_time}" in repr(hit)


def test_exit_from_an_interval():
    hit = sd.first_passage(BROWNIAN, x0=0, t1=50, dt=0.01, lower=-1, upper=1, **MANY)
    assert_mean(hit.time, 1)
    assert_mean(hit.side, 0)


def test_the_density_of_the_exit_time():
    hit = sd.first_passage(sd.SDE(0.4, 1), x0=1.155, t1=1, dt=0.1, lower=0, upper=2.1, paths=10**6, seed=0)
    assert_mean(((hit.side == 1) & (abs(hit.time - 0.8) < 0.02)) / 0.04, math.exp(-0.892976), bias=0.001)


def test_a_moving_barrier_and_a_late_start():
    hit = sd.first_passage(BROWNIAN, x0=0, t0=5, t1=2000, dt=0.5, upper="10 - t/2", **MANY)
    assert_mean(hit.time, 5 + 7.5 / 0.5)
    np.testing.assert_allclose(hit.x, 10 - hit.time / 2, atol=1e-12)


def test_a_barrier_option():
    sde = sd.SDE("0.01*x", "0.3*x")
    hit = sd.first_passage(sde, x0=50, t1=1, dt=0.02, upper=65, paths=10**6, seed=0)
    assert_mean(math.exp(-0.01) * np.maximum(hit.x - 50, 0) * (hit.side == 0), 0.7315)


def test_the_time_of_a_selective_sweep():
    sde = sd.SDE("100*x*(1 - x)/tanh(100*x)", "sqrt(x*(1 - x))")
    hit = sd.first_passage(sde, x0=5e-5, t1=1, dt=2e-4, upper=1, paths=10_000, seed=0)
    assert_mean(hit.time, 0.1174, bias=0.0012)


def test_a_barrier_comes_before_a_blow_up():
    hit = sd.first_passage(sd.SDE("1 + x**2", 0), x0=0, t1=9, dt=1e-3, upper=20, paths=3)
    np.testing.assert_allclose(hit.time, math.atan(20), rtol=0.005)


def test_a_mean_over_the_arrivals_is_not_passed_off_as_the_mean():
    hit = sd.first_passage(BROWNIAN, x0=0, t1=1, dt=0.01, upper=1, **MANY)
    assert_mean(hit.side, 2 * stats.norm.sf(1))
    assert np.isinf(hit.time[hit.side == 0]).all() and math.isnan(hit.mean_time.value)
    assert "mean time is unknown" in repr(hit)
    density, edges, _ = sd.plots.first_passage(hit).patches[0].get_data()
    assert density @ np.diff(edges) == pytest.approx(hit.side.mean()) and edges[-1] == 1


def test_work_stops_with_the_paths(monkeypatch):
    size, work = {"x0": 0, "t1": 1e6, "dt": 0.01, "lower": -1, "upper": 1, "paths": 20_000, "seed": 0}, []
    sd.first_passage(BROWNIAN, **size)
    advance = Runner.advance
    monkeypatch.setattr(
        Runner,
        "advance",
        lambda self, times, *more: (work.append(self.paths * len(times)), advance(self, times, *more)),
    )
    needed = sd.first_passage(BROWNIAN, **size).time.sum() / 0.01
    assert needed < sum(work) < 3 * needed


def test_a_path_stops_alike_however_it_is_run():
    def times(**how):
        return sd.first_passage(sd.SDE("1 - x", "x"), "sd", x0=1, t1=30, dt=0.01, upper=2, seed=1, **how).time

    expected = times(paths=20_000, threads=1)
    with ThreadPoolExecutor(3) as pool:
        np.testing.assert_array_equal(times(paths=20_000, executor=pool), expected)
    np.testing.assert_array_equal(times(paths=2), expected[:2])


@pytest.mark.parametrize(
    ("sde", "given", "cause"),
    [
        (BROWNIAN, {}, "no barrier"),
        (BROWNIAN, {"lower": 2}, "already beyond lower"),
        (BROWNIAN, {"upper": "x"}, "unknown symbol 'x'"),
        (BROWNIAN, {"upper": "2 + sqrt(0.5 - t)"}, "no finite value"),
        (BROWNIAN, {"upper": 2, "scheme": "adaptive"}, "subdivides its steps"),
        (sd.models.cir(), {"lower": -1}, "beyond the domain"),
        (sd.models.cir(sigma=0.5), {"lower": 0}, "leave it again at once"),
    ],
)
def test_bad_barriers(sde, given, cause):
    with pytest.raises((ValueError, TypeError), match=cause):
        sd.first_passage(sde, x0=1, t1=1, dt=0.1, **given)


@pytest.mark.slow
@doubts_allowed
@pytest.mark.parametrize(
    ("sde", "barrier"),
    [
        (sd.SDE("0.5/x", 1), {"lower": 0}),
        (sd.SDE("1/x", 1), {"lower": "where(t < 50, 0, 0.5)"}),
        (sd.SDE("-tan(x)", 1), {"upper": "pi/2"}),
        (sd.models.cir(1, 0.5, 1), {"lower": 0, "scheme": "qe"}),
        (sd.SDE("-300*x", "x"), {"lower": 0}),  # where paths underflow
    ],
)
def test_no_path_arrives_at_an_end_that_cannot_be_reached(sde, barrier):
    assert not sd.first_passage(sde, x0=1, t1=10, dt=0.02, paths=2000, seed=0, **barrier).side.any()
    assert sd.expectation(sde, "abs(side)", x0=1, t1=0.1, tol=0.1, seed=0, max_work=1e6, **barrier).value == 0


@pytest.mark.parametrize(("noise", "upper"), [("0.2*x**2", 1e5), ("0.1*x**3", 1e3), ("exp(x)/30", 40)])
def test_steep_noise_brings_a_far_barrier_no_nearer(noise, upper):
    hit = sd.first_passage(sd.SDE(0, noise), x0=1, t1=0.25, dt=0.001, upper=upper, paths=2000, seed=0)
    assert not hit.side.any()


def test_a_barrier_beside_a_pole_is_warned_of():
    with pytest.warns(
        sd.SimulationWarning, match="met the barrier at 1e-05, near which the equation changes"
    ):
        sd.first_passage(sd.SDE("1/x", 1), x0=1, t1=10, dt=0.01, lower=1e-5, paths=2000, seed=0)


@pytest.mark.parametrize("unit", [1e-6, 1, 1e6])
def test_without_noise_the_time_is_found_within_its_step(unit):
    hit = sd.first_passage(sd.SDE(unit, 0), x0=0, t1=2, dt=0.1, upper=1.03 * unit, paths=50, seed=0)
    np.testing.assert_allclose(hit.time, 1.03)


def test_where_the_noise_vanishes_the_time_does_not_depend_on_the_unit():
    def times(unit):
        sde = sd.SDE(0, "sqrt(L*x)", {"L": unit})
        return sd.first_passage(sde, x0=unit, t1=5, dt=0.01, lower=0, paths=200, seed=0).time

    np.testing.assert_allclose(times(2**20), times(1), rtol=1e-9)


def test_lost_paths_are_not_said_to_be_waiting():
    with pytest.warns(sd.SimulationWarning, match="not defined there"):
        hit = sd.first_passage(
            sd.SDE("-1", "0.1*sqrt(x)"), x0=0.5, t1=30, dt=0.001, upper=0.51, paths=500, seed=0
        )
    shares = {row["barrier"]: row["share of paths"].value for row in hit.table().rows}
    assert shares["lost"] == np.isnan(hit.time).mean() > 0.5 and shares["none reached"] == 0
    assert "were lost" in repr(hit) and "not arrived" not in repr(hit)
