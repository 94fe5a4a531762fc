"""How a schedule leaves a Qiskit pipeline in the circuit, and how it is read back."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

from qiskit.circuit import Barrier, Instruction, Measure, QuantumCircuit

from qudit_gcdd import _checks
from qudit_gcdd._threads import one_thread
from qudit_gcdd.circuit.composites import Item, items_of
from qudit_gcdd.errors import InputError
from qudit_gcdd.schedule import ProtectedSchedule

METADATA_KEY = "gcdd"

History = dict[int, list[tuple[Instruction, tuple[int, ...]]]]


class Protection(dict[str, Any]):
    """A schedule, and the instructions that it was made from, site by site.

    As a dictionary it holds only what `DeferProtection` has noted, which a QPY file can keep.
    """

    def __init__(self, schedule: ProtectedSchedule, history: History, noted: Any = None) -> None:
        super().__init__(noted if isinstance(noted, dict) else {})
        self.schedule, self.history = schedule, history

    def __deepcopy__(self, memo: dict[int, Any]) -> "Protection":
        return self


def history_of(items: Iterable[Item]) -> History:
    """What happens on each site. It does not depend on how a circuit orders its instructions."""
    history: History = {}
    for item in items:
        step = item[:2]
        for site in () if isinstance(item[0], (Barrier, Measure)) else item[1]:
            history.setdefault(site, []).append(step)
    return history


def is_protected(circuit: QuantumCircuit) -> bool:
    """Whether the circuit has been through the scheduling stage."""
    return isinstance((circuit.metadata or {}).get(METADATA_KEY), Protection)


def is_deferred(circuit: QuantumCircuit) -> bool:
    """Whether it has been routed for a qudit backend, but has no schedule."""
    noted = (circuit.metadata or {}).get(METADATA_KEY)
    return type(noted) is dict and "merge" in noted


@one_thread
def read_schedule(circuit: QuantumCircuit) -> ProtectedSchedule:
    """The schedule of a circuit from `qiskit.transpile` or from one of our pass managers.

    Measurements may have been added since. A circuit whose gates have changed is refused.
    """
    if is_deferred(_checks.instance("circuit", circuit, QuantumCircuit)):
        raise InputError(
            "the circuit has no schedule, since it had unbound parameters or has been in a QPY "
            "file; backend.run takes it once they are bound. For a schedule, transpile it then"
        )
    if not is_protected(circuit):
        raise InputError(
            "the circuit is not protected: transpile it for a qudit backend, or with "
            'scheduling_method="gcdd"'
        )
    protection = circuit.metadata[METADATA_KEY]
    history = history_of(items_of(circuit))
    if history != protection.history or circuit.num_qubits != len(protection.schedule.dims):
        raise InputError(
            "the circuit has changed since it was protected; make the change in the original "
            "circuit, and transpile that"
        )
    return placed(protection.schedule, circuit)


def placed(schedule: ProtectedSchedule, circuit: QuantumCircuit) -> ProtectedSchedule:
    """The schedule with the layout and the measurements of the circuit that it was made from."""
    initial = final = list(range(circuit.num_qubits))
    if circuit.layout is not None:
        final = circuit.layout.final_index_layout()
        # Qiskit 1.3's own filter of the padding depends on the order of a dictionary.
        initial = circuit.layout.initial_index_layout(filter_ancillas=False)[: len(final)]
    digits: list[int | None] = [None] * circuit.num_clbits
    for item in circuit.data if digits else ():
        if item.name == "measure":
            sites = [circuit.find_bit(item.qubits[0]).index]
            # A site that holds no wire of the circuit has no outcome in the simulation.
            if sites[0] not in final:
                raise InputError(
                    f"site {sites[0]} is measured, but the circuit's wires end on sites {final}"
                )
            digits[circuit.find_bit(item.clbits[0]).index] = final.index(sites[0])
    changes: dict[str, Any] = {
        "initial_layout": tuple(initial),
        "final_layout": tuple(final),
        "measurements": tuple(digits) if any(digit is not None for digit in digits) else (),
    }
    same = all(getattr(schedule, name) == value for name, value in changes.items())
    return schedule if same else replace(schedule, **changes)
