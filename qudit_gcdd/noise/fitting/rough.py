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

PANEL = 24.0
"""Radians over which the 24 points of a panel integrate exp(-i w s) to rounding."""

WIDEST_RULE = 8 * PANEL
"""Wider rules save few lines, and cost the square of their number."""

_PRECISION = 1e-13
"""Of each rule, relative to its power: near rounding, and a tighter one adds few lines."""

MAX_LINES = 30_000
"""100 kHz for 60 ms. With a quarter of them, one qutrit takes the native engine 10 s."""


def gauss_lines(
    bath: Bath, signs: tuple[int, ...], horizon: float, error: float
) -> tuple[np.ndarray, np.ndarray]:
    """Weights and rates that give C(s) up to `horizon`, in units of that time."""
    low, high = horizon * bath.edges[0], horizon * bath.edges[-1]
    if len(signs) * math.ceil((high - low) / WIDEST_RULE) * lines_for(WIDEST_RULE) > MAX_LINES:
        raise SolverError(
            f"the spectrum of {type(bath).__name__} is too rough to follow for {horizon:.2g} s "
            f"at this tolerance: it needs more than {MAX_LINES} exponentials. "
            f"Smooth the spectrum, narrow its range, or raise tol"
        )
    points, masses = Panels.resolve(
        bath, signs, 1 / horizon, 1e-3 * error / horizon**2, np.arange(low, high, PANEL) / horizon
    ).points()
    side = np.r_[np.arange(low, high, WIDEST_RULE), high]
    cuts = np.union1d(-side, side)
    counts = np.array([lines_for(min(width, WIDEST_RULE)) for width in np.diff(cuts)])
    lines, weights = gauss_rules(horizon * points, horizon**2 * masses, cuts, counts)
    return weights + 0j, 1j * lines


def lines_for(width: float, precision: float = _PRECISION) -> int:
    """The nodes of a rule that sums exp(-i w) over `width` radians."""
    return order_for(math.ceil(width / 2), precision)


def gauss_rules(
    points: np.ndarray, masses: np.ndarray, cuts: np.ndarray, counts: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Nodes and weights of a Gauss rule for the masses between each two `cuts`, of `counts` nodes.

    The nodes are the eigenvalues of Lanczos' tridiagonal matrix (Golub and Welsch). Its recurrence
    runs in all cells at once. Lost orthogonality only repeats a node, and leaves the rule exact.
    """
    kept = np.flatnonzero(masses > 0)
    if not len(kept):
        return np.zeros(0), np.zeros(0)
    kept = kept[np.argsort(points[kept], kind="stable")]
    points, masses = points[kept], masses[kept]
    cells, starts, sizes = np.unique(
        np.searchsorted(cuts[1:-1], points), return_index=True, return_counts=True
    )
    counts, totals = counts[cells], np.add.reduceat(masses, starts)
    centres = (points[starts] + points[starts + sizes - 1]) / 2
    x, vector = points - centres.repeat(sizes), np.sqrt(masses / totals.repeat(sizes))
    diagonals, besides = np.zeros((2, counts.max(), len(cells)))
    earlier = np.zeros_like(vector)
    for diagonal, beside in zip(diagonals, besides, strict=True):
        rest = x * vector - earlier
        diagonal[:] = np.add.reduceat(rest * vector, starts)
        rest -= diagonal.repeat(sizes) * vector
        beside[:] = np.sqrt(np.add.reduceat(rest * rest, starts))
        lengths = np.where(beside > 0, beside, 1).repeat(sizes)
        earlier, vector = lengths * vector, rest / lengths
    rules = []
    for k, (start, size, count) in enumerate(zip(starts, sizes, counts, strict=True)):
        if size <= count:
            rules.append((points[start : start + size], masses[start : start + size]))
        else:
            nodes, vectors = eigh_tridiagonal(diagonals[:count, k], besides[: count - 1, k])
            rules.append((centres[k] + nodes, totals[k] * vectors[0] ** 2))
    nodes, weights = map(np.concatenate, zip(*rules, strict=True))
    return nodes[weights > 0], weights[weights > 0]
