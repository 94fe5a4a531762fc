"""What is lost when the operators on a step of many cells are replaced by polynomials.

Let f be what the projection leaves of A, and f_p its Legendre coefficient p in each cell of length
dt. The equation loses the integral of f (C * f). Between those coefficients, the convolution with
the correlation function C is a filter K_pq(theta) in the number of the cell, so the state changes
by at most

    4 dt sum over p and q of max |K_pq| |f_p| |f_q|.

K_00 is large at low frequencies, which f_0 lacks. So there one factor is the running sum of f_0,
and the filter is multiplied by that of a difference.

The switching on of a bath also leaves a transient (c / z) exp(-z t) A. If that is too quick for the
polynomials, it meets f in first order, once in a schedule.
"""

from functools import lru_cache

import numpy as np
from scipy.special import exprel

from qudit_gcdd.linalg.quadrature import gauss_rule, legendre_analysis, legendre_synthesis
from qudit_gcdd.noise.fitting.memory import memory_rule
from qudit_gcdd.noise.fitting.modes import Modes

JUMP = Modes(np.zeros(1, complex), np.zeros(1, complex), instant=0.5)
"""The correlation function that goes with a jump operator: half of a delta function."""

LOSS = Modes(np.ones(1, complex), np.zeros(1, complex))
"""A rate of loss acts in first order, and its second order is that of a constant C."""

_ANGLES = 48
"""A judgement: a dozen for each decade. The peaks of ringing modes are looked at besides."""

_ENTRIES = 2**20
"""Modes times angles at a time: 16 MB."""


def neglected(
    modes: Modes,
    left: np.ndarray,
    summed: np.ndarray,
    whole: np.ndarray,
    cells: int,
    order: int,
    dt: float,
    duration: float,
) -> np.ndarray:
    """For each step, a bound on the change in the state that one operator's projection omits.

    Args:
        modes: Its correlation function.
        left: |f_p|, with the axes (step, p). Norms are Frobenius norms, summed over the cells.
        summed: That of the running sum of f_0.
        whole: The root mean square of |A|.
        cells, order: The cells of a step, and its number of polynomials.
        dt, duration: The seconds in a cell, and in the schedule.
    """
    gains = _gains(modes, left.shape[1], dt, duration)
    second = ((left @ gains) * left).sum(axis=1) + gains[0, 0] * left[:, 0] * (summed - left[:, 0])
    mean = np.linalg.norm(left, axis=1) / np.sqrt(cells)
    # The end of the schedule mirrors its start, and each step carries its share of both.
    first = 2 * whole * mean * _transient(modes, order, cells * dt, duration) * cells / duration
    return 4 * dt * (second + first)


@lru_cache(maxsize=256)
def _gains(modes: Modes, fine: int, dt: float, duration: float) -> np.ndarray:
    """max |K_pq| in 1/s, seen with the resolution of the schedule's length."""
    rule = gauss_rule(fine)
    memory, values = memory_rule(rule, modes, dt), legendre_synthesis(fine)
    graded = np.geomspace(dt / duration, np.pi, _ANGLES)
    angles = np.r_[0, graded, -graded, -dt * modes.rates.imag[modes.rings]]
    pairs = (memory.recall.T[:, :, None] * memory.gather[:, None]).reshape(-1, fine * fine)
    largest = np.zeros((fine, fine))
    for part in np.array_split(angles, 1 + len(angles) * len(pairs) // _ENTRIES):
        shifts = np.exp(dt / duration + 1j * part)
        earlier = (1 / (shifts[:, None] - memory.decay) @ pairs).reshape(-1, fine, fine)
        sizes = np.abs(legendre_analysis(fine) @ (memory.within + earlier) @ values)
        sizes[:, 0, 0] *= np.abs(shifts - 1)
        largest = np.maximum(largest, sizes.max(axis=0))
    return np.e * largest


@lru_cache(maxsize=256)
def _transient(modes: Modes, order: int, length: float, duration: float) -> float:
    """The integral over time of what polynomials leave of the transient, for |A| = 1."""
    rule, rates = gauss_rule(order), modes.rates
    kept = rule.weights @ np.abs(memory_rule(rule, modes, length).recall) ** 2
    lost = np.abs(modes.weights) ** 2 * exprel(-2 * rates.real * length) - kept
    quick = np.abs(rates) * length > order / 2
    steps = -1 / np.expm1(-(np.maximum(rates.real, 0) + 1 / duration) * length)
    return length * float((np.sqrt(np.abs(lost)) * steps)[quick] @ (1 / np.abs(rates[quick])))
