"""Circuits in JSON."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from qiskit.circuit import Barrier, Instruction, Parameter

from qudit_gcdd import _checks
from qudit_gcdd.circuit import QuditCircuit, QuditGate, gates
from qudit_gcdd.circuit.directives import Delay
from qudit_gcdd.errors import FileFormatError
from qudit_gcdd.interop import limits
from qudit_gcdd.interop.document.arrays import decode_array, encode_array
from qudit_gcdd.interop.document.expressions import decode_angle
from qudit_gcdd.interop.document.parameters import Symbols, decode_parameters
from qudit_gcdd.interop.reading import located

# For each kind of gate: the keys of its `settings`, then those of its `params`.
KEYS: dict[str, tuple[tuple[str, ...], tuple[str, ...]]] = {
    **dict.fromkeys(("h", "x", "z", "csum", "cz", "swap"), ((), ())),
    "r": (("levels",), ("theta", "phi")),
    "rz": (("levels",), ("theta",)),
    "phase": (("level",), ("theta",)),
    "permute": (("permutation",), ()),
    "unitary": (("matrix",), ()),
    "hamiltonian": (("matrix",), ("time",)),
    "controlled": (("level", "base"), ()),
}


def encode_circuit(circuit: QuditCircuit) -> dict[str, Any]:
    """The entries of a circuit's document."""
    _check_size(circuit.dims, circuit.data, circuit.measurements)
    symbols = Symbols(circuit.parameters)
    instructions = []
    for operation, wires in circuit.data:
        entry = _encode(operation, symbols)
        instructions.append({"op": entry["op"], "wires": list(wires), **entry})
    return {
        "name": circuit.name,
        "dims": list(circuit.dims),
        "global_phase": circuit.global_phase,
        "parameters": symbols.table(),
        "instructions": instructions,
        "measurements": list(circuit.measurements),
    }


def _encode(operation: Instruction, symbols: Symbols) -> dict[str, Any]:
    if isinstance(operation, Delay):
        return {"op": "delay", "seconds": operation.seconds}
    if isinstance(operation, Barrier):
        return {"op": "barrier"} | ({"label": operation.label} if operation.label else {})
    if gates.GATES.get(operation.kind) is not type(operation):
        raise FileFormatError(
            f"{type(operation).__name__} is not a gate of the library, so it cannot be saved; add "
            f"it to the circuit by its matrix, with unitary"
        )
    entry: dict[str, Any] = {"op": operation.kind}
    settings, angles = KEYS[operation.kind]
    for key, value in zip(settings, operation.settings, strict=True):
        if key == "base":
            entry[key] = _encode(operation.base, symbols)
        else:
            entry[key] = encode_array(value) if key == "matrix" else np.array(value).tolist()
    entry |= {key: symbols.encode(v) for key, v in zip(angles, operation.params, strict=False)}
    if operation.adjoint:
        entry["inverse"] = True
    if operation.label != operation.kind.upper() or settings:
        entry["label"] = operation.label
    return entry


def decode_circuit(document: dict[str, Any]) -> QuditCircuit:
    """The circuit in a document that fits the schema."""
    digits = document.get("measurements", [])
    _check_size(document["dims"], document["instructions"], digits)
    circuit = QuditCircuit(
        document["dims"], document.get("name", "circuit"), document.get("global_phase", 0.0)
    )
    with located("parameters"):
        parameters = decode_parameters(document.get("parameters", {}))
    for number, entry in enumerate(document["instructions"]):
        with located(f"instructions[{number}]"):
            wires = _checks.wires(entry["wires"], circuit.num_wires)
            dims = [circuit.dims[wire] for wire in wires]
            if entry["op"] == "delay":
                circuit.delay(entry["seconds"], wires)
            elif entry["op"] == "barrier":
                circuit.append(Barrier(len(wires), entry.get("label")), wires)
            else:
                circuit.append(_decode_gate(entry, dims, parameters), wires)
    with located("measurements"):
        for digit, wire in enumerate(digits):
            if wire is not None:
                circuit.measure(wire, digit)
    circuit.pad_digits(len(digits))
    return circuit


def _decode_gate(
    entry: dict[str, Any], dims: Sequence[int], parameters: dict[str, Parameter]
) -> QuditGate:
    kind = entry["op"]
    if kind not in KEYS:
        raise FileFormatError(f"only gates can be controlled, not {kind}")
    settings, angles = KEYS[kind]
    arguments = [decode_array(entry[key]) if key == "matrix" else entry[key] for key in settings]
    arguments += [decode_angle(entry[key], parameters) for key in angles]
    make: Any = gates.GATES[kind]
    if "matrix" in settings:
        gate = make(dims, *arguments)
    elif kind == "controlled":
        if len(dims) < 2:
            raise FileFormatError("controlled needs a control wire and at least one target")
        gate = make(dims[0], entry["level"], _decode_gate(entry["base"], dims[1:], parameters))
    else:
        count = 2 if kind in ("csum", "cz", "swap") else 1
        if len(dims) != count or (kind == "swap" and dims[0] != dims[1]):
            raise FileFormatError(f"{kind} cannot act on wires of dimensions {tuple(dims)}")
        gate = make(*(dims[:1] if kind == "swap" else dims), *arguments)
    gate = gate.inverse() if entry.get("inverse") else gate
    gate.label = entry.get("label", gate.label)
    return gate


def _check_size(dims: Sequence[Any], instructions: Sequence[Any], digits: Sequence[Any]) -> None:
    limits.at_most("the number of wires", len(dims), limits.MAX_WIRES)
    limits.at_most("the number of measured digits", len(digits), limits.MAX_WIRES)
    limits.at_most("the number of instructions", len(instructions), limits.MAX_INSTRUCTIONS)
