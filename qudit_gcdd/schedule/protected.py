"""The protected schedule."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from qiskit.quantum_info import Operator

from qudit_gcdd import _checks
from qudit_gcdd._data import Record
from qudit_gcdd._tables import Summarised, Summary, quantity
from qudit_gcdd._threads import one_thread
from qudit_gcdd.control import decoupling
from qudit_gcdd.control.base import SiteControl
from qudit_gcdd.errors import InputError
from qudit_gcdd.linalg.tensor import apply, basis_indices, dagger, embed, extend, kron
from qudit_gcdd.schedule.endings import Ending, ending_of
from qudit_gcdd.schedule.layers import Layer, ScheduledGate, require_generators, split_into_layers

_LAYERS_SHOWN = 12
"""A judgement: a summary fits on half a screen."""

_ITEMS_SHOWN = 12
"""A judgement: a list fits on one line."""


@one_thread
@dataclass(frozen=True, eq=False, repr=False)
class ProtectedSchedule(Record, Summarised):
    """H(t) = H_c(t) + U_c(t) H_G(t) U_c(t)^+ on the physical sites of a device.

    It stores local terms. A matrix of the whole register is built only when asked for, in rad/s
    and in the order of the sites. Only `to_operator` is in the order of the circuit's wires.

    Attributes:
        gate_time: Seconds per gate.
        periods: Control periods per gate time.
        total_periods: The length of the schedule in control periods.
        control: The kind of control: "none", "standard", "tuned" or "shaped".
        controls: The control of each site. It runs from start to end.
        gates: The gates, in the order in which they start.
        initial_layout: The site of each wire of the circuit at the start.
        final_layout: The site of each wire of the circuit at the end.
        measurements: The wire behind each digit of an outcome, rightmost first; None is a digit
            left at 0. Empty if the circuit measures nothing.
        global_phase: The circuit's global phase, which no pulse needs to make.
        counter_terms: Empty, or for each site a constant added to H_G, in rad/s, that cancels a
            bath's Lamb shift. Without that bath it is an error in the gate.
    """

    gate_time: float
    periods: int
    total_periods: int
    control: str
    controls: tuple[SiteControl, ...]
    gates: tuple[ScheduledGate, ...]
    initial_layout: tuple[int, ...]
    final_layout: tuple[int, ...]
    measurements: tuple[int | None, ...] = ()
    global_phase: float = 0.0
    counter_terms: tuple[np.ndarray, ...] = ()

    def __post_init__(self) -> None:
        self._store(
            controls=tuple(_checks.instance("a control", c, SiteControl) for c in self.controls)
        )
        dims = self.dims
        if self.counter_terms and len(self.counter_terms) != len(dims):
            raise InputError(f"counter_terms needs one matrix for each of {len(dims)} sites")
        self._store(
            gate_time=_checks.positive("gate_time", self.gate_time),
            periods=_checks.integer("periods", self.periods, 1),
            total_periods=_checks.integer("total_periods", self.total_periods),
            control=_checks.choice(
                "control", self.control, ("none", "standard", "tuned", "shaped")
            ),
            gates=tuple(sorted(self.gates, key=lambda gate: gate.start)),
            initial_layout=_checks.wires(self.initial_layout, len(dims), "initial site"),
            final_layout=_checks.wires(self.final_layout, len(dims), "final site"),
            measurements=tuple(
                None if wire is None else _checks.wires(wire, len(self.initial_layout))[0]
                for wire in self.measurements
            ),
            global_phase=_checks.real("global_phase", self.global_phase),
            counter_terms=tuple(
                _checks.hermitian("a counter-term", term, [dim])
                for term, dim in zip(self.counter_terms, dims, strict=False)
            ),
        )
        if tuple(dims[site] for site in self.final_layout) != self.circuit_dims:
            raise InputError(
                f"final_layout {self.final_layout} must have the dimensions {self.circuit_dims}"
            )
        self._check_gates()
        if self.endings and (self.periods > 1 or len({e.share for e in self.endings.values()}) > 1):
            raise InputError("gates that end in a pulse need one period, and equally long pulses")

    def _check_gates(self) -> None:
        dims, latest = self.dims, self.total_periods - self.periods
        free = [0] * len(dims)
        for gate in self.gates:
            sites, start = _checks.wires(gate.sites, len(dims), "site"), gate.start
            earliest = max(map(free.__getitem__, sites))
            if type(start) is not int or not earliest <= start <= latest:
                _checks.integer(f"the start of {gate.label} on {sites}", start, earliest, latest)
            for site in sites:
                free[site] = start + self.periods
        require_generators(self.gates, dims)

    @cached_property
    def dims(self) -> tuple[int, ...]:
        """The dimension of each physical site."""
        return tuple(control.dim for control in self.controls)

    @property
    def circuit_dims(self) -> tuple[int, ...]:
        """The dimension of each wire of the circuit."""
        return tuple(self.dims[site] for site in self.initial_layout)

    @property
    def period(self) -> float:
        """The control period t0 in seconds."""
        return self.gate_time / self.periods

    @property
    def duration(self) -> float:
        """The length in seconds."""
        return self.gate_time * (self.total_periods / self.periods)

    @property
    def frequency_multipliers(self) -> tuple[int, ...]:
        """For each site, how many cycles its control makes in one period."""
        return tuple(control.multiplier for control in self.controls)

    @property
    def peak_drive_hz(self) -> float:
        """The largest spectral width of any site's H_c, over 2 pi. If shaped: of what it plays."""
        return max(control.width for control in self.controls) / (2 * np.pi * self.period)

    @cached_property
    def layers(self) -> tuple[Layer, ...]:
        """The stretches of constant H_G, in order. They cover the whole schedule."""
        return split_into_layers(self.gates, self.periods, self.total_periods)

    @cached_property
    def endings(self) -> dict[tuple[tuple[int, ...], int], Ending]:
        """For the sites and the start of each gate that ends in a pulse, how it does so."""
        joint = (gate for gate in self.gates if len(gate.sites) > 1)
        found = (((gate.sites, gate.start), ending_of(gate, self.controls)) for gate in joint)
        return {key: ending for key, ending in found if ending}

    def local_gates(self, gates: Iterable[ScheduledGate]) -> tuple[ScheduledGate, ...]:
        """`gates`, with those that end in a pulse replaced by what comes before it."""
        found = ((gate, self.endings.get((gate.sites, gate.start))) for gate in gates)
        return tuple(own for gate, ending in found for own in (ending.local if ending else [gate]))

    def control_unitary(self, t: float | np.ndarray) -> np.ndarray:
        """U_c(t), with shape (..., D, D) for times in seconds of shape (...)."""
        time = self._dense_times(t)
        return kron([control.unitary(time) for control in self.controls])

    def control_hamiltonian(self, t: float | np.ndarray) -> np.ndarray:
        """H_c(t) in rad/s."""
        time = self._dense_times(t)
        local = (control.hamiltonian(time) / self.period for control in self.controls)
        return np.asarray(sum(embed(h, [site], self.dims) for site, h in enumerate(local)))

    def gate_hamiltonian(self, t: float | np.ndarray) -> np.ndarray:
        """H_gate(t) = U_c H_G U_c^+ in rad/s. At a boundary, the later layer counts."""
        frame = self.control_unitary(t)
        bare = np.zeros_like(frame)
        for site, term in enumerate(self.counter_terms):
            bare += embed(term, [site], self.dims)
        if self.layers:
            index = np.searchsorted(self._layer_starts, self.in_periods(t), side="right") - 1
            for number in np.unique(index):
                for gate in self.local_gates(self.layers[number].gates):
                    term = embed(gate.generator, gate.sites, self.dims) / self.gate_time
                    bare[index == number] += term
        total, time = frame @ bare @ dagger(frame), self.in_periods(t)
        for (sites, start), (_, share, phases) in self.endings.items():
            ended = (time >= start + 1) & (start + 1 < self.total_periods)
            if (pulsing := (time >= start + 1 - share) & ~ended).any():
                total[pulsing] += embed(np.diag(phases), sites, self.dims) / (share * self.period)
        return total

    def hamiltonian(self, t: float | np.ndarray) -> np.ndarray:
        """H_c(t) + H_gate(t) in rad/s, with shape (..., D, D) for times of shape (...)."""
        return self.control_hamiltonian(t) + self.gate_hamiltonian(t)

    def to_operator(self) -> Operator:
        """The unitary that the gates make, on the circuit's wires and in their order."""
        used = sorted({*self.initial_layout, *(site for g in self.gates for site in g.sites)})
        dims = [self.dims[site] for site in used]
        size = _checks.dense_dimension("the schedule's unitary", dims)
        first, last = (
            basis_indices([used.index(site) for site in layout], dims)
            for layout in (self.initial_layout, self.final_layout)
        )
        matrix = np.exp(1j * self.global_phase) * np.eye(size)[:, first]
        for gate in self.gates:
            matrix = apply(gate.unitary(), [used.index(site) for site in gate.sites], dims, matrix)
        return Operator(matrix[last], self.circuit_dims, self.circuit_dims)

    def residual(self, operator: Any, sites: Any) -> Operator:
        """What the control leaves of a coupling operator: zero if it is decoupled.

        This is the time average of U_c^+ A U_c on `sites`, without its multiple of the identity.
        For shaped controls the average is along each waveform's whole path, which includes its
        gate, and the largest is returned.
        """
        sites = _checks.wires(sites, len(self.dims), "site")
        dims = tuple(self.dims[site] for site in sites)
        matrix = _checks.matrix("operator", operator, dims)
        starts = [layer.start for layer in self.layers] or [0]
        paths = ([self.controls[site].averaging(start) for site in sites] for start in starts)
        distinct = {tuple(map(id, own)): own for own in paths}.values()
        left = max((decoupling.residual(own, matrix) for own in distinct), key=np.linalg.norm)
        return Operator(left, input_dims=dims, output_dims=dims)

    def controls_in(self, layer: Layer, sites: tuple[int, ...]) -> tuple[SiteControl, ...]:
        """The controls of some sites, in the simplest form that holds during a layer."""
        periods = range(layer.start, layer.start + layer.periods)
        return tuple(self.controls[site].during(periods) for site in sites)

    def bare_hamiltonian(self, sites: tuple[int, ...], gate: ScheduledGate | None) -> np.ndarray:
        """H_G in rad/s, counter-terms included, on the sites of a gate or on one idle site."""
        idle = np.zeros((self.dims[sites[0]],) * 2, dtype=complex)
        total = idle if gate is None else gate.generator / self.gate_time
        for site in sites if self.counter_terms else ():
            total = total + extend(self.counter_terms[site], [site], sites, self.dims)
        return total

    @cached_property
    def _layer_starts(self) -> np.ndarray:
        return np.array([layer.start for layer in self.layers])

    def _dense_times(self, t: Any) -> np.ndarray:
        """`in_periods`, if a matrix of the whole register fits for each."""
        time = self.in_periods(t)
        _checks.dense_dimension("the register", self.dims, time.size)
        return time

    def in_periods(self, t: Any) -> np.ndarray:
        """Checked times in periods. One within rounding of a period's edge is put on that edge."""
        seconds = _checks.array("t", t, float)
        time = seconds / self.period
        time = np.where(np.abs(time - time.round()) <= 1e-14 * np.abs(time), time.round(), time)
        slack = 1e-9 * max(self.total_periods, 1)
        outside = (time < -slack) | (time > self.total_periods + slack)
        if outside.any():
            raise InputError(
                f"t = {seconds[outside].flat[0]:g} s is outside the schedule, which runs from 0 "
                f"to {self.duration:g} s"
            )
        return np.clip(time, 0, self.total_periods)

    def _summary(self) -> Summary:
        rows = [
            (
                str(number),
                quantity(layer.start * self.period, "s"),
                str(layer.periods),
                _listed([f"{g.label} on {list(g.sites)}" for g in layer.gates]) or "idle",
            )
            for number, layer in enumerate(self.layers[:_LAYERS_SHOWN])
        ]
        if len(self.layers) > _LAYERS_SHOWN:
            rows.append(("...", "", "", f"{len(self.layers) - _LAYERS_SHOWN} more layers"))
        notes = [f"Gate time {quantity(self.gate_time, 's')}; no control: nothing is protected."]
        if self.control == "shaped":
            notes = [
                f"Gate time {quantity(self.gate_time, 's')}; a shaped waveform for each gate and "
                f"each idle; peak drive {quantity(self.peak_drive_hz, 'Hz')}."
            ]
        elif self.control != "none":
            notes = [
                f"Gate time {quantity(self.gate_time, 's')} = {self.periods} periods; "
                f"{self.control} control with multipliers {_listed(self.frequency_multipliers)}; "
                f"peak drive {quantity(self.peak_drive_hz, 'Hz')}."
            ]
        if {self.initial_layout, self.final_layout} != {tuple(range(len(self.dims)))}:
            notes.append(
                f"The wires start on sites {_listed(self.initial_layout)} and end on sites "
                f"{_listed(self.final_layout)}."
            )
        if self.endings:
            notes.append(f"Entangling pulses: {len(self.endings)}, each at the end of its gate.")
        if self.counter_terms:
            notes.append(
                "A counter-term is on: without the modelled noise the gates are not exact."
            )
        title = (
            f"ProtectedSchedule: dims ({_listed(self.dims)}), {len(self.gates)} "
            f"gate{'s' * (len(self.gates) != 1)}, {quantity(self.duration, 's')}"
        )
        return Summary(title, ("layer", "start", "periods", "gates"), rows, notes)


def _listed(items: Any) -> str:
    more = f", and {len(items) - _ITEMS_SHOWN} more" if len(items) > _ITEMS_SHOWN else ""
    return ", ".join(map(str, items[:_ITEMS_SHOWN])) + more
