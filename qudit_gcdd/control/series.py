"""The functions that a waveform is a sum of."""

import math
from dataclasses import dataclass

import numpy as np

from qudit_gcdd import _checks
from qudit_gcdd._data import Record
from qudit_gcdd.control.driven import DrivenQudit
from qudit_gcdd.errors import InputError, SizeLimitError

BANDWIDTH = 1.2
"""The half-width of a band in Rabi frequencies. In the trials 0.6 left 5 times the error of 1.0,
and 1.5 a third of it, for a quarter more time and a waveform that is harder to sample.
"""

ORDERS_PER_LEVEL = (4, 24)
"""The least and most terms in a band, for each level: enough parameters for the gate when it is
short, and normal equations that stay cheap when a weak drift makes it long.
"""

MAX_TERMS = 4096
"""More than a search makes. A batch of times then takes 64 MB."""

WEAKEST_TRANSITION = 1e-2
"""A transition whose matrix element is below this share of its drive's largest gets no band: it
would take a hundred times longer than the others.
"""


@dataclass(frozen=True, eq=False)
class SineSeries(Record):
    """phi_p(t) = sin(pi n_p t / T) exp(-i nu_p t), each of which is zero at t = 0 and t = T.

    Attributes:
        duration: T in seconds.
        orders: The positive integers n_p.
        detunings: The centre nu_p of each term's band, in rad/s.
    """

    duration: float
    orders: np.ndarray
    detunings: np.ndarray

    def __post_init__(self) -> None:
        orders = _checks.array("orders", self.orders, float)
        if orders.ndim != 1 or not len(orders) or (orders < 1).any() or (orders % 1).any():
            raise InputError(f"orders must be positive integers, got {self.orders}")
        if len(orders) > MAX_TERMS or orders.max() > MAX_TERMS:
            raise SizeLimitError(f"a waveform may have up to {MAX_TERMS} terms, up to that order")
        detunings = _checks.array("detunings", self.detunings, float)
        if detunings.shape != orders.shape:
            raise InputError(f"detunings must hold one number for each of {len(orders)} orders")
        duration = _checks.positive("duration", self.duration)
        self._store(duration=duration, orders=_checks.frozen(orders, int), detunings=detunings)

    @classmethod
    def for_device(cls, device: DrivenQudit, duration: float) -> "SineSeries":
        """A band around every driven transition of the drift. Bands that overlap are merged."""
        least, most = np.array(ORDERS_PER_LEVEL) * device.dim * math.pi / duration
        reach = min(max(BANDWIDTH * device.rabi_rate, least), most)
        lines = _transitions(device)
        orders: list[int] = []
        detunings: list[float] = []
        for band in np.split(lines, np.flatnonzero(np.diff(lines) > 2 * reach) + 1):
            count = round((np.ptp(band) / 2 + reach) * duration / math.pi)
            orders += range(1, count + 1)
            detunings += [(band[0] + band[-1]) / 2] * count
        return cls(duration, np.array(orders), np.array(detunings))

    @property
    def frequencies(self) -> np.ndarray:
        """The highest frequency in each term, pi n_p / T + |nu_p|, in rad/s."""
        return np.pi * self.orders / self.duration + np.abs(self.detunings)

    def values(self, times: np.ndarray) -> np.ndarray:
        """phi_p at `times`, with the axes (p, ...)."""
        sines = np.sin(np.multiply.outer(np.pi * self.orders / self.duration, times))
        centres, bands = np.unique(self.detunings, return_inverse=True)
        return sines * np.exp(-1j * np.multiply.outer(centres, times))[bands]


def _transitions(device: DrivenQudit) -> np.ndarray:
    """The sorted E_a - E_b for which some <a| D_k |b> matters."""
    energies, states = np.linalg.eigh(device.drift)
    elements = np.abs(states.conj().T @ device.drives @ states)
    strong = elements >= WEAKEST_TRANSITION * elements.max(axis=(1, 2), keepdims=True)
    driven = (strong & (elements > 0)).any(axis=0)
    return np.sort((energies[:, None] - energies)[driven]) if driven.any() else np.zeros(1)
