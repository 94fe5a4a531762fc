"""A qudit with a drift and bounded drives."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from qudit_gcdd import _checks
from qudit_gcdd._data import Record
from qudit_gcdd.errors import InputError
from qudit_gcdd.linalg.generators import spectral_widths

MAX_LEVELS, MAX_DRIVES = 10, 16
"""A search holds d^6 structure constants, and takes most of a minute already for d = 7."""

PHASES = 64
"""Sampling a drive's phase at this many points bounds its width to 1 / cos(pi / 64), or 0.1%."""


@dataclass(frozen=True, eq=False)
class DrivenQudit(Record):
    """H(t) = drift + sum_k [Omega_k(t) D_k + h.c.] + sum_k |Omega_k(t)|^2 S_k, in rad/s.

    Attributes:
        drift: A Hermitian (d, d) matrix in rad/s.
        drives: The dimensionless D_k, with the axes (k, row, column).
        limit: The largest |Omega_k| in rad/s. Omega is half the Rabi frequency.
        shifts: The Hermitian S_k in seconds, one for each drive, such as a Bloch-Siegert shift.
    """

    drift: np.ndarray
    drives: np.ndarray
    limit: float
    shifts: np.ndarray | None = None

    def __post_init__(self) -> None:
        given = _checks.from_qutip("drift", self.drift, getattr(self.drift, "shape", ())[:1])
        drift = _checks.array("drift", given)
        if drift.ndim != 2 or not 2 <= len(drift) <= MAX_LEVELS:
            raise InputError(
                f"drift must be a matrix of 2 to {MAX_LEVELS} levels, got the shape {drift.shape}"
            )
        dims, drives = [len(drift)], _checks.sequence("drives", self.drives, "matrices")
        if not 1 <= len(drives) <= MAX_DRIVES or np.ndim(drives[0]) == 1:
            raise InputError(
                f"drives must be a list of 1 to {MAX_DRIVES} matrices, as in [raising]"
            )
        self._store(
            drift=_checks.hermitian("drift", np.asarray(given), dims),
            drives=_checks.frozen(
                [_checks.matrix(f"drives[{k}]", d, dims) for k, d in enumerate(drives)]
            ),
            limit=_checks.positive("limit", self.limit),
        )
        if self.shifts is not None:
            shifts = [_checks.hermitian("a shift", shift, dims) for shift in self.shifts]
            if len(shifts) != len(drives):
                raise InputError(f"shifts must hold one matrix for each of {len(drives)} drives")
            self._store(shifts=_checks.frozen(shifts))

    @property
    def dim(self) -> int:
        """The number of levels d."""
        return len(self.drift)

    @cached_property
    def quadratures(self) -> np.ndarray:
        """Every D_k + D_k^+, which Re Omega_k drives, and then every i (D_k - D_k^+)."""
        lowering = self.drives.conj().swapaxes(1, 2)
        return np.concatenate([self.drives + lowering, 1j * (self.drives - lowering)])

    @cached_property
    def operators(self) -> np.ndarray:
        """The C_c of H = sum_c s_c C_c: the drift, the quadratures and the shifts, if any."""
        shifts = [] if self.shifts is None else [self.shifts]
        return np.concatenate([self.drift[None], self.quadratures, *shifts])

    def signals(self, amplitudes: np.ndarray) -> np.ndarray:
        """The s_c of H = sum_c s_c C_c along the first axis, for Omega with the axes (k, ...)."""
        real, imaginary = amplitudes.real, amplitudes.imag
        powers = [] if self.shifts is None else [real**2 + imaginary**2]
        return np.concatenate([np.ones_like(real[:1]), real, imaginary, *powers])

    def hamiltonian(self, amplitudes: np.ndarray) -> np.ndarray:
        """H with the axes (..., row, column), for Omega with the axes (k, ...)."""
        return np.tensordot(self.signals(np.asarray(amplitudes)), self.operators, (0, 0))

    @cached_property
    def drive_widths(self) -> np.ndarray:
        """A bound on the spectral width of each Omega_k D_k + h.c. at the limit, in rad/s."""
        turned = np.exp(2j * np.pi * np.arange(PHASES) / PHASES)[:, None, None, None] * self.drives
        widths = spectral_widths(turned + turned.conj().swapaxes(2, 3)).max(axis=0)
        return self.limit * widths / np.cos(np.pi / PHASES)

    @cached_property
    def width(self) -> float:
        """A bound on the spectral width of H within the limit, in rad/s."""
        shifts = 0.0 if self.shifts is None else self.limit**2 * spectral_widths(self.shifts).sum()
        return float(spectral_widths(self.drift) + self.drive_widths.sum() + shifts)

    @property
    def rabi_rate(self) -> float:
        """The mean spacing of the levels that the drives dress, in rad/s: 2 limit for D = J+."""
        return float(np.linalg.norm(self.drive_widths)) / (self.dim - 1)
