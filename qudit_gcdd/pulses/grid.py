"""How samples divide the time of a schedule."""

from fractions import Fraction

import numpy as np

from qudit_gcdd.schedule.protected import ProtectedSchedule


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


def chunks(samples: range, length: int = 4096) -> list[range]:
    """Consecutive parts of a range, to bound the memory of work that is done sample by sample."""
    return [samples[first : first + length] for first in range(0, len(samples), length)]
