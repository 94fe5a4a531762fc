"""The samples of one gate or one idle atom, until they repeat. They are made when first needed.

Each sample is (i/dt) log[U(t + dt) U(t)^+] of the schedule's own propagator, so the evolution is
exact at every sample boundary. That step is U_c(t + dt) exp(-i H_G dt) U_c(t)^+, which repeats with
the control.
"""

import math
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property

import numpy as np

from qudit_gcdd._data import Record
from qudit_gcdd.backends.rb87.amplitudes import Method
from qudit_gcdd.backends.rb87.atom import DrivenAtom, as_atom
from qudit_gcdd.backends.rb87.model import AtomModel
from qudit_gcdd.control.base import SiteControl, joint_unitary
from qudit_gcdd.linalg.exponentials import exponential, logarithm
from qudit_gcdd.linalg.tensor import dagger, embed, kron, partial_trace, traceless
from qudit_gcdd.pulses.cycles import Cycle
from qudit_gcdd.pulses.grid import chunks
from qudit_gcdd.pulses.recent import RECENT

_CHUNK_ENTRIES = 2**20
"""A judgement: 16 MB for each stack of matrices in the logarithm."""

_DARK_PHASE = 3e-15
"""In radians per sample: about a dozen roundings, which the logarithm of the identity may leave."""

_PRODUCT_PHASE = 1e-13
"""In radians per gate: some hundreds of roundings, which a gate's generator may carry."""

_SPARE = 1 + 1e-6
"""A judgement: a bound with this factor holds in spite of rounding."""


@dataclass(frozen=True, eq=False)
class Sampler(Record):
    """What all slots of a program share. `period` and `gate_time` are the schedule's."""

    model: AtomModel
    atom: str
    detunings_hz: tuple[float, ...]
    method: Method
    per_period: Fraction | int
    period: float
    gate_time: float

    @property
    def dt(self) -> float:
        """Seconds per sample."""
        return self.period / self.per_period

    @cached_property
    def driven(self) -> DrivenAtom:
        """The atom that the amplitudes are solved for."""
        return DrivenAtom(as_atom(self.model, self.atom), self.detunings_hz)

    def frames(self, control: SiteControl, samples: range) -> np.ndarray:
        """U_c at the edges of the samples."""
        edges = np.arange(samples.start, samples.stop + 1)
        return joint_unitary([control], edges / float(self.per_period))

    def phases(self, control: SiteControl, samples: range) -> tuple[float, float]:
        """The largest spread, and the largest size, of the eigenphases of a control's steps."""
        if (key := (control, samples)) not in self._phases:
            spread = size = 0.0
            for part in chunks(samples, _CHUNK_ENTRIES // 9):
                frames = self.frames(control, part)
                phases = np.linalg.eigvalsh(logarithm(frames[1:] @ dagger(frames[:-1])))
                spread = max(spread, np.ptp(phases, axis=1).max())
                size = max(size, np.abs(phases).max())
            self._phases[key] = spread, size
        return self._phases[key]

    @cached_property
    def _phases(self) -> dict[tuple[SiteControl, range], tuple[float, float]]:
        return {}


@dataclass(frozen=True, eq=False)
class Slot(Record):
    """The traceless H_G in rad/s under the controls of its atoms, during `samples`.

    Its amplitudes stay once they are made. The term between its atoms is larger, and is made again
    if it has not been used lately.
    """

    sampler: Sampler
    controls: tuple[SiteControl, ...]
    bare: np.ndarray
    samples: range

    @cached_property
    def is_joint(self) -> bool:
        """False for a product of one-atom gates, which leaves only rounding between the atoms."""
        if len(self.controls) == 1:
            return False
        rest = self._split(self.bare)[1]
        return bool(np.abs(rest).max() * self.sampler.gate_time > _PRODUCT_PHASE)

    @cached_property
    def amplitudes(self) -> np.ndarray:
        """Omega with the axes (atom, channel, sample). Channels go by colour, then polarisation."""
        sampler, (hamiltonians, rest) = self.sampler, self._held()
        if self.is_joint:
            RECENT.keep(self, rest)
        result = np.empty((len(self.controls), 9, len(self.samples)), dtype=complex)
        for rows, local, ceiling in zip(result, hamiltonians, self._ceilings, strict=True):
            # A square root would turn the rounding of a dark atom's Hamiltonian into light.
            local[np.abs(local).max(axis=(1, 2)) * sampler.dt < _DARK_PHASE] = 0
            rows[:] = sampler.method.amplitudes(sampler.driven, local, ceiling).reshape(-1, 9).T
        result.flags.writeable = False
        return result

    def interaction(self) -> np.ndarray:
        """What the channels cannot make, in rad/s: (sample, n, n)."""
        _ = self.amplitudes  # if they are not made yet, one logarithm serves both
        return RECENT.get(self, lambda: self._held()[1])

    @cached_property
    def bounds(self) -> list[list[float]]:
        """For each atom and colour, a bound on |Omega| that needs no sample. It may be infinite.

        While their sum stays below pi, the eigenphases of a product of unitaries lie between the
        sums of the factors' least and greatest. A partial trace does not widen that range.
        """
        sampler, energies = self.sampler, np.linalg.eigvalsh(self.bare)
        spreads, sizes = zip(*(sampler.phases(c, self.samples) for c in self.controls), strict=True)
        width = sum(spreads) / sampler.dt + energies[-1] - energies[0]
        if sum(sizes) + np.abs(energies).max() * sampler.dt >= math.pi:
            width = math.inf
        bounds = (sampler.method.bounds(sampler.driven, width, top) for top in self._ceilings)
        return [(_SPARE * own).tolist() for own in bounds]

    @cached_property
    def _ceilings(self) -> list[float]:
        """The highest energy of each atom in the continuous schedule."""
        return [
            float(control.highest_energy / self.sampler.period + np.linalg.eigvalsh(own)[-1])
            for control, own in zip(self.controls, self._split(self.bare)[0], strict=True)
        ]

    def _held(self) -> tuple[list[np.ndarray], np.ndarray]:
        sampler, count = self.sampler, len(self.samples)
        step = exponential(self.bare, sampler.dt)
        total = np.empty((count, *self.bare.shape), dtype=complex)
        for part in chunks(range(count), max(1, _CHUNK_ENTRIES // self.bare.size)):
            own = self.samples[part.start : part.stop]
            frames = kron([sampler.frames(control, own) for control in self.controls])
            total[part.start : part.stop] = logarithm(frames[1:] @ step @ dagger(frames[:-1]))
        return self._split(traceless(total) / sampler.dt)

    def _split(self, total: np.ndarray) -> tuple[list[np.ndarray], np.ndarray]:
        """The part of traceless Hamiltonians on each atom alone, and the rest."""
        dims, parts = (3,) * len(self.controls), []
        for wire in range(len(dims)):
            parts.append(partial_trace(total, [wire], dims) * 3 / len(self.bare))
            total = total - embed(parts[-1], [wire], dims)
        return parts, total


@dataclass(frozen=True, eq=False)
class Amplitude(Cycle):
    """One of the nine channels of one of a slot's atoms."""

    slot: Slot
    wire: int
    channel: int

    @property
    def shape(self) -> tuple[int, ...]:
        """One number for each sample."""
        return (len(self.slot.samples),)

    @property
    def values(self) -> np.ndarray:
        """Omega in rad/s."""
        return self.slot.amplitudes[self.wire, self.channel]

    @property
    def bound(self) -> float:
        """The slot's, if it has one."""
        bound = self.slot.bounds[self.wire][self.channel // 3]
        return bound if bound < math.inf else self.peak


@dataclass(frozen=True, eq=False)
class Term(Cycle):
    """The term between a slot's atoms."""

    slot: Slot

    @property
    def shape(self) -> tuple[int, ...]:
        """One matrix for each sample."""
        return (len(self.slot.samples), *self.slot.bare.shape)

    @property
    def values(self) -> np.ndarray:
        """In rad/s."""
        return self.slot.interaction()
