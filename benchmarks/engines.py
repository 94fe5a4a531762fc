"""The two Redfield engines on one gate at tol = 1e-6, and how the native one scales."""

from functools import partial

import numpy as np

from benchmarks.measuring import brickwork, timed
from qudit_gcdd import transpile, verify
from tests.support import hadamard, paper_noise


def against_dynamics():
    """The first call of the native engine fits the bath."""
    case = transpile(hadamard()), paper_noise(), "1"
    _, first = timed(lambda: verify(*case, "native"))
    ours, warm = timed(lambda: verify(*case, "native"), 5)
    verify(transpile(hadamard(), periods=1))  # leaves the import out of the peer's time
    peer, seconds = timed(lambda: verify(*case, "qiskit-dynamics"))
    print(
        f"Hadamard, both baths: native {ours.fidelity:.8f}, first {first:.3f} s, "
        f"warm {warm:.4f} s; qiskit-dynamics {peer.fidelity:.8f}, {seconds:.2f} s; "
        f"ratio {seconds / warm:.0f}"
    )


def scaling():
    for count in (1, 2, 3):
        noise, calls = paper_noise([3] * count), []
        for layers, periods in ((4, 32), (40, 32), (4, 320)):
            qc = hadamard(layers) if count == 1 else brickwork(count, layers)
            schedule = transpile(qc, periods=periods, noise=noise, control="standard")
            calls.append(partial(verify, schedule, noise, engine="native"))
        # Each ratio compares equally long stretches, taken in turn, so that drift in speed cancels.
        rounds = [
            [
                timed(lambda c=c, n=n: [c() for _ in range(n)])[1] / n
                for c, n in zip(calls, (10, 1, 1), strict=True)
            ]
            for _ in range(4)
        ]
        times = np.median(rounds[1:], axis=0)
        print(
            f"{count} qutrits, 4 layers of 32 periods: {times[0]:.3f} s; ten times the layers "
            f"costs {times[1] / times[0]:.1f} times that, ten times the periods "
            f"{times[2] / times[0]:.1f}"
        )


if __name__ == "__main__":
    against_dynamics()
    scaling()
