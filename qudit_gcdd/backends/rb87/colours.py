"""Three colours in three polarisations, which make any Hamiltonian through their light shift."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from fractions import Fraction
from typing import Any, ClassVar, NamedTuple

import numpy as np

from qudit_gcdd import _checks
from qudit_gcdd.backends.rb87.amplitudes import SOLVED, Method
from qudit_gcdd.backends.rb87.atom import ATOMS, red_detuning, require_off_resonance
from qudit_gcdd.backends.rb87.levels import GROUND_SPLITTING_HZ, rubidium
from qudit_gcdd.backends.rb87.limits import DriveLimits, Peak
from qudit_gcdd.backends.rb87.model import AtomModel
from qudit_gcdd.backends.rb87.rate import checked_rate, default_rate, lowest_default, lowest_exact
from qudit_gcdd.backends.rb87.slots import Sampler
from qudit_gcdd.backends.rb87.synthesis import require_room, synthesise
from qudit_gcdd.errors import DeviceLimitError, InputError
from qudit_gcdd.noise import NoiseModel
from qudit_gcdd.pulses import PulseProgram
from qudit_gcdd.pulses.drive import Drive
from qudit_gcdd.pulses.tracks import Track
from qudit_gcdd.schedule import ProtectedSchedule


class Defaults(NamedTuple):
    """The settings of a drive that the user leaves open. `periods` is by variant of the atom."""

    detunings_hz: tuple[float, ...]
    limits: DriveLimits
    gate_time: float
    gate_time_for_several: float
    periods: dict[str, int]


class ColourDrive(Drive):
    """What lasers and microwaves share. A subclass gives `name` and `defaults`."""

    name: ClassVar[str]
    defaults: ClassVar[Defaults]
    model: AtomModel

    def __init__(self, atom: str, detunings_hz: Any, limits: Mapping[str, float]) -> None:
        self.variant, self.model = _checks.choice("atom", atom, ATOMS), rubidium(self.name)
        self._limits = replace(self.defaults.limits, **limits)
        self.detunings_hz = self._checked_detunings(
            self.defaults.detunings_hz if detunings_hz is None else detunings_hz
        )

    def sample(
        self, schedule: ProtectedSchedule, sample_rate_hz: float | None, noise: NoiseModel | None
    ) -> PulseProgram:
        """The nine channels of each atom, and the idealised terms between atoms."""
        rate: Fraction | int
        if sample_rate_hz is None:
            # This refuses what is too large before the time of an estimate.
            require_room(schedule, lowest_default(schedule))
            rate = self._default_rate(schedule, noise)
        else:
            rate = checked_rate(schedule, sample_rate_hz)
        program = self._program(schedule, rate)
        self._check_limits(program)
        return program

    def check_program(self, program: PulseProgram) -> None:
        """The limits, and that no two colours of an atom drive it to F = 2."""
        self._check_limits(program)
        for own in {
            tuple(dict.fromkeys(c.detuning_hz for c in own)) for own in program.channels_on
        }:
            self._require_no_raman_resonance(own)

    def sample_for_outcomes(self, schedule: ProtectedSchedule) -> PulseProgram:
        """On the ideal atom every rate makes the same gates, so the lowest serves."""
        if self.variant != "ideal":
            return super().sample_for_outcomes(schedule)
        self.check_schedule(schedule, None)
        return self._program(schedule, lowest_exact(schedule))

    def _default_rate(self, schedule: ProtectedSchedule, noise: NoiseModel | None) -> int:
        return default_rate(schedule, noise)

    @property
    def _method(self) -> Method:
        return SOLVED

    def _program(self, schedule: ProtectedSchedule, rate: Fraction | int) -> PulseProgram:
        times = schedule.period, schedule.gate_time
        sampler = Sampler(self.model, self.variant, self.detunings_hz, self._method, rate, *times)
        return synthesise(schedule, sampler)

    def _check_limits(self, program: PulseProgram) -> None:
        """If bounds on the amplitudes keep the limits, no sample needs to be made."""

        def check(size: Callable[[Track], float]) -> None:
            peaks = (
                Peak(c.name, c.atom, c.detuning_hz, size(c.track) / (2 * np.pi))
                for c in program.channels
            )
            self._limits.check(peaks, 1 / program.dt, program.schedule.gate_time)

        with suppress(DeviceLimitError):
            return check(lambda track: track.bound)
        return check(lambda track: track.peak)

    def _checked_detunings(self, value: Any) -> tuple[float, ...]:
        items = _checks.sequence("detunings_hz", value, "three negative frequencies")
        detunings = tuple(red_detuning(f"detunings_hz[{k}]", x) for k, x in enumerate(items))
        if len(detunings) != 3:
            raise InputError(f"detunings_hz must hold three detunings, got {len(detunings)}")
        if len(set(detunings)) < 3:
            raise InputError(
                f"detunings_hz = {detunings} has a repeated detuning; the three colours must differ"
            )
        for k, detuning in enumerate(detunings):
            self._limits.check_detuning(f"detunings_hz[{k}]", detuning)
            if self.variant == "real":
                require_off_resonance(self.model, f"detunings_hz[{k}]", detuning)
        self._require_no_raman_resonance(detunings)
        return detunings

    def _require_no_raman_resonance(self, detunings: Sequence[float]) -> None:
        beats = np.abs(np.subtract.outer(detunings, detunings))
        if self.variant == "real" and (np.abs(beats / GROUND_SPLITTING_HZ - 1) < 0.05).any():
            raise InputError(
                f"two of the detunings {list(detunings)} Hz differ by nearly the ground splitting, "
                f"{GROUND_SPLITTING_HZ:.4g} Hz, and would drive the atom to F = 2; keep their "
                f"difference at least 5% away from it"
            )
