"""Simulated devices. Each is a Qiskit `BackendV2`."""

from qudit_gcdd.backends.generic import GenericQuditBackend

__all__ = ["GenericQuditBackend"]
