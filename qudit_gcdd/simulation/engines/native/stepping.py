"""Choosing the steps and the nodes of each layer, and walking through them.

The generator has frequencies up to the layer's bandwidth w. Over a step of length h, n Gauss nodes
integrate a product of two such factors with an error of about J_2n(w h), which gives n. Each step
may add an error of (tol / 4) h / T, for a schedule of duration T.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from qudit_gcdd.errors import SolverError
from qudit_gcdd.linalg.quadrature import gauss_rule, order_for
from qudit_gcdd.simulation.engines.density import Snapshot
from qudit_gcdd.simulation.engines.native.coefficients import Memory, Steps
from qudit_gcdd.simulation.engines.native.density import DensityStepper
from qudit_gcdd.simulation.engines.native.dyson import StepTooLong
from qudit_gcdd.simulation.engines.native.maps import MapStepper
from qudit_gcdd.simulation.engines.native.ringing import Ringing, ringing
from qudit_gcdd.simulation.engines.picture import TooRough, worth_projecting
from qudit_gcdd.simulation.engines.redfield import RedfieldEngine
from qudit_gcdd.simulation.evolution import LayerEvolution
from qudit_gcdd.simulation.limits import Cost
from qudit_gcdd.simulation.problem import Problem

Stepper = MapStepper | DensityStepper

_Tested = dict[object, tuple[int, int]]
"""For each first guess of a grid: the order that it needed, and for how many layers that held."""

_MAPS_UP_TO = 6
"""The largest state that is stepped by maps. In benchmarks/paths.py they win at 6 and lose at 9."""

_MAX_PHASE = 64.0
"""A judgement, in radians: a longer step needs hardly fewer nodes per radian, and its integration
matrix grows as their square."""

_MAX_ORDER = 72
"""A judgement: about one and a half times the nodes that `_MAX_PHASE` needs. Beyond, halve the
step."""

_NODES_PER_STEP = 48
"""A judgement: a step over held samples gets about as many nodes as the longest smooth one."""

_MAX_HALVINGS = 20
"""A judgement: noise that needs steps a million times shorter has wrong units."""

_ROUNDING = 3e-14
"""A judgement: no step is asked for an error below about a hundred roundings of the state."""

_LEAST_SMOOTH_ORDER = 6
"""A judgement: where the bandwidth asks for few nodes, the noise's higher orders still need
some."""

_TESTED_STEPS, _ALWAYS_TESTED, _ORDER_PARTS = 4, 3, 6
"""A judgement that keeps the test of a grid a small part of the work: it takes four steps, in the
first three layers, with a sixth more nodes."""

_UNITARY_FLOPS, _MAP_FLOPS, _DENSITY_FLOPS = 5e10, 4e10, 1e11
"""A judgement of a desktop's speed in matrix products. It only decides what `Limits` refuses."""

_MAP_TERM_SECONDS, _DENSITY_TERM_SECONDS, _ENTRY_SECONDS = 2e-6, 1e-5, 1.2e-8
"""Likewise, for one node: NumPy's calls for one term, and the passes over one matrix entry."""

_HELD_NODE = 0.05
"""Likewise: a node that is only projected, over one of the equation."""

_PROJECTIONS = 3
"""A judgement: if twice adding nodes has not helped, the samples themselves are too rough."""

_NODES_PER_DECAY = 30
"""A judgement: without control, each decay time takes about one step, of this many nodes."""

_MEMORY_COPIES = 1.3
"""A judgement: between layers, the memory matrices are copied one term at a time."""


@dataclass(frozen=True)
class _Grid:
    """Steps of `cells` cells, a power of two, with `order` nodes on each smooth part.

    If `fine` is not 0, a step is one smooth part, projected from so many nodes in each cell.
    """

    evolution: LayerEvolution
    cells: float
    order: int
    fine: int = 0

    @classmethod
    def for_bandwidth(
        cls,
        evolution: LayerEvolution,
        bandwidth: float,
        trend: float | None,
        longest: float,
        error: float,
    ) -> "_Grid":
        """The longest steps with w h <= `_MAX_PHASE`. With a `trend`, they may be projected."""
        cell = evolution.duration / evolution.cells

        def longest_for(frequency: float) -> float:
            cells = 2.0 ** math.floor(math.log2(min(longest, evolution.cells)))
            while frequency * cell * cells > _MAX_PHASE:
                cells /= 2
            return cells

        cells = longest_for(bandwidth)
        if evolution.smooth:
            return cls(
                evolution,
                cells,
                max(order_for(bandwidth * cell * cells, error), _LEAST_SMOOTH_ORDER),
            )
        fine = max(order_for(bandwidth * cell * min(cells, 1), error), 2)
        if trend is not None and cells >= 1:
            many = longest_for(trend)
            order = max(order_for(trend * cell * many, error), _LEAST_SMOOTH_ORDER)
            if worth_projecting(many, fine, order):
                return cls(evolution, many, order, fine)
        while cells > 1 and cells * fine > _NODES_PER_STEP:
            cells /= 2
        return cls(evolution, cells, fine)

    @property
    def nodes(self) -> int:
        return len(self.steps(0, self.cells, 1, 0).rule.nodes)

    def finer(self) -> "_Grid":
        return replace(self, order=self.order + max(1, self.order // _ORDER_PARTS))

    def steps(self, start: float, cells: float, count: int, omitted: float) -> Steps:
        cell = self.evolution.duration / self.evolution.cells
        if self.fine and worth_projecting(cells, self.fine, self.order / 2):
            return Steps(
                start * cell, cells * cell, count, gauss_rule(self.order), self.fine, omitted
            )
        panels = 1 if self.evolution.smooth else max(1, int(cells))
        return Steps(start * cell, cells * cell, count, gauss_rule(self.fine or self.order, panels))


class NativeEngine(RedfieldEngine):
    """Gauss collocation with the closed-form propagator."""

    name = "native"

    def cost(self) -> Cost:
        """Rough time and memory, from the number of nodes and the matrix products on each."""
        problem, batch = self.problem, self.batch
        size, layers = problem.size, len(problem.schedule.layers)
        if problem.unitary:
            return Cost(layers * batch * 32 * size**3 / _UNITARY_FLOPS, 16 * 8 * batch * size**2)
        nodes, widest = 0.0, 1
        for number, evolution in enumerate(problem.evolutions()):
            # Jump operators are seldom smooth enough to be projected.
            frequencies = (
                problem.bandwidths[number],
                None if problem.jumps else problem.trends[number],
            )
            grid = _Grid.for_bandwidth(
                evolution, *frequencies, problem.stride(evolution), problem.tol
            )
            nodes += grid.fine * evolution.cells * _HELD_NODE
            nodes += grid.nodes * (evolution.cells / grid.cells + 2)
            nodes += self._ringing.frequency * min(self._ringing.seconds, evolution.duration)
            widest = max(widest, grid.nodes * 4 // 3)
        # Strong noise shortens the steps. A control keeps most of that rate from acting.
        per_unit = _NODES_PER_DECAY if problem.schedule.control == "none" else 1
        nodes = max(nodes, per_unit * self.noise_rate * problem.schedule.duration)
        dissipators = len(problem.terms) + 9 * len(problem.sites) * problem.scatters
        memory = 16 * sum(len(modes.rates) for modes in self.modes) * size**2
        if self._uses_maps:
            per_node = _MAP_TERM_SECONDS * dissipators + _ENTRY_SECONDS * size**4
            per_node += 6 * size**6 / _MAP_FLOPS
            return Cost(nodes * per_node, 8 * (4 * widest + 12) * size**4 + 3 * memory)
        per_node = dissipators * (
            _DENSITY_TERM_SECONDS + _ENTRY_SECONDS * size**2 + 3 * size**3 / _DENSITY_FLOPS
        )
        return Cost(
            nodes * per_node, 16 * widest * (dissipators + 6) * size**2 + _MEMORY_COPIES * memory
        )

    def integrate(self, states: np.ndarray) -> Iterator[Snapshot]:
        """Evolve a stack of Hermitian matrices, and report them at every mark."""
        problem = self.problem
        kind = MapStepper if self._uses_maps else DensityStepper
        past: Memory = {}
        tested: _Tested = {}
        for number, evolution in enumerate(problem.evolutions()):
            if not problem.terms and not evolution.emitters:
                for mark in problem.marks(evolution) * evolution.duration / evolution.cells:
                    yield Snapshot(evolution, mark[None], states[None])
            else:
                walk = _Walk(problem, evolution, kind(problem, self.modes, evolution, past), states)
                yield from walk.run(number, self._ringing, tested)
                states = walk.states
                if number + 1 < len(problem.bandwidths):
                    past = walk.stepper.finish(walk.memory)
            states = evolution.finish(states)

    @cached_property
    def _ringing(self) -> Ringing:
        problem = self.problem
        slowest, duration = min(*problem.bandwidths, *problem.trends), problem.schedule.duration
        return ringing(problem.terms, self.modes, slowest, duration, problem.tol)

    @property
    def _uses_maps(self) -> bool:
        return self.problem.channel or self.problem.size <= _MAPS_UP_TO


class _Walk:
    """The way through one layer."""

    def __init__(
        self, problem: Problem, evolution: LayerEvolution, stepper: Stepper, states: np.ndarray
    ) -> None:
        self.problem, self.evolution, self.stepper = problem, evolution, stepper
        self.states, self.memory = states, stepper.initial_memory
        self.position = self.end = 0.0
        self.ahead: tuple[_Grid, tuple[np.ndarray, Memory]] | None = None

    def run(self, number: int, fast: Ringing, tested: _Tested) -> Iterator[Snapshot]:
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
        self, end: float, bandwidth: float, trend: float, tested: _Tested
    ) -> Iterator[Snapshot]:
        """Step to the cell `end`, with shorter or finer steps from wherever they are needed."""
        self.end, rough = end, 0
        longest = min(self.problem.stride(self.evolution), end - self.position)
        for _ in range(_MAX_HALVINGS + _PROJECTIONS):
            smooth = trend if rough < _PROJECTIONS else None
            grid = _Grid.for_bandwidth(self.evolution, bandwidth, smooth, longest, self.problem.tol)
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

    def _refined(self, grid: _Grid, tested: _Tested) -> _Grid:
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

    def _reports(self, grid: _Grid) -> Iterator[Snapshot]:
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

    def _next_steps(self, grid: _Grid, most: float) -> tuple[float, int]:
        """The length and number of the steps of one call. They shorten to fit the end."""
        left = self.end - self.position
        cells = min(grid.cells, 2.0 ** math.floor(math.log2(left)))
        return cells, int(
            min(left // cells, self.stepper.batch(grid.nodes, int(cells * grid.fine)), most)
        )

    def _advance(
        self, grid: _Grid, cells: float, count: int, trial: bool = False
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
