"""Two-qutrit synthesis against plain matrix products."""

import numpy as np
import pytest
from scipy.linalg import block_diag, expm
from scipy.stats import unitary_group

from qudit_gcdd.errors import InputError
from qudit_gcdd.tuning.synthesis.two_qutrits import cz_count_bound, synthesize

W = np.exp(2j * np.pi / 3)
PRODUCTS = np.kron([0, 1, 2], [0, 1, 2])
EYE, CZ = np.eye(3), np.diag(W**PRODUCTS)
FOURIER = W ** PRODUCTS.reshape(3, 3) / np.sqrt(3)
SHIFT = np.roll(EYE, 1, axis=0)
CSUM = block_diag(EYE, SHIFT, SHIFT @ SHIFT)
SWAP = np.eye(9)[[0, 3, 6, 1, 4, 7, 2, 5, 8]]


def haar(size, rng):
    return unitary_group.rvs(size, random_state=rng)


def dressed(gate, rng):
    return np.kron(haar(3, rng), haar(3, rng)) @ gate @ np.kron(haar(3, rng), haar(3, rng))


def count_of(gate):
    """The number of CZ, once the circuit is shown to be the gate."""
    circuit = synthesize(gate)
    total = np.exp(1j * circuit.phase) * np.eye(9)
    for index, (first, second) in enumerate(circuit.layers):
        for factor in (first, second):
            assert np.abs(factor.conj().T @ factor - EYE).max() < 1e-13
        total = np.kron(second, first) @ (CZ @ total if index else total)
    assert np.linalg.norm(total - gate, 2) < 1e-10
    assert circuit.cz_count == len(circuit.layers) - 1 <= cz_count_bound(gate)
    return circuit.cz_count


@pytest.mark.parametrize(
    ("gate", "count"),
    [(np.eye(9), 0), (CZ, 1), (CZ.conj(), 1), (CSUM, 1), (CSUM.T, 1), (SWAP, 3)],
)
def test_local_gates_do_not_change_the_count(gate, count):
    rng = np.random.default_rng(count)
    for variant in (gate, SWAP @ gate @ SWAP, *(dressed(gate, rng) for _ in range(20))):
        assert count_of(variant) == cz_count_bound(variant) == count


@pytest.mark.parametrize("gate", [CSUM, CSUM.T, SWAP @ CSUM @ SWAP, SWAP @ CSUM.T @ SWAP])
def test_sums_take_fourier_gates_on_the_target_alone(gate):
    layers = synthesize(gate).layers
    target = int(np.allclose(layers[0, 0], EYE))
    assert np.abs(layers[:, 1 - target] - EYE).max() < 1e-14
    assert np.abs(layers[0, target] @ layers[1, target] - EYE).max() < 1e-14
    assert min(np.abs(layers[0, target] - f).max() for f in (FOURIER, FOURIER.conj())) < 1e-14


def test_cz_takes_no_other_gate():
    assert np.abs(synthesize(CZ).layers - EYE).max() < 1e-14


@pytest.mark.parametrize("scale", [1, 1e-3, 1e-6, 1e-9])
def test_controlled_and_diagonal_gates_take_three(scale):
    rng = np.random.default_rng(1)
    gates = [np.diag(np.exp(1j * scale * f)) for f in (0.5 * PRODUCTS, rng.normal(size=9))]
    for level in range(3):
        for target in (haar(3, rng), SHIFT, EYE[[1, 0, 2]], 1j * EYE[[0, 2, 1]]):
            if scale < 1:
                target = expm(scale * (1j * (target + target.conj().T) + target - target.conj().T))
            gates.append(block_diag(*(target if k == level else EYE for k in range(3))))
    for gate in gates:
        for variant in (gate, SWAP @ gate @ SWAP, dressed(gate, rng), CZ @ gate @ CZ.conj()):
            assert count_of(variant) <= 3


def test_two_are_used_where_they_suffice():
    rng = np.random.default_rng(2)
    for _ in range(8):
        assert count_of(dressed(CZ, rng) @ dressed(CZ, rng)) == 2
        phases = np.kron(EYE, np.diag(np.exp(2j * np.pi * rng.random(3))))
        for turn in (CSUM, CSUM.T):
            assert cz_count_bound(dressed(turn.T @ phases @ turn, rng)) == 2
    assert count_of(SWAP @ CZ) == 2


@pytest.mark.parametrize("seed", range(2))
def test_random_gates_take_six(seed):
    assert count_of(haar(9, np.random.default_rng(seed))) == 6


@pytest.mark.parametrize(("gate", "scale"), [(np.eye(9), 1e-7), (SWAP, 1e-5), (CZ, 1e-8)])
def test_gates_near_singular_points(gate, scale):
    rng = np.random.default_rng(4)
    random = haar(9, rng)
    assert count_of(gate @ expm(scale * (random - random.conj().T))) <= 6


def test_the_same_gate_gives_the_same_circuit():
    gate = SWAP @ CZ
    assert synthesize(gate) == synthesize(gate.copy())


@pytest.mark.parametrize(("gate", "message"), [(np.eye(4), "shape"), (2 * CZ, "not unitary")])
def test_bad_input_is_named(gate, message):
    with pytest.raises(InputError, match=message):
        synthesize(gate)
