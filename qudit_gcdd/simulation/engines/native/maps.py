"""Stepping by superoperators: for small registers, and for whole channels.

The map of a step solves d Phi / dt = G(t) Phi from Phi = 1, whatever the state. So the maps of many
steps are found at once, and then rho_(k+1) = Phi_k rho_k.
"""

import math

import numpy as np

from qudit_gcdd.linalg.generators import from_real, to_real
from qudit_gcdd.noise.fitting.modes import Modes
from qudit_gcdd.simulation.engines.native.coefficients import Cluster, Memory, Steps
from qudit_gcdd.simulation.engines.native.superoperators import map_changes
from qudit_gcdd.simulation.evolution import LayerEvolution
from qudit_gcdd.simulation.problem import Problem

_BATCH_ENTRIES = 2**18
"""A judgement: two megabytes of generators outweigh the cost of a call, and stay in the cache."""


class MapStepper:
    """Finds the map of many steps at once, then applies one after the other."""

    def __init__(
        self, problem: Problem, modes: list[Modes], evolution: LayerEvolution, past: Memory
    ) -> None:
        self._evolution, self._size = evolution, problem.size
        wires = tuple(range(len(problem.dims)))
        self._cluster = Cluster(problem, modes, evolution, wires)
        self.clusters = 1
        self.initial_memory = past or self._cluster.empty_memory()

    def batch(self, nodes: int, held: int) -> int:
        """How many steps to take in one call, if each is projected from `held` nodes."""
        memory = max((stack.size for stack in self.initial_memory.values()), default=0)
        return max(
            1, _BATCH_ENTRIES // max(nodes * self._size**4, held * self._size**2, memory // 16)
        )

    def advance(
        self, steps: Steps, states: np.ndarray, memory: Memory, error: float, trial: bool = False
    ) -> tuple[np.ndarray, Memory]:
        """The states after each step, and the memory after the last."""
        dissipators, memory = self._cluster.evaluate(steps, memory)
        # A channel's fidelity is an average over its columns, and a single state's is not.
        error *= math.sqrt(len(states))
        changes = map_changes(dissipators, steps, error).end
        columns = to_real(states).reshape(len(states), -1).T
        after = np.empty((steps.count, *columns.shape))
        for step, change in enumerate(changes):
            after[step] = columns = columns + change @ columns
        return from_real(after.swapaxes(1, 2).reshape(steps.count, *states.shape)), memory

    def finish(self, memory: Memory) -> Memory:
        """The memory of all layers so far, in the laboratory frame at the end of this one."""
        return {number: self._evolution.finish(stack) for number, stack in memory.items()}
