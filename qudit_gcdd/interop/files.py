"""`save` and `load`, which pick the format by the suffix."""

import os
from pathlib import Path
from typing import Any, TypeVar, overload

from qiskit.circuit import QuantumCircuit

from qudit_gcdd._files import atomic_write, checked_path
from qudit_gcdd._threads import one_thread
from qudit_gcdd.circuit import QuditCircuit
from qudit_gcdd.errors import FileFormatError, InputError
from qudit_gcdd.interop import limits
from qudit_gcdd.interop.ditqasm.reader import from_ditqasm
from qudit_gcdd.interop.ditqasm.writer import to_ditqasm
from qudit_gcdd.interop.document import codec
from qudit_gcdd.interop.numpy_files import read_npz
from qudit_gcdd.interop.openqasm import read_openqasm
from qudit_gcdd.interop.pulses.conventions import checked_program
from qudit_gcdd.interop.pulses.csv_table import from_csv, most_bytes, write_csv
from qudit_gcdd.interop.pulses.npz import from_arrays, write_npz
from qudit_gcdd.interop.pulses.openpulse import to_openpulse
from qudit_gcdd.interop.qasm_text import dialect, without_comments
from qudit_gcdd.interop.reading import located, plain, read_text
from qudit_gcdd.noise import NoiseModel
from qudit_gcdd.pulses import PulseProgram

T = TypeVar("T")
_Path = str | os.PathLike[str]

_CLASSES = tuple(kind.cls for kind in codec.KINDS.values())
_NAMES = ", ".join(cls.__name__ for cls in _CLASSES)
_WRITES: dict[str, tuple[type, ...]] = {
    ".json": _CLASSES,
    ".qasm": (QuditCircuit, PulseProgram),
    ".ditqasm": (QuditCircuit,),
    ".qasm3": (PulseProgram,),
    ".csv": (PulseProgram,),
    ".npz": (PulseProgram,),
}


@one_thread
def save(obj: Any, path: _Path) -> None:
    """Write a circuit, a noise model, a schedule or a pulse program.

    The file is replaced only once it is complete. A warning names whatever the format loses.

    Args:
        obj: What to write. A Qiskit circuit is taken as a `QuditCircuit`.
        path: Its suffix picks the format. ".json" holds any of the four exactly. For a circuit,
            ".qasm" or ".ditqasm" is DITQASM, with its matrices in .npy files beside it. For a
            program, ".npz" is exact arrays, ".csv" a table of the channels, and ".qasm" or
            ".qasm3" OpenPulse.
    """
    path = checked_path(path)
    if isinstance(obj, QuantumCircuit):
        obj = QuditCircuit.from_qiskit(obj)
    if not any(isinstance(obj, cls) for cls in _CLASSES):
        raise InputError(f"save(obj, path) writes one of {_NAMES}, got {type(obj).__name__}")
    suffix = path.suffix.lower()
    suffixes = [key for key, classes in _WRITES.items() if isinstance(obj, classes)]
    if suffix not in suffixes:
        raise FileFormatError(
            f"{path}: a {type(obj).__name__} is saved as {', '.join(suffixes)}, not as {suffix!r}"
        )
    with atomic_write(path) as file, located(path):
        if suffix == ".json":
            file.write(codec.to_text(obj).encode())
        elif not isinstance(obj, PulseProgram):
            file.write(to_ditqasm(obj, path.parent).encode())
        elif suffix == ".npz":
            write_npz(obj, file)
        elif suffix == ".csv":
            write_csv(obj, file)
        else:
            file.write(to_openpulse(obj).encode())


@overload
def load(path: _Path, kind: type[T], *, like: PulseProgram | None = None) -> T: ...
@overload
def load(
    path: _Path, kind: tuple[type, ...] | None = None, *, like: PulseProgram | None = None
) -> Any: ...
@one_thread
def load(path: _Path, kind: Any = None, *, like: PulseProgram | None = None) -> Any:
    """Read a circuit, a noise model, a schedule or a pulse program. Nothing in a file is executed.

    Args:
        path: A ".json" or ".npz" file as `save` writes them; a ".qasm", ".qasm3" or ".ditqasm"
            circuit in DITQASM, OpenQASM 2 or OpenQASM 3; or, with `like`, a ".csv" table.
        kind: The class that the object must have, such as `NoiseModel`, or a tuple of classes.
        like: A program whose samples are to be replaced by the edited or measured ones in a
            ".csv" or ".npz" file.

    Raises:
        FileFormatError: If the file cannot be read, or holds something else than `kind`.
        SizeLimitError: If it passes one of the limits in docs/formats.md.
    """
    path = checked_path(path)
    wanted = _CLASSES if kind is None else kind if isinstance(kind, tuple) else (kind,)
    if not wanted or not all(cls in _CLASSES for cls in wanted):
        raise InputError(f"kind must be one of the classes {_NAMES}, or a tuple, got {kind!r:.80}")
    suffix = path.suffix.lower()
    samples = suffix in (".csv", ".npz")
    if like is not None and checked_program(like) and not samples:
        raise InputError(f"like is for samples in a .csv or .npz file, but the file is {path}")
    with located(path):
        if suffix not in _WRITES:
            raise FileFormatError(f"the suffix must be one of {', '.join(_WRITES)}, got {suffix!r}")
        if suffix == ".json":
            return codec.from_text(read_text(path, limits.MAX_DATA_BYTES, strict=True), wanted)
        if suffix == ".csv" and wanted == (NoiseModel,):
            raise FileFormatError(
                "a table holds no noise model; qudit_gcdd.interop.load_spectrum reads a spectrum"
            )
        codec.require_kind(PulseProgram if samples else QuditCircuit, wanted)
        if suffix == ".npz":
            return from_arrays(read_npz(path), like)
        if suffix != ".csv":
            return _read_circuit(path)
        if like is None:
            raise FileFormatError(
                "a table holds only samples; give the program they belong to: "
                "load(path, like=...). For a spectrum, use qudit_gcdd.interop.load_spectrum"
            )
        return from_csv(read_text(path, most_bytes(like)), like)


def _read_circuit(path: Path) -> QuditCircuit:
    code = without_comments(plain(read_text(path, limits.MAX_CIRCUIT_BYTES)))
    by_suffix = {".ditqasm": "DITQASM", ".qasm3": "OPENQASM 3"}.get(path.suffix.lower())
    language = dialect(code) or by_suffix
    if language is None:
        raise FileFormatError(
            "it must begin with 'DITQASM 2.0;', 'OPENQASM 2.0;' or 'OPENQASM 3.0;', because gates "
            "such as cx differ between them"
        )
    if language == "DITQASM":
        return from_ditqasm(code, path.parent)
    return read_openqasm(code, language.removeprefix("OPENQASM "), path.parent)
