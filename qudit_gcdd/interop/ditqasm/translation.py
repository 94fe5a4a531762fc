"""The package's gates as gates of MQT Qudits."""

import math
from collections.abc import Sequence

import numpy as np

from qudit_gcdd.circuit import QuditGate, gates
from qudit_gcdd.interop.ditqasm.statements import MATRIX_GATES, Statement
from qudit_gcdd.linalg.tensor import reorder

_PLAIN = {gates.Fourier: "h", gates.Shift: "x", gates.Clock: "z", gates.CSum: "csum"}


def as_matrix(gate: QuditGate, wires: Sequence[int]) -> Statement:
    """The gate by its matrix, on ascending wires of which the first is the most significant."""
    order = sorted(range(len(wires)), key=lambda k: -wires[k])
    matrix = np.array(reorder(gate.to_matrix(), gate.dims, order), dtype=complex, order="C")
    return Statement(MATRIX_GATES[min(len(wires), 3) - 1], (matrix,), tuple(sorted(wires)))


def by_name(gate: QuditGate, wires: tuple[int, ...]) -> Statement | None:
    """The gate as one named gate of MQT, if there is one."""
    sign = -1 if gate.adjoint else 1
    if type(gate) in _PLAIN and not gate.adjoint:
        return Statement(_PLAIN[type(gate)], (), wires)
    if type(gate) in (gates.Rotation, gates.ZRotation):
        a, b = gate.settings[0]
        angles = [sign * float(gate.params[0]), *map(float, gate.params[1:])]
        if a > b:  # MQT sorts the levels, which turns Y and Z over
            a, b, angles[-1] = b, a, -angles[-1]
        return Statement("rxy" if len(angles) == 2 else "rz", (a, b, *angles), wires)
    if type(gate) is gates.Phase:
        return Statement("virtrz", (gate.settings[0], -sign * float(gate.params[0])), wires)
    if type(gate) in (gates.Permutation, gates.Shift):
        return Statement("pm", tuple(np.abs(gate.to_matrix()).argmax(axis=0).tolist()), wires)
    if type(gate) is gates.Controlled:
        return _controlled(gate, wires)
    return None


def _controlled(gate: gates.Controlled, wires: tuple[int, ...]) -> Statement | None:
    inner = by_name(gate.base.inverse() if gate.adjoint else gate.base, wires[1:])
    if inner is None or len(inner.targets) > 1 or inner.name == "pm":
        return None  # MQT controls only gates on one wire, and no permutation
    level = gate.settings[0]
    if (inner.name, inner.arguments, inner.controls, level) == ("rxy", (0, 1, math.pi, 0), (), 1):
        return Statement("cx", (), wires)
    return inner._replace(controls=(wires[0], *inner.controls), levels=(level, *inner.levels))


def accepted(statement: Statement, dims: Sequence[int]) -> bool:
    """Whether MQT 0.5 takes the controls, and can simulate the gate.

    It checks the k-th level against the k-th wire. It looks the target's dimension up among the
    wires that the gate spans, but by the target's number in the whole circuit.
    """
    if statement.controls:
        wires, target = (*statement.controls, *statement.targets), statement.targets[0]
        spanned = dims[min(wires) : max(wires) + 1]
        if target >= len(spanned) or spanned[target] < dims[target]:
            return False
    return all(level < dim for level, dim in zip(statement.levels, dims, strict=False))


def spelled_out(gate: QuditGate, wires: tuple[int, ...]) -> list[Statement] | None:
    """The gate as an exact product of h, z and csum, for text that has no matrix beside it."""
    first, last = (Statement("h", (), (wire,)) for wire in (wires[0], wires[-1]))
    csum = Statement("csum", (), wires)
    # h h is |j> -> |-j>, so h h h is the inverse of h.
    if type(gate) is gates.Fourier:
        return [first] * 3
    if type(gate) is gates.Clock:
        return [Statement("z", (), wires)] * (gate.dims[0] - 1)
    if type(gate) is gates.CSum:
        return [last, last, csum, last, last]
    if type(gate) is gates.CZ:
        return [last, csum, last, last, last] if gate.adjoint else [last, last, last, csum, last]
    if type(gate) is gates.Swap:
        back = Statement("csum", (), wires[::-1])
        return [csum, first, first, back, first, first, csum, first, first]
    return None
