"""What the compiler and the backends produce: immutable data that can evaluate itself."""

from qudit_gcdd.schedule.layers import Layer, ScheduledGate
from qudit_gcdd.schedule.program import PulseProgram
from qudit_gcdd.schedule.protected import ProtectedSchedule

__all__ = ["Layer", "ProtectedSchedule", "PulseProgram", "ScheduledGate"]
