"""A qutrit driven off resonance through an auxiliary manifold, by lasers or by microwaves."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from qudit_gcdd import _checks
from qudit_gcdd._data import Record
from qudit_gcdd._tables import quantity
from qudit_gcdd._threads import one_thread
from qudit_gcdd.errors import InputError
from qudit_gcdd.linalg.tensor import dagger
from qudit_gcdd.pulses import Channel, PulseProgram
from qudit_gcdd.pulses.response import Response
from qudit_gcdd.schedule import ProtectedSchedule

ATOMS = ("ideal", "real")
DRIVES = ("laser", "microwave")
POLARIZATIONS = (-1, 0, 1)
"""The change in m that a beam drives: sigma minus, pi and sigma plus."""

_FEWEST_LINEWIDTHS = 10
"""Nearer than this, the (Gamma / 2 Delta)^2 that the light shift leaves out passes 0.25%."""


@one_thread
@dataclass(frozen=True, eq=False)
class Levels(Record):
    """The levels of an atom, and how a drive couples them.

    Levels 0, 1, 2 are the qutrit, m = -1, 0, +1, and the n auxiliary levels follow. A channel of
    colour s and polarisation q adds -Omega_sq exp(-i w_s t) D_q + h.c., where w_s is the resonance
    plus the detuning.

    Attributes:
        drive: "laser" or "microwave".
        resonance_hz: The transition from which detunings are counted.
        offsets_hz: How far each auxiliary level lies above that transition's upper level.
        couplings: D_q for q = -1, 0, +1, with shape (3, 3 + n, 3 + n). In the rotating-wave
            approximation only the block from the qutrit up to the auxiliary levels is not zero.
        linewidth_hz: The decay rate of every auxiliary level, over 2 pi. It returns to the qutrit
            through the operators D_q^+ / sqrt(3), and the rest of it is lost.
        zeeman_hz_per_tesla: The shift of the qutrit's level m = +1 in a magnetic field.
    """

    drive: str
    resonance_hz: float
    offsets_hz: tuple[float, ...]
    couplings: np.ndarray
    linewidth_hz: float
    zeeman_hz_per_tesla: float

    def __post_init__(self) -> None:
        offsets = _checks.sequence("offsets_hz", self.offsets_hz, "frequencies")
        self._store(
            drive=_checks.choice("drive", self.drive, DRIVES),
            resonance_hz=_checks.positive("resonance_hz", self.resonance_hz),
            offsets_hz=tuple(_checks.non_negative("offsets_hz", x) for x in offsets),
            couplings=_checks.array("couplings", self.couplings),
            linewidth_hz=_checks.non_negative("linewidth_hz", self.linewidth_hz),
            zeeman_hz_per_tesla=_checks.real("zeeman_hz_per_tesla", self.zeeman_hz_per_tesla),
        )
        if 0 not in self.offsets_hz:
            raise InputError(f"offsets_hz must hold 0, for the resonant level, got {offsets}")
        shape = (3, 3 + len(offsets), 3 + len(offsets))
        if self.couplings.shape != shape:
            raise InputError(
                f"couplings has shape {self.couplings.shape}, but {len(offsets)} auxiliary levels "
                f"need shape {shape}"
            )
        if self.linewidth_hz and np.linalg.eigvalsh(_lost_share(self))[0] < -1e-9:
            raise InputError("couplings give an auxiliary level a branching ratio above 1")


def as_atom(model: Levels, atom: str) -> Levels:
    """The model itself, or for "ideal" its resonant levels alone, rotating-wave and lossless."""
    if atom == "real":
        return model
    kept = 3 + np.flatnonzero(np.array(model.offsets_hz) == 0)
    couplings = np.zeros((3, 3 + len(kept), 3 + len(kept)), dtype=complex)
    couplings[:, 3:, :3] = model.couplings[:, kept, :3]
    return replace(model, offsets_hz=(0.0,) * len(kept), couplings=couplings, linewidth_hz=0.0)


def require_off_resonance(model: Levels, name: str, detuning_hz: float) -> None:
    """Refuse a detuning at which the real atom's auxiliary levels cannot be eliminated."""
    nearest, furthest = _FEWEST_LINEWIDTHS * model.linewidth_hz, model.resonance_hz / 2
    if not nearest <= -detuning_hz <= furthest:
        raise InputError(
            f"{name} is detuned by {quantity(detuning_hz, 'Hz')}, but the model of the real atom "
            f"holds from {_FEWEST_LINEWIDTHS} linewidths ({quantity(nearest, 'Hz')}) to half the "
            f"transition frequency ({quantity(furthest, 'Hz')})"
        )


def red_detuning(name: str, value: object) -> float:
    """A finite frequency below zero."""
    detuning = _checks.real(name, value)
    if detuning >= 0:
        raise InputError(
            f"{name} must be negative (red of the transition), got {value!r}, which is "
            f"{'blue' if detuning else 'resonant'}"
        )
    return detuning


def require_qutrits(schedule: ProtectedSchedule) -> None:
    """Refuse a schedule with any other dimension than 3."""
    for site, dim in enumerate(schedule.dims):
        if dim != 3:
            raise InputError(
                f"site {site} of the schedule has dimension {dim}, but an Rb-87 atom in F = 1 is a "
                f"qutrit: d must be 3. GenericQuditBackend takes any dimensions"
            )


class DrivenAtom:
    """An atom under some colours, with its auxiliary levels eliminated to second order.

    `amplitudes` are Omega_sq in rad/s, with the axes (sample, s, q + 1).

    Attributes:
        detunings: Delta_s in rad/s.
        gaps: Delta_s minus the offset of each auxiliary level, in rad/s: (s, n).
        decay: For each polarisation, the amplitudes of emission to the qutrit: (3, 3, n).
    """

    def __init__(self, model: Levels, detunings_hz: tuple[float, ...]) -> None:
        self.model = model
        self.detunings = 2 * np.pi * np.array(detunings_hz)
        self.gaps = 2 * np.pi * np.subtract.outer(detunings_hz, model.offsets_hz)
        self.linewidth = 2 * np.pi * model.linewidth_hz
        self.decay = _decay(model)

    @cached_property
    def response(self) -> np.ndarray:
        """T[s, q, p], such that H_eff is the sum of conj(Omega_sq) Omega_sp T[s, q, p]."""
        return self.light_shift(np.arange(3))

    def light_shift(self, levels: np.ndarray) -> np.ndarray:
        """`response` for any set of degenerate levels.

        It is D_q^+ (E + w_s - H_0)^-1 D_p + D_p (E - w_s - H_0)^-1 D_q^+. The second term is the
        counter-rotating one for the qutrit.
        """
        model = self.model
        offsets = 2 * np.pi * np.array([0, 0, 0, *model.offsets_hz])
        rungs = (np.arange(len(offsets)) >= 3).astype(int)

        def resolvent(photons: int) -> np.ndarray:
            # The resonance cancels in integers, since it would swamp the digits of a detuning.
            coarse = 2 * np.pi * model.resonance_hz * (rungs[levels[0]] - rungs + photons)
            return 1 / (coarse + (offsets[levels[0]] - offsets) + photons * self.detunings[:, None])

        absorbed, emitted = model.couplings[:, :, levels], model.couplings[:, levels]
        first = np.einsum("qlm,sl,pln->sqpmn", absorbed.conj(), resolvent(1), absorbed)
        return first + np.einsum("pml,sl,qnl->sqpmn", emitted, resolvent(-1), emitted.conj())

    def hamiltonians(self, amplitudes: np.ndarray) -> np.ndarray:
        """H_eff on the qutrit in rad/s: (N, 3, 3)."""
        return quadratic_form(self.response, amplitudes)

    def raising(self, amplitudes: np.ndarray) -> np.ndarray:
        """M_s, the sum of Omega_sq D_q from the qutrit to the auxiliary levels: (N, s, n, 3)."""
        return np.tensordot(amplitudes, self.model.couplings[:, 3:, :3], 1)

    def admixture(self, amplitudes: np.ndarray) -> np.ndarray:
        """The auxiliary amplitudes with which each colour dresses the qutrit: (N, s, n, 3)."""
        return -self.raising(amplitudes) / (self.gaps + 0.5j * self.linewidth)[:, :, None]

    def photon_rates(self) -> np.ndarray:
        """r[s, q]: averaged over states, the sum of r |Omega_sq|^2 photons scatter per second."""
        strengths = (np.abs(self.model.couplings[:, 3:, :3]) ** 2).mean(axis=2)
        return self.linewidth / (self.gaps**2 + self.linewidth**2 / 4) @ strengths.T

    def scattering(self, amplitudes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """A jump operator for each colour and emitted polarisation, and the loss rate operator.

        The paths through different auxiliary levels interfere (Kramers-Heisenberg). Photons of
        different colours can be told apart, so those paths do not.
        """
        excited = np.sqrt(self.linewidth) * self.admixture(amplitudes)
        jumps = np.einsum("pme,ksen->kspmn", self.decay, excited, optimize=True)
        loss = (dagger(excited) @ (_lost_share(self.model) @ excited)).sum(axis=1)
        return jumps.reshape(len(amplitudes), 3 * len(self.gaps), 3, 3), loss


class Colours(Response):
    """The channels of one atom, sorted by colour and polarisation. A missing channel is dark."""

    def __init__(self, model: Levels, channels: Sequence[Channel]) -> None:
        colours = tuple(dict.fromkeys(channel.detuning_hz for channel in channels))
        self.driven = DrivenAtom(model, colours)
        self.scatters = bool(model.linewidth_hz and channels)
        self._slots = [3 * colours.index(c.detuning_hz) + c.polarization + 1 for c in channels]

    def amplitudes(self, samples: np.ndarray) -> np.ndarray:
        """Omega with the axes (sample, s, q + 1)."""
        colours = len(self.driven.detunings)
        result = np.zeros((len(samples), 3 * colours), dtype=complex)
        result[:, self._slots] = samples
        return result.reshape(len(samples), colours, 3)

    def hamiltonians(self, samples: np.ndarray) -> np.ndarray:
        """H_eff."""
        return self.driven.hamiltonians(self.amplitudes(samples))

    def scattering(self, samples: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The jumps within F = 1, and the loss to F = 2."""
        return self.driven.scattering(self.amplitudes(samples))


def driven_atom(
    program: PulseProgram, atom: int, index: np.ndarray
) -> tuple[DrivenAtom, np.ndarray]:
    """One atom of a program, and its amplitudes in the samples `index`."""
    response = program.responses[atom]
    assert isinstance(response, Colours)
    return response.driven, response.amplitudes(program.samples_on(atom, index))


def levels_of(program: PulseProgram) -> Levels:
    """The real atom that a program carries."""
    assert isinstance(program.model, Levels)
    return program.model


def quadratic_form(response: np.ndarray, amplitudes: np.ndarray) -> np.ndarray:
    """The sum of conj(Omega_sq) Omega_sp response[s, q, p], for each sample."""
    return np.tensordot(amplitudes.conj()[..., None] * amplitudes[..., None, :], response, 3)


def _decay(model: Levels) -> np.ndarray:
    return dagger(model.couplings[:, 3:, :3]) / np.sqrt(3)


def _lost_share(model: Levels) -> np.ndarray:
    decay = _decay(model)
    return np.eye(len(model.offsets_hz)) - (dagger(decay) @ decay).sum(axis=0)
