"""The second-order term of one coupling over a stretch of time.

Stretches can be joined. A layer repeats one control cycle, so it takes one quadrature over that
cycle and a number of joins that grows with the logarithm of the periods.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property, reduce

import numpy as np

from qudit_gcdd.control import Control
from qudit_gcdd.control.tensor import dagger, kron, traceless
from qudit_gcdd.simulation.equation import Term
from qudit_gcdd.simulation.modes import Modes, bath_modes
from qudit_gcdd.simulation.quadrature import gauss_rule, memory_rule, order_for

Signal = Callable[[np.ndarray, bool], tuple[np.ndarray, np.ndarray]]
"""A(t) and the source Y(t) at some times of a period, which may be one that runs backwards."""

_MAX_PHASE = 56.0


@dataclass(frozen=True)
class Stretch:
    """Integrals over 0 < t < duration of an operator A(t) and a source Y(t), usually A^+(t).

    Attributes:
        inner: A(t) C(t - t') Y(t'), integrated over t' < t.
        entering: A(t) c_j exp(-z_j t), which meets the memory of what came before.
        leaving: Y(t) exp(-z_j (duration - t)), the memory that the stretch leaves behind.
    """

    rates: np.ndarray
    duration: float
    inner: np.ndarray
    entering: np.ndarray
    leaving: np.ndarray

    @cached_property
    def decay(self) -> np.ndarray:
        """How much of the memory outlasts the stretch."""
        return np.exp(-self.rates * self.duration)[:, None, None]

    def then(self, later: "Stretch", gaps: np.ndarray | None = None) -> "Stretch":
        """This stretch followed by `later`, whose entries have turned at the rates `gaps`."""
        inner, entering, leaving = later.inner, later.entering, later.leaving
        if gaps is not None:
            phases = np.exp(1j * gaps * self.duration)
            inner, entering, leaving = inner * phases, entering * phases, leaving * phases
        return Stretch(
            self.rates,
            self.duration + later.duration,
            self.inner + inner + sum_of_products(entering, self.leaving),
            self.entering + self.decay * entering,
            later.decay * self.leaving + leaving,
        )

    def repeated(self, count: int, gaps: np.ndarray | None) -> "Stretch":
        """`count` copies in a row."""
        if count == 1:
            return self
        doubled = self._doubled(gaps).repeated(count // 2, gaps)
        return doubled.then(self, gaps) if count % 2 else doubled

    def _doubled(self, gaps: np.ndarray | None) -> "Stretch":
        """`self.then(self, gaps)`, in fewer passes over the memory."""
        phases = 1.0 if gaps is None else np.exp(1j * gaps * self.duration)
        later = self.entering * phases
        inner = self.inner * (1 + phases) + sum_of_products(later, self.leaving)
        later *= self.decay
        later += self.entering
        return Stretch(
            self.rates, 2 * self.duration, inner, later, (self.decay + phases) * self.leaving
        )


def sum_of_products(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    """The sum over k of left[k] @ right[k]."""
    return left.swapaxes(0, 1).reshape(left.shape[1], -1) @ right.reshape(-1, right.shape[-1])


def periodic_stretch(
    signal: Signal,
    controls: Sequence[Control],
    modes: Modes,
    period: float,
    periods: range,
    gaps: np.ndarray | None = None,
) -> Stretch:
    """The stretch over `periods`, for a signal that repeats with the controls.

    `gaps` holds the differences of the energies of H_G, if the signal is in its eigenbasis.
    """
    cycles = math.gcd(*(control.multiplier for control in controls))
    panels, order = cycle_grid(controls, period, 0.0 if gaps is None else gaps.max())
    length, rule = period / (cycles * panels), gauss_rule(order)
    memory, weights = memory_rule(rule, modes, length), length * rule.weights

    def panel(index: int, backwards: bool) -> Stretch:
        operator, source = signal(length * (index + rule.nodes), backwards)
        flat_operator, flat_source = operator.reshape(order, -1), source.reshape(order, -1)
        integral = ((weights[:, None] * memory.within) @ flat_source).reshape(source.shape)
        return Stretch(
            modes.rates,
            length,
            sum_of_products(operator, integral),
            ((memory.recall.T * weights) @ flat_operator).reshape(-1, *operator.shape[1:]),
            (memory.gather @ flat_source).reshape(-1, *source.shape[1:]),
        )

    def cycle(backwards: bool) -> Stretch:
        return reduce(Stretch.then, (panel(index, backwards) for index in range(panels)))

    if not any(control.mirrored for control in controls):
        return cycle(False).repeated(cycles * len(periods), gaps)
    first = cycle(periods.start % 2 == 1).repeated(cycles, gaps)
    if len(periods) == 1:
        return first
    both = first.then(cycle(periods.start % 2 == 0).repeated(cycles, gaps), gaps)
    both = both.repeated(len(periods) // 2, gaps)
    return both.then(first, gaps) if len(periods) % 2 else both


def cycle_grid(controls: Sequence[Control], period: float, gate_width: float) -> tuple[int, int]:
    """The panels in one joint cycle of the controls, and the nodes on each."""
    cycles = math.gcd(*(control.multiplier for control in controls))
    phase = (control_bandwidth(controls, period) + gate_width) * period / cycles
    panels = max(1, math.ceil(phase / _MAX_PHASE))
    return panels, max(8, order_for(math.ceil(phase / panels), 1e-9) + 4)


def control_bandwidth(controls: Sequence[Control], period: float) -> float:
    """The highest angular frequency that the controls can give an operator."""
    spans = (
        c.multiplier * (max(c.outer) - min(c.outer) + max(c.inner) - min(c.inner)) for c in controls
    )
    return 2 * np.pi * sum(spans) / period


def controlled(
    operator: np.ndarray, controls: Sequence[Control], times: np.ndarray, backwards: bool
) -> np.ndarray:
    """U_c^+ A U_c at `times`, counted in periods from the start of a period."""
    frame = kron([control.unitary(times + backwards) for control in controls])
    return dagger(frame) @ operator @ frame


def source_of(operator: np.ndarray, constant: complex) -> np.ndarray:
    """The source for the traceless part `operator` of a coupling A = operator + constant.

    The constant displaces the bath, which shifts the levels twice as much as the same term in the
    source of a traceless coupling would.
    """
    return dagger(operator) + 2 * np.conj(constant) * np.eye(operator.shape[-1])


def precise_modes(term: Term, duration: float, bandwidth: float) -> Modes:
    """Exponentials that leave about 1e-11 in the second-order term of `term`."""
    return bath_modes(term.bath, term.signs, duration, bandwidth, 1e-10 / (duration * term.norm**2))


def error_parts(inner: np.ndarray) -> tuple[float, np.ndarray]:
    """From the integral of A L: the incoherent process error, and the phase of the Lamb shift."""
    return 2 * float(np.trace(inner).real) / len(inner), traceless(inner - dagger(inner)) / 2j


def mean_square(operator: np.ndarray, other: np.ndarray | None = None) -> float:
    """tr(A B) / n for Hermitian matrices; the process error of a small phase A when B = A."""
    return float(np.vdot(operator, operator if other is None else other).real) / len(operator)


def idle_inner(
    term: Term, controls: Sequence[Control], period: float, periods: int, modes: Modes
) -> np.ndarray:
    """The integral of A L for wires that are idle from time zero."""
    operator = traceless(term.operator)

    def signal(times: np.ndarray, backwards: bool) -> tuple[np.ndarray, np.ndarray]:
        values = controlled(operator, controls, times / period, backwards)
        return values, source_of(values, term.constant)

    return periodic_stretch(signal, controls, modes, period, range(periods)).inner
