"""The solution of a linear equation over one chunk, by its Dyson series on the Gauss nodes."""

import math
from collections.abc import Callable

import numpy as np

from qudit_gcdd.simulation.native.coefficients import Chunks

_MAX_TERMS = 18


class ChunkTooLong(Exception):
    """The noise changes the state too much within one chunk."""


def dyson_sum(
    rate: np.ndarray,
    generator: Callable[[np.ndarray], np.ndarray],
    chunks: Chunks,
    norm: float,
    error: float,
) -> np.ndarray:
    """The change in y over each chunk, for dy/dt = generator(y).

    Args:
        rate: generator(y) for the y at the start of each chunk, with shape (chunk, node, ...).
        generator: Takes and returns values on all nodes.
        chunks: The nodes.
        norm: The Frobenius norm of y.
        error: The Frobenius norm below which the next term is left out.
    """
    rule = chunks.rule
    change = np.zeros_like(rate[:, 0])
    for _ in range(_MAX_TERMS):
        flat = rate.reshape(*rate.shape[:2], -1).view(rate.real.dtype)
        integrals = (chunks.length * np.vstack([rule.running, rule.weights])).astype(flat.dtype)
        gain = chunks.length * _size(flat, rule.weights) / norm
        if not gain <= 8:
            break
        flat = integrals @ flat
        change += flat[:, -1].view(rate.dtype).reshape(change.shape)
        norm = _size(flat[:, :-1], rule.weights)
        if gain * norm <= error:
            return change
        rate = generator(flat[:, :-1].view(rate.dtype).reshape(rate.shape))
    raise ChunkTooLong


def _size(values: np.ndarray, weights: np.ndarray) -> float:
    """The largest, over chunks, of the root mean square over time of the Frobenius norm."""
    squares = (values[..., None, :] @ values[..., None])[..., 0, 0]
    return math.sqrt((squares @ weights).max())
