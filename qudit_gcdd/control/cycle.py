"""The paper's control, and the variants of it that tuning chooses from."""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product

import numpy as np

from qudit_gcdd import _checks
from qudit_gcdd._threads import one_thread
from qudit_gcdd.control.base import SiteControl
from qudit_gcdd.control.harmonics import Harmonics, Rotations
from qudit_gcdd.errors import InputError
from qudit_gcdd.linalg.generators import fourier_matrix
from qudit_gcdd.linalg.tensor import dagger, sandwich

MAX_MULTIPLIER = 10**12
"""Beyond this, double precision leaves under four digits of the phase within a period."""

_SPLIT_UP_TO = 16
"""Splitting an operator takes about 2 d^4 numbers, so above this d the general bound serves."""


@one_thread
@dataclass(frozen=True, eq=False)
class Control(SiteControl):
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

    @property
    def highest_energy(self) -> float:
        """The paper's bound on H_c: the sum of the highest energies of H_L and H_F."""
        return 2 * np.pi * self.multiplier * float(sum(levels.max() for levels in self._levels))

    @cached_property
    def highest_harmonic(self) -> int:
        """The widest gap of H_L plus that of H_F, in units of w0."""
        return self.multiplier * int(np.ptp(self.outer) + np.ptp(self.inner))

    def highest_harmonic_of(self, operators: np.ndarray) -> int:
        """The highest harmonic that one of the operators has above rounding."""
        if self.dim > _SPLIT_UP_TO:
            return self.highest_harmonic
        own = self._harmonics
        sizes = np.abs(own.split(dagger(own.basis) @ operators @ own.basis))
        sizes = np.moveaxis(sizes, -3, 0).reshape(len(own.orders), -1).max(axis=1)
        return int(np.abs(own.orders[sizes > 1e-14 * sizes.max()]).max(initial=0))

    @property
    def cycle(self) -> int:
        """Two periods if every second one runs backwards, else one."""
        return 2 if self.mirrored else 1

    @property
    def smooth(self) -> bool:
        """H_c jumps where the control turns round, and nowhere else."""
        return not self.mirrored

    def rotations(self, period: int = 0) -> Rotations:
        """The two rotations during `period`, with the sense in which they run."""
        speed = -self.multiplier if self.position(period) else self.multiplier
        return Rotations(self.basis, speed * np.array(self.outer), speed * np.array(self.inner))

    def variants(self) -> list["Control"]:
        """Eight controls of this width: mirrored or not, the rotations exchanged or opposed."""
        found = []
        for mirrored, exchanged, opposed in product((False, True), repeat=3):
            pair = self.outer, self.inner[::-1] if opposed else self.inner
            outer, inner = pair[::-1] if exchanged else pair
            found.append(replace(self, outer=outer, inner=inner, mirrored=mirrored))
        return found

    def representative(self) -> "Control":
        """The same control for all bases and variants that have these harmonics and this cycle."""
        outer, inner = sorted(tuple(sorted(levels)) for levels in (self.outer, self.inner))
        return replace(self, basis=np.eye(self.dim), outer=outer, inner=inner)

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

    @property
    def _probed(self) -> np.ndarray:
        """The spectrum of H_c only changes its sign, when the control turns round."""
        return self.hamiltonian(0.0)

    @cached_property
    def _harmonics(self) -> Harmonics:
        return Harmonics([self.rotations()])

    @cached_property
    def _fourier(self) -> np.ndarray:
        return fourier_matrix(self.dim)
