"""Compiling 100 qutrits on a grid: smaller circuits than in `speed`, tuning, and the plugin."""

import qiskit

from benchmarks.measuring import peak_megabytes, timed
from benchmarks.speed_jobs import grid_circuits
from qudit_gcdd import transpile
from tests.support import paper_noise


def main():
    print("gates, all different; seconds; microseconds per gate; peak MB")
    for count in (1000, 3000):
        backend, qc, _ = grid_circuits(count)
        _, seconds = timed(lambda qc=qc, backend=backend: transpile(qc, backend))
        print(f"{count:6} {seconds:6.2f} {1e6 * seconds / count:6.0f} {peak_megabytes():6.0f}")
    backend, qc, _ = grid_circuits(10000)
    _, seconds = timed(lambda: transpile(qc, backend, noise=paper_noise([3] * 100)))
    print(f"10,000 gates with tuning for the paper's noise: {seconds:.2f} s")
    _, seconds = timed(lambda: qiskit.transpile(qc.to_qiskit(), backend))
    print(f"10,000 gates through qiskit.transpile: {seconds:.2f} s; peak {peak_megabytes():.0f} MB")


if __name__ == "__main__":
    main()
