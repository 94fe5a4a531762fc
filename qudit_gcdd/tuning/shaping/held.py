"""Samples, each held for a time h = T / n, that follow a waveform and make its gate exactly."""

import math

import numpy as np

from qudit_gcdd import _checks
from qudit_gcdd.control.driven import DrivenQudit
from qudit_gcdd.control.waveform import Waveform
from qudit_gcdd.linalg.coordinates import gate_error, toggled
from qudit_gcdd.linalg.stacks import exponential, running_products
from qudit_gcdd.tuning.shaping.descent import EXACT
from qudit_gcdd.tuning.shaping.results import Failure

SAMPLE_ANGLE = 0.5
"""The hold time times the waveform's bound on its frequencies. Protection was unchanged up to 1,
and 2.5 times worse at 2.
"""

CLEARANCE = 0.45
"""Sidebands stay at least this share of the sample rate from the counter-rotating term. Half is the
most there is; 0.45 is met by a count near any other.
"""

ROUNDS = 30
"""Newton's method needs a few rounds, and more only if many samples are clipped at the limit."""

_PARALLEL = 1e-8
"""As far as any matrix of a user's may be from Hermitian."""


def held_samples(waveform: Waveform, count: int) -> np.ndarray | Failure:
    """Omega_k in rad/s with the axes (k, sample), within the limit, for the same gate.

    Holding weakens a tone at w by sinc(w h / 2), so each tone is first divided by that. The
    staircase then has the waveform's own spectrum, and with it the same protection, apart from
    sidebands around multiples of 1 / h. Newton's method removes the gate's remaining error with
    the least change, weighted to spare the ends and the samples near the limit.
    """
    device, series = waveform.device, waveform.series
    step = waveform.duration / _checks.integer("count", count, 1)
    too_few = Failure(
        "too few samples",
        f"{count} samples cannot follow this waveform; {sample_count(waveform)} or more can",
    )
    if step * series.frequencies.max() >= math.pi:
        return too_few
    times = (np.arange(count) + 0.5) * step
    # sin(a t) exp(-i nu t) is two tones, at a - nu and at -a - nu.
    rates = np.pi * series.orders / series.duration
    tones = np.concatenate([rates, -rates]) - np.tile(series.detunings, 2)
    sizes = np.hstack([waveform.coefficients, -waveform.coefficients]) / 2j
    samples = sizes / np.sinc(tones * step / (2 * np.pi)) @ np.exp(1j * np.outer(tones, times))
    samples = _acting(device, samples)

    target, envelope = waveform.gate, np.sin(np.pi * times / series.duration)
    for _ in range(ROUNDS):
        # The factor keeps a clipped sample under the limit after rounding.
        room = device.limit * (1 - 1e-12)
        samples = samples * (room / np.maximum(np.abs(samples), room))
        path = _half_step_path(device, samples, step)
        error = gate_error(target, path[:, :, -1])
        if np.linalg.norm(error) < EXACT:
            return samples
        frame = toggled(path, device.quadratures)
        slopes = step / 6 * (frame[:-1:2] + 4 * frame[1::2] + frame[2::2])  # Simpson's rule
        jacobian = slopes.swapaxes(0, 1).reshape(-1, len(error)).T
        freedom = np.tile(envelope * (1 - np.abs(samples / device.limit) ** 2), (2, 1)).ravel()
        change = freedom * (np.linalg.lstsq(jacobian * freedom @ jacobian.T, error)[0] @ jacobian)
        real, imaginary = change.reshape(2, *samples.shape)
        samples = samples - (real + 1j * imaginary)
    return too_few


def sample_count(waveform: Waveform) -> int:
    """How many samples to hold. It is the same for all gates of one device and duration."""
    return math.ceil(waveform.duration * waveform.frequency_bound / SAMPLE_ANGLE)


def sideband_clearance(count: int, duration: float, carrier: float) -> float:
    """The distance from twice the carrier to the nearest sideband, in units of the sample rate.

    A staircase has copies of its spectrum at every multiple k >= 1 of the rate n / T. The
    counter-rotating term turns at twice the carrier, and a copy that meets it drives the qudit.
    """
    multiple = carrier * duration / (math.pi * count)
    return abs(multiple - max(1, round(multiple)))


def _acting(device: DrivenQudit, samples: np.ndarray) -> np.ndarray:
    """The samples without any quadrature that drives nothing, such as Im Omega if D = D^+.

    D^+ = z D holds for z = conj(tr D^2) / tr(D^+ D) if for any z. Omega D + h.c. is then
    (Omega + z conj(Omega)) D. A search leaves the other quadrature as its random start had it.
    """
    if device.shifts is not None:
        return samples
    rows = []
    for drive, row in zip(device.drives, samples, strict=True):
        z = np.vdot(drive, drive.conj().T) / (np.vdot(drive, drive) or 1)
        single = np.abs(drive.conj().T - z * drive).max() <= _PARALLEL * np.abs(drive).max()
        rows.append((row + z * row.conj()) / 2 if single else row)
    return np.array(rows)


def _half_step_path(device: DrivenQudit, samples: np.ndarray, step: float) -> np.ndarray:
    """U at the ends and the middle of every sample."""
    generators = np.tensordot(-0.5j * step * device.operators, device.signals(samples), (0, 0))
    return running_products(np.repeat(exponential(generators), 2, axis=2))
