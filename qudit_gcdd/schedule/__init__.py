"""What the compiler and the backends produce: immutable data that can evaluate itself."""

from qudit_gcdd.schedule.atom import AtomModel
from qudit_gcdd.schedule.budget import ErrorBudget
from qudit_gcdd.schedule.channels import Channel, Interaction
from qudit_gcdd.schedule.control_errors import ControlErrors
from qudit_gcdd.schedule.layers import Layer, ScheduledGate
from qudit_gcdd.schedule.program import PulseProgram
from qudit_gcdd.schedule.protected import ProtectedSchedule

__all__ = [
    "AtomModel",
    "Channel",
    "ControlErrors",
    "ErrorBudget",
    "Interaction",
    "Layer",
    "ProtectedSchedule",
    "PulseProgram",
    "ScheduledGate",
]
