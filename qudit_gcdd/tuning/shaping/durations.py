"""How long gates take on a device.

All gates of a schedule share one duration. Protected, it starts at `protected_duration`.
Unprotected, it starts at the longest `shortest` of the gates. Whenever a search then fails as
"too short", every gate is searched again at `longer`.
"""

import math
from functools import lru_cache

import numpy as np

from qudit_gcdd import _checks
from qudit_gcdd.control.driven import DrivenQudit
from qudit_gcdd.control.waveform import Waveform
from qudit_gcdd.linalg.generators import fourier_matrix
from qudit_gcdd.tuning.shaping.results import Failure
from qudit_gcdd.tuning.shaping.search import unprotected

LEAST_PERIODS = 1 / 8
"""No gate is shorter than this many Rabi periods, in which the drive turns a spin by 45 degrees."""

BISECTIONS, ROUGH_BISECTIONS = 5, 3
"""Five bisections narrow a factor of 4 to 4%, less than the result varies from seed to seed. Three
leave 19%, in under half the time, which is enough for a rule of thumb.
"""

WITH_MODEL, WITHOUT_MODEL = (3.0, 2.0), (4.0, 3.0)
"""The (a, b) of `protected_duration`. With these, the seven devices of the trials left under 1e-5
of the unaveraged error with a model, and under 2e-3 with none.
"""

LENGTHENING = 1.3
"""Three such steps double a duration. The shortest times of random gates spread about as much."""


def shortest(
    device: DrivenQudit, target: np.ndarray, seed: int = 0, bisections: int = BISECTIONS
) -> Waveform | Failure:
    """The shortest exact, unprotected waveform that doubling and bisection find.

    The doubling makes only one start at each duration, and may miss. So the bisection reaches
    down to a quarter of its first success.
    """
    least = duration = LEAST_PERIODS * 2 * math.pi / device.rabi_rate
    while isinstance(best := unprotected(device, target, duration, seed, starts=1), Failure):
        if best.reason != "too short":
            return best
        duration *= 2
    failed = max(duration / 4, least)
    for _ in range(bisections if duration > least else 0):
        duration = math.sqrt(failed * best.duration)
        found = unprotected(device, target, duration, seed)
        if isinstance(found, Waveform):
            best = found
        else:
            failed = duration
    return best


@lru_cache(maxsize=32)
def protected_duration(device: DrivenQudit, *, modelled: bool = True) -> float | Failure:
    """T = a T_F + b d P in seconds, to two digits.

    T_F is the shortest Fourier gate. It measures how fast the drift and the drives together reach
    a general gate. P = 2 pi / rabi_rate is the time of one turn, and averaging takes a few turns
    for each level.

    Args:
        device: The qudit.
        modelled: Whether there is a noise model. With none, the drift's own direction must be
            averaged too, which takes longer.
    """
    probe = shortest(device, fourier_matrix(device.dim), bisections=ROUGH_BISECTIONS)
    if isinstance(probe, Failure):
        return probe
    gates, turns = WITH_MODEL if modelled else WITHOUT_MODEL
    return _two_digits(gates * probe.duration + turns * device.dim * 2 * math.pi / device.rabi_rate)


def longer(duration: float) -> float:
    """The next duration to try after a search has failed as "too short"."""
    return _two_digits(LENGTHENING * _checks.positive("duration", duration))


def _two_digits(value: float) -> float:
    return float(f"{value:.1e}")
