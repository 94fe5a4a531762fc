"""The stretches of samples that a program repeats. Each is held, or made when it is needed."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from qudit_gcdd import _checks
from qudit_gcdd._data import Record
from qudit_gcdd.linalg.tensor import dagger


class Cycle(Record, ABC):
    """Complex samples along the first axis. Cycles that are equal have the same samples."""

    @property
    @abstractmethod
    def shape(self) -> tuple[int, ...]:
        """That of `values`, without making them."""

    @property
    @abstractmethod
    def values(self) -> np.ndarray:
        """The samples, which are finite and read-only."""

    @cached_property
    def peak(self) -> float:
        """The largest absolute value."""
        return float(np.abs(self.values).max(initial=0))

    @property
    def bound(self) -> float:
        """At least `peak`. It may be known without the samples."""
        return self.peak


@dataclass(frozen=True, eq=False)
class Held(Cycle):
    """Samples in memory. It takes over `array`, which must be complex and finite."""

    array: np.ndarray

    def __post_init__(self) -> None:
        self.array.flags.writeable = False

    @property
    def shape(self) -> tuple[int, ...]:
        """That of the array."""
        return self.array.shape

    @property
    def values(self) -> np.ndarray:
        """The array."""
        return self.array

    @cached_property
    def asymmetry(self) -> float:
        """For matrices: 0 if they are Hermitian, or else how far one is from its adjoint."""
        for first in range(0, len(self.array), 1024):
            part = self.array[first : first + 1024]
            defect = np.abs(part - dagger(part)).max()
            if defect > _checks.MATRIX_TOLERANCE * np.abs(part).max():
                return float(defect)
        return 0.0


@dataclass(frozen=True, eq=False)
class Mapped(Cycle):
    """Another cycle, after a function that acts on each sample alone."""

    source: Cycle
    function: Callable[[np.ndarray], np.ndarray]

    @property
    def shape(self) -> tuple[int, ...]:
        """That of the source."""
        return self.source.shape

    @property
    def values(self) -> np.ndarray:
        """They are made anew each time."""
        return _checks.array("the changed samples", self.function(self.source.values))
