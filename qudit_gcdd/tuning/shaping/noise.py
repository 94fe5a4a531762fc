"""Gaussian noise, and the few independent variables that it has within one gate."""

from dataclasses import dataclass, field

import numpy as np

from qudit_gcdd import _checks
from qudit_gcdd._data import Record

WEAKEST_MODE = 1e-7
"""Modes below this share of the strongest are dropped. That is about the least share of the
unaveraged error that the search reaches.
"""

MAX_MODES = 24
"""The time of a search grows with the modes. These hold noise up to 12 cycles in a gate."""


@dataclass(frozen=True, eq=False)
class NoiseTerm(Record):
    """H += x(t) A, with x Gaussian and <x(t + s) x(t)> = static + sum_j variances_j cos(w_j s).

    Attributes:
        operator: The Hermitian A.
        static: The variance that is constant in a run, in (rad/s)^2.
        frequencies: The w_j in rad/s.
        variances: The variance at each frequency, in (rad/s)^2.
    """

    operator: np.ndarray
    static: float = 0.0
    frequencies: np.ndarray = field(default_factory=lambda: np.zeros(0))
    variances: np.ndarray = field(default_factory=lambda: np.zeros(0))

    def __post_init__(self) -> None:
        lines = {
            name: _checks.frozen(getattr(self, name), float)
            for name in ("frequencies", "variances")
        }
        self._store(operator=_checks.frozen(self.operator), **lines)

    def slow_variance(self, duration: float) -> float:
        """The variance of the mean of x over `duration`: static + sum_j var_j sinc^2(w_j T / 2)."""
        kept = np.sinc(self.frequencies * duration / (2 * np.pi)) ** 2
        return float(self.static + self.variances @ kept)

    def waves(self, times: np.ndarray, repeats: int) -> np.ndarray:
        """Sines and cosines f_j with x(t) = sum_j xi_j f_j(t) for standard normal xi_j.

        They are on the even grid `times`, with the axes (time, j). Frequencies that it cannot
        hold are left out: they are faster than any path on it.

        For n repeats each variance has the weight sin^2(n w T / 2) / (n sin^2(w T / 2)), which
        gives the error of one of n identities in a row. The weight has peaks of width
        2 pi / (n T), which the frequencies of a continuous spectrum should resolve.
        """
        held = np.abs(self.frequencies) * times[1] < np.pi
        frequencies = np.append(0.0, self.frequencies[held])
        turns = frequencies * times[-1] / (2 * np.pi)
        turns -= np.rint(turns)
        gains = repeats * (np.sinc(repeats * turns) / np.sinc(turns)) ** 2
        sizes = np.sqrt(np.append(self.static, self.variances[held]) * gains)
        phases = np.outer(times, frequencies)
        return np.hstack([sizes * np.cos(phases), sizes * np.sin(phases)])

    def modes(self, times: np.ndarray, repeats: int) -> np.ndarray:
        """The strongest Karhunen-Loeve modes of `waves`, in order, with the axes (time, j).

        No path changes the error from white noise. So the variance of the first mode that is
        dropped is taken off all the others, and a path gains nothing by hiding in dropped modes.
        """
        shapes, values, _ = np.linalg.svd(self.waves(times, repeats), full_matrices=False)
        powers = np.append(values**2, 0.0)
        count = min(MAX_MODES, int(np.sum(powers > WEAKEST_MODE * powers[0])))
        return shapes[:, :count] * np.sqrt(powers[:count] - powers[count])
