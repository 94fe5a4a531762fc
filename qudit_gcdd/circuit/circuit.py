"""The circuit that users write."""

import copy
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple, NoReturn

import numpy as np
from qiskit.circuit import (
    Barrier,
    CircuitInstruction,
    ClassicalRegister,
    Instruction,
    Measure,
    Parameter,
    QuantumCircuit,
    QuantumRegister,
)
from qiskit.quantum_info import Operator

from qudit_gcdd import _checks
from qudit_gcdd._text import math_free, one_line
from qudit_gcdd._threads import one_thread
from qudit_gcdd.circuit import gates, parameters
from qudit_gcdd.circuit.composites import Item, items_of, opened
from qudit_gcdd.circuit.conversion import qudit_operation, wire_dimensions
from qudit_gcdd.circuit.directives import Delay, Wire
from qudit_gcdd.circuit.gates import Angle, QuditGate
from qudit_gcdd.errors import InputError
from qudit_gcdd.linalg.tensor import apply

Wires = int | Sequence[int]

_MAX_DIGITS = 100_000
"""A judgement: more than any device measures, so that a mistyped index takes no memory."""


class Step(NamedTuple):
    """One instruction of a circuit, and the wires it acts on."""

    operation: Instruction
    wires: tuple[int, ...]


@one_thread
class QuditCircuit:
    """A circuit on wires of any dimensions d >= 2.

    Wire 0 is the rightmost Kronecker factor, and a gate's first wire is the least significant in
    its matrix. As in Qiskit, a gate takes its angles first and its wires after them.

    >>> qc = QuditCircuit([3, 2])
    >>> qc.h(0)
    >>> qc.csum(0, 1)
    >>> qc.to_operator().input_dims()
    (3, 2)
    """

    def __init__(self, dims: Sequence[int], name: str = "circuit", global_phase: float = 0.0):
        self._dims = _checks.dimensions(dims)
        self.name = _checks.instance("name", name, str)
        self.global_phase = _checks.real("global_phase", global_phase)
        self._steps: list[Step] = []
        self._digits: list[int | None] = []
        self._measured: set[int] = set()

    @property
    def dims(self) -> tuple[int, ...]:
        """The dimension of each wire."""
        return self._dims

    @property
    def num_wires(self) -> int:
        """The number of wires."""
        return len(self._dims)

    @property
    def data(self) -> tuple[Step, ...]:
        """The gates, delays and barriers, in order, as (operation, wires)."""
        return tuple(self._steps)

    @property
    def measurements(self) -> tuple[int | None, ...]:
        """The wire behind each digit of an outcome, rightmost first. None is a digit left at 0."""
        return tuple(self._digits)

    @property
    def parameters(self) -> tuple[Parameter, ...]:
        """The unbound parameters, in Qiskit's order."""
        return parameters.free_parameters(step.operation for step in self._steps)

    def append(self, operation: Instruction, wires: Wires) -> None:
        """Add a qudit gate, or a Qiskit gate on wires of dimension 2. A composite one is opened."""
        wires = _checks.wires(wires, self.num_wires)
        if not hasattr(operation, "num_qubits") or isinstance(operation, QuantumCircuit):
            raise InputError(f"operation must be a gate, got {type(operation).__name__}")
        if operation.num_qubits != len(wires):
            raise InputError(
                f"{operation.name} acts on {operation.num_qubits} wires, got {list(wires)}"
            )
        if isinstance(operation, Measure):
            self.measure(wires)
        elif isinstance(operation, QuditGate | Delay | Wire | Barrier):
            self._add_checked(operation, wires)
        elif operation.num_clbits:
            raise InputError(
                f"{operation.name} is not a unitary gate: it has classical bits. Append it to a "
                f"Qiskit circuit, and read that with from_qiskit"
            )
        else:
            parts = QuditCircuit(self._dims)  # so that an error leaves this one as it was
            parts._add_opened(*opened([(operation, wires, ())], fresh=False))
            for part, own in parts._steps:
                self._require_unmeasured(operation.name, () if isinstance(part, Barrier) else own)
            self._steps += parts._steps
            self.global_phase += parts.global_phase

    def h(self, wire: int) -> None:
        """The Fourier gate, with entries w^(jk) / sqrt(d) and w = exp(2 pi i / d)."""
        self._add_gate(gates.Fourier, [wire])

    def x(self, wire: int) -> None:
        """The shift |j> -> |j + 1 mod d>."""
        self._add_gate(gates.Shift, [wire])

    def z(self, wire: int) -> None:
        """The clock |j> -> w^j |j>."""
        self._add_gate(gates.Clock, [wire])

    def r(self, theta: Angle, phi: Angle, wire: int, levels: Sequence[int] = (0, 1)) -> None:
        """exp[-i (theta/2) (cos(phi) X + sin(phi) Y)] on two levels."""
        self._add_gate(gates.Rotation, [wire], levels, theta, phi)

    def rx(self, theta: Angle, wire: int, levels: Sequence[int] = (0, 1)) -> None:
        """exp(-i theta X / 2) on two levels."""
        self.r(theta, 0.0, wire, levels)

    def ry(self, theta: Angle, wire: int, levels: Sequence[int] = (0, 1)) -> None:
        """exp(-i theta Y / 2) on two levels."""
        self.r(theta, np.pi / 2, wire, levels)

    def rz(self, theta: Angle, wire: int, levels: Sequence[int] = (0, 1)) -> None:
        """exp(-i theta Z / 2) on two levels."""
        self._add_gate(gates.ZRotation, [wire], levels, theta)

    def phase(self, theta: Angle, wire: int, level: int = 1) -> None:
        """The phase exp(i theta) on one level."""
        self._add_gate(gates.Phase, [wire], level, theta)

    def permute(self, permutation: Sequence[int], wire: int) -> None:
        """|j> -> |permutation[j]>."""
        self._add_gate(gates.Permutation, [wire], permutation)

    def csum(self, control: int, target: int) -> None:
        """Add the control's level to the target's, modulo the target's dimension."""
        self._add_gate(gates.CSum, [control, target])

    def cz(self, control: int, target: int) -> None:
        """The phase w^(jk) on levels j and k, where w belongs to the target."""
        self._add_gate(gates.CZ, [control, target])

    def swap(self, first: int, second: int) -> None:
        """Exchange the states of two wires of one dimension."""
        wires = _checks.wires([first, second], self.num_wires)
        dims = self._dims_of(wires)
        if dims[0] != dims[1]:
            raise InputError(f"swap needs equal dimensions, but wires {list(wires)} have {dims}")
        self._add(gates.Swap(dims[0]), wires)

    def unitary(self, matrix: Any, wires: Wires, label: str | None = None) -> None:
        """Any unitary, as an array or an `Operator`."""
        wires = _checks.wires(wires, self.num_wires)
        self._add(gates.Unitary(self._dims_of(wires), matrix, label), wires)

    def hamiltonian(self, matrix: Any, time: Angle, wires: Wires, label: str | None = None) -> None:
        """exp(-i H time). The compiler keeps this generator, scaled to the gate time."""
        wires = _checks.wires(wires, self.num_wires)
        self._add(gates.Evolution(self._dims_of(wires), matrix, time, label), wires)

    def controlled(self, gate: Any, control: int, targets: Wires, level: int = 1) -> None:
        """Apply `gate` to `targets` when wire `control` is in `level`.

        `gate` is a unitary matrix, a gate, or a circuit of gates, each of which is controlled.
        """
        targets = _checks.wires(targets, self.num_wires)
        control, *_ = _checks.wires([control, *targets], self.num_wires)
        body = QuditCircuit(self._dims_of(targets))
        if isinstance(gate, QuditCircuit):
            body = body.compose(gate)
        elif isinstance(gate, Instruction):
            body.append(gate, range(len(targets)))
        else:
            body.unitary(gate, range(len(targets)))
        if body._digits or not all(isinstance(op, QuditGate) for op, _ in body._steps):
            raise InputError("only gates can be controlled, not delays, barriers or measurements")
        dim = self._dims[control]
        steps = [
            Step(gates.Controlled(dim, level, op), (control, *(targets[w] for w in wires)))
            for op, wires in body._steps
        ]
        if body.global_phase:
            steps.append(Step(gates.Phase(dim, level, body.global_phase), (control,)))
        self._require_unmeasured("a controlled gate", (control, *targets))
        self._steps += steps

    def delay(self, duration: float, wires: Wires | None = None) -> None:
        """Keep wires (by default all) idle and protected for `duration` seconds."""
        wires = self._wires_or_all(wires)
        self._require_unmeasured("a delay", wires)
        for wire in wires:
            self._add(Delay(self._dims[wire], duration), (wire,))

    def barrier(self, *wires: Wires) -> None:
        """Keep gates on these wires (by default all) from merging or moving across this point."""
        chosen = self._wires_or_all(wires[0] if len(wires) == 1 else wires or None)
        self._add(Barrier(len(chosen)), chosen)

    def measure(self, wires: Wires, digits: Wires | None = None) -> None:
        """Measure wires at the end of the circuit.

        Args:
            wires: The wires. No gate may follow on them.
            digits: Where each result stands in an outcome, counted from the right. By default
                the measured wires appear in their own order, the lowest rightmost.
        """
        wires = _checks.wires(wires, self.num_wires)
        if digits is None:
            new = [wire for wire in wires if wire not in self._measured]
            in_order = self._digits == sorted(self._measured)
            self._digits = [*sorted([*self._measured, *new])] if in_order else [*self._digits, *new]
        else:
            digits = _checks.wires(digits, _MAX_DIGITS, "digit")
            if len(digits) != len(wires):
                raise InputError(f"digits {list(digits)} must match wires {list(wires)} in length")
            self._digits += [None] * (max(digits) + 1 - len(self._digits))
            for wire, digit in zip(wires, digits, strict=True):
                self._digits[digit] = wire
        self._measured.update(wires)

    def measure_all(self) -> None:
        """Measure every wire at the end of the circuit."""
        self.measure(range(self.num_wires))

    def copy(self) -> "QuditCircuit":
        """A circuit that can be extended without changing this one."""
        return copy.copy(self)

    def inverse(self) -> "QuditCircuit":
        """The circuit that undoes this one."""
        if self._digits:
            raise InputError("a circuit with measurements has no inverse; invert it before them")
        inverse = QuditCircuit(self._dims, f"{self.name}_dg", -self.global_phase)
        inverse._steps = [Step(op.inverse(), wires) for op, wires in reversed(self._steps)]
        return inverse

    def compose(self, other: "QuditCircuit", wires: Wires | None = None) -> "QuditCircuit":
        """A new circuit: this one, then `other` on `wires` (by default the first ones)."""
        _checks.instance("other", other, QuditCircuit)
        wires = _checks.wires(range(other.num_wires) if wires is None else wires, self.num_wires)
        if self._dims_of(wires) != other.dims:
            raise InputError(
                f"the other circuit has dimensions {other.dims}, but wires {list(wires)} have "
                f"{self._dims_of(wires)}"
            )
        result = self.copy()
        result.global_phase += other.global_phase
        for operation, own in other._steps:
            result._add(operation, tuple(wires[wire] for wire in own))
        placed = {k: wires[wire] for k, wire in enumerate(other._digits) if wire is not None}
        if placed:
            in_order = other._digits == sorted(other._measured)
            digits = None if in_order else [len(self._digits) + k for k in placed]
            result.measure(list(placed.values()), digits)
        return result

    def assign_parameters(self, values: Mapping[Any, Angle] | Sequence[Angle]) -> "QuditCircuit":
        """A new circuit with parameters bound, by a mapping or in the order of `parameters`."""
        bindings = parameters.bindings(self.parameters, values)
        result = self.copy()
        result._steps = [Step(parameters.bind(op, bindings), wires) for op, wires in self._steps]
        return result

    def count_ops(self) -> dict[str, int]:
        """How often each instruction occurs."""
        return dict(Counter(op.name.removeprefix("qd_") for op, _ in self._steps))

    def to_operator(self) -> Operator:
        """The circuit's unitary. Final measurements are left out."""
        size = _checks.dense_dimension("the circuit's unitary", self._dims)
        matrix = np.exp(1j * self.global_phase) * np.eye(size)
        for operation, wires in self._steps:
            if isinstance(operation, QuditGate):
                matrix = apply(operation.to_matrix(), wires, self._dims, matrix)
        return Operator(matrix, input_dims=self._dims, output_dims=self._dims)

    def to_qiskit(self) -> QuantumCircuit:
        """A Qiskit circuit with one wire per qudit, each opening with a marker of its dimension."""
        circuit = QuantumCircuit(
            QuantumRegister(self.num_wires, "q"), name=self.name, global_phase=self.global_phase
        )
        qubits = list(circuit.qubits)
        markers = [Step(Wire(dim), (wire,)) for wire, dim in enumerate(self._dims)]
        for operation, wires in markers + self._steps:
            if operation.is_parameterized():  # Qiskit binds parameters in place
                circuit.append(operation, [qubits[wire] for wire in wires])
            else:
                circuit._append(CircuitInstruction(operation, [qubits[wire] for wire in wires]))
        if self._digits:
            circuit.add_register(ClassicalRegister(len(self._digits), "meas"))
            for digit, wire in enumerate(self._digits):
                if wire is not None:
                    circuit.measure(wire, digit)
        return circuit

    @classmethod
    def from_qiskit(cls, circuit: QuantumCircuit, dt: float | None = None) -> "QuditCircuit":
        """Read a Qiskit circuit. A wire with no qudit instruction on it is a qubit.

        Composite instructions are opened, and a reset at the very start of a wire is left out.
        `dt` is the length in seconds of the delay unit "dt".
        """
        _checks.instance("circuit", circuit, QuantumCircuit)
        items, phase = opened(items_of(circuit))
        dims = wire_dimensions((item[:2] for item in items), circuit.num_qubits)
        result = cls([dim or 2 for dim in dims], circuit.name)
        result._add_opened(items, circuit.global_phase + phase, dt)
        result.pad_digits(circuit.num_clbits)
        return result

    def draw(self, output: str = "text", **options: Any) -> Any:
        """Draw with Qiskit's drawer; `output` is "text", or "mpl" for a Matplotlib figure."""
        _checks.choice("output", output, ("text", "mpl"))
        shown = self.copy()
        for position, (operation, wires) in enumerate(self._steps):
            label = (math_free if output == "mpl" else one_line)(operation.label or "")
            if label != (operation.label or ""):
                shown._steps[position] = Step(operation.copy(), wires)
                shown._steps[position].operation.label = label
        return shown.to_qiskit().draw(output, **options)

    def __copy__(self) -> "QuditCircuit":
        result = QuditCircuit(self._dims, self.name, self.global_phase)
        result._steps, result._digits = list(self._steps), list(self._digits)
        result._measured = set(self._measured)
        return result

    @property
    def qubits(self) -> NoReturn:
        """The first thing that Qiskit asks of a circuit, so the place to say what it needs."""
        raise AttributeError("Qiskit cannot take a QuditCircuit; give it circuit.to_qiskit()")

    def __len__(self) -> int:
        return len(self._steps)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, QuditCircuit):
            return NotImplemented
        names = ("_dims", "global_phase", "_steps", "_digits")
        return all(getattr(self, name) == getattr(other, name) for name in names)

    def __repr__(self) -> str:
        return f"<QuditCircuit {self.name!r}: dims {self._dims}, {len(self)} instructions>"

    def __str__(self) -> str:
        return str(self.draw())

    def clear_digits(self) -> None:
        """Forget which digit each measurement writes. The wires stay measured."""
        self._digits.clear()

    def pad_digits(self, count: int) -> None:
        """If anything is measured, give an outcome `count` digits; the added ones stay at 0."""
        if self._digits:
            self._digits += [None] * (count - len(self._digits))

    def _dims_of(self, wires: Sequence[int]) -> tuple[int, ...]:
        return tuple(self._dims[wire] for wire in wires)

    def _wires_or_all(self, wires: Any) -> tuple[int, ...]:
        return _checks.wires(range(self.num_wires) if wires is None else wires, self.num_wires)

    def _add_gate(self, gate: Any, operands: Sequence[int], *arguments: Any) -> None:
        wires = _checks.wires(operands, self.num_wires)
        self._add(gate(*self._dims_of(wires), *arguments), wires)

    def _add_opened(self, items: list[Item], phase: Any, dt: float | None = None) -> None:
        if getattr(phase, "parameters", None):  # only a gate can hold a parameter
            for level in range(self._dims[0]):
                self._add_gate(gates.Phase, [0], level, phase)
        else:
            self.global_phase += _checks.real("the global phase", float(phase))
        for operation, wires, digits in items:
            if isinstance(operation, Measure):
                self.measure(wires, digits)  # type: ignore[arg-type]
            else:
                self._add_checked(operation, wires, dt)

    def _add_checked(
        self, operation: Instruction, wires: tuple[int, ...], dt: float | None = None
    ) -> None:
        dims = self._dims_of(wires)
        needed = wire_dimensions([(operation, range(len(wires)))], len(wires))
        if None not in needed and tuple(needed) != dims:
            raise InputError(
                f"{operation.name} needs dimensions {tuple(needed)}, but wires {list(wires)} "
                f"have {dims}"
            )
        if not isinstance(operation, Wire):
            self._add(qudit_operation(operation, dims, dt), wires)

    def _add(self, operation: Instruction, wires: tuple[int, ...]) -> None:
        if not isinstance(operation, Barrier):
            self._require_unmeasured(operation.label, wires)
        self._steps.append(Step(operation, wires))

    def _require_unmeasured(self, what: str, wires: Sequence[int]) -> None:
        for wire in self._measured.intersection(wires):
            raise InputError(
                f"{what} on wire {wire} comes after its measurement; measurements must be final"
            )
