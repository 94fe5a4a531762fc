"""The Rb-87 device."""

from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np
from qiskit.providers import Options

from qudit_gcdd import _checks
from qudit_gcdd.backends.base import MAX_SITES, QuditBackend
from qudit_gcdd.backends.rb87.levels import GROUND_SPLITTING_HZ, rubidium
from qudit_gcdd.backends.rb87.limits import DriveLimits, Peak
from qudit_gcdd.backends.rb87.rate import (
    checked_rate,
    clear_of_sidebands,
    default_rate,
    lowest_default,
    lowest_exact,
)
from qudit_gcdd.backends.rb87.synthesis import Synthesis, channel_name, require_room
from qudit_gcdd.errors import InputError, warn
from qudit_gcdd.noise import NoiseModel
from qudit_gcdd.schedule import ProtectedSchedule, PulseProgram, comparison
from qudit_gcdd.schedule.atom import ATOMS, DRIVES, require_off_resonance
from qudit_gcdd.schedule.budget import elimination_error
from qudit_gcdd.schedule.channels import red_detuning
from qudit_gcdd.schedule.control_errors import ControlErrors, with_control_errors
from qudit_gcdd.schedule.program import require_qutrits
from qudit_gcdd.simulation.equation import Subject


class _Defaults(NamedTuple):
    detunings_hz: tuple[float, ...]
    limits: DriveLimits
    gate_time: float
    gate_time_for_several: float
    periods: dict[str, int]


_DEFAULTS = {
    # Scattering grows with the periods, whatever the gate time, so the real atom gets one.
    "laser": _Defaults(
        (-1e9, -2e9, -3e9),
        DriveLimits(500e6, 2.5e9, 5e9, 0.2),
        1e-3,
        1e-3,
        {"ideal": 64, "real": 1},
    ),
    # Odd multiples of one frequency have no multi-photon resonance with F = 2. Among several
    # atoms some run 9 to 27 times faster, and need a slower gate to keep Omega / Delta small.
    "microwave": _Defaults(
        (-5e6, -7e6, -11e6),
        DriveLimits(200e3, 10e6, 500e6, 0.05),
        0.5,
        5.0,
        {"ideal": 16, "real": 16},
    ),
}


class Rb87Backend(QuditBackend):
    """Qutrits in F = 1 of Rb-87, each driven by three colours in three polarisations.

    Arguments left at None get the defaults of the drive, which docs/atom.md lists.

    Args:
        num_atoms: The number of atoms.
        coupling_map: "line", "grid", "full", a list of pairs or a `CouplingMap`. The interaction
            between coupled atoms is idealised.
        noise: The noise on the atoms.
        atom: "ideal" is the paper's, with one excited level that never decays. "real" has
            F' = 0, 1, 2 and spontaneous emission; under microwaves, the counter-rotating terms.
        drive: "laser", through the D2 line, or "microwave", through F = 2.
        detunings_hz: Three different negative detunings, from F' = 0 or from F = 2.
        max_amplitude_hz: The largest |Omega| / 2 pi of a channel. `math.inf` lifts a limit.
        max_sample_rate_hz: The most samples per second.
        max_detuning_hz: The largest size of a detuning.
        max_amplitude_over_detuning: The largest |Omega / Delta| of a channel. It also bounds the
            two-photon coupling of two colours over their difference.
        gate_time, periods, control: The defaults when compiling for this device.
        control_errors: The errors of the drive with which `run` plays the pulses.

    `run` plays the pulses on this backend's atom, also those of a program made for the other. It
    has the further options `sample_rate_hz`, as for `to_pulses`, and `control_errors`.

    >>> from qudit_gcdd import QuditCircuit, transpile
    >>> qc = QuditCircuit([3])
    >>> qc.x(0)
    >>> backend = Rb87Backend()
    >>> program = backend.to_pulses(transpile(qc, backend, periods=8))
    >>> len(program.channels), program.channels[0].name
    (9, 'atom0_colour0_minus')
    >>> backend.run(program, shots=10).result().get_counts()
    {'1': 10}
    """

    def __init__(
        self,
        num_atoms: int = 1,
        coupling_map: Any = "line",
        noise: NoiseModel | None = None,
        atom: str = "ideal",
        drive: str = "laser",
        *,
        detunings_hz: Sequence[float] | None = None,
        max_amplitude_hz: float | None = None,
        max_sample_rate_hz: float | None = None,
        max_detuning_hz: float | None = None,
        max_amplitude_over_detuning: float | None = None,
        gate_time: float | None = None,
        periods: int | None = None,
        control: str = "auto",
        control_errors: ControlErrors | None = None,
    ) -> None:
        self._atom = _checks.choice("atom", atom, ATOMS)
        self._model = rubidium(_checks.choice("drive", drive, DRIVES))
        defaults = _DEFAULTS[drive]
        limits = {
            "max_amplitude_hz": max_amplitude_hz,
            "max_sample_rate_hz": max_sample_rate_hz,
            "max_detuning_hz": max_detuning_hz,
            "max_amplitude_over_detuning": max_amplitude_over_detuning,
        }
        self._limits = replace(
            defaults.limits, **{name: x for name, x in limits.items() if x is not None}
        )
        self._detunings_hz = self._checked_detunings(
            defaults.detunings_hz if detunings_hz is None else detunings_hz
        )
        num_atoms = _checks.integer("num_atoms", num_atoms, 1, MAX_SITES)
        if gate_time is None:
            gate_time = defaults.gate_time if num_atoms == 1 else defaults.gate_time_for_several
        super().__init__(
            f"rb87_{atom}_{drive}",
            (3,) * num_atoms,
            coupling_map,
            noise,
            gate_time,
            defaults.periods[atom] if periods is None else periods,
            control,
        )
        if control_errors is not None:
            _checks.instance("control_errors", control_errors, ControlErrors)
            self.set_options(control_errors=control_errors)

    @property
    def atom(self) -> str:
        """The model of the atom: "ideal" or "real"."""
        return self._atom

    @property
    def drive(self) -> str:
        """The kind of drive: "laser" or "microwave"."""
        return self._model.drive

    @property
    def detunings_hz(self) -> tuple[float, ...]:
        """The detuning of each colour."""
        return self._detunings_hz

    def to_pulses(
        self, schedule: ProtectedSchedule, sample_rate_hz: float | None = None
    ) -> PulseProgram:
        """The nine channels of each atom, and the idealised terms between atoms.

        Args:
            schedule: A schedule compiled for this backend.
            sample_rate_hz: It must divide every layer into whole samples. The default is chosen so
                that the error under the backend's noise, or if it has none under baths like the
                paper's, is within 5% of the continuous schedule's.

        Raises:
            DeviceLimitError: If the samples pass a limit of the device.
            SizeLimitError: If they would take more than 1 GiB.

        Warns:
            QuditGCDDWarning: If microwaves on the real atom lose more than 1% to the elimination
                of F = 2, which a simulation would not show.
        """
        self._require_fit(schedule)
        rate: Fraction | int
        if sample_rate_hz is None:
            require_room(schedule, lowest_default(schedule))  # before the time of an estimate
            rate = self._default_rate(schedule)
        else:
            rate = checked_rate(schedule, sample_rate_hz)
        require_room(schedule, rate)
        program = self._synthesis(schedule, rate).program()
        if (self._atom, self.drive) == ("real", "microwave"):
            _warn_if_too_fast(program)
        return program

    @classmethod
    def _default_options(cls) -> Options:
        return Options(**super()._default_options(), sample_rate_hz=None, control_errors=None)

    def _playable(self, subject: Subject, settings: dict[str, Any] | None = None) -> Subject:
        if settings is None and isinstance(subject, ProtectedSchedule):
            # The compiler asks only whether the limits hold, and one cycle of each gate tells.
            self._require_fit(subject)
            self._synthesis(subject, self._default_rate(subject))
            return subject
        settings = settings or dict(self.options)
        if isinstance(subject, PulseProgram):
            program = self._adopted(subject, settings["sample_rate_hz"])
        elif self._rate_is_immaterial(settings):
            self._playable(subject)
            require_room(subject, lowest_exact(subject))
            program = Synthesis(
                subject, lowest_exact(subject), self._model, self._atom, self._detunings_hz
            ).program()
        else:
            program = self.to_pulses(subject, settings["sample_rate_hz"])
        return with_control_errors(program, settings["control_errors"])

    def _rate_is_immaterial(self, settings: dict[str, Any]) -> bool:
        """Whether every rate gives the same outcomes, so that `run` can take the lowest."""
        unset = self.noise, settings["sample_rate_hz"], settings["control_errors"]
        return self._atom == "ideal" and all(value is None for value in unset)

    def _require_fit(self, schedule: ProtectedSchedule) -> None:
        if not isinstance(schedule, ProtectedSchedule):
            raise InputError(
                f"schedule must be a ProtectedSchedule, got {type(schedule).__name__}; compile a "
                f"circuit with transpile(circuit, backend) first"
            )
        require_qutrits(schedule)
        self._device.require_fit(schedule)

    def _default_rate(self, schedule: ProtectedSchedule) -> int:
        rate = default_rate(schedule, self.noise)
        if self.drive == "microwave":
            return clear_of_sidebands(schedule, rate, self._detunings_hz)
        return rate

    def _synthesis(self, schedule: ProtectedSchedule, rate: Fraction | int) -> Synthesis:
        """The samples at `rate` per period, checked against the limits."""
        synthesis = Synthesis(schedule, rate, self._model, self._atom, self._detunings_hz)
        peaks = (
            Peak(channel_name(atom, s, q - 1), atom, self._detunings_hz[s], value / (2 * np.pi))
            for (atom, s, q), value in np.ndenumerate(synthesis.peaks())
        )
        self._limits.check(peaks, 1 / synthesis.dt, schedule.gate_time)
        return synthesis

    def _adopted(self, program: PulseProgram, sample_rate_hz: float | None) -> PulseProgram:
        """A finished program, checked against this device and moved to its atom."""
        if program.drive != self.drive:
            raise InputError(
                f"the program has drive={program.drive!r}, but this backend has "
                f"drive={self.drive!r}; make new pulses with to_pulses(program.schedule)"
            )
        if sample_rate_hz is not None and not np.isclose(
            _checks.positive("sample_rate_hz", sample_rate_hz) * program.dt, 1, rtol=1e-12, atol=0
        ):
            raise InputError(
                f"sample_rate_hz = {sample_rate_hz:g}, but the program is already sampled at "
                f"{1 / program.dt:g} Hz; run its .schedule to sample it anew"
            )
        peaks = (
            Peak(c.name, c.atom, c.detuning_hz, np.abs(c.samples).max(initial=0) / (2 * np.pi))
            for c in program.channels
        )
        self._limits.check(peaks, 1 / program.dt, program.schedule.gate_time)
        for colours in set(program._colours):
            self._require_no_raman_resonance(colours)
        return program.on_atom(self._atom)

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
            if self._atom == "real":
                require_off_resonance(self._model, f"detunings_hz[{k}]", detuning)
        self._require_no_raman_resonance(detunings)
        return detunings

    def _require_no_raman_resonance(self, detunings: Sequence[float]) -> None:
        beats = np.abs(np.subtract.outer(detunings, detunings))
        if self._atom == "real" and (np.abs(beats / GROUND_SPLITTING_HZ - 1) < 0.05).any():
            raise InputError(
                f"two of the detunings {list(detunings)} Hz differ by nearly the ground splitting, "
                f"{GROUND_SPLITTING_HZ:.4g} Hz, and would drive the atom to F = 2; keep their "
                f"difference at least 5% away from it"
            )


def _warn_if_too_fast(program: PulseProgram) -> None:
    """Nothing decays under microwaves, so a simulation would report a perfect gate."""
    phases = np.zeros(len(program.dims))  # about what the next order in Omega / Delta can add
    for c in program.channels:
        detuning = 2 * np.pi * -c.detuning_hz
        phases[c.atom] += program.dt * (np.abs(c.samples) ** 4).sum() / detuning**3
    if np.linalg.norm(phases) > 0.1:
        error = elimination_error(program, comparison.played(program))
        if error > 0.01:
            warn(
                f"the elimination of F = 2 costs an infidelity of about {error:.2g}, which verify "
                f"and run do not show; it falls as the square of the gate time and of the "
                f"detunings. See error_budget()"
            )
