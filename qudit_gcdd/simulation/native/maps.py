"""Stepping by superoperators: for small registers, and for whole channels.

A Hermitian matrix is stored as the real matrix Re + Im, so superoperators are real too.
"""

import math

import numpy as np

from qudit_gcdd.control.tensor import dagger
from qudit_gcdd.simulation.equation import Equation
from qudit_gcdd.simulation.native.coefficients import Chunks, Cluster, Memory, Piece
from qudit_gcdd.simulation.native.dyson import dyson_sum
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
        generator = _superoperators(pieces, loss)
        generator = generator.reshape(chunks.count, -1, *generator.shape[1:])
        # A channel's fidelity is an average over its columns, and a single state's is not.
        error *= math.sqrt(len(states))
        changes = dyson_sum(generator, generator.__matmul__, chunks, self._size, error)
        columns = to_real(states).reshape(len(states), -1).T
        after = np.empty((chunks.count, *columns.shape))
        for chunk, change in enumerate(changes):
            after[chunk] = columns = columns + change @ columns
        return from_real(after.swapaxes(1, 2).reshape(chunks.count, *states.shape)), memory

    def finish(self, memory: Memory) -> Memory:
        """The memory of all layers so far, in the laboratory frame at the end of this one."""
        return {number: self._segment.finish(stack) for number, stack in memory.items()}


def _superoperators(pieces: list[Piece], loss: np.ndarray | None) -> np.ndarray:
    """The real generator on each node."""
    outer = np.stack([piece.left @ dagger(piece.right) for piece in pieces], axis=1)
    inner = np.stack([piece.inner for piece in pieces], axis=1)
    nodes, _, size, _ = inner.shape
    drift = outer.swapaxes(1, 2).reshape(nodes, size, -1) @ inner.reshape(nodes, -1, size)
    drift = -(drift if loss is None else drift + loss / 2)[:, None]
    identity = np.broadcast_to(np.eye(size), drift.shape)
    # The generator is the sum of before[k] rho after[k].
    before = np.concatenate([inner, drift, dagger(outer), identity], axis=1)
    after = np.concatenate([outer, identity, dagger(inner), dagger(drift)], axis=1)
    before, after = (stack.reshape(nodes, -1, size * size) for stack in (before, after))
    result = np.empty((nodes, size, size, size, size))
    step = max(1, _BATCH_ENTRIES // (4 * size**4))
    for slab in (slice(k, k + step) for k in range(0, nodes, step)):
        acdb = (before[slab].swapaxes(1, 2) @ after[slab]).reshape(-1, size, size, size, size)
        real, imaginary = acdb.real.transpose(0, 1, 4, 2, 3), acdb.imag.transpose(0, 1, 4, 3, 2)
        np.add(real, imaginary, out=result[slab])
    return result.reshape(nodes, size * size, size * size)
