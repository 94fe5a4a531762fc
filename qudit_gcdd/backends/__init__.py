"""Simulated devices. Each is a Qiskit `BackendV2`."""

from qudit_gcdd.backends.generic import GenericQuditBackend
from qudit_gcdd.backends.rb87 import Rb87Backend
from qudit_gcdd.backends.rb87.fields import Rb87FieldNoise, laboratory_noise
from qudit_gcdd.backends.results import marginal_counts
from qudit_gcdd.backends.shaped.backend import DrivenQuditBackend

__all__ = [
    "DrivenQuditBackend",
    "GenericQuditBackend",
    "Rb87Backend",
    "Rb87FieldNoise",
    "laboratory_noise",
    "marginal_counts",
]
