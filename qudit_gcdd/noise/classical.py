"""Classical Gaussian noise, such as a fluctuating magnetic field.

A Hermitian operator A coupled to one of these adds 2 pi x(t) A to the Hamiltonian, where x(t) is
in Hz and has zero mean.
"""

from abc import abstractmethod
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from scipy.special import exprel

from qudit_gcdd import _checks
from qudit_gcdd._threads import one_thread
from qudit_gcdd.errors import InputError
from qudit_gcdd.noise.baths import Bath
from qudit_gcdd.noise.curves import Curve, checked_curve, curve_edges, evaluate_curve

_NARROWEST = 1e-8
"""Rounding the frequency changes the shape of a narrower line by more than 1e-8."""


@one_thread
class ClassicalBath(Bath):
    """Noise with the same spectrum at both signs of frequency."""

    classical: ClassVar[bool] = True

    @abstractmethod
    def _one_sided(self, omega: np.ndarray) -> np.ndarray:
        """The one-sided power spectral density of x, in Hz^2 / Hz, at w > 0 in rad/s."""

    def spectrum(self, omega: np.ndarray) -> np.ndarray:
        """S(w) in rad/s, whose integral over all w is the variance of 2 pi x."""
        return np.pi * self._one_sided(np.abs(np.asarray(omega, dtype=float)))


@one_thread
@dataclass(frozen=True, eq=False)
class ClassicalNoise(ClassicalBath):
    """Noise with your own spectrum.

    Args:
        power: The one-sided power spectral density of x in Hz^2 / Hz against frequency in Hz; its
            integral is the variance of x. A function or a table, as for `SpectralBath`.
        edges_hz: Needed with a function, as for `SpectralBath`.
    """

    power: Curve
    edges_hz: tuple[float, ...] | None = None

    def __post_init__(self) -> None:
        power, edges_hz = checked_curve("power", self.power, self.edges_hz)
        self._store(power=power, edges_hz=edges_hz)

    def _one_sided(self, omega: np.ndarray) -> np.ndarray:
        return evaluate_curve("power", self.power, self.edges_hz, omega)

    @property
    def edges(self) -> tuple[float, ...]:
        """The table's frequencies, or `edges_hz`, in rad/s."""
        return curve_edges(self.power, self.edges_hz)


@one_thread
@dataclass(frozen=True, eq=False)
class OneOverFNoise(ClassicalBath):
    """Power proportional to 1 / f^exponent between two sharp cutoffs.

    Args:
        rms_hz: The standard deviation of x.
        low_hz: The lower cutoff.
        high_hz: The upper cutoff.
        exponent: From 0, which is white noise, to 4.
    """

    rms_hz: float
    low_hz: float
    high_hz: float
    exponent: float = 1.0

    def __post_init__(self) -> None:
        self._store(
            rms_hz=_checks.non_negative("rms_hz", self.rms_hz),
            low_hz=_checks.positive("low_hz", self.low_hz),
            high_hz=_checks.positive("high_hz", self.high_hz),
            exponent=_checks.real("exponent", self.exponent),
        )
        if self.high_hz <= self.low_hz:
            raise InputError(f"high_hz must be above low_hz = {self.low_hz}, got {self.high_hz}")
        if not 0 <= self.exponent <= 4:
            raise InputError(f"exponent must be from 0 to 4, got {self.exponent}")

    def _one_sided(self, omega: np.ndarray) -> np.ndarray:
        low, high = self.edges
        span = np.log(high / low)
        area = self.low_hz * span * exprel((1 - self.exponent) * span)
        shape = (np.maximum(omega, low) / low) ** -self.exponent
        return np.where((omega >= low) & (omega <= high), self.rms_hz**2 * shape / area, 0.0)

    @property
    def edges(self) -> tuple[float, ...]:
        """The two cutoffs in rad/s."""
        return 2 * np.pi * self.low_hz, 2 * np.pi * self.high_hz


@one_thread
@dataclass(frozen=True, eq=False)
class QuasiStaticNoise(ClassicalBath):
    """An x that is constant in each run, and varies between runs with deviation `rms_hz`."""

    rms_hz: float

    def __post_init__(self) -> None:
        self._store(rms_hz=_checks.non_negative("rms_hz", self.rms_hz))

    def _one_sided(self, omega: np.ndarray) -> np.ndarray:
        return np.zeros_like(omega)

    @property
    def edges(self) -> tuple[float, ...]:
        """None: all of the noise is at zero frequency."""
        return ()

    @property
    def static_variance(self) -> float:
        """The variance of 2 pi x."""
        return (2 * np.pi * self.rms_hz) ** 2


@one_thread
@dataclass(frozen=True, eq=False)
class SpectralLine(ClassicalBath):
    """A line such as mains hum: <x(s) x(0)> = rms^2 cos(2 pi f s) exp(-(2 pi width s)^2 / 2).

    Its phase and its amplitude vary from run to run, so that x is Gaussian. A hum of a fixed
    amplitude has the same error to second order, and a smaller one in the higher orders.

    Args:
        rms_hz: The standard deviation of x.
        frequency_hz: The centre f.
        width_hz: The standard deviation of the Gaussian line shape. The full width at half of the
            maximum is 2.355 times that.
    """

    rms_hz: float
    frequency_hz: float
    width_hz: float = 0.0

    def __post_init__(self) -> None:
        names = ("rms_hz", "frequency_hz", "width_hz")
        self._store(**{name: _checks.non_negative(name, getattr(self, name)) for name in names})
        if 0 < self.width_hz < _NARROWEST * self.frequency_hz:
            raise InputError(
                f"width_hz must be 0 or at least {_NARROWEST:g} of frequency_hz, "
                f"got {self.width_hz}"
            )

    def _one_sided(self, omega: np.ndarray) -> np.ndarray:
        if not self.width_hz:
            return np.zeros_like(omega)
        # The part of a broad line that lies below zero frequency folds back.
        offsets = (omega / (2 * np.pi) + sign * self.frequency_hz for sign in (1, -1))
        shape = sum(np.exp(-0.5 * (offset / self.width_hz) ** 2) for offset in offsets)
        return self.rms_hz**2 * shape / (np.sqrt(2 * np.pi) * self.width_hz)

    @property
    def edges(self) -> tuple[float, ...]:
        """Every second width, out to where the Gaussian has fallen below rounding."""
        points = np.maximum(self.frequency_hz + self.width_hz * np.arange(-9, 10, 2), 0)
        return tuple((2 * np.pi * np.unique(points)).tolist()) if self.width_hz else ()

    @property
    def sharp_lines(self) -> tuple[tuple[float, float], ...]:
        """The line itself, if it has no width."""
        line = 2 * np.pi * self.frequency_hz, (2 * np.pi * self.rms_hz) ** 2
        return () if self.width_hz or not self.rms_hz else (line,)
