"""Qiskit circuits and workflows as people write them, by every way in."""

import io
import json

import cirq
import numpy as np
import pytest
import qiskit
from click.testing import CliRunner
from hypothesis import given
from hypothesis import strategies as st
from qiskit import QuantumCircuit, qpy
from qiskit.circuit import (
    AnnotatedOperation,
    ControlModifier,
    Gate,
    InverseModifier,
    Parameter,
    library,
)
from qiskit.primitives import BackendEstimatorV2, BackendSamplerV2
from qiskit.quantum_info import Operator, SparsePauliOp, Statevector, random_clifford
from qiskit.result import marginal_counts as qiskit_marginal_counts
from qiskit.result import marginal_memory

from qudit_gcdd import (
    QuditCircuit,
    load,
    protection_pass_manager,
    read_schedule,
    transpile,
)
from qudit_gcdd.backends import GenericQuditBackend, marginal_counts
from qudit_gcdd.cli import main
from qudit_gcdd.errors import InputError, QuditGCDDError, QuditGCDDWarning, SizeLimitError
from qudit_gcdd.interop import from_cirq

A = Parameter("a")


def device(dims=(2, 2, 2), coupling="full"):
    return GenericQuditBackend(dims, coupling, periods=4, control="standard")


def every_way(circuit, backend):
    manager = protection_pass_manager(backend, optimization_level=0)
    yield transpile(circuit, backend, optimization_level=0)
    yield transpile(QuditCircuit.from_qiskit(circuit), backend, optimization_level=0)
    yield read_schedule(manager.run(circuit))
    yield read_schedule(qiskit.transpile(circuit, backend, optimization_level=0))


def counts(backend, circuit, **options):
    return backend.run(circuit, shots=20, seed=1, **options).result().get_counts()


def from_text(text, tmp_path):
    (path := tmp_path / "circuit.qasm").write_text(f'OPENQASM 3.0; include "stdgates.inc"; {text}')
    return load(path)


def flat_and_nested(rng, dims, depth):
    """The same random instructions, once in a row and once wrapped in sub-circuits."""
    flat, nested = (QuantumCircuit(len(dims), global_phase=phase) for phase in [rng.normal()] * 2)
    for _ in range(rng.integers(1, 4)):
        wires = rng.permutation(len(dims))[: rng.integers(1, len(dims) + 1)].tolist()
        own = [dims[wire] for wire in wires]
        if depth and rng.random() < 0.7:
            inner, wrapped = flat_and_nested(rng, own, depth - 1)
            flat.compose(inner, wires, inplace=True)
            only_gates = all(isinstance(item.operation, Gate) for item in wrapped.data)
            nested.append(wrapped.to_gate() if only_gates else wrapped.to_instruction(), wires)
            continue
        step, kind = QuantumCircuit(len(own)), rng.integers(4)
        if kind == 0:
            step.delay(int(rng.integers(1, 4)), 0, "ms")
        elif set(own) == {2} and kind < 3:
            step.cx(1, 0) if len(own) > 1 else step.ry(rng.normal(), 0)
        else:
            qudits = QuditCircuit(own)
            qudits.csum(0, 1) if len(own) > 1 else qudits.h(0)
            step = qudits.to_qiskit()
        for circuit in (flat, nested):
            circuit.compose(step, wires, inplace=True)
    return flat, nested


@given(st.integers(0, 10_000), st.sampled_from([(2, 2, 2), (2, 3, 2), (3, 2)]))
def test_nested_circuits_are_the_flat_ones(seed, dims):
    markers = QuditCircuit(dims).to_qiskit()
    flat, nested = map(markers.compose, flat_and_nested(np.random.default_rng(seed), dims, 3))
    expected = transpile(flat, device(dims), optimization_level=0)
    if set(dims) == {2}:
        assert expected.to_operator() == Operator(flat.decompose("qd_wire"))
    appended = QuditCircuit(dims)
    appended.append(nested.to_instruction(), range(len(dims)))
    ways = [
        *every_way(nested, device(dims)),
        transpile(appended, device(dims), optimization_level=0),
    ]
    for schedule in ways:
        assert schedule.to_operator() == expected.to_operator()
        assert schedule.duration == expected.duration
    assert counts(device(dims), nested) == counts(device(dims), flat)


@pytest.mark.parametrize("level", range(4))
def test_a_delay_inside_a_sub_circuit(level):
    inner, outer = QuantumCircuit(1), QuantumCircuit(1)
    inner.delay(5, 0, unit="ms")
    outer.append(inner, [0])
    outer.append(inner.to_instruction().inverse(annotated=True), [0])
    assert transpile(outer).duration == pytest.approx(10e-3)
    protected = qiskit.transpile(outer, device([2]), optimization_level=level)
    assert read_schedule(protected).duration == pytest.approx(10e-3)


def test_a_delay_inside_an_openqasm_gate_and_on_the_command_line(tmp_path):
    circuit = from_text("gate wait a { delay[5ms] a; } qubit q; wait q;", tmp_path)
    assert transpile(circuit).duration == pytest.approx(5e-3)
    result = CliRunner().invoke(main, ["compile", str(tmp_path / "circuit.qasm"), "--json"])
    assert json.loads(result.stdout)["duration"] == pytest.approx(5e-3)


def test_a_sub_circuit_of_qudits_with_a_final_measurement():
    inner, outer = QuditCircuit([3, 2]), QuantumCircuit(2, 2)
    inner.x(0)
    inner.x(0)
    inner.measure_all()
    outer.append(inner.to_qiskit(), [1, 0], [1, 0])
    backend = device([2, 3])
    assert counts(backend, outer) == counts(backend, qiskit.transpile(outer, backend)) == {"20": 20}


def test_a_wide_gate_does_not_become_a_matrix():
    circuit = QuantumCircuit(14)
    circuit.append(library.QFTGate(14), range(14))
    assert max(len(wires) for _, wires in QuditCircuit.from_qiskit(circuit).data) == 2
    for gate in (
        library.QFTGate(6),
        library.MCXGate(5),
        library.RYGate(1).control(2, annotated=True),
    ):
        (qc := QuditCircuit([2] * gate.num_qubits)).append(gate, range(gate.num_qubits))
        assert qc.to_operator() == Operator(gate)


def test_nesting_that_would_never_end_is_refused(monkeypatch):
    monkeypatch.setattr("qudit_gcdd.circuit.composites._MOST_INSTRUCTIONS", 1000)
    (gate := Gate("again", 1, [])).definition = QuantumCircuit(1)
    gate.definition.append(gate, [0], copy=False)
    with pytest.raises(SizeLimitError, match="more than 1,000"):
        QuditCircuit([2]).append(gate, 0)


@pytest.mark.parametrize("operands", ["q[0], q[1]", "q", "q[0:1]", "q[{0, 1}]"])
def test_a_joint_delay_waits_for_all_of_its_wires(operands, tmp_path):
    circuit = from_text(f"qubit[2] q; x q[0]; delay[2ms] {operands}; x q[1];", tmp_path)
    assert transpile(circuit).duration == pytest.approx(4e-3)


def test_cirq_s_joint_wait_and_our_own_delay():
    a, b = cirq.LineQubit.range(2)
    joint = from_cirq(cirq.Circuit(cirq.X(a), cirq.wait(a, b, millis=2), cirq.X(b)))
    (qc := QuditCircuit([2, 2])).x(0)
    qc.delay(2e-3)
    qc.x(1)
    assert [transpile(own).duration for own in (joint, qc)] == pytest.approx([4e-3, 3e-3])


def test_the_sampler_gives_the_bits_and_run_its_digits():
    (circuit := QuantumCircuit(3)).x(1)
    circuit.measure_all()
    for own in (circuit, qiskit.transpile(circuit, device())):
        result = BackendSamplerV2(backend=device()).run([own], shots=5).result()
        assert result[0].data.meas.get_counts() == {"010": 5}
    result = device().run(circuit, shots=2).result()
    whole = result.to_dict()["results"][0]["data"]
    assert result.get_memory() == result.data()["memory"] == whole["memory"] == ["010"] * 2
    assert result.get_counts() == result.data()["counts"] == {"010": 2}
    assert result.get_counts().int_outcomes() == {2: 2}
    assert qiskit_marginal_counts(result, [1, 2]).get_counts() == {"01": 2}
    assert marginal_memory(result.results[0].data.memory, [1]) == ["1"] * 2


def test_the_sampler_refuses_qudits():
    (qc := QuditCircuit([3, 3])).x(1)
    qc.measure_all()
    with pytest.raises(ValueError, match="bits cannot hold the outcomes of qudits"):
        BackendSamplerV2(backend=device([3, 3])).run([qc.to_qiskit()], shots=5).result()


@pytest.mark.parametrize("clbits", [0, 2])
def test_the_estimator(clbits):
    circuit = QuantumCircuit(3, clbits)
    circuit.ry(A, 0)
    circuit.cx(0, 2)
    backend, observable = device(coupling="line"), SparsePauliOp(["XIX", "IIZ"], [1, 0.5])
    routed = qiskit.transpile(circuit, backend, initial_layout=[0, 1, 2])
    estimator = BackendEstimatorV2(backend=backend, options={"seed_simulator": 1})
    job = estimator.run([(routed, observable.apply_layout(routed.layout), [[2.5]])], precision=0.01)
    expected = Statevector(circuit.assign_parameters([2.5])).expectation_value(observable).real
    assert job.result()[0].data.evs == pytest.approx([expected], abs=0.04)


def test_marginals_in_any_dimension():
    qc = QuditCircuit([11, 3, 3])
    qc.permute([10, *range(10)], 0)
    qc.permute([2, 0, 1], 1)
    result = device(qc.dims).run(qc, shots=4).result()
    for source in (result, result.get_counts()):
        assert marginal_counts(source, [0]) == {"10": 4}
        assert marginal_counts(source, [0, 1]) == {"2,10": 4}
    qc.measure([1, 2])
    assert marginal_counts(device(qc.dims).run(qc, shots=4).result(), 0) == {"2": 4}
    with pytest.raises(InputError, match="digit 3 is out of range"):
        marginal_counts(result, [3])


@pytest.mark.parametrize("level", range(4))
def test_transpile_once_and_bind_later(level):
    circuit = QuantumCircuit(3)
    circuit.rx(A, 0)
    circuit.crx(A, 0, 2)
    circuit.measure_all()
    backend = device([2] * 4, "line")
    routed = qiskit.transpile(circuit, backend, optimization_level=level, initial_layout=[3, 1, 0])
    assert counts(backend, routed.assign_parameters([np.pi])) == {"101": 20}
    assert counts(backend, routed, parameter_binds=[{A: [0, np.pi]}]) == [{"000": 20}, {"101": 20}]
    result = BackendSamplerV2(backend=backend).run([(routed, [np.pi])], shots=3).result()
    assert result[0].data.meas.get_counts() == {"101": 3}
    with pytest.raises(InputError, match="unbound parameters: a"):
        backend.run(routed)


def test_qutrits_are_bound_later_on_their_own_sites():
    (qc := QuditCircuit([3])).rx(A, 0, (0, 2))
    routed = qiskit.transpile(qc.to_qiskit(), device([2, 3, 3]))
    assert counts(device([2, 3, 3]), routed.assign_parameters([np.pi])) == {"2": 20}
    assert counts(device([3]), qc, parameter_binds={"a": np.pi}) == {"2": 20}


def test_every_standard_gate_can_hold_parameters():
    rng = np.random.default_rng(0)
    for gate in library.get_standard_gate_name_mapping().values():
        if isinstance(gate, Gate) and gate.params:
            circuit = QuantumCircuit(max(gate.num_qubits, 1))
            circuit.append(gate, range(gate.num_qubits))
            values = dict(zip(circuit.parameters, rng.normal(size=4), strict=False))
            found = QuditCircuit.from_qiskit(circuit).assign_parameters(values).to_operator()
            assert found == Operator(circuit.assign_parameters(values)), gate.name


def test_a_global_phase_gate():
    (circuit := QuantumCircuit(1)).append(library.GlobalPhaseGate(0.3), [])
    circuit.x(0)
    assert all(own.to_operator() == Operator(circuit) for own in every_way(circuit, device([2])))


def test_a_protected_circuit_of_qubits_goes_through_qpy():
    (qc := QuditCircuit([2, 2, 2])).permute([1, 0], 0)
    qc.delay(1e-3, 0)
    qc.csum(0, 2)
    qc.barrier()
    qc.unitary(np.eye(2), 0)
    qc.measure_all()
    backend = device(coupling="line")
    for level in (0, 1):
        routed = qiskit.transpile(
            qc.to_qiskit(), backend, optimization_level=level, initial_layout=[2, 1, 0]
        )
        qpy.dump(routed, file := io.BytesIO())
        (again,) = qpy.load(io.BytesIO(file.getvalue()))
        assert counts(backend, again) == {"101": 20}
        assert backend._subject(again, None).duration == read_schedule(routed).duration


def test_qpy_does_not_turn_a_qutrit_into_a_qubit():
    (qc := QuditCircuit([3])).x(0)
    qpy.dump(qiskit.transpile(qc.to_qiskit(), device([3])), file := io.BytesIO())
    with pytest.raises(QuditGCDDError, match=r"QPY|dimensions"):
        device([3]).run(qpy.load(io.BytesIO(file.getvalue())))


def test_a_reset_at_the_start(tmp_path):
    assert counts(device([2]), from_text("qubit q; reset q; x q;", tmp_path)) == {"1": 20}
    (circuit := QuantumCircuit(1)).initialize([0, 1], 0)
    assert all(counts(device([2]), own) == {"1": 20} for own in every_way(circuit, device([2])))
    circuit.reset(0)
    for compile_ in (
        transpile,
        lambda own: qiskit.transpile(own, device([2]), optimization_level=0),
    ):
        with pytest.raises(InputError, match="only at the very start"):
            compile_(circuit)


def test_an_openqasm_input_is_a_parameter(tmp_path):
    circuit = from_text("input float theta; qubit q; rx(theta) q;", tmp_path)
    assert counts(device([2]), circuit.assign_parameters({"theta": np.pi})) == {"1": 20}


@pytest.mark.parametrize("name", ["swap", "cx", "cz"])
def test_a_gate_of_one_s_own_with_a_standard_name(name):
    (body := QuantumCircuit(2, name=name)).ch(0, 1)
    body.t(0)
    (circuit := QuantumCircuit(2)).append(body.to_gate(), [0, 1])
    circuit.append(body.to_gate(), [0, 1])
    expected = Operator(body).power(2)
    assert all(own.to_operator() == expected for own in every_way(circuit, device([2, 2])))
    with pytest.raises(InputError, match=f"a gate of your own is named '{name}'"):
        qiskit.transpile(circuit, device([2, 2]), optimization_level=2)


def test_the_simulator_s_seed_and_counts_by_circuit():
    backend, flat, flipped = device([3]), QuditCircuit([3]), QuditCircuit([3])
    flat.h(0)
    flipped.x(0)
    backend.set_options(seed_simulator=5)
    result = backend.run([flat, flipped]).result()
    assert result.get_counts(flipped) == {"1": 1024}
    assert result.get_counts(flat) == backend.run([flat, flipped], seed=5).result().get_counts(0)


def test_options_that_drop_the_target_are_explained():
    (circuit := QuantumCircuit(2)).cx(0, 1)
    with pytest.raises(InputError, match="Qiskit drops it"):
        qiskit.transpile(circuit, device([2, 2]), coupling_map=[[0, 1]])


def test_qiskit_removes_a_diagonal_gate_before_a_measurement_from_level_two():
    (circuit := QuantumCircuit(1, 1)).z(0)
    circuit.measure(0, 0)
    routed = (qiskit.transpile(circuit, device([2]), optimization_level=k) for k in (1, 2))
    assert [len(read_schedule(own).gates) for own in routed] == [1, 0]


def test_a_result_names_its_engine_and_is_found_by_name():
    (circuit := QuantumCircuit(1, name="flip")).x(0)
    result = device([2]).run(circuit, shots=3).result()
    assert result.get_counts("flip") == result.get_counts(circuit) == {"1": 3}
    assert result.data()["engine"] == "native"
    assert "No noise was applied" in result.data()["notes"][0]


def test_a_circuit_without_its_schedule_says_why():
    (circuit := QuantumCircuit(1)).rx(A, 0)
    with pytest.raises(InputError, match="had unbound parameters"):
        read_schedule(qiskit.transpile(circuit, device([2])).assign_parameters([1]))
    (qc := QuditCircuit([2])).hamiltonian(np.diag([0, 9]), 1, 0)
    qpy.dump(qiskit.transpile(qc.to_qiskit(), device([2])), file := io.BytesIO())
    with pytest.raises(InputError, match="as happens in QPY files"):
        device([2]).run(qpy.load(io.BytesIO(file.getvalue())))


def holding(operation, count=None):
    circuit = QuantumCircuit(count or operation.num_qubits)
    circuit.append(operation, range(operation.num_qubits))
    return circuit


def test_a_standard_name_is_found_inside_a_wide_gate():
    (body := QuantumCircuit(2, name="swap")).ch(0, 1)
    circuit = holding(holding(body.to_gate(), 3).to_gate())
    with pytest.raises(InputError, match="a gate of your own is named 'swap'"):
        qiskit.transpile(circuit, device(), optimization_level=2)


def test_a_standard_gate_with_controls_is_not_one_s_own():
    circuit = holding(library.ZGate().control(2, annotated=False))
    assert read_schedule(qiskit.transpile(circuit, device())).to_operator() == Operator(circuit)


@pytest.mark.parametrize(
    "operation",
    [
        random_clifford(6, seed=1),
        library.PermutationGate([1, 2, 0, 5, 3, 4]),
        AnnotatedOperation(random_clifford(2, seed=1), InverseModifier()),
        AnnotatedOperation(library.SGate().inverse(annotated=True), ControlModifier(1)),
    ],
)
def test_composites_without_a_definition_are_opened(operation):
    backend = device([2] * operation.num_qubits, "line")
    assert transpile(holding(operation), backend).to_operator() == Operator(holding(operation))


def test_a_product_formula_does_not_pass_for_the_evolution():
    circuit = holding(library.PauliEvolutionGate(SparsePauliOp(["X", "Z"]), A))
    with pytest.warns(QuditGCDDWarning, match="product formula"):
        found = QuditCircuit.from_qiskit(circuit).assign_parameters([0.4])
    assert found.to_operator() == Operator(library.RZGate(0.8)) @ Operator(library.RXGate(0.8))


@pytest.mark.filterwarnings("error::qudit_gcdd.errors.QuditGCDDWarning")
def test_a_commuting_evolution_and_a_global_phase_are_bound_later():
    circuit = holding(library.PauliEvolutionGate(SparsePauliOp(["XX", "YY"]), A))
    circuit.global_phase = -A
    routed = qiskit.transpile(circuit, backend := device([2, 2]), optimization_level=1)
    found = backend._subject(routed.assign_parameters([0.4]), None).to_operator()
    assert found == Operator(np.exp(-0.4j) * library.XXPlusYYGate(1.6).to_matrix())
    (circuit := QuantumCircuit(2, global_phase=A)).x(0)
    routed = qiskit.transpile(circuit, backend, optimization_level=1)
    assert counts(backend, routed.assign_parameters([0.4])) == {"01": 20}


def test_what_must_be_bound_first():
    (waiting := QuantumCircuit(1)).delay(A, 0, "ms")
    for circuit in (waiting, holding(library.HamiltonianGate(np.diag([0, 1]), A))):
        with pytest.raises(InputError, match="unbound parameters: a"):
            qiskit.transpile(circuit, device([2]))


@pytest.mark.parametrize("level", range(4))
def test_a_state_is_prepared_on_distant_sites(level):
    (circuit := QuantumCircuit(3)).x(1)
    circuit.initialize([0, 1, 0, 0], [0, 2])
    backend, options = device(coupling="line"), {"initial_layout": [0, 1, 2]}
    routed = qiskit.transpile(circuit, backend, optimization_level=level, **options)
    assert counts(backend, routed) == {"011": 20}
    (circuit := QuantumCircuit(2)).x(0)
    circuit.swap(0, 1)
    circuit.reset(1)
    with pytest.raises(InputError, match="only at the very start"):
        qiskit.transpile(circuit, backend, optimization_level=level)


def test_qiskit_keeps_the_whole_unitary_if_wires_need_not_be_zero():
    circuit = holding(library.MCXGate(3), 5)
    routed = qiskit.transpile(circuit, device([2] * 5), qubits_initially_zero=False)
    assert read_schedule(routed).to_operator() == Operator(circuit)


def test_the_estimator_refuses_qudits():
    (qc := QuditCircuit([11])).permute([10, *range(10)], 0)
    with pytest.raises(InputError, match="qudits do not have"):
        BackendEstimatorV2(backend=device([11])).run([(qc.to_qiskit(), "Z")]).result()


def test_a_delay_is_not_lost_in_a_matrix(tmp_path):
    gates = "gate w a { delay[5ms] a; } gate v a { inv @ w a; } qubit q;"
    fine = from_text(f"{gates} v q; pow(2) @ s q;", tmp_path)
    assert transpile(fine).duration == pytest.approx(6e-3)
    with pytest.raises(QuditGCDDError, match="pow would lose the delay"):
        from_text(f"{gates} pow(2) @ v q;", tmp_path)
    (timed := Gate("w", 1, [])).definition = QuantumCircuit(1)
    timed.definition.delay(5, 0, "ms")
    with pytest.raises(InputError, match="w holds a delay"):
        transpile(holding(timed.power(2, annotated=True)))
    a, b = cirq.LineQubit.range(2)
    wait = cirq.wait(a, millis=5)
    inner = cirq.CircuitOperation(cirq.FrozenCircuit(cirq.X(a), wait))
    assert transpile(from_cirq(cirq.Circuit(inner.repeat(2)))).duration == pytest.approx(12e-3)
    for hidden in (inner.controlled_by(b), cirq.ParallelGate(wait.gate, 2).on(a, b)):
        with pytest.raises(InputError, match="holds a wait"):
            from_cirq(cirq.Circuit(hidden))


def test_run_plays_a_circuit_that_was_bound_late_at_the_level_given():
    (circuit := QuantumCircuit(1)).rx(A, 0)
    circuit.rx(-A, 0)
    for routed_at, level, gates in [(1, None, 0), (1, 0, 2), (0, None, 2), (0, 1, 0)]:
        routed = qiskit.transpile(circuit, device([2]), optimization_level=routed_at)
        assert len(device([2])._subject(routed.assign_parameters([1]), level).gates) == gates


def test_the_sampler_does_not_fill_a_register_that_nothing_measures():
    (circuit := QuantumCircuit(1, 1)).x(0)
    assert device([2]).run(circuit, shots=1).result().get_memory() == ["1"]
    with pytest.raises(ValueError, match="the circuit measures nothing"):
        BackendSamplerV2(backend=device([2])).run([circuit], shots=1).result()
