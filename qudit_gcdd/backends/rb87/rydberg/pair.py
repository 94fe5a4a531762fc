"""Two atoms under one Rydberg laser: what held samples do to the nine ground states.

In the frame of the free ground levels, with hbar = 1 and levels 0, 1, 2 for m = -1, 0, +1,

    H = sum over atoms and m of [ g c_m Omega |r_m><m| + h.c. + s_m |m><m|
                                  + (delta_m - E_m - i / (2 tau)) |r_m><r_m| ] + V n (x) n.

c_m = sqrt(1 + m/2), n projects on an atom's Rydberg levels, and the gain g, the shifts s and the
detunings delta are errors. H keeps each atom's m, so the ground state |j k> stays in the block
(|j k>, |j r_k>, |r_j k>, |r_j r_k>). Atom 0 is the rightmost factor: |j k> has the index 3 j + k.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.linalg
from numpy.polynomial import chebyshev

from qudit_gcdd import _checks
from qudit_gcdd._data import Record
from qudit_gcdd.errors import InputError, SizeLimitError

COUPLINGS = _checks.frozen(np.sqrt(1 + np.arange(-1, 2) / 2), float)
"""c_m, from the weight of m_J = -1/2 in the level m of F = 1."""

EXCITATIONS = _checks.frozen([0, 1, 1, 2], float)
"""The number of Rydberg atoms in each state of a block."""

SERIES_ERROR = 1e-17
"""The bound on what a step's Chebyshev series leaves out: below the rounding of a double."""

MAX_SAMPLE_ANGLE = 20.0
"""The largest |g Omega| dt in radians. It keeps a series under 70 terms; pulses use about 0.1."""

DRAWS_AT_ONCE = 256
"""How many draws are propagated together. Their series then take at most 40 MB."""


@dataclass(frozen=True, eq=False)
class AtomPair(Record):
    """The constants of the Hamiltonian."""

    energies: np.ndarray
    """E_m of the three ground levels, relative to m = 0, in rad/s."""
    blockade: float
    """V in rad/s, of either sign."""
    lifetime: float
    """tau in seconds; `math.inf` for no decay."""

    def __post_init__(self) -> None:
        energies = _checks.array("energies", self.energies, float)
        if energies.shape != (3,):
            raise InputError(f"energies must hold three numbers, got shape {energies.shape}")
        stable = isinstance(self.lifetime, float) and self.lifetime == math.inf
        self._store(
            energies=energies,
            blockade=_checks.real("blockade", self.blockade),
            lifetime=math.inf if stable else _checks.positive("lifetime", self.lifetime),
        )


def ground_amplitudes(
    pair: AtomPair,
    samples: Any,
    dt: float,
    *,
    detunings: Any = 0.0,
    shifts: Any = 0.0,
    gains: Any = 1.0,
) -> np.ndarray:
    """<j k| U |j k> with decay, of shape (..., 9), for samples of Omega in rad/s held for `dt`.

    `detunings` and `shifts` are in rad/s and broadcast to (..., atom, level), so a Doppler shift
    has the shape (..., 2, 1). `gains` broadcasts to (..., atom). The leading axes count draws.
    What is missing from 1 - |entry|^2 has decayed or is left in the Rydberg levels.
    """
    samples, dt = _checked_samples(samples), _checks.positive("dt", dt)
    errors = (
        _checks.array("detunings", detunings, float),
        _checks.array("shifts", shifts, float),
        _checks.array("gains", gains, float)[..., None],
    )
    try:
        shape = np.broadcast_shapes((2, 3), *(error.shape for error in errors))
    except ValueError:
        raise InputError(
            "detunings and shifts must broadcast to (..., 2, 3) and gains to (..., 2), got "
            f"{errors[0].shape}, {errors[1].shape} and {errors[2].shape[:-1]}"
        ) from None
    draws = math.prod(shape[:-2])
    if 16 * 9 * draws > _checks.MAX_ARRAY_BYTES:
        raise SizeLimitError(f"{draws} draws are too many for one array; ask for fewer at once")
    flat = [np.broadcast_to(error, shape).reshape(-1, 2, 3) for error in errors]
    result = np.empty((draws, 9), dtype=complex)
    for first in range(0, draws, DRAWS_AT_ONCE):
        part = slice(first, first + DRAWS_AT_ONCE)
        free, drive = blocks(pair, *(error[part] for error in flat))
        decay = np.diag(-0.5j * EXCITATIONS / pair.lifetime)
        result[part] = _final_states(free + decay, drive, samples, dt)[..., 0]
    return result.reshape(*shape[:-2], 9)


def rydberg_times(pair: AtomPair, samples: Any, dt: float) -> np.ndarray:
    """The integral of <n_0 + n_1> in seconds, without decay, from each of the nine ground states.

    Their mean over the lifetime is the average gate error from decay, to first order. Within a
    sample, the term (a, b) in the eigenbasis of H integrates to dt exp(i x) sin(x) / x, where
    x = (e_a - e_b) dt / 2.
    """
    samples, dt = _checked_samples(samples), _checks.positive("dt", dt)
    free, drive = blocks(pair)
    states = np.tile(np.eye(4, dtype=complex)[0], (9, 1))
    times = np.zeros(9)
    for sample in samples:
        energies, vectors = np.linalg.eigh(free + abs(sample) * drive)
        vectors = np.exp(1j * np.angle(sample) * EXCITATIONS)[:, None] * vectors
        parts = vectors * np.einsum("bia,bi->ba", vectors.conj(), states)[:, None]
        x = (energies[:, :, None] - energies[:, None]) * dt / 2
        means = np.exp(1j * x) * np.sinc(x / np.pi)
        times += dt * np.einsum("bia,i,bic,bac->b", parts.conj(), EXCITATIONS, parts, means).real
        states = np.einsum("bia,ba->bi", parts, np.exp(-1j * energies * dt))
    return times


def blocks(
    pair: AtomPair, detunings: Any = 0.0, shifts: Any = 0.0, gains: Any = 1.0
) -> tuple[np.ndarray, np.ndarray]:
    """Real F and D of shape (..., 9, 4, 4), with H = F + Omega D for a real Omega and no decay.

    All three errors broadcast to (..., atom, level).
    """
    excited, ground, coupling, _ = np.broadcast_arrays(
        detunings - pair.energies, shifts, gains * COUPLINGS, np.empty((2, 3))
    )

    def on_both(values: np.ndarray, operator: np.ndarray) -> np.ndarray:
        first = np.tile(values[..., 0, :], 3)[..., None, None]
        second = np.repeat(values[..., 1, :], 3, axis=-1)[..., None, None]
        return first * np.kron(np.eye(2), operator) + second * np.kron(operator, np.eye(2))

    free = on_both(ground, np.diag([1, 0])) + on_both(excited, np.diag([0, 1]))
    return free + np.diag([0, 0, 0, pair.blockade]), on_both(coupling, 1 - np.eye(2))


def step_series(free: np.ndarray, drive: np.ndarray, largest: float, dt: float) -> np.ndarray:
    """The C_n of exp(-i (F + a D) dt) = sum_n C_n T_n(2 a / largest - 1), for 0 <= a <= largest.

    The n-th derivative by a is at most (|D| dt)^n whatever F, so n Chebyshev nodes leave an error
    of at most 2 (|D| largest dt / 4)^n / n!. A few exponentials then serve every sample.
    """
    angle = float(np.abs(drive).sum(axis=-1).max()) * largest * dt
    if angle > 2 * COUPLINGS.max() * MAX_SAMPLE_ANGLE:
        raise SizeLimitError(
            f"one sample turns an atom by |Omega| dt = {angle / 2 / COUPLINGS.max():.3g} rad, and "
            f"the limit is {MAX_SAMPLE_ANGLE:g}; Omega is in rad/s and dt in seconds"
        )
    count = 2
    while 2 * (angle / 4) ** count / math.factorial(count) > SERIES_ERROR:
        count += 1
    nodes = chebyshev.chebpts1(count)
    driven = np.multiply.outer(largest * (nodes + 1) / 2, drive)
    steps = scipy.linalg.expm(-1j * dt * (free + driven))
    return np.tensordot(np.linalg.inv(chebyshev.chebvander(nodes, count - 1)), steps, 1)


def _final_states(
    free: np.ndarray, drive: np.ndarray, samples: np.ndarray, dt: float
) -> np.ndarray:
    """Each block's state after the samples. The phase p of a sample conjugates by exp(i p n)."""
    largest = float(np.abs(samples).max()) or 1 / dt
    series = step_series(free, drive, largest, dt)
    weights = chebyshev.chebvander(2 * np.abs(samples) / largest - 1, len(series) - 1)
    table = series.reshape(len(series), -1).view(float)
    states = np.zeros(free.shape[:-1], dtype=complex)
    states[..., 0] = 1
    for weight, angle in zip(weights, np.angle(samples), strict=True):
        phases = np.exp(1j * angle * EXCITATIONS)
        step = (weight @ table).view(complex).reshape(free.shape)
        states = phases * np.einsum("...ij,...j->...i", step, states * phases.conj())
    return states


def _checked_samples(value: Any) -> np.ndarray:
    samples = _checks.array("samples", value)
    if samples.ndim != 1 or not samples.size:
        raise InputError(f"samples must be a list of at least one number, got {samples.shape}")
    return samples
