"""Two crossed beams between the D1 and D2 lines, which act on one atom as a field along x would.

Far from both lines, their hyperfine structure drops out. A beam with the coupling g = d E / 2 hbar
and the polarisation e then gives the p level the amplitude g G e, where

    G = P_(3/2) / Delta_2 + P_(1/2) / Delta_1 = s + v L.sigma,
    s = (2 / Delta_2 + 1 / Delta_1) / 3,    v = (1 / Delta_2 - 1 / Delta_1) / 3.

The beams stand where the scalar light shift s vanishes. The first is polarised along z, and the
second along y and w_L lower in frequency. Their beat is the Hamiltonian

    i v conj(g_1) g_2 exp(i w_L t) sigma_x + h.c.,

and the photons that they scatter with the polarisation j have the operators
sqrt(Gamma) (G e)_j g. Both paths, through D1 and through D2, are in G and interfere.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.constants import hbar, speed_of_light

from qudit_gcdd._tables import quantity
from qudit_gcdd.backends.rb87.levels import D2_HZ, GROUND_SPLITTING_HZ, LINEWIDTH_HZ
from qudit_gcdd.backends.rb87.rf import RfModel
from qudit_gcdd.backends.shaped.model import Driven, DrivenModel
from qudit_gcdd.pulses import Channel, PulseProgram
from qudit_gcdd.pulses.response import Response

D1_HZ = 377.107463380e12
"""The measured centroid of the D1 line."""

_FREQUENCY_HZ = D1_HZ + (D2_HZ - D1_HZ) / 3 + 5 / 8 * GROUND_SPLITTING_HZ
"""Where s = 0 for F = 1, which lies 5/8 of the ground splitting below the centroid."""

_VECTOR = -1.5 / (2 * np.pi * (D2_HZ - D1_HZ))
"""v there, in s/rad: Delta_1 is a third of the fine structure, and Delta_2 minus two thirds."""

_DECAY = 2 * np.pi * LINEWIDTH_HZ * (_FREQUENCY_HZ / D2_HZ) ** 3
"""Gamma for photons of the beams' own frequency, from D2's linewidth."""

_PHASES = 8
"""Phases of the beat. An operator has its harmonics from -2 to 1, and its square twice those."""


class Beam(NamedTuple):
    """One beam at an atom: E(t) = sqrt(2 I / eps_0 c) cos(2 pi f t - phase) along `polarization`.

    Attributes:
        frequency_hz: f. Only the difference between the two beams must be exact.
        polarization: The unit vector (x, y, z) of its linear polarisation. The bias is along z.
        direction: The unit vector along which it travels.
        intensity: I in W/m^2 during each sample.
        phase: In radians during each sample.
    """

    frequency_hz: float
    polarization: tuple[int, int, int]
    direction: tuple[int, int, int]
    intensity: np.ndarray
    phase: np.ndarray


@dataclass(frozen=True, eq=False)
class RamanModel(RfModel):
    """The levels and the waveforms of the radio-frequency drive, with scattering."""

    drive = "raman"

    @property
    def area_cost(self) -> float:
        """The photons for each radian. About each one spoils the gate."""
        rates = self.scattering(np.ones((1, 1)))
        return float((np.abs(rates[0]) ** 2).sum() + np.trace(rates[1][0]).real) / 3

    def response(self, channels: Sequence[Channel], variant: str) -> Response:
        """The real atom scatters."""
        return _Scattering(self) if variant == "real" and channels else Driven(self.qudit)

    def couplings(self, amplitudes: np.ndarray) -> np.ndarray:
        """g_1 and g_2 in rad/s along a last axis. Equal intensities scatter least."""
        raising = self.qudit.drives[0]
        strength = (
            _VECTOR * np.vdot(raising, self.levels.pauli[0, :3, :3]) / np.vdot(raising, raising)
        )
        product = amplitudes / (1j * strength.real)
        size = np.sqrt(np.abs(product))
        return np.stack([size + 0j, size * np.exp(1j * np.angle(product))], axis=-1)

    def scattering(self, samples: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The jumps within F = 1, and the loss to F = 2."""
        (jumps, losses), g = self._operators, self.couplings(samples[:, 0])
        return np.tensordot(g, jumps, 1), np.einsum("ka,kb,abmn->kmn", g.conj(), g, losses)

    def photons(self, program: PulseProgram) -> float:
        """They go with the integral of |Omega|."""
        used = (c.track for c in program.channels if c.atom in program.used_atoms)
        return self.area_cost * program.dt * sum(track.total(np.abs) for track in used)

    def magnetic_field(
        self, channel: Channel, samples: np.ndarray, times: np.ndarray
    ) -> np.ndarray:
        """There is none."""
        return DrivenModel.magnetic_field(self, channel, samples, times)

    def beams(self, channel: Channel) -> tuple[Beam, Beam]:
        """The one along x, and the one along z."""
        first, second = self.couplings(channel.samples).T
        return (
            Beam(_FREQUENCY_HZ, (0, 0, 1), (1, 0, 0), _intensity(first), np.angle(first)),
            Beam(
                _FREQUENCY_HZ - self.carrier_hz,
                (0, 1, 0),
                (0, 0, 1),
                _intensity(second),
                np.angle(second),
            ),
        )

    def conventions(self) -> list[str]:
        """How a channel becomes two beams."""
        one = self.couplings(np.ones(()))
        return [
            f"Beam 1 is at {_FREQUENCY_HZ:.7g} Hz and polarised along z; beam 2 is lower by the "
            f"carrier and polarised along y",
            f"Each has the intensity {float(_intensity(one[0]))!r} W/m^2 s/rad times |Omega|",
            f"With fields cos(2 pi f t - phase), beam 2 has the phase of Omega plus "
            f"{float(np.angle(one[1]))!r} rad, and beam 1 none",
            f"The bias is {self.bias_field_tesla!r} T along z; gates are in the carrier's frame",
        ]

    def _units(self, amplitude: float) -> dict[str, str]:
        peak = _intensity(self.couplings(np.array(amplitude))[0])
        return {"peak intensity of each beam": quantity(float(peak) / 1e4, "W/cm^2")}

    def _remarks(self, program: PulseProgram) -> list[str]:
        return [
            f"Two beams at {1e9 * speed_of_light / _FREQUENCY_HZ:.2f} nm "
            f"({_FREQUENCY_HZ / 1e12:.4f} THz), whose beat is the carrier. The higher is polarised "
            f"along the bias of {quantity(self.bias_field_tesla, 'T')}, the lower across it. "
            f"beams(atom) gives their intensities and phases.",
            f"Real atoms scatter {self.photons(program):.2g} photons.",
        ]

    @cached_property
    def _operators(self) -> tuple[np.ndarray, np.ndarray]:
        """The jumps (beam, k, 3, 3) for g = 1, and the loss rate (beam, beam, 3, 3).

        In the frame of the carrier an operator turns with the beat. Photons of different
        frequencies can be told apart, so each harmonic is a jump of its own.
        """
        x, y, z = self.levels.pauli[:, :, :3]
        # (L.sigma e)_j is i (e x sigma)_j, up to a sign that both beams share.
        emitted = 1j * np.sqrt(_DECAY) * _VECTOR * np.array([[-y, x, 0 * x], [z, 0 * x, -x]])
        beat = np.exp(2j * np.pi * np.arange(_PHASES) / _PHASES)[:, None, None, None, None]
        turned = emitted * beat ** (np.arange(2)[:, None, None, None] + np.arange(-1, 2))
        within = (
            np.fft.fft(turned[..., :3, :] * beat ** -np.arange(-1, 2)[:, None], axis=0) / _PHASES
        )
        jumps = np.moveaxis(within, 1, 0).reshape(2, -1, 3, 3)
        jumps = jumps[:, np.abs(jumps).max(axis=(0, 2, 3)) > 1e-12 * np.abs(jumps).max()]
        lost = turned[..., 3:, :]
        return jumps, np.einsum("tajem,tbjen->abmn", lost.conj(), lost) / _PHASES


class _Scattering(Driven):
    scatters = True

    def __init__(self, model: RamanModel) -> None:
        super().__init__(model.qudit)
        self._model = model

    def scattering(self, samples: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return self._model.scattering(samples)


def _intensity(coupling: np.ndarray) -> np.ndarray:
    """eps_0 c E^2 / 2 in W/m^2, with the dipole from Gamma = w^3 d^2 / (3 pi eps_0 hbar c^3)."""
    frequency = 2 * np.pi * _FREQUENCY_HZ
    return (
        2 * hbar * frequency**3 * np.abs(coupling) ** 2 / (3 * np.pi * speed_of_light**2 * _DECAY)
    )
