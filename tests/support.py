"""The paper's case, random circuits, and marks that many tests share."""

import math

import numpy as np
import pytest
from hypothesis import strategies as st
from scipy.stats import unitary_group

from qudit_gcdd import NoiseModel, OhmicBath, QuditCircuit
from qudit_gcdd.simulation.solver import default_engine

TAU = 1e-3
BATH = OhmicBath(cutoff_hz=4 / TAU, thermal_hz=4 / TAU)
ROOT3 = math.sqrt(3)
H_P = (np.pi / (4 * ROOT3 * TAU)) * np.array(
    [
        [4 * ROOT3 - 2, -2, -2],
        [-2, 2 * ROOT3 + 1, 2 * ROOT3 + 1],
        [-2, 2 * ROOT3 + 1, 2 * ROOT3 + 1],
    ]
)
JZ = np.diag([-1.0, 0, 1])
DEPHASING = 0.1 * np.diag([1.0, -2, 1])
DAMPING = 0.1 * np.array([[0, 0, 0], [1.0, 0, 1], [0, 0, 0]])

HAS_DYNAMICS = default_engine() == "qiskit-dynamics"
needs_dynamics = pytest.mark.skipif(not HAS_DYNAMICS, reason="qiskit-dynamics needs Qiskit 1.3")
ENGINES = ["native", pytest.param("qiskit-dynamics", marks=needs_dynamics)]
past_validity = pytest.mark.filterwarnings(
    "ignore::qudit_gcdd.PositivityWarning", "ignore::qudit_gcdd.SlowNoiseWarning"
)

seeds = st.integers(0, 2**32 - 1)


def hadamard(times=1):
    """The paper's Hadamard gate, with the paper's generator."""
    qc = QuditCircuit([3])
    for _ in range(times):
        qc.hamiltonian(H_P, TAU, [0])
    return qc


def paper_noise(dims=(3,), bath=BATH, strength=0.1):
    return NoiseModel.damping_and_dephasing(dims, bath, strength)


def noise_of(dims, *couplings, bath=BATH):
    """A model from (operator, wires) pairs."""
    noise = NoiseModel(dims)
    for operator, wires in couplings:
        noise.add(operator, wires, bath)
    return noise


def random_matrix(size, rng, norm=1.0):
    matrix = rng.normal(size=(size, size)) + 1j * rng.normal(size=(size, size))
    return norm * matrix / np.linalg.norm(matrix, 2)


def random_state(size, rng):
    vector = rng.normal(size=size) + 1j * rng.normal(size=size)
    return vector / np.linalg.norm(vector)


def random_circuit(dims, gates, rng, widest=2):
    """Haar-random gates on random wires, in random order."""
    qc = QuditCircuit(dims)
    for _ in range(gates):
        wires = rng.permutation(len(dims))[: rng.integers(1, widest + 1)].tolist()
        qc.unitary(unitary_group.rvs(math.prod(dims[w] for w in wires), random_state=rng), wires)
    return qc


def phase_distance(a, b):
    """The largest entry of a - b, once their global phases agree."""
    a, b = np.asarray(a), np.asarray(b)
    return np.abs(a * np.exp(1j * np.angle(np.vdot(a, b))) - b).max()
