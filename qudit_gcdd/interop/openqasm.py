"""Qubit circuits in OpenQASM 2 and 3. Qiskit reads them, once they are known to be in bounds."""

import contextlib
import io
import re
from pathlib import Path

from qiskit import qasm2
from qiskit.circuit import QuantumCircuit
from qiskit.exceptions import QiskitError

from qudit_gcdd import _checks
from qudit_gcdd._optional import require
from qudit_gcdd.circuit import QuditCircuit
from qudit_gcdd.circuit.composites import items_of, opened
from qudit_gcdd.errors import FileFormatError, QuditGCDDError
from qudit_gcdd.interop import limits
from qudit_gcdd.interop.qasm_text import place, without_comments
from qudit_gcdd.interop.reading import file_beside, located, plain, read_text

_INCLUDE = re.compile(r"""\binclude\s*["']([^"'\n]*)["']\s*;""")
_BUILT_IN = ("qelib1.inc", "stdgates.inc")
_REGISTER = re.compile(
    r"\s*(?:(?:qreg|creg)\s+(\w+)\s*\[(.*)\]|(?:input\s+|output\s+)?(?:qubit|bit)\s*\[(.*?)\]\s*(\w+))",
    re.DOTALL,
)
_WORD = re.compile(r"[^\W\d]\w*")


def read_openqasm(code: str, version: str, folder: Path) -> QuditCircuit:
    """The circuit in `code`, which has no comments. It may include files from `folder`."""
    if version not in ("2", "3"):
        raise FileFormatError(f"OpenQASM version {version!r:.20} is not known; 2 and 3 are")
    if re.search(r"\bdefcalgrammar\b", code):
        raise FileFormatError(
            "this is a pulse program in OpenPulse, which is only written; a program is read from "
            ".json, .npz or .csv"
        )
    code = _with_includes(code, folder, [])
    keywords = "if" if version == "2" else "if|for|while|switch"
    if found := re.search(rf"(?<!\w)({keywords})\b", code):
        raise FileFormatError(
            f"{place(code, found.start())}: {found[1]} is not supported; a circuit holds only "
            f"unitary gates, delays, barriers and final measurements"
        )
    _check_size(code)
    _check_powers(code)
    circuit = _qasm2(code) if version == "2" else _qasm3(_with_joint_delays(code))
    if not circuit.num_qubits:
        raise FileFormatError("no qubits are declared")
    circuit.name = "circuit"
    try:
        gates = (item for item in opened(items_of(circuit))[0] if item[0].name != "barrier")
        size = sum(16 * 4 ** min(len(wires), 32) for _, wires, _ in gates)
        limits.at_most("the bytes in matrices", size, limits.MAX_DATA_BYTES)
        return QuditCircuit.from_qiskit(circuit)
    except QuditGCDDError:
        raise
    except (ArithmeticError, ValueError, QiskitError) as error:  # a definition is evaluated late
        raise FileFormatError(f"a gate has no finite matrix: {error}") from error


def _check_powers(code: str) -> None:
    """Qiskit's reader takes a power of a gate's matrix, which would lose the delays in it."""
    timed, current = {"delay"}, None
    for match in re.finditer(r"([^;{}]*)([;{}]|\Z)", code):
        words = _WORD.findall(statement := match[1])
        if match[2] == "{" and len(words) > 1 and words[0] == "gate":
            current = words[1]
        elif timed.intersection(_WORD.findall(statement.rpartition("@")[2])[:1]):
            if "pow" in words and "@" in statement:
                where = place(code, match.end(1) - len(statement.lstrip()))
                raise FileFormatError(f"{where}: pow would lose the delay in this gate; repeat it")
            timed.add(current or "delay")
        if match[2] == "}":
            current = None


def _with_joint_delays(code: str) -> str:
    """A delay on several qubits starts when all are free, which Qiskit's reader does not keep."""
    sizes = {name: int(size) for size, name in re.findall(r"qubit\s*\[\s*(\d+)\s*\]\s*(\w+)", code)}
    sizes |= {name: int(size) for name, size in re.findall(r"qreg\s+(\w+)\s*\[\s*(\d+)", code)}

    def joined(match: re.Match[str]) -> str:
        operands = " ".join(match[1].split())
        single = re.fullmatch(r"(\$?\w+)( ?\[ ?-?\d+ ?\])?", operands)
        alone = single and (single[2] or sizes.get(single[1], 1) == 1) and single[1] not in aliases
        return match[0] if alone else f"barrier {operands}; {match[0]}"

    aliases = set(re.findall(r"\blet\s+(\w+)", code))
    return re.sub(r"\bdelay\s*\[[^][;]*\]([^;]*);", joined, code)


def _with_includes(code: str, folder: Path, read: list[int]) -> str:
    """Each included file is put on the line that includes it, so line numbers stay."""

    def contents(match: re.Match[str]) -> str:
        if match[1] in _BUILT_IN:
            return match[0]
        with located(f"{place(code, match.start())}: include {match[1]!r:.80}"):
            text = read_text(file_beside(folder, match[1]), limits.MAX_CIRCUIT_BYTES)
            read.append(len(text))
            limits.at_most("the number of includes", len(read), limits.MAX_NESTING)
            limits.at_most("the size of all includes", sum(read), limits.MAX_CIRCUIT_BYTES)
        return _with_includes(without_comments(plain(text)), folder, read).replace("\n", " ")

    return _INCLUDE.sub(contents, code)


def _check_size(code: str) -> None:
    """Refuse registers, nesting and definitions that would exhaust Qiskit's readers."""
    limits.at_most("the number of statements", code.count(";"), limits.MAX_INSTRUCTIONS)
    limits.check_brackets(code)
    if long := re.search(r"(?:\[\s*|OPENQASM\s+\d+\.)\d{19}", code):  # Qiskit's lexer would panic
        raise FileFormatError(f"{place(code, long.start())}: this integer has too many digits")
    for physical in re.findall(r"\$(\d+)", code):
        limits.at_most("the number of qubits", int(physical[:18]) + 1, limits.MAX_WIRES)
    for controls in re.findall(r"ctrl\s*\(\s*(\d+)", code):
        _checks.dense_dimension("a controlled gate", [2] * min(int(controls[:4]) + 1, 64))
    registers: dict[str, int] = {}
    sizes: dict[str, int] = {"": 0}  # the instructions in each definition; "" is the program
    depths: dict[str, int] = {"": 0}
    current, declared = "", {"qubits": 0, "bits": 0}
    for match in re.finditer(r"([^;{}]*)([;{}]|\Z)", code):
        statement, end = match.groups()
        operators = sum(map(statement.count, "+-*/^@~!"))
        limits.at_most("the number of operators in a statement", operators, limits.MAX_OPERATORS)
        words = _WORD.findall(statement)
        if register := _REGISTER.match(statement):
            length = (register[2] or register[3] or "").strip()
            if not (length.isascii() and length.isdigit()):
                where = place(code, match.end(1) - len(statement.lstrip()))
                raise FileFormatError(f"{where}: the size of a register must be a plain integer")
            registers[register[1] or register[4]] = size = int(length.lstrip("0")[:18] or 0)
            kind = "qubits" if {"qreg", "qubit"} & set(words[:2]) else "bits"
            declared[kind] += size
            limits.at_most(f"the number of {kind}", declared[kind], limits.MAX_WIRES)
        elif end == "{" and len(words) > 1 and words[0] == "gate":
            current = words[1]
            sizes[current] = depths[current] = 0
        elif words:
            called = [word for word in words if word in sizes]
            whole = [] if current else re.findall(r"\b(\w+)\b(?!\s*\[\s*\d+\s*\])", statement)
            repeats = max([1, *(registers.get(word, 1) for word in whole)])
            repeats = max(declared["qubits"], 1) if words == ["barrier"] else repeats
            sizes[current] += repeats * max([1, *(sizes[word] for word in called)])
            depths[current] = max([depths[current], *(depths[word] + 1 for word in called)])
            limits.at_most("the number of instructions", sizes[current], limits.MAX_INSTRUCTIONS)
            limits.at_most("the nesting of gate definitions", depths[current], limits.MAX_NESTING)
        if end == "}":
            current = ""


def _qasm2(code: str) -> QuantumCircuit:
    # Qiskit writes gates such as swap without defining them. A file's own definition must win.
    own = set(re.findall(r"\bgate\s+(\w+)", code))
    known = [gate for gate in qasm2.LEGACY_CUSTOM_INSTRUCTIONS if gate.name not in own]
    try:
        return qasm2.loads(
            code,
            include_path=(),
            custom_instructions=known,
            custom_classical=qasm2.LEGACY_CUSTOM_CLASSICAL,
        )
    except qasm2.QASM2Error as error:
        raise FileFormatError(_with_position(error.message)) from error


def _qasm3(code: str) -> QuantumCircuit:
    importer = require("qiskit_qasm3_import", "qasm3", "Reading OpenQASM 3")
    complaints = io.StringIO()
    try:
        with contextlib.redirect_stderr(complaints):  # where its parser reports syntax errors
            return importer.parse(code)
    except Exception as error:  # the importer lets errors of many classes through
        message = complaints.getvalue().strip() or getattr(error, "message", "") or str(error)
        cause = error.__cause__.args if error.__cause__ else ()
        if token := getattr(cause[0] if cause else None, "offendingToken", None):
            message = f"{token.line},{token.column}: unexpected {token.text!r:.60}"
        raise FileFormatError(_with_position(message or "not valid OpenQASM 3")) from error


def _with_position(message: str) -> str:
    """Qiskit's message, with its position in words and its columns counted from 1."""
    return re.sub(
        r"^(?:<input>:|line |L)?(\d+)[,:]C?(\d+):? ",
        lambda match: f"line {match[1]}, column {int(match[2]) + 1}: ",
        message.splitlines()[0][:300],
    )
