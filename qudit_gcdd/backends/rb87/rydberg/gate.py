"""The settings of the blockade, the pulse that they allow, and what any samples then do."""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from qudit_gcdd import _checks
from qudit_gcdd._data import Record
from qudit_gcdd.backends.rb87.breit_rabi import ground_levels
from qudit_gcdd.backends.rb87.rydberg.pair import AtomPair, ground_amplitudes
from qudit_gcdd.backends.rb87.rydberg.search import CZPulse, find_cz_pulse, quiet_sample_time
from qudit_gcdd.errors import DeviceLimitError
from qudit_gcdd.pulses.channels import RydbergPulse
from qudit_gcdd.pulses.joint import Effect
from qudit_gcdd.tuning.synthesis.entangler import Entangler

_SAMPLE_TIME = 4e-9
"""In seconds: 250 MS/s, an ordinary generator. From 1 to 10 ns the pulse's error is the same."""

_DOPPLER_NODES, _MOST_DOPPLER = 7, 0.04
"""Gauss-Hermite nodes, exact to the 13th order, and the widest Doppler width over the Rabi limit.

That width gives 0.3 rad rms in the default pulse.
"""


@dataclass(frozen=True, eq=False)
class Blockade(Record):
    """The defaults are about those of Evered et al., Nature 622, 268 (2023).

    Attributes:
        blockade_hz: V / 2 pi, the shift of two coupled atoms that are both excited.
        rydberg_lifetime: In seconds.
        max_rydberg_rabi_hz: The largest 2 |Omega| / 2 pi.
        doppler_hz: The rms detuning of an atom. It is drawn anew for each atom and each pulse.
    """

    blockade_hz: float = 450e6
    rydberg_lifetime: float = 88e-6
    max_rydberg_rabi_hz: float = 5e6
    doppler_hz: float = 0.0

    def __post_init__(self) -> None:
        positive = ("rydberg_lifetime", "max_rydberg_rabi_hz")
        self._store(
            blockade_hz=_checks.real("blockade_hz", self.blockade_hz),
            doppler_hz=_checks.non_negative("doppler_hz", self.doppler_hz),
            **{name: _checks.positive(name, getattr(self, name)) for name in positive},
        )
        if self.doppler_hz > _MOST_DOPPLER * self.max_rydberg_rabi_hz:
            raise DeviceLimitError(
                f"doppler_hz may be up to {_MOST_DOPPLER:.0%} of max_rydberg_rabi_hz, which is "
                f"{_MOST_DOPPLER * self.max_rydberg_rabi_hz:g}; got {self.doppler_hz:g}"
            )


@dataclass(frozen=True, eq=False)
class RydbergGate(Entangler):
    """The pulse is searched for when it is first needed."""

    blockade: Blockade
    bias_field_tesla: float

    @property
    def pair(self) -> AtomPair:
        """The constants of the Hamiltonian."""
        energies, own = ground_levels(self.bias_field_tesla).energies[:3], self.blockade
        return AtomPair(energies, 2 * np.pi * own.blockade_hz, own.rydberg_lifetime)

    @property
    def limit(self) -> float:
        """The largest |Omega| in rad/s."""
        return math.pi * self.blockade.max_rydberg_rabi_hz

    @property
    def diagonal(self) -> np.ndarray:
        """CZ with the pulse's own phases."""
        return _searched(self).diagonal

    @property
    def duration(self) -> float:
        """In seconds."""
        return _searched(self).duration

    def pulse(self, atoms: tuple[int, ...], start: float) -> RydbergPulse:
        """The pulse, at its place in a program."""
        found = _searched(self)
        return RydbergPulse(atoms, start, found.dt, found.samples)

    def effect(self, pulse: RydbergPulse, moving: bool = True) -> Effect:
        """That of any samples; with `moving`, averaged over the Doppler shifts of both atoms."""
        doppler = 2 * np.pi * self.blockade.doppler_hz * moving
        return _effect(self.pair, pulse.samples.tobytes(), pulse.dt, doppler)


@lru_cache(maxsize=32)
def _searched(gate: RydbergGate) -> CZPulse:
    dt = quiet_sample_time(gate.pair, _SAMPLE_TIME)
    return find_cz_pulse(gate.pair, gate.limit, dt, doppler_hz=gate.blockade.doppler_hz)


@lru_cache(maxsize=256)
def _effect(pair: AtomPair, samples: bytes, dt: float, doppler: float) -> Effect:
    nodes, weights = np.polynomial.hermite_e.hermegauss(_DOPPLER_NODES if doppler else 1)
    shifts = doppler * np.stack(np.meshgrid(nodes, nodes), axis=-1).reshape(-1, 2, 1)
    weights = np.outer(weights, weights).ravel() / weights.sum() ** 2
    found = ground_amplitudes(pair, np.frombuffer(samples, complex), dt, detunings=shifts)
    return Effect(weights @ found, (weights * found.T) @ found.conj())
