"""What the controls of several wires leave of an operator, and when they leave nothing."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from qudit_gcdd.control.base import SiteControl, highest_harmonic, joint_cycle, joint_unitary
from qudit_gcdd.control.cycle import Control
from qudit_gcdd.control.harmonics import Harmonics
from qudit_gcdd.linalg.quadrature import gauss_rule
from qudit_gcdd.linalg.tensor import dagger, embed, partial_trace, traceless

_EXAMINED_UP_TO = 6
"""An operator on n wires has up to 2^n parts. On more wires than this, all count as joint."""

_PANEL_PHASE = 32.0
"""Radians in one panel of a quadrature. Its 24 Gauss nodes integrate that to rounding."""


def residual(controls: Sequence[SiteControl], operator: np.ndarray) -> np.ndarray:
    """The traceless part of the time average of U_c^+ A U_c. It is zero if A is decoupled."""
    periods, cycles = range(joint_cycle(controls)), _cycles(controls)
    if cycles:  # exact, however far apart the multipliers are
        averages = [Harmonics([c.rotations(p) for c in cycles]).average(operator) for p in periods]
    else:
        averages = [_transform(controls, operator, p, np.zeros(1))[0] for p in periods]
    return traceless(np.mean(averages, axis=0))


def filter_function(
    controls: Sequence[SiteControl], operator: np.ndarray, periods: int, frequencies: np.ndarray
) -> np.ndarray:
    """F = tr(X^+ X) / n, where X is the integral of U_c^+ A U_c exp(-i w t) over `periods`.

    A is made traceless. Times are in periods and `frequencies` in cycles per period. The integral
    of F times the spectrum S(w) is the incoherent process error of a Hermitian coupling.
    """
    cycle = joint_cycle(controls)
    turns = (cycle * frequencies + 0.5) % 1 - 0.5
    total = np.zeros((len(frequencies), *operator.shape), dtype=complex)
    for first in range(min(cycle, periods)):
        # The periods at one position of the cycle have phases that form a geometric series.
        count = len(range(first, periods, cycle))
        series = count * np.sinc(count * turns) / np.sinc(turns)
        series = series * np.exp(-1j * np.pi * ((count - 1) * turns + 2 * first * frequencies))
        total += series[:, None, None] * _transform(
            controls, traceless(operator), first, frequencies
        )
    return (np.abs(total) ** 2).sum(axis=(1, 2)) / len(operator)


def _transform(
    controls: Sequence[SiteControl], operator: np.ndarray, period: int, frequencies: np.ndarray
) -> np.ndarray:
    """The integral of U_c^+ A U_c exp(-i w t) over one period, with t counted from its start."""
    if cycles := _cycles(controls):
        harmonics = Harmonics([control.rotations(period) for control in cycles])
        parts = harmonics.split(dagger(harmonics.basis) @ operator @ harmonics.basis)
        beats, frame = harmonics.orders - frequencies[:, None], harmonics.basis @ harmonics.fourier
        parts = frame @ parts @ dagger(frame)
        return np.tensordot(np.sinc(beats) * np.exp(1j * np.pi * beats), parts, 1)
    phase = 2 * np.pi * (highest_harmonic(controls) + np.abs(frequencies).max())
    rule, panels = gauss_rule(24), max(1, math.ceil(phase / _PANEL_PHASE))
    total = np.zeros((len(frequencies), *operator.shape), dtype=complex)
    for times in (np.arange(panels)[:, None] + rule.nodes) / panels:
        frames = joint_unitary(controls, times, period)
        waves = np.exp(-2j * np.pi * np.outer(frequencies, times)) * rule.weights / panels
        total += np.tensordot(waves, dagger(frames) @ operator @ frames, 1)
    return total


def _cycles(controls: Sequence[SiteControl]) -> list[Control]:
    """The controls, if all are of the paper's family, whose harmonics are known; else nothing."""
    own = [control for control in controls if isinstance(control, Control)]
    return own if len(own) == len(controls) else []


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
