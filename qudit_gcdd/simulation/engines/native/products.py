"""The generator applied to a density matrix by matrix products.

The wires are numbered so that each cluster is one axis, (above, cluster, below), and the state is
given transposed. Every local operator then acts on rows, and no large matrix is conjugated.
"""

from collections.abc import Callable, Sequence
from itertools import pairwise, starmap
from typing import NamedTuple

import numpy as np

from qudit_gcdd._threads import in_parallel
from qudit_gcdd.linalg.tensor import local_blocks
from qudit_gcdd.simulation.engines.native.past import Recalled

_SLAB_ENTRIES = 2**15
"""A judgement: a few stacks of half a megabyte stay in the processor's cache together."""

_FEWEST_NODES = 3
"""So many nodes share each reading of the earlier layers' memory. On five qutrits, two to four are
quickest."""


class FarTerm(NamedTuple):
    """On each node, A = left right^+ on a cluster, and L = past + local (x) 1."""

    left: np.ndarray
    right: np.ndarray
    past: Recalled | None
    local: np.ndarray | None


class _Group(NamedTuple):
    """A cluster's terms, with their thin factors side by side."""

    above: int
    left: np.ndarray
    right: np.ndarray
    edges: list[int]
    terms: list[FarTerm]


class DenseGenerator:
    """G rho = (sum of L rho A) - D rho + h.c. on every node, for local A and dense L.

    With A = l r^+ of low rank, (L rho A)^T = conj(r) (l^T rho^T) L^T, and D is the sum of
    l (r^+ L), and Gamma / 2.
    """

    def __init__(self, size: int, dtype: type) -> None:
        self.size, self.dtype = size, dtype
        self._groups: list[_Group] = []
        self._drifts: dict[int, np.ndarray] = {}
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
            left, right = left.astype(self.dtype), right.astype(self.dtype)
            self._groups.append(_Group(above, left, right, edges, list(map(self._typed, terms))))

    def by_slabs(self, count: int, function: Callable[[slice], None]) -> None:
        """Call the function on each group of `count` nodes that is best taken together."""
        most = max(_FEWEST_NODES, _SLAB_ENTRIES // self.size**2)
        slabs = [slice(k, min(k + most, count)) for k in range(0, count, most)]
        in_parallel(function, slabs, most * self.size**2)

    def rates(self, nodes: slice, state: np.ndarray) -> np.ndarray:
        """From rho^T to (G rho)^T on these nodes. D is found in the first call, and kept.

        Each L is made just before its use, while it is still in the processor's cache.
        """
        size, count = self.size, nodes.stop - nodes.start
        half, space = np.zeros((2, count, size, size), self.dtype)
        known = nodes.start in self._drifts
        if not known:
            self._drifts[nodes.start] = half.copy()
        drift = self._drifts[nodes.start]
        for loss, above in () if known else self._losses:
            local_blocks(drift, loss.shape[-1], above)[...] += loss[nodes, None, None] / 2
        for above, left, right, edges, terms in self._groups:
            local = left.shape[1]
            # With the cluster's axis first, the rows of each term are one block.
            front = state.reshape(count, above, local, -1).swapaxes(1, 2)
            rows = left[nodes].swapaxes(1, 2) @ front.reshape(count, local, -1)
            jumped = np.empty_like(rows)
            pulled = np.empty_like(rows).reshape(count, above, edges[-1], -1)
            for own, term in zip(starmap(slice, pairwise(edges)), terms, strict=True):
                inner = _inner(term, nodes, above, space)
                given, found = (x[:, own].reshape(count, -1, size) for x in (rows, jumped))
                np.matmul(given, inner.swapaxes(1, 2), out=found)
                if not known:
                    thin = right[nodes, None, :, own].swapaxes(2, 3)
                    np.matmul(thin, inner.reshape(count, above, local, -1), out=pulled[:, :, own])
            summed = np.matmul(right[nodes], jumped, out=space.reshape(count, local, -1))
            back = summed.reshape(count, local, above, -1).swapaxes(1, 2)
            half.reshape(back.shape)[...] += back
            if not known:
                np.matmul(left[nodes, None], pulled, out=space.reshape(count, above, local, -1))
                drift += space
        half -= np.matmul(state, drift.swapaxes(1, 2), out=space)
        half += np.conjugate(half.swapaxes(1, 2), out=space)
        return half

    def _typed(self, term: FarTerm) -> FarTerm:
        if term.past is None:
            return term
        weights, matrices, norms = term.past
        past = Recalled(weights.astype(self.dtype), matrices.astype(self.dtype, copy=False), norms)
        return term._replace(past=past)


def _inner(term: FarTerm, nodes: slice, above: int, out: np.ndarray) -> np.ndarray:
    """The term's L on these nodes. Unless it is at hand, it is written into `out`."""
    if term.local is not None and term.local.shape[1:] == out.shape[1:]:
        return term.local[nodes]
    if term.past:
        np.matmul(term.past.weights[nodes], term.past.matrices, out=out.reshape(len(out), -1))
    else:
        out[...] = 0
    if term.local is not None:
        local_blocks(out, term.local.shape[-1], above)[...] += term.local[nodes, None, None]
    return out
