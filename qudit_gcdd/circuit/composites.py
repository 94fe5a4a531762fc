"""Opening the composite instructions of a Qiskit circuit. Every way in goes through here."""

from collections.abc import Hashable, Iterable, Iterator
from typing import Any

import numpy as np
from qiskit.circuit import (
    AnnotatedOperation,
    Barrier,
    ControlledGate,
    Gate,
    InverseModifier,
    Measure,
    QuantumCircuit,
    Reset,
    library,
)
from qiskit.circuit import Delay as QubitDelay
from qiskit.exceptions import QiskitError
from qiskit.quantum_info import Clifford
from qiskit.synthesis import synth_permutation_basic

from qudit_gcdd.circuit import gates
from qudit_gcdd.circuit.directives import Delay, Wire
from qudit_gcdd.circuit.parameters import free_parameters, require_bound
from qudit_gcdd.errors import InputError, SizeLimitError, warn

Item = tuple[Any, tuple[int, ...], tuple[Hashable, ...]]
"""An operation, its wires and its classical bits."""

_WHOLE_UP_TO = 5
"""A judgement: Qiskit's widest standard gate. A wider one that has a definition is opened."""

_MOST_INSTRUCTIONS = 1_000_000
"""A judgement: this many take a minute and a gigabyte to compile. Nesting can make far more."""

_PLAIN = gates.QuditGate | Delay | Wire | Barrier | Measure | QubitDelay
_ELEMENTARY = _PLAIN | Reset


def items_of(circuit: QuantumCircuit) -> list[Item]:
    """The instructions, with their qubits and classical bits as numbers."""
    index = {bit: k for bits in (circuit.qubits, circuit.clbits) for k, bit in enumerate(bits)}
    return [
        (i.operation, tuple(index[q] for q in i.qubits), tuple(index[c] for c in i.clbits))
        for i in circuit.data
    ]


def is_plain(operation: Any) -> bool:
    """Whether `opened` keeps the operation as it is, wherever it stands."""
    return isinstance(operation, _PLAIN) and getattr(operation, "_condition", None) is None


def opened(
    items: Iterable[Item], fresh: bool = True, routed: bool = False
) -> tuple[list[Item], Any]:
    """The elementary instructions, and the global phase that came out with them.

    A qubit gate with free parameters becomes qudit gates, which can be bound later. If the wires
    are `fresh`, a reset with nothing before it is left out, since a run starts from zero. If they
    are `routed`, swaps only move wires, and do not count as something before it.
    """
    found: list[Item] = []
    phase, inside, used = 0.0, 0, set[int]()
    stack: list[Iterator[Item]] = [iter(items)]
    while stack:
        if (item := next(stack[-1], None)) is None:
            stack.pop()
            continue
        operation, wires, clbits = item
        if (inside := inside + (len(stack) > 1)) > _MOST_INSTRUCTIONS:
            raise SizeLimitError(
                f"the circuit's composite instructions hold more than {_MOST_INSTRUCTIONS:,} others"
            )
        if getattr(operation, "_condition", None) is not None:
            raise InputError(f"{operation.name} has a classical condition, which is not supported")
        if isinstance(operation, library.GlobalPhaseGate):
            phase += operation.params[0]
        elif (body := _body(operation)) is not None:
            phase += body.global_phase
            parts = [
                (part, tuple(wires[k] for k in own), tuple(clbits[k] for k in bits))  # type: ignore[call-overload]
                for part, own, bits in items_of(body)
            ]
            stack.append(iter(parts))
        elif routed and isinstance(operation, library.SwapGate):
            found.append(item)
            if len(used.intersection(wires)) == 1:
                used.symmetric_difference_update(wires)
        elif not (fresh and isinstance(operation, Reset) and wires[0] not in used):
            found.append(item)
            used.update(() if isinstance(operation, Barrier | Wire) else wires)
    return found, phase


def _body(operation: Any) -> QuantumCircuit | None:
    """What an operation stands for, or None if it is to stay whole."""
    if isinstance(operation, _ELEMENTARY):
        return None
    try:
        if isinstance(operation, AnnotatedOperation):
            return _unannotated(operation)
        if getattr(operation, "params", None) and free_parameters([operation]):
            return _rotations(operation) or _definition(operation)
        return None if _is_one_gate(operation) else _definition(operation)
    except InputError:
        raise
    except (ArithmeticError, ValueError, QiskitError) as error:  # a definition is evaluated late
        raise InputError(f"{operation.name} has no finite matrix: {error}") from error


def _definition(operation: Any) -> QuantumCircuit | None:
    """Qiskit's definition, or its synthesis of the kinds that have none."""
    if isinstance(operation, Clifford):
        return operation.to_circuit() if operation.num_qubits > _WHOLE_UP_TO else None
    if isinstance(operation, library.PermutationGate):
        return synth_permutation_basic(operation.pattern)
    if isinstance(operation, library.HamiltonianGate):
        require_bound(operation)
    if isinstance(operation, library.PauliEvolutionGate) and not _commutes(operation.operator):
        warn(
            f"a PauliEvolutionGate with free parameters or on more than {_WHOLE_UP_TO} qubits is "
            f"played as its product formula, which approximates the evolution if terms do not "
            f"commute. Its `synthesis` sets the steps; QuditCircuit.hamiltonian is exact"
        )
    return getattr(operation, "definition", None)


def _commutes(operator: Any) -> bool:
    """Whether these are Pauli terms that all commute with each other."""
    parts: Any = operator if isinstance(operator, list) else [operator]
    if not all(hasattr(part, "paulis") for part in parts):
        return False
    paulis = sum(parts[1:], parts[0]).paulis
    return all(paulis.commutes(pauli).all() for pauli in paulis)


def _is_one_gate(operation: Any) -> bool:
    """Whether it was given as a matrix, or is a small gate of Qiskit's or with its own matrix."""
    if isinstance(operation, library.UnitaryGate):
        return True
    module = getattr(operation, "base_class", type(operation)).__module__
    own = hasattr(operation, "__array__") and not module.startswith("qiskit.qasm")
    named = module.startswith("qiskit.circuit.library") or isinstance(operation, ControlledGate)
    return isinstance(operation, Gate) and (own or named) and operation.num_qubits <= _WHOLE_UP_TO


def _unannotated(operation: AnnotatedOperation) -> QuantumCircuit:
    base, modifiers = operation, list[Any]()
    while isinstance(base, AnnotatedOperation):
        base, modifiers = base.base_op, [*base.modifiers, *modifiers]
    if isinstance(base, Clifford):
        base = base.to_circuit().to_gate()
    for modifier in modifiers:
        if isinstance(modifier, InverseModifier):
            base = base.inverse()
        elif not isinstance(base, Gate):
            raise InputError(f"{base.name} is no gate, so it has no power and cannot be controlled")
        elif any(isinstance(part, Delay | QubitDelay) for part, _, _ in _parts(base)):
            raise InputError(f"{base.name} holds a delay, which a power or a control would lose")
        elif hasattr(modifier, "power"):
            base = base.power(modifier.power)
        else:
            count, state = modifier.num_ctrl_qubits, modifier.ctrl_state
            base = base.control(count, ctrl_state=state, annotated=False)
    body = QuantumCircuit(base.num_qubits)
    body.append(base, body.qubits)
    return body


def _parts(gate: Gate) -> list[Item]:
    return opened([(gate, tuple(range(gate.num_qubits)), ())])[0]


def _rotations(operation: Any) -> QuantumCircuit | None:
    """The gates on one qubit in which the definitions of all others with parameters end."""
    angles, pair, parts = operation.params, (0, 1), list[gates.QuditGate]()
    if isinstance(operation, library.RXGate | library.RYGate):
        parts = [gates.Rotation(2, pair, angles[0], np.pi / 2 * (operation.name == "ry"))]
    elif isinstance(operation, library.RGate):
        parts = [gates.Rotation(2, pair, *angles)]
    elif isinstance(operation, library.RZGate):
        parts = [gates.ZRotation(2, pair, angles[0])]
    elif isinstance(operation, library.PhaseGate | library.U1Gate):
        parts = [gates.Phase(2, 1, angles[0])]
    elif isinstance(operation, library.UGate):
        turn = gates.Rotation(2, pair, angles[0], np.pi / 2)
        parts = [gates.Phase(2, 1, angles[2]), turn, gates.Phase(2, 1, angles[1])]
    body = QuantumCircuit(1)
    for part in parts:
        body.append(part, [0])
    return body if parts else None
