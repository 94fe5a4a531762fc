"""Compiling 100 qutrits on a grid, beside Qiskit compiling the same pattern of qubit gates."""

import numpy as np
import qiskit
from qiskit.transpiler import CouplingMap
from scipy.stats import unitary_group

from benchmarks.measuring import peak_megabytes, timed
from qudit_gcdd import QuditCircuit, transpile
from qudit_gcdd.backends import Rb87Backend
from tests.support import paper_noise


def main():
    backend, rng = Rb87Backend(100, "grid"), np.random.default_rng(0)
    edges = list(backend.coupling_map.get_edges())
    print("gates, all different; seconds; microseconds per gate; ratio to Qiskit; peak MB")
    for count in (1000, 3000, 10000):
        ours, qubits = QuditCircuit([3] * 100), qiskit.QuantumCircuit(100)
        for number in rng.integers(len(edges), size=count):
            ours.unitary(unitary_group.rvs(9, random_state=rng), edges[number])
            qubits.unitary(unitary_group.rvs(4, random_state=rng), edges[number])
        schedule, seconds = timed(lambda qc=ours: transpile(qc, backend))
        memory = peak_megabytes()
        options = {
            "coupling_map": CouplingMap(edges),
            "basis_gates": ["u", "cx"],
            "optimization_level": 1,
        }
        _, peer = timed(lambda qc=qubits, options=options: qiskit.transpile(qc, **options))
        print(
            f"{count:6} {seconds:6.2f} {1e6 * seconds / count:6.0f} {seconds / peer:6.2f} "
            f"{memory:6.0f}"
        )
    print(f"largest multiplier {max(schedule.frequency_multipliers)}")
    _, seconds = timed(lambda: transpile(ours, backend, noise=paper_noise([3] * 100)))
    print(f"with tuning for the paper's noise: {seconds:.2f} s")
    _, seconds = timed(lambda: qiskit.transpile(ours.to_qiskit(), backend))
    print(f"through qiskit.transpile: {seconds:.2f} s; peak {peak_megabytes():.0f} MB")


if __name__ == "__main__":
    main()
