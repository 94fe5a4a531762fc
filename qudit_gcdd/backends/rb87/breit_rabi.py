"""The eight ground levels of Rb-87 in a bias field along z.

    H = A I.S + mu_B B (g_J S_z + g_I I_z),    with 2 A the ground splitting.

The levels are F = 1 and then F = 2, each in the order of rising m.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from qudit_gcdd.backends.rb87.levels import (
    BOHR_HZ_PER_TESLA,
    ELECTRON_G,
    GROUND_SPLITTING_HZ,
    NUCLEAR_G,
    hyperfine_states,
)
from qudit_gcdd.linalg.generators import spin_operators


class GroundLevels(NamedTuple):
    """Operators in the basis of the levels, with their components x, y, z on the first axis.

    Attributes:
        energies: In rad/s above |F = 1, m = 0>.
        moment: The change of H with the field, in rad/s per tesla.
        pauli: The electron's 2 S.
    """

    energies: np.ndarray
    moment: np.ndarray
    pauli: np.ndarray

    @property
    def larmor(self) -> float:
        """w_L in E_m = -m w_L + m^2 q, in rad/s."""
        return float(self.energies[0] - self.energies[2]) / 2


@lru_cache(maxsize=64)
def ground_levels(field_tesla: float) -> GroundLevels:
    """Each pair of levels with one m mixes, by an angle that goes to zero with the field."""
    states = hyperfine_states(0.5, [1, 2])
    electron = states.T @ np.kron(spin_operators(2), np.eye(4)) @ states
    nucleus = states.T @ np.kron(np.eye(2), spin_operators(4)) @ states
    bohr = 2 * np.pi * BOHR_HZ_PER_TESLA
    moment = bohr * (ELECTRON_G * electron + NUCLEAR_G * nucleus)
    total = np.diag(np.repeat([0, 2 * np.pi * GROUND_SPLITTING_HZ], [3, 5]))
    total = total + field_tesla * moment[2].real
    turn = np.eye(8)
    for pair in ([m, m + 4] for m in range(3)):
        (low, mixing), (_, high) = total[np.ix_(pair, pair)]
        angle = np.arctan2(2 * mixing, high - low) / 2
        turn[np.ix_(pair, pair)] = [[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]]
    energies = np.diag(turn.T @ total @ turn)
    return GroundLevels(
        energies - energies[1], turn.T @ moment @ turn, 2 * turn.T @ electron @ turn
    )
