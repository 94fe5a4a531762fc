"""What a drive is."""

from abc import ABC, abstractmethod

from qudit_gcdd.errors import SizeLimitError
from qudit_gcdd.noise import NoiseModel
from qudit_gcdd.pulses.program import MAX_PROGRAM_BYTES, DriveModel, PulseProgram
from qudit_gcdd.schedule import ProtectedSchedule


class Drive(ABC):
    """The hardware that turns schedules into samples, within its limits.

    Attributes:
        model: What its samples do. Every program that it makes carries this.
        variant: The variant of the model that the device is.
    """

    model: DriveModel
    variant: str = "real"

    @abstractmethod
    def sample(
        self, schedule: ProtectedSchedule, sample_rate_hz: float | None, noise: NoiseModel | None
    ) -> PulseProgram:
        """The program for `schedule`, or a `DeviceLimitError`.

        With no rate given, the drive chooses one that keeps the protection against `noise`.
        """

    @abstractmethod
    def check_program(self, program: PulseProgram) -> None:
        """Raise a `DeviceLimitError` if finished samples pass a limit."""

    def check_schedule(self, schedule: ProtectedSchedule, noise: NoiseModel | None) -> None:
        """Raise what `sample` would. A drive may know a quicker way to find out."""
        self.sample(schedule, None, noise)

    def adopted(self, program: PulseProgram) -> PulseProgram:
        """Finished samples as this device plays them."""
        return program.on_atom(self.variant)

    def sample_for_outcomes(self, schedule: ProtectedSchedule) -> PulseProgram:
        """The shortest program with the outcomes of `sample`'s, when nothing disturbs it."""
        return self.sample(schedule, None, None)


def require_bytes(size: int) -> None:
    """Refuse a program whose different waveforms would take more than the limit."""
    if size > MAX_PROGRAM_BYTES:
        raise SizeLimitError(
            f"the pulse program is too large: its different waveforms need {size / 1e9:.3g} GB, "
            f"and the limit is {MAX_PROGRAM_BYTES / 1e9:.3g} GB. Use fewer periods, lower "
            f"frequency multipliers or a lower sample_rate_hz, or make the pulses for a part of "
            f"the circuit"
        )
