"""Stepping by superoperators: for small registers, and for whole channels."""

import math

import numpy as np

from qudit_gcdd.simulation.equation import Equation
from qudit_gcdd.simulation.native.coefficients import Chunks, Cluster, Memory
from qudit_gcdd.simulation.native.dyson import dyson_sum
from qudit_gcdd.simulation.native.superoperators import superoperators
from qudit_gcdd.simulation.segments import Segment
from qudit_gcdd.simulation.states import from_real, to_real

_BATCH_ENTRIES = 2**18


class MapStepper:
    """Finds the map of many chunks at once, then applies one after the other."""

    def __init__(self, equation: Equation, segment: Segment, past: Memory) -> None:
        self._segment, self._size = segment, equation.size
        wires = tuple(range(len(equation.dims)))
        self._cluster = Cluster(segment, wires, equation.terms, equation.modes)
        self.initial_memory = past or self._cluster.empty_memory()

    def batch(self, nodes: int) -> int:
        """How many chunks to take in one call."""
        return max(1, _BATCH_ENTRIES // (nodes * self._size**4))

    def advance(
        self, chunks: Chunks, states: np.ndarray, memory: Memory, error: float
    ) -> tuple[np.ndarray, Memory]:
        """The states after each chunk, and the memory after the last."""
        pieces, loss, memory = self._cluster.evaluate(chunks, memory)
        generator = superoperators(pieces, loss)
        generator = generator.reshape(chunks.count, -1, *generator.shape[1:])
        # A channel's fidelity is an average over its columns, and a single state's is not.
        error *= math.sqrt(len(states))
        changes = dyson_sum(generator, generator.__matmul__, chunks, self._size, error).end
        columns = to_real(states).reshape(len(states), -1).T
        after = np.empty((chunks.count, *columns.shape))
        for chunk, change in enumerate(changes):
            after[chunk] = columns = columns + change @ columns
        return from_real(after.swapaxes(1, 2).reshape(chunks.count, *states.shape)), memory

    def finish(self, memory: Memory) -> Memory:
        """The memory of all layers so far, in the laboratory frame at the end of this one."""
        return {number: self._segment.finish(stack) for number, stack in memory.items()}
