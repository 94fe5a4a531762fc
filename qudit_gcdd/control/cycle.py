"""The periodic control of one qudit."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from qudit_gcdd import _checks
from qudit_gcdd._data import Record
from qudit_gcdd.control.generators import fourier_matrix, spectral_width
from qudit_gcdd.control.tensor import dagger, sandwich
from qudit_gcdd.errors import InputError

MAX_MULTIPLIER = 10**12


@dataclass(frozen=True, eq=False)
class Control(Record):
    """U_c(t) = exp(-i H_L t) exp(-i H_F t) on one qudit, with H_L and H_F made traceless.

    Time is counted in control periods t0, so Hamiltonians are in radians per period.

    Attributes:
        basis: The unitary W. Its columns are the eigenvectors of H_L, and their Fourier
            transforms are those of H_F. The paper's is the identity.
        outer: Eigenvalues of H_L in units of m w0. The paper's are 0, d, 2d, ...
        inner: Eigenvalues of H_F in units of m w0. The paper's are 0, 1, 2, ...
        multiplier: The frequency multiplier m.
        mirrored: Whether every second period runs backwards, which makes the cycle
            symmetric in time.
    """

    basis: np.ndarray
    outer: tuple[int, ...]
    inner: tuple[int, ...]
    multiplier: int = 1
    mirrored: bool = False

    def __post_init__(self) -> None:
        for name in ("outer", "inner"):
            levels = _checks.sequence(name, getattr(self, name), "integers")
            self._store(**{name: tuple(_checks.integer(name, k, None) for k in levels)})
        if len(self.outer) != len(self.inner) or len(self.outer) < 2:
            raise InputError(
                f"outer and inner need one integer for each of d >= 2 levels, "
                f"got {self.outer} and {self.inner}"
            )
        self._store(
            basis=_checks.unitary("basis", self.basis, [self.dim]),
            multiplier=_checks.integer("multiplier", self.multiplier, 1, MAX_MULTIPLIER),
            mirrored=_checks.instance("mirrored", self.mirrored, bool),
        )

    @classmethod
    def standard(cls, dim: int, multiplier: int = 1) -> "Control":
        """The paper's control."""
        return cls(np.eye(dim), tuple(range(0, dim * dim, dim)), tuple(range(dim)), multiplier)

    @classmethod
    def off(cls, dim: int) -> "Control":
        """No control: U_c = 1."""
        return cls(np.eye(dim), (0,) * dim, (0,) * dim)

    @property
    def dim(self) -> int:
        """The number of levels d."""
        return len(self.outer)

    @cached_property
    def width(self) -> float:
        """The spectral width of H_c in radians per period. It does not change with time."""
        return spectral_width(self.hamiltonian(0.0))

    def unitary(self, time: float | np.ndarray) -> np.ndarray:
        """U_c at `time`, in periods."""
        cycles, _ = self._cycles(time)
        outer, inner = (np.exp(-2j * np.pi * cycles[..., None] * k) for k in self._levels)
        core = outer[..., :, None] * self._fourier * inner[..., None, :]
        return sandwich(self.basis, core, dagger(self.basis @ self._fourier))

    def hamiltonian(self, time: float | np.ndarray) -> np.ndarray:
        """H_c = H_L + U_L H_F U_L^+ at `time`, in periods."""
        cycles, direction = self._cycles(time)
        outer, inner = self._levels
        phases = np.exp(-2j * np.pi * cycles[..., None] * outer)
        h_f = (self._fourier * inner) @ dagger(self._fourier)
        core = np.diag(outer) + phases[..., :, None] * h_f * phases[..., None, :].conj()
        scale = 2 * np.pi * self.multiplier * direction[..., None, None]
        return scale * sandwich(self.basis, core, dagger(self.basis))

    def _cycles(self, time: float | np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """How many of its own cycles the control has turned, and in which direction it runs."""
        position = np.asarray(time, dtype=float) % 2  # U_c is +1 after two periods for every d
        backwards = (position >= 1) & self.mirrored
        return self.multiplier * np.where(backwards, 2 - position, position), 1 - 2.0 * backwards

    @cached_property
    def _levels(self) -> tuple[np.ndarray, np.ndarray]:
        return np.array(self.outer) - np.mean(self.outer), np.array(self.inner) - np.mean(
            self.inner
        )

    @cached_property
    def _fourier(self) -> np.ndarray:
        return fourier_matrix(self.dim)
