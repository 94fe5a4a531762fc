"""Routing, merging and scheduling for a device whose gates are made of pulses."""

import numpy as np
import pytest
import qiskit
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.stats import unitary_group

from qudit_gcdd import (
    QuditCircuit,
    gate_fidelity,
    protection_pass_manager,
    read_schedule,
    transpile,
)
from qudit_gcdd.backends import Rb87Backend
from qudit_gcdd.errors import DeviceLimitError
from qudit_gcdd.linalg.tensor import basis_indices
from qudit_gcdd.transpiler.passes import SynthesizeGates
from tests.cirq_oracle import KINDS, Twin
from tests.driven.compiled import circuit

RANDOM = unitary_group.rvs(3, random_state=0)


def backend(count, **options):
    return Rb87Backend(count, drive="rf", gate_time=1e-4, control="none", **options)


def pulses(qc, merge=True):
    done = SynthesizeGates(merge)(qc.to_qiskit())
    assert QuditCircuit.from_qiskit(done).to_operator().data == pytest.approx(
        qc.to_operator().data, abs=1e-9
    )
    return sum(len(item.qubits) == 2 and item.name != "barrier" for item in done.data)


def twin_of(count, gates, seed, kinds=KINDS[:-1]):
    rng, twin = np.random.default_rng(seed), Twin([3] * count)
    for _ in range(gates):
        a, b = rng.permutation(count)[:2].tolist()
        twin.add(rng.choice(kinds), a, b, rng, inverse=rng.random() < 0.3)
    return twin


@pytest.mark.parametrize(
    ("gates", "count"),
    [
        ([("cz", 0, 1)], 1),
        ([("h", 0), ("csum", 1, 0), ("x", 1)], 1),
        ([("swap", 0, 1)], 3),
        ([("swap", 0, 1), ("csum", 0, 1)], 2),
        ([("cz", 0, 1), ("unitary", RANDOM, 0), ("swap", 1, 0)], 2),
        ([("unitary", RANDOM, 1), *[("csum", 1, 0)] * 2, ("swap", 0, 1)], 2),
        ([("swap", 0, 1), ("unitary", RANDOM, 0), ("unitary", RANDOM.T, 1), ("cz", 0, 1)], 2),
        ([("controlled", RANDOM, 0, 1, 2)], 3),
        ([("csum", 0, 1)] * 2, 1),
        ([("csum", 0, 1)] * 3, 0),
        ([("csum", 0, 1), ("barrier",), ("csum", 0, 1)], 2),
        ([("csum", 0, 1), ("unitary", RANDOM, 0), ("csum", 1, 0)], 2),
        ([("controlled", RANDOM, 0, 1, level) for level in range(3)], 6),
        ([("cz", 0, 1), ("unitary", RANDOM, 0), ("unitary", RANDOM.T, 1)] * 7, 6),
    ],
)
def test_the_number_of_pulses(gates, count):
    assert pulses(circuit(*gates, dims=(3, 3))) <= count


@settings(max_examples=8)
@given(st.integers(0, 1000))
def test_merging_never_costs_pulses(seed):
    qc = twin_of(3, 6, seed).ours
    assert pulses(qc) <= pulses(qc, merge=False)


@settings(max_examples=8)
@given(st.integers(0, 1000), st.integers(3, 4), st.integers(0, 1))
def test_routed_circuits_have_cirq_s_unitary(seed, count, level):
    twin = twin_of(count, 6, seed, KINDS if seed % 4 == 0 else KINDS[:-1])
    manager = protection_pass_manager(backend(count), optimization_level=level, seed=seed)
    manager.protection = None
    done = manager.run(twin.ours.to_qiskit())
    pairs = [[done.find_bit(q).index for q in i.qubits] for i in done.data if len(i.qubits) > 1]
    assert all(abs(a - b) == 1 for a, b in pairs)
    layouts = done.layout.initial_index_layout(), done.layout.final_index_layout()
    first, last = (basis_indices(layout, [3] * count) for layout in layouts)
    found = QuditCircuit.from_qiskit(done).to_operator().data[np.ix_(last, first)]
    assert found == pytest.approx(twin.unitary(), abs=1e-9)


def test_a_routed_circuit_from_end_to_end():
    twin, rng = Twin([3] * 3), np.random.default_rng(0)
    for kind, a, b in (("h", 0, 1), ("csum", 0, 1), ("cz", 1, 2), ("csum", 2, 0)):
        twin.add(kind, a, b, rng)
    device = backend(3, rydberg_lifetime=1e3)
    program = device.to_pulses(transpile(twin.ours, device))
    assert program.schedule.to_operator().data == pytest.approx(twin.unitary(), abs=1e-9)
    assert len(program.rydberg_pulses) <= 6
    assert 1 - gate_fidelity(program) < 1e-5


def test_a_swap_beside_a_gate_costs_one_pulse():
    manager = protection_pass_manager(backend(3))
    manager.protection = None
    triangle = circuit(("cz", 0, 1), ("cz", 1, 2), ("cz", 0, 2), dims=[3] * 3)
    assert sum(len(item.qubits) == 2 for item in manager.run(triangle.to_qiskit()).data) == 4


def test_one_layer_stands_between_pulses_and_coupled_pairs_take_turns():
    qc = circuit(("cz", 0, 1), ("cz", 2, 3), ("cz", 4, 5), dims=[3] * 6)
    schedule = transpile(qc, backend(6), initial_layout=range(6))
    assert {gate.sites: gate.start for gate in schedule.gates} == {(0, 1): 0, (2, 3): 1, (4, 5): 0}
    schedule = transpile(circuit(("swap", 0, 1), dims=(3, 3)), backend(2))
    assert [start for _, start in schedule.endings] == [0, 1, 2]


def test_qiskit_transpiles_into_pulses():
    qc = circuit(("h", 1), ("csum", 1, 0), dims=(3, 3))
    for level in (0, 1):
        schedule = read_schedule(
            qiskit.transpile(qc.to_qiskit(), backend(2), optimization_level=level)
        )
        assert len(schedule.endings) == 1
        assert schedule.to_operator().equiv(qc.to_operator())


def test_a_gate_on_three_wires_is_refused():
    qc = circuit(("unitary", np.eye(27), [0, 1, 2]), dims=[3] * 3)
    with pytest.raises(DeviceLimitError, match="acts on 3 wires"):
        transpile(qc, backend(3))
