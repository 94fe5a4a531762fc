"""Circuits to and from Cirq, where the first operand of a gate is the most significant."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from qudit_gcdd import _checks
from qudit_gcdd._optional import require
from qudit_gcdd._threads import one_thread
from qudit_gcdd.circuit import QuditCircuit, QuditGate, gates
from qudit_gcdd.circuit.directives import Delay
from qudit_gcdd.errors import InputError, warn
from qudit_gcdd.interop.losses import check_export


@one_thread
def from_cirq(circuit: Any, qubit_order: Sequence[Any] | None = None) -> QuditCircuit:
    """Read a Cirq circuit of unitary gates, waits and final measurements.

    Args:
        circuit: A `cirq.Circuit` or `cirq.FrozenCircuit`.
        qubit_order: The qid of each wire, which may include idle ones. By default, the circuit's
            qids in Cirq's sorted order.

    Cirq puts wire 0 leftmost, so its unitary is `to_operator().reverse_qargs()`. The qids of a
    single measurement gate give the digits of an outcome from the right; those of several
    measurement gates appear in the order of their wires.
    """
    cirq = require("cirq", "cirq", "from_cirq")
    if not isinstance(circuit, cirq.AbstractCircuit):
        raise InputError(f"circuit must be a cirq.Circuit, got {type(circuit).__name__}")
    if cirq.is_parameterized(circuit):
        names = ", ".join(sorted(cirq.parameter_names(circuit)))
        raise InputError(
            f"the circuit has free symbols: {names}; give them values with cirq.resolve_parameters"
        )
    wire_of = _numbered(cirq, circuit, qubit_order)
    result = QuditCircuit([qid.dimension for qid in wire_of])
    flat = cirq.unroll_circuit_op(circuit, deep=True, tags_to_check=None)
    operations = [operation.untagged for operation in flat.all_operations()]
    single = sum(isinstance(op.gate, cirq.MeasurementGate) for op in operations) == 1
    for operation in operations:
        wires = [wire_of[qid] for qid in operation.qubits]
        gate = operation.gate
        if isinstance(gate, cirq.MeasurementGate):
            if any(gate.invert_mask) or gate.confusion_map:
                raise InputError(f"{operation} inverts or confuses its result; measure plainly")
            result.measure(wires, range(len(wires)) if single else None)
        elif isinstance(gate, cirq.WaitGate):
            if len(wires) > 1:  # a joint wait starts when all of its wires are free
                result.barrier(wires)
            result.delay(gate.duration.total_picos() / 1e12, wires)
        elif _holds_wait(cirq, operation):
            raise InputError(f"{operation} holds a wait, which its matrix would lose; wait plainly")
        elif not isinstance(gate, cirq.IdentityGate):
            _add_unitary(cirq, result, operation, wires)
    return result


def _holds_wait(cirq: Any, part: Any) -> bool:
    """Whether a wait stands inside controls, a parallel gate or a sub-circuit."""
    if isinstance(part, cirq.CircuitOperation):
        return any(_holds_wait(cirq, own) for own in part.circuit.all_operations())
    if isinstance(part, cirq.GateOperation):
        return _holds_wait(cirq, part.gate)
    inner = getattr(part, "sub_operation", getattr(part, "sub_gate", None))
    return isinstance(part, cirq.WaitGate) if inner is None else _holds_wait(cirq, inner)


def _numbered(cirq: Any, circuit: Any, order: Any) -> dict[Any, int]:
    used = sorted(circuit.all_qubits())
    qids = used if order is None else _checks.sequence("qubit_order", order, "Cirq qids")
    valid = all(isinstance(qid, cirq.Qid) for qid in qids)
    if not valid or len(set(qids)) < len(qids) or not set(used) <= set(qids):
        raise InputError(f"qubit_order must list each of {used} once, got {list(qids)}")
    if not qids:
        raise InputError("the circuit acts on no qid; name its wires in qubit_order")
    return {qid: wire for wire, qid in enumerate(qids)}


def _add_unitary(cirq: Any, circuit: QuditCircuit, operation: Any, wires: list[int]) -> None:
    dims = [qid.dimension for qid in operation.qubits]
    _checks.dense_dimension(f"the gate on wires {wires}", dims)
    matrix = cirq.unitary(operation, None)
    if matrix is None:
        raise InputError(
            f"{operation} is not a unitary gate, a wait or a final measurement; noise belongs in "
            f"a NoiseModel"
        )
    if not wires:
        circuit.global_phase += float(np.angle(matrix.item()))
        return
    for gate in _library(dims):
        if np.abs(gate.to_matrix() - matrix).max() < 1e-14:
            circuit.append(gate, wires)
            return
    label = str(operation.gate)
    circuit.unitary(
        matrix, wires[::-1], label if len(label) <= 24 and label.isprintable() else None
    )


def _library(dims: list[int]) -> list[QuditGate]:
    """Gates worth knowing by name, whose matrices are the same in both orders of wires."""
    if len(dims) == 1:
        return [gate(dims[0]) for gate in (gates.Shift, gates.Clock, gates.Fourier)]
    if len(dims) == 2 and dims[0] == dims[1]:
        return [gates.Swap(dims[0]), gates.CZ(*dims)]
    return []


@one_thread
def to_cirq(circuit: QuditCircuit) -> Any:
    """A `cirq.Circuit` in which wire k is `cirq.LineQid(k, dimension)`.

    Idle wires get an identity gate, delays become waits, and the measured wires form one
    measurement with the key "meas", the rightmost digit first. A warning names what is lost.
    """
    cirq = require("cirq", "cirq", "to_cirq")
    check_export(circuit, "Cirq", holds=("delays", "phase", "measurements"))
    qids = cirq.LineQid.for_qid_shape(circuit.dims)
    operations = []
    for operation, wires in circuit.data:
        if isinstance(operation, Delay):
            duration = cirq.Duration(picos=operation.seconds * 1e12)
            operations.append(cirq.WaitGate(duration, qid_shape=operation.dims).on(qids[wires[0]]))
        elif isinstance(operation, QuditGate):
            operations.append(_gate(cirq, operation).on(*(qids[wire] for wire in reversed(wires))))
    used = {qid for operation in operations for qid in operation.qubits}
    idle = [cirq.IdentityGate(qid_shape=(q.dimension,)).on(q) for q in qids if q not in used]
    result = cirq.Circuit(idle, operations)
    if circuit.global_phase:
        result.append(cirq.global_phase_operation(np.exp(1j * circuit.global_phase)))
    measured = [wire for wire in dict.fromkeys(circuit.measurements) if wire is not None]
    if len(measured) < len(circuit.measurements):
        warn(
            f"in Cirq, the digits {list(circuit.measurements)} become {measured}: a measurement "
            f"has no unused or repeated digit"
        )
    if measured:
        result.append(cirq.measure(*(qids[wire] for wire in measured), key="meas"))
    return result


def _gate(cirq: Any, gate: QuditGate) -> Any:
    power = {gates.Shift: cirq.XPowGate, gates.Clock: cirq.ZPowGate}.get(type(gate))
    if power:
        return power(exponent=-1 if gate.adjoint else 1, dimension=gate.dims[0])
    return cirq.MatrixGate(np.array(gate.to_matrix()), name=gate.label, qid_shape=gate.dims[::-1])
