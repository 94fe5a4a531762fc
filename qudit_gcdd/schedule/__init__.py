"""What the compiler produces: immutable data that can evaluate itself."""

from typing import Any

from qudit_gcdd import _moved
from qudit_gcdd.schedule.layers import Layer, ScheduledGate
from qudit_gcdd.schedule.protected import ProtectedSchedule

__all__ = ["Layer", "ProtectedSchedule", "ScheduledGate"]
__all__ += list(_moved.HOMES[__name__])


def __getattr__(name: str) -> Any:
    return _moved.find(__name__, name)
