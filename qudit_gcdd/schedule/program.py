"""Sampled channels that drive a row of atoms."""

from dataclasses import dataclass

import numpy as np

from qudit_gcdd._data import Record
from qudit_gcdd.schedule.layers import Layer
from qudit_gcdd.schedule.protected import ProtectedSchedule


@dataclass(frozen=True, eq=False)
class PulseProgram(Record):
    """Held samples on every channel of every atom."""

    schedule: ProtectedSchedule
    dt: float

    def sample_range(self, layer: Layer) -> range:
        """The samples during which `layer` of the schedule runs."""
        raise NotImplementedError

    def block_hamiltonians(self, atoms: tuple[int, ...], samples: range) -> np.ndarray:
        """What the samples do to one idle atom, or to the atoms of one gate: (N, n, n), rad/s."""
        raise NotImplementedError

    def scattering(self, atom: int, samples: range) -> tuple[np.ndarray, np.ndarray] | None:
        """Jump operators (N, k, 3, 3) and the loss rate operator (N, 3, 3), or None."""
        raise NotImplementedError
