"""From a user's file to bytes or text, and errors that say where they arose."""

import codecs
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path, PureWindowsPath
from typing import BinaryIO

from qudit_gcdd.errors import FileFormatError, InputError, SizeLimitError, warn
from qudit_gcdd.interop.limits import at_most

_MARKS = (  # UTF-32 comes first, because one of its marks begins with UTF-16's
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
)
_SPACES = "\u00a0\u2007\u2009\u202f\u3000"
_INVISIBLE = "\ufeff\u200b\x1a"


@contextmanager
def located(place: object) -> Iterator[None]:
    """Put `place` before the message of any complaint about what is being read."""
    try:
        yield
    except SizeLimitError as error:
        raise SizeLimitError(f"{place}: {error}") from error.__cause__
    except (InputError, FileFormatError) as error:
        raise FileFormatError(f"{place}: {error}") from error.__cause__


@contextmanager
def opened(path: Path, limit: int) -> Iterator[BinaryIO]:
    """A file of at most `limit` bytes, which is not empty."""
    try:
        size = path.stat().st_size
        if not path.is_file():
            raise FileFormatError("this is a folder or a device, not a file")
        at_most("the size of the file in bytes", size, limit)
        with path.open("rb") as file:
            if not file.peek(1):
                raise FileFormatError("the file is empty")
            yield file
    except OSError as error:
        raise FileFormatError(f"cannot be read: {error.strerror or error}") from error


def read_bytes(path: Path, limit: int) -> bytes:
    """The contents of a file of at most `limit` bytes."""
    with opened(path, limit) as file:
        return file.read()


def read_text(path: Path, limit: int, strict: bool = False) -> str:
    """The text of a file in UTF-8, UTF-16 or UTF-32, with plain line ends.

    A byte from a legacy code page is ambiguous. With `strict` it is an error. Otherwise it becomes
    U+FFFD, which is harmless in a comment and fails to parse anywhere else.
    """
    data = read_bytes(path, limit)
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    if encoding is None:  # every format begins in ASCII, so UTF-16 shows by its zero bytes
        encoding = {0: "utf-16-be", 1: "utf-16-le"}.get(data.find(0, 0, 2), "utf-8")
    try:
        text = data.decode(encoding, "strict" if strict else "replace")
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise FileFormatError(
            f"line {line}: the byte 0x{data[error.start]:02x} is not {encoding.upper()} text; "
            f"save the file as UTF-8"
        ) from error
    if "\0" in text:
        raise FileFormatError("this is a binary file, not text")
    text = text.lstrip("\ufeff").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")
    if fence := re.match(r"\s*```\w*", text):  # copied from Markdown with its fence
        return "\n" * fence[0].count("\n") + text[fence.end() :].rstrip().removesuffix("```")
    return text


def plain(text: str) -> str:
    """Text with the spaces, minus signs and line ends of a word processor made ordinary."""
    text = text.replace("\r\n", "\n").replace("\r", "\n")
    if not text.isascii():
        for old, new in (*((c, " ") for c in _SPACES + _INVISIBLE), ("\u2212", "-")):
            text = text.replace(old, new)
    return text


def file_beside(folder: Path, name: str) -> Path:
    """The file that a circuit in `folder` calls `name`. It never lies outside that folder.

    MQT Qudits writes the path from wherever it ran, so the last part of a path is tried as well.
    """
    root = Path(os.path.realpath(folder))
    written = PureWindowsPath(name)  # which takes both kinds of slash
    for relative in (written.as_posix(), written.name) if name.isprintable() else ():
        path = Path(os.path.realpath(root / relative))
        if path.is_relative_to(root) and os.path.isfile(path):
            if relative != written.as_posix() and Path(os.path.realpath(name)) != path:
                warn(f"{name!r} is not in the circuit's folder; {path} is read in its place")
            return path
    raise FileFormatError(
        f"{name!r:.200} was not found in the circuit's folder, {root}; a file outside it is never "
        f"read, so copy it there"
    )
