"""The bridge to Cirq, against Cirq's own matrices and simulator."""

import pytest
from hypothesis import given
from qiskit.circuit import Parameter
from scipy.stats import unitary_group

from qudit_gcdd import QuditCircuit, QuditGCDDWarning
from qudit_gcdd.backends import GenericQuditBackend
from qudit_gcdd.errors import InputError, SizeLimitError
from qudit_gcdd.interop import from_cirq, to_cirq
from tests.interop.samples import assert_same_matrix, big_endian, library_circuit, registers
from tests.support import hadamard, seeds

cirq = pytest.importorskip("cirq")
A, B, C = cirq.LineQid.for_qid_shape((3, 2, 4))
X3 = cirq.XPowGate(dimension=3)


@given(registers, seeds)
def test_cirq_finds_the_same_unitary_and_it_comes_back(dims, seed):
    qc = library_circuit(dims, seed, length=seed % 7)
    qc.global_phase = 0.3
    exported = to_cirq(qc)
    assert_same_matrix(exported.unitary(), big_endian(qc))
    assert from_cirq(exported).dims == qc.dims
    assert_same_matrix(from_cirq(exported), qc)


def test_cirqs_own_gates_are_read():
    matrix = unitary_group.rvs(12, random_state=1)
    circuit = cirq.Circuit(
        X3(A),
        cirq.H(B).with_tags("tag"),
        cirq.ZPowGate(exponent=0.3, global_shift=0.2, dimension=4)(C),
        cirq.MatrixGate(matrix, qid_shape=(4, 3))(C, A),
        (X3**0.5)(A).controlled_by(C, B, control_values=[3, 0]),
        cirq.CircuitOperation(cirq.FrozenCircuit(X3(A), cirq.T(B)), repetitions=2),
        cirq.global_phase_operation(1j),
    )
    assert_same_matrix(big_endian(from_cirq(circuit.freeze())), circuit.unitary())
    order = [C, cirq.NamedQid("idle", 2), A, B]
    assert_same_matrix(big_endian(from_cirq(circuit, order)), circuit.unitary(order))


def test_outcomes_are_cirqs_records_reversed():
    circuit = cirq.Circuit(X3(A), X3(A), cirq.X(B), cirq.measure(B, C, A, key="meas"))
    qc = from_cirq(circuit)
    for tried in (circuit, to_cirq(qc)):
        assert cirq.Simulator().run(tried).measurements["meas"].tolist() == [[1, 0, 2]]
    assert GenericQuditBackend(qc.dims).run(qc, shots=5).result().get_counts() == {"201": 5}
    apart = cirq.Circuit(cirq.measure(C), cirq.Moment(cirq.measure(A)), cirq.X(B))
    assert from_cirq(apart).measurements == (0, 2)


def test_a_delay_is_a_wait():
    qc = QuditCircuit([3])
    qc.delay(2e-3, 0)
    (wait,) = to_cirq(qc).all_operations()
    assert wait.gate.duration == cirq.Duration(millis=2)
    assert from_cirq(to_cirq(qc)) == qc


def test_losses_are_named():
    qc = hadamard()
    qc.barrier()
    with pytest.warns(QuditGCDDWarning, match="barriers are left out.*loses its generator"):
        assert_same_matrix(to_cirq(qc).unitary(), qc)
    qc = QuditCircuit([3])
    qc.measure(0, 2)
    with pytest.warns(QuditGCDDWarning, match="unused or repeated digit"):
        to_cirq(qc)
    qc = QuditCircuit([3])
    qc.rz(Parameter("angle"), 0)
    with pytest.raises(InputError, match=r"unbound parameters.*angle"):
        to_cirq(qc)


@pytest.mark.parametrize(
    ("operations", "message"),
    [
        ([], "acts on no qid"),
        ([cirq.depolarize(0.1)(B)], "not a unitary gate"),
        ([cirq.reset(A)], "not a unitary gate"),
        ([cirq.measure(A), X3(A)], "measurements must be final"),
        ([cirq.measure(B, invert_mask=(True,))], "inverts"),
        ([cirq.measure(A, key="m"), cirq.X(B).with_classical_controls("m")], "not a unitary gate"),
        ([cirq.X(B) ** pytest.importorskip("sympy").Symbol("t")], "free symbols: t"),
    ],
)
def test_what_cannot_be_read_is_refused(operations, message):
    with pytest.raises(InputError, match=message):
        from_cirq(cirq.Circuit(operations))


def test_bad_arguments():
    with pytest.raises(InputError, match=r"must be a cirq\.Circuit"):
        from_cirq(hadamard())
    with pytest.raises(InputError, match="qubit_order must list"):
        from_cirq(cirq.Circuit(X3(A)), [B])
    with pytest.raises(SizeLimitError, match="too large"):
        from_cirq(cirq.Circuit(cirq.qft(*cirq.LineQubit.range(20))))
