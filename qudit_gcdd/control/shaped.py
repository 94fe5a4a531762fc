"""Controls that are shaped for each gate, so that a driven qudit can play them.

Any path U(t) that ends on a gate exp(-i G) is U_c(t) exp(-i G t) for the closed loop

    U_c(t) = U(t) exp(+i G t),    0 <= t <= 1.

If U(t) is the path of a waveform, then H_c + U_c G U_c^+ is that waveform's Hamiltonian.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from qudit_gcdd import _checks
from qudit_gcdd._data import Record
from qudit_gcdd.control.base import SiteControl
from qudit_gcdd.control.driven import DrivenQudit
from qudit_gcdd.control.waveform import Waveform
from qudit_gcdd.errors import InputError
from qudit_gcdd.linalg.exponentials import evolve
from qudit_gcdd.linalg.tensor import dagger

_TAIL = 1.25
"""1e-4 of the power of U^+ A U lies beyond a waveform's bound. This factor takes in that tail."""

_PROBES = 257
"""A judgement: times in a loop at which its width is looked at. It is shown to four digits."""

_CLOSED = 1e-7
"""How far a loop may end from the identity: ten times what a user's matrix may be from unitary."""


@dataclass(frozen=True, eq=False)
class Loop(Record):
    """One period of a shaped control.

    Attributes:
        waveform: What the drives play.
        generator: The G in radians of the gate that the period makes.
        period: In seconds. After a waveform that is shorter, the drift acts alone.
    """

    waveform: Waveform
    generator: np.ndarray
    period: float

    def __post_init__(self) -> None:
        dim = _checks.instance("waveform", self.waveform, Waveform).device.dim
        self._store(generator=_checks.hermitian("generator", self.generator, [dim]))
        self._store(period=_checks.positive("period", self.period))
        if self.period < self.waveform.duration:
            raise InputError("a waveform is longer than its period")
        end = self.unitary(np.ones(()))
        if not (gap := np.abs(end - end[0, 0] * np.eye(dim)).max()) <= _CLOSED:
            raise InputError(f"a waveform does not make its gate: it is off by {gap:.2g}")

    def unitary(self, time: np.ndarray) -> np.ndarray:
        """U_c at times from 0 to 1."""
        return self.path(time) @ evolve(*self._eigensystem, -time)

    def path(self, time: np.ndarray) -> np.ndarray:
        """U at times from 0 to 1."""
        driven = self.waveform.unitary(time * self.period)
        if not self.rest:
            return driven
        late = np.maximum(time * self.period - self.waveform.duration, 0)
        return evolve(*np.linalg.eigh(self.waveform.device.drift), late) @ driven

    @property
    def rest(self) -> float:
        """The share of the period that follows the waveform."""
        return 1 - self.waveform.duration / self.period

    def hamiltonian(self, time: np.ndarray) -> np.ndarray:
        """H_c in radians per period."""
        if not self.generator.any():
            return self.played(time)
        frame = self.unitary(time)
        return self.played(time) - frame @ self.generator @ dagger(frame)

    def played(self, time: np.ndarray, gain: float = 1.0) -> np.ndarray:
        """The device's Hamiltonian in radians per period, with `gain` times the waveform."""
        device, duration = self.waveform.device, self.period
        return duration * device.hamiltonian(gain * self.waveform.amplitudes(time * duration))

    @property
    def highest_harmonic(self) -> float:
        """In turns per period."""
        turned = _TAIL * self.waveform.frequency_bound * self.period
        return float(turned + np.ptp(self._eigensystem[0])) / (2 * np.pi)

    @cached_property
    def phase(self) -> float:
        """The global phase of U_c at the end."""
        return float(np.angle(np.trace(self.unitary(np.ones(())))))

    @cached_property
    def probed(self) -> np.ndarray:
        """The device's Hamiltonian at times that show its spectra."""
        return self.played(np.linspace(0, 1, _PROBES))

    @cached_property
    def _eigensystem(self) -> tuple[np.ndarray, np.ndarray]:
        energies, vectors = np.linalg.eigh(self.generator)
        return energies, vectors


@dataclass(frozen=True, eq=False)
class _Path(SiteControl):
    """U itself, which holds for one period."""

    loop: Loop

    def unitary(self, time: float | np.ndarray) -> np.ndarray:
        return self.loop.path(np.asarray(time))

    def hamiltonian(self, time: float | np.ndarray) -> np.ndarray:
        return self.loop.played(np.asarray(time))

    @property
    def highest_harmonic(self) -> float:
        return self.loop.highest_harmonic


@dataclass(frozen=True, eq=False)
class ShapedControl(SiteControl):
    """One loop in each period: that of the site's gate, or that of an idle.

    Its `width` is that of the Hamiltonian that the device plays.

    Attributes:
        runs: Each loop, and for how many periods in a row it plays.
    """

    runs: tuple[tuple[Loop, int], ...]

    def __post_init__(self) -> None:
        runs = tuple(
            (_checks.instance("a loop", loop, Loop), _checks.integer("a loop's periods", count, 1))
            for loop, count in self.runs
        )
        if len({(loop.waveform.device, loop.period) for loop, _ in runs}) != 1:
            raise InputError("a shaped control needs loops, all of one device and one duration")
        self._store(runs=runs)

    @property
    def device(self) -> DrivenQudit:
        """The qudit that plays it."""
        return self.runs[0][0].waveform.device

    @property
    def dim(self) -> int:
        """The number of levels d."""
        return self.device.dim

    @property
    def cycle(self) -> int:
        """Its whole length, unless it is a single loop."""
        return 1 if len(self.runs) == 1 else int(self._starts[-1])

    @cached_property
    def highest_harmonic(self) -> float:
        """That of its fastest loop."""
        return max(loop.highest_harmonic for loop in self._loops)

    def during(self, periods: range) -> "ShapedControl":
        """A single loop, if that is all that plays then."""
        run = int(np.searchsorted(self._starts, self.position(periods.start), side="right")) - 1
        single = self.position(periods.start) + len(periods) <= self._starts[run + 1]
        return self._singles[self.runs[run][0]] if single and len(self.runs) > 1 else self

    def averaging(self, period: int) -> SiteControl:
        """The whole path U of that period's waveform, since the gate is as fast as the control."""
        return self._paths[self.loop_in(period)]

    def resting(self, period: int) -> tuple[float, np.ndarray] | None:
        """Those of a loop whose waveform ends early."""
        loop = self.loop_in(period)
        return (loop.rest, loop.generator) if loop.rest else None

    def loop_in(self, period: int) -> Loop:
        """The one that plays then."""
        return self.runs[int(self._located(period)[0])][0]

    def unitary(self, time: float | np.ndarray) -> np.ndarray:
        """U_c. The phases of earlier loops stay, so that it is continuous."""
        run, repeats, _ = self._located(time)
        counts, own = np.diff(self._starts), np.array([loop.phase for loop, _ in self.runs])
        phases = (np.cumsum(own * counts) - own * counts)[run] + own[run] * repeats
        return np.exp(1j * phases)[..., None, None] * self._each(Loop.unitary, time)

    def hamiltonian(self, time: float | np.ndarray) -> np.ndarray:
        """H_c. At a boundary the later loop counts, and at the very end the last."""
        return self._each(Loop.hamiltonian, time)

    def gain_terms(self, time: np.ndarray, local: np.ndarray) -> list[np.ndarray]:
        """Those of the waveform. The drift has no gain, nor has a gate on several sites."""
        off, on, double = (self._each(partial(Loop.played, gain=g), time) for g in (0, 1, 2))
        terms = [(double - off) / 2, (double + off) / 2 - on]
        return terms if self.device.shifts is not None else terms[:1]

    def _located(self, time: float | np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """For each time: its run, the whole periods of that run before it, and the fraction."""
        time = np.asarray(time, dtype=float)
        if len(self.runs) > 1:
            time = np.where(time == self.cycle, time, time % self.cycle)
        run = np.searchsorted(self._starts[1:-1], time, side="right")
        repeats = np.floor(time - self._starts[run]) - ((time == self.cycle) & (len(self.runs) > 1))
        return run, repeats, time - self._starts[run] - repeats

    def _each(
        self, function: Callable[[Loop, np.ndarray], np.ndarray], time: float | np.ndarray
    ) -> np.ndarray:
        run, _, fraction = self._located(time)
        result = np.empty((*fraction.shape, self.dim, self.dim), dtype=complex)
        for own in np.unique(run):
            result[run == own] = function(self.runs[own][0], fraction[run == own])
        return result

    @cached_property
    def _starts(self) -> np.ndarray:
        return np.cumsum([0, *(count for _, count in self.runs)])

    @cached_property
    def _loops(self) -> list[Loop]:
        return list(dict.fromkeys(loop for loop, _ in self.runs))

    @cached_property
    def _singles(self) -> dict[Loop, "ShapedControl"]:
        return {loop: ShapedControl(((loop, 1),)) for loop in self._loops}

    @cached_property
    def _paths(self) -> dict[Loop, SiteControl]:
        return {loop: _Path(loop) for loop in self._loops}

    @property
    def _probed(self) -> np.ndarray:
        return np.concatenate([loop.probed for loop in self._loops])
