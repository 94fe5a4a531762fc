"""Writing a file so that it is either complete or untouched."""

import os
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, BinaryIO

from qudit_gcdd.errors import FileFormatError, InputError


def checked_path(path: Any, name: str = "path") -> Path:
    """A `Path` from a string or a path, with `~` expanded."""
    text = os.fspath(path) if isinstance(path, os.PathLike) else path
    if not isinstance(text, str) or "\0" in text:
        raise InputError(f"{name} must be a string or a Path, got {path!r:.80}")
    return Path(os.path.expanduser(text))


@contextmanager
def atomic_write(path: str | os.PathLike[str]) -> Iterator[BinaryIO]:
    """A binary file that takes the place of `path` once the block has ended without an error."""
    target = Path(os.path.realpath(checked_path(path)))  # write through a link, not over it
    draft = target.parent / f".{secrets.token_hex(8)}.tmp"
    if not os.path.isdir(target.parent):
        raise FileFormatError(f"cannot write {path}: the folder {target.parent} does not exist")
    if os.path.exists(target) and not (target.is_file() and os.access(target, os.W_OK)):
        raise FileFormatError(f"cannot write {path}: it is read-only, or not an ordinary file")
    try:
        with open(draft, "xb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        if target.exists():
            shutil.copymode(target, draft)
        os.replace(draft, target)
    except OSError as error:
        raise FileFormatError(f"cannot write {path}: {error.strerror or error}") from error
    finally:
        with suppress(OSError):
            draft.unlink()
