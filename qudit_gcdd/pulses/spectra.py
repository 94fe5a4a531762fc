"""The spectrum of a channel's modulation."""

import numpy as np

_POWER_SHARE = 0.99
"""The share that defines the occupied bandwidth of a radio signal."""


def bandwidth_hz(samples: np.ndarray, dt: float) -> float:
    """How far from the carrier 99% of the power of the samples' modulation lies."""
    if not len(samples) or np.abs(samples - samples[0]).max() <= 1e-9 * np.abs(samples).max():
        return 0.0
    frequencies = np.abs(np.fft.fftfreq(len(samples), dt))
    order = np.argsort(frequencies)
    power = np.cumsum(np.abs(np.fft.fft(samples - samples.mean())[order]) ** 2)
    return float(frequencies[order[np.searchsorted(power, _POWER_SHARE * power[-1])]])
