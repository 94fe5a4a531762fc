"""Settings for the whole suite."""

import gc
import os

# The suite runs in several processes; threads in each would only compete for the cores.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.setdefault("MPLBACKEND", "Agg")

from hypothesis import settings
from threadpoolctl import threadpool_limits

threadpool_limits(1)  # pytest has already loaded NumPy here, to read its warning filters

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("seeded")


def pytest_collection_finish():
    """Keep the imported libraries out of the garbage collector's rounds, which they would slow."""
    gc.freeze()
