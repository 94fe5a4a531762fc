"""Qudit circuits compiled into pulses protected by generalized continuous dynamical decoupling."""

from qudit_gcdd.circuit import QuditCircuit
from qudit_gcdd.errors import PositivityWarning, QuditGCDDError, QuditGCDDWarning
from qudit_gcdd.noise import (
    ClassicalNoise,
    DrudeLorentzBath,
    NoiseModel,
    OhmicBath,
    OneOverFNoise,
    QuasiStaticNoise,
    SpectralBath,
)
from qudit_gcdd.schedule import ProtectedSchedule, PulseProgram
from qudit_gcdd.simulation import Limits, estimate_infidelity, gate_fidelity, verify
from qudit_gcdd.transpiler import protection_pass_manager, read_schedule, transpile

__all__ = [
    "ClassicalNoise",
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
    "SpectralBath",
    "estimate_infidelity",
    "gate_fidelity",
    "protection_pass_manager",
    "read_schedule",
    "transpile",
    "verify",
]
