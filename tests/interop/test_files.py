"""`save` and `load`: suffixes, kinds, atomic writes, and text as people save it."""

import codecs
import subprocess
import sys

import pytest

from qudit_gcdd import NoiseModel, ProtectedSchedule, PulseProgram, QuditCircuit, load, save
from qudit_gcdd._files import atomic_write
from qudit_gcdd.errors import FileFormatError, InputError, MissingDependencyError, SizeLimitError
from qudit_gcdd.interop import to_cirq
from tests.interop import samples
from tests.support import paper_noise

SAVED_AS = {
    "bom": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "utf-16 big-endian": lambda text: codecs.BOM_UTF16_BE + text.encode("utf-16-be"),
    "utf-16 unmarked": lambda text: text.encode("utf-16-le"),
    "utf-32": lambda text: text.encode("utf-32"),
    "crlf": lambda text: text.replace("\n", "\r\n").encode(),
    "cr": lambda text: text.replace("\n", "\r").encode(),
    "fence": lambda text: f"\n```text\n{text}```\n".encode(),
    "spacing": lambda text: ("\n" + text.replace("\n", " \t\n\n  ")).rstrip().encode(),
}


@pytest.mark.parametrize("form", SAVED_AS)
@pytest.mark.parametrize("name", ["noise.json", "dit.qasm", "two.qasm", "three.qasm", "table.csv"])
def test_text_as_people_save_it(tmp_path, name, form):
    path, like = tmp_path / name, samples.program() if name == "table.csv" else None
    texts = {
        "dit.qasm": "// Tür\nDITQASM 2.0;\nqreg q [1][3];\nh q[0];\n",
        "two.qasm": '// Tür\nOPENQASM 2.0;\ninclude "qelib1.inc";\nqreg q[1];\nh q[0];\n',
        "three.qasm": "// Tür\nOPENQASM 3;\nqubit q;\nU(π, 0, 1) q;\n",
    }
    if name in texts:
        path.write_text(texts[name], "utf-8")
    else:
        save(like or paper_noise(), path)
    clean = load(path, like=like)
    path.write_bytes(SAVED_AS[form](path.read_text("utf-8")))
    assert load(path, like=like) == clean


def test_a_code_page_is_harmless_in_a_comment_and_named_elsewhere(tmp_path):
    path = tmp_path / "c.QASM"
    path.write_bytes("qreg q [1][3]; // Tür\n".encode("cp1252"))
    assert load(path).dims == (3,)
    path.write_bytes("qreg q [1][3];\nh ü[0];".encode("cp1252"))
    with pytest.raises(
        FileFormatError, match="line 2, column 3: unexpected byte that is not UTF-8"
    ):
        load(path)
    (tmp_path / "n.json").write_bytes('{\n"label": "Tür"}'.encode("cp1252"))
    with pytest.raises(FileFormatError, match=r"line 2: the byte 0xfc.*save the file as UTF-8"):
        load(tmp_path / "n.json")


def test_kind(tmp_path):
    path = tmp_path / "noise.json"
    save(paper_noise(), str(path))
    assert load(path, NoiseModel) == load(path, (QuditCircuit, NoiseModel)) == paper_noise()
    with pytest.raises(FileFormatError, match="a noise model, but a schedule or a pulse program"):
        load(path, (ProtectedSchedule, PulseProgram))
    save(QuditCircuit([3]), tmp_path / "c.ditqasm")
    with pytest.raises(FileFormatError, match="holds a circuit, but a noise model is needed"):
        load(tmp_path / "c.ditqasm", NoiseModel)
    with pytest.raises(InputError, match="kind must be one of the classes"):
        load(path, "noise")
    with pytest.raises(InputError, match="like is for samples"):
        load(path, like=samples.program())


def test_files_that_cannot_be_read(tmp_path):
    (tmp_path / "folder.json").mkdir()
    (tmp_path / "empty.json").touch()
    (tmp_path / "binary.qasm").write_bytes(b"PK\3\4\0\0")
    for name, message in {
        "missing.json": "cannot be read: No such file",
        "folder.json": "a folder or a device",
        "empty.json": "the file is empty",
        "binary.qasm": "binary file",
        "x.pkl": "suffix must be one of",
    }.items():
        with pytest.raises(FileFormatError, match=f"{name}: .*{message}"):
            load(tmp_path / name)
    with open(tmp_path / "large.qasm", "wb") as file:
        file.truncate(2**24 + 1)
    with pytest.raises(SizeLimitError, match="size of the file in bytes is 16,777,217"):
        load(tmp_path / "large.qasm")


def test_what_cannot_be_saved(tmp_path):
    with pytest.raises(InputError, match="path must be"):
        save(tmp_path / "swapped.json", paper_noise())
    with pytest.raises(InputError, match="writes one of QuditCircuit"):
        save({}, tmp_path / "x.json")
    with pytest.raises(FileFormatError, match=r"NoiseModel is saved as \.json, not as '\.csv'"):
        save(paper_noise(), tmp_path / "x.csv")
    with pytest.raises(FileFormatError, match="does not exist"):
        save(paper_noise(), tmp_path / "missing" / "x.json")
    with pytest.raises(FileFormatError, match="not an ordinary file"), atomic_write(tmp_path):
        pass
    assert not list(tmp_path.iterdir())


def test_a_failed_write_leaves_the_old_file(tmp_path):
    path = tmp_path / "c.qasm"
    path.write_text("old")
    with pytest.raises(FileFormatError, match="unbound parameters"):
        save(samples.full_circuit(), path)
    with pytest.raises(FileFormatError, match="No space left"), atomic_write(path):
        raise OSError(28, "No space left on device")
    assert [(p.name, p.read_text()) for p in tmp_path.iterdir()] == [("c.qasm", "old")]


def test_a_write_keeps_links_and_permissions(tmp_path):
    path, link = tmp_path / "n.json", tmp_path / "link.json"
    path.touch(0o600)
    link.symlink_to(path)
    save(paper_noise(), link)
    assert (link.is_symlink(), path.stat().st_mode & 0o777) == (True, 0o600)
    assert load(path) == paper_noise()


def test_importing_loads_no_parser_and_no_other_tool():
    modules = "lark jsonschema cirq mqt qutip openpulse qiskit_qasm3_import qiskit_dynamics"
    code = f"import sys, qudit_gcdd.interop; print(set({modules.split()}) & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


def test_a_missing_tool_names_its_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "cirq", None)
    with pytest.raises(MissingDependencyError, match="the 'cirq' extra"):
        to_cirq(QuditCircuit([3]))
