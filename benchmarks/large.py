"""The largest estimate: a hundred qutrits by a hundred layers."""

from benchmarks.measuring import brickwork, peak_megabytes, timed
from qudit_gcdd import estimate_infidelity, transpile
from tests.support import paper_noise


def estimate():
    noise = paper_noise([3] * 100)
    schedule = transpile(brickwork(100, 100), noise=noise)
    error, seconds = timed(lambda: estimate_infidelity(schedule, noise))
    print(
        f"estimate, 100 qutrits by 100 layers: {error:.3g} in {seconds:.0f} s, "
        f"{peak_megabytes():.0f} MB"
    )


if __name__ == "__main__":
    estimate()
