"""The errors and warnings that the package raises."""

import sys
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from types import FrameType

__all__ = [
    "DeviceLimitError",
    "FileFormatError",
    "InputError",
    "MissingDependencyError",
    "PositivityWarning",
    "QuditGCDDError",
    "QuditGCDDWarning",
    "RoutingError",
    "SizeLimitError",
    "SlowNoiseWarning",
    "SolverError",
    "UnreachableTargetError",
]


class QuditGCDDError(Exception):
    """Base of every error that the package raises on purpose."""


class InputError(QuditGCDDError, ValueError):
    """An argument has a wrong type, shape or value."""


class SizeLimitError(QuditGCDDError):
    """The work would pass a limit on memory or time, and was not started."""


class RoutingError(QuditGCDDError):
    """The circuit cannot be placed or routed on the device."""


class DeviceLimitError(QuditGCDDError):
    """The pulses would pass a limit of the device."""


class UnreachableTargetError(QuditGCDDError):
    """No number of periods reaches the target infidelity."""


class SolverError(QuditGCDDError):
    """The equation could not be solved to the tolerance asked for."""


class FileFormatError(QuditGCDDError, ValueError):
    """A file cannot be read or written."""


class MissingDependencyError(QuditGCDDError, ImportError):
    """An optional package is needed and not installed."""


class QuditGCDDWarning(UserWarning):
    """The result differs from what was asked for, or needs care."""


class PositivityWarning(QuditGCDDWarning):
    """The Redfield equation gave a state with a negative eigenvalue."""


class SlowNoiseWarning(QuditGCDDWarning):
    """A second-order equation met slow noise whose higher orders can decide the error."""


_collected: ContextVar[list[str] | None] = ContextVar("collected", default=None)


@contextmanager
def collected_warnings() -> Iterator[list[str]]:
    """Gather this package's warnings in a list. Unlike `catch_warnings`, it is safe in threads."""
    messages: list[str] = []
    token = _collected.set(messages)
    try:
        yield messages
    finally:
        _collected.reset(token)


def warn_of(found: Iterable[QuditGCDDWarning]) -> None:
    """Issue the first warning of each class: independent sites would repeat it."""
    first: dict[type[QuditGCDDWarning], str] = {}
    for warning in found:
        first.setdefault(type(warning), str(warning))
    for category, message in first.items():
        warn(message, category)


def warn(message: str, category: type[QuditGCDDWarning] = QuditGCDDWarning) -> None:
    """Issue a warning that points at the first caller outside this package and Qiskit."""
    if (messages := _collected.get()) is not None:
        messages.append(message)
        return
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame and frame.f_globals.get("__name__", "").split(".")[0] in ("qudit_gcdd", "qiskit"):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)
