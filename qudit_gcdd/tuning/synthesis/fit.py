"""Fit the one-qutrit gates of a circuit with a given number of CZ.

Each gate moves as u <- exp(-i sum_a x_a T_a) u, for an orthonormal basis T_a of the Hermitian
matrices. With P_n the product up to layer n and W the whole product, W then moves by
-i W P_n^+ T_a P_n. Levenberg-Marquardt lowers |W - U|^2 with these exact derivatives.
"""

from collections.abc import Iterator, Sequence
from itertools import pairwise

import numpy as np
import scipy.linalg

from qudit_gcdd.linalg.exponentials import exponential, nearest_unitary
from qudit_gcdd.linalg.generators import from_real, to_real
from qudit_gcdd.linalg.tensor import dagger
from qudit_gcdd.tuning.synthesis.circuits import (
    TOLERANCE,
    CZCircuit,
    matching_circuit,
    partial_products,
)

GENERATORS = from_real(np.eye(9).reshape(9, 3, 3))
"""The T_a. They span the identity too, which takes care of the global phase."""

ON_WIRES = np.concatenate([np.kron(np.eye(3), GENERATORS), np.kron(GENERATORS, np.eye(3))])
"""The T_a on wire 0, then on wire 1."""

PATIENCE = 10
"""A start is given up when this many steps lower the distance by less than `PROGRESS`."""

PROGRESS = 0.85
"""The factor by which the distance must fall. Starts that succeed nearly always do far better."""

MAX_STEPS = 150
"""The most steps from one start. A regular solution takes about 20, a singular one up to 100."""

WAYPOINT = 1e-6
"""How closely a target on the way is met, relative to its distance from the next; by trial."""

FIRST_DAMPING = 0.1
"""The damping of the first step over the squared distance; by trial."""

MOVES = 3
"""The moves that one Jacobian serves; by trial."""


def fit(targets: Sequence[np.ndarray], cz_count: int, steps: int) -> CZCircuit | None:
    """A circuit for the last of the unitary `targets`, from seeded starts until `steps` are spent.

    Each start is fitted to the targets in turn, so that easy ones can lead to a hard one.
    """
    rng = np.random.default_rng(cz_count)
    while steps > 0:
        layers = nearest_unitary(rng.normal(size=(cz_count + 1, 2, 3, 6)).view(complex))
        for target, following in pairwise([*targets, targets[-1]]):
            goal = max(WAYPOINT * float(np.linalg.norm(following - target)), TOLERANCE / 10)
            layers, distances = _descend(target, layers, goal)
            steps -= len(distances)
            if distances[-1] > 10 * goal:
                break
        if (circuit := matching_circuit(nearest_unitary(layers), targets[-1])) is not None:
            return circuit
    return None


def _descend(gate: np.ndarray, layers: np.ndarray, goal: float) -> tuple[np.ndarray, list[float]]:
    """The layers at the end of one descent, and the distance from the gate at each step."""
    products = partial_products(layers)
    distances = [float(np.linalg.norm(products[-1] - gate))]
    damping = FIRST_DAMPING
    while len(distances) <= MAX_STEPS and distances[-1] > goal:
        if len(distances) > PATIENCE and distances[-1] > PROGRESS * distances[-1 - PATIENCE]:
            break
        tries = _tries(gate, layers, products, np.sqrt(damping) * distances[-1])
        best = min(tries, key=lambda entry: entry[0])
        if best[0] < distances[-1]:
            _, layers, products = best
            damping /= 4
        else:
            damping *= 6
        distances.append(min(best[0], distances[-1]))
    return layers, distances


def _tries(
    gate: np.ndarray, layers: np.ndarray, products: np.ndarray, shift: float
) -> Iterator[tuple[float, np.ndarray, np.ndarray]]:
    """Distance, layers and products after each of a few moves x = J^T (J J^T + shift^2)^-1 r.

    They share one Jacobian J. The later ones correct for curvature, so that a step can follow a
    narrow valley. A QR factor keeps the small singular values that J J^T would round away.
    """
    lifted = (ON_WIRES.reshape(-1, 9) @ products).reshape(-1, 18, 9, 9)
    transposed = to_real(dagger(products)[:, None] @ lifted).reshape(-1, 81)
    factor = np.linalg.qr(np.vstack([transposed, shift * np.eye(81)]), mode="r")
    for _ in range(MOVES):
        rest = dagger(products[-1]) @ gate
        residual = to_real(0.5j * (rest - dagger(rest))).ravel()
        move = transposed @ scipy.linalg.cho_solve((factor, False), residual, check_finite=False)
        layers = exponential(np.tensordot(move.reshape(-1, 2, 9), GENERATORS, 1)) @ layers
        products = partial_products(layers)
        yield float(np.linalg.norm(products[-1] - gate)), layers, products
