"""Sampled channels that drive a row of sites, and the model that says what they do."""

import math
from abc import ABC, abstractmethod
from bisect import bisect_right
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from qudit_gcdd import _checks
from qudit_gcdd._data import Record
from qudit_gcdd._graphs import connected_groups
from qudit_gcdd._tables import Summarised, Summary, quantity
from qudit_gcdd._threads import one_thread
from qudit_gcdd.errors import InputError, SizeLimitError
from qudit_gcdd.linalg.tensor import embed, extend, local_blocks
from qudit_gcdd.pulses.budget import ErrorBudget
from qudit_gcdd.pulses.channels import Channel, Interaction, RydbergPulse
from qudit_gcdd.pulses.grid import grid_periods, samples_per_period
from qudit_gcdd.pulses.joint import Effect, JointTerm, joint_term, slots
from qudit_gcdd.pulses.response import Corrections, Envelope, Response
from qudit_gcdd.pulses.tracks import Track
from qudit_gcdd.schedule import Layer, ProtectedSchedule

MAX_PROGRAM_BYTES = 2**30
"""The most memory that the samples of one program may take: a judgement, for a laptop."""

_SHORT_BYTES = 2**26
"""A judgement: channels this small are quicker to read as whole arrays, and take little room."""


@one_thread
class DriveModel(Record, ABC):
    """The physics of a drive, which every program carries. A subclass is a frozen dataclass.

    Attributes:
        drive: The drive's name.
        corrections_dissipate: Whether its `corrections` can hold jumps or loss.
        variants: The versions of the site that it knows, which `PulseProgram.atom` chooses from.
    """

    drive: str
    variants: ClassVar[tuple[str, ...]] = ("real",)
    corrections_dissipate: ClassVar[bool] = True

    @abstractmethod
    def response(self, channels: Sequence[Channel], variant: str) -> Response:
        """What these channels, all on one site, do to it."""

    @abstractmethod
    def check(self, program: "PulseProgram") -> None:
        """Raise an `InputError` if the program's sites or channels do not suit this drive."""

    @abstractmethod
    def budget(self, program: "PulseProgram") -> ErrorBudget:
        """What the program loses without any bath."""

    @abstractmethod
    def summary(self, program: "PulseProgram", title: str) -> Summary:
        """The channels in the units of a laboratory."""

    def corrects(self, variant: str) -> bool:
        """Whether a simulation of this variant needs `corrections`."""
        return False

    def corrections(self, program: "PulseProgram", site: int) -> Corrections:
        """The effects that depend on more than one sample, or are not part of the intended H."""
        raise NotImplementedError

    def effect(self, pulse: RydbergPulse) -> Effect:
        """What a pulse on two sites does to their levels."""
        raise InputError(f"the drive {self.drive!r} has no pulses on two sites")

    def left_out(self, program: "PulseProgram") -> list[str]:
        """Sentences for a report, on what a simulation of the program does not include."""
        return []

    def conventions(self) -> list[str]:
        """Lines that tell the reader of an exported file what a channel does."""
        return []

    def zeeman(self, field: np.ndarray) -> np.ndarray:
        """What a static magnetic field (B_x, B_y, B_z) in tesla adds to a site's H, in rad/s."""
        raise InputError(f"the {self.drive} model does not say what a magnetic field does")

    def magnetic_field(
        self, channel: Channel, samples: np.ndarray, times: np.ndarray
    ) -> np.ndarray:
        """The field in tesla that makes a channel's `samples` at `times`."""
        raise InputError(f"the drive {self.drive!r} gives no magnetic field against time")

    def beams(self, channel: Channel) -> tuple[Any, ...]:
        """The beams of light that make a channel."""
        raise InputError(f"the drive {self.drive!r} is not made of a pair of beams")


@one_thread
@dataclass(frozen=True, eq=False, repr=False)
class PulseProgram(Record, Summarised):
    """Held samples on every channel of every atom. A backend's `to_pulses` makes one.

    Attributes:
        schedule: What the samples are meant to do.
        dt: Seconds per sample. Every layer of the schedule spans a whole number of samples.
        channels: The modulated carriers, atom by atom.
        interactions: The idealised terms of gates on several atoms.
        model: What the channels do to an atom.
        atom: The variant of the model on which the samples are played, such as "real".
        solved_for: The variant for which they were made.
        rydberg_pulses: The pulses that make gates on two atoms, in place of `interactions`.
    """

    schedule: ProtectedSchedule
    dt: float
    channels: tuple[Channel, ...]
    interactions: tuple[Interaction, ...]
    model: DriveModel
    atom: str
    solved_for: str
    rydberg_pulses: tuple[RydbergPulse, ...] = ()

    def __post_init__(self) -> None:
        _checks.instance("schedule", self.schedule, ProtectedSchedule)
        variants = _checks.instance("model", self.model, DriveModel).variants
        channels = _checks.sequence("channels", self.channels, "channels")
        interactions = _checks.sequence("interactions", self.interactions, "interactions")
        pulses = _checks.sequence("rydberg_pulses", self.rydberg_pulses, "pulses")
        self._store(
            rydberg_pulses=tuple(_checks.instance("a pulse", p, RydbergPulse) for p in pulses),
            dt=_checks.positive("dt", self.dt),
            channels=tuple(_checks.instance("a channel", c, Channel) for c in channels),
            interactions=tuple(
                _checks.instance("an interaction", i, Interaction) for i in interactions
            ),
            atom=_checks.choice("atom", self.atom, variants),
            solved_for=_checks.choice("solved_for", self.solved_for, variants),
        )
        self.model.check(self)
        self._check_channels(self.num_samples)
        self._check_interactions()
        slots(self.rydberg_pulses, self.schedule, self.dt)

    def _check_channels(self, count: int) -> None:
        for channel in self.channels:
            _checks.integer(f"the atom of {channel.name}", channel.atom, 0, len(self.dims) - 1)
            if len(channel.track) != count:
                raise InputError(
                    f"channel {channel.name} has {len(channel.track)} samples, but "
                    f"{self.duration:g} s at dt = {self.dt:g} s need {count}"
                )
        if twice := [name for name, n in Counter(c.name for c in self.channels).items() if n > 1]:
            raise InputError(f"two channels have the name {twice[0]!r}; each needs its own")

    def _check_interactions(self) -> None:
        # The simulator evolves atoms that share no gate apart, and would miss any other term.
        starts = defaultdict(list)
        for gate in self.schedule.gates:
            if (gate.sites, gate.start) not in self.schedule.endings:
                starts[gate.sites].append(int(gate.start * self._per_period))
        length = int(self.schedule.periods * self._per_period)
        for term in self.interactions:
            own, stop = starts[term.atoms], term.stop
            number = bisect_right(own, term.start) - 1
            if number < 0 or stop > own[number] + length:
                raise InputError(
                    f"the interaction on atoms {list(term.atoms)} in samples {term.start} to "
                    f"{stop - 1} must lie within one gate on those atoms, in that order"
                )
            size = math.prod(self.dims[atom] for atom in term.atoms)
            if term.track.shape[1] != size:
                raise InputError(
                    f"the samples of the interaction on {list(term.atoms)} need shape "
                    f"(N, {size}, {size}), got {term.track.shape}"
                )

    @property
    def drive(self) -> str:
        """The name of the drive."""
        return self.model.drive

    @property
    def dims(self) -> tuple[int, ...]:
        """The dimension of each atom."""
        return self.schedule.dims

    @property
    def duration(self) -> float:
        """The length in seconds."""
        return self.schedule.duration

    @cached_property
    def num_samples(self) -> int:
        """The number of samples on each channel."""
        return int(self.schedule.total_periods * self._per_period)

    @property
    def tracks(self) -> list[Track]:
        """The samples of the channels, and then those of the interactions."""
        return [part.track for part in (*self.channels, *self.interactions)]

    @cached_property
    def is_long(self) -> bool:
        """Whether the samples that are not yet arrays would pass `MAX_PROGRAM_BYTES` as arrays."""
        return _bytes_to_make(self.tracks) > MAX_PROGRAM_BYTES

    def require_arrays(self, what: str, channels: Sequence[Channel] | None = None) -> None:
        """Refuse work on every sample of the program, or of some channels, if they are too many."""
        size = _bytes_to_make(self.tracks if channels is None else [c.track for c in channels])
        if size > MAX_PROGRAM_BYTES:
            raise SizeLimitError(
                f"the program is too long for {what}, which needs every sample: they take "
                f"{size / 1e9:.3g} GB, and the limit is {MAX_PROGRAM_BYTES / 1e9:.3g} GB. Make the "
                f"pulses for a part of the circuit. A channel's samples_between(start, stop) and "
                f"a .npz file do not need them all at once"
            )

    def hamiltonian(self, t: float | np.ndarray) -> np.ndarray:
        """What the samples do to the atoms, in rad/s: (..., D, D) for times of shape (...).

        It includes any shift that all levels share. At a boundary, the later sample counts.
        The model's `Corrections`, which a simulation adds, are not in it. A Rydberg pulse is in it
        as the phases that it leaves on the levels, spread over the rest that holds it.
        """
        index, size = self._sample_at(t).ravel(), math.prod(self.dims)
        _checks.dense_dimension("the register", self.dims, len(index))
        total = np.zeros((len(index), size, size), dtype=complex)
        for atom in range(len(self.dims)) if self.num_samples else ():
            total += embed(self.local_hamiltonians(atom, index), [atom], self.dims)
        for term in self.joint_hamiltonians:
            on = (term.start <= index) & (index < term.stop)
            if on.any():
                total[on] += embed(term.track.at(index[on] - term.start), term.atoms, self.dims)
        return total.reshape(*np.shape(t), size, size)

    def magnetic_field(self, t: float | np.ndarray, atom: int = 0) -> np.ndarray:
        """The field along x in tesla that a coil must make at an atom, with its carrier.

        The samples are held, and the carrier's phase is counted from the start of the program.
        """
        channel, index = self._only_channel(atom), self._sample_at(t)
        samples = channel.track.at(index) if self.num_samples else np.zeros(index.shape)
        return self.model.magnetic_field(channel, samples, np.asarray(t, dtype=float))

    def beams(self, atom: int = 0) -> tuple[Any, ...]:
        """The pair of beams that make an atom's channel, each with its intensity and phase."""
        channel = self._only_channel(atom)
        self.require_arrays("beams()", [channel])
        return self.model.beams(channel)

    def _only_channel(self, atom: int) -> Channel:
        own = self.channels_on[_checks.integer("atom", atom, 0, len(self.dims) - 1)]
        if len(own) != 1:
            raise InputError(
                f"this needs a drive with one channel for each atom, but under {self.drive!r} atom "
                f"{atom} has {len(own)}"
            )
        return own[0]

    def _sample_at(self, t: float | np.ndarray) -> np.ndarray:
        position = self.schedule.in_periods(t) * float(self._per_period)
        return np.minimum(position * (1 + 1e-14), self.num_samples - 1).astype(int)

    def error_budget(self) -> ErrorBudget:
        """What the real atom would lose without any bath, as {cause: average gate infidelity}.

        "sampling" is the error of the samples on the atom that they were solved for, so it also
        shows any edit. The other causes depend on the drive.

        Raises:
            SizeLimitError: If the samples would take more than 1 GiB as arrays.
        """
        self.require_arrays("error_budget()")
        return self.model.budget(self)

    def with_samples(self, samples: Any) -> "PulseProgram":
        """The program with edited or measured samples, in rad/s.

        Args:
            samples: An array of shape (channels, num_samples), or a mapping from the names of some
                channels to their samples.
        """
        if not isinstance(samples, Mapping):
            rows, shape = _checks.array("samples", samples), (len(self.channels), self.num_samples)
            if rows.shape != shape:
                raise InputError(
                    f"samples has shape {rows.shape}, but the program needs (channels, "
                    f"num_samples) = {shape}"
                )
            samples = {c.name: row for c, row in zip(self.channels, rows, strict=True)}
        self.require_channels("samples", samples)
        channels = [
            replace(c, samples=samples[c.name]) if c.name in samples else c for c in self.channels
        ]
        return replace(self, channels=tuple(channels))

    def on_atom(self, atom: str) -> "PulseProgram":
        """The same samples, played on another variant of the model, such as "real"."""
        return replace(self, atom=atom)

    def sample_range(self, layer: Layer) -> range:
        """The samples during which `layer` of the schedule runs."""
        stop = layer.start + layer.periods
        return range(int(layer.start * self._per_period), int(stop * self._per_period))

    def block_hamiltonians(self, atoms: tuple[int, ...], samples: range) -> np.ndarray:
        """What the samples do to one idle atom, or to the atoms of one gate: (N, n, n), rad/s."""
        index = self._index(samples)
        atoms = _checks.wires(atoms, len(self.dims), "atom")
        size = _checks.dense_dimension("the block", [self.dims[a] for a in atoms], len(index))
        total = np.zeros((len(index), size, size), dtype=complex)
        for place, atom in enumerate(atoms):
            above = math.prod(self.dims[later] for later in atoms[place + 1 :])
            own = self.local_hamiltonians(atom, index)
            local_blocks(total, self.dims[atom], above)[...] += own[:, None, None]
            for term in self._interactions_from.get(atom, ()):
                first = max(term.start, samples.start)
                stop = min(term.stop, samples.stop)
                if first < stop and set(term.atoms) <= set(atoms):
                    part = term.track.between(first - term.start, stop - term.start)
                    total[first - samples.start : stop - samples.start] += extend(
                        part, term.atoms, atoms, self.dims
                    )
        return total

    def scattering(self, atom: int, samples: range) -> tuple[np.ndarray, np.ndarray]:
        """`Response.scattering` for an atom that scatters."""
        return self.responses[atom].scattering(self.samples_on(atom, self._index(samples)))

    def simulated_hamiltonians(self, atoms: tuple[int, ...], samples: range) -> np.ndarray:
        """`block_hamiltonians` with the model's corrections."""
        total = self.block_hamiltonians(atoms, samples)
        for atom in filter(self.is_corrected, atoms):
            own = self._corrections(atom).hamiltonians[samples.start : samples.stop]
            total += extend(own, [atom], atoms, self.dims)
        return total

    def dissipates(self, atom: int) -> bool:
        """Whether a simulation needs the atom's `simulated_scattering`."""
        corrected = self.model.corrections_dissipate and self.is_corrected(atom)
        return self.responses[atom].scatters or corrected

    def simulated_scattering(self, atom: int, samples: range) -> tuple[np.ndarray, np.ndarray]:
        """`scattering` with the model's corrections. There may be no jump operators.

        The loss of an atom that the circuit never uses is not the circuit's, and is left out.
        """
        parts = [self.scattering(atom, samples)] if self.responses[atom].scatters else []
        if self.is_corrected(atom):
            own, part = self._corrections(atom), slice(samples.start, samples.stop)
            parts.append((own.jumps[part], own.loss[part]))
        jumps = _fewest(np.concatenate([jumps for jumps, _ in parts], axis=1))
        return jumps, np.sum([loss for _, loss in parts], axis=0) * (atom in self.used_atoms)

    def is_corrected(self, atom: int) -> bool:
        """Whether a simulation adds the model's corrections to this atom."""
        driven = bool(self.num_samples and self.channels_on[atom])
        return driven and atom in self.used_atoms and self.model.corrects(self.atom)

    def doubts(self) -> list[str]:
        """Why the corrections of some atoms cannot be trusted."""
        atoms = filter(self.is_corrected, range(len(self.dims)))
        return [doubt for atom in atoms if (doubt := self._corrections(atom).doubt)]

    def _corrections(self, atom: int) -> Corrections:
        if atom not in self._known_corrections:
            self.require_arrays(f"a simulation of the {self.atom} atom", self.channels)
            self._known_corrections[atom] = self.model.corrections(self, atom)
        return self._known_corrections[atom]

    @cached_property
    def _known_corrections(self) -> dict[int, Corrections]:
        return {}

    @cached_property
    def used_atoms(self) -> frozenset[int]:
        """The atoms that hold a wire of the circuit, or that gates link to one."""
        return frozenset(atom for group in linked_atoms(self.schedule) for atom in group)

    def static_hamiltonian(self, atom: int) -> np.ndarray:
        """The part of `local_hamiltonians` that comes from a magnetic field."""
        return np.zeros((self.dims[atom],) * 2)

    def envelope(self, atom: int, index: np.ndarray) -> Envelope:
        """What reaches one atom in the samples `index`."""
        held = self.samples_on(atom, index)
        return Envelope(held, held, held, 0.0)

    def local_hamiltonians(self, atom: int, index: np.ndarray) -> np.ndarray:
        """What the channels of one atom do to it in the samples `index`: (N, d, d), rad/s."""
        return self.responses[atom].hamiltonians(self.samples_on(atom, index))

    def samples_on(self, atom: int, index: np.ndarray) -> np.ndarray:
        """The samples `index` of one atom's channels, with the axes (sample, channel)."""
        if 16 * len(self.channels) * self.num_samples <= _SHORT_BYTES:
            rows = [samples[index] for samples in self._arrays_on[atom]]
        else:
            rows = [channel.track.at(index) for channel in self.channels_on[atom]]
        return np.array(rows, complex).reshape(len(rows), len(index)).T

    @cached_property
    def _arrays_on(self) -> list[list[np.ndarray]]:
        return [[channel.samples for channel in own] for own in self.channels_on]

    def _index(self, samples: range) -> np.ndarray:
        _checks.instance("samples", samples, range)
        if samples.step != 1 or not 0 <= samples.start <= samples.stop <= self.num_samples:
            raise InputError(
                f"samples must be a consecutive part of range(0, {self.num_samples}), got {samples}"
            )
        return np.arange(samples.start, samples.stop)

    def require_channels(self, argument: str, names: Mapping[str, Any]) -> None:
        """Refuse names that are not those of channels."""
        known = {channel.name for channel in self.channels}
        if unknown := [name for name in names if name not in known]:
            raise InputError(
                f"{argument} names the channel {unknown[0]!r}, which the program does not have; "
                f"its channels begin with {[c.name for c in self.channels[:3]]}"
            )

    @cached_property
    def _per_period(self) -> Fraction:
        ratio = samples_per_period(self.schedule, self.dt)
        if ratio is None:
            raise InputError(
                f"dt = {self.dt!r} s must divide every layer into whole samples: it must be "
                f"{grid_periods(self.schedule) * self.schedule.period!r} s over an integer"
            )
        return ratio

    @cached_property
    def channels_on(self) -> list[list[Channel]]:
        """For each atom, its channels in order."""
        groups: list[list[Channel]] = [[] for _ in self.dims]
        for channel in self.channels:
            groups[channel.atom].append(channel)
        return groups

    @cached_property
    def joint_terms(self) -> dict[tuple[tuple[int, ...], int], JointTerm]:
        """What each Rydberg pulse does, by its atoms and the first sample of its slot."""
        places = slots(self.rydberg_pulses, self.schedule, self.dt)
        return {
            (p.atoms, own.start): joint_term(p.atoms, self.model.effect(p), own, phases, self.dt)
            for p, (own, phases) in zip(self.rydberg_pulses, places, strict=True)
        }

    @property
    def joint_hamiltonians(self) -> list[Interaction]:
        """The idealised terms, and those that stand for the Rydberg pulses."""
        return [*self.interactions, *(term.hamiltonian for term in self.joint_terms.values())]

    @cached_property
    def _interactions_from(self) -> dict[int, list[Interaction]]:
        groups = defaultdict(list)
        for term in self.joint_hamiltonians:
            groups[term.atoms[0]].append(term)
        return groups

    @cached_property
    def responses(self) -> list[Response]:
        """For each atom, what its channels do to it."""
        return [self.model.response(own, self.atom) for own in self.channels_on]

    def __repr__(self) -> str:
        return f"<{self._title}>"

    @property
    def _title(self) -> str:
        return (
            f"PulseProgram: {len(self.dims)} {self.atom} atom{'s' * (len(self.dims) != 1)}, "
            f"{len(self.channels)} {self.drive} channels, {self.num_samples} samples of "
            f"{quantity(self.dt, 's')}"
        )

    def _summary(self) -> Summary:
        return self.model.summary(self, self._title)


def linked_atoms(schedule: ProtectedSchedule) -> list[tuple[int, ...]]:
    """The groups of atoms that gates join, without those that hold no wire of the circuit."""
    groups = connected_groups(len(schedule.dims), (gate.sites for gate in schedule.gates))
    wires = {*schedule.initial_layout, *schedule.final_layout}
    return [group for group in groups if not wires.isdisjoint(group)]


def _bytes_to_make(tracks: Sequence[Track]) -> int:
    return sum(track.nbytes for track in tracks if not track.is_array)


def _fewest(jumps: np.ndarray) -> np.ndarray:
    """At most d^2 operators with the same sum of J rho J^+: the rows of R in J = Q R."""
    count, many, dim, _ = jumps.shape
    if many <= dim * dim:
        return jumps
    return np.linalg.qr(jumps.reshape(count, many, -1))[1].reshape(count, -1, dim, dim)


Subject = ProtectedSchedule | PulseProgram
"""What can be simulated."""


def schedule_of(subject: Subject) -> ProtectedSchedule:
    """The schedule itself, or the one that a program was made from."""
    return subject.schedule if isinstance(subject, PulseProgram) else subject
