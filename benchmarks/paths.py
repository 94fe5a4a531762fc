"""The native engine's ways to take a step, each forced in turn on two entangling layers."""

import math
import time
from unittest.mock import patch

import numpy as np
from scipy.stats import unitary_group

from benchmarks import measuring  # noqa: F401 (it silences the warnings of strong noise)
from qudit_gcdd import NoiseModel, QuditCircuit, transpile, verify
from qudit_gcdd.simulation.engines.native import density, engine
from tests.support import BATH

# The values of _MAPS_UP_TO, _WHOLE_UP_TO and _SPLIT_FROM, and the largest size worth the wait.
PATHS = {
    "maps": (math.inf, 0, math.inf, 12),
    "whole": (0, math.inf, math.inf, 81),
    "clusters": (0, 0, math.inf, 81),
    "split": (0, 0, 0, 81),
}
REGISTERS = [(2, 2), (2, 3), (3, 3), (2, 2, 3), (2, 2, 2, 2), (3, 3, 3), (2, 3, 3, 3), (3, 3, 3, 3)]


def case(dims):
    rng, qc = np.random.default_rng(0), QuditCircuit(dims)
    for layer in range(2):
        for wire in range(layer if len(dims) > 2 else 0, len(dims) - 1, 2):
            size = dims[wire] * dims[wire + 1]
            qc.unitary(unitary_group.rvs(size, random_state=rng), [wire, wire + 1])
        qc.barrier()
    noise = NoiseModel.damping_and_dephasing(dims, BATH, 0.03)
    return transpile(qc, periods=4, noise=noise, control="standard"), noise


def run(schedule, noise, maps, whole, split):
    """The least processor time of three runs, and the final state."""
    times = []
    with (
        patch.object(engine, "_MAPS_UP_TO", maps),
        patch.multiple(density, _WHOLE_UP_TO=whole, _SPLIT_FROM=split),
    ):
        for _ in range(3):
            start = time.process_time()
            state = verify(schedule, noise, engine="native").final_state.data
            times.append(time.process_time() - start)
    return min(times), state


def main():
    print("milliseconds on each path, and the largest distance between their final states")
    for dims in REGISTERS:
        schedule, noise = case(dims)
        results = {
            name: run(schedule, noise, *limits)
            for name, (*limits, largest) in PATHS.items()
            if math.prod(dims) <= largest
        }
        distance = max(np.linalg.norm(state - results["whole"][1]) for _, state in results.values())
        times = ", ".join(f"{name} {1e3 * seconds:.0f}" for name, (seconds, _) in results.items())
        print(f"{dims}: {times}; {distance:.0e}")


if __name__ == "__main__":
    main()
