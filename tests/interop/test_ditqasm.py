"""Reading and writing DITQASM text."""

import io
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from qiskit.circuit import Parameter

from qudit_gcdd import QuditCircuit, QuditGCDDError, QuditGCDDWarning, load, save
from qudit_gcdd.errors import FileFormatError, InputError, SizeLimitError
from qudit_gcdd.interop import from_ditqasm, to_ditqasm
from tests.interop.samples import assert_same_matrix, library_circuit, losses_allowed, registers
from tests.support import hadamard, seeds

HEAD = "DITQASM 2.0;\nqreg q [2][3,4];\n"
SHIFT = np.roll(np.eye(3), 1, axis=0)


def test_the_example_makes_the_entangled_state():
    qc = load(Path(__file__).parents[2] / "examples" / "entangle.qasm")
    assert_same_matrix(qc.to_operator().data[:, 0], np.eye(3).ravel() / np.sqrt(3))
    assert qc.measurements == (0, 1)


@given(registers, seeds)
def test_text_without_matrices_comes_back(dims, seed):
    qc = library_circuit(dims, seed, length=10, matrices=False)
    with losses_allowed():
        assert_same_matrix(from_ditqasm(to_ditqasm(qc)), qc)


def test_free_layout_registers_and_arithmetic():
    text = """/* a */ DITQASM 2.0 ; include "qelib1.inc"; // h a[0]; /*
    qreg a[1][3]; qreg b [1]; creg c[1]; creg d[3];;
    h a[0]; x
      b[0];  /* x b[0];
    */ rxy(0, 1+1, -2**2/sqrt(4) + 2^-1*pi, 1E-1) a [ 0 ];
    pm([1, 0]) b[0]; barrier a, b[0]; barrier;
    measure b -> c; measure a[0] -> d[1];"""
    qc = QuditCircuit([3, 2])
    qc.h(0)
    qc.x(1)
    qc.r(-2 + np.pi / 2, 0.1, 0, (0, 2))
    qc.permute([1, 0], 1)
    qc.barrier()
    qc.barrier()
    qc.measure([1, 0], [0, 2])
    read = from_ditqasm(text)
    assert (read.data, read.measurements) == (qc.data, (1, None, 0, None))
    with pytest.warns(QuditGCDDWarning) as caught:
        assert from_ditqasm(to_ditqasm(read)) == read
    assert "measures every wire" in str(caught[0].message)
    assert "loses the arguments of pm, rxy" in str(caught[1].message)


def test_measuring_undeclared_registers_measures_everything_with_a_warning():
    with pytest.warns(QuditGCDDWarning, match="not declared: meas, r"):
        assert from_ditqasm(HEAD + "measure r[0] -> meas[0];").measurements == (0, 1)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("h q[0]; foo q[1];", "line 3, column 9: unknown statement 'foo'"),
        ("reset q[0];", "unknown statement 'reset'"),
        ("inv @ x q[0];", "line 3, column 5: unexpected '@'"),
        ("if(c==1) x q[0];", "line 3, column 5: unexpected '='"),
        ("h q[0]\nx q[1];", "line 4, column 1: unexpected 'x'; expected .*';'"),
        ("h q[", "ends too early"),
        ("/* h q[0];", "line 3, column 1: this comment is never closed"),
        ("h q;", "single wires"),
        ("h q[2];", "index into q must be from 0 to 1"),
        ("h r[0];", "r is not declared"),
        ("h q[0], q[1];", "acts on 1 wire, got 2"),
        ("csum q[0], q[0];", "used twice"),
        ("s q[1];", "prime"),
        ("rxy q[0];", r"takes the arguments \(a, b, theta, phi\), got 0"),
        ("rz (0, 1, 1,5) q[0];", "takes the arguments"),
        ("rz (0, 3, 1) q[0];", "from 0 to 2"),
        ("rz (0, 0.5, 1) q[0];", "must be integers"),
        ("rz (0, 1, 1/0) q[0];", "divides by zero"),
        ("rz (0, 1, 9**9**9) q[0];", "no finite real value"),
        ("rz (0, 1, sqrt(-1)) q[0];", "no finite real value"),
        ("rz (0, 1, theta) q[0];", "unknown name 'theta'"),
        ("rz (0, 1, print(1)) q[0];", "unknown function 'print'"),
        ("pm (0, 0, 1) q[0];", "must be different"),
        ("cx (1, 0, 1, 0) q[0], q[1];", "must increase"),
        ("cx (0, 1, 3, 0) q[0], q[1];", "from 0 to 2"),
        ("x q[1] ctl q[0] [1, 2];", "one level for each"),
        ("rdu q[0];", "random"),
        ("cuone (u.npy) q[0];", "give the folder"),
        ("cuone (u.pkl) q[0];", r"needs a \.npy file"),
        ("qreg q [1];", "declared twice"),
        ("qreg r [2][3];", "2 wires, but 1 dimensions"),
        ("qreg r [1][5000];", "from 2 to 4096"),
        ('include "other.inc";', "cannot include"),
        ("DITQASM 3.0;", "not known"),
        ("creg c[1]; measure q[0] -> c[0];\nh q[0];", "line 4, column 1: .*must be final"),
    ],
)
def test_errors_give_the_place_and_the_cause(line, message):
    with pytest.raises(FileFormatError, match=message):
        from_ditqasm(HEAD + line)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (lambda: "qreg q [999999999999];", "size of all qregs"),
        (lambda: HEAD + "h q[0];" * 300_000, "number of statements"),
        (lambda: "qreg q [9000];" + "barrier; barrier q;" * 200, "wires of all barriers"),
        (lambda: " " * (2**24 + 1), "length of the text"),
        (lambda: HEAD + f"ls ({'-' * 5000}1) q[0], q[1];", "nesting"),
        (lambda: "qreg q [2][4000,4000]; ms (1) q[0], q[1];", "too large"),
    ],
)
def test_limits(text, message):
    with pytest.raises(SizeLimitError, match=message):
        from_ditqasm(text())


@given(st.data())
def test_damaged_text_is_read_or_refused_with_our_error(data):
    text = HEAD + "creg c[2];rxy (0, 1, pi/2, 1) q[0] ctl q[1] [2];barrier q;measure q -> c;"
    start = data.draw(st.integers(0, len(text)))
    text = text[:start] + data.draw(st.text("q0[](),;-> ", max_size=2)) + text[start + 2 :]
    try:
        with losses_allowed():
            outcome = from_ditqasm(text)
    except QuditGCDDError as error:
        outcome = error
    assert isinstance(outcome, QuditCircuit | FileFormatError)


def test_openqasm_is_not_taken_for_ditqasm():
    with pytest.raises(FileFormatError, match="this is OpenQASM"):
        from_ditqasm("OPENQASM 2.0; qreg q[2]; cx q[0], q[1];")


def test_matrices_are_read_only_from_the_circuits_folder(tmp_path):
    folder = tmp_path / "circuit"
    (folder / "gates").mkdir(parents=True)
    np.save(folder / "gates" / "u (1).npy", np.asfortranarray(SHIFT).astype(">f4"))
    np.save(tmp_path / "outside.npy", SHIFT)
    (folder / "link.npy").symlink_to(tmp_path / "outside.npy")
    for name in ("gates/u (1).npy", r"gates\u (1).npy", '"gates/u (1).npy"'):
        ((gate, _),) = from_ditqasm(f"{HEAD}cuone ({name}) q[0];", folder).data
        assert_same_matrix(gate.to_matrix(), SHIFT)
    for name in ("../outside.npy", tmp_path / "outside.npy", "link.npy", "missing.npy"):
        with pytest.raises(FileFormatError, match="not found in the circuit's folder"):
            from_ditqasm(f"{HEAD}cuone ({name}) q[0];", folder)


def npy(array):
    buffer = io.BytesIO()
    np.save(buffer, array)
    return buffer.getvalue()


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (npy(np.array([{"a": 1}])), "pickle, which is never loaded"),
        (npy(SHIFT)[:-8], "truncated"),
        (npy(SHIFT).replace(b"(3, 3), }" + b" " * 10, b"(99999999999, 3), }"), "header promises"),
        (npy(SHIFT).replace(b"(3, 3)", b"((3, 3"), "damaged header"),
        (b"0 1 0", "not an NPY array"),
        (npy(np.eye(2)), r"has shape \(2, 2\)"),
        (npy(2 * SHIFT), "not unitary"),
        (npy(np.eye(100)), "size of the file"),
    ],
    ids=range(8),
)
def test_bad_matrix_files(tmp_path, data, message):
    (tmp_path / "u.npy").write_bytes(data)
    with pytest.raises(QuditGCDDError, match=f"line 3, column 1: .*{message}"):
        from_ditqasm(HEAD + "cuone (u.npy) q[0];", tmp_path)


def test_losses_are_named_and_users_text_is_not_written(tmp_path):
    qc = QuditCircuit([3], name="a;\nx q[0];", global_phase=1)
    qc.unitary(SHIFT, 0, "../b) q[0];\nx q[0];")
    qc.delay(1e-3)
    with pytest.warns(QuditGCDDWarning, match="delays.*global phase.*generator"):
        save(qc.compose(hadamard()), tmp_path / "c.qasm")
    assert load(tmp_path / "c.qasm").count_ops() == {"unitary": 2}
    with losses_allowed(), pytest.raises(InputError, match="give a folder"):
        to_ditqasm(qc)
    qc.rz(Parameter("angle"), 0)
    with pytest.raises(InputError, match="unbound parameters"):
        to_ditqasm(qc)
