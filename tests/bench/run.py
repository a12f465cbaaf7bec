"""`make bench`: prints the figures of docs/performance.md. Name some of the parts to run only those."""

import os
import platform
import sys
import tempfile

import accuracy
import defaults
import means
import own_step
import scaling
import speed

import sdlib as sd

PARTS = {
    "speed": speed.main,
    "accuracy": accuracy.main,
    "power_noise": accuracy.power_noise,
    "defaults": lambda: [defaults.main()],
    "means": means.main,
    "own_step": own_step.main,
    "scaling": scaling.main,
}

if __name__ == "__main__":
    print(f"{platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}\n")
    with tempfile.TemporaryDirectory() as empty_cache:
        os.environ["SDLIB_CACHE"] = empty_cache
        for name in sys.argv[1:] or PARTS:
            print(
                f"## {name}",
                *(sd.Table(rows).to_markdown() for rows in PARTS[name]()),
                sep="\n\n",
                end="\n\n",
                flush=True,
            )
