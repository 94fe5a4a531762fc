"""Timing, memory, and the circuits and noise that several benchmarks use."""

import resource
import sys
import time
import warnings

import numpy as np
from scipy.stats import unitary_group

from qudit_gcdd import (
    OneOverFNoise,
    PositivityWarning,
    QuasiStaticNoise,
    QuditCircuit,
    SlowNoiseWarning,
    SpectralLine,
)

warnings.simplefilter("ignore", PositivityWarning)
warnings.simplefilter("ignore", SlowNoiseWarning)

SLOW_BATHS = {  # from the rms in Hz
    "static": QuasiStaticNoise,
    "line": lambda rms: SpectralLine(rms, 450),
    "1/f": lambda rms: OneOverFNoise(rms, 1, 1e3),
}


def timed(function, repeats=1):
    """The result, and the shortest of `repeats` CPU times."""
    times = []
    for _ in range(repeats):
        start = time.process_time()
        result = function()
        times.append(time.process_time() - start)
    return result, min(times)


def peak_megabytes():
    """The most memory that this process has held."""
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return peak / 1e6 if sys.platform == "darwin" else peak * 1024 / 1e6


def brickwork(count, layers, seed=0):
    """Layers of Haar-random gates on neighbouring qutrits, all different."""
    rng, qc = np.random.default_rng(seed), QuditCircuit([3] * count)
    for layer in range(layers):
        for wire in range(layer % 2 if count > 2 else 0, count - 1, 2):
            qc.unitary(unitary_group.rvs(9, random_state=rng), [wire, wire + 1])
        qc.barrier()
    return qc
