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


Generator = Callable[[np.ndarray], np.ndarray]


def _integral(rate: np.ndarray, steps: Steps) -> Change:
    """The integral of a rate, with shape (step, node, ...), from the start of each step."""
    matrix = steps.length * np.vstack([steps.rule.running, steps.rule.weights])
    total = (matrix.astype(rate.real.dtype) @ _real_rows(rate)).view(rate.dtype)
    total = total.reshape(len(rate), -1, *rate.shape[2:])
    return Change(total[:, :-1], total[:, -1])


def dyson_sum(
    rate: np.ndarray,
    generator: Generator,
    steps: Steps,
    norm: float,
    error: float,
) -> Change:
    """The change in y over each step, for dy/dt = generator(y).

    Args:
        rate: The first term's rate, with shape (step, node, ...).
        generator: Takes and returns values on all nodes.
        steps: The nodes.
        norm: The Frobenius norm of what `generator` was applied to, to give `rate`.
        error: The Frobenius norm below which the next term is left out.
    """
    total = None
    for _ in range(_MAX_TERMS):
        gain = steps.length * _size_of(rate, steps) / norm
        if not gain <= _MAX_GAIN:
            break
        term = _integral(rate, steps)
        if total is None:
            total = term
        else:
            np.add(total.nodes, term.nodes, out=total.nodes)
            np.add(total.end, term.end, out=total.end)
        norm = _size_of(term.nodes, steps)
        if gain * norm <= error:
            return total
        rate = generator(term.nodes)
    raise StepTooLong


def _size_of(values: np.ndarray, steps: Steps) -> float:
    """|y| = sqrt(the mean over a step of Tr y^+ y), for the step where that is largest."""
    rows = _real_rows(values)
    squares = np.einsum("snx,snx->sn", rows, rows)
    return math.sqrt((squares @ steps.rule.weights).max())


def _real_rows(values: np.ndarray) -> np.ndarray:
    return values.reshape(*values.shape[:2], -1).view(values.real.dtype)
