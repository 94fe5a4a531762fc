"""Finding and binding Qiskit parameters."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from qiskit.circuit import Instruction, Parameter, ParameterExpression, ParameterVector

from qudit_gcdd import _checks
from qudit_gcdd.errors import InputError


def free_parameters(operations: Iterable[Instruction]) -> tuple[Parameter, ...]:
    """The unbound parameters, by name, with the elements of a vector in their own order."""
    values = (v for op in operations for v in op.params if isinstance(v, ParameterExpression))
    found = {parameter for value in values for parameter in value.parameters}
    return tuple(
        sorted(found, key=lambda p: (p.vector.name, p.index) if hasattr(p, "vector") else (p.name,))
    )


def require_bound(operation: Instruction) -> None:
    """Refuse an operation that still has free parameters."""
    if getattr(operation, "params", None) and (free := free_parameters([operation])):
        raise InputError(
            f"gate {operation.name.removeprefix('qd_')} has unbound parameters: "
            f"{', '.join(p.name for p in free)}; give them values with assign_parameters"
        )


def bindings(free: Sequence[Parameter], values: Any) -> dict[Parameter, Any]:
    """Pair `values` with the parameters `free`; keys may be parameters, vectors or names."""
    by_name = {parameter.name: parameter for parameter in free}
    result: dict[Any, Any] = {}
    for key, value in values.items() if isinstance(values, Mapping) else [(tuple(free), values)]:
        if isinstance(key, tuple | ParameterVector):
            items = _checks.sequence("values", value, "numbers")
            if len(items) != len(key):
                raise InputError(f"{len(key)} parameters need as many values, got {len(items)}")
            result.update(zip(key, items, strict=True))
        elif (parameter := by_name.get(key, key)) in free:
            result[parameter] = value
        else:
            raise InputError(f"the circuit has no parameter {key}; it has {list(by_name)}")
    return {
        key: value if isinstance(value, ParameterExpression) else _checks.real(key.name, value)
        for key, value in result.items()
    }


def bind(operation: Instruction, values: Mapping[Parameter, Any]) -> Instruction:
    """The operation with `values` put in for its parameters."""

    def substitute(angle: Any) -> Any:
        for parameter in values.keys() & getattr(angle, "parameters", ()):
            try:
                angle = angle.assign(parameter, values[parameter])
            except ZeroDivisionError as error:
                raise InputError(f"{parameter} = {values[parameter]} divides by zero") from error
        return angle

    if not operation.is_parameterized():
        return operation
    bound = operation.copy()
    bound.params = [substitute(angle) for angle in operation.params]
    return bound


def bound_phase(phase: Any) -> float:
    """A circuit's global phase as a number."""
    if getattr(phase, "parameters", None):
        raise InputError(f"the global phase {phase} has unbound parameters; use assign_parameters")
    return float(phase)
