"""A long table as a few thousand lines, which is enough to compare controls.

A periodic control takes up noise at its harmonics. At a distance D from them, its response over a
time T is a smooth function of D, and a ripple of period 2 pi / T that falls as 1 / D^2. The
frequencies are cut into cells that widen with D. A cell's Gauss rule needs only a few lines for the
smooth part. It has enough for the ripple too near each harmonic, and where the noise is strongest.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from qudit_gcdd.noise.baths import Bath
from qudit_gcdd.noise.fitting.modes import Modes
from qudit_gcdd.noise.fitting.panels import Panels
from qudit_gcdd.noise.fitting.rough import MAX_LINES, PANEL, WIDEST_RULE, gauss_rules, lines_for

_LONG = 32
"""A judgement: at about four poles for each row, a rational fit of more rows may not converge."""

_GROWTH, _SMOOTH_LINES = 3.0, 4
"""From D to 3 D, four Gauss nodes integrate 1 / D to (2 + sqrt 3)^-8 = 3e-5."""

_MARGIN = 12.0
"""Radians beyond a gate's own frequencies that always have the ripple: its first two periods."""

_RIPPLE_LINES = 600
"""A judgement, for each sign of frequency. It covers most of a qutrit's band at 32 periods."""

_PRECISION = 1e-6
"""A judgement: of the ripple, and the share of the response from which a cell's ripple counts."""


class Resonances(NamedTuple):
    """Noise is taken up within `spread` of 0, 1, ..., `last` times `spacing`, in rad/s."""

    spacing: float
    last: int
    spread: float


def is_long_table(bath: Bath) -> bool:
    """Whether the spectrum has so many edges that a precise fit takes seconds, or fails."""
    return len(bath.edges) > _LONG


@lru_cache(maxsize=64)
def sketch(
    bath: Bath, signs: tuple[int, ...], duration: float, resonances: Resonances
) -> Modes | None:
    """Undamped modes with about the effect of a long table. None if the bath is not one, or if
    the resonances within its range need too many lines.
    """
    if not is_long_table(bath) or bath.sharp_lines:
        return None
    count = min(resonances.last, math.ceil(bath.edges[-1] / resonances.spacing))
    spacing, core = resonances.spacing * duration, resonances.spread * duration + _MARGIN
    if 2 * count * min(spacing / 4, core / 2 + 4 * _SMOOTH_LINES) > MAX_LINES:
        return None
    sides = [
        _lines(bath, 1 if bath.classical else sign, duration, spacing, count, core)
        for sign in signs
    ]
    rates = [1j * sign * lines for sign, (lines, _) in zip(signs, sides, strict=True)]
    weights = np.concatenate([weights for _, weights in sides]) + 0j
    return Modes(weights / duration**2, np.concatenate(rates) / duration)


@lru_cache(maxsize=64)
def _lines(
    bath: Bath, sign: int, duration: float, spacing: float, count: int, core: float
) -> tuple[np.ndarray, np.ndarray]:
    """|w| and the weights, for one sign of w. Frequencies are in units of 1 / duration."""

    def measure(cuts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        panels = Panels.resolve(bath, (sign,), 1 / duration, math.inf, cuts / duration)
        points, masses = panels.points()
        return duration * np.abs(points), duration**2 * masses

    def distance(points: np.ndarray, first: int) -> np.ndarray:
        return np.abs(points - spacing * np.clip(np.round(points / spacing), first, count))

    cuts = _graded_cuts(spacing, count, core, duration * bath.edges[-1])
    points, masses = measure(cuts)
    cells = np.searchsorted(cuts[1:-1], points)
    ripples = np.bincount(cells, masses / (core + distance(points, 1)) ** 2, len(cuts) - 1)
    near = distance((cuts[1:] + cuts[:-1]) / 2, 0) < core
    cuts, fine = _joined(cuts, near | _strongest(ripples * ~near, np.diff(cuts) / 4))
    spans = zip(cuts[:-1][fine], cuts[1:][fine], strict=True)
    panel_cuts = np.concatenate([cuts, *(np.arange(a, b, PANEL) for a, b in spans)])
    counts = [
        lines_for(width, _PRECISION) if ripple else _SMOOTH_LINES
        for width, ripple in zip(np.diff(cuts), fine, strict=True)
    ]
    return gauss_rules(*measure(panel_cuts), cuts, np.array(counts))


def _graded_cuts(spacing: float, count: int, core: float, end: float) -> np.ndarray:
    """From 0 to `end`: at `core` from each resonance, and then at distances that grow."""
    distances = core * _GROWTH ** np.arange(1 + math.log(1 + end / core, _GROWTH))
    between = distances[distances < spacing / 2]
    around = np.add.outer(spacing * np.arange(count + 1), np.r_[-between, between])
    return np.unique(np.clip(np.r_[0, around.ravel(), spacing * count + distances, end], 0, end))


def _strongest(ripples: np.ndarray, lines: np.ndarray) -> np.ndarray:
    """The cells whose ripple is largest for the lines that it takes, as far as those last."""
    chosen, left = np.zeros(len(lines), dtype=bool), float(_RIPPLE_LINES)
    order = np.argsort(-ripples / lines)
    for cell in order[ripples[order] > _PRECISION * ripples.sum()]:
        if lines[cell] <= left:
            chosen[cell], left = True, left - lines[cell]
    return chosen


def _joined(cuts: np.ndarray, fine: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The cuts and kinds of cell after each run of fine cells is cut into the fewest rules."""
    first = np.r_[True, ~(fine[1:] & fine[:-1])]
    ends, fine = np.r_[cuts[:-1][first], cuts[-1]], fine[first]
    parts = np.where(fine, np.ceil(np.diff(ends) / WIDEST_RULE), 1).astype(int)
    places = np.r_[0, np.cumsum(parts)]
    return np.interp(np.arange(places[-1] + 1), places, ends), np.repeat(fine, parts)
