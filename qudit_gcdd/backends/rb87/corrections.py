"""What the auxiliary levels do to the qutrit, as terms that an engine can read.

With B_k the qutrit's block of the propagator after k samples, sample k is given the constant
H - i L / 2 = (i / dt) log(B_k+1 B_k^-1). The rate of loss L is negative where population returns.
"""

import math
from collections.abc import Iterator
from itertools import accumulate, pairwise
from typing import NamedTuple

import numpy as np

from qudit_gcdd.backends.rb87.atom import DrivenAtom, driven_atom
from qudit_gcdd.backends.rb87.dressed import Strength, Stretch, stretches
from qudit_gcdd.linalg.exponentials import exponential, held_steps, ordered_product
from qudit_gcdd.linalg.tensor import Wires, dagger, kron
from qudit_gcdd.pulses import PulseProgram
from qudit_gcdd.pulses.response import Corrections

_MOST_EXCITED = 0.1
"""What returns from the auxiliary levels has missed the noise and the terms between atoms."""

_RESTART = 64
"""Samples after which B is divided out, long before any loss could make it singular."""


def corrections(program: PulseProgram, atom: int) -> Corrections:
    """Elimination and excitation in every sample of one atom."""
    driven, count = driven_atom(program, atom, np.arange(0))[0], program.num_samples
    shifts, loss = np.empty((2, count, 3, 3), dtype=complex)
    jumps = np.empty((count, 9 * bool(driven.linewidth), 3, 3), dtype=complex)
    strength, excited = Strength(), 0.0
    for stretch, maps, free in _followed(program, atom):
        part = slice(stretch.samples.start, stretch.samples.stop)
        shifts[part], loss[part] = _terms(stretch, maps, program.dt)
        if driven.linewidth:
            jumps[part] = _emission(driven, free, program.dt)
            loss[part] -= (dagger(jumps[part]) @ jumps[part]).sum(axis=1)
        strength = strength.then(stretch.strength)
        excited = max(excited, (np.abs(free) ** 2).sum(axis=1).max())
    doubt = None
    if strength.fails:
        doubt = (
            f"the drive of atom {atom} is too strong for the expansion in Omega/Delta that "
            f"eliminates its auxiliary levels, so the result is not reliable. Lengthen the gate "
            f"time, or move the detunings further from resonance and from each other"
        )
    elif excited > _MOST_EXCITED:
        doubt = (
            f"a resonance takes up to {excited / (1 + excited):.0%} of atom {atom} to its "
            f"auxiliary levels, where neither noise nor other atoms are modelled, so the result "
            f"is not reliable. Change the sample rate or the detunings"
        )
    return Corrections(shifts, jumps, loss, doubt)


class Causes(NamedTuple):
    """The Hamiltonians of `corrections`, and the mean probability that nothing is excited."""

    hamiltonians: np.ndarray
    survival: float
    fails: bool


def causes(program: PulseProgram, atom: int) -> Causes:
    """Elimination and excitation of one atom apart, for the budget."""
    shifts = np.empty((program.num_samples, 3, 3), dtype=complex)
    block, strength = np.eye(3), Strength()
    for stretch, maps, _ in _followed(program, atom):
        shifts[stretch.samples] = _terms(stretch, maps, program.dt)[0]
        block = ordered_product(maps) @ block
        strength = strength.then(stretch.strength)
    return Causes(shifts, float(np.vdot(block, block).real / 3), strength.fails)


def alone(program: PulseProgram, atom: int) -> tuple[float, float, bool]:
    """One atom's process fidelity with H_eff, its survival, and whether the expansion fails.

    It is quick, because it leaves out the terms between atoms.
    """
    columns, effective, strength = None, np.eye(3), Strength()
    for stretch in stretches(program, atom):
        total = stretch.closing @ ordered_product(stretch.steps)
        columns = total[:, :3] if columns is None else total @ columns
        effective = ordered_product(held_steps(stretch.held, program.dt)[stretch.kinds]) @ effective
        strength = strength.then(stretch.strength)
    block = effective if columns is None else columns[:3]
    process, kept = abs(np.vdot(effective, block)) ** 2 / 9, np.vdot(block, block).real / 3
    return float(process), float(kept), strength.fails


def _followed(program: PulseProgram, atom: int) -> Iterator[tuple[Stretch, np.ndarray, np.ndarray]]:
    """Each stretch, with B_k+1 B_k^-1, and the map from the qutrit to what is excited in sample k.

    A term between atoms acts on the qutrit and not on the auxiliary levels, which changes how the
    edges interfere. So the atom is followed with its latest partners, and averaged over them.
    """
    meetings = {
        term.start: tuple(sorted(set(term.atoms) - {atom}))
        for term in program.interactions
        if atom in term.atoms
    }
    partners: tuple[int, ...] = ()
    size = 3 + len(driven_atom(program, atom, np.arange(0))[0].model.offsets_hz)
    current: np.ndarray = np.eye(size, 3, dtype=complex)
    for stretch in stretches(program, atom):
        first, states = stretch.samples.start, []
        inside = (start for start in meetings if start in stretch.samples)
        cuts = sorted({*stretch.samples[::_RESTART], *inside, stretch.samples.stop})
        for start, stop in pairwise(cuts):
            if meetings.get(start, partners) != partners:
                partners = meetings[start]
                current = np.kron(_averaged(current), np.eye(3 ** len(partners)))
            steps, run = stretch.steps[start - first : stop - first], range(start, stop)
            if partners:
                steps = _with_partners(program, atom, partners, run, steps)
            columns = np.array(list(accumulate(steps, lambda x, s: s.dot(x), initial=current)))
            columns = columns @ np.linalg.inv(columns[:, : columns.shape[2]])
            current = columns[-1]
            states.append(_averaged(columns[:-1]))
        before = np.concatenate(states)
        maps = stretch.steps[:, :3] @ before
        maps[-1] = stretch.closing[:3] @ _averaged(current) @ maps[-1]
        yield stretch, maps, stretch.edges[:, 3:] @ before


def _with_partners(
    program: PulseProgram, atom: int, partners: Wires, samples: range, steps: np.ndarray
) -> np.ndarray:
    """The steps of an atom and its partners, which are the less significant."""
    own, others, together = (
        exponential(program.block_hamiltonians(atoms, samples), program.dt)
        for atoms in ((atom,), partners, (*partners, atom))
    )
    joint, size = kron([others, steps]), together.shape[1]
    joint[:, :size] = together @ dagger(kron([others, own])) @ joint[:, :size]
    return joint


def _averaged(columns: np.ndarray) -> np.ndarray:
    """The mean over the partners' states: (..., levels, 3)."""
    size = columns.shape[-1] // 3
    split = columns.reshape(*columns.shape[:-2], -1, size, 3, size)
    return np.einsum("...aibi->...ab", split) / size


def _terms(stretch: Stretch, maps: np.ndarray, dt: float) -> tuple[np.ndarray, np.ndarray]:
    """H - H_eff and L from each map, on the branch of the logarithm that is nearest to H_eff."""
    held, (values, vectors) = stretch.held[stretch.kinds], np.linalg.eig(maps)
    near = (vectors.conj() * (held @ vectors)).sum(axis=1).real
    energies = near + 1j * np.log(values * np.exp(1j * near * dt)) / dt
    total = (vectors * energies[:, None]) @ np.linalg.inv(vectors)
    return (total + dagger(total)) / 2 - held, 1j * (total - dagger(total))


def _emission(atom: DrivenAtom, free: np.ndarray, dt: float) -> np.ndarray:
    """Jump operators for the decay to the qutrit, during a sample, of the amplitudes `free`.

    The paths through levels e and f interfere with the weight Gamma times the mean of
    exp(-(Gamma + i E_e - i E_f) t). The eigenvectors of their sum are the nine operators.
    """
    offsets = 2 * math.pi * np.array(atom.model.offsets_hz)
    exponents = (atom.linewidth + 1j * np.subtract.outer(offsets, offsets)) * dt
    weights = -atom.linewidth * np.expm1(-exponents) / exponents
    paths = np.einsum("pme,ken->kpmne", atom.decay, free).reshape(len(free), 3, 9, -1)
    rates, vectors = np.linalg.eigh((paths @ weights @ dagger(paths)).sum(axis=1))
    return (vectors * np.sqrt(np.abs(rates))[:, None]).swapaxes(1, 2).reshape(-1, 9, 3, 3)
