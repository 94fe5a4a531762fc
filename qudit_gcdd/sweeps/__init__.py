"""Compiling and verifying over a grid of settings."""

from qudit_gcdd.sweeps.run import sweep
from qudit_gcdd.sweeps.table import SweepTable

__all__ = ["SweepTable", "sweep"]
