"""Cutting a layer into stretches, on each of which the equation's operators are polynomials."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from qudit_gcdd.noise.fitting.modes import Modes
from qudit_gcdd.simulation.evolution import LayerEvolution
from qudit_gcdd.simulation.problem import Problem

MAX_PHASE = 16.0
"""A judgement, in radians. A longer stretch has more polynomials to sum in each call, and a shorter
one more starts of the solver."""

MARGIN = 1e-3
"""A judgement: the share of `tol` for the tail of a series, whose estimate is only rough."""


class Run(NamedTuple):
    """`number` stretches in a row, of `cells` cells and `phase` radians each, from `start`."""

    start: float
    cells: float
    number: int
    phase: float


def next_run(
    evolution: LayerEvolution, start: float, longest: float, frequency: float, end: float
) -> Run:
    """Equal stretches towards the cell `end`. Their length is a power of two that divides `start`.

    They so end on every multiple of `longest`, and wherever the layer does.
    """
    phase = frequency * evolution.duration / evolution.cells
    best = 2.0 ** math.floor(math.log2(longest))
    while best * phase > MAX_PHASE:
        best /= 2
    cells = best
    while start % cells or cells > end - start:
        cells /= 2
    return Run(start, cells, int((end - start) // cells) if cells == best else 1, cells * phase)


def transient_rate(problem: Problem, modes: Sequence[Modes], time: float) -> float:
    """The highest |z| that the polynomials must follow, `time` seconds after a layer has begun.

    A mode c exp(-z s) leaves the transient (c / z) exp(-z t). Projecting it keeps its first order
    and loses its second, which is the integral of |A|^4 |c|^2 |z|^-3 exp(-2 Re z t).
    """
    duration, found = problem.schedule.duration, 0.0
    allowed = MARGIN * problem.tol / (len(problem.schedule.layers) * max(len(modes), 1))
    for own, norm in {(own, term.norm) for own, term in zip(modes, problem.terms, strict=True)}:
        ranks = np.argsort(-np.abs(own.rates))
        rates, decays = np.abs(own.rates[ranks]), np.maximum(own.rates.real[ranks], 0)
        sizes = norm**2 * np.abs(own.weights[ranks]) * (rates + 1 / duration) ** -1.5
        lost = np.cumsum(sizes * np.exp(-decays * time) / np.sqrt(2 * decays + 1 / duration)) ** 2
        found = max(found, rates[lost > allowed].max(initial=0))
    return found
