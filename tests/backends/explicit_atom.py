"""Rb-87 with every level kept, from SymPy's 3j and 6j symbols and nothing of the package."""

from functools import cache
from itertools import product

import numpy as np
from sympy import Rational
from sympy.physics.wigner import clebsch_gordan, wigner_3j, wigner_6j

HALF, NUCLEUS = Rational(1, 2), Rational(3, 2)
EXCITED_HZ = np.repeat([0, 72.22e6, 229.16e6], [1, 3, 5])
LINEWIDTH_HZ, SPLITTING_HZ = 6.066e6, 6.834682611e9


def _levels(*totals):
    return [(f, m) for f in totals for m in range(-f, f + 1)]


def _electronic_vector(j, upper, lower):
    """A vector operator on the electron, from J = 1/2 to j: (q + 1, upper, lower)."""
    result = np.zeros((3, len(upper), len(lower)))
    for (a, (f2, m2)), (b, (f1, m1)) in product(enumerate(upper), enumerate(lower)):
        if abs(m2 - m1) <= 1 and abs(f2 - f1) <= 1:
            reduced = (-1) ** (j + NUCLEUS + f1 + 1) * wigner_6j(j, f2, NUCLEUS, f1, HALF, 1)
            angular = (-1) ** (f2 - m2) * wigner_3j(f2, 1, f1, -m2, m2 - m1, m1)
            result[m2 - m1 + 1, a, b] = float(reduced * angular) * np.sqrt(
                (2 * f1 + 1) * (2 * f2 + 1)
            )
    return result


@cache
def d2_dipole():
    """From F = 1, 2 to F' = 0, 1, 2: (3, 9, 8), with +1 on the paper's three transitions."""
    dipole = _electronic_vector(NUCLEUS, _levels(0, 1, 2), _levels(1, 2))
    return dipole / np.array([dipole[q + 1, 0, 1 - q] for q in (-1, 0, 1)])[:, None, None]


def laser_atom(excited=9):
    """Energies in the frame of the resonance, in Hz, and the raising operators."""
    operators = np.zeros((3, 3 + excited, 3 + excited))
    operators[:, 3:, :3] = d2_dipole()[:, :excited, :3]
    return np.r_[0, 0, 0, EXCITED_HZ[:excited]], operators


@cache
def microwave_atom():
    """The eight ground levels in the rotating-wave approximation."""
    operators = np.zeros((3, 8, 8))
    for q, m in product((-1, 0, 1), repeat=2):
        operators[q + 1, 5 + m + q, 1 + m] = clebsch_gordan(1, 1, 2, m, q, m + q)
    return np.zeros(8), operators


@cache
def microwave_atom_in_the_laboratory():
    """The same with no rotating frame and the electron's whole spin operator."""
    spin = _electronic_vector(HALF, _levels(1, 2), _levels(1, 2))
    return np.repeat([0, SPLITTING_HZ], [3, 5]), spin / spin[2, 7, 2]


def amplitudes(program, site=0):
    """One atom's samples as (sample, colour, polarisation)."""
    return np.array([c.samples for c in program.channels_on[site]]).T.reshape(-1, 3, 3)


def _floquet_steps(program, atom, carrier_hz, photons, site=0, parts=1, static=0):
    """The level and the absorbed frequency of each state, and the step of a part of each sample.

    The Schroedinger equation is solved in Floquet space, where a state is a level and the sum of
    the frequencies absorbed. It holds every state that `photons` absorptions and emissions reach.
    """
    energies, operators = atom
    colours = [round(carrier_hz + c.detuning_hz) for c in program.channels[:9:3]]
    coupled = np.abs(operators).sum(axis=0) > 1e-12
    states = {(level, 0): None for level in range(3)}
    for _ in range(photons):
        for (level, total), colour in product(list(states), colours):
            states.update({(k, total + colour): None for k in np.flatnonzero(coupled[:, level])})
            states.update({(k, total - colour): None for k in np.flatnonzero(coupled[level])})
    levels, totals = np.array(list(states)).T
    absorbs = np.array([np.subtract.outer(totals, totals) == colour for colour in colours])
    raising = absorbs[:, None] * operators[:, levels[:, None], levels]
    constant = np.diag(2 * np.pi * energies) + static
    constant = constant[levels[:, None], levels] * np.equal.outer(totals, totals)
    steps, samples = {}, amplitudes(program, site)
    for sample in samples:
        if (key := sample.tobytes()) not in steps:
            drive = np.tensordot(sample, raising, 2)
            total = constant - np.diag(2 * np.pi * totals) - drive - drive.conj().T
            values, vectors = np.linalg.eigh(total)
            steps[key] = (vectors * np.exp(-1j * values * program.dt / parts)) @ vectors.conj().T
    return levels, totals, [steps[sample.tobytes()] for sample in samples]


def _to_levels(levels, totals, time):
    return (levels == np.arange(levels.max() + 1)[:, None]) * np.exp(-2j * np.pi * totals * time)


def propagator(program, atom, carrier_hz=0.0, photons=3, static=0):
    """The qutrit's block of the propagator under held samples with sharp edges.

    `static` is a further constant Hamiltonian on all levels, in rad/s.
    """
    levels, totals, steps = _floquet_steps(program, atom, carrier_hz, photons, static=static)
    columns = np.eye(len(levels), 3, dtype=complex)
    for step in steps:
        columns = step @ columns
    return _to_levels(levels, totals, program.duration)[:3] @ columns


def pair_propagator(program, atom, photons=3, parts=2):
    """The same for two atoms, whose interaction acts on the qutrits amid each part of a sample."""
    (levels, totals, high), (_, _, low) = (
        _floquet_steps(program, atom, 0.0, photons, site, 2 * parts) for site in (1, 0)
    )
    between = np.zeros((program.num_samples, 9, 9), dtype=complex)
    for term in program.interactions:
        order = [0, 1, 2, 3, 4, 5, 6, 7, 8] if term.atoms == (0, 1) else [0, 3, 6, 1, 4, 7, 2, 5, 8]
        between[term.start : term.start + len(term.samples)] = term.samples[:, order][:, :, order]
    values, vectors = np.linalg.eigh(between)
    kicks = (
        vectors * np.exp(-1j * values * program.dt / parts)[:, None] @ vectors.conj().swapaxes(1, 2)
    )
    state = np.zeros((9, len(levels), len(levels)), dtype=complex)
    state[:, :3, :3] = np.eye(9).reshape(9, 3, 3)
    qutrits = np.flatnonzero(levels < 3)
    qutrits = qutrits[np.lexsort((totals[qutrits], levels[qutrits]))].reshape(3, -1)
    both = (slice(None), qutrits[:, None, :, None], qutrits[None, :, None, :])
    for kick, a, b in zip(kicks, high, low, strict=True):
        for _ in range(parts):
            state = a @ state @ b.T
            part = state[both]
            state[both] = (kick @ part.reshape(9, 9, -1)).reshape(part.shape)
            state = a @ state @ b.T
    read = _to_levels(levels, totals, program.duration)[:3]
    return (read @ state @ read.T).reshape(9, 9).T


def gate_errors(program, block):
    """The average gate infidelity of a propagator's block, and the probability that it loses."""
    size = len(block)
    process = abs(np.vdot(program.schedule.to_operator().data, block)) ** 2 / size**2
    survival = np.vdot(block, block).real / size
    return 1 - (size * process + survival) / (size + 1), 1 - survival


def light_shift(program, atom):
    """The sum of M^+ (Delta - E)^-1 M for each sample."""
    energies, operators = atom
    raising = np.tensordot(amplitudes(program), operators[:, 3:, :3], 1)
    detunings = [c.detuning_hz for c in program.channels[:9:3]]
    gaps = 2 * np.pi * np.subtract.outer(detunings, energies[3:])
    return np.einsum("ksem,se,ksen->kmn", raising.conj(), 1 / gaps, raising)
