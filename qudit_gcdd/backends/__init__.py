"""Simulated devices. Each is a Qiskit `BackendV2`."""

from qudit_gcdd.backends.generic import GenericQuditBackend
from qudit_gcdd.backends.rb87 import Rb87Backend
from qudit_gcdd.backends.rb87.fields import Rb87FieldNoise, laboratory_noise

__all__ = ["GenericQuditBackend", "Rb87Backend", "Rb87FieldNoise", "laboratory_noise"]
