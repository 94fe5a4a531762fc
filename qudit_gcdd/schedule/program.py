"""Sampled channels that drive a row of atoms."""

from collections import Counter, defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np

from qudit_gcdd import _checks
from qudit_gcdd._data import Record
from qudit_gcdd._tables import Summarised, Summary, quantity
from qudit_gcdd.control.tensor import embed, extend
from qudit_gcdd.errors import InputError
from qudit_gcdd.schedule.atom import ATOMS, AtomModel, DrivenAtom, as_atom, require_off_resonance
from qudit_gcdd.schedule.budget import ErrorBudget, error_budget
from qudit_gcdd.schedule.channels import Channel, Interaction
from qudit_gcdd.schedule.laboratory import program_summary
from qudit_gcdd.schedule.layers import Layer
from qudit_gcdd.schedule.protected import ProtectedSchedule
from qudit_gcdd.schedule.steps import grid_periods, samples_per_period


@dataclass(frozen=True, eq=False, repr=False)
class PulseProgram(Record, Summarised):
    """Held samples on every channel of every atom. `Rb87Backend.to_pulses` makes one.

    Attributes:
        schedule: What the samples are meant to do.
        dt: Seconds per sample. Every layer of the schedule spans a whole number of samples.
        channels: The lasers or microwaves: nine per atom, by atom, colour and polarisation.
        interactions: The idealised terms of gates on several atoms.
        model: The real atom under this drive. The ideal atom is a part of it.
        atom: The atom on which the samples are played, "ideal" or "real".
        solved_for: The atom for which they were made.
    """

    schedule: ProtectedSchedule
    dt: float
    channels: tuple[Channel, ...]
    interactions: tuple[Interaction, ...]
    model: AtomModel
    atom: str
    solved_for: str

    def __post_init__(self) -> None:
        require_qutrits(_checks.instance("schedule", self.schedule, ProtectedSchedule))
        channels = _checks.sequence("channels", self.channels, "channels")
        interactions = _checks.sequence("interactions", self.interactions, "interactions")
        self._store(
            dt=_checks.positive("dt", self.dt),
            channels=tuple(_checks.instance("a channel", c, Channel) for c in channels),
            interactions=tuple(
                _checks.instance("an interaction", i, Interaction) for i in interactions
            ),
            model=_checks.instance("model", self.model, AtomModel),
            atom=_checks.choice("atom", self.atom, ATOMS),
            solved_for=_checks.choice("solved_for", self.solved_for, ATOMS),
        )
        self._check_channels(self.num_samples)
        self._check_interactions()

    def _check_channels(self, count: int) -> None:
        for channel in self.channels:
            _checks.integer(f"the atom of {channel.name}", channel.atom, 0, len(self.dims) - 1)
            if len(channel.samples) != count:
                raise InputError(
                    f"channel {channel.name} has {len(channel.samples)} samples, but "
                    f"{self.duration:g} s at dt = {self.dt:g} s need {count}"
                )
            if self.atom == "real":
                require_off_resonance(self.model, channel.name, channel.detuning_hz)
        unique: dict[str, list[Any]] = {
            "name": [c.name for c in self.channels],
            "(atom, detuning_hz, polarization)": [
                (c.atom, c.detuning_hz, c.polarization) for c in self.channels
            ],
        }
        for what, keys in unique.items():
            if twice := [key for key, times in Counter(keys).items() if times > 1]:
                raise InputError(f"two channels have the {what} {twice[0]!r}; each needs its own")

    def _check_interactions(self) -> None:
        # The simulator evolves atoms that share no gate apart, and would miss any other term.
        starts = defaultdict(list)
        for gate in self.schedule.gates:
            starts[gate.sites].append(int(gate.start * self._per_period))
        length = int(self.schedule.periods * self._per_period)
        for term in self.interactions:
            own, stop = starts[term.atoms], term.start + len(term.samples)
            number = np.searchsorted(own, term.start, side="right") - 1
            if number < 0 or stop > own[number] + length:
                raise InputError(
                    f"the interaction on atoms {list(term.atoms)} in samples {term.start} to "
                    f"{stop - 1} must lie within one gate on those atoms, in that order"
                )

    @property
    def drive(self) -> str:
        """The kind of drive: "laser" or "microwave"."""
        return self.model.drive

    @property
    def dims(self) -> tuple[int, ...]:
        """The dimension of each atom: 3."""
        return self.schedule.dims

    @property
    def duration(self) -> float:
        """The length in seconds."""
        return self.schedule.duration

    @property
    def num_samples(self) -> int:
        """The number of samples on each channel."""
        return int(self.schedule.total_periods * self._per_period)

    def hamiltonian(self, t: float | np.ndarray) -> np.ndarray:
        """What the samples do to the atoms, in rad/s: (..., D, D) for times of shape (...).

        It includes the light shift that all levels share. At a boundary, the later sample counts.
        """
        position = self.schedule._in_periods(t) * float(self._per_period)
        index = np.minimum(position * (1 + 1e-14), self.num_samples - 1).astype(int).ravel()
        size = 3 ** len(self.dims)
        total = np.zeros((len(index), size, size), dtype=complex)
        for atom in range(len(self.dims)) if self.num_samples else ():
            total += embed(self._local_hamiltonians(atom, index), [atom], self.dims)
        for term in self.interactions:
            on = (term.start <= index) & (index < term.start + len(term.samples))
            if on.any():
                total[on] += embed(term.samples[index[on] - term.start], term.atoms, self.dims)
        return total.reshape(*np.shape(position), size, size)

    def error_budget(self) -> ErrorBudget:
        """What the real atom would lose without any bath, as {cause: average gate infidelity}.

        "sampling" is the error of the samples on the atom that they were solved for, so it also
        shows any edit. `verify` does not see "adiabatic elimination" and "auxiliary excitation",
        because it simulates the effective Hamiltonian.
        """
        return error_budget(self)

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
        self._require_channels("samples", samples)
        channels = [
            replace(c, samples=samples[c.name]) if c.name in samples else c for c in self.channels
        ]
        return replace(self, channels=tuple(channels))

    def on_atom(self, atom: str) -> "PulseProgram":
        """The same samples, played on the "ideal" or the "real" atom."""
        return replace(self, atom=atom)

    def _sample_range(self, layer: Layer) -> range:
        """The samples during which `layer` of the schedule runs."""
        stop = layer.start + layer.periods
        return range(int(layer.start * self._per_period), int(stop * self._per_period))

    def _block_hamiltonians(self, atoms: tuple[int, ...], samples: range) -> np.ndarray:
        """What the samples do to one idle atom, or to the atoms of one gate: (N, n, n), rad/s."""
        index = self._index(samples)
        atoms = _checks.wires(atoms, len(self.dims), "atom")
        size = _checks.dense_dimension("the block", [3] * len(atoms), len(index))
        total = np.zeros((len(index), size, size), dtype=complex)
        for atom in atoms:
            total += extend(self._local_hamiltonians(atom, index), [atom], atoms, self.dims)
            for term in self._interactions_from.get(atom, ()):
                first = max(term.start, samples.start)
                stop = min(term.start + len(term.samples), samples.stop)
                if first < stop and set(term.atoms) <= set(atoms):
                    part = term.samples[first - term.start : stop - term.start]
                    total[first - samples.start : stop - samples.start] += extend(
                        part, term.atoms, atoms, self.dims
                    )
        return total

    def _scattering(self, atom: int, samples: range) -> tuple[np.ndarray, np.ndarray] | None:
        """Spontaneous emission, or None if nothing decays.

        Returns:
            The jump operators within F = 1 in sqrt(1/s), with shape (N, k, 3, 3), and the
            Hermitian operator of the rate of loss to F = 2 in 1/s, with shape (N, 3, 3).
        """
        index, atom = self._index(samples), _checks.integer("atom", atom, 0, len(self.dims) - 1)
        driven = self._driven[atom]
        if not driven.linewidth or not len(driven.detunings):
            return None
        return driven.scattering(self._amplitudes(atom, index))

    def _local_hamiltonians(self, atom: int, index: np.ndarray) -> np.ndarray:
        return self._driven[atom].hamiltonians(self._amplitudes(atom, index))

    def _amplitudes(self, atom: int, index: np.ndarray) -> np.ndarray:
        """Omega with the axes (sample, colour, polarisation). A missing channel is dark."""
        colours = self._colours[atom]
        result = np.zeros((len(index), len(colours), 3), dtype=complex)
        for c in self._channels_on[atom]:
            result[:, colours.index(c.detuning_hz), c.polarization + 1] = c.samples[index]
        return result

    def _index(self, samples: range) -> np.ndarray:
        _checks.instance("samples", samples, range)
        if samples.step != 1 or not 0 <= samples.start <= samples.stop <= self.num_samples:
            raise InputError(
                f"samples must be a consecutive part of range(0, {self.num_samples}), got {samples}"
            )
        return np.arange(samples.start, samples.stop)

    def _require_channels(self, argument: str, names: Mapping[str, Any]) -> None:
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
    def _channels_on(self) -> list[list[Channel]]:
        groups: list[list[Channel]] = [[] for _ in self.dims]
        for channel in self.channels:
            groups[channel.atom].append(channel)
        return groups

    @cached_property
    def _interactions_from(self) -> dict[int, list[Interaction]]:
        groups = defaultdict(list)
        for term in self.interactions:
            groups[term.atoms[0]].append(term)
        return groups

    @cached_property
    def _colours(self) -> list[tuple[float, ...]]:
        return [tuple(dict.fromkeys(c.detuning_hz for c in own)) for own in self._channels_on]

    @cached_property
    def _driven(self) -> list[DrivenAtom]:
        model = as_atom(self.model, self.atom)
        made = {colours: DrivenAtom(model, colours) for colours in set(self._colours)}
        return [made[colours] for colours in self._colours]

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
        return program_summary(self, self._title)


def require_qutrits(schedule: ProtectedSchedule) -> None:
    """Refuse a schedule with any other dimension than 3."""
    for site, dim in enumerate(schedule.dims):
        if dim != 3:
            raise InputError(
                f"site {site} of the schedule has dimension {dim}, but an Rb-87 atom in F = 1 is a "
                f"qutrit: d must be 3. GenericQuditBackend takes any dimensions"
            )
