"""The native engine: its cost, and its way from layer to layer."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from qudit_gcdd.simulation.engines.density import Snapshot
from qudit_gcdd.simulation.engines.native.coefficients import Memory
from qudit_gcdd.simulation.engines.native.density import DensityStepper
from qudit_gcdd.simulation.engines.native.grid import Grid
from qudit_gcdd.simulation.engines.native.maps import MapStepper
from qudit_gcdd.simulation.engines.native.ringing import Ringing, ringing
from qudit_gcdd.simulation.engines.native.walk import Tested, Walk
from qudit_gcdd.simulation.engines.redfield import RedfieldEngine
from qudit_gcdd.simulation.limits import Cost

_MAPS_UP_TO = 6
"""The largest state that is stepped by maps. In benchmarks/paths.py they win at 6 and lose at 9."""

_UNITARY_FLOPS, _MAP_FLOPS, _DENSITY_FLOPS = 5e10, 4e10, 1e11
"""A judgement of a desktop's speed in matrix products. It only decides what `Limits` refuses."""

_MAP_TERM_SECONDS, _DENSITY_TERM_SECONDS, _ENTRY_SECONDS = 2e-6, 1e-5, 1.2e-8
"""Likewise, for one node: NumPy's calls for one term, and the passes over one matrix entry."""

_HELD_NODE = 0.05
"""Likewise: a node that is only projected, over one of the equation."""

_NODES_PER_DECAY = 30
"""A judgement: without control, each decay time takes about one step, of this many nodes."""

_MEMORY_COPIES = 1.3
"""A judgement: between layers, the memory matrices are copied one term to a thread."""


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
            grid = Grid.for_bandwidth(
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
        tested: Tested = {}
        for number, evolution in enumerate(problem.evolutions()):
            if not problem.terms and not evolution.emitters:
                for mark in problem.marks(evolution) * evolution.duration / evolution.cells:
                    yield Snapshot(evolution, mark[None], states[None])
            else:
                walk = Walk(problem, evolution, kind(problem, self.modes, evolution, past), states)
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
