"""How a schedule leaves a Qiskit pipeline in the circuit, and how it is read back."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

from qiskit.circuit import Barrier, Instruction, Measure, QuantumCircuit

from qudit_gcdd import _checks
from qudit_gcdd.errors import InputError
from qudit_gcdd.schedule import ProtectedSchedule

METADATA_KEY = "gcdd"

Steps = Iterable[tuple[Instruction, tuple[int, ...]]]
History = dict[int, list[tuple[Instruction, tuple[int, ...]]]]


@dataclass(frozen=True, eq=False, repr=False)
class Protection:
    """A schedule, and the instructions that it was made from, site by site."""

    schedule: ProtectedSchedule
    history: History

    def __deepcopy__(self, memo: dict[int, Any]) -> "Protection":
        return self


def history_of(steps: Steps) -> History:
    """What happens on each site. It does not depend on how a circuit orders its instructions."""
    history: History = {}
    for operation, sites in steps:
        for site in () if isinstance(operation, Barrier | Measure) else sites:
            history.setdefault(site, []).append((operation, sites))
    return history


def is_protected(circuit: QuantumCircuit) -> bool:
    """Whether the circuit has been through the scheduling stage."""
    return isinstance((circuit.metadata or {}).get(METADATA_KEY), Protection)


def read_schedule(circuit: QuantumCircuit) -> ProtectedSchedule:
    """The schedule of a circuit from `qiskit.transpile` or from one of our pass managers.

    Measurements may have been added since. A circuit whose gates have changed is refused.
    """
    if not is_protected(_checks.instance("circuit", circuit, QuantumCircuit)):
        raise InputError(
            "the circuit is not protected: transpile it for a qudit backend, or with "
            'scheduling_method="gcdd"'
        )
    protection = circuit.metadata[METADATA_KEY]
    index = {bit: k for bits in (circuit.qubits, circuit.clbits) for k, bit in enumerate(bits)}
    steps = [(i.operation, tuple(index[qubit] for qubit in i.qubits)) for i in circuit.data]
    if history_of(steps) != protection.history or circuit.num_qubits != len(
        protection.schedule.dims
    ):
        raise InputError(
            "the circuit has changed since it was protected; make the change in the original "
            "circuit, and transpile that"
        )
    initial = final = list(range(circuit.num_qubits))
    if circuit.layout is not None:
        final = circuit.layout.final_index_layout()
        # Qiskit 1.3's own filter of the padding depends on the order of a dictionary.
        initial = circuit.layout.initial_index_layout(filter_ancillas=False)[: len(final)]
    digits: list[int | None] = [None] * circuit.num_clbits
    for instruction, (operation, sites) in zip(circuit.data, steps, strict=True):
        if isinstance(operation, Measure):
            # A site that holds no wire of the circuit has no outcome in the simulation.
            if sites[0] not in final:
                raise InputError(
                    f"site {sites[0]} is measured, but the circuit's wires end on sites {final}"
                )
            digits[index[instruction.clbits[0]]] = final.index(sites[0])
    return replace(
        protection.schedule,
        initial_layout=initial,
        final_layout=final,
        measurements=digits if any(digit is not None for digit in digits) else (),
    )
