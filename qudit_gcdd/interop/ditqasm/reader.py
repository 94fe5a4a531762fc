"""Reading DITQASM."""

import math
import os
from pathlib import Path
from typing import Any

import numpy as np

from qudit_gcdd import _checks
from qudit_gcdd._files import checked_path
from qudit_gcdd._threads import one_thread
from qudit_gcdd.circuit import QuditCircuit
from qudit_gcdd.circuit.circuit import Step
from qudit_gcdd.errors import FileFormatError, warn
from qudit_gcdd.interop import arithmetic, limits
from qudit_gcdd.interop.ditqasm.statements import MATRIX_GATES, Statement, check_name, to_step
from qudit_gcdd.interop.numpy_files import read_npy
from qudit_gcdd.interop.qasm_text import dialect, without_comments
from qudit_gcdd.interop.reading import file_beside, located, plain

_RULES = r"""
start: (_statement? ";")*
_statement: header | include | qreg | creg | measure | barrier | gate | matrix_gate
header: DITQASM NUMBER
include: INCLUDE STRING
qreg: QREG NAME "[" INT "]" [integers]
creg: CREG NAME "[" INT "]"
measure: MEASURE operand "->" operand
barrier: BARRIER [operands]
gate: NAME [arguments] operands [control]
matrix_gate: (CUONE | CUTWO | CUMULTI) FILE operands [control]
arguments: "(" _sums? ")" | "(" "[" _sums "]" ")"
_sums: sum ("," sum)*
control: "ctl" wire (","? wire)* integers
operands: operand ("," operand)*
?operand: wire | NAME -> wire
wire: NAME "[" INT "]"
integers: "[" INT ("," INT)* "]"
DITQASM: "DITQASM"
INCLUDE: "include"
QREG: "qreg"
CREG: "creg"
MEASURE: "measure"
BARRIER: "barrier"
CUONE: "cuone"
CUTWO: "cutwo"
CUMULTI: "cumulti"
INT: /[0-9]{1,18}/
STRING: /"[^"\n]*"/
FILE: /\([^;\n]*\)/
"""
_DENSE = (*MATRIX_GATES, "s", "rh", "noisex", "noisey", "ls", "ms")


@one_thread
def from_ditqasm(text: str, folder: str | os.PathLike[str] | None = None) -> QuditCircuit:
    """Read DITQASM 2.0 text. To read a file, use `load`.

    Wires are numbered in the order of their declaration. An error gives the line and the column.

    Args:
        text: The program.
        folder: Where its .npy files are. No file outside this folder is read.

    >>> from_ditqasm("qreg q [2][3, 4]; h q[0]; csum q[0], q[1];")
    <QuditCircuit 'circuit': dims (3, 4), 2 instructions>
    """
    _checks.instance("text", text, str)
    place = None if folder is None else checked_path(folder, "folder")
    limits.at_most("the length of the text", len(text), limits.MAX_CIRCUIT_BYTES)
    code = without_comments(plain(text))
    limits.at_most("the number of statements", code.count(";"), limits.MAX_INSTRUCTIONS)
    if (dialect(code, headed=True) or "DITQASM") != "DITQASM":
        raise FileFormatError("this is OpenQASM, whose gates differ from DITQASM's; use load")
    return _Reader(place).read(arithmetic.parse(code, _RULES).children)


class _Reader:
    """Turns parsed statements into a circuit."""

    def __init__(self, folder: Path | None) -> None:
        self.folder = folder
        self.dims: list[int] = []
        self.wires: dict[str, range] = {}
        self.digits: dict[str, range] = {}
        self.steps: dict[Statement, Step] = {}
        self.matrix_bytes = 0
        self.unknown_registers: set[str] = set()

    def read(self, statements: list[Any]) -> QuditCircuit:
        body = []
        for statement in statements:
            keyword, *parts = statement.children
            with located(_place(keyword)):
                if statement.data in ("qreg", "creg"):
                    self._declare(keyword, *parts)
                elif statement.data == "header" and float(parts[0]) != 2:
                    raise FileFormatError(f"DITQASM {parts[0]} is not known; 2.0 is")
                elif statement.data == "include" and parts[0] != '"qelib1.inc"':
                    raise FileFormatError(f"DITQASM cannot include {parts[0]!s:.80}")
                elif statement.data not in ("header", "include"):
                    body.append(statement)
        if not self.dims:
            raise FileFormatError(
                "no wires are declared; a line such as 'qreg q [2][3,3];' does so"
            )
        self._check_operands([item for item in body if item.data in ("barrier", "measure")])
        circuit = QuditCircuit(self.dims)
        for statement in body:
            keyword, *parts = statement.children
            with located(_place(keyword)):
                if statement.data == "measure":
                    self._measure(circuit, *parts)
                elif statement.data == "barrier":
                    operands = parts[0].children if parts[0] else []
                    circuit.barrier(*(w for item in operands for w in _indices(item, self.wires)))
                else:
                    circuit.append(*self._gate(str(keyword), *parts))
        return self._with_all_digits(circuit)

    def _declare(self, keyword: str, name: str, length: str, dims: Any = None) -> None:
        registers = self.wires if keyword == "qreg" else self.digits
        if name in self.wires or name in self.digits:
            raise FileFormatError(f"the register {name} is declared twice")
        size = _checks.integer(f"the size of {name}", int(length), 1)
        start = _total(registers)
        limits.at_most(f"the size of all {keyword}s", start + size, limits.MAX_WIRES)
        registers[str(name)] = range(start, start + size)
        if keyword == "qreg":
            own = [2] * size if dims is None else [int(dim) for dim in dims.children]
            if len(own) != size:
                raise FileFormatError(f"{name} has {size} wires, but {len(own)} dimensions")
            self.dims += _checks.dimensions(own, str(name))

    def _check_operands(self, statements: list[Any]) -> None:
        count = 0
        for statement in statements:
            operands = [wire.children for wire in statement.find_data("wire")]
            whole = [len(self.wires.get(name, ())) for name, *index in operands if not index]
            count += sum(whole) if operands else len(self.dims)
        limits.at_most("the wires of all barriers and measurements", count, limits.MAX_OPERANDS)

    def _gate(self, name: str, arguments: Any, operands: Any, control: Any) -> Step:
        check_name(name)
        *controls, levels = control.children if control else [None]
        if name in MATRIX_GATES:
            values: tuple[Any, ...] = (arguments[1:-1].strip().strip("\"'"),)
        else:
            values = tuple(map(arithmetic.evaluate, arguments.children if arguments else ()))
        statement = Statement(
            name,
            values,
            tuple(map(self._wire, operands.children)),
            tuple(map(self._wire, controls)),
            tuple(map(int, levels.children if levels else ())),
        )
        if statement not in self.steps:
            complete = statement
            if name in _DENSE:
                size = _checks.dense_dimension(name, [self.dims[w] for w in statement.targets])
                self.matrix_bytes += 16 * size**2
                limits.at_most("the bytes in matrices", self.matrix_bytes, limits.MAX_DATA_BYTES)
            if name in MATRIX_GATES:
                complete = statement._replace(arguments=(self._matrix(values[0], statement),))
            self.steps[statement] = to_step(complete, self.dims)
        return self.steps[statement]

    def _wire(self, operand: Any) -> int:
        wires = _indices(operand, self.wires)
        if len(operand.children) == 1:
            raise FileFormatError(f"a gate needs single wires, such as {operand.children[0]}[0]")
        return wires[0]

    def _matrix(self, name: str, statement: Statement) -> np.ndarray:
        if name == "custom_data":
            raise FileFormatError(
                "the matrix is missing: MQT's to_qasm writes 'custom_data' in its place. Use MQT's "
                "save_to_file, or from_mqt on the circuit itself"
            )
        if not name.lower().endswith(".npy"):
            raise FileFormatError(f"{statement.name} needs a .npy file, got {name!r:.80}")
        if self.folder is None:
            raise FileFormatError(f"give the folder that holds {name!r:.80}, or use load")
        path = file_beside(self.folder, name)
        with located(path.name):
            return read_npy(path, math.prod(self.dims[wire] for wire in statement.targets) ** 2)

    def _measure(self, circuit: QuditCircuit, source: Any, target: Any) -> None:
        pairs = ((source, self.wires), (target, self.digits))
        unknown = {str(item.children[0]) for item, known in pairs if item.children[0] not in known}
        self.unknown_registers |= unknown
        if source.children[0] in self.wires:
            wires = _indices(source, self.wires)
            circuit.measure(wires, wires if unknown else _indices(target, self.digits))

    def _with_all_digits(self, circuit: QuditCircuit) -> QuditCircuit:
        if self.unknown_registers:  # as in MQT's own tutorial
            warn(
                f"measure names registers that are not declared: "
                f"{', '.join(sorted(self.unknown_registers))}. Every wire is measured at the end, "
                f"in order, as MQT Qudits does"
            )
            circuit.clear_digits()
            circuit.measure(range(circuit.num_wires), range(circuit.num_wires))
        else:
            circuit.pad_digits(_total(self.digits))
        return circuit


def _place(token: Any) -> str:
    return f"line {token.line}, column {token.column}"


def _total(registers: dict[str, range]) -> int:
    return next(reversed(registers.values())).stop if registers else 0


def _indices(operand: Any, registers: dict[str, range]) -> range:
    """The wires or digits that `name` or `name[index]` stands for."""
    name, *index = operand.children
    if name not in registers:
        raise FileFormatError(f"the register {name!s:.60} is not declared")
    register = registers[name]
    if not index:
        return register
    k = _checks.integer(f"the index into {name}", int(index[0]), 0, len(register) - 1)
    return register[k : k + 1]
