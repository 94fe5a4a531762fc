"""Reading Qiskit circuits, whether they hold qudit instructions or ordinary qubit gates."""

from collections.abc import Iterable, Sequence

from qiskit.circuit import Barrier, Instruction, Measure, Reset
from qiskit.circuit import Delay as QubitDelay
from qiskit.exceptions import QiskitError
from qiskit.quantum_info import Operator

from qudit_gcdd import _checks
from qudit_gcdd.circuit.directives import STORED_DELAY, Delay, Wire
from qudit_gcdd.circuit.gates import QuditGate, Unitary
from qudit_gcdd.circuit.parameters import require_bound
from qudit_gcdd.errors import InputError

_SECONDS = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9, "ps": 1e-12}
_WITH_DIMS = QuditGate | Delay | Wire
_KEPT = _WITH_DIMS | Barrier | Measure


def wire_dimensions(
    operations: Iterable[tuple[Instruction, Sequence[int]]], count: int
) -> list[int | None]:
    """The dimension that the operations give each wire, or None where they give none."""
    dims: list[int | None] = [None] * count
    for operation, wires in operations:
        if isinstance(operation, _WITH_DIMS):
            own = operation.dims
        elif isinstance(operation, Barrier | Measure | QubitDelay | Reset):
            continue
        else:
            own = (2,) * len(wires)
        for wire, dim in zip(wires, own, strict=True):
            if dims[wire] not in (None, dim):
                raise InputError(
                    f"{operation.name} needs d = {dim} on wire {wire}, which has d = {dims[wire]}"
                )
            dims[wire] = dim
    return dims


def qudit_operation(
    operation: Instruction, dims: Sequence[int], dt: float | None = None
) -> Instruction:
    """The qudit instruction for an operation on wires of dimensions `dims`.

    A qubit gate becomes its matrix. `dt` is the length in seconds of the delay unit "dt".
    """
    if getattr(operation, "_condition", None) is not None:
        raise InputError(f"{operation.name} has a classical condition, which is not supported")
    if isinstance(operation, _KEPT):
        return operation
    require_bound(operation)
    if isinstance(operation, QubitDelay):
        unit = dt if operation.unit == "dt" else _SECONDS.get(operation.unit)
        if unit is None:
            raise InputError(
                f"a delay in units of {operation.unit!r} has no length here; use unit='s'"
            )
        return Delay(dims[0], float(operation.params[0]) * unit)
    if operation.name.startswith(STORED_DELAY):
        return Delay(dims[0], operation.params[0])
    if operation.name.startswith("qd_"):
        raise InputError(
            f"{operation.name} has lost its class and dimensions, as happens in QPY files to all "
            f"but bound gates on qubits; store qudit circuits with qudit_gcdd.save"
        )
    _checks.dense_dimension(f"gate {operation.name}", dims)
    refusal = f"{operation.name} is not a unitary gate, a delay, a barrier or a final measurement"
    if isinstance(operation, Reset):
        raise InputError(f"{refusal}; it may stand only at the very start of a wire")
    if operation.num_clbits:
        raise InputError(refusal)
    for angle in getattr(operation, "params", ()):
        if isinstance(angle, float):
            _checks.real(f"a parameter of {operation.name}", angle)
    try:
        matrix = Operator(operation).data
    except (QiskitError, TypeError, ValueError) as error:
        raise InputError(refusal) from error
    return Unitary(dims, matrix, getattr(operation, "label", None) or operation.name.upper())
