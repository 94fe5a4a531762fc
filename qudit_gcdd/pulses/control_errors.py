"""The imperfections of a laboratory's drive. GCDD does not correct its own drive."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property, partial
from itertools import pairwise
from typing import Any

import numpy as np

from qudit_gcdd import _checks
from qudit_gcdd._threads import one_thread
from qudit_gcdd.errors import DeviceLimitError, InputError
from qudit_gcdd.linalg.exponentials import MAX_PHASE, exponential, logarithm
from qudit_gcdd.linalg.tensor import traceless
from qudit_gcdd.pulses.channels import CarrierChannel, Channel
from qudit_gcdd.pulses.program import PulseProgram
from qudit_gcdd.pulses.response import Envelope
from qudit_gcdd.schedule.protected import ProtectedSchedule

PerChannel = float | Sequence[float] | Mapping[str, float] | np.ndarray

_EDGE_STEPS = np.array([0.4, 0.8, 1.3, 2, 3, 4.2, 6, 8.5, 12, 18])
"""Where an edge is cut, in time constants. The steps grow as it fades, to exp(-18) = 1.5e-8."""


@one_thread
@dataclass(frozen=True, eq=False)
class ControlErrors:
    """Errors of the drive, for `verify`, `gate_fidelity` and a backend's `run`.

    Each channel passes the DAC, then its gain and phase, then the modulator. The idealised terms
    between atoms are not affected.

    Args:
        amplitude: The relative error of Omega: one number for all channels, one for each channel
            in order, or a mapping from the names of some channels.
        phase: The error of the phase in radians, given in the same ways.
        magnetic_field_tesla: A static field on every atom: (B_x, B_y, B_z), or B_z alone. It adds
            to any bias field, which is along z. One gauss is 1e-4 tesla.
        bandwidth_hz: The -3 dB frequency of a single-pole filter on each complex envelope, which
            starts from darkness.
        dac_bits: The resolution of the real and the imaginary part, which are rounded to
            2^bits - 1 levels, symmetric about zero.
        dac_full_scale_hz: The DAC's highest level, as Omega / 2 pi. By default each channel's
            largest real or imaginary part.

    >>> ControlErrors(amplitude={"atom0_colour1_pi": 1e-3}, dac_bits=14).dac_bits
    14
    """

    amplitude: PerChannel = 0.0
    phase: PerChannel = 0.0
    magnetic_field_tesla: float | Sequence[float] | np.ndarray = 0.0
    bandwidth_hz: float | None = None
    dac_bits: int | None = None
    dac_full_scale_hz: float | None = None

    def __post_init__(self) -> None:
        field = _checks.array("magnetic_field_tesla", self.magnetic_field_tesla, float)
        if field.shape not in ((), (3,)):
            raise InputError(
                f"magnetic_field_tesla must be B_z or (B_x, B_y, B_z), got shape {field.shape}"
            )
        checked = {
            "amplitude": _per_channel("amplitude", self.amplitude, lowest=-1),
            "phase": _per_channel("phase", self.phase),
            "magnetic_field_tesla": tuple(field.tolist()) if field.ndim else (0, 0, float(field)),
        }
        for name, value in checked.items():
            object.__setattr__(self, name, value)
        if self.bandwidth_hz is not None:
            _checks.positive("bandwidth_hz", self.bandwidth_hz)
        if self.dac_bits is not None:
            _checks.integer("dac_bits", self.dac_bits, 2, 52)
        if self.dac_full_scale_hz is not None:
            _checks.positive("dac_full_scale_hz", self.dac_full_scale_hz)
            if self.dac_bits is None:
                raise InputError("dac_full_scale_hz has no effect alone: give dac_bits too")


def with_control_errors(subject: Any, errors: ControlErrors | None) -> Any:
    """What the atoms receive when `subject` is played with `errors`; for the simulator alone."""
    if errors is None:
        return subject
    _checks.instance("control_errors", errors, ControlErrors)
    if not isinstance(subject, PulseProgram):
        hint = "backend.to_pulses(schedule)" if isinstance(subject, ProtectedSchedule) else "one"
        raise InputError(
            f"control_errors act on the channels of a PulseProgram, got "
            f"{type(subject).__name__}; pass {hint}"
        )
    gains = (1 + _each_channel("amplitude", errors.amplitude, subject)) * np.exp(
        1j * _each_channel("phase", errors.phase, subject)
    )
    values = {field.name: getattr(subject, field.name) for field in fields(PulseProgram)}
    values["channels"] = tuple(
        replace(
            channel, samples=channel.track.mapped(partial(_emitted, gain, _level(channel, errors)))
        )
        for channel, gain in zip(subject.channels, gains, strict=True)
    )
    field = np.array(errors.magnetic_field_tesla)
    zeeman = subject.model.zeeman(field) if field.any() else np.zeros(())
    rise = None if errors.bandwidth_hz is None else 1 / (2 * np.pi * errors.bandwidth_hz)
    if rise is not None:
        subject.require_arrays("the filter of bandwidth_hz", subject.channels)
    return _ReceivedProgram(**values, zeeman=zeeman, time_constant=rise)


@dataclass(frozen=True, eq=False, repr=False)
class _ReceivedProgram(PulseProgram):
    """A program in a static field, whose envelopes relax exponentially to each sample."""

    zeeman: np.ndarray | float = 0.0
    time_constant: float | None = None

    def samples_on(self, atom: int, index: np.ndarray) -> np.ndarray:
        """The mean over each sample, which is what scattering needs."""
        return self.envelope(atom, index).mean

    def static_hamiltonian(self, atom: int) -> np.ndarray:
        """The Zeeman term."""
        return super().static_hamiltonian(atom) + self.zeeman

    def envelope(self, atom: int, index: np.ndarray) -> Envelope:
        """What the modulator makes of the samples."""
        target, rise = super().samples_on(atom, index), self.time_constant
        if rise is None:
            return Envelope(target, target, target, 0.0)
        lag, share = self._lags[atom][index], -np.expm1(-self.dt / rise) * rise / self.dt
        return Envelope(target, target + share * lag, target + np.exp(-self.dt / rise) * lag, rise)

    def local_hamiltonians(self, atom: int, index: np.ndarray) -> np.ndarray:
        """The constant Hamiltonian that does in one sample what the moving envelope does.

        H need not be linear in Omega, so the mean envelope would not do. The sample is cut into
        steps that follow the exponential, each a Magnus step of fourth order.
        """
        driven, rise = self.responses[atom], self.time_constant
        target = super().samples_on(atom, index)
        if rise is None or not len(index):
            return driven.hamiltonians(target) + self.zeeman
        cuts = np.union1d(np.minimum(rise * _EDGE_STEPS, self.dt), np.linspace(0, self.dt, 3))
        lag, step, phase = self._lags[atom][index], np.eye(self.dims[atom]), np.zeros(len(index))
        shared = np.zeros((len(index), *step.shape), dtype=complex)
        for start, stop in pairwise(cuts):
            nodes = (start + stop) / 2 + (stop - start) * np.array([-1, 1]) / np.sqrt(12)
            whole = (stop - start) * np.array(
                [driven.hamiltonians(target + np.exp(-t / rise) * lag) for t in nodes]
            )
            early, late = traceless(whole)
            shared += (whole[0] - early + whole[1] - late) / 2
            magnus = (early + late) / 2 - 1j * (late @ early - early @ late) / np.sqrt(48)
            step = exponential(magnus) @ step
            phase += np.abs(np.linalg.eigvalsh(magnus)).max(axis=1)
        if phase.max() > MAX_PHASE:
            raise InputError(
                f"bandwidth_hz cannot be simulated on samples that turn a level by "
                f"{phase.max():.3g} rad each; the most is {MAX_PHASE:g}. Raise sample_rate_hz"
            )
        return (logarithm(step) + shared) / self.dt + self.zeeman

    @cached_property
    def _lags(self) -> list[np.ndarray]:
        """For each atom, the envelope minus the sample, at the start of each sample."""
        from scipy.signal import lfilter

        left = np.exp(-self.dt / self.time_constant) if self.time_constant else 0.0
        lags = []
        for atom in range(len(self.dims)):
            target = super().samples_on(atom, np.arange(self.num_samples))
            lags.append(lfilter([-1, 1], [1, -left], target, axis=0) if target.size else target)
        return lags


def _per_channel(name: str, value: Any, lowest: float = -np.inf) -> PerChannel:
    named = isinstance(value, Mapping)
    numbers = _checks.array(name, list(value.values()) if named else value, float)
    if numbers.ndim > 1 or isinstance(value, bool):
        raise InputError(
            f"{name} must be a number, a list with one for each channel, or a mapping from channel "
            f"names to numbers, got {value!r}"
        )
    if numbers.min(initial=0) < lowest:
        raise InputError(
            f"{name} is a relative error, and must be at least {lowest:g}, got {numbers.min():g}"
        )
    if named:
        return dict(zip(value, numbers.tolist(), strict=True))
    return tuple(numbers.tolist()) if numbers.ndim else float(numbers)


def _each_channel(name: str, value: PerChannel, program: PulseProgram) -> np.ndarray:
    if isinstance(value, Mapping):
        program.require_channels(name, value)
        return np.array([value.get(channel.name, 0.0) for channel in program.channels])
    if isinstance(value, tuple) and len(value) != len(program.channels):
        raise InputError(
            f"{name} holds {len(value)} values, but the program has {len(program.channels)} "
            f"channels"
        )
    return np.broadcast_to(value, len(program.channels))


def _emitted(gain: complex, level: float, samples: np.ndarray) -> np.ndarray:
    return gain * (np.round(samples / level) * level if level else samples)


def _level(channel: Channel, errors: ControlErrors) -> float:
    """The step of the channel's DAC in rad/s, or 0 if nothing is rounded."""
    if errors.dac_bits is None:
        return 0.0
    if not (peak := channel.track.largest(lambda z: np.maximum(np.abs(z.real), np.abs(z.imag)))):
        return 0.0
    scale = peak if errors.dac_full_scale_hz is None else 2 * np.pi * errors.dac_full_scale_hz
    if peak > scale * (1 + 1e-12):
        # A shaped waveform uses all the amplitude that it may, however long the gate.
        remedy = (
            "compile for a max_amplitude_hz no higher than that"
            if isinstance(channel, CarrierChannel)
            else f"lengthen the gate time by a factor of {1.001 * (peak / scale) ** 2:.4g}"
        )
        raise DeviceLimitError(
            f"channel {channel.name} reaches {peak / (2 * np.pi):.6g} Hz, above dac_full_scale_hz "
            f"= {scale / (2 * np.pi):.6g}; raise it, or {remedy}"
        )
    return scale / (2 ** (errors.dac_bits - 1) - 1)
