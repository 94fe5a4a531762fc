"""The generator applied to a density matrix by matrix products.

The wires are numbered so that each cluster is one axis, (above, cluster, below), and the state is
given transposed. Every local operator then acts on rows, and no large matrix is conjugated.
"""

from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from qudit_gcdd.linalg.tensor import dagger

_SLAB_ENTRIES = 2**15
"""A judgement: a few stacks of half a megabyte stay in the processor's cache together."""

_FEWEST_NODES = 6
"""A judgement: so many nodes share each reading of the earlier layers' memory."""


class FarTerm(NamedTuple):
    """A = left right^+ on a cluster, on each node, and L on the register for a slice of nodes."""

    left: np.ndarray
    right: np.ndarray
    inner: Callable[[slice], np.ndarray]


class _Group(NamedTuple):
    """A cluster's terms, with their thin factors side by side."""

    above: int
    left: np.ndarray
    right: np.ndarray
    edges: list[int]
    inners: list[Callable[[slice], np.ndarray]]


class DenseGenerator:
    """G rho = (sum of L rho A) - D rho + h.c. on every node, for local A and dense L.

    With A = l r^+ of low rank, (L rho A)^T = conj(r) (l^T rho^T) L^T, and D is the sum of
    l (r^+ L), and Gamma / 2.
    """

    def __init__(self, size: int, dtype: type) -> None:
        self.size, self.dtype = size, dtype
        self._groups: list[_Group] = []
        self._losses: list[tuple[np.ndarray, int]] = []

    def __bool__(self) -> bool:
        return bool(self._groups or self._losses)

    def add(self, terms: Sequence[FarTerm], loss: np.ndarray | None, above: int) -> None:
        """Add the terms and the Gamma of one cluster."""
        if loss is not None:
            self._losses.append((loss, above))
        if terms:
            left = np.concatenate([term.left for term in terms], axis=2)
            right = np.concatenate([term.right for term in terms], axis=2).conj()
            edges = np.cumsum([0, *(term.left.shape[2] for term in terms)]).tolist()
            self._groups.append(
                _Group(
                    above,
                    left.astype(self.dtype),
                    right.astype(self.dtype),
                    edges,
                    [t.inner for t in terms],
                )
            )

    def slabs(self, count: int) -> list[slice]:
        """`count` nodes, in the groups that are best taken together."""
        most = max(_FEWEST_NODES, _SLAB_ENTRIES // self.size**2)
        return [slice(k, min(k + most, count)) for k in range(0, count, most)]

    def on(self, nodes: slice) -> Callable[[np.ndarray], np.ndarray]:
        """The function from rho^T to (G rho)^T on these nodes."""
        size, count = self.size, nodes.stop - nodes.start
        inners = [[inner(nodes) for inner in group.inners] for group in self._groups]
        drift: np.ndarray = np.zeros((count, size, size), self.dtype)
        for loss, above in self._losses:
            cluster_blocks(drift, loss.shape[-1], above)[...] += loss[nodes, None, None] / 2
        for (above, left, right, edges, _), own in zip(self._groups, inners, strict=True):
            local = left.shape[1]
            thin: np.ndarray = np.empty(
                (count, above, edges[-1], size**2 // (above * local)), self.dtype
            )
            for (first, last), inner in zip(pairwise(edges), own, strict=True):
                rows = right[nodes, None, :, first:last].swapaxes(2, 3)
                np.matmul(rows, inner.reshape(count, above, local, -1), out=thin[:, :, first:last])
            drift += (left[nodes, None] @ thin).reshape(drift.shape)

        def generator(state: np.ndarray) -> np.ndarray:
            half = state @ drift.swapaxes(1, 2)
            for (above, left, right, edges, _), own in zip(self._groups, inners, strict=True):
                local = left.shape[1]
                # With the cluster's axis first, the rows of each term are one block.
                front = state.reshape(len(state), above, local, -1).swapaxes(1, 2)
                rows = left[nodes].swapaxes(1, 2) @ front.reshape(len(state), local, -1)
                thin = np.empty_like(rows)
                for (first, last), inner in zip(pairwise(edges), own, strict=True):
                    given, found = (x[:, first:last].reshape(count, -1, size) for x in (rows, thin))
                    np.matmul(given, inner.swapaxes(1, 2), out=found)
                jumped = (right[nodes] @ thin).reshape(count, local, above, -1)
                half.reshape(count, above, local, -1)[...] -= jumped.swapaxes(1, 2)
            return -half - dagger(half)

        return generator


def cluster_blocks(dense: np.ndarray, size: int, above: int) -> np.ndarray:
    """A writable view (stack, above, below, n, n) of the blocks where other wires are diagonal."""
    axes = (above, size, dense.shape[-1] // (above * size))
    return np.einsum("taibajb->tabij", dense.reshape(len(dense), *axes, *axes))
