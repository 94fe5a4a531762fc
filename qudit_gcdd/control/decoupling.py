"""What the controls of several wires leave of an operator, and when they leave nothing."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from qudit_gcdd.control.cycle import Control
from qudit_gcdd.control.harmonics import Harmonics
from qudit_gcdd.control.tensor import embed, partial_trace, traceless

_EXAMINED_UP_TO = 6


def residual(controls: Sequence[Control], operator: np.ndarray) -> np.ndarray:
    """The traceless part of the time average of U_c^+ A U_c. It is zero if A is decoupled."""
    directions = {False, any(control.mirrored for control in controls)}
    averages = [Harmonics(controls, backwards).average(operator) for backwards in directions]
    return traceless(np.mean(averages, axis=0))


def joint_supports(operator: np.ndarray, dims: Sequence[int]) -> set[tuple[int, ...]]:
    """The sets of two or more wires on which some part of `operator` acts jointly.

    >>> z, one = np.diag([1, -1]), np.eye(2)
    >>> joint_supports(np.kron(z, one) + np.kron(one, z), [2, 2])
    set()
    >>> joint_supports(np.kron(z, z), [2, 2])
    {(0, 1)}
    """
    if len(dims) > _EXAMINED_UP_TO:
        return {tuple(range(len(dims)))}
    floor = 1e-13 * np.abs(operator).max()
    parts: dict[tuple[int, ...], np.ndarray] = {(): operator}
    for wire, dim in enumerate(dims if len(dims) > 1 else ()):
        others = [other for other in range(len(dims)) if other != wire]
        for wires, part in list(parts.items()):
            parts[wires] = embed(partial_trace(part, others, dims) / dim, others, dims)
            parts[*wires, wire] = part - parts[wires]
        parts = {wires: part for wires, part in parts.items() if np.abs(part).max() > floor}
    return {wires for wires in parts if len(wires) > 1}


def separated(dims: tuple[int, int], first: Any, second: Any) -> Any:
    """Whether two multipliers (or arrays of them) average out all joint noise on two wires.

    Wire j has the harmonics k m_j with |k| < d_j^2, and no two of them may cancel.

    >>> bool(separated((3, 3), 1, 9)), bool(separated((3, 3), 1, 8))
    (True, False)
    """
    common = np.gcd(first, second)
    return (first // common >= dims[1] ** 2) | (second // common >= dims[0] ** 2)


def ladder(dims: Sequence[int]) -> tuple[int, ...]:
    """The paper's multipliers 1, d_0^2, d_0^2 d_1^2, ..., which separate all wires at once."""
    return tuple(math.prod(dims[:wire]) ** 2 for wire in range(len(dims)))
