"""A bath's memory integral on the Gauss nodes of one step of time."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.polynomial import legendre
from scipy.special import ive

from qudit_gcdd.linalg.quadrature import Rule, gauss_nodes, spherical_bessels
from qudit_gcdd.noise.fitting.modes import Modes

_MANY_MODES = 1000
"""With more, a rule takes megabytes, and only a few are kept."""

_MANY_LINES = 50
"""From this many undamped modes, a recurrence for all of them is quicker than SciPy's `ive`."""


@dataclass(frozen=True, eq=False)
class MemoryRule:
    """The integral of C(t - t') Y(t') over t' < t, for Y given on the nodes of a step.

    With M_j the integral of exp(-z_j (t - t')) Y(t') at the start of the step, the result is
    `within @ Y + recall @ M`, and M at its end is `decay * M + gather @ Y`. The result is
    projected on polynomials and not sampled, so that exponentials faster than the nodes are still
    integrated exactly.
    """

    within: np.ndarray
    recall: np.ndarray
    gather: np.ndarray
    decay: np.ndarray


def memory_rule(rule: Rule, modes: Modes, length: float) -> MemoryRule:
    """The memory integral for a step of `length` seconds."""
    return (_large_rule if len(modes.rates) > _MANY_MODES else _small_rule)(rule, modes, length)


def _rule(rule: Rule, modes: Modes, length: float) -> MemoryRule:
    order, panels = rule.order, rule.panels
    step = length / panels
    _, weights, basis = gauss_nodes(order)
    _, lag_weights, lag_basis = gauss_nodes(2 * order)
    moments = _exponential_moments(modes.rates * step, 2 * order)
    fade = basis @ moments[:, :order].T
    recall, gather = fade * modes.weights, step * weights * fade[::-1].T
    own = step * _overlaps(order) @ (lag_weights * (lag_basis @ (modes.weights @ moments)))
    own = own + modes.instant * np.eye(order)
    decays = np.exp(-np.outer(np.arange(panels + 1) * step, modes.rates))
    by_lag = np.concatenate(
        [own[None], (recall * decays[: panels - 1, None]) @ gather, 0 * own[None]]
    )
    lags = np.subtract.outer(np.arange(panels), np.arange(panels))
    return MemoryRule(
        within=by_lag[np.maximum(lags, -1)].swapaxes(1, 2).reshape(len(rule.nodes), -1),
        recall=(recall * decays[:-1, None]).reshape(len(rule.nodes), -1),
        gather=np.hstack(list(decays[-2::-1, :, None] * gather)),
        decay=decays[-1],
    )


_small_rule, _large_rule = lru_cache(maxsize=256)(_rule), lru_cache(maxsize=8)(_rule)


@lru_cache(maxsize=64)
def _overlaps(order: int) -> np.ndarray:
    """[i, k, l]: the integral of l_i(x) l_k(x - s_l) / w_i, for the Lagrange polynomials l."""
    nodes, weights, basis = gauss_nodes(order)
    lags = gauss_nodes(2 * order)[0][:, None]
    earlier = (1 - lags) * nodes
    late, early = (
        legendre.legvander(2 * x - 1, order - 1) @ basis.T for x in (earlier + lags, earlier)
    )
    overlaps = late.swapaxes(1, 2) @ (((1 - lags) * weights)[..., None] * early * weights)
    return np.moveaxis(overlaps, 0, -1)


def _exponential_moments(rates: np.ndarray, count: int) -> np.ndarray:
    """[j, k]: the integral of exp(-rates[j] x) P_k(x) over [0, 1]."""
    k = np.arange(count)
    if len(rates) > _MANY_LINES and not rates.real.any():
        phases = np.outer(np.exp(-rates / 2), np.array([1, -1j, -1, 1j])[k % 4])
        return phases * spherical_bessels(rates.imag / 2, count).T
    tiny, huge = (test[:, None] for test in (np.abs(rates) < 1e-15, np.abs(rates) > 1e8))
    a = np.where(tiny, 1, rates[:, None])
    safe = np.where(huge, 1, a)  # the Bessel function gives up where two terms of a series suffice
    bessel = np.sqrt(np.pi) / np.sqrt(safe) * ive(k + 0.5, safe / 2)
    bessel = (-1.0) ** k * bessel * np.exp(np.abs(safe.real) / 2 - safe / 2)
    series = ((-1.0) ** k * (1 - k * (k + 1) / a) - np.exp(-a) * (1 + k * (k + 1) / a)) / a
    return np.where(tiny, k == 0, np.where(huge, series, bessel))
