"""Choosing the chunks and the nodes of each layer, and walking through them."""

import math
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from qudit_gcdd.errors import SolverError
from qudit_gcdd.simulation.engine import Cost, Snapshot
from qudit_gcdd.simulation.equation import Equation
from qudit_gcdd.simulation.native.coefficients import Chunks, Memory
from qudit_gcdd.simulation.native.density import DensityStepper
from qudit_gcdd.simulation.native.dyson import ChunkTooLong
from qudit_gcdd.simulation.native.maps import MapStepper
from qudit_gcdd.simulation.quadrature import gauss_rule, order_for
from qudit_gcdd.simulation.segments import Segment

Stepper = MapStepper | DensityStepper

_MAPS_UP_TO = 6
_MAX_PHASE = 56.0
_MAX_ORDER = 64
_NODES_PER_CHUNK = 48
_MAX_HALVINGS = 20
_ROUNDING = 3e-14


@dataclass(frozen=True)
class _Grid:
    """Chunks of `cells` cells, a power of two, with `order` nodes on each smooth piece."""

    segment: Segment
    cells: float
    order: int

    @classmethod
    def for_bandwidth(
        cls, segment: Segment, bandwidth: float, longest: float, error: float
    ) -> "_Grid":
        phase = bandwidth * segment.duration / segment.cells
        cells = 2.0 ** math.floor(math.log2(min(longest, segment.cells)))
        while phase * cells > _MAX_PHASE:
            cells /= 2
        order = order_for(phase * (cells if segment.smooth else min(cells, 1)), error)
        order = max(order, 6 if segment.smooth else 2)
        while not segment.smooth and cells > 1 and cells * order > _NODES_PER_CHUNK:
            cells /= 2
        return cls(segment, cells, order)

    @property
    def nodes(self) -> int:
        return len(self.chunks(0, self.cells, 1).rule.nodes)

    def chunks(self, start: float, cells: float, count: int) -> Chunks:
        cell = self.segment.duration / self.segment.cells
        rule = gauss_rule(self.order, 1 if self.segment.smooth else max(1, int(cells)))
        return Chunks(start * cell, cells * cell, count, rule)


def cost(equation: Equation, batch: int) -> Cost:
    """Rough time and memory, from the number of nodes and the matrix products on each."""
    size, layers = equation.size, len(equation.schedule.layers)
    if equation.unitary:
        return Cost(layers * batch * 32 * size**3 / 5e10, 16 * 8 * batch * size**2)
    nodes, widest = 0.0, 1
    for segment, bandwidth in zip(equation.segments(), equation.bandwidths, strict=True):
        grid = _Grid.for_bandwidth(segment, bandwidth, equation.stride(segment), equation.tol)
        nodes += grid.nodes * (segment.cells / grid.cells + 2)
        widest = max(widest, grid.nodes * 4 // 3)
    # Strong noise shortens the chunks. A control keeps most of that rate from acting.
    per_unit = 30 if equation.schedule.control == "none" else 1
    nodes = max(nodes, per_unit * equation.noise_rate * equation.schedule.duration)
    pieces = len(equation.terms) + 9 * len(equation.sites) * equation.scatters
    memory = 16 * sum(len(modes.rates) for modes in equation.modes) * size**2
    if _uses_maps(equation, batch):
        per_node = 2e-6 * pieces + 2e-8 * size**4 + 6 * size**6 / 4e10
        return Cost(nodes * per_node, 8 * (4 * widest + 12) * size**4 + 3 * memory)
    per_node = pieces * (1e-5 + 2e-8 * size**2 + 6 * size**3 / 1e11)
    return Cost(nodes * per_node, 16 * widest * (pieces + 6) * size**2 + 1.3 * memory)


def integrate(equation: Equation, states: np.ndarray) -> Iterator[Snapshot]:
    """Evolve a stack of Hermitian matrices, and report them at every mark."""
    kind = MapStepper if _uses_maps(equation, len(states)) else DensityStepper
    past: Memory = {}
    confirmed: Counter[object] = Counter()
    for number, segment in enumerate(equation.segments()):
        if equation.unitary:
            for mark in equation.marks(segment) * segment.duration / segment.cells:
                yield Snapshot(segment, mark[None], states[None])
        else:
            walk = _Walk(equation, segment, kind(equation, segment, past), states)
            yield from walk.run(equation.bandwidths[number], confirmed)
            states = walk.states
            if number + 1 < len(equation.bandwidths):
                past = walk.stepper.finish(walk.memory)
        states = segment.finish(states)


def _uses_maps(equation: Equation, batch: int) -> bool:
    return batch > 1 or equation.size <= _MAPS_UP_TO


class _Walk:
    """The way through one layer."""

    def __init__(
        self, equation: Equation, segment: Segment, stepper: Stepper, states: np.ndarray
    ) -> None:
        self.equation, self.segment, self.stepper = equation, segment, stepper
        self.states, self.memory = states, stepper.initial_memory
        self.position = 0.0

    def run(self, bandwidth: float, confirmed: Counter[object]) -> Iterator[Snapshot]:
        """Step to the end of the layer, with shorter chunks from wherever they are needed."""
        longest = self.equation.stride(self.segment)
        for _ in range(_MAX_HALVINGS):
            grid = _Grid.for_bandwidth(self.segment, bandwidth, longest, self.equation.tol)
            try:
                yield from self._steps(self._refined(grid, confirmed))
                return
            except ChunkTooLong:
                longest = grid.cells / 2
        raise SolverError(
            f"the equation could not be solved to tol near t = {self.segment.start:g} s: the "
            f"noise is far too strong for a second-order equation; check its units"
        )

    def _refined(self, grid: _Grid, confirmed: Counter[object]) -> _Grid:
        """Add nodes until the next few chunks no longer change.

        The bandwidth fixes the nodes for the first order in the noise. This finds how many more
        its higher orders need. The same frequencies recur through the layer, so its start decides.
        `confirmed` counts the layers in a row in which a grid has needed no more nodes. From the
        third on, it is tested again only when that count has doubled.
        """
        key = grid.cells, grid.order
        confirmed[key] += 1
        if confirmed[key] > 3 and confirmed[key].bit_count() > 1:
            return grid
        cells, count = self._next_chunks(grid, 4)
        coarse = self._advance(grid, cells, count)[0][-1]
        while grid.order < _MAX_ORDER:
            finer = replace(grid, order=grid.order + max(1, grid.order // 6))
            fine = self._advance(finer, cells, count)[0][-1]
            change = np.linalg.norm(fine - coarse) / math.sqrt(len(fine))
            if change <= 2 * count * self._allowed(cells):
                return grid
            grid, coarse, confirmed[key] = finer, fine, 0
        raise ChunkTooLong

    def _steps(self, grid: _Grid) -> Iterator[Snapshot]:
        marks = self.equation.marks(self.segment)
        while self.position < self.segment.cells:
            cells, count = self._next_chunks(grid, math.inf)
            states, self.memory = self._advance(grid, cells, count)
            ends = self.position + cells * np.arange(1, count + 1)
            self.states, self.position = states[-1], ends[-1]
            marked = marks[np.searchsorted(marks, ends)] == ends
            if marked.any():
                times = ends[marked] * self.segment.duration / self.segment.cells
                yield Snapshot(self.segment, times, states[marked])

    def _next_chunks(self, grid: _Grid, most: float) -> tuple[float, int]:
        """The length and number of the chunks of one call. They shorten to fit the layer's end."""
        left = self.segment.cells - self.position
        cells = min(grid.cells, 2.0 ** math.floor(math.log2(left)))
        return cells, int(min(left // cells, self.stepper.batch(grid.nodes), most))

    def _advance(self, grid: _Grid, cells: float, count: int) -> tuple[np.ndarray, Memory]:
        chunks = grid.chunks(self.position, cells, count)
        return self.stepper.advance(chunks, self.states, self.memory, self._allowed(cells))

    def _allowed(self, cells: float) -> float:
        """A chunk's part of the quarter of `tol` that is left to the Dyson series."""
        share = cells / self.segment.cells * self.segment.duration / self.equation.schedule.duration
        return max(self.equation.tol / 4 * share, _ROUNDING * max(1, np.abs(self.states).max()))
