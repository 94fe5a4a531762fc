"""What the hardware can emit."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, fields
from itertools import combinations
from typing import NamedTuple

from qudit_gcdd import _checks
from qudit_gcdd.errors import DeviceLimitError

_ROUNDING = 1e-12
"""A judgement: a value that meets its limit but for rounding is accepted."""

_SPARE = 1.01
"""The gate time that a message suggests must still fit once it is rounded to four digits."""


class Peak(NamedTuple):
    """A channel, and its largest |Omega| / 2 pi."""

    name: str
    atom: int
    detuning_hz: float
    amplitude_hz: float


class _Demand(NamedTuple):
    """A value that `limit` bounds, and the power of the gate time that makes it fall linearly."""

    what: str
    value: float
    limit: str
    power: int


@dataclass(frozen=True)
class DriveLimits:
    """The limits of an `Rb87Backend`, whose arguments of the same names describe them."""

    max_amplitude_hz: float
    max_sample_rate_hz: float
    max_detuning_hz: float
    max_amplitude_over_detuning: float

    def __post_init__(self) -> None:
        for field in fields(self):
            value = getattr(self, field.name)
            if not (isinstance(value, float) and value == math.inf):
                _checks.positive(field.name, value)

    def check_detuning(self, name: str, detuning_hz: float) -> None:
        """Raise a `DeviceLimitError` if a channel is detuned too far."""
        if -detuning_hz > self.max_detuning_hz * (1 + _ROUNDING):
            raise DeviceLimitError(
                f"{name} is detuned by {detuning_hz:.6g} Hz, beyond max_detuning_hz = "
                f"{self.max_detuning_hz:.6g}. No gate time changes that: choose smaller "
                f"detunings_hz"
            )

    def check(self, peaks: Iterable[Peak], sample_rate_hz: float, gate_time: float) -> None:
        """Raise a `DeviceLimitError` for the limit that asks for the longest gate time."""
        peaks = list(peaks)
        for peak in peaks:
            self.check_detuning(f"channel {peak.name}", peak.detuning_hz)
        rate = _Demand(
            "every channel needs a sample rate in Hz", sample_rate_hz, "max_sample_rate_hz", 1
        )
        over = [
            (excess**demand.power, demand)
            for demand in (rate, *_amplitude_demands(peaks))
            if (excess := demand.value / getattr(self, demand.limit)) > 1 + _ROUNDING
        ]
        if over:
            stretch, worst = max(over)
            raise DeviceLimitError(
                f"{worst.what} of {worst.value:.6g}, above {worst.limit} = "
                f"{getattr(self, worst.limit):.6g}; a gate time of "
                f"{_SPARE * stretch * gate_time:.4g} s would fit, with the same controls and "
                f"samples per period"
            )


def _amplitude_demands(peaks: list[Peak]) -> Iterator[_Demand]:
    ratio = "max_amplitude_over_detuning"
    strongest: dict[int, dict[float, Peak]] = {}
    for peak in sorted(peaks, key=lambda peak: peak.amplitude_hz):
        channel, amplitude = f"channel {peak.name} needs", peak.amplitude_hz
        yield _Demand(f"{channel} an Omega/2pi in Hz", amplitude, "max_amplitude_hz", 2)
        yield _Demand(f"{channel} an |Omega/Delta|", amplitude / -peak.detuning_hz, ratio, 2)
        strongest.setdefault(peak.atom, {})[peak.detuning_hz] = peak
    # Two colours also drive the qutrit together, off resonance only by their difference.
    for colours in strongest.values():
        for a, b in combinations(colours.values(), 2):
            coupling = a.amplitude_hz * b.amplitude_hz / -max(a.detuning_hz, b.detuning_hz)
            yield _Demand(
                f"channels {a.name} and {b.name} are close in colour: their two-photon coupling "
                f"over the difference of their detunings has a ratio",
                coupling / abs(a.detuning_hz - b.detuning_hz),
                ratio,
                1,
            )
