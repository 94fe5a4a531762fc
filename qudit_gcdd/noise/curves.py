"""A user's spectrum, given as a function or as a table."""

from collections.abc import Callable
from typing import Any

import numpy as np

from qudit_gcdd import _checks
from qudit_gcdd.errors import InputError
from qudit_gcdd.noise.tables import interpolate

Curve = Callable[[np.ndarray], Any] | np.ndarray
Edges = tuple[float, ...] | None

MAX_ROWS = 10_000
"""A judgement: each row adds a panel to integrate. The reader averages a longer export."""


def checked_curve(name: str, curve: Any, edges_hz: Any) -> tuple[Curve, Edges]:
    """A function with its edges, or a read-only table with none."""
    if callable(curve):
        if edges_hz is None:
            raise InputError(
                f"a {name} given as a function needs edges_hz=(lowest, highest), the range of "
                f"frequencies outside which it is zero"
            )
        edges = tuple(_frequencies("edges_hz", _checks.array("edges_hz", edges_hz, float)).tolist())
        evaluate_curve(name, curve, edges, 2 * np.pi * np.linspace(edges[0], edges[-1], 9)[1:-1])
        return curve, edges
    table = _checks.array(name, curve, float)
    if table.ndim != 2 or table.shape[1] != 2 or edges_hz is not None:
        raise InputError(
            f"{name} must be a function with edges_hz, or a table of (frequency, value) rows "
            f"without; got shape {table.shape} and edges_hz={edges_hz}"
        )
    _frequencies(f"the frequencies of {name}", table[:, 0])
    if table[:, 1].min() < 0:
        raise InputError(f"{name} must not be negative, got {table[:, 1].min():g}")
    return table, None


def _frequencies(name: str, values: np.ndarray) -> np.ndarray:
    if values.ndim != 1 or not 2 <= len(values) <= MAX_ROWS:
        raise InputError(f"{name} must be 2 to {MAX_ROWS} numbers, got shape {values.shape}")
    if values[0] < 0 or np.diff(values).min() <= 0:
        raise InputError(f"{name} must start at or above 0 and increase, got {values}")
    return values


def curve_edges(curve: Curve, edges_hz: Edges) -> tuple[float, ...]:
    """The curve's edges in rad/s."""
    return tuple((2 * np.pi * np.asarray(edges_hz or np.asarray(curve)[:, 0])).tolist())


def evaluate_curve(name: str, curve: Curve, edges_hz: Edges, omega: np.ndarray) -> np.ndarray:
    """The curve at angular frequencies `omega`; zero outside its edges."""
    edges = edges_hz or np.asarray(curve)[:, 0]
    omega = np.asarray(omega, dtype=float)
    inside = (omega >= 2 * np.pi * edges[0]) & (omega <= 2 * np.pi * edges[-1])
    frequencies = omega[inside] / (2 * np.pi)
    if callable(curve):
        try:
            raw = np.broadcast_to(curve(frequencies), frequencies.shape)
        except (TypeError, ValueError):  # a function of one number at a time
            raw = np.array([curve(f) for f in frequencies.tolist()])
        values = _checks.array(f"the value of {name}", raw, float)
        if values.size and values.min() < 0:
            where = frequencies[values.argmin()]
            raise InputError(f"{name} must not be negative, got {values.min():g} at {where:g} Hz")
    else:
        values = interpolate(curve, frequencies)
    result = np.zeros(omega.shape)
    result[inside] = values
    return result
