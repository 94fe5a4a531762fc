"""The instructions of a circuit that are not gates. Barriers and measurements are Qiskit's."""

from qiskit.circuit import Instruction

from qudit_gcdd import _checks


class Wire(Instruction):
    """Does nothing. It carries a wire's dimension through Qiskit, even if the wire is idle."""

    def __init__(self, dim: int) -> None:
        self.dims = _checks.dimensions([dim])
        super().__init__("qd_wire", 1, 0, [], label=f"d={dim}")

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

    def inverse(self, annotated: bool = False) -> "Delay":
        """The same delay."""
        return self.copy()

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Delay) and (self.dims, self.seconds) == (other.dims, other.seconds)
