"""From shaped controls to held samples, and the pulses or idealised terms between sites."""

import math
from collections.abc import Iterable
from dataclasses import replace
from functools import lru_cache
from itertools import chain

import numpy as np

from qudit_gcdd import _checks
from qudit_gcdd.backends.shaped.model import DrivenModel
from qudit_gcdd.control.controllability import require_controllable
from qudit_gcdd.control.driven import DrivenQudit
from qudit_gcdd.control.shaped import Loop, ShapedControl
from qudit_gcdd.errors import DeviceLimitError, InputError, warn
from qudit_gcdd.linalg.exponentials import MAX_PHASE, exponential, logarithm
from qudit_gcdd.linalg.stacks import running_products
from qudit_gcdd.linalg.tensor import dagger, embed, kron, traceless
from qudit_gcdd.noise import NoiseModel
from qudit_gcdd.pulses import Interaction, PulseProgram
from qudit_gcdd.pulses.cycles import Held
from qudit_gcdd.pulses.drive import Drive, require_bytes
from qudit_gcdd.pulses.joint import resting_samples
from qudit_gcdd.pulses.tracks import Track
from qudit_gcdd.schedule import ProtectedSchedule
from qudit_gcdd.tuning.shaping import held
from qudit_gcdd.tuning.shaping.library import Shaping
from qudit_gcdd.tuning.shaping.results import Failure
from qudit_gcdd.tuning.synthesis.entangler import Entangler

_ROUNDING = 1e-12
"""A judgement: a value that passes a limit or misses an integer by this share was meant to fit."""

_RESONANT = 0.1
"""A sideband within this share of the sample rate left 5e-4 in a gate; at 0.36 it left 3e-7."""


_CLEAR_BESIDE_PULSES = 0.3
"""Where few rates fit. The 3e-7 that this leaves is nothing beside an entangling pulse's error."""

_RANGE = 4
"""A judgement: the factor by which a default rate may differ from the one that is wanted."""

_SAME_PULSE = 1e-5
"""Phases that differ by this many radians cost 1e-10."""


class ShapedDrive(Drive):
    """One channel for each drive of each site. Every period has the same number of samples.

    Attributes:
        shaping: What the compiler needs to know.
    """

    model: DrivenModel

    def __init__(
        self,
        model: DrivenModel,
        max_sample_rate_hz: float = math.inf,
        variant: str = "real",
        area_cost: float = 0.0,
    ) -> None:
        require_controllable(model.qudit)
        self.model, self.variant = model, _checks.choice("atom", variant, model.variants)
        self.shaping = Shaping(model.qudit, model.amplitude_rms, area_cost, model.entangler)
        self._highest_rate = max_sample_rate_hz
        if not (isinstance(max_sample_rate_hz, float) and max_sample_rate_hz == math.inf):
            _checks.positive("max_sample_rate_hz", max_sample_rate_hz)

    def sample(
        self, schedule: ProtectedSchedule, sample_rate_hz: float | None, noise: NoiseModel | None
    ) -> PulseProgram:
        """The held samples keep each waveform's spectrum, and make its gate exactly."""
        controls = self._controls(schedule)
        count = self._count(schedule, _loops(controls), sample_rate_hz)
        drives, used = len(self.model.qudit.drives), _loops(controls)
        joint = [
            (
                gate,
                (
                    tuple(controls[s].loop_in(gate.start) for s in gate.sites),
                    gate.generator.tobytes(),
                ),
            )
            for gate in schedule.local_gates(schedule.gates)
            if len(gate.sites) > 1
        ]
        generators = {key: gate.generator for gate, key in joint}
        require_bytes(16 * count * (drives * len(used) + sum(g.size for g in generators.values())))
        cycles = {loop: [Held(row + 0j) for row in _samples(loop, count)] for loop in used}
        channels = []
        for site, control in enumerate(controls):
            runs = control.runs if schedule.total_periods else ()
            for k in range(drives):
                track = Track((cycles[loop][k], n * count) for loop, n in runs)
                channels.append(self.model.channel(site, k, track))
        terms = {
            key: Track([(Held(_dressed(key[0], generator, count)), count)])
            for key, generator in generators.items()
        }
        interactions = [Interaction(g.sites, g.start * count, terms[key]) for g, key in joint]
        dt = schedule.gate_time / count
        program = PulseProgram(
            schedule,
            dt,
            tuple(channels),
            tuple(interactions),
            self.model,
            self.variant,
            self.variant,
            rydberg_pulses=tuple(
                self.model.pulse(sites, dt * resting_samples(schedule, start, own.share, dt).start)
                for (sites, start), own in schedule.endings.items()
            ),
        )
        self.check_program(program)
        return program

    def check_schedule(self, schedule: ProtectedSchedule, noise: NoiseModel | None) -> None:
        """The waveforms must be for this device, within its limits, and possible to sample."""
        loops = _loops(self._controls(schedule))
        count = self._count(schedule, loops, None)
        for loop in loops:
            self._check_amplitude("a waveform", np.abs(_samples(loop, count)).max(initial=0))

    def check_program(self, program: PulseProgram) -> None:
        """The amplitudes and the sample rate."""
        if not isinstance(program.model, DrivenModel) or not self._plays(program.model.qudit):
            raise InputError(
                "the program was made for another drift or other drives; compile its circuit with "
                "transpile(circuit, backend)"
            )
        for channel in program.channels:
            self._check_amplitude(f"channel {channel.name}", channel.track.peak)
        self._check_rate(1 / program.dt)
        for pulse in program.rydberg_pulses:
            self.model.check_pulse(pulse)

    def adopted(self, program: PulseProgram) -> PulseProgram:
        """With this device's model, since the blockade and the lifetime are its own."""
        return replace(program, model=self.model, atom=self.variant)

    def _plays(self, qudit: DrivenQudit) -> bool:
        own = self.model.qudit.operators
        same = qudit.operators.shape == own.shape
        return same and all(
            np.abs(a - b).max() <= _ROUNDING * np.abs(b).max()
            for a, b in zip(qudit.operators, own, strict=True)
        )

    def _controls(self, schedule: ProtectedSchedule) -> list[ShapedControl]:
        own = [
            c for c in schedule.controls if isinstance(c, ShapedControl) and self._plays(c.device)
        ]
        if len(own) < len(schedule.controls):
            raise InputError(
                "the schedule was not shaped for this device's drift and drives; compile its "
                "circuit with transpile(circuit, backend)"
            )
        _require_own_gates(schedule, own)
        _require_own_pulses(schedule, self.model.entangler)
        return own

    def _count(
        self, schedule: ProtectedSchedule, loops: Iterable[Loop], sample_rate_hz: float | None
    ) -> int:
        """The samples in a period. The rest that is kept for a pulse takes a whole number."""
        duration, carrier = schedule.gate_time, 2 * np.pi * self.model.carrier_hz
        parts = round(1 / next(iter(schedule.endings.values())).share) if schedule.endings else 1

        def clearance(count: int) -> float:
            return held.sideband_clearance(count, duration, carrier) if carrier else 1.0

        def nearest(wanted: int) -> int | None:
            """The first that is clear, up from `wanted` to the device's limit, and then down."""
            first = -(-wanted // parts) * parts
            most = int(min(_RANGE * first, self._highest_rate * duration * (1 + _ROUNDING)))
            lower = range(min(first, most) // parts * parts, wanted // _RANGE, -parts)
            enough = held.CLEARANCE if parts == 1 else _CLEAR_BESIDE_PULSES
            counts = chain(range(first, most + 1, parts), lower)
            return next((count for count in counts if clearance(count) >= enough), None)

        if sample_rate_hz is None:
            wanted = max(held.sample_count(loop.waveform) for loop in loops)
            if count := nearest(wanted):
                return count
            raise DeviceLimitError(
                f"the waveforms need a sample rate of about {wanted / duration:.3g} Hz, or at the "
                f"least a quarter of that, above max_sample_rate_hz = {self._highest_rate:.6g}; a "
                f"lower max_amplitude_hz makes them slower"
            )
        unit = parts / duration
        exact = _checks.positive("sample_rate_hz", sample_rate_hz) / unit
        if not exact < 2**53 or abs(exact - round(exact)) > _ROUNDING * exact:
            below = max(1, math.floor(min(exact, 1e15)))
            raise InputError(
                f"sample_rate_hz = {sample_rate_hz:.15g} does not divide a gate into whole samples"
                f": it must be a multiple of {unit:.12g}, such as {below * unit:.15g} or "
                f"{(below + 1) * unit:.15g}; or set the gate time"
            )
        self._check_rate(sample_rate_hz)
        if clearance(count := parts * round(exact)) < _RESONANT:
            better = nearest(count)
            warn(
                f"at sample_rate_hz = {sample_rate_hz:.6g}, a sideband of the samples meets twice "
                f"the carrier, and spoils the gate; error_budget() shows how much"
                + (f". {better / duration:.15g} is clear of it" if better else "")
            )
        return count

    def _check_rate(self, rate: float) -> None:
        if rate > self._highest_rate * (1 + _ROUNDING):
            raise DeviceLimitError(
                f"every channel needs a sample rate in Hz of {rate:.6g}, above max_sample_rate_hz "
                f"= {self._highest_rate:.6g}"
            )

    def _check_amplitude(self, what: str, peak: float) -> None:
        limit = self.model.qudit.limit
        if peak > limit * (1 + _ROUNDING):
            raise DeviceLimitError(
                f"{what} needs an Omega/2pi in Hz of {peak / (2 * np.pi):.6g}, above "
                f"max_amplitude_hz = {limit / (2 * np.pi):.6g}; transpile(circuit, backend) keeps "
                f"the limit"
            )


def _require_own_gates(schedule: ProtectedSchedule, controls: list[ShapedControl]) -> None:
    """After an edit, H_c + U_c H_G U_c^+ may no longer be what the waveforms play."""
    local = schedule.local_gates(schedule.gates)
    gates = {(g.sites[0], g.start): g.generator for g in local if len(g.sites) == 1}
    fits = schedule.periods == 1 and not any(term.any() for term in schedule.counter_terms)
    for site, control in enumerate(controls):
        start = 0
        for loop, count in control.runs:
            periods = range(start, start + count) if loop.generator.any() else ()
            fits &= loop.period == schedule.gate_time
            fits &= all(np.array_equal(gates.pop((site, k), 0), loop.generator) for k in periods)
            start += count
        fits &= start == max(schedule.total_periods, 1)
    if not fits or any(generator.any() for generator in gates.values()):
        raise InputError(
            "the schedule's gates, times or counter-terms are not those that its waveforms were "
            "shaped for; compile the changed circuit with transpile(circuit, backend)"
        )


def _require_own_pulses(schedule: ProtectedSchedule, entangler: Entangler | None) -> None:
    for gate in (gate for gate in schedule.gates if len(gate.sites) > 1):
        ending = schedule.endings.get((gate.sites, gate.start))
        fits = not ending and not entangler
        if ending and entangler and len(gate.sites) == 2:
            left = entangler.diagonal * np.exp(1j * ending.phases)
            room = ending.share * schedule.period >= entangler.duration
            fits = room and np.abs(left - left[0]).max() <= _SAME_PULSE
        if not fits:
            raise InputError(
                f"the gate {gate.label} on {list(gate.sites)} was not compiled for this device's "
                f"entangling pulse; compile its circuit with transpile(circuit, backend)"
            )


def _loops(controls: Iterable[ShapedControl]) -> set[Loop]:
    return {loop for control in controls for loop, _ in control.runs}


@lru_cache(maxsize=512)
def _samples(loop: Loop, count: int) -> np.ndarray:
    waveform, resting = loop.waveform, round(count * loop.rest)
    found = held.held_samples(waveform, count - resting)
    if isinstance(found, Failure):
        rate = held.sample_count(waveform) / waveform.duration
        raise InputError(f"the sample rate is too low: {found.message}, at {rate:.6g} Hz")
    return np.pad(found, ((0, 0), (0, resting)))


def _dressed(loops: tuple[Loop, ...], generator: np.ndarray, count: int) -> np.ndarray:
    """The held term that makes exp(-i G) on top of the sites' idles.

    With the path U_k of their held samples, sample k must do U_(k+1) exp(-i G / count) U_k^+.
    """
    qudit, dt = loops[0].waveform.device, loops[0].waveform.duration / count
    own = [traceless(qudit.hamiltonian(_samples(loop, count))) for loop in loops]
    paths = (running_products(np.moveaxis(exponential(h, dt), 0, 2)) for h in own)
    frames = kron([np.moveaxis(path, 2, 0) for path in paths])
    if np.ptp(np.linalg.eigvalsh(generator)) / count + len(loops) * qudit.width * dt > MAX_PHASE:
        raise InputError("the sample rate is too low for a gate on several sites; raise it")
    steps = frames[1:] @ exponential(traceless(generator), 1 / count) @ dagger(frames[:-1])
    dims = [qudit.dim] * len(loops)
    return logarithm(steps) / dt - sum(embed(h, [wire], dims) for wire, h in enumerate(own))
