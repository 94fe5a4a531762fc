"""The steps and the nodes of a layer, from its frequencies alone.

The generator has frequencies up to the layer's bandwidth w. Over a step of length h, n Gauss nodes
integrate a product of two such factors with an error of about J_2n(w h), which gives n.
"""

import math
from dataclasses import dataclass, replace

from qudit_gcdd.linalg.quadrature import gauss_rule, order_for
from qudit_gcdd.simulation.engines.native.coefficients import Steps
from qudit_gcdd.simulation.engines.picture import worth_projecting
from qudit_gcdd.simulation.evolution import LayerEvolution

_MAX_PHASE = 64.0
"""A judgement, in radians: a longer step needs hardly fewer nodes per radian, and its integration
matrix grows as their square."""

_NODES_PER_STEP = 48
"""A judgement: a step over held samples gets about as many nodes as the longest smooth one."""

_LEAST_SMOOTH_ORDER = 6
"""A judgement: where the bandwidth asks for few nodes, the noise's higher orders still need
some."""

_FEWEST_CYCLES = 8
"""A judgement: with fewer between two reports, the odd step before each report takes the gain."""

_ORDER_PARTS = 6
"""A judgement: a sixth more nodes show the error of a grid, and cost little more."""


@dataclass(frozen=True)
class Grid:
    """Steps of `cells` cells, with `order` nodes on each smooth part.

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
        cycle: int = 0,
    ) -> "Grid":
        """The longest steps with w h <= `_MAX_PHASE`. With a `trend`, they may be projected.

        Projected steps are then fitted to the `cycle` of the samples, so that they repeat too.
        """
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
            if cycle and _FEWEST_CYCLES * cycle <= longest:
                many = _fitted(cycle, many, _MAX_PHASE / max(trend * cell, _MAX_PHASE / longest))
            order = max(order_for(trend * cell * many, error), _LEAST_SMOOTH_ORDER)
            if worth_projecting(many, fine, order):
                return cls(evolution, many, order, fine)
        while cells > 1 and cells * fine > _NODES_PER_STEP:
            cells /= 2
        return cls(evolution, cells, fine)

    @property
    def nodes(self) -> int:
        return len(self.steps(0, self.cells, 1, 0).rule.nodes)

    def finer(self) -> "Grid":
        return replace(self, order=self.order + max(1, self.order // _ORDER_PARTS))

    def steps(self, start: float, cells: float, count: int, omitted: float) -> Steps:
        cell = self.evolution.duration / self.evolution.cells
        if self.fine and worth_projecting(cells, self.fine, self.order / 2):
            return Steps(
                start * cell, cells * cell, count, gauss_rule(self.order), self.fine, omitted
            )
        panels = 1 if self.evolution.smooth else max(1, int(cells))
        return Steps(start * cell, cells * cell, count, gauss_rule(self.fine or self.order, panels))


def _fitted(cycle: int, usual: float, most: float) -> float:
    """The longest step of whole cycles, or of an exact part of one above half the `usual`."""
    if most >= cycle:
        return cycle * (most // cycle)
    parts = (cells for cells in range(int(most), int(usual / 2), -1) if cycle % cells == 0)
    return float(next(parts, usual))
