"""Circuits to and from MQT Qudits."""

from typing import Any

import numpy as np

from qudit_gcdd._optional import require
from qudit_gcdd._threads import one_thread
from qudit_gcdd.circuit import QuditCircuit, QuditGate
from qudit_gcdd.errors import InputError, warn
from qudit_gcdd.interop.ditqasm import translation
from qudit_gcdd.interop.ditqasm.statements import MATRIX_GATES, Statement, to_step
from qudit_gcdd.interop.losses import check_export

_MODULE = "mqt.qudits.quantum_circuit"
_ATTRIBUTES = {  # MQT's compiler changes these in place, and leaves a gate's parameter list alone
    "rxy": ("lev_a", "lev_b", "theta", "phi"),
    "rz": ("lev_a", "lev_b", "phi"),
    "virtrz": ("lev_a", "phi"),
    "ls": ("theta",),
    "ms": ("theta",),
}


@one_thread
def from_mqt(circuit: Any) -> QuditCircuit:
    """Read a `QuantumCircuit` of MQT Qudits, with its controls and inverses.

    Wire k stays wire k. MQT puts wire 0 leftmost, so its state vectors are ours with
    `reverse_qargs()`. Its circuits hold no measurements, and none are added.
    """
    mqt = require(_MODULE, "mqt", "from_mqt")
    if not isinstance(circuit, mqt.QuantumCircuit):
        kind = f"{type(circuit).__module__.split('.')[0]}.{type(circuit).__name__}"
        raise InputError(f"circuit must be a QuantumCircuit of MQT Qudits, got {kind}")
    result = QuditCircuit(circuit.dimensions)
    if any(list(levels) != sorted(levels) for levels in circuit.mappings or ()):
        warn(
            f"the circuit was compiled onto the physical levels {circuit.mappings}; its gates are "
            f"read as they act on those, not on the logical levels"
        )
    for number, gate in enumerate(circuit.instructions):
        try:
            result.append(*to_step(_statement(gate), result.dims, gate.dagger))
        except InputError as error:
            raise InputError(f"instruction {number} ({gate.qasm_tag}): {error}") from error
    return result


def _statement(gate: Any) -> Statement:
    name, info = gate.qasm_tag, gate.control_info
    targets = tuple(np.atleast_1d(gate.target_qudits).tolist())
    if name in _ATTRIBUTES or name == "cx":
        if info["params"] is None:
            raise InputError(
                "it has lost its arguments, as happens in MQT's from_qasm; read the text with "
                "from_ditqasm instead"
            )
        arguments = [getattr(gate, key) for key in _ATTRIBUTES.get(name, ())] or info["params"]
    elif name in ("h", "x", "z", "s", "csum", "rdu", "gell"):
        arguments = []
    else:
        name, arguments = MATRIX_GATES[min(len(targets), 3) - 1], [_own_matrix(gate)]
    controls = info["controls"]
    condition = (controls.indices, controls.ctrl_states) if controls else ((), ())
    return Statement(name, tuple(arguments), targets, tuple(condition[0]), tuple(condition[1]))


def _own_matrix(gate: Any) -> np.ndarray:
    try:
        return np.asarray(gate.__array__())
    except (AssertionError, AttributeError, IndexError, ValueError) as error:
        raise InputError(
            "MQT cannot give its matrix. After MQT's from_qasm, which loses arguments, read the "
            "text with from_ditqasm instead"
        ) from error


@one_thread
def to_mqt(circuit: QuditCircuit) -> Any:
    """A `QuantumCircuit` of MQT Qudits with the same wires. A warning names whatever is lost."""
    mqt = require(_MODULE, "mqt", "to_mqt")
    controls = require(f"{_MODULE}.components.extensions.controls", "mqt", "to_mqt")
    check_export(circuit, "MQT Qudits")
    result = mqt.QuantumCircuit(circuit.num_wires, list(circuit.dims), 0)
    for gate, wires in circuit.data:
        if not isinstance(gate, QuditGate):
            continue
        statement = translation.by_name(gate, wires)
        if statement is None or not translation.accepted(statement, circuit.dims):
            statement = translation.as_matrix(gate, wires)
        name, values, targets, indices, levels = statement
        arguments: list[Any] = [targets[0] if len(targets) == 1 else list(targets)]
        if values:
            arguments.append(values[0] if name in MATRIX_GATES else list(values))
        if indices:
            arguments.append(controls.ControlData(list(indices), list(levels)))
        getattr(result, result.qasm_to_gate_set_dict[name])(*arguments)
    return result
