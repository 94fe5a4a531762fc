"""A device that plays the samples of a drive."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from qiskit.providers import Options

from qudit_gcdd import _checks
from qudit_gcdd._threads import one_thread
from qudit_gcdd.backends.base import QuditBackend
from qudit_gcdd.backends.shaped.drive import ShapedDrive
from qudit_gcdd.errors import InputError, warn
from qudit_gcdd.noise import NoiseModel
from qudit_gcdd.pulses import ControlErrors, PulseProgram
from qudit_gcdd.pulses.control_errors import with_control_errors
from qudit_gcdd.pulses.drive import Drive
from qudit_gcdd.pulses.program import Subject
from qudit_gcdd.schedule import ProtectedSchedule
from qudit_gcdd.transpiler.device import DEFAULT_GATE_TIME, DEFAULT_PERIODS


@one_thread
class PulseBackend(QuditBackend):
    """Sites under a `Drive`. `run` has the further options `sample_rate_hz`, `control_errors`."""

    def __init__(
        self,
        name: str,
        drive: Drive,
        dims: Sequence[int],
        coupling_map: Any = "line",
        noise: NoiseModel | None = None,
        gate_time: float | None = DEFAULT_GATE_TIME,
        periods: int = DEFAULT_PERIODS,
        control: str = "auto",
        control_errors: ControlErrors | None = None,
    ) -> None:
        shaping = drive.shaping if isinstance(drive, ShapedDrive) else None
        super().__init__(name, dims, coupling_map, noise, gate_time, periods, control, shaping)
        self._drive = drive
        if control_errors is not None:
            _checks.instance("control_errors", control_errors, ControlErrors)
            self.set_options(control_errors=control_errors)

    @property
    def atom(self) -> str:
        """The variant of the drive's model that the sites are, such as "ideal" or "real"."""
        return self._drive.variant

    @property
    def drive(self) -> str:
        """The name of the drive."""
        return self._drive.model.drive

    def to_pulses(
        self, schedule: ProtectedSchedule, sample_rate_hz: float | None = None
    ) -> PulseProgram:
        """The channels of each site, and the idealised terms between sites.

        Args:
            schedule: A schedule compiled for this backend.
            sample_rate_hz: It must divide every layer into whole samples. The default is chosen so
                that the error under the backend's noise, or if it has none under baths like the
                paper's, is within 5% of the continuous schedule's. On a carrier, it also keeps the
                sidebands of the samples away from resonances.

        Raises:
            DeviceLimitError: If the samples pass a limit of the device.
            SizeLimitError: If their different waveforms would take more than 1 GiB.
        """
        if not isinstance(schedule, ProtectedSchedule):
            raise InputError(
                f"schedule must be a ProtectedSchedule, got {type(schedule).__name__}; compile a "
                f"circuit with transpile(circuit, backend) first"
            )
        self._require_fit(schedule)
        return self._drive.sample(schedule, sample_rate_hz, self.noise)

    def check_limits(self, schedule: ProtectedSchedule) -> None:
        """Raise a `DeviceLimitError` if the schedule's samples would pass a limit."""
        self._require_fit(schedule)
        self._drive.check_schedule(schedule, self.noise)

    def play(self, subject: Subject, settings: Mapping[str, Any]) -> Subject:
        """The samples that the sites receive."""
        rate, errors = settings["sample_rate_hz"], settings["control_errors"]
        if isinstance(subject, PulseProgram):
            program = self._adopted(subject, rate)
        elif self.noise is None and rate is None and errors is None:
            program = self._drive.sample_for_outcomes(subject)
        else:
            program = self.to_pulses(subject, rate)
        return with_control_errors(program, errors)

    def to_subject(self, schedule: ProtectedSchedule) -> Subject:
        """The pulses, with the sample rate and the control errors of the backend's options."""
        program = self.to_pulses(schedule, self.options.sample_rate_hz)
        return with_control_errors(program, self.options.control_errors)

    @classmethod
    def _default_options(cls) -> Options:
        return Options(**super()._default_options(), sample_rate_hz=None, control_errors=None)

    def simulated_noise(self, engine: str | None) -> NoiseModel | None:
        """The backend's, with the drive's amplitude error on the sites where that names none."""
        shaping = self._device.shaping
        if not shaping or not shaping.amplitude_rms:
            return self.noise
        noise = self.noise.scaled(1) if self.noise else NoiseModel(self.dims)
        named = {site for own in noise.amplitude_noise for site in own.sites}
        if sites := [site for site in range(len(self.dims)) if site not in named]:
            if engine not in (None, "trajectories"):
                warn(f"engine={engine!r} leaves out the backend's amplitude_rms")
                return self.noise
            noise.add_amplitude_noise(shaping.amplitude_rms, sites)
        return noise

    @property
    def _errs(self) -> bool:
        return super()._errs or self.atom == "real" or self.options.control_errors is not None

    def _require_fit(self, schedule: ProtectedSchedule) -> None:
        self._device.require_fit(schedule)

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
        self._drive.check_program(program)
        return self._drive.adopted(program)
