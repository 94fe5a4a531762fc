"""The second-order term of one coupling over a stretch of time.

Those of consecutive stretches can be joined. A layer repeats one control cycle, so it takes one
quadrature over that cycle and a number of joins that is logarithmic in the periods.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property, reduce

import numpy as np

from qudit_gcdd.control.base import SiteControl, highest_harmonic, joint_cycle, joint_unitary
from qudit_gcdd.linalg.quadrature import gauss_rule, order_for
from qudit_gcdd.linalg.tensor import dagger, traceless
from qudit_gcdd.noise.fitting.memory import memory_rule
from qudit_gcdd.noise.fitting.modes import Modes, bath_modes
from qudit_gcdd.noise.fitting.sketch import Resonances, sketch
from qudit_gcdd.noise.terms import Term

Signal = Callable[[np.ndarray, int], tuple[np.ndarray, np.ndarray]]
"""A(t) and the source Y(t) at some times of the period at a position of the cycle."""

_MAX_PHASE = 56.0
"""A judgement: radians per panel. A longer one needs hardly fewer nodes per radian."""

_BEYOND_THE_BAND = 1.25
"""A mirrored control has harmonics above its highest, but from here each has under 1e-3 of A^2."""


@dataclass(frozen=True)
class NoiseIntegrals:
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

    def then(self, later: "NoiseIntegrals", gaps: np.ndarray | None = None) -> "NoiseIntegrals":
        """This stretch followed by `later`, whose entries have turned at the rates `gaps`."""
        phases = 1.0 if gaps is None else np.exp(1j * gaps * self.duration)
        entering = later.entering * phases
        inner = self.inner + later.inner * phases + sum_of_products(entering, self.leaving)
        entering *= self.decay  # in place, since passes over this memory are most of the cost
        entering += self.entering
        leaving = later.leaving * phases
        leaving += later.decay * self.leaving
        return NoiseIntegrals(self.rates, self.duration + later.duration, inner, entering, leaving)

    def repeated(self, count: int, gaps: np.ndarray | None) -> "NoiseIntegrals":
        """`count` copies in a row."""
        if count == 1:
            return self
        doubled = self.then(self, gaps).repeated(count // 2, gaps)
        return doubled.then(self, gaps) if count % 2 else doubled


def sum_of_products(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    """The sum over k of left[k] @ right[k]."""
    return left.swapaxes(0, 1).reshape(left.shape[1], -1) @ right.reshape(-1, right.shape[-1])


def periodic_integrals(
    signal: Signal,
    controls: Sequence[SiteControl],
    modes: Modes,
    period: float,
    periods: range,
    gaps: np.ndarray | None = None,
) -> NoiseIntegrals:
    """The integrals over `periods`, for a signal that repeats with the controls.

    `gaps` holds the differences of the energies of H_G, if the signal is in its eigenbasis.
    """
    parts = math.gcd(*(control.multiplier for control in controls))
    panels, order = cycle_grid(controls, period, 0.0 if gaps is None else gaps.max())
    length, rule = period / (parts * panels), gauss_rule(order)
    memory, weights = memory_rule(rule, modes, length), length * rule.weights

    def panel(index: int, position: int) -> NoiseIntegrals:
        operator, source = signal(length * (index + rule.nodes), position)
        flat_operator, flat_source = operator.reshape(order, -1), source.reshape(order, -1)
        integral = ((weights[:, None] * memory.within) @ flat_source).reshape(source.shape)
        return NoiseIntegrals(
            modes.rates,
            length,
            sum_of_products(operator, integral),
            ((memory.recall.T * weights) @ flat_operator).reshape(-1, *operator.shape[1:]),
            (memory.gather @ flat_source).reshape(-1, *source.shape[1:]),
        )

    def then(first: NoiseIntegrals, second: NoiseIntegrals) -> NoiseIntegrals:
        return first.then(second, gaps)

    cycle = joint_cycle(controls)
    singles = [
        reduce(NoiseIntegrals.then, (panel(k, p % cycle) for k in range(panels))).repeated(
            parts, gaps
        )
        for p in periods[:cycle]
    ]
    whole, rest = divmod(len(periods), cycle)
    cycles = [reduce(then, singles).repeated(whole, gaps)] if whole else []
    return reduce(then, cycles + singles[:rest])


def cycle_grid(
    controls: Sequence[SiteControl], period: float, gate_width: float
) -> tuple[int, int]:
    """The panels in one joint cycle of the controls, and the nodes on each."""
    parts = math.gcd(*(control.multiplier for control in controls))
    phase = (control_bandwidth(controls, period) + gate_width) * period / parts
    panels = max(1, math.ceil(phase / _MAX_PHASE))
    return panels, max(8, order_for(math.ceil(phase / panels), 1e-9) + 4)


def control_bandwidth(controls: Sequence[SiteControl], period: float) -> float:
    """The highest angular frequency that the controls can give an operator."""
    return 2 * np.pi * highest_harmonic(controls) / period


def controlled(
    operator: np.ndarray, controls: Sequence[SiteControl], times: np.ndarray, position: int
) -> np.ndarray:
    """U_c^+ A U_c at `times`, counted in periods from the start of the period `position`."""
    frame = joint_unitary(controls, times, position)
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


def sketched_modes(
    term: Term,
    controls: Sequence[SiteControl],
    gate_time: float,
    periods: int,
    duration: float,
    gate_width: float = 0.0,
) -> Modes:
    """Exponentials that are enough to compare periodic controls: of a long table, a sketch.

    The same ones serve all controls of a bandwidth, mirrored or not, for one gate or two.
    """
    period, spread = gate_time / periods, max(gate_width, 2 * np.pi / gate_time)
    count = math.ceil(2 * _BEYOND_THE_BAND * max(highest_harmonic(controls), 1))
    resonances = Resonances(np.pi / period, count, spread)
    duration, bandwidth = max(duration, 2 * gate_time), control_bandwidth(controls, period)
    found = sketch(term.bath, term.signs, duration, resonances)
    return found or precise_modes(term, duration, bandwidth + gate_width)


def error_parts(inner: np.ndarray) -> tuple[float, np.ndarray]:
    """From the integral of A L: the incoherent process error, and the phase of the Lamb shift."""
    return 2 * float(np.trace(inner).real) / len(inner), traceless(inner - dagger(inner)) / 2j


def mean_square(operator: np.ndarray, other: np.ndarray | None = None) -> float:
    """tr(A B) / n for Hermitian matrices; the process error of a small phase A when B = A."""
    return float(np.vdot(operator, operator if other is None else other).real) / len(operator)


def idle_inner(
    term: Term, controls: Sequence[SiteControl], period: float, periods: int, modes: Modes
) -> np.ndarray:
    """The integral of A L for wires that are idle from time zero."""
    operator = traceless(term.operator)

    def signal(times: np.ndarray, position: int) -> tuple[np.ndarray, np.ndarray]:
        values = controlled(operator, controls, times / period, position)
        return values, source_of(values, term.constant)

    return periodic_integrals(signal, controls, modes, period, range(periods)).inner
