"""Matrices and states as people have them: rounded, in single precision, or from QuTiP."""

import numpy as np
import pytest
from hypothesis import given
from scipy.linalg import polar
from scipy.stats import unitary_group

from qudit_gcdd import NoiseModel, QuasiStaticNoise, QuditCircuit, transpile, verify
from qudit_gcdd.backends import DrivenQuditBackend
from qudit_gcdd.control.driven import DrivenQudit
from qudit_gcdd.errors import InputError
from tests.support import BATH, JZ, hadamard, paper_noise, seeds

ROUNDINGS = [lambda x: x.round(6), lambda x: x.astype(np.complex64)]


def gate_matrix(matrix, dims):
    qc = QuditCircuit(dims)
    qc.unitary(matrix, range(len(dims)))
    return qc.to_operator().data


def state_of(state, dims):
    return verify(transpile(QuditCircuit(dims)), None, state, "native").final_state.data


def test_a_hadamard_with_six_digits():
    signs = np.array([[1, 1], [1, -1]])
    np.testing.assert_allclose(gate_matrix(0.707107 * signs, [2]), signs / 2**0.5, atol=1e-15)


@given(seeds)
def test_a_rounded_unitary_becomes_the_nearest_and_an_exact_one_stays(seed):
    exact = unitary_group.rvs(6, random_state=seed)
    for rounded in (rounding(exact) for rounding in ROUNDINGS):
        nearest = polar(rounded.astype(complex))[0]
        np.testing.assert_allclose(gate_matrix(rounded, [3, 2]), nearest, atol=1e-14)
    assert np.array_equal(gate_matrix(exact.round(10), [6]), exact.round(10))


@pytest.mark.parametrize("rounding", ROUNDINGS)
def test_rounded_states_give_the_fidelity_of_exact_ones(rounding):
    vector, schedule = unitary_group.rvs(3, random_state=1)[0], transpile(hadamard(), periods=2)
    exact = verify(schedule, paper_noise(), vector, "native").fidelity
    for state in (rounding(vector), rounding(np.outer(vector, vector.conj()))):
        found = state_of(state, [3])
        assert np.trace(found) == pytest.approx(1, abs=1e-14)
        assert np.linalg.eigvalsh(found)[0] > -1e-14
        found = verify(schedule, paper_noise(), state, "native").fidelity
        assert found == pytest.approx(exact, abs=2e-4 if state.ndim == 2 else 1e-6)


def test_a_state_from_cirqs_simulator():
    cirq = pytest.importorskip("cirq")
    state = cirq.final_state_vector(cirq.H(cirq.LineQubit(0)), dtype=np.complex64)
    np.testing.assert_allclose(state_of(state, [2]), np.full((2, 2), 0.5), atol=1e-14)


def test_a_hermitian_matrix_computed_in_single_precision():
    basis = unitary_group.rvs(3, random_state=2).astype(np.complex64)
    rounded = basis.conj().T @ (basis @ JZ.astype(np.complex64) @ basis.conj().T) @ basis
    assert np.abs(rounded - rounded.conj().T).max() > 1e-8
    qc, noise = QuditCircuit([3]), NoiseModel([3])
    qc.hamiltonian(rounded, 1, 0)
    noise.add(rounded, 0, QuasiStaticNoise(1))
    drift = DrivenQudit(rounded, [np.eye(3, k=1)], 1.0).drift
    for found in (qc.data[0][0].generator(), noise.couplings[0].terms[0][0], drift):
        assert np.array_equal(found, found.conj().T)
        np.testing.assert_allclose(found, JZ, atol=1e-6)


@pytest.mark.parametrize(
    ("attempt", "message"),
    [
        (lambda: gate_matrix(0.707 * np.array([[1, 1], [1, -1]]), [2]), "not unitary"),
        (lambda: state_of([0.707, 0.707], [2]), "normalised"),
        (lambda: state_of(np.diag([1.001, -0.001]), [2]), "negative eigenvalue"),
        (lambda: QuditCircuit([2]).hamiltonian([[0, 1e3], [0, 1e9]], 1, 0), "not Hermitian"),
    ],
)
def test_more_than_rounding_is_refused(attempt, message):
    with pytest.raises(InputError, match=message):
        attempt()


@pytest.mark.parametrize("dims", [(3, 2), (3, 3)])
def test_the_first_factor_of_a_qobj_is_on_the_first_wire(dims):
    qutip = pytest.importorskip("qutip")
    a, b = (unitary_group.rvs(d, random_state=k) for k, d in enumerate(dims))
    operator = qutip.tensor(qutip.Qobj(a), qutip.Qobj(b))
    np.testing.assert_allclose(gate_matrix(operator, dims), np.kron(b, a), atol=1e-15)
    noise = NoiseModel(dims)
    noise.add(operator, [0, 1], BATH)
    np.testing.assert_allclose(noise.couplings[0].terms[0][0], np.kron(b, a), atol=1e-15)
    qc = QuditCircuit(dims)
    qc.hamiltonian(qutip.tensor(qutip.num(dims[0]), qutip.qeye(dims[1])), 1, [0, 1])
    assert np.array_equal(np.diag(qc.data[0][0].generator()), np.tile([0, 1, 2], dims[1]))
    ket = qutip.basis(list(dims), [2, 1])
    for state in (ket, ket.proj()):
        np.testing.assert_allclose(state_of(state, dims), state_of("12", dims), atol=1e-15)


def test_drifts_and_drives_from_qutip():
    qutip = pytest.importorskip("qutip")
    drift, raising = 1e3 * qutip.num(3) ** 2, qutip.create(3)
    assert DrivenQudit(drift, [raising], 1e5) == DrivenQudit(drift.full(), [raising.full()], 1e5)
    idle = QuditCircuit([3])
    ours, theirs = (
        DrivenQuditBackend(h, [d], 1e5, gate_time=1e-3, control="none")
        for h, d in ((drift.full(), raising.full()), (drift, raising))
    )
    assert (
        ours.to_pulses(transpile(idle, ours)).model
        == theirs.to_pulses(transpile(idle, theirs)).model
    )


def test_a_qobj_whose_wires_are_unclear_is_refused():
    qutip = pytest.importorskip("qutip")
    for wrong in (qutip.qeye([2, 3]), qutip.qeye(6)):
        with pytest.raises(InputError, match="one tensor factor for each wire"):
            gate_matrix(wrong, [3, 2])
    for wrong in (qutip.basis(4, 0).dag(), qutip.to_super(qutip.sigmax())):
        with pytest.raises(InputError, match="a ket or an operator"):
            state_of(wrong, [4])
