"""From the error of a process to its average over states."""

import math
from collections.abc import Sequence


def average_error(dims: Sequence[int], process: float, loss: float = 0.0) -> float:
    """The average gate infidelity (D e + loss) / (D + 1) for the process infidelity e.

    `loss` is the probability, averaged over states, that the register leaves its D levels.

    >>> average_error([3], 1.0)
    0.75
    """
    weight = 1 / (math.prod(dims) + 1)
    return process - weight * (process - loss)
