"""Classical noise as a finite sum of lines, straight from its spectrum.

With independent standard normal numbers a_j and b_j,

    x(t) = sum over j of sqrt(v_j) (a_j cos w_j t + b_j sin w_j t)

is Gaussian with the correlation function sum of v_j cos w_j s. The lines (w_j, v_j) are Gauss
rules for the measure of the spectrum, so that this is the bath's own for all s up to a duration.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.linalg import eigh_tridiagonal

from qudit_gcdd.noise.baths import Bath
from qudit_gcdd.noise.fitting.panels import Panels
from qudit_gcdd.noise.terms import BOTH, EMISSION

_CELL_PHASE, _CELL_LINES = 16.0, 12
"""A cell of frequencies spans 16 / T. Its 12 lines leave 2 * 4^24 / 24! = 1e-9 of its variance."""

_RELATIVE = 1e-9
"""That error. A narrow spectrum reaches it with fewer lines, and panels are resolved to it."""


class Lines(NamedTuple):
    """Angular frequencies w_j >= 0, and the variances v_j in (rad/s)^2."""

    frequencies: np.ndarray
    variances: np.ndarray


def spectral_measure(bath: Bath, duration: float, cuts: np.ndarray | None = None) -> Lines:
    """The continuous part of the spectrum on many points, none of whose panels cross `cuts`.

    Of a quantum bath it is the symmetric part, which acts as classical noise would.
    """
    if not bath.edges:
        return Lines(np.zeros(0), np.zeros(0))
    signs = EMISSION if bath.classical else BOTH
    rough = Panels.resolve(bath, signs, 1 / duration, math.inf).points()[1].sum()
    own = () if cuts is None else cuts
    frequencies, masses = Panels.resolve(bath, signs, 1 / duration, _RELATIVE * rough, own).points()
    order = np.argsort(np.abs(frequencies))
    return Lines(np.abs(frequencies[order]), 2 / len(signs) * masses[order])


def sharp_lines(bath: Bath) -> Lines:
    """The rest of the spectrum."""
    return Lines(*np.reshape(bath.sharp_lines, (-1, 2)).T)


def joined(parts: list[Lines]) -> Lines:
    """The lines of a sum of independent noises."""
    return Lines(*(np.concatenate(column) for column in zip(*parts, strict=True)))


def top_of_cells(duration: float, top: float) -> float:
    """The frequency up to which `spectral_lines` goes: `top`, rounded up to a whole cell."""
    return math.ceil(top * duration / _CELL_PHASE) * _CELL_PHASE / duration


def line_count(duration: float, top: float) -> int:
    """The most lines that `spectral_lines` gives for a continuous spectrum."""
    return _CELL_LINES * math.ceil(top * duration / _CELL_PHASE)


def spectral_lines(baths: list[Bath], duration: float, top: float) -> Lines:
    """Lines for the sum of the baths. Of continuous spectra, they hold the part below `top`."""
    width = _CELL_PHASE / duration
    cuts = width * np.arange(math.ceil(top / width) + 1)
    frequencies, masses = joined([spectral_measure(bath, duration, cuts) for bath in baths])
    kept = np.flatnonzero((frequencies < cuts[-1]) & (masses > 0))
    kept = kept[np.argsort(frequencies[kept])]
    cells = np.split(kept, np.searchsorted(frequencies[kept], cuts[1:-1]))
    rules = [_gauss_rule(frequencies[own], masses[own], duration) for own in cells if len(own)]
    return joined([*map(sharp_lines, baths), *rules])


def _gauss_rule(frequencies: np.ndarray, masses: np.ndarray, duration: float) -> Lines:
    """Lanczos' recurrence for the measure, whose tridiagonal matrix has the nodes as eigenvalues.

    After n steps with the off-diagonal entries b_k, the error in cos(w s) is at most the product
    of (b_k s)^2 over (2n)!.
    """
    centre = frequencies @ masses / masses.sum()
    offsets = (frequencies - centre) * duration
    basis, diagonal, beside, error = [np.sqrt(masses / masses.sum())], [], [], 1.0
    for n in range(1, _CELL_LINES + 1):
        vector = offsets * basis[-1]
        diagonal.append(vector @ basis[-1])
        for _ in range(2):  # twice, since the first pass leaves rounding of the size it removes
            vector = vector - (np.array(basis) @ vector) @ basis
        beside.append(np.linalg.norm(vector))
        error *= beside[-1] ** 2 / (2 * n * (2 * n - 1))
        if error <= _RELATIVE:
            break
        basis.append(vector / beside[-1])
    nodes, vectors = eigh_tridiagonal(diagonal, beside[:-1])
    return Lines(centre + nodes / duration, masses.sum() * vectors[0] ** 2)
