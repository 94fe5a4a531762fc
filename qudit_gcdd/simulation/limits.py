"""What a simulation would cost, and when it is refused."""

import math
import os
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from qudit_gcdd import _checks
from qudit_gcdd._progress import effort
from qudit_gcdd.errors import SizeLimitError

WAY_FORWARD = "estimate_infidelity works at any size"


class Cost(NamedTuple):
    """An estimate for two cores of a current machine."""

    seconds: float
    bytes: float


@dataclass(frozen=True)
class Limits:
    """Work whose estimate passes these is refused before it starts.

    Args:
        hours: The longest run.
        memory_gb: The most memory. By default, half of this machine's.
    """

    hours: float = 1.0
    memory_gb: float | None = None

    def __post_init__(self) -> None:
        _checks.positive("hours", self.hours)
        if self.memory_gb is not None:
            _checks.positive("memory_gb", self.memory_gb)

    @property
    def memory_bytes(self) -> float:
        """The most memory."""
        return 1e9 * (self.memory_gb or _machine_gb() / 2)

    def check(self, what: str, cost: Cost, advice: str) -> None:
        """Raise a `SizeLimitError` if `cost` passes a limit."""
        if cost.bytes > self.memory_bytes or cost.seconds > self.hours * 3600:
            raise SizeLimitError(
                f"{what} is too large to simulate: it would take about {effort(*cost)}, and the "
                f"limits are {effort(3600 * self.hours, self.memory_bytes, 3)}. {advice}; "
                f"limits=Limits(hours=..., memory_gb=...) raises the limits"
            )


def checked_limits(limits: Any) -> Limits:
    """The user's limits, or the default ones."""
    return Limits() if limits is None else _checks.instance("limits", limits, Limits)


def _machine_gb() -> float:
    try:
        return os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES") / 1e9
    except (AttributeError, ValueError, OSError):  # Windows
        return 16.0


def check_density_size(what: str, dims: Sequence[int]) -> None:
    """Refuse a register whose density matrix could not be held, naming the way forward."""
    size = math.prod(dims)
    if size > _checks.MAX_DIMENSION:
        digits = 2 * math.log10(size) + math.log10(16e-9)
        memory = f"{10**digits:.2g}" if digits < 2 else f"1e{digits:.0f}"
        raise SizeLimitError(
            f"{what} is too large to simulate: it needs matrices of dimension "
            f"{size if size < 10**9 else f'1e{math.log10(size):.0f}'}, about "
            f"{memory} GB each, and the limit is dimension {_checks.MAX_DIMENSION}. {WAY_FORWARD}"
        )
