"""Time in samples, and the propagators of Hamiltonians that are held for one sample each."""

from fractions import Fraction

import numpy as np

from qudit_gcdd.control.generators import exponential
from qudit_gcdd.control.tensor import dagger, traceless
from qudit_gcdd.schedule.protected import ProtectedSchedule

MAX_PHASE = 3.0
"""How many radians a level may turn in a sample, for the logarithm to stay clear of its cut."""


def grid_periods(schedule: ProtectedSchedule) -> int:
    """The most periods of which every layer holds a whole number."""
    return int(np.gcd.reduce([layer.periods for layer in schedule.layers] or [schedule.periods]))


def samples_per_period(schedule: ProtectedSchedule, dt: float) -> Fraction | None:
    """The exact ratio of the period to `dt`; None unless every layer spans whole samples."""
    periods = grid_periods(schedule)
    count = periods * schedule.period / dt
    if not 0.5 < count < 2**62 or abs(count - round(count)) > 1e-12 * count:
        return None
    return Fraction(round(count), periods)


def logarithm(unitaries: np.ndarray) -> np.ndarray:
    """i log U for a stack of unitaries whose eigenphases stay within `MAX_PHASE`.

    The Cayley transform is Hermitian, with the eigenvalues tan(phase / 2).
    """
    identity = np.eye(unitaries.shape[-1])
    cayley = -1j * np.linalg.solve(identity + unitaries, identity - unitaries)
    tangents, vectors = np.linalg.eigh((cayley + dagger(cayley)) / 2)
    result = (vectors * 2 * np.arctan(tangents)[..., None, :]) @ dagger(vectors)
    return (result + dagger(result)) / 2


def held_steps(hamiltonians: np.ndarray, dt: float) -> np.ndarray:
    """exp(-i H dt) for each sample, without the global phase."""
    return exponential(traceless(hamiltonians), dt)


def ordered_product(steps: np.ndarray) -> np.ndarray:
    """The product of a stack of matrices, the first on the right."""
    while len(steps) > 1:
        even = len(steps) // 2 * 2
        steps = np.concatenate([steps[1:even:2] @ steps[0:even:2], steps[even:]])
    return steps[0]


def chunks(samples: range, length: int = 4096) -> list[range]:
    """Consecutive parts of a range, to bound the memory of work that is done sample by sample."""
    return [samples[first : first + length] for first in range(0, len(samples), length)]
