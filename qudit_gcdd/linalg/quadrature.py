"""Gauss rules over one step of time."""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.polynomial import legendre
from scipy.special import jv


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


@lru_cache(maxsize=256)
def order_for(phase: float, error: float) -> int:
    """The nodes that a panel needs for a product of two factors that each turn by `phase`."""
    orders = np.arange(max(2, int(phase / 2) + 1), int(phase) + 24)
    return int(orders[np.argmax(np.abs(jv(2 * orders, phase)) <= error)])


@lru_cache(maxsize=256)
def gauss_rule(order: int, panels: int = 1) -> Rule:
    """The rule with `order` nodes on each of `panels` panels."""
    nodes, weights, basis = gauss_nodes(order)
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


def legendre_values(points: np.ndarray, order: int) -> np.ndarray:
    """The first `order` orthonormal Legendre polynomials on [0, 1], along a new last axis."""
    return legendre.legvander(2 * points - 1, order - 1) * np.sqrt(2 * np.arange(order) + 1)


@lru_cache(maxsize=256)
def legendre_synthesis(order: int) -> np.ndarray:
    """The matrix from the coefficients of those polynomials to values on `order` Gauss nodes."""
    return legendre_values(gauss_nodes(order)[0], order)


@lru_cache(maxsize=256)
def legendre_analysis(order: int) -> np.ndarray:
    """Its inverse."""
    return legendre_synthesis(order).T * gauss_nodes(order)[1]


@lru_cache(maxsize=256)
def gauss_nodes(order: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Nodes x_i and weights on [0, 1], and (2m + 1) P_m(x_i) for shifted Legendre P_m."""
    nodes, weights = legendre.leggauss(order)
    basis = legendre.legvander(nodes, order - 1) * (2 * np.arange(order) + 1)
    return (nodes + 1) / 2, weights / 2, basis


def spherical_bessels(x: np.ndarray, count: int) -> np.ndarray:
    """[k, i]: j_k(x_i) for k < count, from j_(k+1) = (2k + 1) j_k / x - j_(k-1).

    That is stable upwards while k < |x|. Beyond, the ratios j_k / j_(k-1) are found downwards,
    from an order so far above that its own ratio does not matter.
    """
    size, values = np.abs(x), np.zeros((count, len(x)))
    ratio = np.zeros(len(x))
    for k in range(count + 8 * math.ceil(count ** (1 / 3)), 0, -1):
        ratio = x * (size < k) / (2 * k + 1 - x * ratio)
        values[min(k, count - 1)] = ratio
    inverse = 1 / np.where(size < 1, 1, x)
    values[0], earlier = np.divide(np.sin(x), x, np.ones(len(x)), where=x != 0), np.cos(x) * inverse
    for k in range(1, count):
        upwards = (2 * k - 1) * inverse * values[k - 1] - earlier
        earlier = values[k - 1]
        values[k] = np.where(size < k, values[k] * earlier, upwards)
    return values
