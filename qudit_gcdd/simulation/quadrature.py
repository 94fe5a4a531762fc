"""Gauss rules over one chunk of time, and the bath's memory integral on their nodes."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.polynomial import legendre
from scipy.special import ive, jv

from qudit_gcdd.simulation.modes import Modes


@dataclass(frozen=True, eq=False)
class Rule:
    """`panels` equal panels on [0, 1], each with `order` Gauss nodes.

    `running @ f` is the integral of f from 0 to each node, and `weights @ f` that from 0 to 1.
    """

    order: int
    panels: int
    nodes: np.ndarray
    weights: np.ndarray
    running: np.ndarray


@dataclass(frozen=True, eq=False)
class MemoryRule:
    """The integral of C(t - t') Y(t') over t' < t, for Y given on the nodes of a chunk.

    With M_j the integral of exp(-z_j (t - t')) Y(t') at the start of the chunk, the result is
    `within @ Y + recall @ M`, and M at its end is `decay * M + gather @ Y`. The result is
    projected on polynomials and not sampled, so that exponentials faster than the nodes are still
    integrated exactly.
    """

    within: np.ndarray
    recall: np.ndarray
    gather: np.ndarray
    decay: np.ndarray


@lru_cache(maxsize=256)
def order_for(phase: float, error: float) -> int:
    """The nodes that a panel needs for a product of two factors that each turn by `phase`."""
    orders = np.arange(max(2, int(phase / 2) + 1), int(phase) + 24)
    return int(orders[np.argmax(np.abs(jv(2 * orders, phase)) <= error)])


@lru_cache(maxsize=256)
def gauss_rule(order: int, panels: int = 1) -> Rule:
    """The rule with `order` nodes on each of `panels` panels."""
    nodes, weights, basis = _gauss(order)
    primitives = legendre.legval(2 * nodes - 1, legendre.legint(np.eye(order), lbnd=-1)) / 2
    own = primitives.T @ basis.T * weights
    before = np.kron(np.tri(panels, k=-1), np.tile(weights, (order, 1)))
    return Rule(
        order,
        panels,
        ((np.arange(panels)[:, None] + nodes) / panels).ravel(),
        np.tile(weights, panels) / panels,
        (np.kron(np.eye(panels), own) + before) / panels,
    )


@lru_cache(maxsize=256)
def memory_rule(rule: Rule, modes: Modes, length: float) -> MemoryRule:
    """The memory integral for a chunk of `length` seconds."""
    order, panels = rule.order, rule.panels
    step = length / panels
    _, weights, basis = _gauss(order)
    _, lag_weights, lag_basis = _gauss(2 * order)
    moments = _exponential_moments(modes.rates * step, 2 * order)
    fade = basis @ moments[:, :order].T
    recall, gather = fade * modes.weights, step * weights * fade[::-1].T
    own = step * _overlaps(order) @ (lag_weights * (lag_basis @ (modes.weights @ moments)))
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


@lru_cache(maxsize=256)
def _gauss(order: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Nodes x_i and weights on [0, 1], and (2m + 1) P_m(x_i) for shifted Legendre P_m."""
    nodes, weights = legendre.leggauss(order)
    basis = legendre.legvander(nodes, order - 1) * (2 * np.arange(order) + 1)
    return (nodes + 1) / 2, weights / 2, basis


@lru_cache(maxsize=64)
def _overlaps(order: int) -> np.ndarray:
    """[i, k, l]: the integral of l_i(x) l_k(x - s_l) / w_i, for the Lagrange polynomials l."""
    nodes, weights, basis = _gauss(order)
    lags = _gauss(2 * order)[0][:, None]
    earlier = (1 - lags) * nodes
    late, early = (
        legendre.legvander(2 * x - 1, order - 1) @ basis.T for x in (earlier + lags, earlier)
    )
    overlaps = late.swapaxes(1, 2) @ (((1 - lags) * weights)[..., None] * early * weights)
    return np.moveaxis(overlaps, 0, -1)


def _exponential_moments(rates: np.ndarray, count: int) -> np.ndarray:
    """[j, k]: the integral of exp(-rates[j] x) P_k(x) over [0, 1]."""
    k = np.arange(count)
    tiny, huge = (test[:, None] for test in (np.abs(rates) < 1e-15, np.abs(rates) > 1e8))
    a = np.where(tiny, 1, rates[:, None])
    safe = np.where(huge, 1, a)  # the Bessel function gives up where two terms of a series suffice
    bessel = np.sqrt(np.pi) / np.sqrt(safe) * ive(k + 0.5, safe / 2)
    bessel = (-1.0) ** k * bessel * np.exp(np.abs(safe.real) / 2 - safe / 2)
    series = ((-1.0) ** k * (1 - k * (k + 1) / a) - np.exp(-a) * (1 + k * (k + 1) / a)) / a
    return np.where(tiny, k == 0, np.where(huge, series, bessel))
