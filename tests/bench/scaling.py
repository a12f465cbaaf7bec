"""Start-up time, and how time and memory grow. Each measurement has a process of its own."""

import os
import subprocess
import sys
import tempfile
import time

import sdlib as sd

PROGRAM = """
import resource, sys, time
import sdlib as sd
study, paths, steps = sys.argv[1], int(sys.argv[2]), int(sys.argv[3])
gl = sd.models.ginzburg_landau()
def run(paths, steps):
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


def main():
    with tempfile.TemporaryDirectory() as cache:
        cold, warm = (measure("simulate", 100, 100, cache)[0] for _ in range(2))
        print(f"First result: {cold:.1f} s with an empty cache, {warm:.1f} s with a warm one.\n")
        rows = []
        for study in ("simulate", "moments", "convergence"):
            measure(study, 100, 100, cache)
            sizes = [(10_000, 10_000), (100_000, 10_000), (10_000, 100_000)]
            results = [measure(study, *size, cache)[1:] for size in sizes]
            for (paths, steps), (seconds, memory) in zip(sizes, results, strict=True):
                size = {"study": study, "paths x steps": f"{paths:,} x {steps:,}", "seconds": seconds}
                growth = {"time ratio": seconds / results[0][0], "memory ratio": memory / results[0][1]}
                rows.append(size | {"peak MB": memory} | growth)
    print(sd.Table(rows).to_markdown())
