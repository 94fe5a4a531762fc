"""NPY and NPZ files, without pickle. Every size is checked before it is allocated."""

import io
import math
import tokenize
import zipfile
import zlib
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import IO, Any, BinaryIO, NamedTuple

import numpy as np
from numpy.lib import format as npy

from qudit_gcdd.errors import FileFormatError
from qudit_gcdd.interop import limits
from qudit_gcdd.interop.reading import located, opened, read_bytes

_MAX_MEMBERS = 100_000
"""A judgement: it bounds the work on an archive's directory, before any array is read."""

_MEMBER_BYTES = 512
"""An array's header of 128 bytes and its two entries in the archive take less."""

_READ_BYTES = 2**24
"""A judgement: reading in parts of this size needs no second copy of an array."""

_HEADERS = {(1, 0): npy.read_array_header_1_0, (2, 0): npy.read_array_header_2_0}
_BAD_HEADER = (ValueError, TypeError, KeyError, SyntaxError, RecursionError, tokenize.TokenError)
_BAD_ZIP = (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, OSError, UnicodeDecodeError)


def read_npy(path: Path, entries: int) -> np.ndarray:
    """The array in an NPY file that has room for no more than `entries` numbers."""
    data = read_bytes(path, 32 * entries + 2**16)
    return _array(io.BytesIO(data), len(data))


def read_npz(path: Path) -> dict[str, np.ndarray]:
    """The arrays in an NPZ file, by name."""
    with opened(path, limits.MAX_DATA_BYTES) as file:
        return _members(file)


class Stream(NamedTuple):
    """A complex array, as consecutive parts of its entries that are made one at a time."""

    shape: tuple[int, ...]
    parts: Iterable[np.ndarray]


def write_arrays(file: BinaryIO, arrays: Mapping[str, Any]) -> None:
    """Write an NPZ file, unless `read_npz` would refuse its size. A value may be a `Stream`."""
    sizes = (
        16 * math.prod(value.shape) if isinstance(value, Stream) else np.asarray(value).nbytes
        for value in arrays.values()
    )
    limits.at_most("the number of arrays", len(arrays), _MAX_MEMBERS)
    size = sum(sizes) + _MEMBER_BYTES * len(arrays)
    limits.at_most("the size of the file in bytes", size, limits.MAX_DATA_BYTES)
    with zipfile.ZipFile(file, "w") as archive:
        for name, value in arrays.items():
            with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                if not isinstance(value, Stream):
                    npy.write_array(member, np.asarray(value), allow_pickle=False)
                    continue
                header = {"descr": "<c16", "fortran_order": False, "shape": value.shape}
                npy.write_array_header_1_0(member, header)
                for part in value.parts:
                    member.write(np.ascontiguousarray(part, "<c16").reshape(-1).view("B").data)


def _members(source: BinaryIO) -> dict[str, np.ndarray]:
    arrays = {}
    try:
        with zipfile.ZipFile(source) as archive:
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
    data = bytearray(start.read() if needed == found else b"")
    while needed == found and len(data) <= needed and (part := file.read(_READ_BYTES)):
        data += part
    if needed != len(data) or needed != found or not all(0 <= n <= size for n in shape):
        raise FileFormatError(
            f"it is truncated or damaged: its header promises shape {shape} of {dtype}, but "
            f"{found} bytes follow"
        )
    return np.frombuffer(data, dtype).reshape(shape, order="F" if fortran_order else "C")
