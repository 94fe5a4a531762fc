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
from qudit_gcdd.linalg.stacks import batches
from qudit_gcdd.linalg.tensor import dagger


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


def require_generators(gates: Sequence[ScheduledGate], dims: Sequence[int]) -> None:
    """Refuse a generator that is not Hermitian, or has not the size of its sites.

    The compiler's are exactly Hermitian, which is quick to see in a stack of them.
    """
    groups = defaultdict(list)
    for gate in gates:
        groups[tuple(map(dims.__getitem__, gate.sites)), gate.generator.shape].append(gate)
    for (own, shape), members in groups.items():
        size = _checks.dense_dimension(f"the generator of {members[0].label}", own)
        for part in batches(members, size):
            stack = np.array([gate.generator for gate in part])
            if shape != (size, size) or not (np.isfinite(stack) & (stack == dagger(stack))).all():
                for gate in part:
                    _checks.hermitian(f"the generator of {gate.label}", gate.generator, own)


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
