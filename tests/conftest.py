"""Settings for the whole suite."""

import gc
import os

os.environ.setdefault("MPLBACKEND", "Agg")

import scipy.linalg  # noqa: F401  with it, the limit below finds SciPy's BLAS too
from hypothesis import settings
from threadpoolctl import threadpool_limits

threadpool_limits(1)  # for the references and internals that tests call; the package has its own

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("seeded")


def pytest_collection_finish():
    """Keep the imported libraries out of the garbage collector's rounds, which they would slow."""
    gc.freeze()
