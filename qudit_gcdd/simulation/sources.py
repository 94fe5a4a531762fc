"""The classical noise of a problem, as functions of independent standard normal numbers."""

import math
from collections.abc import Callable, Iterable, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev

from qudit_gcdd.linalg.quadrature import gauss_nodes
from qudit_gcdd.linalg.tensor import Wires, traceless
from qudit_gcdd.noise import Bath, Coupling
from qudit_gcdd.noise.lines import (
    Lines,
    joined,
    line_count,
    sharp_lines,
    spectral_lines,
    spectral_measure,
    top_of_cells,
)

Signal = Callable[[np.ndarray], np.ndarray]
"""x at times in seconds from the start of the schedule, with the axes (time, trajectory)."""

LocalTerms = Sequence[tuple[np.ndarray, Wires]]

_SLOW_PHASE, _SLOW_NODES = 32.0, 48
"""Lines that turn by less than this are mixed into principal components, on enough Gauss nodes."""

_NEGLIGIBLE = 1e-7
"""Radians from a component that is left out. The error that it could cause, 1e-14, is rounding."""

_WAVES = 2**21
"""Entries of a table of cosines: 16 MB."""


class Gain(NamedTuple):
    """The relative error of the drive on `wires`, which turns a state by about `phase` radians."""

    rms: float
    wires: Wires
    phase: float

    @property
    def weights(self) -> np.ndarray:
        """About how many radians its one random number can add over the schedule."""
        return np.array([self.rms * self.phase])

    def signal(self, numbers: np.ndarray) -> Signal:
        """The same at all times."""
        return constant(self.rms * numbers[0])


class Field:
    """x(t) in rad/s, times a sum of local Hermitian operators. It is the sum of some baths."""

    def __init__(
        self, terms: LocalTerms, baths: list[Bath], duration: float, bandwidth: float, tol: float
    ) -> None:
        """`bandwidth` bounds the frequencies of the operators in the interaction picture."""
        self.terms, self._baths, self._duration = terms, baths, duration
        self._norm = norm_of(terms)
        self._sharp = joined([sharp_lines(bath) for bath in baths])
        frequencies, masses = joined([spectral_measure(bath, duration) for bath in baths])
        self.rms = math.sqrt(masses.sum() + self._sharp.variances.sum())
        # Far above the bandwidth B, a line adds the error v |A|^2 (2 / w)^2 through the two ends
        # of the schedule, and shifts the levels by v |A|^2 B / w^2. What stays below tol / 100 in
        # all is left out.
        order = np.argsort(-frequencies)
        frequencies, masses = frequencies[order], masses[order]
        far = np.maximum(frequencies - bandwidth, 1 / duration)
        tail = np.cumsum(masses * self._norm**2 * (4 + bandwidth * duration) / far**2)
        needed = (masses > 0) & ((tail > tol / 100) | (frequencies < 2 * bandwidth + 1 / duration))
        self._top = float(frequencies[needed].max(initial=0))

    @property
    def most_lines(self) -> int:
        """A bound on the number of lines, which is known before they are made."""
        return line_count(self._duration, self._top) + len(self._sharp.frequencies)

    @property
    def highest(self) -> float:
        """The highest angular frequency in x."""
        continuous = top_of_cells(self._duration, self._top)
        return float(self._sharp.frequencies.max(initial=continuous))

    @property
    def weights(self) -> np.ndarray:
        """For each random number, about how many radians it can add over the schedule."""
        _, fast, mix = self._components
        sizes = np.r_[mix[1], np.tile(np.sqrt(fast.variances / 2), 2)]
        return sizes * self._norm * self._duration

    def signal(self, numbers: np.ndarray) -> Signal:
        """x for the random numbers (number, trajectory)."""
        slow, fast, (rotation, _) = self._components
        count = rotation.shape[1]
        parts = np.split(rotation @ numbers[:count], 2), np.split(numbers[count:], 2)
        cosines, sines = (np.concatenate(pair) for pair in zip(*parts, strict=True))
        frequencies, variances = joined([slow, fast])
        amplitudes = np.tile(np.sqrt(variances), 2)[:, None] * np.concatenate([cosines, sines])
        if not frequencies.any():
            return constant(amplitudes[: len(frequencies)].sum(axis=0))

        def exactly(times: np.ndarray) -> np.ndarray:
            pieces = np.array_split(times, 1 + len(times) * len(amplitudes) // _WAVES)
            return np.concatenate([_waves(piece, frequencies) @ amplitudes for piece in pieces])

        return lambda times: _interpolated(exactly, times, frequencies.max())

    @cached_property
    def _components(self) -> tuple[Lines, Lines, tuple[np.ndarray, np.ndarray]]:
        """The slow lines, the others, and the principal components of the slow with their rms.

        Slow lines are nearly the same function of time. Their principal components need fewer
        random numbers, and put nearly all of the variance on the first few.
        """
        lines = spectral_lines(self._baths, self._duration, self._top)
        is_slow = lines.frequencies * self._duration <= _SLOW_PHASE
        slow, fast = (Lines(*(x[mask] for x in lines)) for mask in (is_slow, ~is_slow))
        nodes, weights, _ = gauss_nodes(_SLOW_NODES)
        waves = _waves(nodes * self._duration, slow.frequencies)
        waves *= np.sqrt(np.outer(weights, np.tile(slow.variances, 2)))
        _, sizes, rows = np.linalg.svd(waves, full_matrices=False)
        floor = max(_NEGLIGIBLE / (self._norm * self._duration), 1e-14 * sizes.max(initial=0))
        return slow, fast, (rows[sizes > floor].T, sizes[sizes > floor])


Source = Field | Gain


def signals_of(sources: Sequence[Source], numbers: np.ndarray) -> list[Signal]:
    """Each source's signal, from the numbers of all sources in a row."""
    ends = np.cumsum([len(source.weights) for source in sources], dtype=int)
    return [
        source.signal(own) for source, own in zip(sources, np.split(numbers, ends), strict=False)
    ]


def constant(values: np.ndarray) -> Signal:
    """The signal that has one value in each trajectory."""
    return lambda times: np.broadcast_to(values, (len(times), len(values)))


def norm_of(terms: LocalTerms) -> float:
    """A bound on the spectral norm of a sum of local terms."""
    return sum(float(np.linalg.norm(matrix, 2)) for matrix, _ in terms)


def classical_groups(
    couplings: Iterable[Coupling], sites: Wires
) -> list[tuple[LocalTerms, list[Coupling]]]:
    """Each operator under classical noise, without its trace, and all couplings that have it.

    Its wires are counted in `sites`.
    """
    groups: dict[object, tuple[LocalTerms, list[Coupling]]] = {}
    for coupling in (c for c in couplings if c.bath.classical):
        terms = [(traceless(m), tuple(map(sites.index, own))) for m, own in coupling.terms]
        terms = [(matrix, wires) for matrix, wires in terms if matrix.any()]
        key = tuple(((matrix + 0).tobytes(), wires) for matrix, wires in terms)
        groups.setdefault(key, (terms, []))[1].append(coupling)
    return [group for group in groups.values() if group[0]]


def _waves(times: np.ndarray, frequencies: np.ndarray) -> np.ndarray:
    phases = np.outer(times, frequencies)
    return np.hstack([np.cos(phases), np.sin(phases)])


def _interpolated(function: Signal, times: np.ndarray, highest: float) -> np.ndarray:
    """`function` at increasing `times`, through Chebyshev points if those are fewer.

    Over a range in which it turns by 2 p, the coefficient n is J_n(p). That is below 1e-12 from
    n = p + 9 p^(1/3) + 4.
    """
    middle, half = (times[-1] + times[0]) / 2, (times[-1] - times[0]) / 2
    phase = highest * half
    count = int(phase + 9 * phase ** (1 / 3) + 5)
    if count >= len(times):
        return function(times)
    if phase > _SLOW_PHASE:
        return np.concatenate(
            [_interpolated(function, t, highest) for t in np.array_split(times, 2)]
        )
    points = chebyshev.chebpts1(count)
    series = (
        chebyshev.chebvander(points, count - 1).T @ function(middle + half * points) * 2 / count
    )
    series[0] /= 2
    return chebyshev.chebvander((times - middle) / half, count - 1) @ series
