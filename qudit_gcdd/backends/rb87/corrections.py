"""What the auxiliary levels do to the qutrit, as terms that an engine can read.

With B_k the qutrit's block of the propagator after k samples, sample k is given the constant
H - i L / 2 = (i / dt) log(B_k+1 B_k^-1). The rate of loss L is negative where population returns.
"""

import math
from collections.abc import Iterator

import numpy as np

from qudit_gcdd.backends.rb87.atom import DrivenAtom, driven_atom
from qudit_gcdd.backends.rb87.dressed import Stretch, stretches
from qudit_gcdd.linalg.exponentials import held_steps, ordered_product
from qudit_gcdd.linalg.tensor import dagger
from qudit_gcdd.pulses import PulseProgram
from qudit_gcdd.pulses.grid import chunks
from qudit_gcdd.pulses.program import Corrections

_MOST_MIXING = 0.02
"""Against the explicit atom, the error of the result is up to about ten times the mixing."""

_MOST_PHASE = 0.1
"""The radians that the sixth order, which is about the fourth times the mixing, may add."""

_MOST_EXCITED = 0.1
"""What returns from the auxiliary levels has missed the noise and the terms between atoms."""

_RESTART = 64
"""Samples after which B is divided out, long before any loss could make it singular."""


def corrections(program: PulseProgram, atom: int) -> Corrections:
    """Elimination and excitation in every sample of one atom."""
    driven, count = driven_atom(program, atom, np.arange(0))[0], program.num_samples
    shifts, loss = np.empty((2, count, 3, 3), dtype=complex)
    jumps = np.empty((count, 9 * bool(driven.linewidth), 3, 3), dtype=complex)
    mixing = phase = excited = 0.0
    for stretch, states in _followed(program, atom):
        part, held = slice(stretch.samples.start, stretch.samples.stop), stretch.held[stretch.kinds]
        generators = _generators(stretch.steps[:, :3] @ states, held, program.dt)
        shifts[part] = (generators + dagger(generators)) / 2 - held
        loss[part] = 1j * (generators - dagger(generators))
        free = stretch.edges[:, 3:] @ states
        if driven.linewidth:
            jumps[part] = _emission(driven, free, program.dt)
            loss[part] -= (dagger(jumps[part]) @ jumps[part]).sum(axis=1)
        mixing, phase = max(mixing, stretch.mixing), phase + stretch.phase
        excited = max(excited, (np.abs(free) ** 2).sum(axis=1).max())
    doubt = None
    if _fails(mixing, phase):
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


def alone(program: PulseProgram, atom: int) -> tuple[float, float, bool]:
    """One atom's process fidelity with H_eff, its survival, and whether the expansion fails."""
    columns, effective, mixing, phase = None, np.eye(3), 0.0, 0.0
    for stretch in stretches(program, atom):
        total = ordered_product(stretch.steps)
        columns = total[:, :3] if columns is None else total @ columns
        effective = ordered_product(held_steps(stretch.held, program.dt)[stretch.kinds]) @ effective
        mixing, phase = max(mixing, stretch.mixing), phase + stretch.phase
    block = effective if columns is None else columns[:3]
    process, survival = abs(np.vdot(effective, block)) ** 2 / 9, np.vdot(block, block).real / 3
    return float(process), float(survival), _fails(mixing, phase)


def _fails(mixing: float, phase: float) -> bool:
    return not (mixing < _MOST_MIXING and mixing * phase < _MOST_PHASE)


def _followed(program: PulseProgram, atom: int) -> Iterator[tuple[Stretch, np.ndarray]]:
    """Each stretch, and before each of its samples the propagator's first columns times B^-1."""
    current = None
    for stretch in stretches(program, atom):
        states = np.empty((*stretch.steps.shape[:2], 3), dtype=complex)
        current = np.eye(states.shape[1], 3) if current is None else current
        for run in chunks(range(len(states)), _RESTART):
            current = current @ np.linalg.inv(current[:3])
            for k in run:
                states[k] = current
                current = stretch.steps[k].dot(current)
        yield stretch, states @ np.linalg.inv(states[:, :3])


def _generators(maps: np.ndarray, held: np.ndarray, dt: float) -> np.ndarray:
    """(i / dt) log of each map, on the branch that is nearest to the Hamiltonian `held`."""
    values, vectors = np.linalg.eig(maps)
    near = (vectors.conj() * (held @ vectors)).sum(axis=1).real
    energies = near + 1j * np.log(values * np.exp(1j * near * dt)) / dt
    return (vectors * energies[:, None]) @ np.linalg.inv(vectors)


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
