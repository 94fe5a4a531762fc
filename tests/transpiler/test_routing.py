import pickle

import numpy as np
import pytest
import qiskit
from hypothesis import given, settings
from hypothesis import strategies as st
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit.quantum_info import Operator
from qiskit.transpiler.preset_passmanagers import generate_preset_pass_manager

from qudit_gcdd import QuditCircuit, QuditGCDDError, read_schedule, transpile, verify
from qudit_gcdd.backends import GenericQuditBackend
from tests.cirq_oracle import assert_counts_follow, random_twin
from tests.support import paper_noise, phase_distance, random_circuit, seeds

CASES = [  # the circuit's dimensions, the device's, and its couplings
    ((3, 3, 3, 3), (3, 3, 3, 3), "line"),
    ((3, 3, 3), (3,) * 6, "grid"),
    ((2, 3, 4), (4, 2, 3), "full"),
    ((2, 3, 3, 2), (3, 3, 2, 2, 2), "line"),
    ((3, 2, 3), (3, 2, 3, 3, 4), [(0, 1), (1, 2), (2, 3), (3, 4)]),
]


def assert_fits(schedule, backend):
    edges = set(backend.coupling_map.get_edges())
    assert all(gate.sites in edges for gate in schedule.gates if len(gate.sites) == 2)
    assert schedule.dims == backend.dims


@settings(max_examples=40)
@given(st.sampled_from(CASES), st.sampled_from([None, 0, 1, 2, 3]), seeds)
def test_routed_circuits_agree_with_cirq_and_the_counts(case, qiskit_level, seed):
    dims, *device = case
    twin, backend = random_twin(dims, 10, np.random.default_rng(seed)), GenericQuditBackend(*device)
    twin.ours.measure_all()
    if qiskit_level is None:
        item = schedule = transpile(twin.ours, backend, seed=seed)
    else:
        options = {"optimization_level": qiskit_level, "seed_transpiler": seed}
        item = qiskit.transpile(twin.ours.to_qiskit(), backend, **options)
        schedule = read_schedule(item)
    expected = twin.unitary()
    assert_fits(schedule, backend)
    np.testing.assert_allclose(schedule.to_operator().data, expected, atol=1e-11)
    counts = backend.run(item, shots=4000, seed=seed).result().get_counts()
    assert_counts_follow(counts, np.abs(expected[:, 0]) ** 2, dims)
    if np.prod(backend.dims) < 300:
        state = verify(schedule, None, np.eye(len(expected))[1], "native").final_state.data
        np.testing.assert_allclose(
            state, np.outer(expected[:, 1], expected[:, 1].conj()), atol=1e-11
        )


@given(st.booleans(), seeds)
def test_a_gate_on_three_wires_is_brought_to_a_triangle(through_qiskit, seed):
    qc = random_circuit([2] * 4, 8, np.random.default_rng(seed), widest=3)
    backend = GenericQuditBackend([2] * 5, [(0, 1), (1, 2), (2, 3), (3, 4), (2, 4)])
    if through_qiskit:
        schedule = read_schedule(qiskit.transpile(qc.to_qiskit(), backend, seed_transpiler=1))
    else:
        schedule = transpile(qc, backend)
    assert all(set(gate.sites) == {2, 3, 4} for gate in schedule.gates if len(gate.sites) == 3)
    np.testing.assert_allclose(schedule.to_operator().data, qc.to_operator().data, atol=1e-11)


def test_a_layout_without_swaps_is_found_and_a_given_one_is_kept():
    qc, backend = QuditCircuit([3, 3, 3]), GenericQuditBackend([3] * 3, "line")
    qc.csum(0, 2)
    qc.csum(2, 1)
    assert len(transpile(qc, backend, optimization_level=0).gates) == 2
    assert transpile(qc, backend, initial_layout=[2, 1, 0]).initial_layout == (2, 1, 0)
    result = qiskit.transpile(qc.to_qiskit(), backend, initial_layout=[2, 1, 0])
    assert read_schedule(result).initial_layout == (2, 1, 0)


def joined(dims, *gates):
    qc = QuditCircuit(dims)
    for wires in gates:
        qc.unitary(np.eye(np.prod([dims[w] for w in wires]))[::-1], wires)
    return qc


@pytest.mark.parametrize(
    "compile_", [transpile, lambda qc, b, **o: qiskit.transpile(qc.to_qiskit(), b, **o)]
)
@pytest.mark.parametrize(
    ("qc", "dims", "options", "message"),
    [
        (joined([3, 3], [0, 1]), [3, 4, 3], {}, "no route exists under any layout"),
        (joined([3, 3], [0, 1]), [3, 4, 3, 3], {"initial_layout": [0, 2]}, "no route exists"),
        (joined([3] * 3, [0, 1, 2]), [3] * 3, {}, "3 sites that are all coupled"),
        (joined([3, 2], [0, 1]), [3, 3], {}, "1 wire of dimension 2, but the device has 0"),
        (joined([3, 2], [0, 1]), [3, 2], {"initial_layout": [1, 0]}, "of dimension 3, on site 1"),
    ],
)
def test_what_cannot_be_routed_is_refused(compile_, qc, dims, options, message):
    with pytest.raises(QuditGCDDError, match=message):
        compile_(qc, GenericQuditBackend(dims, "line"), **options)


@pytest.mark.parametrize("level", range(4))
def test_preset_pass_managers_protect_lists_in_parallel(level):
    backend = GenericQuditBackend([3, 2, 3], "full", periods=8)
    circuits = [
        random_circuit(dims, 4, np.random.default_rng(1)) for dims in [(2, 3), (3,), (3, 3, 2)]
    ]
    manager = generate_preset_pass_manager(level, backend, seed_transpiler=1)
    results = manager.run([qc.to_qiskit() for qc in circuits], num_processes=2)
    for qc, result in zip(circuits, pickle.loads(pickle.dumps(results)), strict=True):
        assert read_schedule(result).periods == 8
        assert read_schedule(result).to_operator() == qc.to_operator()
    assert pickle.loads(pickle.dumps(backend.target)).device.dims == (3, 2, 3)


def test_the_plugin_tunes_for_the_backends_noise():
    qc = QuditCircuit([3])
    qc.h(0)
    backend = GenericQuditBackend([3], noise=paper_noise())
    assert read_schedule(qiskit.transpile(qc.to_qiskit(), backend)) == transpile(qc, backend)
    assert transpile(qc, backend).control == "tuned"


@pytest.mark.filterwarnings("ignore:When scheduling circuits without backend")
@pytest.mark.parametrize("level", range(4))
@pytest.mark.parametrize(
    "backend",
    [
        None,
        GenericQuditBackend([3, 2, 2, 2, 2, 3], "line"),
        GenericBackendV2(5, coupling_map=[[0, 1], [1, 2], [2, 3], [3, 4]], seed=1),
    ],
    ids=["none", "qudit", "foreign"],
)
def test_an_ordinary_qubit_circuit(backend, level):
    qubits = qiskit.QuantumCircuit(4, 2)
    qubits.x(0)
    qubits.cx(0, 2)
    qubits.swap(0, 1)
    qubits.ccx(1, 2, 0)
    qubits.ry(0.4, 1)
    options = {"scheduling_method": "gcdd", "optimization_level": level, "seed_transpiler": 1}
    schedule = read_schedule(qiskit.transpile(qubits, backend, **options))
    # Qiskit's own translation for another provider's device can change the global phase.
    assert phase_distance(schedule.to_operator().data, Operator(qubits).data) < 1e-7
    qubits.measure([3, 0], [0, 1])
    assert read_schedule(qiskit.transpile(qubits, backend, **options)).measurements == (3, 0)


def test_a_delay_in_the_devices_own_unit():
    qubits, backend = qiskit.QuantumCircuit(1), GenericBackendV2(2, seed=1)
    qubits.delay(128, 0)
    assert transpile(qubits, backend, gate_time=64 * backend.dt).total_periods == 128


def test_qiskit_is_told_to_convert_first():
    with pytest.raises(AttributeError, match=r"to_qiskit\(\)"):
        qiskit.transpile(QuditCircuit([3]), GenericQuditBackend([3]))


def test_a_circuit_changed_after_protection_is_refused():
    qc, backend = QuditCircuit([2]), GenericQuditBackend([2])
    qc.x(0)
    protected = qiskit.transpile(qc.to_qiskit(), backend)
    protected.measure_all()
    assert backend.run(protected, shots=5).result().get_counts() == {"1": 5}
    protected.x(0)
    with pytest.raises(QuditGCDDError, match="changed since it was protected"):
        backend.run(protected)
    with pytest.raises(QuditGCDDError, match="not protected"):
        read_schedule(qc.to_qiskit())
