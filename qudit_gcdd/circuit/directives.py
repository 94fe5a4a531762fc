"""The instructions of a circuit that are not gates. Barriers and measurements are Qiskit's."""

from qiskit.circuit import Instruction, QuantumCircuit

from qudit_gcdd import _checks

STORED_DELAY = "qd_seconds"


class Wire(Instruction):
    """Does nothing. It carries a wire's dimension through Qiskit, even if the wire is idle."""

    def __init__(self, dim: int) -> None:
        self.dims = _checks.dimensions([dim])
        super().__init__("qd_wire", 1, 0, [], label=f"d={dim}")

    @property
    def definition(self) -> QuantumCircuit | None:
        """On a qubit, nothing. That is what a QPY file keeps."""
        return QuantumCircuit(1) if self.dims == (2,) else None

    def inverse(self, annotated: bool = False) -> "Wire":
        """The marker itself."""
        return self.copy()

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Wire) and self.dims == other.dims


class Delay(Instruction):
    """Keeps one wire idle, and protected, for `seconds`."""

    def __init__(self, dim: int, seconds: float) -> None:
        self.dims = _checks.dimensions([dim])
        self.seconds = _checks.non_negative("the duration of a delay", seconds)
        super().__init__("qd_delay", 1, 0, [], label=f"DELAY {self.seconds:g} s")

    @property
    def definition(self) -> QuantumCircuit | None:
        """On a qubit, its seconds as a parameter. QPY keeps that, and not a delay's unit."""
        circuit = QuantumCircuit(1)
        circuit.append(Instruction(STORED_DELAY, 1, 0, [self.seconds]), [0])
        return circuit if self.dims == (2,) else None

    def inverse(self, annotated: bool = False) -> "Delay":
        """The same delay."""
        return self.copy()

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Delay) and (self.dims, self.seconds) == (other.dims, other.seconds)


Delay.__name__ = "QuditDelay"  # QPY takes a class for Qiskit's own of the same name
