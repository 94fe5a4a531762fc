"""The Redfield equation, its engines, and the fidelities and estimates that come from it."""

from qudit_gcdd.simulation.estimate.infidelity import estimate_infidelity
from qudit_gcdd.simulation.fidelity import gate_fidelity, verify
from qudit_gcdd.simulation.limits import Limits
from qudit_gcdd.simulation.report import InfidelityEstimate, Report

__all__ = [
    "InfidelityEstimate",
    "Limits",
    "Report",
    "estimate_infidelity",
    "gate_fidelity",
    "verify",
]
