"""The order in Omega / Delta that follows the effective Hamiltonian.

The functions use the rotating-wave couplings M_s. A_s is the admixture of auxiliary levels that
colour s gives the qutrit. Both have the axes (sample, s, level reached, level left).
"""

from collections import defaultdict
from itertools import permutations

import numpy as np

from qudit_gcdd.linalg.tensor import dagger


def beats(
    raising: np.ndarray, admixture: np.ndarray, detunings: np.ndarray
) -> dict[float, np.ndarray]:
    """The two-photon couplings C_w: the sum of M_b^+ A_a over all Delta_a - Delta_b = w."""
    parts = defaultdict(list)
    for a, b in permutations(range(len(detunings)), 2):
        parts[rounded(detunings[a] - detunings[b])].append(dagger(raising[:, b]) @ admixture[:, a])
    return {beat: np.sum(own, axis=0) for beat, own in parts.items()}


def fourth_order(
    admixture: np.ndarray, couplings: dict[float, np.ndarray], shift: np.ndarray
) -> np.ndarray:
    """What follows the light shift H of constant beams: sum of C_w^+ C_w / w - {A_s^+ A_s, H}/2."""
    weight = (dagger(admixture) @ admixture).sum(axis=1) @ shift
    return (
        sum(dagger(c) @ c / beat for beat, c in couplings.items()) - (weight + dagger(weight)) / 2
    )


def rounded(frequency: float) -> float:
    """Without the last digits, so that equal differences, as in -1, -2, -3 GHz, compare equal."""
    return float(f"{frequency:.12e}")
