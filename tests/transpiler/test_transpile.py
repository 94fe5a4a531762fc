from dataclasses import FrozenInstanceError
from itertools import permutations

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from qiskit.transpiler import PassManager, TransformationPass

from qudit_gcdd import (
    QuditCircuit,
    QuditGCDDError,
    QuditGCDDWarning,
    protection_pass_manager,
    read_schedule,
    transpile,
)
from qudit_gcdd.backends import GenericQuditBackend
from qudit_gcdd.linalg.generators import spectral_width
from tests.cirq_oracle import KINDS, Twin, assert_counts_follow
from tests.support import H_P, TAU, hadamard, paper_noise, random_circuit, seeds


@pytest.mark.parametrize("inverse", [False, True])
@pytest.mark.parametrize("wires", list(permutations(range(3), 2)))
def test_every_ordered_pair_agrees_with_cirq_and_the_counts(wires, inverse):
    dims, rng = (2, 3, 4), np.random.default_rng(7)
    for kind in KINDS:
        twin = Twin(dims)
        twin.add("unitary", *wires, rng)
        twin.add(kind, *wires, rng, inverse)
        expected = twin.unitary()
        np.testing.assert_allclose(twin.ours.to_operator().data, expected, atol=1e-12)
        for level in (0, 1):
            schedule = transpile(twin.ours, optimization_level=level)
            np.testing.assert_allclose(schedule.to_operator().data, expected, atol=1e-12)
        counts = GenericQuditBackend(dims).run(twin.ours, shots=4000, seed=1).result().get_counts()
        assert_counts_follow(counts, np.abs(expected[:, 0]) ** 2, dims)


@given(st.lists(st.integers(2, 4), min_size=1, max_size=4), seeds)
def test_merging_keeps_the_unitary_and_never_lengthens(dims, seed):
    qc = random_circuit(dims, 12, np.random.default_rng(seed), widest=3)
    merged, plain = (transpile(qc, optimization_level=level) for level in (1, 0))
    np.testing.assert_allclose(merged.to_operator().data, qc.to_operator().data, atol=1e-12)
    assert len(plain.gates) == 12
    assert merged.duration <= plain.duration


def test_what_merges_and_what_does_not():
    qc = QuditCircuit([3, 3])
    qc.h(0)
    qc.x(1)
    qc.csum(0, 1)
    qc.z(0)
    qc.cz(1, 0)
    assert [gate.sites for gate in transpile(qc).gates] == [(0, 1)]
    qc.barrier()
    qc.x(0)
    qc.hamiltonian(H_P, TAU, 0)
    qc.x(0)
    qc.delay(TAU, 0)
    qc.x(0)
    assert len(transpile(qc).gates) == 5
    assert transpile(qc).duration == pytest.approx(6 * TAU)


def test_gates_that_cancel_leave_only_their_phase():
    qc = QuditCircuit([2])
    qc.rx(np.pi, 0)
    qc.rx(np.pi, 0)
    schedule = transpile(qc)
    assert schedule.duration == 0
    np.testing.assert_allclose(schedule.to_operator().data, -np.eye(2), atol=1e-14)


def test_a_hamiltonian_is_kept_and_any_other_gate_gets_the_narrowest():
    kept = transpile(hadamard(), gate_time=5 * TAU, control="none")
    np.testing.assert_allclose(kept.hamiltonian(TAU), H_P / 5)
    qc = QuditCircuit([3])
    qc.unitary(hadamard().to_operator(), 0)
    assert spectral_width(transpile(qc).gate_hamiltonian(0.3 * TAU)) * TAU == pytest.approx(np.pi)


def test_gates_run_in_parallel_and_may_start_in_any_period():
    qc = QuditCircuit([2, 3, 2])
    qc.h(0)
    qc.h(2)
    qc.delay(TAU / 4, 1)
    qc.x(1)
    schedule = transpile(qc, periods=8)
    layers = [(layer.start, layer.periods, len(layer.gates)) for layer in schedule.layers]
    assert layers == [(0, 2, 2), (2, 6, 3), (8, 2, 1)]


@pytest.mark.parametrize(("periods", "expected"), [(1e-6, 1), (2.5, 3), (3.000001, 4)])
def test_a_delay_is_rounded_up_with_a_warning(periods, expected):
    qc = QuditCircuit([3])
    qc.delay(periods * TAU / 64, 0)
    with pytest.warns(QuditGCDDWarning, match="rounded up"):
        assert transpile(qc).total_periods == expected


@given(st.integers(1, 1000), st.integers(1, 200))
def test_a_whole_delay_is_not_rounded_by_floating_point_error(count, periods):
    qc = QuditCircuit([3])
    qc.delay(count * 0.1 / periods, 0)
    assert transpile(qc, gate_time=0.1, periods=periods).total_periods == count


def test_the_schedule_evaluates_itself():
    qc = QuditCircuit([2, 3])
    qc.hamiltonian(H_P, TAU, 1)
    qc.delay(TAU)
    schedule, times = transpile(qc, periods=3), np.array([[0, 0.3], [1, 2]]) * TAU
    frame = schedule.control_unitary(times)
    assert schedule.hamiltonian(times).shape == (2, 2, 6, 6)
    bare = frame.conj().swapaxes(2, 3) @ schedule.gate_hamiltonian(times) @ frame
    np.testing.assert_allclose(bare[0], [np.kron(H_P, np.eye(2))] * 2, atol=1e-9)
    np.testing.assert_allclose(bare[1], 0)
    np.testing.assert_allclose(schedule.hamiltonian(0.3 * TAU), schedule.hamiltonian(times)[0, 1])
    with pytest.raises(QuditGCDDError, match="outside the schedule"):
        schedule.hamiltonian(2.001 * TAU)
    with pytest.raises(FrozenInstanceError):
        schedule.periods = 1
    with pytest.raises(ValueError, match="read-only"):
        schedule.gates[0].generator[0, 0] = 1


def test_a_large_register_stays_sparse_and_labels_stay_text():
    qc = QuditCircuit([3] * 50)
    qc.unitary(np.eye(3), 7, label="<b>\x1b\n")
    schedule = transpile(qc)
    assert "\x1b" not in schedule.summary()
    assert "&lt;b&gt;" in schedule._repr_html_()
    with pytest.raises(QuditGCDDError, match="too large"):
        schedule.hamiltonian(0.0)


def test_the_pipeline_can_be_inspected_and_extended():
    class DropClocks(TransformationPass):
        def run(self, dag):
            dag.remove_all_ops_named("qd_z")
            return dag

    qc, seen = QuditCircuit([3]), []
    qc.z(0)
    qc.x(0)
    manager = protection_pass_manager(periods=8)
    manager.pre_optimization = PassManager([DropClocks()])
    result = manager.run(qc.to_qiskit(), callback=lambda **step: seen.append(step["pass_"].name()))
    assert [gate.label for gate in read_schedule(result).gates] == ["X"]
    assert seen.index("DropClocks") < seen.index("MergeGates") < seen.index("DressGates")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"periods": 0}, "periods must be from 1"),
        ({"periods": 2.5}, "periods must be an integer"),
        ({"gate_time": -1}, "gate_time must be positive"),
        ({"gate_time": np.nan}, "finite"),
        ({"control": "best"}, "control must be one of"),
        ({"control": "tuned"}, "needs a noise model"),
        ({"counter_term": True}, "needs a noise model"),
        ({"target_infidelity": 1e-3}, "needs a noise model"),
        ({"target_infidelity": 1e-3, "periods": 4, "noise": paper_noise()}, "not both"),
        ({"target_infidelity": 0, "noise": paper_noise()}, "at least 1e-9"),
        ({"noise": paper_noise([3, 3])}, "noise model has dimensions"),
        ({"frequency_multipliers": [1, 9]}, "one integer for each of the 1 sites"),
        ({"frequency_multipliers": [0]}, "must be from 1"),
        ({"frequency_multipliers": "steps"}, "ladder"),
        ({"optimization_level": 4}, "from 0 to 3"),
        ({"initial_layout": [1], "backend": GenericQuditBackend([3])}, "out of range"),
        ({"backend": "rb87"}, "BackendV2"),
    ],
)
def test_bad_input(options, message):
    with pytest.raises(QuditGCDDError, match=message):
        transpile(hadamard(), **options)
