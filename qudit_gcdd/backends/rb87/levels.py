"""The levels of Rb-87, and their couplings from the algebra of angular momentum."""

import math
from collections.abc import Sequence
from functools import cache

import numpy as np

from qudit_gcdd.backends.rb87.atom import POLARIZATIONS
from qudit_gcdd.backends.rb87.model import AtomModel

NUCLEAR_SPIN = 1.5
"""I of Rb-87."""

D2_HZ = 384.2304844685e12
"""The measured centroid of the D2 line."""

LOWEST_EXCITED_HZ = -302.0738e6
"""F' = 0 against the centroid of 5P3/2: -15 A / 4 + 5 B / 4, from the measured A and B."""

LINEWIDTH_HZ = 6.066e6
"""The measured natural linewidth of the D2 line, Gamma / 2 pi."""

EXCITED_OFFSETS_HZ = {0: 0.0, 1: 72.22e6, 2: 229.16e6}
"""The measured height of each F' above F' = 0."""

GROUND_SPLITTING_HZ = 6.834682611e9
"""The measured splitting of F = 1 and F = 2."""

LASER_RESONANCE_HZ = D2_HZ + 5 / 8 * GROUND_SPLITTING_HZ + LOWEST_EXCITED_HZ
"""The line from F = 1, which lies 5/8 of the splitting below its centroid, to F' = 0."""

BOHR_HZ_PER_TESLA = 13996244917.1
"""CODATA 2022. SciPy's value changes with its version, and a saved carrier must still match."""

ELECTRON_G = 2.00233113
"""The measured g_J of the ground state."""

NUCLEAR_G = -0.0009951414
"""The measured g_I, in Bohr magnetons."""


@cache
def rubidium(drive: str) -> AtomModel:
    """The real atom under lasers on the D2 line, or under microwaves from F = 1 to F = 2."""
    moment = _magnetic_moment()
    zeeman = float(moment[1, 2, 2]) * BOHR_HZ_PER_TESLA
    if drive == "microwave":
        # Scaled so that <2, m + q| D_q |1, m> is the coefficient <2, m + q | 1, m; 1, q>.
        couplings = moment / moment[2, 7, 2]
        return AtomModel(drive, GROUND_SPLITTING_HZ, (0.0,) * 5, couplings, 0.0, zeeman)
    excited = hyperfine_states(1.5, list(EXCITED_OFFSETS_HZ))
    dipole = excited.T @ np.kron(_vector_operator(1.5, 0.5), np.eye(4)) @ hyperfine_states(0.5, [1])
    couplings = np.zeros((3, 12, 12))
    for q in POLARIZATIONS:
        # The paper's convention, <F' = 0| D_q |m = -q> = +1, fixes each polarisation's phase.
        couplings[q + 1, 3:, :3] = dipole[q + 1] / dipole[q + 1, 0, 1 - q]
    offsets = tuple(hz for f, hz in EXCITED_OFFSETS_HZ.items() for _ in range(2 * f + 1))
    return AtomModel(drive, LASER_RESONANCE_HZ, offsets, couplings, LINEWIDTH_HZ, zeeman)


def _magnetic_moment() -> np.ndarray:
    """The spherical components of g_J J + g_I I on F = 1 and F = 2."""
    electron, nucleus = (
        math.sqrt(j * (j + 1)) * _vector_operator(j, j) for j in (0.5, NUCLEAR_SPIN)
    )
    moment = ELECTRON_G * np.kron(electron, np.eye(4)) + NUCLEAR_G * np.kron(np.eye(2), nucleus)
    states = hyperfine_states(0.5, [1, 2])
    return states.T @ moment @ states


def _projections(j: float) -> list[float]:
    return [k - j for k in range(round(2 * j) + 1)]


def _vector_operator(upper: float, lower: float) -> np.ndarray:
    """<upper, m' | lower, m; 1, q>, with the axes (q + 1, m', m)."""
    return np.array(
        [
            [
                [_clebsch_gordan(lower, m, 1, q, upper, final) for m in _projections(lower)]
                for final in _projections(upper)
            ]
            for q in POLARIZATIONS
        ]
    )


def hyperfine_states(j: float, totals: Sequence[int]) -> np.ndarray:
    """|F, m> as columns in the basis |m_J> (x) |m_I>."""
    return np.array(
        [
            [
                _clebsch_gordan(j, m_j, NUCLEAR_SPIN, m_i, f, m)
                for f in totals
                for m in _projections(f)
            ]
            for m_j in _projections(j)
            for m_i in _projections(NUCLEAR_SPIN)
        ]
    )


def _clebsch_gordan(a: float, m_a: float, b: float, m_b: float, j: float, m: float) -> float:
    """<j, m | a, m_a; b, m_b> by Racah's formula, with the phases of Condon and Shortley."""
    if m != m_a + m_b:
        return 0.0

    def factorials(*values: float) -> int:
        return math.prod(math.factorial(round(value)) for value in values)

    triangle = factorials(j + a - b, j - a + b, a + b - j) / factorials(a + b + j + 1)
    norm = (2 * j + 1) * triangle * factorials(j + m, j - m, a + m_a, a - m_a, b + m_b, b - m_b)
    terms = [
        (k, a + b - j - k, a - m_a - k, b + m_b - k, j - b + m_a + k, j - a - m_b + k)
        for k in range(round(a + b - j) + 1)
    ]
    return math.sqrt(norm) * sum((-1) ** t[0] / factorials(*t) for t in terms if min(t) >= 0)
