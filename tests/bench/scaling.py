"""Start-up time, and how time and memory grow. Each measurement has a process of its own."""

import os
import subprocess
import sys
import tempfile
import time

import numpy as np

PROGRAM = """
import resource, sys, time
import sdlib as sd
study, paths, steps = sys.argv[1], int(sys.argv[2]), int(sys.argv[3])
gl = sd.models.ginzburg_landau()
def run(paths, steps):
    if study == "expectation":
        return sd.expectation(gl, "x**2", x0=2, t1=1, tol=0.3 / paths, seed=0, threads=2)
    size = {"simulate": {"dt": 1 / steps, "save_at": [1]}, "moments": {"dt": 1 / steps},
            "convergence": {"dts": [100 / steps, 10 / steps]}}[study]
    getattr(sd, study)(gl, "sd", x0=2, t1=1, paths=paths, seed=0, threads=2, **size)
run(1000, 1000)
began = time.perf_counter()
run(paths, steps)
per_megabyte = 2**20 if sys.platform == "darwin" else 2**10
peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / per_megabyte
if sys.platform == "linux":  # there ru_maxrss starts from the parent's
    peak = int(open("/proc/self/status").read().split("VmHWM:")[1].split()[0]) / 1024
print(time.perf_counter() - began, peak)
"""


def measure(study, paths, steps, cache):
    began = time.perf_counter()
    command = [sys.executable, "-c", PROGRAM, study, str(paths), str(steps)]
    output = subprocess.check_output(command, env={**os.environ, "SDLIB_CACHE": cache})
    return time.perf_counter() - began, *map(float, output.split())


def first_results():
    """The seconds from the start of a process to its first result."""
    seconds = []
    for _ in range(3):
        with tempfile.TemporaryDirectory() as cache:
            seconds.append([measure("simulate", 100, 100, cache)[0] for _ in range(2)])
    empty, warm = np.median(seconds, axis=0)
    return [{"first result, empty cache": empty, "warm cache": warm, "ratio": empty / warm}]


def main():
    rows = []
    with tempfile.TemporaryDirectory() as cache:
        for study in ("simulate", "moments", "convergence", "expectation"):
            sizes = [(10_000, 10_000), (100_000, 10_000), (10_000, 100_000)][
                : 2 if study == "expectation" else 3
            ]
            results = [measure(study, *size, cache)[1:] for size in sizes]
            for (paths, steps), (seconds, memory) in zip(sizes, results, strict=True):
                size = f"tol = {0.3 / paths:g}" if study == "expectation" else f"{paths:,} x {steps:,}"
                growth = {"time ratio": seconds / results[0][0], "memory ratio": memory / results[0][1]}
                rows.append({"study": study, "size": size, "seconds": seconds, "peak MB": memory} | growth)
    return first_results(), rows
