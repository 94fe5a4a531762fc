"""The memory of earlier layers, which gates have spread over the register.

The memory matrices of a term obey dM_j/dt = A^+(t) - z_j M_j, which is linear. So at the start of a
layer they can be split as

    M_j = m_j (x) 1 + R_j,    m_j = the mean of M_j over the wires outside the term's cluster.

Only m_j is fed during the layer. The remainder just decays, R_j(t) = exp(-z_j t) R_j.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from qudit_gcdd._threads import in_parallel
from qudit_gcdd.linalg.tensor import apply, local_blocks, reorder
from qudit_gcdd.noise.fitting.memory import memory_rule
from qudit_gcdd.noise.fitting.modes import Modes
from qudit_gcdd.simulation.engines.native.coefficients import Cluster, Memory, Steps
from qudit_gcdd.simulation.evolution import LayerEvolution

_GONE = 1e-18
"""A memory that has decayed by this factor is below the rounding of what has been added since."""

SINGLE = float(np.finfo(np.float32).eps) / 2
"""The relative error of a number in single precision."""

_SLAB_ENTRIES = 2**16
"""A judgement: a megabyte of complex numbers at a time stays in the processor's cache."""


class Recalled(NamedTuple):
    """A matrix on each node, as `weights` (node, k) times flat `matrices` (k, entry).

    `norms` are the Frobenius norms of the matrices.
    """

    weights: np.ndarray
    matrices: np.ndarray
    norms: np.ndarray


class Arrangement:
    """The register with its wires renumbered, so that each cluster is one axis."""

    def __init__(self, clusters: Sequence[Cluster], dims: Sequence[int]) -> None:
        self.clusters, self.size, self._dims = clusters, math.prod(dims), dims
        self._order = [wire for cluster in clusters for wire in cluster.wires]

    def above(self, index: int) -> int:
        """The joint dimension of the clusters after this one."""
        return math.prod(cluster.size for cluster in self.clusters[index + 1 :])

    def blocks(self, dense: np.ndarray, index: int) -> np.ndarray:
        """The view of a stack to which one adds x, to add x (x) 1 for x on that cluster."""
        return local_blocks(dense, self.clusters[index].size, self.above(index))

    def arranged(self, operators: np.ndarray) -> np.ndarray:
        """Operators on the register, in the new order of wires."""
        return reorder(operators, self._dims, self._order)

    def restored(self, operators: np.ndarray) -> np.ndarray:
        """The inverse of `arranged`."""
        dims = [self._dims[wire] for wire in self._order]
        return reorder(operators, dims, np.argsort(self._order).tolist())


class Past:
    """The R_j of each term that has any, and in `local` the m_j of all terms.

    It takes over the matrices of `memory`, which are the largest that the engine holds.
    """

    def __init__(self, memory: Memory, arrangement: Arrangement, modes: list[Modes]) -> None:
        self._spread, self._arrangement, self._modes = memory, arrangement, modes
        self.local: Memory = {}
        self._entries = arrangement.size**2 * min((len(own.rates) for own in modes), default=0)
        for index, cluster in enumerate(arrangement.clusters):
            self.local |= cluster.empty_memory()
            for number in memory.keys() & set(cluster.numbers):
                memory[number] = np.ascontiguousarray(arrangement.arranged(memory[number]))
                blocks = arrangement.blocks(memory[number], index)
                self.local[number] = blocks.mean(axis=(1, 2))
                blocks -= self.local[number][:, None, None]
        if len(arrangement.clusters) == 1:
            memory.clear()
        self._norms = {
            number: np.array([np.linalg.norm(matrix) for matrix in spread])
            for number, spread in memory.items()
        }

    def recall(self, steps: Steps, error: float) -> dict[int, Recalled]:
        """For each term, the sum of c_j exp(-z_j t) R_j on the nodes, unless it is below `error`.

        It changes slowly, so that a few matrices span it. `error` is for the Frobenius norm over
        all nodes. Their rounding may add as much again.
        """
        numbers = sorted(self._spread)
        found = in_parallel(lambda n: self._recall(n, steps, error), numbers, self._entries)
        return {number: own for number, own in zip(numbers, found, strict=True) if own}

    def joined(self, local: Memory, evolution: LayerEvolution) -> Memory:
        """U (m_j (x) 1 + exp(-z_j t) R_j) U^+ at the layer's end. It uses up the R_j."""
        clusters, end = self._arrangement.clusters, evolution.duration
        turns = [evolution.propagator(cluster.wires, np.array(end)) for cluster in clusters]
        homes = {n: index for index, cluster in enumerate(clusters) for n in cluster.numbers}
        found = in_parallel(
            lambda n: self._joined(n, homes[n], local[n], turns, end), list(homes), self._entries
        )
        return dict(zip(homes, found, strict=True))

    def _recall(self, number: int, steps: Steps, error: float) -> Recalled | None:
        modes, spread, norms = self._modes[number], self._spread[number], self._norms[number]
        weights = memory_rule(steps.rule, modes, steps.length).recall
        weights = weights * np.exp(-modes.rates * steps.start)
        sizes = np.linalg.norm(weights, axis=0) * norms
        live = np.flatnonzero(sizes > error / (2 * len(sizes)))
        if not len(live):
            return None
        basis, values, _ = np.linalg.svd(weights[:, live] * norms[live], full_matrices=False)
        basis = basis[:, values > error / (2 * math.sqrt(len(live)))]
        if not basis.size:
            return None
        span = slice(live[0], live[-1] + 1)
        matrices = basis.conj().T @ weights[:, span] @ spread[span].reshape(-1, spread[0].size)
        norms = np.sqrt([np.vdot(matrix, matrix).real for matrix in matrices])
        if SINGLE * np.linalg.norm(norms) <= error:
            matrices = matrices.astype(np.complex64)
        return Recalled(basis, matrices, norms)

    def _joined(
        self, number: int, index: int, local: np.ndarray, turns: list[np.ndarray], end: float
    ) -> np.ndarray:
        arrangement = self._arrangement
        decays, size = np.exp(-self._modes[number].rates * end), arrangement.size
        sizes = [len(turn) for turn in turns]
        total = self._spread.pop(number, None)
        if total is None:
            total = np.zeros((len(decays), size, size), complex)
        else:
            total[np.abs(decays) < _GONE] = 0
            live = np.flatnonzero(np.abs(decays) >= _GONE)
            for part in np.array_split(live, 1 + len(live) * size**2 // _SLAB_ENTRIES):
                own = total[part] * decays[part, None, None]
                for side in (turns, [turn.conj() for turn in turns]) if len(part) else ():
                    for axis, turn in enumerate(side):
                        own = apply(turn, [axis], sizes, own)
                    own = own.swapaxes(1, 2)
                total[part] = own
        turned = turns[index] @ local @ turns[index].conj().T
        arrangement.blocks(total, index)[...] += turned[:, None, None]
        return arrangement.restored(total)
