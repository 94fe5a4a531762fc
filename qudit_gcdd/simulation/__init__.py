"""Schedules and programs under noise: the engines, their fidelities, and the estimate."""

from qudit_gcdd.simulation.estimate.infidelity import estimate_infidelity
from qudit_gcdd.simulation.fidelity import gate_fidelity, process_matrix, verify
from qudit_gcdd.simulation.limits import Limits
from qudit_gcdd.simulation.report import GateFidelity, InfidelityEstimate, Report

__all__ = [
    "GateFidelity",
    "InfidelityEstimate",
    "Limits",
    "Report",
    "estimate_infidelity",
    "gate_fidelity",
    "process_matrix",
    "verify",
]
