"""What a circuit loses in another tool's format."""

from collections.abc import Collection

from qiskit.circuit import Barrier

from qudit_gcdd import _checks
from qudit_gcdd.circuit import QuditCircuit, QuditGate
from qudit_gcdd.circuit.directives import Delay
from qudit_gcdd.errors import InputError, warn


def check_export(circuit: QuditCircuit, target: str, holds: Collection[str] = ()) -> None:
    """Refuse free parameters, and warn of everything else that `target` cannot hold.

    `holds` lists which of "barriers", "delays", "phase" and "measurements" it can hold.
    """
    _checks.instance("circuit", circuit, QuditCircuit)
    if circuit.parameters:
        raise InputError(
            f"the circuit has unbound parameters, which cannot go to {target}: "
            f"{', '.join(p.name for p in circuit.parameters)}; give them values with "
            f"assign_parameters, or save the circuit as .json"
        )
    operations = [operation for operation, _ in circuit.data]
    digits = circuit.measurements
    losses = {
        "barriers": (any(isinstance(op, Barrier) for op in operations), "barriers are left out"),
        "delays": (any(isinstance(op, Delay) for op in operations), "delays are left out"),
        "phase": (circuit.global_phase, f"the global phase {circuit.global_phase:g} is left out"),
        "generators": (
            any(isinstance(op, QuditGate) and op.generator() is not None for op in operations),
            "a hamiltonian gate keeps its matrix but loses its generator, so it would be compiled "
            "into other pulses",
        ),
        "measurements": (
            digits not in ((), tuple(range(circuit.num_wires))),
            f"MQT Qudits measures every wire in order, not the wires {list(digits)}",
        ),
    }
    lost = [text for name, (present, text) in losses.items() if present and name not in holds]
    if lost:
        warn(f"in {target}, {'; '.join(lost)}. A .json file keeps everything")
