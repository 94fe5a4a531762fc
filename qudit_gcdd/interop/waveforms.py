"""The short form of a long program in a file: each waveform once, and runs that refer to them."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from qudit_gcdd import _checks
from qudit_gcdd.errors import FileFormatError
from qudit_gcdd.pulses import PulseProgram
from qudit_gcdd.pulses.cycles import Cycle, Held
from qudit_gcdd.pulses.tracks import MAX_SAMPLES, Track


class Table(NamedTuple):
    """The different cycles of a program, and pairs (cycle, count) for each of its `tracks`."""

    waveforms: list[Cycle]
    runs: list[list[list[int]]]

    @property
    def nbytes(self) -> int:
        """The size of the waveforms."""
        return 16 * sum(int(np.prod(cycle.shape)) for cycle in self.waveforms)


def table_of(program: PulseProgram) -> Table:
    """It makes no sample. Interactions come first, since making one yields its channels too."""
    numbers: dict[Cycle, int] = {}
    for part in (*program.interactions, *program.channels):
        for cycle, _ in part.track.runs:
            numbers.setdefault(cycle, len(numbers))
    runs = [[[numbers[cycle], count] for cycle, count in own.runs] for own in program.tracks]
    return Table(list(numbers), runs)


def checked_waveform(array: np.ndarray) -> Held:
    """A waveform from a file, without a copy if it is complex."""
    if array.dtype.kind not in "iufc" or not array.ndim or not array.size:
        raise FileFormatError(
            f"a waveform must hold at least one sample, got shape {array.shape} of {array.dtype}"
        )
    if not np.isfinite(array).all():
        raise FileFormatError("a waveform must be finite, but holds NaN or infinity")
    return Held(array.astype(complex, copy=False))


def checked_track(runs: Sequence[Sequence[Any]], waveforms: Sequence[Held]) -> Track:
    """The track for pairs of a waveform's number and a count of samples."""
    if not runs or not waveforms or any(len(run) != 2 for run in runs):
        raise FileFormatError("it needs runs, each with the number of a waveform and a count")
    pairs = [
        (
            waveforms[_checks.integer("the waveform of a run", number, 0, len(waveforms) - 1)],
            _checks.integer("the count of a run", count, 1, MAX_SAMPLES),
        )
        for number, count in runs
    ]
    if len(shapes := {cycle.shape[1:] for cycle, _ in pairs}) > 1:
        raise FileFormatError(f"its runs mix samples of the shapes {sorted(shapes)}")
    return Track(pairs)
