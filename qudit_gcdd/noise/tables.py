"""A spectrum between the rows of its table."""

from collections.abc import Callable
from functools import lru_cache

import numpy as np

_STEEPEST = 4.5
"""The exponent beyond which neighbouring rows are taken for a line or for scatter. Noise falls as
f^-4 at most, in practice."""

_SAME_EXPONENT = 1e-4
"""Two exponents that differ by less are one power law, in rows that were rounded to six digits."""


def interpolate(table: np.ndarray, frequencies: np.ndarray) -> np.ndarray:
    """The table at `frequencies` within its range. It never leaves the range of the two rows.

    Two positive rows are joined by a monotone cubic of log S against log f, so that a power law
    stays one. Logarithms do not exist at 0 Hz or at a zero, and they would take half of the power
    from a line one bin wide and a fifth from the scatter of a periodogram. Such rows are joined by
    a monotone cubic of S against f, which keeps the sum of the bins.
    """
    cubic, (lawful, widths, exponents, first, last) = _pieces(table.tobytes())
    f, values = table.T
    rows = np.searchsorted(f[1:-1], frequencies, "right")
    result = np.maximum(cubic(frequencies), 0)
    chosen = lawful[rows]
    rows = rows[chosen]
    x = np.log(frequencies[chosen] / f[rows]) / widths[rows]
    mean = exponents[rows]
    bend = (1 - x) * ((1 - x) * (first[rows] - mean) - x * (last[rows] - mean))
    result[chosen] = np.exp(np.log(values[rows]) + widths[rows] * x * (mean + bend))
    return result


@lru_cache(maxsize=32)
def _pieces(table: bytes) -> tuple[Callable[[np.ndarray], np.ndarray], tuple[np.ndarray, ...]]:
    from scipy.interpolate import PchipInterpolator

    f, values = np.frombuffer(table).reshape(-1, 2).T
    with np.errstate(over="ignore"):  # SciPy's mean of slopes, where they are nearly zero
        return PchipInterpolator(f, values), _power_laws(f, values)


def _power_laws(f: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, ...]:
    """For each interval: if it is a power law, its width in log f, and three exponents.

    They are its mean, and those at its start and its end. Where two laws meet, both have the
    harmonic mean of Fritsch and Butland, unless one of them runs straight on through a third row.
    """
    with np.errstate(all="ignore"):
        widths = np.log1p(np.diff(f) / f[:-1])
        exponents = np.diff(np.log(values)) / widths
        same = np.abs(np.diff(exponents)) < _SAME_EXPONENT
        positive = np.isfinite(widths) & np.isfinite(exponents)
        same &= positive[:-1] & positive[1:]
        straight = np.r_[False, same] | np.r_[same, False]
        lawful = positive & (straight | (np.abs(exponents) <= _STEEPEST) | (f[1:] > 2 * f[:-1]))
        before, after = exponents[:-1], exponents[1:]
        share = (1 + widths[1:] / (widths[:-1] + widths[1:])) / 3
        joint = np.where(before * after > 0, 1 / (share / before + (1 - share) / after), 0)
    meet = lawful[:-1] & lawful[1:]
    first = np.r_[exponents[0], np.where(meet & ~straight[1:], joint, after)]
    last = np.r_[np.where(meet & ~straight[:-1], joint, before), exponents[-1]]
    return lawful, widths, exponents, first, last


def averaged(table: np.ndarray, resolution: float) -> np.ndarray:
    """Fewer rows, about `resolution` times their frequency apart, that hold the same power.

    The power of each row goes to the two kept rows around it, in proportion to their nearness. Rows
    that are that far apart already stay as they are.
    """
    f, values = table.T
    kept = [0]
    while kept[-1] < len(f) - 1:
        furthest = np.searchsorted(f, f[kept[-1]] * (1 + resolution), "right") - 1
        kept.append(max(int(furthest), kept[-1] + 1))
    widths = np.convolve(np.diff(f), [0.5, 0.5])
    rows, share = np.divmod(np.interp(f, f[kept], np.arange(len(kept))), 1)

    def gathered(amounts: np.ndarray) -> np.ndarray:
        both = np.r_[rows, rows + 1].astype(int), np.r_[amounts * (1 - share), amounts * share]
        return np.bincount(*both)[: len(kept)]

    return np.column_stack([f[kept], gathered(widths * values) / gathered(widths)])
