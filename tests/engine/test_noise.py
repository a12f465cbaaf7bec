"""The generator's bits, the law of the normals, and the promise that a seed's stream stays the same."""

import numpy as np
import pytest
from scipy import stats
from support import SIGMAS, assert_mean, doubts_allowed

import sdlib as sd
from sdlib.engine.native.ziggurat import NO_LAYER, WIDTHS

BROWNIAN = sd.SDE("0", "1")
UNLIKELY = 1e-5


def normals(paths, steps, seed):
    return np.diff(sd.simulate(BROWNIAN, "euler", x0=0, t1=steps, dt=1, paths=paths, seed=seed).w)


def numpy_words(seed, path, count):
    """The words of one path, from NumPy's SFC64 seeded as docs/reference.md says."""
    state = []
    for key in np.random.SeedSequence(seed).generate_state(3, np.uint64).tolist():
        z = (key + (path + 1) * 0x9E3779B97F4A7C15) % 2**64
        z = (z ^ z >> 30) * 0xBF58476D1CE4E5B9 % 2**64
        z = (z ^ z >> 27) * 0x94D049BB133111EB % 2**64
        state.append(z ^ z >> 31)
    generator = np.random.SFC64()
    generator.state = generator.state | {"state": {"state": np.array([*state, 1], np.uint64)}}
    return generator.random_raw(12 + count)[12:]


@pytest.mark.parametrize("path", [0, 7, 200])
def test_bits_match_numpy(path):
    words = numpy_words(5, path, 20_000)
    widths = WIDTHS[words >> 52]
    expected, in_a_layer = ((words & 2**52 - 1) / 2**51 - 1) * widths, widths != NO_LAYER
    ours = normals(201, 20_000, 5)[path]
    assert ours[0] == expected[0]  # every bit; later ones have been through a running sum
    np.testing.assert_allclose(ours[in_a_layer], expected[in_a_layer], rtol=0, atol=1e-12)


def test_the_stream_of_seed_0_never_changes():
    z = normals(2, 50_000, 0)
    first = [
        [0.80628611266844, 0.63786493094042, 0.12055518376433],
        [-1.50242628090196, -0.00613130606603, 0.29258523099416],
    ]
    np.testing.assert_allclose(z[:, :3], first, rtol=1e-11)
    # The sums take in draws outside the layers too.
    np.testing.assert_allclose(z.sum(axis=1), [149.3454526875, 250.7823516522], rtol=1e-10)


@pytest.fixture(scope="module")
def sample():
    return normals(2000, 5000, 1)


@pytest.mark.parametrize(("power", "moment"), [(1, 0), (2, 1), (3, 0), (4, 3), (6, 15), (8, 105)])
def test_moments(sample, power, moment):
    assert_mean(sample**power, moment)


def test_distribution(sample):
    counts = np.bincount((stats.norm.cdf(sample.ravel()) * 5000).astype(int))
    assert stats.chisquare(counts).pvalue > UNLIKELY
    assert stats.kstest(sample[:200].ravel(), "norm").pvalue > UNLIKELY


def test_draws_outside_the_layers_fill_exactly_what_the_layers_leave():

    ours = normals(100, 200_000, 2)
    missed = np.concatenate(
        [ours[i, WIDTHS[numpy_words(2, i, 200_000) >> 52] == NO_LAYER] for i in range(100)]
    )
    layers = WIDTHS[WIDTHS != NO_LAYER]

    def uncovered(z):
        covered = sum(np.clip((z / width + 1) / 2, 0, 1) for width in layers)
        return (len(WIDTHS) * stats.norm.cdf(z) - covered) / (len(WIDTHS) - len(layers))

    assert stats.kstest(missed, uncovered).pvalue > UNLIKELY


@pytest.mark.slow
@pytest.mark.parametrize("side", ["", "-"])
@pytest.mark.parametrize("sigmas", [3, 4.5, 5, 5.5])
@doubts_allowed
def test_tails(side, sigmas):
    counter = sd.OneStep(f"x_n + (1 if {side}dW > limit else 0)")
    size = {"x0": 0, "t1": 10**6, "dt": 1, "paths": 1024, "seed": 3, "save_at": [10**6]}
    count = sd.simulate(sd.SDE("0", "1", {"limit": sigmas}), counter, **size).x.sum()
    assert stats.binomtest(int(count), 1024 * 10**6, stats.norm.sf(sigmas)).pvalue > UNLIKELY


@pytest.mark.parametrize("transform", [lambda z: z, lambda z: (z**2 - 1) / np.sqrt(2)])
def test_independence(sample, transform):
    z = transform(sample)
    pairs = [(z[:, lag:], z[:, :-lag]) for lag in (1, 2, 4, 16)] + [
        (z[lag:], z[:-lag]) for lag in (1, 8, 64, 128)
    ]
    next_seed = transform(normals(2000, 5000, 2))
    pairs += [(z, next_seed), (z[1:], next_seed[:-1]), (z[:-1], next_seed[1:])]
    for first, second in pairs:
        assert abs(np.mean(first * second)) < SIGMAS / np.sqrt(first.size)


def test_first_draws_of_neighbouring_paths_and_seeds_are_normal():
    assert stats.kstest(normals(200_000, 1, 4).ravel(), "norm").pvalue > UNLIKELY
    assert stats.kstest([normals(1, 1, seed).item() for seed in range(3000)], "norm").pvalue > UNLIKELY


def test_noise_does_not_depend_on_the_scheme(gl):
    first, *others = (
        sd.simulate(gl, name, x0=2, t1=1, dt=0.01, paths=5, seed=0).w
        for name in ("sd", "implicit", "adaptive")
    )
    for other in others:
        np.testing.assert_array_equal(other, first)


@doubts_allowed
def test_the_bridge_within_adaptive_steps_is_brownian():
    class SquaredIncrements(sd.Scheme):
        def build(self, sde, setting):
            return sd.Step("variation", sd.OneStep("x_n + dW**2").step(sde), substeps=10)

    variation = sd.simulate(BROWNIAN, SquaredIncrements(), x0=0, t1=1, dt=0.5, paths=50_000, seed=0).x[:, -1]
    assert stats.kstest(20 * variation, stats.chi2(20).cdf).pvalue > UNLIKELY
