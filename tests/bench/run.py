"""`make bench`: prints the tables of docs/performance.md."""

import os
import platform
import tempfile

import scaling
import speed

if __name__ == "__main__":
    print(f"{platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}\n")
    with tempfile.TemporaryDirectory() as empty_cache:
        os.environ["SDLIB_CACHE"] = empty_cache
        speed.main()
    scaling.main()
