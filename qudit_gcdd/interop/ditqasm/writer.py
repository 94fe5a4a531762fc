"""Writing DITQASM."""

import hashlib
import io
import os
from pathlib import Path

import numpy as np
from qiskit.circuit import Barrier

from qudit_gcdd._files import atomic_write, checked_path
from qudit_gcdd._threads import one_thread
from qudit_gcdd.circuit import QuditCircuit, QuditGate
from qudit_gcdd.errors import InputError, warn
from qudit_gcdd.interop.ditqasm import translation
from qudit_gcdd.interop.ditqasm.statements import MATRIX_GATES, Statement
from qudit_gcdd.interop.losses import check_export


@one_thread
def to_ditqasm(circuit: QuditCircuit, folder: str | os.PathLike[str] | None = None) -> str:
    """The circuit as DITQASM 2.0 text. A warning names whatever is lost; labels are not written.

    Args:
        circuit: A circuit without free parameters.
        folder: Where to write the .npy files of gates given by their matrices. With it, the text
            holds only what MQT Qudits 0.5 reads correctly, so rotations become matrices too.
            Without it, rotations are written by name, cz, swap and inverses are spelled out in
            h, z and csum, and a gate that needs a matrix is an error.

    >>> qc = QuditCircuit([3, 2])
    >>> qc.csum(0, 1)
    >>> print(to_ditqasm(qc), end="")
    DITQASM 2.0;
    qreg q [2][3,2];
    csum q[0], q[1];
    """
    place = None if folder is None else checked_path(folder, "folder")
    check_export(circuit, "DITQASM", holds=("barriers",))
    dims, digits = circuit.dims, circuit.measurements
    lines = ["DITQASM 2.0;", f"qreg q [{len(dims)}][{','.join(map(str, dims))}];"]
    lines += [f"creg meas[{len(digits)}];"] * bool(digits)
    misread: set[str] = set()
    written: set[str] = set()
    for operation, wires in circuit.data:
        if isinstance(operation, Barrier):
            lines.append(f"barrier {_operands(wires)};")
        elif isinstance(operation, QuditGate):
            for statement in _statements(operation, wires, dims, place is not None):
                lines.append(_line(statement, place, written))
                if statement.arguments and statement.name not in MATRIX_GATES:
                    misread.add(statement.name)
    if misread:
        warn(
            f"the reader of MQT Qudits 0.5 loses the arguments of {', '.join(sorted(misread))}. "
            f"This package reads the text correctly; for MQT, give a folder, or use to_mqt"
        )
    lines += [f"measure q[{w}] -> meas[{k}];" for k, w in enumerate(digits) if w is not None]
    return "\n".join(lines) + "\n"


def _statements(
    gate: QuditGate, wires: tuple[int, ...], dims: tuple[int, ...], matrices: bool
) -> list[Statement]:
    named = translation.by_name(gate, wires)
    if matrices:
        if named and not named.arguments and translation.accepted(named, dims):
            return [named]
        return [translation.as_matrix(gate, wires)]
    statements = [named] if named else translation.spelled_out(gate, wires)
    if statements is None:
        raise InputError(
            f"DITQASM keeps the matrix of {gate.label!r} on wires {list(wires)} in a .npy file; "
            f"give a folder for it, or use save(circuit, 'circuit.qasm')"
        )
    return statements


def _line(statement: Statement, folder: Path | None, written: set[str]) -> str:
    name, arguments, targets, controls, levels = statement
    if folder is not None and name in MATRIX_GATES:
        name += f" ({_store(arguments[0], folder, written)})"
    elif arguments:
        name += f" ({', '.join(map(repr, arguments))})"
    condition = f" ctl {_operands(controls, ' ')} {list(levels)}" if controls else ""
    return f"{name} {_operands(targets)}{condition};"


def _operands(wires: tuple[int, ...], separator: str = ", ") -> str:
    return separator.join(f"q[{wire}]" for wire in wires)


def _store(matrix: np.ndarray, folder: Path, written: set[str]) -> str:
    """Write a matrix under a name made from its contents, so it replaces no other circuit's."""
    buffer = io.BytesIO()
    np.save(buffer, matrix, allow_pickle=False)
    name = f"gate_{hashlib.sha256(buffer.getvalue()).hexdigest()[:16]}.npy"
    if name not in written:
        with atomic_write(folder / name) as file:
            file.write(buffer.getvalue())
        written.add(name)
    return name
