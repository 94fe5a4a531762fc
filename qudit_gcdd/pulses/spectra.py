"""The spectrum of a channel's modulation."""

import numpy as np

from qudit_gcdd._tables import quantity
from qudit_gcdd.pulses.channels import Channel
from qudit_gcdd.pulses.program import PulseProgram

_POWER_SHARE = 0.99
"""The share that defines the occupied bandwidth of a radio signal."""


_MOST_SAMPLES = 2**21
"""A judgement: the transforms for a summary of a long program take a few seconds at most."""


def bandwidth_text(program: PulseProgram, channel: Channel) -> str:
    """`bandwidth_hz` for a summary."""
    if program.is_long and program.num_samples > _MOST_SAMPLES:
        return "too long to say"
    return quantity(bandwidth_hz(channel.track.between(0, program.num_samples), program.dt), "Hz")


def bandwidth_hz(samples: np.ndarray, dt: float) -> float:
    """How far from the carrier 99% of the power of the samples' modulation lies."""
    if not len(samples) or np.abs(samples - samples[0]).max() <= 1e-9 * np.abs(samples).max():
        return 0.0
    frequencies = np.abs(np.fft.fftfreq(len(samples), dt))
    order = np.argsort(frequencies)
    power = np.cumsum(np.abs(np.fft.fft(samples - samples.mean())[order]) ** 2)
    return float(frequencies[order[np.searchsorted(power, _POWER_SHARE * power[-1])]])
