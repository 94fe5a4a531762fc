"""The solution of a linear equation over one step, by its Dyson series on the Gauss nodes.

    dy/dt = G(t) y    gives    y = y_0 + y_1 + ...,    y_k(t) = integral of G y_(k-1) from 0 to t.

With the gain g = h |G y_(k-1)| / |y_(k-1)| over a step of length h, the next term is at most about
g |y_k|. The series ends when that is below the error allowed.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from qudit_gcdd.simulation.engines.native.coefficients import Steps

_MAX_TERMS = 18
"""Term k is about g^k / k!, which at a gain of 1 is rounding by now. Beyond, halve the step."""

_MAX_GAIN = 8
"""At this gain the last term, 8^18 / 18!, is still above 1, so the series is given up at once."""


class StepTooLong(Exception):
    """The noise changes the state too much within one step."""


class Change(NamedTuple):
    """The change in y since the start of each step: on its nodes, and at its end."""

    nodes: np.ndarray
    end: np.ndarray


Generator = Callable[[np.ndarray, np.ndarray], np.ndarray]


def dyson_sum(
    rate: np.ndarray,
    generator: Generator,
    steps: Steps,
    norm: float,
    error: float,
    on_nodes: bool = False,
) -> Change:
    """The change in y over each step, for dy/dt = generator(y).

    Args:
        rate: The first term's rate, with shape (step, node, ...).
        generator: Takes values on all nodes, and returns their rates in its second argument.
        steps: The nodes.
        norm: The Frobenius norm of what `generator` was applied to, to give `rate`.
        error: The Frobenius norm below which the next term is left out.
        on_nodes: Whether the change on the nodes is wanted. If not, there are none in the result.
    """
    rule = steps.rule
    matrix = (steps.length * np.vstack([rule.running, rule.weights])).astype(rate.real.dtype)
    term, later = np.empty((2, len(rate), len(matrix), *rate.shape[2:]), rate.dtype)
    kept = term if on_nodes else term[:, -1:]
    total = np.zeros_like(kept)
    for _ in range(_MAX_TERMS):
        gain = steps.length * _size_of(rate, steps) / norm
        if not gain <= _MAX_GAIN:
            break
        np.matmul(matrix, _real_rows(rate), out=_real_rows(term))
        total += kept
        norm = _size_of(term[:, :-1], steps)
        if gain * norm <= error:
            return Change(total[:, :-1], total[:, -1])
        rate = generator(term[:, :-1], later[:, :-1])
    raise StepTooLong


def _size_of(values: np.ndarray, steps: Steps) -> float:
    """|y| = sqrt(the mean over a step of Tr y^+ y), for the step where that is largest."""
    rows = _real_rows(values)
    squares = np.einsum("snx,snx->sn", rows, rows)
    return math.sqrt((squares @ steps.rule.weights).max())


def _real_rows(values: np.ndarray) -> np.ndarray:
    return values.reshape(*values.shape[:2], -1).view(values.real.dtype)
