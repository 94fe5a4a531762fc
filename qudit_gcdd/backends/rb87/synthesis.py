"""From a schedule to a program of three colours, in which equal gates share their samples."""

from collections.abc import Iterator
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from qudit_gcdd.backends.rb87.atom import POLARIZATIONS
from qudit_gcdd.backends.rb87.slots import Amplitude, Sampler, Slot, Term
from qudit_gcdd.control.base import SiteControl, joint_cycle
from qudit_gcdd.linalg.tensor import traceless
from qudit_gcdd.pulses import Channel, Interaction, PulseProgram
from qudit_gcdd.pulses.drive import require_bytes
from qudit_gcdd.pulses.tracks import Track
from qudit_gcdd.schedule import ProtectedSchedule, ScheduledGate

_POLARIZATION_NAMES = ("minus", "pi", "plus")


class _Kind(NamedTuple):
    """What decides the samples of a gate or an idle atom, and the periods until they repeat."""

    controls: tuple[SiteControl, ...]
    bare: bytes
    first: int
    periods: int


def channel_name(atom: int, colour: int, polarization: int) -> str:
    """The name of a channel; colours count from 0 in the order of `detunings_hz`."""
    return f"atom{atom}_colour{colour}_{_POLARIZATION_NAMES[polarization + 1]}"


def require_room(schedule: ProtectedSchedule, per_period: Fraction | int) -> None:
    """Refuse a program whose different amplitudes, with its largest term, need too much memory."""
    _require_room({kind for *_, kind in _kinds(schedule, per_period)}, per_period)


def synthesise(schedule: ProtectedSchedule, sampler: Sampler) -> PulseProgram:
    """The nine channels of each atom, and the terms between atoms. No sample is made yet."""
    rate, placed = sampler.per_period, list(_kinds(schedule, sampler.per_period))
    kinds = {kind for *_, kind in placed}
    _require_room(kinds, rate)
    slots = {kind: _slot(kind, sampler) for kind in kinds}
    cycles = {
        kind: [[Amplitude(slot, wire, k) for k in range(9)] for wire in range(len(kind.controls))]
        for kind, slot in slots.items()
    }
    terms = {kind: Term(slot) for kind, slot in slots.items() if slot.is_joint}
    runs: list[list[tuple[list[Amplitude], int]]] = [[] for _ in schedule.dims]
    interactions = []
    for sites, periods, kind in placed:
        count = int((periods.stop - periods.start) * rate)
        for site, own in zip(sites, cycles[kind], strict=True):
            runs[site].append((own, count))
        if kind in terms:
            track = Track([(terms[kind], count)])
            interactions.append(Interaction(sites, int(periods.start * rate), track))
    channels = [
        Channel(
            channel_name(site, s, q),
            site,
            detuning,
            q,
            Track((own[3 * s + q + 1], count) for own, count in runs[site]),
        )
        for site in range(len(schedule.dims))
        for s, detuning in enumerate(sampler.detunings_hz)
        for q in POLARIZATIONS
    ]
    return PulseProgram(
        schedule=schedule,
        dt=sampler.dt,
        channels=tuple(channels),
        interactions=tuple(interactions),
        model=sampler.model,
        atom=sampler.atom,
        solved_for=sampler.atom,
    )


def _require_room(kinds: set[_Kind], per_period: Fraction | int) -> None:
    amplitudes = sum(9 * len(kind.controls) * kind.periods for kind in kinds)
    term = max((9 ** len(k.controls) * k.periods for k in kinds if len(k.controls) > 1), default=0)
    require_bytes(16 * int((amplitudes + term) * per_period))


def _slot(kind: _Kind, sampler: Sampler) -> Slot:
    bare = np.frombuffer(kind.bare, complex).reshape(3 ** len(kind.controls), -1)
    edges = (int(period * sampler.per_period) for period in (kind.first, kind.first + kind.periods))
    return Slot(sampler, kind.controls, traceless(bare), range(*edges))


def _kinds(
    schedule: ProtectedSchedule, per_period: Fraction | int
) -> Iterator[tuple[tuple[int, ...], range, _Kind]]:
    """The sites, the periods and the kind of each gate and each idle stretch."""
    cycle = joint_cycle(schedule.controls)
    repeat = cycle * (per_period * cycle).denominator
    for sites, gate, periods in _stretches(schedule):
        controls = tuple(schedule.controls[site] for site in sites)
        bare = np.asarray(schedule.bare_hamiltonian(sites, gate), complex).tobytes()
        length = min(periods.stop - periods.start, repeat)
        yield sites, periods, _Kind(controls, bare, periods.start % repeat, length)


def _stretches(
    schedule: ProtectedSchedule,
) -> Iterator[tuple[tuple[int, ...], ScheduledGate | None, range]]:
    free = [0] * len(schedule.dims)
    for gate in schedule.gates:
        for site in gate.sites:
            if free[site] < gate.start:
                yield (site,), None, range(free[site], gate.start)
            free[site] = gate.start + schedule.periods
        yield gate.sites, gate, range(gate.start, gate.start + schedule.periods)
    for site, start in enumerate(free):
        if start < schedule.total_periods:
            yield (site,), None, range(start, schedule.total_periods)
