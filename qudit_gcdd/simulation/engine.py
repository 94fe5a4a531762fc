"""What an engine is: a module with `cost(equation, batch)` and `integrate(equation, states)`."""

from typing import NamedTuple

import numpy as np

from qudit_gcdd.simulation.segments import Segment


class Cost(NamedTuple):
    """An estimate for two cores of a current machine."""

    seconds: float
    bytes: float


class Snapshot(NamedTuple):
    """The states (time, batch, D, D) at some times of a layer, in its interaction picture."""

    segment: Segment
    times: np.ndarray
    states: np.ndarray
