"""The operators of the Redfield equation as Legendre series, stretch by stretch.

With C(t) = sum of c_j exp(-z_j t), the whole past is one matrix M_j for each exponential. It does
not depend on the state, so it is known before the state is integrated.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from qudit_gcdd._graphs import connected_groups
from qudit_gcdd.linalg.quadrature import order_for
from qudit_gcdd.linalg.tensor import dagger, embed
from qudit_gcdd.noise.fitting.modes import Modes
from qudit_gcdd.simulation.engines.dynamics.memory import convolution
from qudit_gcdd.simulation.engines.dynamics.stretches import MARGIN, Run, next_run, transient_rate
from qudit_gcdd.simulation.engines.picture import Picture, TooRough, worth_projecting
from qudit_gcdd.simulation.evolution import LayerEvolution
from qudit_gcdd.simulation.problem import Problem

ENTRIES = 2**18
"""A judgement: the coefficients that are made at a time, 4 MB, unless one stretch has more."""

_PROJECTION_SHARE = 1 / 4
"""The part of `tol` that a projection over many samples may use up."""


class Group(NamedTuple):
    """The operators of some linked wires, with the axes (stretch, polynomial, operator, ...).

    `operators` has each A on those wires alone, `inner` each L on the whole register, and `loss` is
    the rate of loss on those wires, without the axis of operators.
    """

    wires: tuple[int, ...]
    operators: np.ndarray
    inner: np.ndarray
    loss: np.ndarray | None


class Series:
    """Walks through the layers in order, and keeps the memory of the baths."""

    def __init__(self, problem: Problem, modes: Sequence[Modes], noise_rate: float) -> None:
        self._problem, self._modes, self._noise_rate = problem, modes, noise_rate
        self._memory = [np.zeros((len(own.rates), problem.size**2), complex) for own in modes]

    def layer(self, number: int, evolution: LayerEvolution) -> Iterator[tuple[Run, list[Group]]]:
        """All stretches of a layer, some at a time."""
        problem, cell = self._problem, evolution.duration / evolution.cells
        links = [*evolution.blocks, *(term.wires for term in problem.terms)]
        groups = connected_groups(len(problem.dims), links)
        pictures = [Picture(problem, self._modes, evolution, wires) for wires in groups]
        pictures = [picture for picture in pictures if picture.kernels]
        stride, error = problem.stride(evolution), MARGIN * problem.tol
        fine = order_for(problem.bandwidths[number] * cell, error)
        start, smoothing = 0.0, not evolution.smooth
        while start < evolution.cells:
            trend = problem.trends[number] + self._noise_rate
            rate = transient_rate(problem, self._modes, start * cell)
            end = min(2 * start, evolution.cells) if rate > trend and start else evolution.cells
            run = next_run(evolution, start, stride, max(trend, rate), end)
            order = order_for(run.phase, error)
            projecting = smoothing and worth_projecting(run.cells, fine, order)
            if not (projecting or evolution.smooth):
                frequency = max(problem.bandwidths[number] + self._noise_rate, rate)
                run = next_run(evolution, start, 1, frequency, end)
                order = order_for(run.phase, error)
            local = sum(len(p.kernels) * p.size**2 for p in pictures) * run.cells * fine
            whole = sum(len(p.kernels) for p in pictures) * problem.size**2 * order
            most = (
                1 if rate > trend and not start else ENTRIES // max(whole, local * projecting / 4)
            )
            run = run._replace(number=int(np.clip(most, 1, run.number)))
            try:
                found = [
                    self._projected(picture, run, order, fine, len(pictures))
                    if projecting
                    else picture.series(*run[:3], order)
                    for picture in pictures
                ]
            except TooRough:
                smoothing = False
                continue
            yield (
                run,
                [self._group(*own, run.cells * cell) for own in zip(pictures, found, strict=True)],
            )
            start += run.cells * run.number
        shape = (-1, problem.size, problem.size)
        self._memory = [evolution.finish(m.reshape(shape)).reshape(m.shape) for m in self._memory]

    def _projected(self, picture: Picture, run: Run, order: int, fine: int, of: int) -> np.ndarray:
        length = run.cells * picture.evolution.duration / picture.evolution.cells
        error = _PROJECTION_SHARE * self._problem.tol * length / self._problem.schedule.duration
        return picture.projected(
            int(run.start), int(run.cells), run.number, order, fine, error / of
        )

    def _group(self, picture: Picture, series: np.ndarray, length: float) -> Group:
        """Find L = the integral of C(t - t') A^+(t'), or J / 2 for a jump."""
        outer = series[:, :, : len(picture.numbers) + picture.jumps]
        count, order, operators = outer.shape[:3]
        size = self._problem.size
        inner = np.empty((count, order, operators, size, size), complex)
        for row in range(operators):
            source = embed(dagger(outer[:, :, row]), picture.wires, self._problem.dims)
            if row < len(picture.numbers):
                flat = self._convolved(
                    picture.numbers[row], source.reshape(count, order, -1), length
                )
                inner[:, :, row] = flat.reshape(source.shape)
            else:
                inner[:, :, row] = source / 2
        return Group(picture.wires, outer, inner, series[:, :, -1] if picture.lossy else None)

    def _convolved(self, number: int, source: np.ndarray, length: float) -> np.ndarray:
        rule = convolution(self._modes[number], source.shape[1], length)
        result, memory = rule.own @ source, self._memory[number]
        for own, added in zip(result, source, strict=True):
            own += rule.recall @ memory
            memory *= rule.decay[:, None]
            memory += rule.gather @ added
        return result
