"""What makes long circuits quick must not change their schedules."""

import copy
from dataclasses import replace

import numpy as np
import pytest
import scipy.linalg
from hypothesis import given
from qiskit import QuantumCircuit, QuantumRegister
from qiskit.circuit import Parameter
from qiskit.transpiler import PassManager, TransformationPass
from scipy.stats import unitary_group

from qudit_gcdd import QuditCircuit, protection_pass_manager, read_schedule, transpile
from qudit_gcdd.backends import GenericQuditBackend
from qudit_gcdd.circuit.gates import Rotation, Shift
from qudit_gcdd.errors import InputError
from qudit_gcdd.linalg import generators
from qudit_gcdd.linalg.generators import fourier_matrix, narrowest_generator
from tests.support import seeds


def awkward_phases(size, rng):
    """Eigenphases on the branch cut, degenerate, evenly spaced, or with equal turned cosines."""
    phases, offset = rng.uniform(-np.pi, np.pi, size), rng.choice([0, 1e-15, -1e-12, 1e-7, 1e-3])
    match rng.integers(6):
        case 0:
            phases[0] = rng.choice([-1, 1]) * np.pi + offset
        case 1:
            phases[0] = phases[1] + offset
        case 2:
            phases[0] = 2 * generators._TURN - phases[1] + offset
        case 3:
            phases = 2 * np.pi * np.arange(size) / size
        case 4:
            phases = np.pi / 2 * rng.integers(4, size=size)
    return phases


@pytest.mark.parametrize("size", [2, 3, 9, 27])
@given(seed=seeds)
def test_a_stack_has_the_generators_of_its_members(size, seed):
    rng = np.random.default_rng(seed)
    stack = [np.eye(size), -np.eye(size), fourier_matrix(size), np.roll(np.eye(size), 1, 0)]
    for basis in unitary_group.rvs(size, 30, rng):
        stack.append(basis * np.exp(-1j * awkward_phases(size, rng)) @ basis.conj().T)
    stack.append(stack[-1] + 1e-9 * rng.normal(size=(size, size)))  # as a user's may be
    found = narrowest_generator(np.array(stack))
    np.testing.assert_allclose(found, list(map(narrowest_generator, stack)), rtol=0, atol=1e-10)
    np.testing.assert_allclose(scipy.linalg.expm(-1j * found[:-1]), stack[:-1], rtol=0, atol=1e-12)


def test_most_random_gates_need_no_schur_form(monkeypatch):
    calls, schur = [], scipy.linalg.schur
    monkeypatch.setattr(scipy.linalg, "schur", lambda *a, **k: (calls.append(1), schur(*a, **k))[1])
    narrowest_generator(unitary_group.rvs(9, 500, 0))
    assert 0 < len(calls) < 50


def test_each_of_many_gates_gets_its_own_generator():
    """Sizes are mixed, matrices recur, and the gates on two wires fill more than one stack."""
    rng, dims = np.random.default_rng(0), [2, 3, 3]
    qc, pool = QuditCircuit(dims), unitary_group.rvs(9, 450, 0)
    for k in range(900):
        qc.unitary(pool[k % 450], [1, 2])
        if k % 9 == 0:
            qc.unitary(unitary_group.rvs(6, random_state=rng), [1, 0])
            qc.hamiltonian(np.diag([0, 9.0]), k / 900, [0])
            qc.h(2)
    for level in (0, 1):
        found = transpile(qc, optimization_level=level).to_operator().data
        np.testing.assert_allclose(found, qc.to_operator().data, rtol=0, atol=1e-10)


@pytest.mark.parametrize(
    ("generator", "message"),
    [
        (np.eye(3, k=1), "not Hermitian"),
        (np.diag([np.inf, 0, 0]), "must be finite"),
        (np.eye(2), "has shape"),
        (np.ones(3), "has shape"),
    ],
)
def test_one_bad_generator_among_many_is_named(generator, message):
    qc = QuditCircuit([3])
    for _ in range(50):
        qc.h(0)
    schedule = transpile(qc, optimization_level=0)
    gates = list(schedule.gates)
    gates[31] = replace(gates[31], label="odd", generator=generator)
    with pytest.raises(InputError, match=f"generator of odd .*{message}"):
        replace(schedule, gates=gates)


@pytest.mark.parametrize("stage", ["check", "routing", "optimization"])
def test_a_change_in_place_after_any_stage_reaches_the_schedule(stage):
    class Append(TransformationPass):
        def run(self, dag):
            dag.apply_operation_back(Shift(3), [dag.qubits[1]])
            return dag

    qc = QuditCircuit([3, 3])
    qc.h(0)
    manager = protection_pass_manager(GenericQuditBackend([3, 3], "line"))
    setattr(manager, f"post_{stage}", PassManager([Append()]))
    schedule = read_schedule(manager.run(qc.to_qiskit()))
    assert [(gate.label, gate.sites) for gate in schedule.gates] == [("H", (0,)), ("X", (1,))]


@pytest.mark.parametrize("name", ["q", "data"])
def test_a_circuit_that_needs_no_routing_is_still_on_the_devices_register(name):
    qc = QuantumCircuit(QuantumRegister(2, name))
    qc.h(0)
    qc.cx(0, 1)
    before = qc.copy()
    protected = protection_pass_manager(GenericQuditBackend([2, 2], "line")).run(qc)
    assert protected.qregs == [QuantumRegister(2, "q")]
    assert (len(read_schedule(protected).gates), qc) == (1, before)


def test_a_copied_gate_has_parameters_and_a_label_of_its_own():
    gate = Rotation(3, (0, 1), theta := Parameter("theta"), 0.5)
    copied = copy.deepcopy(gate)
    assert copied == gate
    copied.params[0], copied.label = 1.0, "other"
    assert (gate.params, gate.label) == ([theta, 0.5], "R[0, 1]")
