from itertools import combinations

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from qudit_gcdd import NoiseModel, QuditCircuit, QuditGCDDWarning, gate_fidelity, transpile
from qudit_gcdd.backends import GenericQuditBackend
from qudit_gcdd.backends.coupling import coupled_pairs
from tests.support import BATH, JZ, TAU, noise_of, paper_noise, past_validity, random_matrix, seeds

ZZ = 0.1 * np.kron(JZ, JZ)


def idle(dims, noise=None, backend=None, **options):
    qc = QuditCircuit(dims)
    qc.delay(TAU)
    return transpile(qc, backend, noise=noise, periods=16, control="standard", **options)


def test_local_noise_needs_no_separation_however_it_is_written():
    noise = paper_noise([3, 3])
    noise.add(np.kron(JZ, np.eye(3)) + np.kron(np.eye(3), JZ), [0, 1], BATH)
    noise.add_shared([(JZ, 0), (JZ, 1)], BATH)
    assert idle([3, 3], noise, GenericQuditBackend([3, 3])).frequency_multipliers == (1, 1)


def test_without_noise_the_device_decides_and_without_a_device_the_gates():
    qc = QuditCircuit([3] * 3)
    qc.csum(1, 2)
    assert transpile(qc).frequency_multipliers == (1, 1, 9)
    assert transpile(qc, GenericQuditBackend([3] * 3, "line")).frequency_multipliers == (1, 9, 1)


@pytest.mark.parametrize(
    ("shape", "count"), [("line", 2), ("line", 41), ("grid", 9), ("grid", 100)]
)
def test_the_largest_multiplier_does_not_grow(shape, count):
    dims, edges = [3] * count, coupled_pairs(shape, count)
    noise = noise_of(dims, *((ZZ, edge) for edge in edges))
    for schedule in (idle(dims, noise), idle(dims, backend=GenericQuditBackend(dims, shape))):
        assert max(schedule.frequency_multipliers) == 9
        assert all(np.abs(schedule.residual(ZZ, edge).data).max() < 1e-14 for edge in edges)


@pytest.mark.parametrize(("count", "largest"), [(4, 11), (10, 27)])
def test_noise_on_every_pair(count, largest):
    pairs, probe = list(combinations(range(count), 2)), random_matrix(9, np.random.default_rng(0))
    schedule = idle([3] * count, noise_of([3] * count, *((ZZ, pair) for pair in pairs)))
    assert max(schedule.frequency_multipliers) <= largest
    assert all(np.abs(schedule.residual(probe, pair).data).max() < 1e-14 for pair in pairs)


@settings(max_examples=10)
@given(st.lists(st.integers(2, 3), min_size=3, max_size=5), seeds)
@example([4, 2, 2], 0)
def test_any_joint_noise_averages_out(dims, seed):
    rng, noise = np.random.default_rng(seed), NoiseModel(dims)
    for _ in range(3):
        wires = rng.permutation(len(dims))[: rng.integers(2, 4)].tolist()
        noise.add(random_matrix(np.prod([dims[w] for w in wires]), rng, 0.1), wires, BATH)
    schedule = idle(dims, noise)
    for coupling in noise.couplings:
        assert np.abs(schedule.residual(*coupling.terms[0]).data).max() < 1e-14


def test_triples_along_a_chain_need_only_three_rungs():
    noise = noise_of([2] * 12, *((np.eye(8)[::-1], [k, k + 1, k + 2]) for k in range(10)))
    assert set(idle([2] * 12, noise).frequency_multipliers) == {1, 4, 16}


def test_the_ladder_separates_all_wires_at_once():
    schedule = idle([3, 2, 4], frequency_multipliers="ladder")
    assert schedule.frequency_multipliers == (1, 9, 36)
    probe = random_matrix(24, np.random.default_rng(0))
    assert np.abs(schedule.residual(probe, [0, 1, 2]).data).max() < 1e-14


def test_multipliers_that_leave_known_noise_get_a_warning():
    noise = noise_of([3, 3], (ZZ, [0, 1]))
    with pytest.warns(QuditGCDDWarning, match=r"\(1, 1\) on sites \[0, 1\] do not decouple"):
        schedule = idle([3, 3], noise, frequency_multipliers=[1, 1])
    times = (np.arange(40) + 0.5) / 40 * schedule.period
    frames = schedule.control_unitary(times)
    average = np.mean(frames.conj().swapaxes(1, 2) @ ZZ @ frames, axis=0)
    np.testing.assert_allclose(schedule.residual(ZZ, [0, 1]).data, average, atol=1e-14)
    idle([3, 3], noise, frequency_multipliers=[1, 3])  # enough for this operator, so no warning


@past_validity
@pytest.mark.parametrize(("local", "joint"), [(0, 1), (0.1, 0.05)])
def test_the_choice_is_the_best_at_its_peak_drive(local, joint):
    noise = paper_noise([3, 3], strength=local)
    noise.add(joint * ZZ, [0, 1], BATH)
    errors = {
        m: 1 - gate_fidelity(idle([3, 3], frequency_multipliers=[m, 9]), noise, tol=1e-7)
        for m in (1, 4, 8)
    }
    chosen = idle([3, 3], noise)
    assert max(chosen.frequency_multipliers) == 9
    assert 1 - gate_fidelity(chosen, noise, tol=1e-7) <= min(errors.values()) + 1e-7
    assert (errors[1] < errors[4]) == (local == 0)
