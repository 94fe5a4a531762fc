"""What the effective Hamiltonian leaves out, to leading order in Omega / Delta.

The functions take the amplitudes of consecutive samples, (N, s, q + 1), and use the rotating-wave
couplings M_s. A_s is the admixture of auxiliary levels that colour s gives the qutrit.
"""

from collections import defaultdict
from itertools import permutations, product

import numpy as np

from qudit_gcdd.backends.rb87.atom import DrivenAtom, quadratic_form
from qudit_gcdd.linalg.exponentials import evolve
from qudit_gcdd.linalg.tensor import dagger
from qudit_gcdd.pulses.grid import chunks

_RESONANT_PHASE = 100.0
"""A coupling that turns by more radians than this in a sample is off resonance."""


def next_order(atom: DrivenAtom, amplitudes: np.ndarray, dt: float) -> np.ndarray:
    """The correction to H_eff in rad/s, for all samples but the first and the last.

    It has three parts of order Omega^4 / Delta^3: the weight that the qutrit loses to the
    admixture, the two-photon couplings that beat at the differences of the colours, and the
    geometric phase of the moving admixture.
    """
    admixture, own = atom.admixture(amplitudes), amplitudes[1:-1]
    weight = (dagger(admixture) @ admixture).sum(axis=1)[1:-1] @ atom.hamiltonians(own)
    overlaps = (dagger(admixture[1:]) @ admixture[:-1]).sum(axis=1)
    half = -weight / 2 + 0.25j * (overlaps[1:] + overlaps[:-1]) / dt
    total = half + dagger(half)
    # Pairs of colours with the same difference, as in -1, -2, -3 GHz, add in amplitude.
    raising, beats = atom.raising(own), defaultdict(list)
    for a, b in permutations(range(len(atom.detunings)), 2):
        beat = float(f"{atom.detunings[a] - atom.detunings[b]:.11e}")
        beats[beat].append(dagger(raising[:, b]) @ admixture[1:-1, a])
    for beat, parts in beats.items():
        coupling = np.sum(parts, axis=0)
        total += dagger(coupling) @ coupling / beat
    return total


def excitation(atom: DrivenAtom, amplitudes: np.ndarray, dt: float) -> float:
    """The mean number of excitations that the drive leaves in the auxiliary levels.

    At each sharp edge, from switching on to switching off, the admixture jumps and the state does
    not. The differences add in amplitude, and grow large if a sideband of the staircase is
    resonant. Three photons with Delta_a - Delta_b + Delta_c = 0 excite as much as the edges do.
    """
    dark = np.zeros((1, *amplitudes.shape[1:]))
    padded = np.concatenate([dark, amplitudes, dark])
    offsets = 2 * np.pi * np.array(atom.model.offsets_hz)
    response = _auxiliary_response(atom)
    qutrit: np.ndarray = np.eye(3, dtype=complex)
    free: np.ndarray = np.zeros((len(offsets), 3), dtype=complex)
    excited = 0.0
    for part in chunks(range(len(padded) - 1)):
        around, times = padded[part.start : part.stop + 1], np.array(part) * dt
        phases = np.exp(-1j * np.outer(times, atom.detunings))
        kicks = np.einsum("ks,ksem->kem", phases, -np.diff(atom.admixture(around), axis=0))
        lower = np.linalg.eigh(atom.hamiltonians(around[1:]))
        upper = np.linalg.eigh(np.diag(offsets) + quadratic_form(response, around[1:]))
        sources = _three_photons(atom, around[1:], times, dt, lower, upper)
        damped = evolve(*upper, dt) * np.exp(-atom.linewidth * dt / 2)
        for kick, source, below, above in zip(
            kicks, sources, evolve(*lower, dt), damped, strict=True
        ):
            kicked = free + kick.dot(qutrit)
            carried = above.dot(kicked)
            excited += _weight(kicked) - _weight(free) - _weight(carried)
            qutrit, free = below.dot(qutrit), carried + source.dot(qutrit)
            excited += _weight(free)
    return max(excited, 0.0) / 3


def _weight(amplitudes: np.ndarray) -> float:
    return np.vdot(amplitudes, amplitudes).real


def _three_photons(
    atom: DrivenAtom,
    amplitudes: np.ndarray,
    times: np.ndarray,
    dt: float,
    lower: tuple[np.ndarray, np.ndarray],
    upper: tuple[np.ndarray, np.ndarray],
) -> np.ndarray:
    """What resonant three-photon couplings carry up from the qutrit in each sample: (N, n, 3).

    `lower` and `upper` are the eigensystems of the qutrit and of the auxiliary levels.
    """
    raising, admixture = atom.raising(amplitudes), atom.admixture(amplitudes)
    total = np.zeros((len(times), len(atom.model.offsets_hz), 3), dtype=complex)
    for (a, b), c in product(permutations(range(len(atom.gaps)), 2), range(len(atom.gaps))):
        beat = atom.detunings[a] - atom.detunings[b]
        if np.abs(beat + atom.gaps[c]).min() * dt < _RESONANT_PHASE:
            frequency = beat + atom.detunings[c]
            coupling = raising[:, c] @ dagger(raising[:, b]) @ admixture[:, a] / beat
            source = lower[0][:, None, :] + frequency
            mismatch = upper[0][:, :, None] - 0.5j * atom.linewidth - source
            exponent = np.where(mismatch == 0, 1e-30, -1j * mismatch * dt)
            phase = np.exp(-1j * (source * dt + frequency * times[:, None, None]))
            integral = dt * phase * np.expm1(exponent) / exponent
            total -= 1j * integral * (dagger(upper[1]) @ coupling @ lower[1])
    return upper[1] @ total @ dagger(lower[1])


def _auxiliary_response(atom: DrivenAtom) -> np.ndarray:
    """The light shift within each degenerate set of auxiliary levels: (s, q, p, n, n)."""
    offsets = np.array(atom.model.offsets_hz)
    response = np.zeros((len(atom.detunings), 3, 3, len(offsets), len(offsets)), dtype=complex)
    for offset in set(offsets):
        levels = np.flatnonzero(offsets == offset)
        response[..., levels[:, None], levels] = atom.light_shift(3 + levels)
    return response
