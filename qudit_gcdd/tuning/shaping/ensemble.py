"""The mean square of a gate's error to high order in slow noise, from a few perturbed paths.

The error exp(-i R) depends on standard normal variables xi_j, and F_j = dR/dxi_j is an integral
along the path. For one strong slow variable, expand in the normalised Hermite polynomials e_k:

    R = sum_k R_k e_k(xi),        F_j = sum_k F_jk e_k(xi).

The slow variable's own F gives R_(k+1) = F_k / sqrt(k + 1), and R(0) = 0 gives R_0. Then

    <|R|^2> = sum_k |R_k|^2 + sum over the other j and all k of |F_jk|^2.

Paths at n Gauss-Hermite nodes give the F_jk for k < n: order n in the slow variable, and its
products with all the other noise. Several slow variables each get such a line of paths through
the same noiseless one. That leaves out only terms that are nonlinear in two of them at once.
"""

import math
from collections.abc import Sequence

import numpy as np
from numpy.polynomial import hermite_e


def ensemble(
    own_modes: Sequence[int], orders: Sequence[int], modes: int
) -> tuple[np.ndarray, np.ndarray]:
    """The paths to follow, and the matrix M with <|R|^2> = |M F|^2.

    Args:
        own_modes: For each slow variable, its index j.
        orders: For each slow variable, an odd number of nodes.
        modes: The number of all variables.

    Returns:
        The slow variables on each path, with the axes (path, slow variable), of which path 0
        is noiseless; and M, with the axes (row, path and j).
    """
    paths = 1 + sum(order - 1 for order in orders)
    points = np.zeros((paths, len(orders)))
    noiseless = np.eye(paths)[0]
    mean, offset, rows = noiseless.copy(), np.zeros((paths, modes)), []
    first = 1
    for axis, (own, order) in enumerate(zip(own_modes, orders, strict=True)):
        nodes, weights = hermite_e.hermegauss(order)
        members = np.insert(np.arange(first, first + order - 1), order // 2, 0)
        first += order - 1
        points[members[members > 0], axis] = nodes[members > 0]
        transform = np.zeros((order, paths))
        transform[:, members] = _hermite(nodes, order).T * weights / weights.sum()
        mean += transform[0] - noiseless
        at_zero = _hermite(np.zeros(1), order + 1)[0]
        for k in range(1, order):
            shares = np.ones(modes)
            if k == 1:
                shares[list(own_modes)] = 1 / 2  # Both lines see a product of two slow variables.
            shares[own] = 1 / (k + 1)
            rows.append(np.kron(transform[k], np.diag(np.sqrt(shares))))
            offset[:, own] -= transform[k] * at_zero[k + 1] / math.sqrt(k + 1)
    return points, np.vstack([np.kron(mean, np.eye(modes)), *rows, offset.reshape(1, -1)])


def _hermite(points: np.ndarray, count: int) -> np.ndarray:
    """e_k = He_k / sqrt(k!) for k < count, with the axes (point, k)."""
    norms = np.sqrt([math.factorial(k) for k in range(count)])
    return hermite_e.hermevander(points, count - 1) / norms
