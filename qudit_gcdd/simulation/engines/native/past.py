"""The memory of earlier layers, which gates have spread over the register.

The memory matrices of a term obey dM_j/dt = A^+(t) - z_j M_j, which is linear. So at the start of a
layer they can be split as

    M_j = m_j (x) 1 + R_j,    m_j = the mean of M_j over the wires outside the term's cluster.

Only m_j is fed during the layer. The remainder just decays, R_j(t) = exp(-z_j t) R_j.
"""

import math
from collections.abc import Sequence

import numpy as np

from qudit_gcdd.linalg.tensor import reorder
from qudit_gcdd.noise.fitting.memory import memory_rule
from qudit_gcdd.noise.fitting.modes import Modes
from qudit_gcdd.simulation.engines.native.coefficients import Cluster, Memory, Steps
from qudit_gcdd.simulation.engines.native.products import cluster_blocks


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
        return cluster_blocks(dense, self.clusters[index].size, self.above(index))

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
        for index, cluster in enumerate(arrangement.clusters):
            self.local |= cluster.empty_memory()
            for number in memory.keys() & cluster.operators.keys():
                memory[number] = np.ascontiguousarray(arrangement.arranged(memory[number]))
                blocks = arrangement.blocks(memory[number], index)
                self.local[number] = blocks.mean(axis=(1, 2))
                blocks -= self.local[number][:, None, None]
        if len(arrangement.clusters) == 1:
            memory.clear()

    def __contains__(self, number: int | None) -> bool:
        return number in self._spread

    def recall(self, number: int | None, steps: Steps, out: np.ndarray) -> None:
        """Write the sum of c_j exp(-z_j t) R_j on each node to `out`."""
        if number is None or number not in self._spread:
            out[...] = 0
            return
        modes, spread = self._modes[number], self._spread[number]
        weights = memory_rule(steps.rule, modes, steps.length).recall
        weights = weights * np.exp(-modes.rates * steps.start)
        np.matmul(weights, spread.reshape(len(spread), -1), out=out.reshape(len(out), -1))

    def joined(self, number: int, index: int, local: np.ndarray, time: float) -> np.ndarray:
        """M_j = m_j (x) 1 + exp(-z_j time) R_j, for a term of cluster `index`. It uses up R_j."""
        rates, size = self._modes[number].rates, self._arrangement.size
        total = self._spread.pop(number, None)
        if total is None:
            total = np.zeros((len(rates), size, size), complex)
        total *= np.exp(-rates * time)[:, None, None]
        self._arrangement.blocks(total, index)[...] += local[:, None, None]
        return self._arrangement.restored(total)
