"""Simulated devices. Each is a Qiskit `BackendV2`."""

from qudit_gcdd.backends.generic import GenericQuditBackend
from qudit_gcdd.backends.rb87 import Rb87Backend

__all__ = ["GenericQuditBackend", "Rb87Backend"]
