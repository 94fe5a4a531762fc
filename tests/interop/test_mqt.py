"""The bridge to MQT Qudits and its text format, against MQT's own simulator."""

import contextlib
import math
import tempfile
from itertools import permutations
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from scipy.stats import unitary_group

from qudit_gcdd import QuditCircuit, QuditGCDDWarning, load, save
from qudit_gcdd.circuit import gates
from qudit_gcdd.errors import FileFormatError, InputError
from qudit_gcdd.interop import from_ditqasm, from_mqt, to_mqt
from tests.interop.samples import assert_same_matrix, big_endian, library_circuit, registers
from tests.support import hadamard, seeds

mqt = pytest.importorskip("mqt.qudits.quantum_circuit")


def simulated(circuit):
    """MQT's unitary as it acts on a generic product state, and that state."""
    probe, state = mqt.QuantumCircuit(circuit.num_qudits, circuit.dimensions, 0), np.ones(1)
    for wire, dim in enumerate(circuit.dimensions):
        matrix = unitary_group.rvs(dim, random_state=wire)
        probe.cu_one(wire, matrix)
        state = np.kron(state, matrix[:, 0])
    probe.instructions += circuit.instructions
    return probe.simulate().ravel(), state


def assert_agree(theirs, ours):
    final, initial = simulated(theirs)
    assert tuple(theirs.dimensions) == ours.dims
    assert_same_matrix(final, big_endian(ours) @ initial)


def every_gate():
    circuit = mqt.QuantumCircuit(3, [3, 2, 5], 0)
    for wire in range(3):
        for gate in (circuit.h, circuit.x, circuit.s, circuit.z):
            gate(wire)
    circuit.r(2, [3, 1, 0.1, -0.7])
    circuit.rz(0, [2, 0, 1e-7])
    circuit.rh(2, [1, 4])
    circuit.virtrz(0, [2, 0.4])
    circuit.pm(2, [2, 0, 1, 4, 3])
    circuit.noisex(0, [0, 2])
    circuit.noisey(2, [1, 3])
    circuit.csum([2, 0])
    circuit.cx([0, 1])
    circuit.cx([2, 0], [0, 2, 3, 0.6])
    circuit.ls([0, 2], [0.9])
    circuit.ms([1, 2], [1.3])
    circuit.cu_one(0, unitary_group.rvs(3, random_state=1))
    circuit.cu_two([2, 0], unitary_group.rvs(15, random_state=2))
    circuit.cu_multi([1, 2, 0], unitary_group.rvs(30, random_state=3))
    return circuit


def test_every_gate_is_read_with_controls_and_inverses():
    from mqt.qudits.quantum_circuit.components.extensions.controls import ControlData

    circuit = every_gate()
    circuit.h(2).dag()
    circuit.pm(0, [1, 2, 0]).dag()
    circuit.r(1, [0, 1, 0.4, 0.2], ControlData([2, 0], [2, 1])).dag()
    circuit.r(0, [0, 1, 0.4, 0.2]).theta = 1.0  # as MQT's compiler does
    assert_agree(circuit, from_mqt(circuit))


def test_a_file_that_mqt_saved_is_read_also_after_it_has_moved(tmp_path):
    circuit = every_gate()
    (tmp_path / "out").mkdir()
    path = Path(circuit.save_to_file("circuit", str(tmp_path / "out")))
    qc = load(path)
    assert_agree(circuit, qc)
    assert qc.measurements == (0, 1, 2)
    moved = path.parent.rename(tmp_path / "moved")
    with pytest.warns(QuditGCDDWarning, match="is read in its place"):
        assert load(moved / path.name) == qc


@given(registers, seeds)
def test_mqt_simulates_an_exported_circuit_alike(dims, seed):
    qc = library_circuit(dims, seed)
    assert_agree(to_mqt(qc), qc)
    assert_same_matrix(from_mqt(to_mqt(qc)), qc)


@given(registers, seeds)
def test_mqts_reader_understands_a_saved_file(dims, seed):
    qc = library_circuit(dims, seed)
    qc.measure_all()
    theirs = mqt.QuantumCircuit()
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        save(qc, "circuit.qasm")
        theirs.load_from_file("circuit.qasm")
        assert_same_matrix(load("circuit.qasm"), qc)
    assert_agree(theirs, qc)


def test_controls_and_cx_survive_mqts_reader(tmp_path):
    text = "qreg q [3][3,3,2]; h q[2] ctl q[1] q[0] [2, 1]; cx q[1], q[0]; z q[0] ctl q[2] [0];"
    qc, theirs = from_ditqasm(text), mqt.QuantumCircuit()
    save(qc, tmp_path / "c.qasm")
    assert [path.name for path in tmp_path.iterdir()] == ["c.qasm"]
    theirs.load_from_file(str(tmp_path / "c.qasm"))
    assert_agree(theirs, qc)


def test_what_mqts_text_has_lost_is_refused():
    circuit = mqt.QuantumCircuit(2, [3, 3], 0)
    circuit.x(1).control([0], [2])
    with pytest.raises(FileFormatError, match="line 4, column 1: a control is also the target"):
        from_ditqasm(circuit.to_qasm())
    with pytest.raises(FileFormatError, match="custom_data"):
        from_ditqasm(every_gate().to_qasm())
    for line in ("rxy (0, 1, 1.0, 0.5) q[0];", "virtrz (1, 0.5) q[0];", "pm (1, 0, 2) q[0];"):
        circuit.from_qasm(f"DITQASM 2.0;\nqreg q [1][3];\n{line}\n")
        with pytest.raises(InputError, match="from_ditqasm instead"):
            from_mqt(circuit)


def test_random_gates_and_other_objects_are_refused():
    circuit = mqt.QuantumCircuit(2, [3, 3], 0)
    circuit.randu([0, 1])
    with pytest.raises(InputError, match=r"instruction 0 \(rdu\).*random"):
        from_mqt(circuit)
    with pytest.raises(InputError, match=r"got qiskit\.QuantumCircuit"):
        from_mqt(QuditCircuit([3]).to_qiskit())


def test_where_mqt_means_something_else_there_is_a_warning():
    circuit = mqt.QuantumCircuit(2, [3, 4], 0)
    circuit.ls([1, 0], [math.pi])
    with pytest.warns(QuditGCDDWarning, match="descending wires"):
        diagonal = np.diag(from_mqt(circuit).to_operator().data)
    assert np.flatnonzero(diagonal.real < 0).tolist() == [0, 4, 8]
    mapped = mqt.QuantumCircuit(1, [3], 0).set_mapping([[2, 0, 1]])
    with pytest.warns(QuditGCDDWarning, match="physical levels"):
        from_mqt(mapped)


def test_losses_are_named():
    qc = QuditCircuit([3, 3], global_phase=0.5).compose(hadamard())
    qc.barrier()
    qc.delay(1e-3)
    qc.measure(1)
    with pytest.warns(QuditGCDDWarning, match="barriers.*delays.*phase 0.5.*generator.*every wire"):
        assert len(to_mqt(qc).instructions) == 1


@pytest.mark.parametrize("dims", [(3, 3, 3), (2, 3, 2, 4)])
def test_mqt_simulates_a_controlled_gate_on_any_wires(dims, tmp_path):
    qc = QuditCircuit(dims)
    for a, b in permutations(range(len(dims)), 2):
        qc.append(gates.Controlled(dims[a], 1, gates.Clock(dims[b])), [a, b])
    assert_agree(to_mqt(qc), qc)
    theirs = mqt.QuantumCircuit()
    with contextlib.chdir(tmp_path):
        save(qc, "circuit.qasm")
        theirs.load_from_file("circuit.qasm")
    assert_agree(theirs, qc)
