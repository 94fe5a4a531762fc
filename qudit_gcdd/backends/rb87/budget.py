"""What a pulse program would lose on the real atom, cause by cause, without any bath."""

import math

import numpy as np
import scipy.linalg

from qudit_gcdd.backends.rb87 import corrections, elimination
from qudit_gcdd.backends.rb87.atom import DrivenAtom, driven_atom, levels_of
from qudit_gcdd.errors import warn
from qudit_gcdd.linalg.exponentials import held_steps, ordered_product
from qudit_gcdd.linalg.tensor import dagger, kron, traceless
from qudit_gcdd.pulses import ErrorBudget, PulseProgram, comparison
from qudit_gcdd.pulses.grid import chunks

_MEANINGS = {
    "adiabatic elimination": "the next order in Omega/Delta",
    "auxiliary excitation": "by sharp sample edges, and three-photon resonances",
    "other hyperfine levels": "levels and couplings that the samples were not solved for",
    "scattering": "spontaneous emission, with the loss to F = 2",
}

_MOST_SAMPLES_FOR_A_NOTE = 2**17
"""Samples, summed over atoms, that take about a second. A report does not wait for more."""

_BETWEEN_ATOMS = (
    "Terms between atoms are idealised. Across them, auxiliary excitation is right on average "
    "over states, and for one state it can be off by a factor of 2."
)


def error_budget(program: PulseProgram) -> ErrorBudget:
    """See `PulseProgram.error_budget`."""
    schedule = program.schedule
    atoms = _driven_atoms(program)
    on = {atom: program.on_atom(atom) for atom in (program.solved_for, program.atom, "real")}
    evolutions = {atom: comparison.played(moved) for atom, moved in on.items()}
    dressed = [corrections.survival(program, atom) for atom in atoms]
    decays = [_decay(on["real"], atom) for atom in atoms]
    process, survival = (math.prod(decay[k] for decay in decays) for k in (0, 1))
    designed = evolutions[program.solved_for]
    causes = {
        "sampling": comparison.infidelity(schedule, comparison.intended(schedule), designed),
        "adiabatic elimination": elimination_error(program, evolutions[program.atom]),
        "auxiliary excitation": max(0.0, 1 - math.prod(kept for kept, _ in dressed)),
        "other hyperfine levels": 0.0
        if program.solved_for == "real"
        else comparison.infidelity(schedule, designed, evolutions["real"]),
        "scattering": comparison.average_infidelity(schedule, process, survival),
    }
    notes = []
    largest = max(causes["adiabatic elimination"], causes["auxiliary excitation"])
    if largest > 0.1 or any(fails for _, fails in dressed):
        notes.append(
            "The effective Hamiltonian fails here, so the entries for elimination and excitation "
            "are rough. A longer gate time lowers both; another sample rate may lower the second."
        )
    if comparison.is_rough(schedule):
        notes.append(
            "More than five atoms are linked, so the budget takes the errors "
            "of different gates as independent. Errors that repeat can add up to more."
        )
        warn(notes[-1])
    return ErrorBudget(
        causes, photons(program), 1 - survival, bool(program.interactions), notes, _MEANINGS
    )


def left_out(program: PulseProgram) -> list[str]:
    """What a simulation leaves out. On the ideal atom it comes with its size."""
    atoms = _driven_atoms(program)
    if not atoms:
        return []
    if program.atom == "real":
        return [_BETWEEN_ATOMS] * bool(program.interactions)
    size = "error_budget() gives their size"
    if len(atoms) * program.num_samples <= _MOST_SAMPLES_FOR_A_NOTE:
        processes, survivals, failures = zip(
            *(corrections.alone(program, atom) for atom in atoms), strict=True
        )
        error = comparison.average_infidelity(
            program.schedule, math.prod(processes), math.prod(survivals)
        )
        size = (
            "the drive is too strong to say what they cost"
            if any(failures)
            else f"they cost an average gate infidelity of "
            f"{'roughly ' * bool(program.interactions)}{error:.1e}"
        )
    return [
        f"The ideal atom leaves out adiabatic elimination and auxiliary excitation: {size}.",
        'It also lacks the other levels and the decay of Rb-87. atom="real" includes all of these.',
    ]


def elimination_error(program: PulseProgram, effective: comparison.Evolution) -> float:
    """The infidelity that the next order in Omega / Delta adds to the `effective` evolution."""
    corrected = comparison.played(program, lambda atom, part: _next_order(program, atom, part))
    return comparison.infidelity(program.schedule, effective, corrected)


def photons(program: PulseProgram) -> float:
    """The photons that the circuit's atoms would scatter, averaged over the qutrits' states."""
    rates = {
        detuning: DrivenAtom(levels_of(program), (detuning,)).photon_rates()[0]
        for detuning in {channel.detuning_hz for channel in program.channels}
    }
    return program.dt * sum(
        float(rates[c.detuning_hz][c.polarization + 1] * np.vdot(c.samples, c.samples).real)
        for c in program.channels
        if c.atom in program.used_atoms
    )


def _driven_atoms(program: PulseProgram) -> list[int]:
    return [a for a in sorted(program.used_atoms) if program.num_samples and program.channels_on[a]]


def _next_order(program: PulseProgram, atom: int, samples: range) -> np.ndarray:
    index = np.clip(np.arange(samples.start - 1, samples.stop + 1), 0, program.num_samples - 1)
    return elimination.next_order(*driven_atom(program, atom, index), program.dt)


def _decay(program: PulseProgram, atom: int) -> tuple[float, float]:
    """One atom's process fidelity with its lossless evolution, and its probability to survive.

    It solves the master equation of the atom's own channels, without the terms between atoms.
    """
    if not program.responses[atom].scatters:
        return 1.0, 1.0
    identity = np.eye(3)
    channel, unitary = np.eye(9), identity
    for part in chunks(range(program.num_samples)):
        jumps, loss = program.scattering(atom, part)
        held = traceless(program.block_hamiltonians((atom,), part))
        drift = -1j * held - ((dagger(jumps) @ jumps).sum(axis=1) + loss) / 2
        # On a density matrix flattened by rows, A rho B^+ is kron([conj(B), A]).
        generator = kron([identity, drift]) + kron([drift.conj(), identity])
        generator += np.einsum("kjab,kjcd->kacbd", jumps, jumps.conj()).reshape(-1, 9, 9)
        channel = ordered_product(scipy.linalg.expm(generator * program.dt)) @ channel
        unitary = ordered_product(held_steps(held, program.dt)) @ unitary
    process = np.vdot(kron([unitary.conj(), unitary]), channel).real / 9
    return float(process), float((identity.ravel() @ channel @ identity.ravel()).real / 3)
