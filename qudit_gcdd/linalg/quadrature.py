"""Gauss rules over one step of time."""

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


@lru_cache(maxsize=256)
def gauss_nodes(order: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Nodes x_i and weights on [0, 1], and (2m + 1) P_m(x_i) for shifted Legendre P_m."""
    nodes, weights = legendre.leggauss(order)
    basis = legendre.legvander(nodes, order - 1) * (2 * np.arange(order) + 1)
    return (nodes + 1) / 2, weights / 2, basis
