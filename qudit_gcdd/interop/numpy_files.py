"""NPY and NPZ files, read without pickle and with every size checked before it is allocated."""

import io
import math
import tokenize
import zipfile
import zlib
from pathlib import Path
from typing import IO

import numpy as np
from numpy.lib import format as npy

from qudit_gcdd.errors import FileFormatError
from qudit_gcdd.interop import limits
from qudit_gcdd.interop.reading import located, read_bytes

_MAX_MEMBERS = 100_000
"""A judgement: it bounds the work on an archive's directory, before any array is read."""

_HEADERS = {(1, 0): npy.read_array_header_1_0, (2, 0): npy.read_array_header_2_0}
_BAD_HEADER = (ValueError, TypeError, KeyError, SyntaxError, RecursionError, tokenize.TokenError)
_BAD_ZIP = (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, OSError, UnicodeDecodeError)


def read_npy(path: Path, entries: int) -> np.ndarray:
    """The array in an NPY file that has room for no more than `entries` numbers."""
    data = read_bytes(path, 32 * entries + 2**16)
    return _array(io.BytesIO(data), len(data))


def read_npz(path: Path) -> dict[str, np.ndarray]:
    """The arrays in an NPZ file, by name."""
    data = read_bytes(path, limits.MAX_DATA_BYTES)
    arrays = {}
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            members = archive.infolist()
            limits.at_most("the number of arrays", len(members), _MAX_MEMBERS)
            unpacked = sum(member.file_size for member in members)
            limits.at_most("the unpacked size in bytes", unpacked, limits.MAX_DATA_BYTES)
            for member in members:
                name = member.filename.removesuffix(".npy")
                with located(f"array {name!r:.80}"):
                    if name in arrays:
                        raise FileFormatError("it is in the file twice")
                    if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
                        raise FileFormatError("it is packed in a way that NumPy does not write")
                    if member.header_offset < 0:
                        raise zipfile.BadZipFile("a member starts before the file")
                    with archive.open(member) as file:
                        arrays[name] = _array(file, member.file_size)
    except _BAD_ZIP as error:
        raise FileFormatError(f"not an NPZ file, or a truncated or damaged one: {error}") from error
    return arrays


def _array(file: IO[bytes], size: int) -> np.ndarray:
    start = io.BytesIO(file.read(2**14))  # a header may claim any length
    try:
        shape, fortran_order, dtype = _HEADERS[npy.read_magic(start)](start)
    except _BAD_HEADER as error:
        raise FileFormatError("not an NPY array, or one with a damaged header") from error
    if dtype.kind not in "biufcUS" or not dtype.itemsize:
        raise FileFormatError(
            f"it holds {dtype}, not numbers; Python objects need pickle, which is never loaded"
        )
    needed, found = math.prod(shape) * dtype.itemsize, size - start.tell()
    data = start.read() + file.read(size) if needed == found else b""
    if needed != len(data) or needed != found or not all(0 <= n <= size for n in shape):
        raise FileFormatError(
            f"it is truncated or damaged: its header promises shape {shape} of {dtype}, but "
            f"{found} bytes follow"
        )
    return np.frombuffer(data, dtype).reshape(shape, order="F" if fortran_order else "C")
