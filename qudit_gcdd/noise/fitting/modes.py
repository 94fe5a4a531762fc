"""A bath's correlation function as a sum of exponentials, C(s) = sum of c_j exp(-z_j s).

With it, the whole past fits in one matrix per exponential, and no memory is ever cut off.

The fit is made to the Laplace transform G(p) on the line Re p = 1/T, where T is the length of the
schedule. That line is all that times up to T depend on, and sharp cutoffs are smooth on it. By
Parseval's theorem, an error e in G changes the second-order term of a coupling A by no more than
about e T |A|^2, which is how a tolerance on the fidelity becomes one on the fit.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import scipy.linalg

from qudit_gcdd.noise.baths import Bath, Memoryless
from qudit_gcdd.noise.fitting.panels import Panels
from qudit_gcdd.noise.fitting.rough import gauss_lines

_MAX_POLES = 140
"""A judgement: several times the poles of a smooth bath. It ends a fit that does not converge."""

_ABERTH_STEPS = 40
"""A judgement: the iteration is cubic near the zeros, so this leaves room for poor starts."""

_MAX_SAMPLES = 1500
"""A judgement: the search for poles takes an SVD with about this many rows for each pole."""

_ROUNDING = 3e-12
"""A judgement: rounding keeps a rational fit from a much smaller share of the largest value."""

_QUALITY = 3.0
"""Radians per lifetime from which a mode rings. One with fewer is gone within half a turn."""


@dataclass(frozen=True, eq=False)
class Modes:
    """The weights c_j in (rad/s)^2, the complex rates z_j in 1/s, and the error of G in 1/s.

    `instant` is the constant part of G in 1/s, which comes from a delta function in C.
    """

    weights: np.ndarray
    rates: np.ndarray
    error: float = 0.0
    instant: float = 0.0

    @property
    def rings(self) -> np.ndarray:
        """For each mode, whether it oscillates before it has decayed."""
        return np.abs(self.rates.imag) > _QUALITY * self.rates.real

    def transform(self, p: np.ndarray) -> np.ndarray:
        """G(p), the integral of C(s) exp(-p s) over s > 0."""
        return self.instant + (self.weights / (np.asarray(p)[..., None] + self.rates)).sum(axis=-1)


def bath_modes(
    bath: Bath, signs: tuple[int, ...], duration: float, bandwidth: float, error: float
) -> Modes:
    """Exponentials that give G within `error` (1/s), or within rounding, for `duration` seconds.

    `bandwidth` is the highest angular frequency in the coupling operator. Above it the error may
    grow. The arguments are rounded to the safe side, so that similar calls share a fit.
    """
    horizon = 2.0 ** math.ceil(math.log2(duration))
    band = 4.0 ** math.ceil(math.log(max(bandwidth * horizon, 16.0), 4))
    return _fit(bath, signs, horizon, band, 4.0 ** math.floor(math.log(error * horizon, 4)))


@lru_cache(maxsize=256)
def _fit(bath: Bath, signs: tuple[int, ...], horizon: float, band: float, error: float) -> Modes:
    """`band` and `error` are in units of 1 / horizon, like every frequency below."""
    weights, rates = np.zeros(0, complex), np.zeros(0, complex)
    if bath.edges:
        panels = Panels.resolve(bath, signs, 1 / horizon, 1e-3 * error / horizon**2)
        fitted = _rational_fit(panels, horizon, band, error)
        weights, rates, error = fitted or (*gauss_lines(bath, signs, horizon, error), error)
    for frequency, variance in bath.sharp_lines or [(0.0, 0.0)] * (not len(weights)):
        turns = 1j * horizon * np.unique([-frequency, frequency])
        weights = np.append(weights, np.full(len(turns), variance * horizon**2 / len(turns)))
        rates = np.append(rates, turns)
    instant = bath.rate / 2 if isinstance(bath, Memoryless) else 0.0
    return Modes(weights / horizon**2, rates / horizon, error / horizon, instant)


def _rational_fit(
    panels: Panels, horizon: float, band: float, error: float
) -> tuple[np.ndarray, np.ndarray, float] | None:
    """Poles by the AAA algorithm and residues by least squares, checked on a finer grid."""
    rounding, panels = max(_ROUNDING, panels.rounding), panels.merged(1 / horizon)
    p = 1 + 1j * _sample_frequencies(panels, horizon, band)
    values = horizon * panels.transform(p / horizon)
    error = max(error, rounding * np.abs(values).max())
    # Beyond the band, the ends of the schedule leave the operator a power of 1 / w^2, and the kinks
    # between layers and samples one that falls as 1 / w^4.
    slack = np.minimum(np.maximum(np.abs(p) - band, 0) / 10, (np.abs(p) / band) ** 3)
    importance = 1 / (error * (1 + slack))
    if (importance * np.abs(values)).max() <= 1:
        return np.zeros(0, complex), np.zeros(0, complex), error
    # Fitting (p + anchor) G(p), which is bounded, makes the result fall off as G does.
    anchor = np.abs(p[np.abs(values) > np.abs(values).max() / 2]).max()
    every = slice(None, None, max(3, len(p) // _MAX_SAMPLES))
    factor = p[every] + anchor
    for poles in _aaa_poles(p[every], factor * values[every], importance[every] / np.abs(factor)):
        rates = np.append(-poles, anchor)
        rates = np.where(rates.real < -0.5, -rates.conj(), rates)
        basis = importance[:, None] / (p[:, None] + rates)
        norms = np.linalg.norm(basis, axis=0)
        weights = np.linalg.lstsq(basis / norms, importance * values, rcond=1e-14)[0] / norms
        if np.abs(basis @ weights - importance * values).max() <= 1:
            return weights, rates, error
    return None


def _sample_frequencies(panels: Panels, horizon: float, band: float) -> np.ndarray:
    """Points that are dense wherever G has structure, in increasing order."""
    centres, halves = -horizon * panels.centres, horizon * panels.halves
    reach = 1e4 * max(band, min(np.abs(centres).max(), 1e3 * band))
    graded = np.geomspace(0.1, reach, int(48 * np.log10(reach * 10)))
    around = np.r_[-graded, 0, graded]
    # Rounding leaves tiny gaps between the intervals, so their ends are avoided.
    points = [around, (centres[:, None] + halves[:, None] * np.linspace(-0.9, 0.9, 10)).ravel()]
    for end in ((centres - halves).min(), (centres + halves).max(), *_gap(centres, halves)):
        points.append(end + around[np.abs(around) < np.abs(end) / 2][::2])
    merged = np.concatenate(points)
    return np.unique(np.round(8 * merged[np.abs(merged) <= reach])) / 8


def _gap(centres: np.ndarray, halves: np.ndarray) -> tuple[float, float]:
    """The two ends of the range around zero where the spectrum vanishes."""
    lowest = (np.abs(centres) - halves).min()
    return -lowest, lowest


def _aaa_poles(p: np.ndarray, values: np.ndarray, importance: np.ndarray) -> Iterator[np.ndarray]:
    """Poles of ever better rational fits, from the first whose weighted error is below one.

    This is AAA (Nakatsukasa, Sete and Trefethen, 2018) with a weight on each sample, which SciPy's
    version lacks.
    """
    free = np.ones(len(p), dtype=bool)
    misfit = importance * np.abs(values)
    for _ in range(1, min(_MAX_POLES, len(p) // 2)):
        free[np.argmax(misfit)] = False
        cauchy = 1 / (p[free, None] - p[~free])
        loewner = importance[free, None] * (values[free, None] - values[~free]) * cauchy
        norms = np.linalg.norm(loewner, axis=0) + 1e-300
        barycentric = np.linalg.svd(np.linalg.qr(loewner / norms, "r"))[2][-1].conj() / norms
        fit = (cauchy @ (barycentric * values[~free])) / (cauchy @ barycentric)
        misfit = np.zeros(len(p))
        misfit[free] = importance[free] * np.abs(fit - values[free])
        if misfit.max() <= 1:
            yield _zeros(p[~free], barycentric)


def _zeros(support: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """The zeros of the sum of weights / (z - support).

    They span ten decades or more, and an eigenvalue solver gets the small ones only roughly.
    Aberth's iteration then gives each to its own relative precision.
    """
    pencil = np.diag(np.r_[0, support])
    pencil[0, 1:], pencil[1:, 0] = weights, 1
    pencil = scipy.linalg.matrix_balance(pencil, permute=False)[0]
    zeros = scipy.linalg.eigvals(pencil, np.diag(np.r_[0, np.ones(len(support))]))
    zeros = zeros[np.isfinite(zeros)]
    for _ in range(_ABERTH_STEPS):
        with np.errstate(divide="ignore", invalid="ignore"):  # at a zero that is already exact
            cauchy, others = 1 / (zeros[:, None] - support), 1 / np.subtract.outer(zeros, zeros)
            np.fill_diagonal(others, 0)
            slope = cauchy.sum(axis=1) - (cauchy**2 @ weights) / (cauchy @ weights)
            steps = 1 / (slope - others.sum(axis=1))
        zeros = zeros - np.where(np.isfinite(steps), steps, 0)
    return zeros
