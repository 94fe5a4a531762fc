"""Undamped lines for a spectrum that is too rough for a short fit, such as a measured one.

The Gauss rule with n nodes for the measure S(w) dw is exact for polynomials of degree 2 n - 1,
however rough S is. So the number of lines depends only on how far exp(-i w s) turns over the range
of the spectrum: a quarter of a line for each radian, and a few more.
"""

import math

import numpy as np
from scipy.linalg import eigh_tridiagonal

from qudit_gcdd.errors import SolverError
from qudit_gcdd.linalg.quadrature import order_for
from qudit_gcdd.noise.baths import Bath
from qudit_gcdd.noise.fitting.panels import Panels

_PANEL = 24.0
"""Radians over which the 24 points of a panel integrate exp(-i w s) to rounding."""

_PANELS_PER_RULE = 8
"""Wider rules save few lines, and cost the square of their number."""

_PRECISION = 1e-13
"""Of each rule, relative to its power: near rounding, and a tighter one adds few lines."""

_MAX_LINES = 30_000
"""100 kHz for 60 ms. With a quarter of them, one qutrit takes the native engine 10 s."""


def gauss_lines(
    bath: Bath, signs: tuple[int, ...], horizon: float, error: float
) -> tuple[np.ndarray, np.ndarray]:
    """Weights and rates that give C(s) up to `horizon`, in units of that time."""
    width, low, high = _PANEL * _PANELS_PER_RULE, bath.edges[0], bath.edges[-1]
    count = math.ceil(horizon * (high - low) / width)
    if len(signs) * count * order_for(width / 2, _PRECISION) > _MAX_LINES:
        raise SolverError(
            f"the spectrum of {type(bath).__name__} is too rough to follow for {horizon:.2g} s "
            f"at this tolerance: it needs more than {_MAX_LINES} exponentials. "
            f"Smooth the spectrum, narrow its range, or raise tol"
        )
    cuts = low + _PANEL * np.arange(count * _PANELS_PER_RULE) / horizon
    points, masses = Panels.resolve(
        bath, signs, 1 / horizon, 1e-3 * error / horizon**2, cuts
    ).points()
    order = np.flatnonzero(masses > 0)[np.argsort(points[masses > 0])]
    points, masses = horizon * points[order], horizon**2 * masses[order]
    cells = np.sign(points) * (1 + np.maximum(np.abs(points) - horizon * low, 0) // width)
    starts = np.flatnonzero(np.diff(cells)) + 1
    rules = map(_gauss_rule, np.split(points, starts), np.split(masses, starts))
    lines, weights = map(np.concatenate, zip(*rules, strict=True))
    return weights + 0j, 1j * lines


def _gauss_rule(points: np.ndarray, masses: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Few nodes and weights with the same sum of exp(-i w), by Lanczos and by Golub and Welsch."""
    centre, half = (points[-1] + points[0]) / 2, (points[-1] - points[0]) / 2
    count = order_for(math.ceil(half), _PRECISION)
    if len(points) <= count:
        return points, masses
    x, basis = (points - centre) / half, np.zeros((count, len(points)))
    vector, diagonal, beside = np.sqrt(masses / masses.sum()), [], []
    for k in range(count):
        basis[k] = vector
        vector = x * vector
        diagonal.append(basis[k] @ vector)
        for _ in range(2):  # once leaves it orthogonal only to the size of what was removed
            vector -= (basis[: k + 1] @ vector) @ basis[: k + 1]
        beside.append(np.linalg.norm(vector))
        if beside[-1] < _PRECISION:
            break
        vector /= beside[-1]
    nodes, vectors = eigh_tridiagonal(diagonal, beside[:-1])
    return centre + half * nodes, masses.sum() * vectors[0] ** 2
