import gc
import os
import tempfile
from pathlib import Path

import pytest
from hypothesis import settings

SHARED = Path(__file__).resolve().parents[2] / "shared"

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=30, database=None)
settings.load_profile("seeded")


def pytest_configure(config):
    # sympy makes millions of small objects, and sweeping them so often is much of the run.
    gc.set_threshold(100_000, 20, 100)
    # One fresh cache for the whole run: workers share compiled code, the user's cache is untouched.
    if "DERIVE_CACHE_DIR" not in os.environ:
        folder = tempfile.TemporaryDirectory(prefix="derive-tests-")
        os.environ["DERIVE_CACHE_DIR"] = folder.name
        config.add_cleanup(folder.cleanup)


@pytest.fixture(scope="session")
def shared():
    if not SHARED.is_dir():
        pytest.skip("the reference data in ../shared are absent")
    return SHARED
