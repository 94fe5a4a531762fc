"""The native engine beside QuTiP's HEOM and the qiskit-dynamics engine, at tol = 1e-6."""

from functools import partial

import numpy as np

from benchmarks.measuring import brickwork, timed
from qudit_gcdd import transpile, verify
from tests.heom import heom_solver
from tests.support import BATH, DEPHASING, hadamard, noise_of, paper_noise


def native(schedule, noise, state=None, repeats=5):
    """The fidelity, the time of a first call, which fits the bath, and the warm time."""
    _, first = timed(lambda: verify(schedule, noise, state, "native"))
    report, warm = timed(lambda: verify(schedule, noise, state, "native"), repeats)
    return report.fidelity, first, warm


def show(name, ours, peer_name, peer_fidelity, peer):
    fidelity, first, warm = ours
    print(
        f"{name}: native {fidelity:.8f}, first {first:.3f} s, warm {warm:.4f} s; "
        f"{peer_name} {peer_fidelity:.8f}, {peer:.2f} s; ratio {peer / warm:.0f}"
    )


def against_heom():
    schedule = transpile(hadamard())
    ours = native(schedule, noise_of([3], (DEPHASING, 0)), "1")
    converged = heom_solver(schedule, DEPHASING, BATH, 1, tolerance=1e-12)("1")
    # The peer gets the loosest tolerance at which it is within 1e-6 of its own limit.
    for tolerance in (1e-8, 1e-9, 3e-10, 1e-10, 3e-11, 1e-11):
        solve = heom_solver(schedule, DEPHASING, BATH, 1, tolerance=tolerance)
        fidelity, seconds = timed(lambda solve=solve: solve("1"), 2)
        if abs(fidelity - converged) < 1e-6:
            break
    show("Hadamard, dephasing", ours, f"HEOM at tolerance {tolerance:g}", fidelity, seconds)


def against_dynamics():
    three = paper_noise([3] * 3)
    cases = {
        "Hadamard, both baths": (transpile(hadamard()), paper_noise(), "1"),
        "three qutrits": (
            transpile(brickwork(3, 2), periods=16, noise=three, control="standard"),
            three,
            None,
        ),
    }
    for name, case in cases.items():
        ours = native(*case)
        verify(transpile(hadamard(), periods=1))  # leaves the import out of the peer's time
        report, seconds = timed(lambda case=case: verify(*case, "qiskit-dynamics"))
        show(name, ours, "qiskit-dynamics", report.fidelity, seconds)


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
    against_heom()
    against_dynamics()
    scaling()
