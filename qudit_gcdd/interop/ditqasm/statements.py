"""What the gates of MQT Qudits mean. There, the lowest wire is the most significant."""

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from qudit_gcdd import _checks
from qudit_gcdd.circuit import QuditGate, gates
from qudit_gcdd.circuit.circuit import Step
from qudit_gcdd.errors import InputError, warn
from qudit_gcdd.linalg.exponentials import exponential
from qudit_gcdd.linalg.tensor import kron

MATRIX_GATES = ("cuone", "cutwo", "cumulti")


class Statement(NamedTuple):
    """One gate of MQT Qudits. The argument of one of `MATRIX_GATES` is its matrix."""

    name: str
    arguments: tuple[Any, ...]
    targets: tuple[int, ...]
    controls: tuple[int, ...] = ()
    levels: tuple[int, ...] = ()


def _s(dim: int) -> QuditGate:
    if any(dim % k == 0 for k in range(2, dim)):
        raise InputError(f"s is defined for prime dimensions, got {dim}")
    j = np.arange(dim)
    turns = j / 4 if dim == 2 else (j * (j + 1) // 2 % dim) / dim
    return gates.Unitary([dim], np.diag(np.exp(2j * np.pi * turns)), "S")


def _on_two_levels(label: str, block: Any) -> Callable[..., QuditGate]:
    def gate(dim: int, *levels: int) -> QuditGate:
        pair = gates.ZRotation(dim, sorted(levels), 0.0).settings[0]  # checks the levels
        matrix = np.eye(dim, dtype=complex)
        matrix[np.ix_(pair, pair)] = block
        return gates.Unitary([dim], matrix, f"{label}{list(pair)}")

    return gate


def _cx(control: int, target: int, a: int, b: int, level: int, phi: float) -> QuditGate:
    if a >= b:
        raise InputError(f"the levels of cx must increase, got {a} and {b}")
    return gates.Controlled(control, level, gates.Rotation(target, (a, b), math.pi, phi))


def _ls(first: int, second: int, theta: float) -> QuditGate:
    equal = np.eye(second, first).ravel()
    return gates.Unitary([first, second], np.diag(np.exp(-1j * theta * equal)), "LS")


def _ms(first: int, second: int, theta: float) -> QuditGate:
    x = [np.pad([[0.0, 1], [1, 0]], (0, dim - 2)) for dim in (first, second)]
    total = kron([x[0], np.eye(second)]) + kron([np.eye(first), x[1]])
    return gates.Unitary([first, second], exponential(total @ total, theta / 4), "MS")


# For each name: its number of wires, its arguments, and the gate from dimensions and arguments.
# MQT sorts the two levels of a rotation and keeps its angles.
_GATES: dict[str, tuple[int, str, Callable[..., QuditGate]]] = {
    "h": (1, "", gates.Fourier),
    "x": (1, "", gates.Shift),
    "z": (1, "", gates.Clock),
    "s": (1, "", _s),
    "rxy": (
        1,
        "a b theta phi",
        lambda d, a, b, *angles: gates.Rotation(d, sorted((a, b)), *angles),
    ),
    "rz": (1, "a b theta", lambda d, a, b, theta: gates.ZRotation(d, sorted((a, b)), theta)),
    "rh": (1, "a b", _on_two_levels("RH", 1j * np.array([[1, 1], [1, -1]]) / math.sqrt(2))),
    "virtrz": (1, "level theta", lambda d, level, theta: gates.Phase(d, level, -theta)),
    "pm": (1, "", lambda d, *images: gates.Permutation(d, images)),
    "noisex": (1, "a b", _on_two_levels("X", [[0, 1], [1, 0]])),
    "noisey": (1, "a b", _on_two_levels("Y", [[0, -1j], [1j, 0]])),
    "csum": (2, "", gates.CSum),
    "cx": (2, "a b level phi", _cx),
    "ls": (2, "theta", _ls),
    "ms": (2, "theta", _ms),
}
_REFUSED = {
    "rdu": "rdu is a new random unitary each time it is used; store one matrix with cuone instead",
    "gell": "gell is a Gell-Mann generator, not a unitary gate",
}


def check_name(name: str) -> None:
    """Refuse a name that is not a gate."""
    if name not in _GATES and name not in MATRIX_GATES:
        known = ", ".join([*_GATES, *MATRIX_GATES])
        raise InputError(
            _REFUSED.get(name, f"unknown statement {name!r:.60}; the gates are {known}")
        )


def to_step(statement: Statement, dims: Sequence[int], adjoint: bool = False) -> Step:
    """The gate that `statement`, or its inverse, stands for in a register of dimensions `dims`."""
    name, arguments, targets, controls, levels = statement
    check_name(name)
    if set(controls) & set(targets):
        raise InputError(
            "a control is also the target. MQT Qudits 0.5 writes every control so, and the wire is "
            "lost: correct the line, or use from_mqt on the circuit itself"
        )
    if len(controls) != len(levels):
        raise InputError(f"ctl needs one level for each of {len(controls)} wires, got {levels}")
    wires = _checks.wires([*controls, *targets], len(dims))
    _checks.dense_dimension(name, [dims[wire] for wire in wires])
    count = _GATES[name][0] if name in _GATES else {"cuone": 1, "cutwo": 2}.get(name, len(targets))
    if len(targets) != count:
        raise InputError(f"{name} acts on {count} wire{'s' * (count > 1)}, got {len(targets)}")
    if name in MATRIX_GATES:  # its matrix is in the order of the wires, not of the operands
        targets = tuple(sorted(targets, reverse=True))
        gate: QuditGate = gates.Unitary([dims[wire] for wire in targets], arguments[0])
    else:
        own = [dims[wire] for wire in targets]
        gate = _GATES[name][2](*own, *_checked_arguments(name, arguments))
        if name in ("ls", "ms") and targets[0] > targets[1] and own[0] != own[1]:
            warn(
                f"{name} on descending wires of unequal dimensions is read as its formula says; "
                f"the simulators of MQT Qudits 0.5 apply another matrix"
            )
    gate = gate.inverse() if adjoint else gate
    for control, level in reversed(list(zip(controls, levels, strict=True))):
        gate = gates.Controlled(dims[control], level, gate)
    return Step(gate, (*controls, *targets))


def _checked_arguments(name: str, arguments: tuple[Any, ...]) -> list[Any]:
    if name == "cx" and not arguments:
        return [0, 1, 1, 0.0]
    names = ["level"] * len(arguments) if name == "pm" else _GATES[name][1].split()
    if len(arguments) != len(names):
        wanted = f"the arguments ({', '.join(names)})" if names else "no arguments"
        raise InputError(f"{name} takes {wanted}, got {len(arguments)}")
    checked = []
    for what, value in zip(names, arguments, strict=True):
        number = _checks.real(what, value)
        angle = what in ("theta", "phi")
        if not angle and not number.is_integer():
            raise InputError(f"the levels of {name} must be integers, got {value}")
        checked.append(number if angle else int(number))
    return checked
