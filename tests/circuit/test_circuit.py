import copy
import io
import pickle

import numpy as np
import pytest
from hypothesis import given
from qiskit import QuantumCircuit, qpy
from qiskit.circuit import Parameter, ParameterVector
from qiskit.circuit.library import HGate
from qiskit.quantum_info import Operator
from scipy.linalg import expm

from qudit_gcdd import QuditCircuit, QuditGCDDError, transpile
from qudit_gcdd.circuit import gates
from tests.support import JZ, random_circuit, seeds

W = np.exp(2j * np.pi / 3)
EVERY_GATE = [
    gates.Fourier(4),
    gates.Shift(3),
    gates.Clock(5),
    gates.Rotation(4, (3, 1), 0.3, 1.1),
    gates.ZRotation(3, (0, 2), 0.7),
    gates.Phase(3, 2, 0.4),
    gates.Permutation(4, [2, 0, 3, 1]),
    gates.CSum(4, 3),
    gates.CZ(2, 3),
    gates.Swap(3),
    gates.Unitary([3], expm(1j * np.ones((3, 3)))),
    gates.Evolution([3], JZ, 7.0),
    gates.Controlled(3, 2, gates.Evolution([3], JZ, 7.0).inverse()),
]


def matrix_of(dims, method, *arguments, **options):
    qc = QuditCircuit(dims)
    getattr(qc, method)(*arguments, **options)
    return qc.to_operator().data


def test_the_consistency_check_covers_the_library():
    assert {type(gate) for gate in EVERY_GATE} == set(gates.GATES.values())


@pytest.mark.parametrize("gate", EVERY_GATE, ids=lambda gate: gate.kind)
def test_every_gate_is_consistent(gate):
    matrix = gate.to_matrix()
    np.testing.assert_allclose(gate.inverse().to_matrix() @ matrix, np.eye(len(matrix)), atol=1e-14)
    assert (
        gate.inverse().inverse() == gate == copy.deepcopy(gate) == pickle.loads(pickle.dumps(gate))
    )
    assert gate != gate.inverse()
    assert sum(gate == other for other in EVERY_GATE) == 1
    for version in (gate, gate.inverse()):
        qc = QuditCircuit(gate.dims)
        qc.append(version, range(len(gate.dims)))
        np.testing.assert_allclose(
            transpile(qc).to_operator().data, version.to_matrix(), atol=1e-13
        )
        assert QuditCircuit.from_qiskit(qc.to_qiskit()) == qc
        assert version.label in str(qc.draw())


def test_one_wire_gates():
    fourier = np.array([[1, 1, 1], [1, W, W**2], [1, W**2, W]]) / np.sqrt(3)
    np.testing.assert_allclose(matrix_of([3], "h", 0), fourier, atol=1e-15)
    np.testing.assert_allclose(matrix_of([3], "x", 0), [[0, 0, 1], [1, 0, 0], [0, 1, 0]])
    np.testing.assert_allclose(matrix_of([3], "z", 0), np.diag([1, W, W**2]), atol=1e-15)
    np.testing.assert_allclose(matrix_of([3], "phase", 0.3, 0, 2), np.diag([1, 1, np.exp(0.3j)]))
    np.testing.assert_allclose(matrix_of([3], "permute", [2, 0, 1], 0)[:, 0], [0, 0, 1])
    np.testing.assert_allclose(matrix_of([3], "hamiltonian", JZ, 0.4, 0), expm(-0.4j * JZ))


@pytest.mark.parametrize(
    ("name", "angles"), [("rx", [0.3]), ("ry", [0.3]), ("rz", [0.3]), ("r", [0.3, 0.8])]
)
def test_rotations_are_qiskits_on_their_two_levels(name, angles):
    qubit = QuantumCircuit(1)
    getattr(qubit, name)(*angles, 0)
    expected = np.eye(4, dtype=complex)
    expected[np.ix_([3, 1], [3, 1])] = Operator(qubit).data
    np.testing.assert_allclose(
        matrix_of([4], name, *angles, 0, levels=(3, 1)), expected, atol=1e-15
    )


@pytest.mark.parametrize(("ours", "theirs"), [("csum", "cx"), ("cz", "cz"), ("swap", "swap")])
def test_two_wire_gates_are_qiskits_on_qubits(ours, theirs):
    qubits = QuantumCircuit(3)
    getattr(qubits, theirs)(2, 0)
    np.testing.assert_allclose(matrix_of([2] * 3, ours, 2, 0), Operator(qubits).data, atol=1e-15)


def test_controlled_takes_a_matrix_a_gate_or_a_circuit():
    body = QuditCircuit([2], global_phase=0.5)
    body.h(0)
    hadamard, on = body.to_operator().data * np.exp(-0.5j), np.diag([0, 0, 1])
    for gate, phase in ((hadamard, 0), (HGate(), 0), (body, 0.5)):
        expected = np.kron(on, np.exp(1j * phase) * hadamard) + np.kron(np.eye(3) - on, np.eye(2))
        np.testing.assert_allclose(
            matrix_of([2, 3], "controlled", gate, 1, 0, level=2), expected, atol=1e-15
        )


@given(seeds)
def test_inverse_and_compose(seed):
    rng = np.random.default_rng(seed)
    qc, part = random_circuit((2, 3, 4), 4, rng), random_circuit((4, 2), 3, rng)
    np.testing.assert_allclose(qc.compose(qc.inverse()).to_operator().data, np.eye(24), atol=1e-13)
    expected = qc.to_operator().compose(part.to_operator(), qargs=[2, 0])
    assert qc.compose(part, [2, 0]).to_operator() == expected
    assert len(qc) == 4


def test_parameters_bind_here_and_in_qiskit():
    theta, vector = Parameter("theta"), ParameterVector("v", 11)

    def build(angle, values):
        qc, body = QuditCircuit([3, 3]), QuditCircuit([3])
        qc.r(2 * angle, values[10], 0, (0, 2))
        body.hamiltonian(JZ, angle + values[2], 0)
        qc.controlled(body, 0, 1, level=2)
        return qc.inverse()

    free, expected = build(theta, vector), build(0.3, np.arange(11.0))
    assert free.parameters == (theta, vector[2], vector[10])
    assert free.assign_parameters([0.3, 2, 10]) == expected
    assert free.assign_parameters({"theta": 0.3}).assign_parameters([2, 10]) == expected
    bound = free.to_qiskit().assign_parameters([0.3, 2, 10])
    assert transpile(bound).to_operator() == expected.to_operator()
    assert len(free.parameters) == 3
    for use in (free.to_operator, lambda: transpile(free)):
        with pytest.raises(QuditGCDDError, match="unbound parameters: theta"):
            use()


def test_measured_wires_appear_in_their_own_order_unless_placed():
    qc = QuditCircuit([2, 3, 4])
    qc.measure(2)
    qc.h(0)
    qc.measure(0)
    assert qc.measurements == (0, 2)
    qc.measure(1, digits=3)
    assert qc.measurements == (0, 2, None, 1)
    assert QuditCircuit.from_qiskit(qc.to_qiskit()) == qc


def test_qubit_circuits_keep_their_unitary_and_phase():
    qubits = QuantumCircuit(3, global_phase=0.4)
    qubits.h(0)
    qubits.ccx(2, 0, 1)
    qubits.delay(2, 1, unit="ms")
    np.testing.assert_allclose(
        QuditCircuit.from_qiskit(qubits).to_operator().data, Operator(qubits).data, atol=1e-15
    )
    assert transpile(qubits, optimization_level=0).duration == pytest.approx(4e-3)


def measured(qc):
    qc.measure_all()
    return qc


@pytest.mark.parametrize(
    ("action", "message"),
    [
        (lambda qc: QuditCircuit([3, 1]), r"dims\[1\] must be from 2"),
        (lambda qc: QuditCircuit([]), "at least one dimension"),
        (lambda qc: QuditCircuit(3), "list of dimensions"),
        (lambda qc: QuditCircuit([2.5]), "must be an integer"),
        (lambda qc: qc.h(2), "wire 2 is out of range"),
        (lambda qc: qc.h(-1), "wire -1 is out of range"),
        (lambda qc: qc.h(True), "must be an integer"),
        (lambda qc: qc.csum(1, 1), "wire 1 is used twice"),
        (lambda qc: qc.swap(0, 1), "equal dimensions"),
        (lambda qc: qc.unitary(np.ones((3, 3)), [0]), "not unitary"),
        (lambda qc: qc.unitary(np.eye(2), [0]), r"shape \(2, 2\).*\(3, 3\)"),
        (lambda qc: qc.unitary(np.full((3, 3), np.nan), [0]), "NaN"),
        (lambda qc: qc.unitary("H", [0]), "must hold numbers"),
        (lambda qc: qc.unitary(Operator(np.eye(6), (2, 3), (2, 3)), [0, 1]), r"has dims \(2, 3\)"),
        (lambda qc: qc.hamiltonian(1e-12 * np.triu(np.ones((3, 3))), 1, [0]), "not Hermitian"),
        (lambda qc: qc.hamiltonian(JZ, np.inf, [0]), "finite"),
        (lambda qc: qc.rx(np.nan, 0), "finite"),
        (lambda qc: qc.rx(1, 0, (1, 1)), "levels must be different"),
        (lambda qc: qc.rx(1, 0, (0, 3)), "from 0 to 2"),
        (lambda qc: qc.permute([0, 0, 1], 0), "levels must be different"),
        (lambda qc: qc.controlled(np.eye(2), 0, 1, level=3), "from 0 to 2"),
        (lambda qc: qc.append(HGate(), 0), r"needs dimensions \(2,\)"),
        (lambda qc: qc.delay(-1, 0), "must not be negative"),
        (lambda qc: measured(qc).h(0), "after its measurement"),
        (lambda qc: measured(qc).delay(1e-3), "after its measurement"),
        (lambda qc: measured(qc).inverse(), "no inverse"),
        (lambda qc: qc.compose(QuditCircuit([2])), "other circuit has dimensions"),
        (lambda qc: qc.assign_parameters({"x": 1}), "no parameter x"),
        (lambda qc: QuditCircuit([3] * 40).to_operator(), "too large"),
    ],
)
def test_bad_input(action, message):
    qc = QuditCircuit([3, 2])
    with pytest.raises(QuditGCDDError, match=message):
        action(qc)
    assert len(qc) == 0


def test_qiskit_circuits_that_cannot_be_protected():
    reset, late, conditional = (QuantumCircuit(1, 1) for _ in range(3))
    reset.x(0)
    reset.reset(0)
    late.measure(0, 0)
    late.x(0)
    with conditional.if_test((0, 1)):
        conditional.x(0)
    for circuit, message in [
        (reset, "reset is not"),
        (late, "after its"),
        (conditional, "if_else"),
    ]:
        with pytest.raises(QuditGCDDError, match=message):
            transpile(circuit)


def test_a_qubit_gate_with_an_infinite_angle_is_refused():
    qubits = QuantumCircuit(1)
    qubits.rx(np.inf, 0)
    with pytest.raises(QuditGCDDError, match="parameter of rx must be a finite"):
        transpile(qubits)


def test_a_circuit_that_went_through_qpy_is_refused():
    stream = io.BytesIO()
    qpy.dump(QuditCircuit([3]).to_qiskit(), stream)
    stream.seek(0)
    with pytest.raises(QuditGCDDError, match="QPY"):
        transpile(qpy.load(stream)[0])
