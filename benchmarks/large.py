"""The largest runs: the density matrix of five qutrits, and the estimate for a hundred."""

import numpy as np

from benchmarks.measuring import brickwork, peak_megabytes, timed
from qudit_gcdd import estimate_infidelity, transpile, verify
from tests.support import paper_noise


def estimate():
    noise = paper_noise([3] * 100)
    schedule = transpile(brickwork(100, 100), noise=noise)
    error, seconds = timed(lambda: estimate_infidelity(schedule, noise))
    print(
        f"estimate, 100 qutrits by 100 layers: {error:.3g} in {seconds:.0f} s, "
        f"{peak_megabytes():.0f} MB"
    )


def density_matrix():
    noise, matrix = paper_noise([3] * 5), np.ones((243, 243), complex)
    schedule = transpile(brickwork(5, 10), periods=16, noise=noise, control="standard")
    _, product = timed(lambda: matrix @ matrix, 50)
    report, seconds = timed(lambda: verify(schedule, noise, engine="native"))
    print(
        f"five qutrits, ten layers, 16 periods: fidelity {report.fidelity:.6f} in {seconds:.0f} s, "
        f"or {seconds / product:.0f} products of 243 x 243 matrices; {peak_megabytes():.0f} MB"
    )


if __name__ == "__main__":
    estimate()
    density_matrix()
