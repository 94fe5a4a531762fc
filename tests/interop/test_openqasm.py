"""Qubit circuits in OpenQASM 2 and 3, against Qiskit's matrices."""

import numpy as np
import pytest
from qiskit import QuantumCircuit, qasm2, qasm3
from qiskit.quantum_info import Operator

from qudit_gcdd import load
from qudit_gcdd.errors import FileFormatError, SizeLimitError
from tests.interop.samples import assert_same_matrix

pytest.importorskip("qiskit_qasm3_import")
TWO = 'OPENQASM 2.0;\ninclude "qelib1.inc";\nqreg q[2]; creg c[2];\n'
THREE = 'OPENQASM 3.0;\ninclude "stdgates.inc";\nqubit[2] q; bit[2] c;\n'
DOUBLING = "gate g0 a { x a; }" + "".join(
    f"gate g{k + 1} a {{ g{k} a; g{k} a; }}" for k in range(40)
)
WIDE = f"qreg r[12]; gate g {','.join(f'a{k}' for k in range(12))} {{ x a0; }}" + 9 * (
    f"g {','.join(f'r[{k}]' for k in range(12))};"
)
CHAIN = "gate g0 a { x a; }" + "".join(f"gate g{k + 1} a {{ g{k} a; }}" for k in range(400))


@pytest.fixture
def read(tmp_path):
    def read(text):
        (tmp_path / "c.qasm").write_text(text)
        return load(tmp_path / "c.qasm")

    return read


@pytest.mark.parametrize("language", [qasm2, qasm3])
def test_what_qiskit_writes_is_read(read, language):
    circuit = QuantumCircuit(3, 2)
    circuit.h(2)
    circuit.cx(2, 0)
    circuit.swap(0, 1)
    circuit.ry(0.3, 1)
    circuit.sx(0)
    circuit.barrier()
    circuit.ccx(1, 2, 0)
    expected = Operator(circuit).data
    circuit.measure([2, 0], [0, 1])
    qc = read(language.dumps(circuit))
    assert_same_matrix(qc, expected)
    assert (qc.dims, qc.measurements) == ((2, 2, 2), (2, 0))


def test_a_files_own_definition_wins_over_qiskits(read):
    qc = read(TWO + "gate swap a, b { x a; } swap q[0], q[1];")
    assert_same_matrix(qc, np.kron(np.eye(2), [[0, 1], [1, 0]]))


def test_delays_and_phases_of_openqasm_3(read):
    qc = read(THREE + "gphase(0.5); delay[2ms] q[1];")
    assert (qc.global_phase, qc.data[0].operation.seconds) == (0.5, 2e-3)


@pytest.mark.parametrize("head", [TWO, THREE], ids="23")
def test_includes_come_from_the_circuits_folder_alone(read, tmp_path, head):
    (tmp_path / "mine.inc").write_text("// mine\ngate flip a {\n x a;\n}\n", "utf-16")
    (tmp_path / "loop.inc").write_text('include "loop.inc";')
    assert_same_matrix(read(head + 'include "mine.inc"; flip q;'), np.eye(4)[::-1])
    with pytest.raises(FileFormatError, match="line 5, column 1"):
        read(head + 'include "mine.inc";\nfoo q[0];')
    with pytest.raises(FileFormatError, match="not found in the circuit's folder"):
        read(head + 'include "../elsewhere.inc";')
    with pytest.raises(SizeLimitError, match="number of includes"):
        read(head + 'include "loop.inc";')


@pytest.mark.parametrize("head", [TWO, THREE], ids="23")
@pytest.mark.parametrize(
    ("body", "error", "message"),
    [
        ("foo q[0];", FileFormatError, "line 4, column 1: .*foo"),
        ("h q[0] x q[1];", FileFormatError, "line 4, column 8"),
        ("h q[0]; ?", FileFormatError, "line 4, column 9"),
        ("h q[5];", FileFormatError, "range"),
        ("x q[0]; reset q[0];", FileFormatError, "reset is not .* very start of a wire"),
        ("if (c == 1) x q[0];", FileFormatError, "if is not supported"),
        ("measure q[0] -> c[0]; h q[0];", FileFormatError, "must be final"),
        ("rx(1/0) q[0];", FileFormatError, "zero"),
        ("rx(1e999) q[0];", FileFormatError, "finite"),
        ("qreg r[99999999999];", SizeLimitError, "number of qubits"),
        ("qreg r[2**40];", FileFormatError, "line 4, column 1: .*plain integer"),
        ("qreg r[9000];" + "h r;" * 100, SizeLimitError, "number of instructions"),
        (f"rx({'(' * 9999}1{')' * 9999}) q[0];", SizeLimitError, "nesting of brackets"),
        (f"rx({'-' * 99999}1) q[0];", SizeLimitError, "number of operators"),
        ("ctrl(5000) @ x q;", SizeLimitError, "controlled gate is too large"),
        (f"h q[{'9' * 30}];", FileFormatError, "line 4, column 4: .*too many digits"),
        (DOUBLING, SizeLimitError, "number of instructions"),
        (CHAIN, SizeLimitError, "nesting of gate definitions"),
    ],
    ids=range(18),
)
def test_errors_and_limits(read, capsys, head, body, error, message):
    with pytest.raises(error, match=message):
        read(head + body)
    assert capsys.readouterr() == ("", "")


@pytest.mark.parametrize("head", [TWO, THREE], ids="23")
def test_a_wide_definition_is_opened_and_its_matrices_are_counted(read, head, monkeypatch):
    assert max(len(wires) for _, wires in read(head + WIDE).data) == 1
    monkeypatch.setattr("qudit_gcdd.interop.limits.MAX_DATA_BYTES", 100)
    with pytest.raises(SizeLimitError, match="bytes in matrices"):
        read(head + WIDE)


def test_the_language_is_never_guessed(read):
    with pytest.raises(FileFormatError, match="must begin with"):
        read("qreg q[2]; cx q[0], q[1];")
    with pytest.raises(FileFormatError, match="version '4' is not known"):
        read("OPENQASM 4;")
    assert read("qreg q [1][3];").dims == (3,)
    assert read("qubit q;").dims == (2,)
