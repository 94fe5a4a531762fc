"""How long the powers of slow classical noise stay correlated.

For Gaussian x with the normalised correlation function r(s), the Hermite polynomial of degree n
in x has the correlation function r(s)^n. Its spectrum is the distribution of a sum of n
frequencies drawn from that of x. Its mean over a time t has the variance

    k(t) = mean of sinc^2(w t / 2) over that distribution.
"""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from qudit_gcdd.noise.baths import Bath
from qudit_gcdd.noise.fitting.modes import Modes
from qudit_gcdd.noise.lines import sharp_lines, spectral_measure

_DRAWS = 2**15
"""Frequencies that are drawn. They give a k(t) of 0.01 to 5%."""

_RESOLUTION = 0.25
"""Radians over the whole duration within which frequencies count as one. It changes k by 1%."""

_DAMPING = 0.02
"""A judgement: an oscillation that fades within 50 radians adds 2% of its density at w = 0."""

_LINE_SHARE = 0.03
"""A frequency with this share of the draws is kept as a line, so there are at most 33."""


class SlowPart:
    """The part of a sum of classical baths below the angular frequency `cutoff`.

    Attributes:
        variances: That of each bath, in (rad/s)^2.
    """

    def __init__(self, baths: Sequence[Bath], duration: float, cutoff: float) -> None:
        rows = []
        for number, bath in enumerate(baths):
            points, masses = spectral_measure(bath, duration, np.array([cutoff]))
            # Each point stands for the frequencies up to halfway to its neighbours.
            widths = np.gradient(points) if len(points) else points
            lines, weights = sharp_lines(bath)
            own = np.c_[np.r_[points, lines], np.r_[widths, 0 * lines], np.r_[masses, weights]]
            rows.append(np.c_[own, np.full(len(own), number)][own[:, 0] <= cutoff])
        self._centres, self._widths, self._masses, owners = np.concatenate(rows).T
        self.variances = np.bincount(owners.astype(int), self._masses, len(baths))

    @property
    def rms(self) -> float:
        """The standard deviation of the sum, in rad/s."""
        return float(np.sqrt(self.variances.sum()))

    def draw(self, random: np.random.Generator) -> np.ndarray:
        """Angular frequencies of either sign, distributed as the spectrum."""
        index = random.choice(len(self._masses), _DRAWS, p=self._masses / self._masses.sum())
        sizes = self._centres[index] + self._widths[index] * (random.random(_DRAWS) - 0.5)
        return sizes * random.choice([-1, 1], _DRAWS)


@lru_cache(maxsize=256)
def slow_part(baths: tuple[Bath, ...], duration: float, cutoff: float) -> SlowPart:
    """One object for equal arguments, so that sites with the same noise share their work."""
    return SlowPart(baths, duration, cutoff)


def summed_frequencies(powers: Sequence[tuple[SlowPart, int]]) -> np.ndarray:
    """The spectrum of a product of Hermite polynomials of these degrees, as seeded draws."""
    parts = [part for part, degree in powers for _ in range(degree)]
    return np.abs(sum(map(_drawn, parts, range(len(parts))), np.zeros(_DRAWS)))


@lru_cache(maxsize=32)
def _drawn(part: SlowPart, place: int) -> np.ndarray:
    """The frequencies for one place in a product. Products of all degrees share them."""
    bits = np.random.PCG64(0)
    bits.advance(place * _DRAWS * 5 // 2)  # a draw takes two floats and half a word for its sign
    return part.draw(np.random.Generator(bits))


def coherence(frequencies: np.ndarray, time: float) -> float:
    """k(time). It is a mean of draws, so single precision will do, whose sine is far quicker."""
    turns = (frequencies * (time / (2 * np.pi))).astype(np.float32)
    return float(np.mean(np.sinc(turns) ** 2, dtype=float))


def coherence_modes(frequencies: np.ndarray, shortest: float, longest: float) -> Modes:
    """A few exponentials of total weight about 1 with the same k(t), between two times.

    Lines stay lines. The rest is fitted by damped exponentials with positive weights.
    """
    from scipy.optimize import nnls

    grid = np.round(frequencies * longest / _RESOLUTION)
    values, index, counts = np.unique(grid, return_inverse=True, return_counts=True)
    is_line = counts >= _LINE_SHARE * len(frequencies)
    weights = counts[is_line] / len(frequencies)
    rates = 1j * values[is_line] * _RESOLUTION / longest
    if len(rest := frequencies[~is_line[index]]):
        octaves = np.log2(longest / shortest)
        times = np.geomspace(shortest, longest, int(2 * octaves) + 2)
        decays = np.geomspace(0.1 / longest, 10 / shortest, int(octaves) + 8)
        wanted = np.array([coherence(rest, time) for time in times])
        # Oscillating ones let k fall as 1 / t^2, as it does where the spectrum lacks w = 0.
        decays = np.r_[decays, (_DAMPING + 1j) * decays]
        spans = np.outer(times, decays)
        basis = 2 * ((spans + np.expm1(-spans)) / spans**2).real
        # Few draws decide the long times, which therefore count less than in proportion.
        errors = np.sqrt(wanted**2 / 400 + wanted / len(rest))
        found = nnls(basis / errors[:, None], wanted / errors, maxiter=100 * len(decays))[0]
        weights = np.r_[weights, found[found > 0] * len(rest) / len(frequencies)]
        rates = np.r_[rates, decays[found > 0]]
    return Modes(weights + 0j, rates)
