"""The arrays that stand for all samples in the NPZ file of a long program."""

import math

import numpy as np

from qudit_gcdd import _checks
from qudit_gcdd.errors import FileFormatError
from qudit_gcdd.interop.numpy_files import Stream
from qudit_gcdd.interop.reading import located
from qudit_gcdd.interop.waveforms import checked_track, checked_waveform, table_of
from qudit_gcdd.pulses import PulseProgram
from qudit_gcdd.pulses.cycles import Held
from qudit_gcdd.pulses.tracks import Track

KEYS = ("waveforms", "waveform_sizes", "runs")


def to_runs(program: PulseProgram) -> dict[str, np.ndarray | Stream]:
    """The `KEYS`, as docs/formats.md describes them."""
    table = table_of(program)
    return {
        "waveforms": Stream((table.nbytes // 16,), (cycle.values for cycle in table.waveforms)),
        "waveform_sizes": np.array([(*cycle.shape, 0)[:2] for cycle in table.waveforms]),
        "runs": np.array([[k, *run] for k, own in enumerate(table.runs) for run in own]),
    }


def from_runs(arrays: dict[str, np.ndarray]) -> list[Track]:
    """The samples of the channels, and then those of the interactions."""
    if missing := [key for key in KEYS if key not in arrays]:
        raise FileFormatError(f"it has no array {missing[0]!r}")
    waveforms, rows = _waveforms(arrays), _rows(arrays, "runs", 3)
    groups: list[list[list[int]]] = []
    for number, *run in rows:
        if number == len(groups):
            groups.append([])
        elif number != len(groups) - 1 or number < 0:
            raise FileFormatError(
                f"the first column of runs must count up from 0, but {number} follows "
                f"{len(groups) - 1}"
            )
        groups[-1].append(run)
    tracks = []
    for number, runs in enumerate(groups):
        with located(f"the runs of number {number}"):
            tracks.append(checked_track(runs, waveforms))
    return tracks


def _waveforms(arrays: dict[str, np.ndarray]) -> list[Held]:
    shapes = [
        (_checks.integer("a waveform's length", length, 1),)
        + (_checks.integer("a waveform's dimension", size),) * (2 if size else 0)
        for length, size in _rows(arrays, "waveform_sizes", 2)
    ]
    flat, needed = arrays["waveforms"], sum(map(math.prod, shapes))
    if flat.shape != (needed,):
        raise FileFormatError(
            f"waveforms has shape {flat.shape}, but waveform_sizes adds up to ({needed},)"
        )
    parts = np.split(flat, np.cumsum([math.prod(shape) for shape in shapes], dtype=int))
    return [checked_waveform(p.reshape(shape)) for p, shape in zip(parts, shapes, strict=False)]


def _rows(arrays: dict[str, np.ndarray], key: str, columns: int) -> list[list[int]]:
    table = arrays[key]
    if table.dtype.kind not in "iu" or table.shape[1:] != (columns,):
        raise FileFormatError(
            f"{key} must be rows of {columns} integers, got shape {table.shape} of {table.dtype}"
        )
    return table.tolist()
