"""What a drive's model says of one site."""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np


class Response(ABC):
    """What the channels of one site do to it. `samples` have the axes (sample, channel).

    Attributes:
        scatters: Whether the drive makes the site emit photons. If so, `scattering` is needed.
    """

    scatters = False

    @abstractmethod
    def hamiltonians(self, samples: np.ndarray) -> np.ndarray:
        """H in rad/s during each sample: (N, d, d)."""

    def scattering(self, samples: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Jump operators in sqrt(1/s), (N, k, d, d), and the rate of loss in 1/s, (N, d, d)."""
        raise NotImplementedError


class Corrections(NamedTuple):
    """What a simulation adds to a site's `Response`, in every sample of a program.

    Attributes:
        hamiltonians: In rad/s: (N, d, d).
        jumps: In sqrt(1/s): (N, k, d, d), where k may be 0.
        loss: In 1/s: (N, d, d). It is negative where population returns.
        doubt: A warning, if they cannot be trusted.
    """

    hamiltonians: np.ndarray
    jumps: np.ndarray
    loss: np.ndarray
    doubt: str | None = None


class Envelope(NamedTuple):
    """The amplitudes that reach a site, with the axes (sample, channel).

    In each sample they relax towards `target` with `time_constant`, which is 0 for sharp edges.
    """

    target: np.ndarray
    mean: np.ndarray
    end: np.ndarray
    time_constant: float
