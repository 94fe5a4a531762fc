"""Thermal baths of bosons."""

from abc import ABC, abstractmethod
from dataclasses import InitVar, dataclass
from typing import Any, ClassVar

import numpy as np
from scipy import constants

from qudit_gcdd import _checks
from qudit_gcdd._data import Record
from qudit_gcdd._threads import one_thread
from qudit_gcdd.errors import InputError
from qudit_gcdd.noise.curves import Curve, checked_curve, curve_edges, evaluate_curve

_PROBES = np.r_[np.geomspace(1e-12, 1, 1024), np.linspace(0, 1, 1024)[1:]]
"""Where in its range a spectrum is watched for changes: every 3% and every thousandth."""


@one_thread
class Bath(Record, ABC):
    """A stationary Gaussian source of noise, known by its spectrum.

    A subclass is a frozen dataclass that gives `spectrum` and `edges`.

    Fits and tuned controls are cached by bath. Where your own code gives the spectrum, it may read
    variables that change, so the hash of such a bath follows the present values of the spectrum.
    """

    classical: ClassVar[bool] = False

    def __init_subclass__(cls, **kwargs: Any) -> None:
        super().__init_subclass__(**kwargs)
        cls.__hash__ = Bath.__hash__  # type: ignore[method-assign]  # a dataclass leaves it alone

    def __hash__(self) -> int:
        if not self._changeable:
            return super().__hash__()
        edges = np.array(self.edges, dtype=float)
        if not len(edges):
            return hash(self.sharp_lines)
        probes = edges[0] + (edges[-1] - edges[0]) * _PROBES * (1 - 1e-13)
        near = np.outer(edges[edges > 0], [1 - 1e-13, 1 + 1e-13]).ravel()
        probes = np.r_[probes, near, (edges[1:] + edges[:-1]) / 2]
        probes = probes[(probes > edges[0]) & (probes < edges[-1])]
        values = np.asarray(self.spectrum(np.r_[probes, -probes]))
        return hash((edges.tobytes(), values.tobytes(), self.sharp_lines))

    @property
    def _foreign(self) -> bool:
        return type(self).__module__.split(".")[0] != __name__.split(".")[0]

    @property
    def _changeable(self) -> bool:
        return self._foreign or any(map(callable, vars(self).values()))

    @property
    def measured(self) -> bool:
        """Whether the spectrum is the user's own, so that it may end only because the data does."""
        return self._foreign or hasattr(self, "edges_hz")

    @abstractmethod
    def spectrum(self, omega: np.ndarray) -> np.ndarray:
        """S(w) in rad/s at angular frequencies w != 0 of either sign.

        <B(s) B^+(0)> is the integral of S(w) exp(-i w s) over w > 0, where the bath takes energy,
        and <B^+(s) B(0)> is the same integral over w < 0, where it gives energy.
        """

    @property
    @abstractmethod
    def edges(self) -> tuple[float, ...]:
        """Increasing |w| in rad/s. S is zero outside them, and is looked at closely near each."""

    @property
    def static_variance(self) -> float:
        """The weight, in (rad/s)^2, of a line at zero frequency that `spectrum` leaves out."""
        return 0.0

    @property
    def sharp_lines(self) -> tuple[tuple[float, float], ...]:
        """All lines that `spectrum` leaves out, as (w, v). Each adds v cos(w s) to <x(s) x(0)>."""
        return ((0.0, self.static_variance),) if self.static_variance else ()


@dataclass(frozen=True, eq=False)
class Memoryless(Bath):
    """The bath behind a Lindblad term: its correlation function is `rate` times delta(s)."""

    rate: float

    def __post_init__(self) -> None:
        self._store(rate=_checks.non_negative("rate", self.rate))

    def spectrum(self, omega: np.ndarray) -> np.ndarray:
        """The same at every frequency."""
        return np.full(np.shape(omega), self.rate / (2 * np.pi))

    @property
    def edges(self) -> tuple[float, ...]:
        """None: the spectrum is not integrated, since its integral is known."""
        return ()


@one_thread
class ThermalBath(Bath):
    """A bath of bosons in equilibrium. A subclass gives `spectral_density` and `edges`."""

    thermal_hz: float

    @abstractmethod
    def spectral_density(self, omega: np.ndarray) -> np.ndarray:
        """J(w) in rad/s at angular frequencies w > 0."""

    def spectrum(self, omega: np.ndarray) -> np.ndarray:
        """J (1 + n) for w > 0 and J n for w < 0, where n is the Bose occupation of |w|."""
        omega = np.asarray(omega, dtype=float)
        occupation: Any = 0.0
        if self.thermal_hz:
            ratio = np.abs(omega) / (2 * np.pi * self.thermal_hz)
            occupation = np.exp(-ratio) / -np.expm1(-ratio)
        return self.spectral_density(np.abs(omega)) * (occupation + (omega > 0))

    def _store_temperature(self, kelvin: float | None) -> None:
        thermal_hz = _checks.non_negative("thermal_hz", self.thermal_hz)
        if kelvin is not None:
            if thermal_hz:
                raise InputError("give the temperature once: thermal_hz or temperature_kelvin")
            kelvin = _checks.non_negative("temperature_kelvin", kelvin)
            thermal_hz = kelvin * constants.k / constants.h
        self._store(thermal_hz=thermal_hz)


@one_thread
@dataclass(frozen=True, eq=False)
class OhmicBath(ThermalBath):
    """J(w) = w_c (w / w_c)^s exp(-w / w_c). With s = 1 it is the paper's bath.

    Args:
        cutoff_hz: w_c / 2 pi.
        thermal_hz: kT / h. Zero is the vacuum.
        exponent: s, from 0.1 to 10. Below 1 the bath is sub-Ohmic, above 1 super-Ohmic.
        temperature_kelvin: The temperature in kelvin, instead of `thermal_hz`.
    """

    cutoff_hz: float
    thermal_hz: float = 0.0
    exponent: float = 1.0
    temperature_kelvin: InitVar[float | None] = None

    def __post_init__(self, temperature_kelvin: float | None) -> None:
        exponent = _checks.real("exponent", self.exponent)
        if not 0.1 <= exponent <= 10:
            raise InputError(f"exponent must be from 0.1 to 10, got {exponent}")
        self._store(cutoff_hz=_checks.positive("cutoff_hz", self.cutoff_hz), exponent=exponent)
        self._store_temperature(temperature_kelvin)

    def spectral_density(self, omega: np.ndarray) -> np.ndarray:
        """J(w) in rad/s at angular frequencies w > 0."""
        cutoff = 2 * np.pi * self.cutoff_hz
        return cutoff * (omega / cutoff) ** self.exponent * np.exp(-omega / cutoff)

    @property
    def edges(self) -> tuple[float, ...]:
        """From zero to where the exponential has fallen below rounding."""
        return 0.0, 2 * np.pi * self.cutoff_hz * (40 + 4 * self.exponent)


@one_thread
@dataclass(frozen=True, eq=False)
class DrudeLorentzBath(ThermalBath):
    """J(w) = w / (1 + (w / w_c)^2). The arguments are those of `OhmicBath`."""

    cutoff_hz: float
    thermal_hz: float = 0.0
    temperature_kelvin: InitVar[float | None] = None

    def __post_init__(self, temperature_kelvin: float | None) -> None:
        self._store(cutoff_hz=_checks.positive("cutoff_hz", self.cutoff_hz))
        self._store_temperature(temperature_kelvin)

    def spectral_density(self, omega: np.ndarray) -> np.ndarray:
        """J(w) in rad/s at angular frequencies w > 0."""
        return omega / (1 + (omega / (2 * np.pi * self.cutoff_hz)) ** 2)

    @property
    def edges(self) -> tuple[float, ...]:
        """From zero to where the rest of the 1/w tail shifts levels by less than rounding."""
        return 0.0, 2 * np.pi * self.cutoff_hz * 1e14


@one_thread
@dataclass(frozen=True, eq=False)
class SpectralBath(ThermalBath):
    """A bath with your own spectral density.

    Args:
        density: J / 2 pi in Hz against frequency in Hz, so that f exp(-f / f_c) is the Ohmic
            bath. Either a function of an array of frequencies, or a table with rows
            (frequency, value), which is zero outside its range. Rows are joined by monotone
            cubics, on logarithmic axes where they follow a power law. Only a table can be saved.
        thermal_hz: kT / h.
        edges_hz: Needed with a function: the lowest and highest frequency at which it is not
            zero, and between them the place of every jump and every narrow peak.
        temperature_kelvin: The temperature in kelvin, instead of `thermal_hz`.
    """

    density: Curve
    thermal_hz: float = 0.0
    edges_hz: tuple[float, ...] | None = None
    temperature_kelvin: InitVar[float | None] = None

    def __post_init__(self, temperature_kelvin: float | None) -> None:
        density, edges_hz = checked_curve("density", self.density, self.edges_hz)
        self._store(density=density, edges_hz=edges_hz)
        self._store_temperature(temperature_kelvin)

    def spectral_density(self, omega: np.ndarray) -> np.ndarray:
        """J(w) in rad/s at angular frequencies w > 0."""
        return 2 * np.pi * evaluate_curve("density", self.density, self.edges_hz, omega)

    @property
    def edges(self) -> tuple[float, ...]:
        """The table's frequencies, or `edges_hz`, in rad/s."""
        return curve_edges(self.density, self.edges_hz)
