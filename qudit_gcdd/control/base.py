"""What a control is, and what follows for the controls of several wires."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from qudit_gcdd._data import Record
from qudit_gcdd._threads import one_thread
from qudit_gcdd.linalg.generators import spectral_width
from qudit_gcdd.linalg.tensor import dagger, kron

_PROBES_PER_TURN = 32
"""Samples per turn of the fastest harmonic. They miss its peak by 1 - cos(pi / 32) = 0.5%."""


@one_thread
class SiteControl(Record, ABC):
    """The control U_c(t) of one site. After every period it is the identity, up to a phase.

    A family of controls is a frozen dataclass that gives `unitary`, `hamiltonian` and
    `highest_harmonic`. Time is counted in periods, so Hamiltonians are in radians per period.

    Attributes:
        multiplier: How many equal parts each period consists of.
    """

    multiplier: int = 1

    @abstractmethod
    def unitary(self, time: float | np.ndarray) -> np.ndarray:
        """U_c, with shape (..., d, d) for times of shape (...)."""

    @abstractmethod
    def hamiltonian(self, time: float | np.ndarray) -> np.ndarray:
        """H_c = i (dU_c / dt) U_c^+, in the same shape."""

    @property
    @abstractmethod
    def highest_harmonic(self) -> float:
        """A bound on the frequencies in U_c^+ A U_c for every A, in turns per period."""

    def highest_harmonic_of(self, operators: np.ndarray) -> float:
        """The same bound for a stack of operators. A family may know a lower one."""
        return self.highest_harmonic

    @property
    def cycle(self) -> int:
        """The number of periods after which H_c repeats."""
        return 1

    @property
    def smooth(self) -> bool:
        """Whether H_c is smooth from one period to the next. Within a period it always is."""
        return False

    def position(self, period: int) -> int:
        """Where in its cycle the control is when `period` begins."""
        return period % self.cycle

    def during(self, periods: range) -> "SiteControl":
        """A control that does the same in these periods. It may be one that repeats sooner."""
        return self

    def averaging(self, period: int) -> "SiteControl":
        """The control whose `unitary` is the path that averages noise in `period`."""
        return self

    def resting(self, period: int) -> tuple[float, np.ndarray] | None:
        """If the drive is off at the end of `period`: for what share, and the G that it made."""
        return None

    def gain_terms(self, time: np.ndarray, local: np.ndarray) -> list[np.ndarray]:
        """H_1, H_2, ..., where a factor 1 + e on the site's drive adds the sum of e^k H_k.

        Here the drive is H_c and the dressed `local`, the part of H_G that acts on this site alone.
        """
        frame = self.unitary(time)
        return [self.hamiltonian(time) + frame @ local @ dagger(frame)]

    @property
    def dim(self) -> int:
        """The number of levels d."""
        return len(self.unitary(0.0))

    @cached_property
    def width(self) -> float:
        """The largest spectral width of H_c."""
        return spectral_width(self._probed)

    @cached_property
    def norm(self) -> float:
        """The largest spectral norm of H_c."""
        return float(np.abs(np.linalg.eigvalsh(self._probed)).max())

    @cached_property
    def highest_energy(self) -> float:
        """The largest eigenvalue of H_c, or a bound on it."""
        return float(np.linalg.eigvalsh(self._probed).max())

    @property
    def _probed(self) -> np.ndarray:
        """H_c at times that show all of its spectra."""
        count = _PROBES_PER_TURN * self.cycle * max(1, math.ceil(self.highest_harmonic))
        return self.hamiltonian(self.cycle * (np.arange(count) + 0.5) / count)


def joint_cycle(controls: Sequence[SiteControl]) -> int:
    """The number of periods after which all of the controls repeat."""
    return math.lcm(*(control.cycle for control in controls))


def joint_unitary(
    controls: Sequence[SiteControl], times: float | np.ndarray, start: int = 0
) -> np.ndarray:
    """U_c of several wires, up to a phase, at `times` counted from the period `start`."""
    return kron([control.unitary(control.position(start) + times) for control in controls])


def highest_harmonic(controls: Sequence[SiteControl], operator: np.ndarray | None = None) -> float:
    """A bound in turns per period on the frequencies in U_c^+ A U_c; without A, for every A.

    The frequencies of different wires add.
    """
    if operator is None:
        return sum(control.highest_harmonic for control in controls)
    count = len(controls)
    tensor = operator.reshape([control.dim for control in reversed(controls)] * 2)
    return sum(
        control.highest_harmonic_of(np.moveaxis(tensor, (-count - 1 - wire, -1 - wire), (-2, -1)))
        for wire, control in enumerate(controls)
    )
