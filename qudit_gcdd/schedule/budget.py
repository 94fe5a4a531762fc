"""What a pulse program would lose on the real atom, cause by cause, without any bath."""

import math
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np
import scipy.linalg

from qudit_gcdd._tables import Summarised, Summary
from qudit_gcdd.control.tensor import dagger, kron, traceless
from qudit_gcdd.errors import warn
from qudit_gcdd.schedule import comparison, elimination
from qudit_gcdd.schedule.atom import DrivenAtom
from qudit_gcdd.schedule.steps import chunks, held_steps, ordered_product

if TYPE_CHECKING:
    from qudit_gcdd.schedule.program import PulseProgram

_MEANINGS = {
    "sampling": "the held samples against the continuous schedule",
    "adiabatic elimination": "the next order in Omega/Delta",
    "auxiliary excitation": "by sharp sample edges, and three-photon resonances",
    "other hyperfine levels": "levels and couplings that the samples were not solved for",
    "scattering": "spontaneous emission, with the loss to F = 2",
}


class ErrorBudget(Summarised, dict[str, float]):
    """The average gate infidelity from each cause alone. It is a dict, and prints as a table.

    Attributes:
        photons: The mean number of photons that the real atoms scatter.
        leakage: The probability that scattering takes an atom to F = 2.
        idealised_interactions: Whether gates rely on terms between atoms, whose error is unknown.
    """

    def __init__(
        self,
        causes: Mapping[str, float],
        photons: float,
        leakage: float,
        idealised_interactions: bool,
        notes: Sequence[str] = (),
    ) -> None:
        super().__init__(causes)
        self.photons, self.leakage = photons, leakage
        self.idealised_interactions, self._notes = idealised_interactions, tuple(notes)

    @property
    def total(self) -> float:
        """The infidelity from all causes, taken as independent. For small ones it is their sum."""
        return 1 - math.prod(1 - error for error in self.values())

    def __repr__(self) -> str:
        return self.summary()

    def _summary(self) -> Summary:
        rows = [(cause, f"{error:.2e}", _MEANINGS.get(cause, "")) for cause, error in self.items()]
        rows.append(("total", f"{self.total:.2e}", "taking the causes as independent"))
        if self.idealised_interactions:
            rows.append(("two-atom terms", "in use", "idealised: their error is not in the total"))
        else:
            rows.append(("two-atom terms", "not in use", ""))
        notes = list(self._notes)
        if self.photons:
            notes.append(f"{self.photons:.3g} photons scatter; leakage {self.leakage:.3g}.")
        title = "Error budget on the real atom, without bath noise (average gate infidelity)"
        return Summary(title, ("cause", "infidelity", ""), rows, notes)


def error_budget(program: "PulseProgram") -> ErrorBudget:
    """See `PulseProgram.error_budget`."""
    schedule = program.schedule
    groups = comparison.linked_atoms(schedule)
    atoms = [atom for group in groups for atom in group] if program.num_samples else []
    on = {atom: program.on_atom(atom) for atom in (program.solved_for, program.atom, "real")}
    evolutions = {atom: comparison.played(moved) for atom, moved in on.items()}
    everything = np.arange(program.num_samples)
    edges = sum(
        elimination.excitation(
            program._driven[atom], program._amplitudes(atom, everything), program.dt
        )
        for atom in atoms
    )
    decays = [_decay(on["real"], atom) for atom in atoms]
    process, survival = (math.prod(decay[k] for decay in decays) for k in (0, 1))
    designed = evolutions[program.solved_for]
    causes = {
        "sampling": comparison.infidelity(schedule, comparison.intended(schedule), designed),
        "adiabatic elimination": elimination_error(program, evolutions[program.atom]),
        "auxiliary excitation": -math.expm1(-edges),
        "other hyperfine levels": 0.0
        if program.solved_for == "real"
        else comparison.infidelity(schedule, designed, evolutions["real"]),
        "scattering": comparison.average_infidelity(schedule, process, survival),
    }
    notes = []
    if max(causes["adiabatic elimination"], causes["auxiliary excitation"]) > 0.1:
        notes.append(
            "The effective Hamiltonian fails here, so the entries for elimination and excitation "
            "are rough. A longer gate time lowers both; another sample rate may lower the second."
        )
    if max(map(len, groups)) > comparison.EXACT_UP_TO:
        notes.append(
            f"More than {comparison.EXACT_UP_TO} atoms are linked, so the budget takes the errors "
            f"of different gates as independent. Errors that repeat can add up to more."
        )
        warn(notes[-1])
    return ErrorBudget(causes, photons(program), 1 - survival, bool(program.interactions), notes)


def elimination_error(program: "PulseProgram", effective: comparison.Evolution) -> float:
    """The infidelity that the next order in Omega / Delta adds to the `effective` evolution."""
    corrected = comparison.played(program, lambda atom, part: _next_order(program, atom, part))
    return comparison.infidelity(program.schedule, effective, corrected)


def photons(program: "PulseProgram") -> float:
    """The photons that real atoms would scatter in all, averaged over the qutrits' states."""
    rates = {
        detuning: DrivenAtom(program.model, (detuning,)).photon_rates()[0]
        for detuning in {channel.detuning_hz for channel in program.channels}
    }
    return program.dt * sum(
        float(rates[c.detuning_hz][c.polarization + 1] * np.vdot(c.samples, c.samples).real)
        for c in program.channels
    )


def _next_order(program: "PulseProgram", atom: int, samples: range) -> np.ndarray:
    index = np.clip(np.arange(samples.start - 1, samples.stop + 1), 0, program.num_samples - 1)
    amplitudes = program._amplitudes(atom, index)
    return elimination.next_order(program._driven[atom], amplitudes, program.dt)


def _decay(program: "PulseProgram", atom: int) -> tuple[float, float]:
    """One atom's process fidelity with its lossless evolution, and its probability to survive.

    It solves the master equation of the atom's own channels, without the terms between atoms.
    """
    identity = np.eye(3)
    channel, unitary = np.eye(9), identity
    for part in chunks(range(program.num_samples)):
        emission = program._scattering(atom, part)
        if emission is None:
            return 1.0, 1.0
        jumps, loss = emission
        held = traceless(program._block_hamiltonians((atom,), part))
        drift = -1j * held - ((dagger(jumps) @ jumps).sum(axis=1) + loss) / 2
        # On a density matrix flattened by rows, A rho B^+ is kron([conj(B), A]).
        generator = kron([identity, drift]) + kron([drift.conj(), identity])
        generator += np.einsum("kjab,kjcd->kacbd", jumps, jumps.conj()).reshape(-1, 9, 9)
        channel = ordered_product(scipy.linalg.expm(generator * program.dt)) @ channel
        unitary = ordered_product(held_steps(held, program.dt)) @ unitary
    process = np.vdot(kron([unitary.conj(), unitary]), channel).real / 9
    return float(process), float((identity.ravel() @ channel @ identity.ravel()).real / 3)
