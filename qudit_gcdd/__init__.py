"""Qudit circuits compiled into pulses protected by generalized continuous dynamical decoupling."""

from importlib.metadata import version as _version

from qudit_gcdd.circuit import QuditCircuit
from qudit_gcdd.errors import PositivityWarning, QuditGCDDError, QuditGCDDWarning, SlowNoiseWarning
from qudit_gcdd.interop import load, save
from qudit_gcdd.noise import (
    ClassicalNoise,
    DrudeLorentzBath,
    NoiseModel,
    OhmicBath,
    OneOverFNoise,
    QuasiStaticNoise,
    SpectralBath,
    SpectralLine,
)
from qudit_gcdd.pulses import ControlErrors, PulseProgram
from qudit_gcdd.schedule import ProtectedSchedule
from qudit_gcdd.simulation import Limits, estimate_infidelity, gate_fidelity, process_matrix, verify
from qudit_gcdd.sweeps import sweep
from qudit_gcdd.transpiler import protection_pass_manager, read_schedule, transpile

__version__ = _version("qudit-gcdd")

__all__ = [
    "ClassicalNoise",
    "ControlErrors",
    "DrudeLorentzBath",
    "Limits",
    "NoiseModel",
    "OhmicBath",
    "OneOverFNoise",
    "PositivityWarning",
    "ProtectedSchedule",
    "PulseProgram",
    "QuasiStaticNoise",
    "QuditCircuit",
    "QuditGCDDError",
    "QuditGCDDWarning",
    "SlowNoiseWarning",
    "SpectralBath",
    "SpectralLine",
    "estimate_infidelity",
    "gate_fidelity",
    "load",
    "process_matrix",
    "protection_pass_manager",
    "read_schedule",
    "save",
    "sweep",
    "transpile",
    "verify",
]
