"""One qutrit tells an even permutation of three things from an odd one with a single query.

A permutation multiplies the Fourier state of level 1 by a phase if it is even, and turns it into
the Fourier state of level 2 if it is odd. A classical algorithm needs two queries.
"""

from itertools import permutations

import numpy as np

from qudit_gcdd import NoiseModel, OhmicBath, QuditCircuit
from qudit_gcdd.backends import Rb87Backend

noise = NoiseModel.damping_and_dephasing([3], OhmicBath(cutoff_hz=4e3, thermal_hz=4e3))
backend = Rb87Backend(noise=noise, periods=32)
fourier = QuditCircuit([3])
fourier.h(0)

for permutation in permutations(range(3)):
    circuit = QuditCircuit([3])
    circuit.x(0)
    circuit.h(0)
    circuit.barrier()  # keeps the query a gate of its own
    circuit.permute(permutation, 0)
    circuit.barrier()
    circuit = circuit.compose(fourier.inverse())
    circuit.measure_all()

    counts = backend.run(circuit, shots=1000, seed=1).result().get_counts()
    found = {"1": "even", "2": "odd"}[counts.most_frequent()]
    print(permutation, found, counts)
    assert found == ("even" if np.linalg.det(np.eye(3)[list(permutation)]) > 0 else "odd")
