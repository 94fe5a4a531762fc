"""A radio-frequency field along x, on resonance with the Larmor precession in F = 1.

The field B_x = -(4 / gamma) Re[Omega exp(i w_L t)] gives, in the frame that turns at w_L,

    H = q Jz^2 + Omega D + h.c. + (conj(Omega) exp(-2 i w_L t) D + h.c.).

D is J+ with the two unequal elements of the Breit-Rabi levels, and gamma is their mean coupling.
The last term turns quickly. Its mean effect is the Bloch-Siegert shift |Omega|^2 [D^+, D] / 2 w_L,
which the waveforms are shaped for, together with the shift through F = 2.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar, Self

import numpy as np

from qudit_gcdd import _checks
from qudit_gcdd._tables import quantity
from qudit_gcdd.backends.rb87.atom import ATOMS
from qudit_gcdd.backends.rb87.breit_rabi import GroundLevels, ground_levels
from qudit_gcdd.backends.rb87.rydberg.gate import Blockade, RydbergGate
from qudit_gcdd.backends.shaped.model import DrivenModel
from qudit_gcdd.control.driven import DrivenQudit
from qudit_gcdd.errors import DeviceLimitError, InputError
from qudit_gcdd.linalg.tensor import dagger
from qudit_gcdd.pulses import Channel, PulseProgram
from qudit_gcdd.pulses.channels import CarrierChannel, RydbergPulse
from qudit_gcdd.pulses.joint import Effect
from qudit_gcdd.pulses.response import Corrections
from qudit_gcdd.pulses.tracks import Track

_MOST_MIXING = 0.03
"""|Omega| over the detuning of a term that is off resonance. What is left out goes as its cube."""


@dataclass(frozen=True, eq=False)
class RfModel(DrivenModel):
    """The atom at a bias field. The "ideal" one has no counter-rotating term beyond its shift."""

    bias_field_tesla: float
    blockade: Blockade

    drive = "rf"
    variants: ClassVar[tuple[str, ...]] = ATOMS
    corrections_dissipate: ClassVar[bool] = False

    def __post_init__(self) -> None:
        super().__post_init__()
        self._store(bias_field_tesla=_checks.positive("bias_field_tesla", self.bias_field_tesla))
        if self.qudit.drives.shape != (1, 3, 3):
            raise InputError(f"the drive {self.drive!r} needs a qudit of 3 levels with one drive")

    @classmethod
    def at(
        cls, bias_field_tesla: float, max_amplitude_hz: float, amplitude_rms: float, **rest: float
    ) -> Self:
        """The model with the operators of the Breit-Rabi levels. `rest` is its `Blockade`."""
        levels = ground_levels(_checks.positive("bias_field_tesla", bias_field_tesla))
        limit = 2 * np.pi * _checks.positive("max_amplitude_hz", max_amplitude_hz)
        larmor, couplings = levels.larmor, -2 * levels.moment[0].real / _gamma(levels)
        raising, across = np.tril(couplings[:3, :3], -1), couplings[:3, 3:]
        gaps = levels.energies[3:] - levels.energies[:3, None]
        detunings = np.where(np.abs(across) > 1e-12, np.abs(gaps) - larmor, np.inf)
        nearest = min(larmor, np.abs(detunings).min())
        if limit > _MOST_MIXING * nearest:
            raise DeviceLimitError(
                f"at bias_field_tesla = {bias_field_tesla:g}, the carrier is only "
                f"{quantity(nearest / (2 * np.pi), 'Hz')} from zero or from another transition. "
                f"The model then holds up to max_amplitude_hz = "
                f"{_MOST_MIXING * nearest / (2 * np.pi):.3g}, got {max_amplitude_hz:g}; one gauss "
                f"is 1e-4 tesla"
            )
        shift = (raising.T @ raising - raising @ raising.T) / (2 * larmor)
        shift -= np.diag((across**2 * 2 * gaps / (gaps**2 - larmor**2)).sum(axis=1))
        drift = np.diag(levels.energies[:3] + larmor * np.arange(-1, 2))
        qudit = DrivenQudit(drift, raising[None], limit, shift[None])
        return cls(qudit, amplitude_rms, bias_field_tesla, Blockade(**rest))

    @cached_property
    def levels(self) -> GroundLevels:
        """All eight."""
        return ground_levels(self.bias_field_tesla)

    @property
    def carrier_hz(self) -> float:
        """The Larmor frequency."""
        return self.levels.larmor / (2 * np.pi)

    @property
    def area_cost(self) -> float:
        """The infidelity from each radian of the integral of |Omega|: none for a coil."""
        return 0.0

    @cached_property
    def entangler(self) -> RydbergGate:
        """The Rydberg pulse."""
        return RydbergGate(self.blockade, self.bias_field_tesla)

    def pulse(self, atoms: tuple[int, ...], start: float) -> RydbergPulse:
        """The Rydberg pulse on two atoms."""
        return self.entangler.pulse(atoms, start)

    def effect(self, pulse: RydbergPulse) -> Effect:
        """With the finite blockade, decay and Doppler shifts."""
        return self.entangler.effect(pulse)

    def check_pulse(self, pulse: RydbergPulse) -> None:
        """Its Rabi frequency."""
        if (peak := np.abs(pulse.samples).max()) > self.entangler.limit * (1 + 1e-12):
            raise DeviceLimitError(
                f"the Rydberg pulse on atoms {list(pulse.atoms)} needs a Rabi frequency in Hz of "
                f"{peak / np.pi:.6g}, above max_rydberg_rabi_hz = "
                f"{self.blockade.max_rydberg_rabi_hz:.6g}"
            )

    def channel(self, site: int, drive: int, samples: Track) -> CarrierChannel:
        """An atom's one channel."""
        return CarrierChannel(f"atom{site}_{self.drive}", site, 0.0, 0, samples, self.carrier_hz)

    def corrects(self, variant: str) -> bool:
        """The real atom has the rest of the counter-rotating term."""
        return variant == "real"

    def corrections(self, program: PulseProgram, site: int) -> Corrections:
        """The next order in Omega / w_L, and what the edges between samples do.

        With V = conj(Omega) D, w = 2 w_L and the slow H, the next order is the Hermitian part of
        [V^+, [H, V]] / w^2. Within a sample the atom also nods, by K = i V exp(-i w t) / w + h.c.
        At an edge K jumps and the state does not, which is a kick exp(i dK). Kicks add up if a
        sideband of the samples meets w. Half of each goes to the sample on either side.
        """
        count, fast = program.num_samples, 2 * self.levels.larmor
        envelope, raising = program.envelope(site, np.arange(count)), self.qudit.drives[0]
        terms = envelope.mean.conj()[:, :, None] * raising
        slow = self.qudit.hamiltonian(envelope.mean.T)
        inner = slow @ terms - terms @ slow
        half = (dagger(terms) @ inner - inner @ dagger(terms)) / (2 * fast**2)
        # A phase that turns moves the term's frequency, and with it the Bloch-Siegert shift.
        mean = np.pad(envelope.mean[:, 0], 1)
        turning = (mean[1:-1].conj() * (mean[2:] - mean[:-2])).imag / (2 * program.dt)
        commutator = dagger(raising) @ raising - raising @ dagger(raising)
        half = half - turning[:, None, None] * commutator / (2 * fast**2)
        # A modulator's pole rounds the edges, and weakens them at this frequency.
        jumps = np.diff(envelope.target[:, 0].conj(), prepend=0, append=0)
        jumps = jumps / (1 + 1j * fast * envelope.time_constant)
        kicks = 1j * jumps * np.exp(-1j * fast * program.dt * np.arange(count + 1)) / fast
        kicks[1:-1] /= 2
        half = half - (kicks[:-1] + kicks[1:])[:, None, None] * raising / program.dt
        return Corrections(half + dagger(half), np.zeros((count, 0, 3, 3)), np.zeros((count, 3, 3)))

    def left_out(self, program: PulseProgram) -> list[str]:
        """What the ideal atom lacks."""
        ideal = (
            "The ideal atom has no scattering, and of the counter-rotating term only its shift. "
            'error_budget() gives their size, and atom="real" includes them.'
        )
        pulsed = (
            "The Rydberg pulses have a finite blockade, decay and any doppler_hz. Left out: the "
            "lasers' own noise and light shifts, and scattering from their intermediate level."
        )
        return [ideal] * (program.atom != "real") + [pulsed] * bool(program.rydberg_pulses)

    def zeeman(self, field: np.ndarray) -> np.ndarray:
        """The levels follow the size of the total field. Its tilt is left out."""
        total = float(np.linalg.norm(field + np.array([0, 0, self.bias_field_tesla])))
        return np.diag(ground_levels(total).energies[:3] - self.levels.energies[:3])

    def magnetic_field(
        self, channel: Channel, samples: np.ndarray, times: np.ndarray
    ) -> np.ndarray:
        """B_x."""
        return -4 / _gamma(self.levels) * (samples * np.exp(1j * self.levels.larmor * times)).real

    def conventions(self) -> list[str]:
        """How a channel becomes a field."""
        scale = -4 / _gamma(self.levels)
        return [
            f"The field along x is {scale!r} T s/rad times Re[Omega(t) exp(+2 pi i carrier t)]",
            f"The bias is {self.bias_field_tesla!r} T along z; gates are in the carrier's frame",
        ]

    def _decays(
        self, program: PulseProgram, used: list[int]
    ) -> dict[str, list[tuple[float, float]]]:
        causes = super()._decays(program, used)
        for pulse in program.rydberg_pulses:
            resting, moving = (_kept(self.entangler.effect(pulse, own)) for own in (False, True))
            causes.setdefault("Rydberg decay", []).append(resting)
            if self.blockade.doppler_hz:
                ratios = moving[0] / resting[0], moving[1] / resting[1]
                causes.setdefault("Doppler shifts", []).append(ratios)
        return causes

    def _units(self, amplitude: float) -> dict[str, str]:
        return {"peak field": quantity(4 * amplitude / _gamma(self.levels), "T")}

    def _remarks(self, program: PulseProgram) -> list[str]:
        notes = [f"Bias {quantity(self.bias_field_tesla, 'T')} along z; the field is along x."]
        if len(program.dims) > 1:
            notes.append(
                "One channel for each atom takes addressing that a single coil lacks: a coil "
                'drives all atoms alike. drive="raman" addresses them.'
            )
        return notes


def _kept(effect: Effect) -> tuple[float, float]:
    """The process fidelity with the pulse's mean phases, and the probability of no loss."""
    phases, size = np.exp(1j * np.angle(effect.mean)), len(effect.mean)
    process = (phases.conj() @ effect.moments @ phases).real / size**2
    return float(process), float(np.trace(effect.moments).real / size)


def _gamma(levels: GroundLevels) -> float:
    """In rad/s per tesla. It is positive, although g_F is negative."""
    return float(-(levels.moment[0, 1, 0] + levels.moment[0, 2, 1]).real / np.sqrt(2))
