"""What a program of shaped waveforms carries: a drift, and the drives that its channels play."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from qudit_gcdd import _checks
from qudit_gcdd._tables import Summary, quantity
from qudit_gcdd.control.driven import DrivenQudit
from qudit_gcdd.errors import InputError
from qudit_gcdd.noise.model import checked_amplitude_rms
from qudit_gcdd.pulses import Channel, ErrorBudget, PulseProgram, comparison
from qudit_gcdd.pulses.budget import LONG_NOTE
from qudit_gcdd.pulses.channels import CarrierChannel, RydbergPulse
from qudit_gcdd.pulses.program import DriveModel, linked_atoms
from qudit_gcdd.pulses.response import Response
from qudit_gcdd.pulses.spectra import bandwidth_text
from qudit_gcdd.pulses.tracks import Track
from qudit_gcdd.tuning.synthesis.entangler import Entangler

_CHANNELS_SHOWN = 18
"""A judgement: about a screen."""

_GAINS = 6
"""Gauss-Hermite nodes. They are exact up to the tenth order in the error of the amplitude."""

_APART = 5
"""Up to this many linked sites get their amplitude errors one by one, as `comparison` is exact."""

_MEANINGS = {
    "counter-rotating terms": "what the frame of the carrier leaves out, with the sidebands",
    "drive amplitude": "its variation from run to run, by amplitude_rms",
    "scattering": "spontaneous emission, with the loss to other levels",
    "Rydberg decay": "and what a pulse leaves excited; both count as loss",
    "Doppler shifts": "during the Rydberg pulses",
}


class Driven(Response):
    """H = drift + sum over k of Omega_k D_k + h.c., with any shifts."""

    def __init__(self, qudit: DrivenQudit) -> None:
        self.qudit = qudit

    def hamiltonians(self, samples: np.ndarray) -> np.ndarray:
        """A site without channels has the drift alone."""
        dark = np.zeros((len(self.qudit.drives), len(samples)))
        return self.qudit.hamiltonian(samples.T if samples.shape[1] else dark)


@dataclass(frozen=True, eq=False)
class DrivenModel(DriveModel):
    """Sites that are all the same driven qudit.

    Attributes:
        qudit: The drift, the drives in the order of a site's channels, and their limit.
        amplitude_rms: The relative error of the amplitude that the budget counts.
    """

    qudit: DrivenQudit
    amplitude_rms: float

    drive = "driven"

    def __post_init__(self) -> None:
        _checks.instance("qudit", self.qudit, DrivenQudit)
        self._store(amplitude_rms=checked_amplitude_rms("amplitude_rms", self.amplitude_rms))

    @property
    def carrier_hz(self) -> float:
        """The frequency that the samples modulate. Here the drift is given in its frame."""
        return 0.0

    @property
    def entangler(self) -> Entangler | None:
        """The pulse between two sites. With none, such gates are idealised."""
        return None

    def pulse(self, atoms: tuple[int, ...], start: float) -> RydbergPulse:
        """The entangler's samples, at their place in a program."""
        raise NotImplementedError

    def check_pulse(self, pulse: RydbergPulse) -> None:
        """Raise a `DeviceLimitError` if this device cannot play it."""
        self.effect(pulse)

    def response(self, channels: Sequence[Channel], variant: str) -> Response:
        """The Hamiltonian of the drives."""
        return Driven(self.qudit)

    def check(self, program: PulseProgram) -> None:
        """Each site must have the qudit's levels, and one channel on the carrier for each drive."""
        if wrong := [site for site, dim in enumerate(program.dims) if dim != self.qudit.dim]:
            raise InputError(
                f"site {wrong[0]} of the schedule has dimension {program.dims[wrong[0]]}, but the "
                f"drive {self.drive!r} has {self.qudit.dim} levels"
            )
        for channel in program.channels:
            carrier = getattr(channel, "carrier_hz", math.nan)
            if channel.detuning_hz or not math.isclose(carrier, self.carrier_hz, rel_tol=1e-12):
                raise InputError(
                    f"channel {channel.name} must have carrier_hz = {self.carrier_hz!r} and no "
                    f"detuning; a detuning is a phase that turns in its samples"
                )
        for site, count in Counter(channel.atom for channel in program.channels).items():
            if count != len(self.qudit.drives):
                raise InputError(
                    f"site {site} has {count} channels, but {len(self.qudit.drives)} drives"
                )

    def channel(self, site: int, drive: int, samples: Track) -> CarrierChannel:
        """The channel of one drive."""
        return CarrierChannel(f"site{site}_drive{drive}", site, 0.0, 0, samples, self.carrier_hz)

    def budget(self, program: PulseProgram) -> ErrorBudget:
        """Sampling and the amplitude's error, and any corrections and scattering of a subclass."""
        real, schedule = program.on_atom("real"), program.schedule
        played, used = comparison.played(real), sorted(real.used_atoms) * bool(real.num_samples)
        causes = {
            "sampling": comparison.infidelity(schedule, comparison.intended(schedule), played)
        }
        if self.corrects("real"):
            extra = {site: self.corrections(real, site).hamiltonians for site in used}
            corrected = comparison.played(real, extra)
            causes["counter-rotating terms"] = comparison.infidelity(schedule, played, corrected)
        causes["drive amplitude"] = self._amplitude_error(real, played)
        survival = 1.0
        for cause, parts in self._decays(real, used).items():
            process, own = (math.prod(part[k] for part in parts) for k in (0, 1))
            causes[cause] = comparison.average_infidelity(schedule, process, own)
            survival *= own
        notes = comparison.warn_if_rough(schedule, "Many sites")
        return ErrorBudget(
            causes, self.photons(real), 1 - survival, bool(program.interactions), notes, _MEANINGS
        )

    def photons(self, program: PulseProgram) -> float:
        """The mean number that the sites of the circuit scatter."""
        return 0.0

    def summary(self, program: PulseProgram, title: str) -> Summary:
        """The peak and the bandwidth of each channel."""
        header = ["channel", "carrier", "peak Omega/2pi", "99% bandwidth", *self._units(0.0)]
        rows = []
        for channel in program.channels[:_CHANNELS_SHOWN]:
            peak = channel.track.peak
            sizes = (quantity(x, "Hz") for x in (self.carrier_hz, peak / (2 * np.pi)))
            width = bandwidth_text(program, channel)
            rows.append([channel.name, *sizes, width, *self._units(peak).values()])
        if (more := len(program.channels) - _CHANNELS_SHOWN) > 0:
            rows.append([f"{more} more", *[""] * (len(header) - 1)])
        notes = [f"{quantity(program.duration, 's')} at {quantity(1 / program.dt, 'samples/s')}."]
        if program.interactions:
            notes.append(
                f"Gates between sites: {len(program.interactions)}. They are idealised: the "
                f"channels cannot make them, and no mechanism is modelled."
            )
        if pulses := program.rydberg_pulses:
            rabi = max(np.abs(pulse.samples).max() for pulse in pulses) / np.pi
            longest = max(pulse.duration for pulse in pulses)
            notes.append(
                f"Rydberg pulses: {len(pulses)}, of up to {quantity(longest, 's')} "
                f"and a Rabi frequency of {quantity(rabi, 'Hz')}."
            )
        last = "error_budget() gives every cause of error but a bath."
        notes += [*self._remarks(program), LONG_NOTE if program.is_long else last]
        return Summary(title, header, rows, notes)

    def conventions(self) -> list[str]:
        """The sign of a channel."""
        return ["Channel k of a site adds Omega(t) drives[k] + h.c. to the drift"]

    def _decays(
        self, program: PulseProgram, used: list[int]
    ) -> dict[str, list[tuple[float, float]]]:
        """For each cause that is not unitary: the process fidelity and survival of its parts."""
        scatters = any(response.scatters for response in program.responses)
        return {"scattering": [comparison.decay(program, s) for s in used]} if scatters else {}

    def _units(self, amplitude: float) -> dict[str, str]:
        """Further columns of the summary, for |Omega| = `amplitude`."""
        return {}

    def _remarks(self, program: PulseProgram) -> list[str]:
        return []

    def _amplitude_error(self, program: PulseProgram, played: comparison.Evolution) -> float:
        """The mean over a Gaussian gain of each site. Sites that are not linked go together."""
        if not self.amplitude_rms or not program.num_samples:
            return 0.0
        nodes, weights = np.polynomial.hermite_e.hermegauss(_GAINS)
        groups, every, fidelity = (
            linked_atoms(program.schedule),
            np.arange(program.num_samples),
            1.0,
        )
        for turn in range(min(_APART, max(map(len, groups)))):
            samples = {s: program.samples_on(s, every) for g in groups for s in g[turn::_APART]}
            errors, held = [], Driven(self.qudit).hamiltonians
            for gain in 1 + self.amplitude_rms * nodes:
                extra = {site: held(gain * own) - held(own) for site, own in samples.items()}
                changed = comparison.played(program, extra)
                errors.append(comparison.infidelity(program.schedule, played, changed))
            fidelity *= 1 - float(np.average(errors, weights=weights))
        return 1 - fidelity
