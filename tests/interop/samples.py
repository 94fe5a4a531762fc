"""Objects that use every feature of their kind, and random circuits of library gates."""

import math
import warnings
from contextlib import contextmanager
from functools import cache

import numpy as np
from hypothesis import strategies as st
from qiskit.circuit import Barrier, Parameter, ParameterVector
from scipy.stats import unitary_group

from qudit_gcdd import (
    NoiseModel,
    ProtectedSchedule,
    QuditCircuit,
    QuditGCDDWarning,
    noise,
    transpile,
)
from qudit_gcdd.backends import Rb87Backend
from qudit_gcdd.circuit import gates
from qudit_gcdd.control import Control
from qudit_gcdd.schedule import ScheduledGate
from tests.support import JZ, random_matrix

registers = st.lists(st.integers(2, 4), min_size=1, max_size=3)


def random_gate(dims, rng, matrices=True):
    """A gate of the library on the first few of `dims`, perhaps controlled or inverted."""
    d, pair = dims[0], rng.permutation(dims[0])[:2].tolist()
    theta, phi = rng.uniform(-7, 7, 2).tolist()
    options = [
        *(gate(d) for gate in (gates.Fourier, gates.Shift, gates.Clock)),
        gates.Rotation(d, pair, theta, phi),
        gates.ZRotation(d, pair, theta),
        gates.Phase(d, pair[0], theta),
        gates.Permutation(d, rng.permutation(d).tolist()),
    ]
    if len(dims) > 1:
        options += [gates.CSum(*dims[:2]), gates.CZ(*dims[:2])]
        options += [gates.Swap(d)] * (d == dims[1])
    if matrices:
        own = dims[: rng.integers(1, len(dims) + 1)]
        options += [gates.Unitary(own, unitary_group.rvs(math.prod(own), random_state=rng))] * 2
    if matrices and len(dims) > 1:
        options += [gates.Controlled(d, pair[0], random_gate(dims[1:], rng))] * 5
    gate = options[rng.integers(len(options))]
    return gate.inverse() if rng.random() < 0.3 else gate


def library_circuit(dims, seed, length=6, matrices=True):
    """Random gates on wires in random order."""
    rng = np.random.default_rng(seed)
    qc = QuditCircuit(dims)
    for _ in range(length):
        wires = rng.permutation(len(dims)).tolist()
        gate = random_gate([dims[wire] for wire in wires], rng, matrices)
        qc.append(gate, wires[: len(gate.dims)])
    return qc


def hermitian(size, seed=0):
    matrix = random_matrix(size, np.random.default_rng(seed))
    return matrix + matrix.conj().T


def big_endian(circuit):
    """The unitary with wire 0 as the most significant, as in Cirq and MQT."""
    return circuit.to_operator().reverse_qargs().data


def assert_same_matrix(first, second):
    first, second = (x.to_operator().data if hasattr(x, "dims") else x for x in (first, second))
    np.testing.assert_allclose(first, second, rtol=0, atol=1e-12)


@contextmanager
def losses_allowed():
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", QuditGCDDWarning)
        yield


@cache
def program(atoms=1, atom="ideal", drive="laser"):
    """A short program: a Fourier gate, and with two atoms a sum on wires in descending order."""
    qc = QuditCircuit([3] * atoms)
    qc.h(atoms - 1)
    if atoms > 1:
        qc.csum(1, 0)
    backend = Rb87Backend(atoms, atom=atom, drive=drive)
    options = {"control": "standard", "frequency_multipliers": [1] * atoms, "optimization_level": 0}
    return backend.to_pulses(transpile(qc, backend, periods=1, **options))


def full_circuit():
    """Every kind of instruction, with parameters and a label that is not ASCII."""
    theta, vector = Parameter('θ "1"'), ParameterVector("v", 11)
    qc = QuditCircuit([3, 2, 3], name="every kind", global_phase=0.25)
    qc.h(0)
    qc.x(1)
    qc.z(2)
    qc.r(theta, 2 * vector[10] - theta / 3, 0, (2, 0))
    qc.rz(0.1 + 0.2, 1)
    qc.phase(vector[2].sin(), 2, 2)
    qc.permute([2, 0, 1], 0)
    qc.csum(2, 1)
    qc.cz(1, 0)
    qc.swap(2, 0)
    qc.unitary([[0, 1j], [1, 0]], 1, 'Tür "=1+1"\n')
    qc.hamiltonian(np.diag([0, 1, 2, 3, 4, 5.5]), theta, [1, 2])
    qc.controlled(
        gates.Controlled(2, 0, gates.Phase(3, 1, theta).inverse()).inverse(), 0, [1, 2], 2
    )
    qc.append(Barrier(2, "wait here"), [0, 2])
    qc.delay(1e-3, 1)
    qc.measure([2, 0], [0, 2])
    return qc


def full_noise():
    """Every kind of bath, a shared bath, and a complex operator on two wires."""
    table = [[0, 0], [1e3, 0.1], [5e3, 0]]
    model = NoiseModel([3, 2])
    model.add(np.diag([1, 2j], 1), 0, noise.OhmicBath(4e3, temperature_kelvin=1e-6, exponent=0.5))
    model.add(np.diag([1j, 2, 3, 4, 5], -1) / 3, [1, 0], noise.DrudeLorentzBath(1e3, 2e3), "pair")
    model.add_shared([(JZ, 0), (np.diag([1, -1]), 1)], noise.SpectralBath(table, 1e3), "shared")
    model.add(JZ, 0, noise.ClassicalNoise(table))
    model.add(JZ, 0, noise.OneOverFNoise(10, 1, 1e4, 1.2))
    model.add(JZ, 0, noise.QuasiStaticNoise(3))
    return model


def measured_noise():
    """All that a noise model has gained in version 2 of the format."""
    model = NoiseModel([3, 2])
    model.add(JZ, 0, noise.SpectralLine(700 / 3, 50), "mains")
    model.add_lindblad(np.diag([1j, 2, 3, 4, 5], 1) / 3 + np.eye(6), [1, 0], 0.1 + 0.2)
    model.add_shared([(JZ, 0), (np.diag([1, -1]), 1)], noise.SpectralLine(2, 1e3, 30))
    model.add_amplitude_noise(3e-3)
    model.add_amplitude_noise(0.01 / 3, [1, 0], shared=True, label="Verstärker")
    return model


def full_schedule():
    """A schedule in which no field has its default."""
    basis = np.array([[0, 1j, 0], [1, 0, 0], [0, 0, -1]])
    tuned = Control(basis, (0, 6, 3), (2, 0, 1), multiplier=9, mirrored=True)
    return ProtectedSchedule(
        gate_time=1e-3 / 3,
        periods=4,
        total_periods=10,
        control="tuned",
        controls=(tuned, Control.standard(2), Control.standard(3)),
        gates=(
            ScheduledGate("one", (2,), JZ / 7, 0),
            ScheduledGate("two", (1, 0), np.kron(JZ, [[0, -1j], [1j, 0]]), 6),
        ),
        initial_layout=(2, 1),
        final_layout=(0, 1),
        measurements=(1, None, 0),
        global_phase=-0.5,
        counter_terms=(JZ, np.diag([0.1, -0.1]), 2 * JZ),
    )
