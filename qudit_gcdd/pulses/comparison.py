"""The infidelity between two noise-free evolutions of the atoms of one schedule."""

import math
from collections.abc import Mapping

import numpy as np
import scipy.linalg

from qudit_gcdd.errors import warn
from qudit_gcdd.linalg.averages import average_error
from qudit_gcdd.linalg.exponentials import exponential, held_steps, ordered_product
from qudit_gcdd.linalg.tensor import apply, dagger, extend, kron, traceless
from qudit_gcdd.pulses.grid import chunks
from qudit_gcdd.pulses.program import PulseProgram, linked_atoms
from qudit_gcdd.schedule.protected import ProtectedSchedule

Evolution = list[tuple[tuple[int, ...], np.ndarray]]
"""The unitary of each gate and each idle atom in each layer, in order, with its atoms."""

EXACT_UP_TO = 243
"""The largest group of linked atoms whose whole unitary is built: five qutrits, 1 MB."""


def is_rough(schedule: ProtectedSchedule) -> bool:
    """Whether `infidelity` takes the errors of some gates as independent."""
    sizes = (math.prod(schedule.dims[atom] for atom in group) for group in linked_atoms(schedule))
    return max(sizes) > EXACT_UP_TO


def warn_if_rough(schedule: ProtectedSchedule, linked: str) -> list[str]:
    """The note for a budget, if `is_rough`. `linked` says how many sites that takes."""
    if not is_rough(schedule):
        return []
    note = (
        f"{linked} are linked, so the budget takes the errors of different gates as independent. "
        f"Errors that repeat can add up to more."
    )
    warn(note)
    return [note]


def intended(schedule: ProtectedSchedule) -> Evolution:
    """What the continuous schedule does. The control is the identity after each period."""
    evolution = []
    for layer in schedule.layers:
        gates = {gate.sites: gate for gate in layer.gates}
        for block in _blocks(schedule, list(gates)):
            bare = schedule.bare_hamiltonian(block, gates.get(block))
            evolution.append((block, exponential(bare, layer.periods * schedule.period)))
    return evolution


def played(program: PulseProgram, extra: Mapping[int, np.ndarray] | None = None) -> Evolution:
    """What the samples do, with `extra[atom][sample]` added to the Hamiltonians of some atoms."""
    extra = extra or {}
    evolution = []
    for layer in program.schedule.layers:
        for block in _blocks(program.schedule, [gate.sites for gate in layer.gates]):
            products, size = [], math.prod(program.dims[atom] for atom in block)
            for part in chunks(program.sample_range(layer), max(1, 2**19 // size**2)):
                held = program.block_hamiltonians(block, part)
                for atom in extra.keys() & block:
                    held += extend(extra[atom][part.start : part.stop], [atom], block, program.dims)
                products.append(ordered_product(held_steps(held, program.dt)))
            evolution.append((block, ordered_product(np.array(products))))
    return evolution


def infidelity(schedule: ProtectedSchedule, first: Evolution, second: Evolution) -> float:
    """The average gate infidelity between two evolutions of the schedule.

    In a group of a dimension above `EXACT_UP_TO`, the errors of the blocks count as independent.
    """
    groups = linked_atoms(schedule)
    home = {atom: group for group in groups for atom in group}
    dims = {group: [schedule.dims[atom] for atom in group] for group in groups}
    sizes = {group: math.prod(dims[group]) for group in groups}
    products = {g: np.array([np.eye(n)] * 2) for g, n in sizes.items() if n <= EXACT_UP_TO}
    fidelity = 1.0
    for (block, a), (_, b) in zip(first, second, strict=True):
        if (group := home.get(block[0])) in products:
            wires, pair = [group.index(atom) for atom in block], np.array([a, b])
            products[group] = apply(pair, wires, dims[group], products[group])
        elif group:
            fidelity *= _process_fidelity(a, b)
    fidelity *= math.prod(_process_fidelity(*pair) for pair in products.values())
    return average_infidelity(schedule, fidelity, 1.0)


def average_infidelity(schedule: ProtectedSchedule, process: float, survival: float) -> float:
    """From the process fidelity and the probability that no atom is lost."""
    return max(0.0, average_error(schedule.circuit_dims, 1 - process, 1 - survival))


def decay(program: PulseProgram, atom: int) -> tuple[float, float]:
    """One atom's process fidelity with its lossless evolution, and its probability to survive.

    It solves the master equation of the atom's own channels, without the terms between atoms.
    """
    if not program.responses[atom].scatters:
        return 1.0, 1.0
    dim = program.dims[atom]
    identity = np.eye(dim)
    channel, unitary = np.eye(dim**2), identity
    for part in chunks(range(program.num_samples)):
        jumps, loss = program.scattering(atom, part)
        held = traceless(program.block_hamiltonians((atom,), part))
        drift = -1j * held - ((dagger(jumps) @ jumps).sum(axis=1) + loss) / 2
        # On a density matrix flattened by rows, A rho B^+ is kron([conj(B), A]).
        generator = kron([identity, drift]) + kron([drift.conj(), identity])
        generator += np.einsum("kjab,kjcd->kacbd", jumps, jumps.conj()).reshape(-1, dim**2, dim**2)
        channel = ordered_product(scipy.linalg.expm(generator * program.dt)) @ channel
        unitary = ordered_product(held_steps(held, program.dt)) @ unitary
    process = np.vdot(kron([unitary.conj(), unitary]), channel).real / dim**2
    return float(process), float((identity.ravel() @ channel @ identity.ravel()).real / dim)


def _process_fidelity(a: np.ndarray, b: np.ndarray) -> float:
    # Dividing by the norms removes the drift that rounding gives a long product.
    overlap = np.trace(dagger(a) @ b) / (np.linalg.norm(a) * np.linalg.norm(b))
    return float(abs(overlap) ** 2)


def _blocks(schedule: ProtectedSchedule, gates: list[tuple[int, ...]]) -> list[tuple[int, ...]]:
    busy = {atom for sites in gates for atom in sites}
    return [*gates, *((atom,) for atom in range(len(schedule.dims)) if atom not in busy)]
