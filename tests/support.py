import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import sdlib as sd

ROOT = Path(__file__).parents[1]
SIGMAS = 4.5  # a correct statistic is further out once in 150,000 seeds
posix_only = pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals, limits or a shell")
atoms_allowed = pytest.mark.filterwarnings("ignore:.*paths end exactly at:sdlib.SimulationWarning")
doubts_allowed = pytest.mark.filterwarnings("ignore::sdlib.SimulationWarning")
# Whatever the noise, it takes one of the paper's freezes, and its radius clips nothing.
FROZEN_BETA = sd.SemiDiscrete(truncation=sd.Truncation.power_law(1e150))


def assert_mean(samples, expected, bias=0.0):
    """Within sampling error, plus a stated allowance for the scheme's own bias."""
    samples = np.asarray(samples, float)
    assert abs(samples.mean() - expected) <= SIGMAS * samples.std(ddof=1) / np.sqrt(samples.size) + bias


def assert_moments(samples, mean, variance, relative_bias=0.0):
    assert_mean(samples, mean, relative_bias * abs(mean))
    assert_mean((samples - mean) ** 2, variance, relative_bias * variance)


def increments(paths, steps, dt, seed=0):
    return np.random.default_rng(seed).normal(0, np.sqrt(dt), (paths, steps))


def loop(step, x0, dW, dt, t0=0.0):
    """Paths of `step(t, x, dw)` in plain NumPy."""
    x = [np.broadcast_to(np.asarray(x0, float), len(dW))]
    for k, dw in enumerate(dW.T):
        x.append(step(t0 + k * dt, x[-1], dw))
    return np.array(x).T


def start_python(code, **environment):
    options = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    return subprocess.Popen([sys.executable, "-c", code], env={**os.environ, **environment}, **options)


def output_of(process):
    out, err = process.communicate(timeout=600)
    assert process.returncode == 0, err
    return out.strip()
