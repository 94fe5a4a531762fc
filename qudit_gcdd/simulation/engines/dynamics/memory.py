"""A bath's memory integral on one stretch of time, between Legendre coefficients.

A polynomial on a stretch is a polynomial on each of its halves. So the integrals over a stretch
follow exactly from those over a half, and repeated doubling builds them from a stretch so short
that the correlation function is constant on it.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre

from qudit_gcdd.linalg.quadrature import legendre_values
from qudit_gcdd.noise.fitting.modes import Modes

_CONSTANT = 1e-15
"""Rate times length below which exp(-z t) is one, to rounding."""


class Convolution(NamedTuple):
    """For the coefficients a of A^+, and M_j = the integral of exp(-z_j (t - t')) A^+(t') so far,

    L = own a + recall M,    and afterwards    M <- decay M + gather a.
    """

    own: np.ndarray
    recall: np.ndarray
    gather: np.ndarray
    decay: np.ndarray


@lru_cache(maxsize=128)
def convolution(modes: Modes, order: int, length: float) -> Convolution:
    """The memory integral for `order` polynomials on a stretch of `length` seconds."""
    nodes, weights = legendre.leggauss(order)
    nodes, weights = (nodes + 1) / 2, weights / 2
    inner = legendre_values(nodes, order) * weights[:, None]
    # [k, l]: the coefficient l, on the earlier or the later half, of the polynomial k.
    early, late = (legendre_values((half + nodes) / 2, order).T @ inner for half in (0, 1))
    signs = (-1.0) ** np.arange(order)[:, None]  # of a polynomial that runs backwards
    doublings = math.ceil(math.log2(max(np.abs(modes.rates).max() * length / _CONSTANT, 1)))
    step = length / 2**doublings
    # `fade` has the coefficients of exp(-z t). With C constant, `own` integrates a polynomial.
    fade = np.eye(order, 1) * np.ones(len(modes.rates), complex)
    beside = np.diag(0.5 / np.sqrt(4 * np.arange(1, order) ** 2 - 1), -1)
    own = step * modes.weights.sum() * (beside - beside.T + np.diag(np.eye(order)[0]) / 2)
    for _ in range(doublings):
        across = step * (fade * modes.weights) @ (signs * fade).T
        own = (early @ own @ early.T + late @ (own @ late.T + across @ early.T)) / 2
        fade = (early @ fade + (late @ fade) * np.exp(-modes.rates * step)) / 2
        step *= 2
    return Convolution(
        own + modes.instant * np.eye(order),
        fade * modes.weights,
        length * (signs * fade).T,
        np.exp(-modes.rates * length),
    )
