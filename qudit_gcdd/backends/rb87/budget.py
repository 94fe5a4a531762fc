"""What a pulse program would lose on the real atom, cause by cause, without any bath."""

import math

import numpy as np

from qudit_gcdd.backends.rb87 import corrections
from qudit_gcdd.backends.rb87.atom import DrivenAtom, levels_of
from qudit_gcdd.pulses import ErrorBudget, PulseProgram, comparison

_MEANINGS = {
    "adiabatic elimination": "the next order in Omega/Delta",
    "auxiliary excitation": "by sharp sample edges, and three-photon resonances",
    "other hyperfine levels": "levels and couplings that the samples were not solved for",
    "scattering": "spontaneous emission, with the loss to F = 2",
}

_MOST_SAMPLES_FOR_A_NOTE = 2**16
"""Samples of three colours, over all atoms, that take under a second. No report waits longer."""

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
    dressed = {atom: corrections.causes(program, atom) for atom in atoms}
    corrected = comparison.played(program, {a: own.hamiltonians for a, own in dressed.items()})
    decays = [comparison.decay(on["real"], atom) for atom in atoms]
    process, survival = (math.prod(decay[k] for decay in decays) for k in (0, 1))
    designed = evolutions[program.solved_for]
    causes = {
        "sampling": comparison.infidelity(schedule, comparison.intended(schedule), designed),
        "adiabatic elimination": comparison.infidelity(
            schedule, evolutions[program.atom], corrected
        ),
        "auxiliary excitation": max(0.0, 1 - math.prod(own.survival for own in dressed.values())),
        "other hyperfine levels": 0.0
        if program.solved_for == "real"
        else comparison.infidelity(schedule, designed, evolutions["real"]),
        "scattering": comparison.average_infidelity(schedule, process, survival),
    }
    notes = []
    largest = max(causes["adiabatic elimination"], causes["auxiliary excitation"])
    if largest > 0.1 or any(own.fails for own in dressed.values()):
        notes.append(
            "The effective Hamiltonian fails here, so the entries for elimination and excitation "
            "are rough. A longer gate time lowers both; another sample rate may lower the second."
        )
    notes += comparison.warn_if_rough(schedule, "More than five atoms")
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
    colours = max(len({c.detuning_hz for c in program.channels_on[atom]}) for atom in atoms)
    if len(atoms) * program.num_samples * max(1, colours / 3) ** 4 <= _MOST_SAMPLES_FOR_A_NOTE:
        size = cost_in_words(program, elimination_and_excitation(program))
    return [
        f"The ideal atom leaves out adiabatic elimination and auxiliary excitation: {size}.",
        'It also lacks the other levels and the decay of Rb-87. atom="real" includes all of these.',
    ]


def elimination_and_excitation(program: PulseProgram) -> float | None:
    """Their average gate infidelity, quickly and atom by atom. None if the expansion fails."""
    atoms = _driven_atoms(program)
    channels = (c for atom in atoms for c in program.channels_on[atom])
    if any(c.track.peak > 2 * np.pi * -c.detuning_hz for c in channels):
        return None
    results = [corrections.alone(program, atom) for atom in atoms]
    if any(fails for _, _, fails in results):
        return None
    process, survival = (math.prod(result[k] for result in results) for k in (0, 1))
    return comparison.average_infidelity(program.schedule, process, survival)


def cost_in_words(program: PulseProgram, error: float | None) -> str:
    """The result of `elimination_and_excitation`."""
    if error is None:
        return "the drive is too strong to say what they cost"
    rough = "roughly " * bool(program.interactions)
    return f"they cost an average gate infidelity of {rough}{error:.1e}"


def photons(program: PulseProgram) -> float:
    """The photons that the circuit's atoms would scatter, averaged over the qutrits' states."""
    rates = {
        detuning: DrivenAtom(levels_of(program), (detuning,)).photon_rates()[0]
        for detuning in {channel.detuning_hz for channel in program.channels}
    }
    return program.dt * sum(
        float(rates[c.detuning_hz][c.polarization + 1] * c.track.total(lambda z: np.abs(z) ** 2))
        for c in program.channels
        if c.atom in program.used_atoms
    )


def _driven_atoms(program: PulseProgram) -> list[int]:
    return [a for a in sorted(program.used_atoms) if program.num_samples and program.channels_on[a]]
