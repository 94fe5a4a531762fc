"""Oscillations far above the operators' frequencies, which the steps have to follow.

When a coupling starts, a mode c exp(-z s) leaves the transient (c / z) exp(-z t) in the equation.
The memory integral has its first order exactly, on any nodes. But it shakes the state by c / z^2,
and the product of the two does not average out: it adds up to the integral over time of

    |A|^4 |sum of c z^(-3/2) exp(-z t)|^2.

Nodes that are too far apart lose this term, and so do slightly finer ones, so that comparing them
shows nothing. It is therefore bounded beforehand.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from qudit_gcdd.noise.fitting.modes import Modes
from qudit_gcdd.noise.terms import Term

_BLOCK = 256
"""Modes whose interference is counted. A rational fit, whose weights cancel, has fewer."""


class Ringing(NamedTuple):
    """Steps must follow `frequency`, in rad/s, for `seconds` after each layer begins."""

    frequency: float = 0.0
    seconds: float = 0.0


def ringing(
    terms: Sequence[Term], modes: Sequence[Modes], bandwidth: float, duration: float, error: float
) -> Ringing:
    """What has to be followed above `bandwidth`, for the rest to stay within `error`."""
    kinds = {(own, term.norm) for term, own in zip(terms, modes, strict=True)}
    found = [_needed(own, bandwidth, duration, error / (len(terms) * a**4)) for own, a in kinds]
    return Ringing(*np.max([Ringing(), *found], axis=0).tolist())


def _needed(modes: Modes, bandwidth: float, duration: float, error: float) -> Ringing:
    turning = np.abs(modes.rates.imag)
    fast = np.flatnonzero(modes.rings & (turning > bandwidth + 1 / duration))
    fast = fast[np.argsort(-turning[fast])]
    rates = modes.rates[fast]
    sizes = modes.weights[fast] * rates**-1.5
    if 3 * duration * np.abs(sizes).sum() ** 2 <= error:
        return Ringing()
    times = duration * 0.5 ** np.arange(1, 40)
    added, left = [np.zeros(1)], np.zeros(len(times))
    for start in range(0, len(fast), _BLOCK):
        z, size = rates[start : start + _BLOCK], sizes[start : start + _BLOCK]
        # The weight e exp(-t / duration) is at least one while the schedule lasts.
        overlaps = np.e / (np.add.outer(z, z.conj()) + 1.01 / duration)
        cross = 2 * size * (np.tril(overlaps, -1) @ size.conj())
        added.append((np.abs(size) ** 2 * overlaps.diagonal() + cross).real)
        later = size * np.exp(-np.outer(times, z))
        left += ((later @ overlaps) * later.conj()).sum(axis=1).real
    skipped = np.flatnonzero(np.cumsum(np.concatenate(added)) <= error)[-1]
    if skipped == len(fast):
        return Ringing()
    return Ringing(turning[fast[skipped]], 2 * times[np.argmax(left > error)])
