import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

import sdlib as sd
from sdlib import bundle

# Keep the tests' many kernels out of the user's own cache.
os.environ.setdefault("SDLIB_CACHE", str(Path(__file__).parents[1] / ".pytest_cache" / "kernels"))

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=[*HealthCheck]
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def paper():
    return bundle.example()


@pytest.fixture(scope="session")
def gl():
    return sd.models.ginzburg_landau()
