"""Stepping through one layer, on a grid that is refined wherever the noise asks for it.

Each step may add an error of (tol / 4) h / T, for a step of length h and a schedule of duration T.
"""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from qudit_gcdd.errors import SolverError
from qudit_gcdd.simulation.engines.density import Snapshot
from qudit_gcdd.simulation.engines.native.coefficients import Memory
from qudit_gcdd.simulation.engines.native.density import DensityStepper
from qudit_gcdd.simulation.engines.native.dyson import StepTooLong
from qudit_gcdd.simulation.engines.native.grid import Grid
from qudit_gcdd.simulation.engines.native.maps import MapStepper
from qudit_gcdd.simulation.engines.native.ringing import Ringing
from qudit_gcdd.simulation.engines.picture import TooRough
from qudit_gcdd.simulation.evolution import LayerEvolution
from qudit_gcdd.simulation.problem import Problem

Stepper = MapStepper | DensityStepper

Tested = dict[object, tuple[int, int]]
"""For each first guess of a grid: the order that it needed, and for how many layers that held."""

_MAX_ORDER = 72
"""A judgement: about one and a half times the nodes of the longest step. Beyond, halve the
step."""

_MAX_HALVINGS = 20
"""A judgement: noise that needs steps a million times shorter has wrong units."""

_ROUNDING = 3e-14
"""A judgement: no step is asked for an error below about a hundred roundings of the state."""

_TESTED_STEPS, _ALWAYS_TESTED = 4, 3
"""A judgement that keeps the test of a grid a small part of the work: it takes four steps, in the
first three layers."""

_PROJECTIONS = 3
"""A judgement: if twice adding nodes has not helped, the samples themselves are too rough."""


class Walk:
    """The way through one layer."""

    def __init__(
        self, problem: Problem, evolution: LayerEvolution, stepper: Stepper, states: np.ndarray
    ) -> None:
        self.problem, self.evolution, self.stepper = problem, evolution, stepper
        self.states, self.memory = states, stepper.initial_memory
        self.position = self.end = 0.0
        self.ahead: tuple[Grid, tuple[np.ndarray, Memory]] | None = None

    def run(self, number: int, fast: Ringing, tested: Tested) -> Iterator[Snapshot]:
        """Step to the end of the layer: finely while the baths ring, then in steps that double."""
        cells = self.evolution.cells
        bandwidth, trend = self.problem.bandwidths[number], self.problem.trends[number]
        if fast.frequency > min(bandwidth, trend):
            cell = self.evolution.duration / cells
            end = 2.0 ** math.ceil(math.log2(fast.seconds / cell))
            yield from self._until(
                min(end, cells), bandwidth + fast.frequency, trend + fast.frequency, tested
            )
            while end < min(cells, self.problem.stride(self.evolution)):
                end *= 2
                yield from self._until(min(end, cells), bandwidth, trend, tested)
        if self.position < cells:
            yield from self._until(cells, bandwidth, trend, tested)

    def _until(
        self, end: float, bandwidth: float, trend: float, tested: Tested
    ) -> Iterator[Snapshot]:
        """Step to the cell `end`, with shorter or finer steps from wherever they are needed."""
        self.end, rough = end, 0
        longest = min(self.problem.stride(self.evolution), end - self.position)
        tol, wires = self.problem.tol, tuple(range(len(self.problem.dims)))
        cycle = self.evolution.repetition(wires)
        for _ in range(_MAX_HALVINGS + _PROJECTIONS):
            smooth = trend if rough < _PROJECTIONS else None
            grid = Grid.for_bandwidth(self.evolution, bandwidth, smooth, longest, tol, cycle)
            for _ in range(rough if grid.fine else 0):
                grid = grid.finer()
            try:
                yield from self._reports(self._refined(grid, tested))
                return
            except StepTooLong:
                longest = grid.cells / 2
            except TooRough:
                rough += 1
        raise SolverError(
            f"the equation could not be solved to tol near t = {self.evolution.start:g} s: the "
            f"noise is far too strong for a second-order equation; check its units"
        )

    def _refined(self, grid: Grid, tested: Tested) -> Grid:
        """Add nodes until the next few steps no longer change.

        The bandwidth fixes the nodes for the first order in the noise. This finds how many more
        its higher orders need. The same frequencies recur through the layer, so its start decides.
        Later layers start from that order. Once it has held in three layers in a row, it is tested
        again only when that count has doubled.
        """
        key = grid.cells, grid.order, grid.fine
        order, held = tested.get(key, (grid.order, 0))
        grid, held = replace(grid, order=order), held + 1
        tested[key] = order, held
        if held > _ALWAYS_TESTED and held.bit_count() > 1:
            return grid
        cells, count = self._next_steps(grid, _TESTED_STEPS)
        if self.stepper.batch(grid.nodes, int(cells * grid.fine)) > count:
            # The first call of the walk has these steps too.
            self.ahead = grid, self._advance(grid, *self._next_steps(grid, math.inf))
            coarse = self.ahead[1][0][count - 1]
        else:
            coarse = self._advance(grid, cells, count, trial=True)[0][-1]
        while grid.order < _MAX_ORDER:
            finer = grid.finer()
            fine = self._advance(finer, cells, count, trial=True)[0][-1]
            change = np.linalg.norm(fine - coarse) / math.sqrt(len(fine))
            if change <= 2 * count * self._allowed(cells):
                return grid
            grid, coarse, tested[key] = finer, fine, (finer.order, 0)
        del tested[key]
        raise StepTooLong

    def _reports(self, grid: Grid) -> Iterator[Snapshot]:
        marks = self.problem.marks(self.evolution)
        while self.position < self.end:
            cells, count = self._next_steps(grid, math.inf)
            ahead, self.ahead = self.ahead, None
            known = ahead[1] if ahead and ahead[0] is grid else None
            states, self.memory = known or self._advance(grid, cells, count)
            ends = self.position + cells * np.arange(1, count + 1)
            self.states, self.position = states[-1], ends[-1]
            marked = marks[np.searchsorted(marks, ends)] == ends
            if marked.any():
                times = ends[marked] * self.evolution.duration / self.evolution.cells
                yield Snapshot(self.evolution, times, states[marked])

    def _next_steps(self, grid: Grid, most: float) -> tuple[float, int]:
        """The length and number of the steps of one call. They shorten to meet each mark."""
        left, stride = self.end - self.position, self.problem.stride(self.evolution)
        if stride % grid.cells or self.position % grid.cells:
            left = min(left, stride - self.position % stride)
        cells = grid.cells if grid.cells <= left else 2.0 ** math.floor(math.log2(left))
        return cells, int(
            min(left // cells, self.stepper.batch(grid.nodes, int(cells * grid.fine)), most)
        )

    def _advance(
        self, grid: Grid, cells: float, count: int, trial: bool = False
    ) -> tuple[np.ndarray, Memory]:
        error = self._allowed(cells)
        steps = grid.steps(self.position, cells, count, error / self.stepper.clusters)
        return self.stepper.advance(steps, self.states, self.memory, error, trial)

    def _allowed(self, cells: float) -> float:
        """A step's part of the quarter of `tol` that is left to the Dyson series."""
        share = (
            cells / self.evolution.cells * self.evolution.duration / self.problem.schedule.duration
        )
        return max(self.problem.tol / 4 * share, _ROUNDING * max(1, np.abs(self.states).max()))
