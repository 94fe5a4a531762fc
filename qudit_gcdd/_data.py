"""The base of the package's immutable records."""

from dataclasses import fields
from typing import Any

import numpy as np


class Record:
    """Equality by value for frozen dataclasses that hold arrays. Declare them with `eq=False`."""

    def _store(self, **values: Any) -> None:
        """Replace fields by their checked form; for `__post_init__` alone."""
        for name, value in values.items():
            object.__setattr__(self, name, value)

    def _values(self) -> tuple[Any, ...]:
        return tuple(_comparable(getattr(self, field.name)) for field in fields(self))  # type: ignore[arg-type]

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Record) or type(other) is not type(self):
            return NotImplemented
        return self is other or self._values() == other._values()

    def __hash__(self) -> int:
        if "_hash" not in self.__dict__:
            self._store(_hash=hash(self._values()))
        return self.__dict__["_hash"]

    def __reduce__(self) -> tuple[Any, ...]:
        # Going through the constructor keeps arrays read-only and leaves caches behind.
        return type(self), tuple(getattr(self, field.name) for field in fields(self))  # type: ignore[arg-type]

    def __deepcopy__(self, memo: dict[int, Any]) -> "Record":
        return self


def _comparable(value: Any) -> Any:
    if isinstance(value, np.ndarray):
        return value.shape, (value + 0).tobytes()  # adding zero turns -0.0 into 0.0
    if isinstance(value, tuple):
        return tuple(map(_comparable, value))
    return value
