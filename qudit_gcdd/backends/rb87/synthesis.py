"""From a schedule to held samples.

Each sample is (i/dt) log[U(t + dt) U(t)^+] of the schedule's own propagator, so the evolution is
exact at every sample boundary. That step is U_c(t + dt) exp(-i H_G dt) U_c(t)^+, which repeats with
the control, so only one cycle of each different gate is computed.
"""

from collections.abc import Callable, Iterator
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from qudit_gcdd.backends.rb87.atom import POLARIZATIONS, DrivenAtom, as_atom
from qudit_gcdd.backends.rb87.model import AtomModel
from qudit_gcdd.control.base import SiteControl, joint_cycle, joint_unitary
from qudit_gcdd.linalg.exponentials import exponential, logarithm
from qudit_gcdd.linalg.tensor import dagger, embed, partial_trace, traceless
from qudit_gcdd.pulses import Channel, Interaction, PulseProgram
from qudit_gcdd.pulses.drive import require_bytes
from qudit_gcdd.pulses.grid import chunks
from qudit_gcdd.schedule import ProtectedSchedule, ScheduledGate

_CHUNK_ENTRIES = 2**20
"""A judgement: 16 MB for each stack of matrices in the logarithm."""

_DARK_PHASE = 3e-15
"""In radians per sample: about a dozen roundings, which the logarithm of the identity may leave."""

_PRODUCT_PHASE = 1e-13
"""In radians per gate: some hundreds of roundings, which a gate's generator may carry."""


Amplitudes = Callable[[DrivenAtom, np.ndarray, float], np.ndarray]
"""Omega for a stack of Hamiltonians, given a bound on their energies from the schedule."""

_POLARIZATION_NAMES = ("minus", "pi", "plus")


class _Slot(NamedTuple):
    """A gate, or one atom between gates."""

    sites: tuple[int, ...]
    gate: ScheduledGate | None
    samples: range


class _Cycle(NamedTuple):
    """The samples of a slot until they repeat: Omega on each atom, and the term between them."""

    amplitudes: list[np.ndarray]
    interaction: np.ndarray


def channel_name(atom: int, colour: int, polarization: int) -> str:
    """The name of a channel; colours count from 0 in the order of `detunings_hz`."""
    return f"atom{atom}_colour{colour}_{_POLARIZATION_NAMES[polarization + 1]}"


def require_room(schedule: ProtectedSchedule, per_period: Fraction | int) -> None:
    """Refuse a program that would take too much memory."""
    joint = sum(9 ** len(gate.sites) for gate in schedule.gates if len(gate.sites) > 1)
    numbers = 9 * len(schedule.dims) * schedule.total_periods + joint * schedule.periods
    require_bytes(16 * int(numbers * per_period))


class Synthesis:
    """The samples for one schedule, at `per_period` samples per control period."""

    def __init__(
        self,
        schedule: ProtectedSchedule,
        per_period: Fraction | int,
        model: AtomModel,
        atom: str,
        detunings_hz: tuple[float, ...],
        amplitudes: Amplitudes,
    ) -> None:
        self.schedule, self.per_period, self.dt = schedule, per_period, schedule.period / per_period
        self.model, self.atom, self.detunings_hz = model, atom, detunings_hz
        self._driven = DrivenAtom(as_atom(model, atom), detunings_hz)
        self._amplitudes = amplitudes
        self._count = int(schedule.total_periods * per_period)
        self._repeat = (per_period * joint_cycle(schedule.controls)).numerator
        self._cycles: dict[object, _Cycle] = {}
        self._bytes = 0

    def peaks(self) -> np.ndarray:
        """The largest |Omega| of each channel, as (atom, colour, polarisation), from the cycles."""
        peaks = np.zeros((len(self.schedule.dims), 3, 3))
        for slot in self._slots():
            for site, own in zip(slot.sites, self._cycle(slot).amplitudes, strict=True):
                np.maximum(peaks[site], np.abs(own).max(axis=0), out=peaks[site])
        return peaks

    def program(self) -> PulseProgram:
        """Every sample of every channel."""
        parts: list[list[tuple[range, np.ndarray]]] = [[] for _ in self.schedule.dims]
        interactions = []
        for slot in self._slots():
            cycle, samples = self._cycle(slot), slot.samples
            for site, own in zip(slot.sites, cycle.amplitudes, strict=True):
                parts[site].append((samples, own))
            if cycle.interaction.any():
                terms = _repeated(cycle.interaction, len(samples))
                interactions.append(Interaction(slot.sites, samples.start, terms))
        channels = []
        for site, own_parts in enumerate(parts):
            amplitudes = np.empty((self._count, 3, 3), dtype=complex)
            for samples, own in own_parts:
                amplitudes[samples.start : samples.stop] = _repeated(own, len(samples))
            channels += [
                Channel(channel_name(site, s, q), site, detuning, q, amplitudes[:, s, q + 1])
                for s, detuning in enumerate(self.detunings_hz)
                for q in POLARIZATIONS
            ]
        return PulseProgram(
            schedule=self.schedule,
            dt=self.dt,
            channels=tuple(channels),
            interactions=tuple(interactions),
            model=self.model,
            atom=self.atom,
            solved_for=self.atom,
        )

    def _slots(self) -> Iterator[_Slot]:
        free = [0] * len(self.schedule.dims)
        for gate in self.schedule.gates:
            start = int(gate.start * self.per_period)
            stop = int((gate.start + self.schedule.periods) * self.per_period)
            for site in gate.sites:
                if free[site] < start:
                    yield _Slot((site,), None, range(free[site], start))
                free[site] = stop
            yield _Slot(gate.sites, gate, range(start, stop))
        for site, start in enumerate(free):
            if start < self._count:
                yield _Slot((site,), None, range(start, self._count))

    def _cycle(self, slot: _Slot) -> _Cycle:
        schedule = self.schedule
        controls = tuple(schedule.controls[site] for site in slot.sites)
        bare = schedule.bare_hamiltonian(slot.sites, slot.gate)
        first = slot.samples.start % self._repeat
        samples = range(first, first + min(len(slot.samples), self._repeat))
        key = (controls, bare.tobytes(), samples)
        if key not in self._cycles:
            self._bytes += 16 * len(samples) * (bare.size + 9 * len(controls))
            require_bytes(self._bytes)
            self._cycles[key] = self._solve(controls, traceless(bare), samples)
        return self._cycles[key]

    def _solve(self, controls: tuple[SiteControl, ...], bare: np.ndarray, samples: range) -> _Cycle:
        dims, step = (3,) * len(controls), exponential(bare, self.dt)
        rest = np.empty((len(samples), *bare.shape), dtype=complex)
        for part in chunks(range(len(samples)), max(1, _CHUNK_ENTRIES // bare.size)):
            times = (samples.start + np.arange(part.start, part.stop + 1)) / float(self.per_period)
            frames = joint_unitary(controls, times)
            rest[part.start : part.stop] = logarithm(frames[1:] @ step @ dagger(frames[:-1]))
        rest = traceless(rest) / self.dt
        amplitudes = []
        for wire, control in enumerate(controls):
            local, own = (partial_trace(h, [wire], dims) * 3 / len(bare) for h in (rest, bare))
            rest = rest - embed(local, [wire], dims)
            bare = bare - embed(own, [wire], dims)
            # A square root would turn the rounding of a dark atom's Hamiltonian into light.
            local[np.abs(local).max(axis=(1, 2)) * self.dt < _DARK_PHASE] = 0
            ceiling = control.highest_energy / self.schedule.period + np.linalg.eigvalsh(own)[-1]
            amplitudes.append(self._amplitudes(self._driven, local, float(ceiling)))
        # A gate that is a product of one-atom gates leaves only rounding.
        joint = np.abs(bare).max() * self.schedule.gate_time > _PRODUCT_PHASE
        return _Cycle(amplitudes, rest if joint and len(dims) > 1 else np.zeros(0))


def _repeated(cycle: np.ndarray, count: int) -> np.ndarray:
    return cycle[np.arange(count) % len(cycle)]
