"""Gates placed in time, and the layers that they form."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from qudit_gcdd import _checks
from qudit_gcdd._data import Record
from qudit_gcdd._threads import one_thread
from qudit_gcdd.linalg.exponentials import evolve


@one_thread
@dataclass(frozen=True, eq=False)
class ScheduledGate(Record):
    """A gate that runs for one gate time.

    Attributes:
        label: Its name, for people.
        sites: The physical sites it acts on, the least significant first.
        generator: H_G times the gate time, in radians, so that the gate is exp(-i generator).
        start: The control period in which it starts.
    """

    label: str
    sites: tuple[int, ...]
    generator: np.ndarray
    start: int

    def __post_init__(self) -> None:
        self._store(sites=tuple(self.sites), generator=_checks.frozen(self.generator))

    def _require_dims(self, dims: tuple[int, ...]) -> None:
        """Check the generator, once however many schedules the gate becomes part of."""
        if self.__dict__.get("_checked") != dims:
            _checks.hermitian(f"the generator of {self.label}", self.generator, dims)
            self._store(_checked=dims)

    def unitary(self, fraction: float | np.ndarray = 1.0) -> np.ndarray:
        """What the gate has done after `fraction` of the gate time."""
        return evolve(*self.eigensystem, fraction)

    @property
    def width(self) -> float:
        """The spectral width of the generator, in radians."""
        return float(np.ptp(self.eigensystem[0]))

    @cached_property
    def eigensystem(self) -> tuple[np.ndarray, np.ndarray]:
        """The eigenvalues and eigenvectors of the generator."""
        energies, vectors = np.linalg.eigh(self.generator)
        return energies, vectors


@dataclass(frozen=True)
class Layer:
    """A stretch of whole periods in which H_G is constant.

    Attributes:
        start: Its first control period.
        periods: Its length in control periods.
        gates: The gates that run, on different sites. Every other site is protected memory. After
            a delay that is no multiple of the gate time, a gate may span several layers.
    """

    start: int
    periods: int
    gates: tuple[ScheduledGate, ...]


def split_into_layers(
    gates: Sequence[ScheduledGate], periods: int, total: int
) -> tuple[Layer, ...]:
    """Cut `total` periods wherever a gate, `periods` long, starts or ends."""
    starting = defaultdict(list)
    for gate in gates:
        starting[gate.start].append(gate)
    cuts = sorted({0, total, *starting, *(start + periods for start in starting)})
    layers = []
    running: list[ScheduledGate] = []
    for start, stop in pairwise(cuts):
        running = [gate for gate in running if gate.start + periods > start] + starting[start]
        layers.append(Layer(start, stop - start, tuple(running)))
    return tuple(layers)
