"""The amplitude limit as a penalty: the mean over time of max(0, |Omega_k| / limit - CEILING)^2."""

import math

import numpy as np

from qudit_gcdd.tuning.shaping.response import Grid

CEILING = 0.98
"""The penalty starts 2% under the limit. That is the room for its own softness (about 1% in the
trials), for the peaks between its points, and for the final polish.
"""

POINTS_PER_PERIOD = 20
"""Between points this close, a tone at the top of the series rises by 1 / cos(pi / 20), or 1.2%.
The top of the series holds only a small part of a waveform.
"""


class Ceiling:
    """The penalty for the parameters of a grid, on even points of its own."""

    def __init__(self, grid: Grid) -> None:
        series = grid.series
        # |Omega| does not change with a common detuning, so only the spread of the bands counts.
        periods = series.orders.max() / 2 + np.ptp(series.detunings) * series.duration / (4 * np.pi)
        count = math.ceil(POINTS_PER_PERIOD * periods)
        self._values = series.values((np.arange(count) + 0.5) * series.duration / count).T.copy()
        self._drives = len(grid.device.drives)

    def penalty(self, parameters: np.ndarray) -> float:
        """The mean of the squared excess."""
        excess = np.maximum(np.abs(self._amplitudes(parameters)) - CEILING, 0)
        return float(np.sum(excess**2)) / len(self._values)

    def exceeded(self, parameters: np.ndarray) -> np.ndarray:
        """Where the amplitude is over the ceiling, with the axes (point, k)."""
        return np.abs(self._amplitudes(parameters)) > CEILING

    def quadratic(
        self, parameters: np.ndarray, active: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Q and b of the penalty x.Q x - 2 b.x + const on `active`, near x = `parameters`.

        At a fixed phase theta, |Omega| = Re[exp(-i theta) Omega] is linear in the parameters.
        """
        points, drives = np.nonzero(active)
        phases = np.angle(self._amplitudes(parameters)[active])
        turned = self._values[points] * np.exp(-1j * phases)[:, None]
        rows = np.zeros((len(points), 2, self._drives, turned.shape[1]))
        rows[np.arange(len(points)), 0, drives] = turned.real
        rows[np.arange(len(points)), 1, drives] = -turned.imag
        flat = rows.reshape(len(points), len(parameters))
        return flat.T @ flat / len(self._values), CEILING * flat.sum(axis=0) / len(self._values)

    def _amplitudes(self, parameters: np.ndarray) -> np.ndarray:
        real, imaginary = parameters.reshape(2, self._drives, -1)
        return self._values @ (real + 1j * imaginary).T
