"""The one pulse by which a device entangles two qutrits, and how it fits into a gate."""

import math
from abc import ABC, abstractmethod

import numpy as np

from qudit_gcdd._data import Record
from qudit_gcdd.errors import DeviceLimitError, InputError
from qudit_gcdd.linalg.exponentials import nearest_unitary

_PRODUCT = 1e-7
"""Ten times what a user's matrix may be from unitary."""


class Entangler(Record, ABC):
    """A pulse that makes CZ, up to phases on each qutrit."""

    @property
    @abstractmethod
    def diagonal(self) -> np.ndarray:
        """The nine entries of its gate."""

    @property
    @abstractmethod
    def duration(self) -> float:
        """In seconds."""

    @property
    def slot(self) -> float:
        """The duration, rounded up to 1, 2 or 5 in its decade, so that round sample rates fit."""
        decade = 10.0 ** math.floor(math.log10(self.duration))
        return next(n * decade for n in (1, 2, 5, 10) if n * decade >= self.duration)

    def rest(self, gate_time: float) -> float:
        """The seconds at the end of a gate that are kept for the pulse. They divide its time."""
        if (parts := math.floor(gate_time / self.slot + 1e-9)) < 2:
            raise DeviceLimitError(
                f"gate_time = {gate_time:g} leaves no room for the entangling pulse of "
                f"{self.duration:.3g} s and the gates before it"
            )
        return gate_time / parts

    def before(self, gate: np.ndarray, label: str) -> list[np.ndarray]:
        """The unitaries on the two qutrits that the pulse must follow, to make `gate`."""
        if gate.shape == (9, 9):
            product = (self.diagonal.conj()[:, None] * gate).reshape(3, 3, 3, 3)
            left, sizes, right = np.linalg.svd(product.swapaxes(1, 2).reshape(9, 9))
            if sizes[1] <= _PRODUCT:
                # With a fixed phase, equal gates share one search.
                parts = (own / own[np.argmax(np.abs(own) > 0.2)] for own in (right[0], left[:, 0]))
                return [nearest_unitary(own.reshape(3, 3)) for own in parts]
        raise InputError(
            f"the gate {label!r} is more than one pulse of this device; it needs the pass "
            f"SynthesizeGates, which transpile runs"
        )
