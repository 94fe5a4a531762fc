"""The compiler: Qiskit passes, the preset pipeline, and `transpile`."""

from qudit_gcdd.transpiler.preset import protection_pass_manager, transpile
from qudit_gcdd.transpiler.result import read_schedule

__all__ = ["protection_pass_manager", "read_schedule", "transpile"]
