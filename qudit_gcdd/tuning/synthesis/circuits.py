"""Two-qutrit circuits made of CZ and one-qutrit gates."""

from dataclasses import dataclass

import numpy as np

from qudit_gcdd import _checks
from qudit_gcdd._data import Record

CZ_PHASES = _checks.frozen(np.exp(2j * np.pi / 3 * (np.outer(range(3), range(3)) % 3)).ravel())
"""The diagonal w^(jk) of CZ, with w = exp(2 pi i / 3)."""

TOLERANCE = 2e-11
"""The Frobenius distance at which a circuit is its gate, inside the 1e-10 that is promised."""


@dataclass(frozen=True, eq=False)
class CZCircuit(Record):
    """The gate exp(i phase) L_k CZ ... L_1 CZ L_0, with L_n = layers[n, 1] (x) layers[n, 0]."""

    layers: np.ndarray
    """One-qutrit unitaries, of shape (k + 1, wire, 3, 3), in order of time."""
    phase: float
    """The global phase in radians."""

    def __post_init__(self) -> None:
        self._store(layers=_checks.frozen(self.layers), phase=float(self.phase))

    @property
    def cz_count(self) -> int:
        """k."""
        return len(self.layers) - 1

    def matrix(self) -> np.ndarray:
        """The 9 x 9 unitary."""
        return np.exp(1j * self.phase) * partial_products(self.layers)[-1]


def partial_products(layers: np.ndarray) -> np.ndarray:
    """L_n CZ ... CZ L_0 for each n."""
    products = np.einsum("nac,nbd->nabcd", layers[:, 1], layers[:, 0], dtype=complex)
    products = products.reshape(-1, 9, 9)
    for n in range(1, len(products)):
        products[n] = (products[n] * CZ_PHASES) @ products[n - 1]
    return products


def matching_circuit(layers: np.ndarray, gate: np.ndarray) -> CZCircuit | None:
    """The layers with their global phase if they make `gate`, or else None."""
    product = partial_products(layers)[-1]
    phase = float(np.angle(np.vdot(product, gate)))
    exact = np.linalg.norm(np.exp(1j * phase) * product - gate) < TOLERANCE
    return CZCircuit(layers, phase) if exact else None
