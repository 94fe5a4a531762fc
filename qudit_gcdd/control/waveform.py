"""A smooth waveform on a driven qudit, and the path U(t) that it makes."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.integrate import trapezoid

from qudit_gcdd import _checks
from qudit_gcdd._data import Record
from qudit_gcdd.control.driven import DrivenQudit
from qudit_gcdd.control.series import SineSeries
from qudit_gcdd.errors import InputError, SizeLimitError
from qudit_gcdd.linalg.stacks import GAUSS_NODES, magnus_steps, product, running_products

STEP_ANGLE = 0.15
"""The step times `frequency_bound`. U is then good to about 1e-11; at 0.3 it is 1e-10."""

PEAK_SLACK = 1e-4
"""`peak` exceeds the true maximum by at most this share of the device's limit."""

MAX_TURNS = 10_000
"""More than a search makes. The path of a qutrit then takes 60 MB."""

CHUNK = 1024
"""Times are taken this many at once, so that the work arrays stay in the processor's cache."""


@dataclass(frozen=True, eq=False)
class Waveform(Record):
    """Omega_k(t) = sum_p c_kp phi_p(t) from t = 0 to T. Times are in seconds.

    A time outside that interval is taken as the nearer end, where Omega is zero.

    Attributes:
        device: The qudit that is driven.
        series: The functions phi_p, and T.
        coefficients: The complex c_kp in rad/s.
    """

    device: DrivenQudit
    series: SineSeries
    coefficients: np.ndarray

    def __post_init__(self) -> None:
        shape = (len(self.device.drives), len(self.series.orders))
        self._store(coefficients=_checks.array("coefficients", self.coefficients))
        if self.coefficients.shape != shape:
            raise InputError(f"coefficients need the shape {shape}, got {self.coefficients.shape}")
        if (turns := self.duration * self.frequency_bound / (2 * np.pi)) > MAX_TURNS:
            raise SizeLimitError(
                f"a waveform holds {turns:.3g} of its fastest cycles, and the limit is {MAX_TURNS}"
            )

    @property
    def duration(self) -> float:
        """T in seconds."""
        return self.series.duration

    @property
    def frequency_bound(self) -> float:
        """The spectral width of H plus the highest frequency of Omega, in rad/s.

        The width strictly bounds the rate at which U^+ A U turns. Modulation adds sidebands
        without end, so the spectrum has a weak tail beyond this bound.
        """
        return self.device.width + float(self.series.frequencies.max())

    @property
    def path_bytes(self) -> int:
        """The memory that `unitary` keeps."""
        return 16 * self.device.dim**2 * self._steps_needed

    @cached_property
    def peak(self) -> float:
        """A bound on every |Omega_k| at all times: its largest sample + h^2 max|Omega''| / 8."""
        curvature = (np.abs(self.coefficients) @ self.series.frequencies**2).max()
        slack = PEAK_SLACK * self.device.limit
        count = max(1, math.ceil(self.duration * math.sqrt(curvature / (8 * slack))))
        largest = np.abs(self.amplitudes(np.linspace(0, self.duration, count + 1))).max()
        return float(largest + curvature * (self.duration / count) ** 2 / 8)

    @cached_property
    def area(self) -> float:
        """sum_k integral |Omega_k| dt, which is half the angle of a spin's rotation."""
        return float(trapezoid(np.abs(self.amplitudes(self._times)), self._times).sum())

    @property
    def gate(self) -> np.ndarray:
        """U(T), with its global phase."""
        return self._path[:, :, -1].copy()

    def amplitudes(self, times: float | np.ndarray) -> np.ndarray:
        """Omega_k in rad/s, with the axes (k, ...)."""
        return self._in_chunks(lambda part: self.coefficients @ self.series.values(part), times)

    def hamiltonian(self, times: float | np.ndarray) -> np.ndarray:
        """H in rad/s, with the axes (..., row, column)."""
        return self.device.hamiltonian(self.amplitudes(times))

    def unitary(self, times: float | np.ndarray) -> np.ndarray:
        """U with i dU/dt = H U and U(0) = 1, with the axes (..., row, column)."""

        def from_nearest_node(part: np.ndarray) -> np.ndarray:
            nodes = np.rint(part / self._times[1]).astype(int)
            return product(self._steps(self._times[nodes], part), self._path[:, :, nodes])

        return np.moveaxis(self._in_chunks(from_nearest_node, times), (0, 1), (-2, -1))

    @property
    def _steps_needed(self) -> int:
        return 2 * math.ceil(self.duration * self.frequency_bound / (2 * STEP_ANGLE))

    @cached_property
    def _times(self) -> np.ndarray:
        return np.linspace(0, self.duration, self._steps_needed + 1)

    @cached_property
    def _path(self) -> np.ndarray:
        step = self._times[1]
        steps = self._in_chunks(lambda part: self._steps(part, part + step), self._times[:-1])
        return running_products(steps)

    def _steps(self, starts: np.ndarray, ends: np.ndarray) -> np.ndarray:
        lengths = ends - starts
        signals = self.device.signals(self.amplitudes(starts + GAUSS_NODES[:, None] * lengths))
        return magnus_steps(self.device.operators, (signals * lengths).swapaxes(0, 1))

    def _in_chunks(
        self, function: Callable[[np.ndarray], np.ndarray], times: float | np.ndarray
    ) -> np.ndarray:
        """`function`, which puts a flat array of times on its last axis, for any array."""
        flat = np.clip(np.ravel(times).astype(float), 0, self.duration)
        parts = [function(flat[k : k + CHUNK]) for k in range(0, max(len(flat), 1), CHUNK)]
        return np.concatenate(parts, axis=-1).reshape(parts[0].shape[:-1] + np.shape(times))
