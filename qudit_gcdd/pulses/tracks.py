"""A long row of samples, as the few cycles that it repeats."""

import math
from bisect import bisect_right
from collections.abc import Callable, Iterable, Iterator
from itertools import accumulate, pairwise
from typing import Any

import numpy as np

from qudit_gcdd import _checks
from qudit_gcdd.errors import InputError, SizeLimitError
from qudit_gcdd.pulses.cycles import Cycle, Held, Mapped
from qudit_gcdd.pulses.grid import chunks
from qudit_gcdd.pulses.recent import RECENT

MAX_SAMPLES = 10**12
"""A judgement: up to here, a time in double precision finds its sample to a hundredth of one."""

_PART_ENTRIES = 2**18
"""A judgement: 4 MB at a time."""


class Track:
    """Samples along the first axis. Tracks with the same samples are equal, however they run.

    Attributes:
        runs: Pairs of a cycle and a count. The cycle repeats from its start for that many samples.
        shape: That of `array()`.
    """

    def __init__(self, runs: Iterable[tuple[Cycle, int]]) -> None:
        self.runs = tuple(runs) or ((Held(np.zeros(0, complex)), 0),)
        self._edges = [0, *accumulate(count for _, count in self.runs)]
        self.shape = (self._edges[-1], *self.runs[0][0].shape[1:])
        if self.shape[0] > MAX_SAMPLES:
            raise SizeLimitError(
                f"the pulse program is too large: it has {self.shape[0]:.3g} samples, and the "
                f"limit is {MAX_SAMPLES:.0e}. Use fewer periods or a lower sample_rate_hz"
            )

    @classmethod
    def of(cls, name: str, samples: Any) -> "Track":
        """A track as it is, or a checked copy of an array."""
        if isinstance(samples, Track):
            return samples
        array = _checks.array(name, samples)
        if not array.ndim:
            raise InputError(f"{name} must have an axis of samples, got shape ()")
        return cls([(Held(array), len(array))])

    def __len__(self) -> int:
        return self._edges[-1]

    @property
    def nbytes(self) -> int:
        """The size of `array()`."""
        return 16 * math.prod(self.shape)

    @property
    def is_array(self) -> bool:
        """Whether `array()` is in memory already."""
        cycle = self.runs[0][0]
        return len(self.runs) == 1 and isinstance(cycle, Held) and cycle.shape == self.shape

    def array(self, name: str = "the samples") -> np.ndarray:
        """Every sample, read-only."""
        if self.is_array:
            return self.runs[0][0].values
        if self.nbytes > _checks.MAX_ARRAY_BYTES:
            raise SizeLimitError(
                f"{name} need {self.nbytes / 1e9:.3g} GB as one array, and the limit is "
                f"{_checks.MAX_ARRAY_BYTES / 1e9:.3g} GB; samples_between(start, stop) gives a part"
            )
        return RECENT.get(self, lambda: self.between(0, len(self)))

    def between(self, start: int, stop: int) -> np.ndarray:
        """A new array of the samples from `start` up to `stop`, which lie within the track."""
        result = np.empty((stop - start, *self.shape[1:]), dtype=complex)
        first = start
        while first < stop:
            number = bisect_right(self._edges, first) - 1
            last = min(stop, self._edges[number + 1])
            values, phase = self.runs[number][0].values, first - self._edges[number]
            _fill(result[first - start : last - start], values, phase % len(values))
            first = last
        return result

    def at(self, index: np.ndarray) -> np.ndarray:
        """The samples with these numbers, which lie within the track."""
        if len(self.runs) == 1 and len(self):
            values = self.runs[0][0].values
            return values[index % len(values)]
        flat = np.ravel(index)
        result = np.empty((len(flat), *self.shape[1:]), dtype=complex)
        order = np.argsort(flat, kind="stable")
        ordered, first = flat[order], 0
        while first < len(flat):
            number = bisect_right(self._edges, int(ordered[first])) - 1
            last = int(ordered.searchsorted(self._edges[number + 1]))
            values, within = self.runs[number][0].values, ordered[first:last] - self._edges[number]
            result[order[first:last]] = values[within % len(values)]
            first = last
        return result.reshape((*np.shape(index), *self.shape[1:]))

    def parts(self) -> Iterator[np.ndarray]:
        """All samples in order, a few megabytes at a time."""
        return (self.between(part.start, part.stop) for part in self._chunks(0, len(self)))

    def mapped(self, function: Callable[[np.ndarray], np.ndarray]) -> "Track":
        """After a function that acts on each sample alone."""
        if self.is_array:
            return Track.of("the changed samples", function(self.array()))
        return Track((Mapped(cycle, function), count) for cycle, count in self.runs)

    def largest(self, function: Callable[[np.ndarray], np.ndarray]) -> float:
        """The maximum of a function of each sample, and of 0."""
        played = {(id(cycle), min(count, cycle.shape[0])): cycle for cycle, count in self.runs}
        return max(float(function(c.values[:n]).max(initial=0)) for (_, n), c in played.items())

    def total(self, function: Callable[[np.ndarray], np.ndarray]) -> float:
        """The sum of a real function of each sample."""
        total = 0.0
        for cycle, count in self.runs if len(self) else ():
            terms, (whole, rest) = function(cycle.values), divmod(count, cycle.shape[0])
            total += whole * terms.sum() + terms[:rest].sum()
        return float(total)

    @property
    def peak(self) -> float:
        """The largest absolute value."""
        return max(
            cycle.peak if count >= cycle.shape[0] else float(np.abs(cycle.values[:count]).max())
            for cycle, count in self.runs
        )

    @property
    def bound(self) -> float:
        """At least `peak`, and often known without the samples."""
        return max(cycle.bound for cycle, _ in self.runs)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Track):
            return NotImplemented
        if self is other or self.shape != other.shape:
            return self is other
        for start, stop in pairwise(sorted({*self._edges, *other._edges})):
            (a, since_a), (b, since_b) = self._run_at(start), other._run_at(start)
            if since_a == since_b and not isinstance(a, Held) and a == b:
                continue
            # Rows with the periods p and q that agree in p + q samples agree throughout.
            for part in self._chunks(start, min(stop, start + a.shape[0] + b.shape[0])):
                mine, theirs = (track.between(part.start, part.stop) for track in (self, other))
                if not np.array_equal(mine, theirs):
                    return False
        return True

    def __hash__(self) -> int:
        return hash(self.shape)

    def __reduce__(self) -> tuple[Any, ...]:
        return Track, (self.runs,)

    def _run_at(self, sample: int) -> tuple[Cycle, int]:
        number = bisect_right(self._edges, sample) - 1
        return self.runs[number][0], self._edges[number]

    def _chunks(self, start: int, stop: int) -> Iterable[range]:
        return chunks(range(start, stop), max(1, _PART_ENTRIES // math.prod(self.shape[1:])))


def _fill(target: np.ndarray, values: np.ndarray, phase: int) -> None:
    """Repeat `values` through `target`, beginning with sample `phase`."""
    head = min(len(target), len(values) - phase)
    whole, rest = divmod(len(target) - head, len(values))
    target[:head] = values[phase : phase + head]
    target[head : len(target) - rest].reshape(whole, *values.shape)[...] = values
    target[len(target) - rest :] = values[:rest]
