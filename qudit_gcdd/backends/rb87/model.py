"""What a program of off-resonant colours carries: the levels, and all that follows from them."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from qudit_gcdd._tables import Summary
from qudit_gcdd._threads import one_thread
from qudit_gcdd.backends.rb87.atom import (
    ATOMS,
    Colours,
    Levels,
    as_atom,
    red_detuning,
    require_off_resonance,
    require_qutrits,
)
from qudit_gcdd.backends.rb87.budget import error_budget, left_out
from qudit_gcdd.backends.rb87.corrections import corrections
from qudit_gcdd.backends.rb87.laboratory import program_summary
from qudit_gcdd.errors import InputError
from qudit_gcdd.linalg.generators import spin_operators
from qudit_gcdd.pulses import Channel, ErrorBudget, PulseProgram
from qudit_gcdd.pulses.program import DriveModel
from qudit_gcdd.pulses.response import Corrections


@one_thread
@dataclass(frozen=True, eq=False)
class AtomModel(Levels, DriveModel):
    """An atom under lasers or microwaves: its `Levels`, as the model of a pulse program."""

    variants: ClassVar[tuple[str, ...]] = ATOMS

    def response(self, channels: Sequence[Channel], variant: str) -> Colours:
        """The light shift of the channels, and their scattering."""
        return Colours(as_atom(self, variant), channels)

    def check(self, program: PulseProgram) -> None:
        """The sites must be qutrits, and the channels different, red and off resonance."""
        require_qutrits(program.schedule)
        for channel in program.channels:
            red_detuning(f"detuning_hz of {channel.name}", channel.detuning_hz)
            if program.atom == "real":
                require_off_resonance(self, channel.name, channel.detuning_hz)
        keys = Counter((c.atom, c.detuning_hz, c.polarization) for c in program.channels)
        if twice := [key for key, times in keys.items() if times > 1]:
            raise InputError(
                f"two channels have the (atom, detuning_hz, polarization) {twice[0]!r}; each "
                f"needs its own"
            )

    def budget(self, program: PulseProgram) -> ErrorBudget:
        """Sampling, elimination, excitation, the other levels, and scattering."""
        return error_budget(program)

    def corrects(self, variant: str) -> bool:
        """The ideal atom is the paper's effective model, and gets no corrections."""
        return variant == "real"

    def corrections(self, program: PulseProgram, site: int) -> Corrections:
        """Adiabatic elimination and auxiliary excitation."""
        return corrections(program, site)

    def left_out(self, program: PulseProgram) -> list[str]:
        """On the ideal atom, the size of those corrections."""
        return left_out(program)

    def summary(self, program: PulseProgram, title: str) -> Summary:
        """Intensities or fields, and what the real atom would do."""
        return program_summary(program, title)

    def conventions(self) -> list[str]:
        """The sign and the frame of a channel."""
        return [
            "A channel adds -Omega(t) exp(-2 pi i detuning t) D + h.c. in the frame of the "
            "resonance",
            "D raises the atom and adds the polarization to m",
            f"The resonance is at {self.resonance_hz!r} Hz",
        ]

    def zeeman(self, field: np.ndarray) -> np.ndarray:
        """The linear Zeeman effect within F = 1."""
        return 2 * np.pi * self.zeeman_hz_per_tesla * np.tensordot(field, spin_operators(3), 1)
