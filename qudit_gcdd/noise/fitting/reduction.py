"""Short fits of two correlation functions with common rates, from their accurate fits.

A hierarchy grows as a power of the number of rates, so it needs the fewest. They are found by
vector fitting (Gustavsen and Semlyen, 1999) of the Laplace transforms on the line Re p = 1/T. The
weight makes the misfit that of C(s) in the mean square, within the band of the coupling operator.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from qudit_gcdd.noise.fitting.modes import Modes

MAX_RATES = 40
"""Three levels of a hierarchy with more would hold over 12,000 matrices for one operator."""

_FIRST_MISFIT = 0.15
"""Enough to tell the size of an effect. An Ohmic bath reaches it with two or three rates."""

_GAIN = 5.0
"""Each fit is this much better than the last, so that their difference exceeds its error."""

_RELOCATIONS = 8
"""From the rates of the last fit, the misfit settles within about five rounds."""

_MAX_SAMPLES = 1000
"""On each side of zero. A fit of `MAX_RATES` then takes about a second."""


class SharedFit(NamedTuple):
    """C_1(s) = sum of left_k exp(-z_k s) and conj C_2(s) = sum of right_k exp(-z_k s).

    `exact` says that nothing of the accurate fits was left out.
    """

    rates: np.ndarray
    left: np.ndarray
    right: np.ndarray
    exact: bool = False

    def swapped(self) -> "SharedFit":
        """The same fit, with the two functions in each other's place."""
        return SharedFit(self.rates.conj(), self.right.conj(), self.left.conj(), self.exact)


def shared_fits(
    first: Modes, second: Modes, duration: float, bandwidth: float, reduce: bool = True
) -> Iterator[SharedFit]:
    """Ever better fits. If `first is second`, the rates are real or come in conjugate pairs.

    They end with the exact one, or where the next would need more than `MAX_RATES` rates.
    """
    whole = _joined(first, second)
    if reduce and len(whole.rates):
        band = max(bandwidth * duration, 16.0)
        p, importance = _samples(whole.rates * duration, band)
        values = (
            duration
            * np.c_[first.transform(p / duration), second.transform(p.conj() / duration).conj()]
        )
        values *= importance[:, None]
        rates, target = np.zeros(0, complex), _FIRST_MISFIT
        misfits = values
        while len(rates) < min(len(whole.rates) - 1, MAX_RATES):
            worst = p[np.argmax(np.abs(p) ** 0.5 * np.linalg.norm(misfits, axis=1))]
            rates = np.append(rates, abs(worst) * (1 + 1e-3 * len(rates)))
            for _ in range(_RELOCATIONS):
                rates = _relocated(rates, p, values, importance, first is second)
            basis = importance[:, None] / (p[:, None] + rates)
            weights = _least_squares(basis, values)
            misfits = basis @ weights - values
            if (misfit := np.linalg.norm(misfits) / np.linalg.norm(values)) <= target:
                target = misfit / _GAIN
                left, right = weights.T / duration**2
                if first is second:
                    right = left[np.abs(rates[:, None] - rates.conj()).argmin(axis=0)].conj()
                yield SharedFit(rates / duration, left, right)
    if len(whole.rates) <= MAX_RATES:
        yield whole


def _joined(first: Modes, second: Modes) -> SharedFit:
    """Every rate of either function, once."""
    rates, index = np.unique(np.r_[first.rates, second.rates.conj()], return_inverse=True)
    left, right = np.zeros((2, len(rates)), complex)
    np.add.at(left, index[: len(first.rates)], first.weights)
    np.add.at(right, index[len(first.rates) :], second.weights.conj())
    used = (left != 0) | (right != 0)
    return SharedFit(rates[used], left[used], right[used], exact=True)


def _samples(rates: np.ndarray, band: float) -> tuple[np.ndarray, np.ndarray]:
    """Points that are symmetric about the real axis and dense near each pole, and their weights."""
    reach = 100 * band
    offsets = np.outer(1 + np.abs(rates.real), [-2, -1, -0.4, 0, 0.4, 1, 2])
    near = np.unique(np.round(4 * np.abs(rates.imag[:, None] + offsets))) / 4
    near = near[(near > 0) & (near < reach)]
    graded = np.geomspace(0.1, reach, int(24 * math.log10(10 * reach)))
    side = np.union1d(graded, near[:: 1 + len(near) // _MAX_SAMPLES])
    omega = np.r_[-side[::-1], 0, side]
    return 1 + 1j * omega, np.sqrt(np.gradient(omega)) / (1 + (omega / (3 * band)) ** 2)


def _relocated(
    rates: np.ndarray, p: np.ndarray, values: np.ndarray, importance: np.ndarray, paired: bool
) -> np.ndarray:
    """The zeros of the q = 1 + sum of r_k / (p + z_k) for which q G is best fitted by these z_k."""
    cauchy = 1 / (p[:, None] + rates)
    span = np.linalg.qr(importance[:, None] * cauchy)[0]
    blocks = [column[:, None] * np.c_[cauchy, -np.ones(len(p))] for column in values.T]
    system = np.vstack([block - span @ (span.conj().T @ block) for block in blocks])
    rates = np.linalg.eigvals(np.diag(rates) + _least_squares(system[:, :-1], system[:, -1:]))
    if paired:
        rates = np.roots(np.poly(rates).real)
    return np.abs(rates.real) + 1j * rates.imag


def _least_squares(basis: np.ndarray, values: np.ndarray) -> np.ndarray:
    norms = np.linalg.norm(basis, axis=0) + 1e-300
    return np.linalg.lstsq(basis / norms, values, rcond=1e-12)[0] / norms[:, None]
