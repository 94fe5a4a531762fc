"""The generator applied to a density matrix by matrix products.

The wires are numbered so that each cluster is one axis, (above, cluster, below), and the state is
given transposed. Every local operator then acts on rows, and no large matrix is conjugated.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from qudit_gcdd.linalg.tensor import dagger
from qudit_gcdd.simulation.engines.native.coefficients import Dissipator

_SLAB_ENTRIES = 2**15
"""A judgement: a few stacks of half a megabyte stay in the processor's cache together."""


class _Group(NamedTuple):
    above: int
    lefts: list[np.ndarray]
    right: np.ndarray
    inners: list[np.ndarray]


class DenseGenerator:
    """G rho = (sum of L rho A) - D rho + h.c. on every node, for local A and dense L.

    With A = l r^+ of low rank, (L rho A)^T = conj(r) (l^T rho^T) L^T, and A L = l (r^+ L).
    """

    def __init__(self, drift: np.ndarray) -> None:
        """`drift` starts as zeros. It becomes D = sum of A L, and the caller adds Gamma / 2."""
        self.drift = drift
        self._groups: list[_Group] = []

    def __bool__(self) -> bool:
        return bool(self._groups or self.drift.any())

    def add(self, dissipators: Sequence[Dissipator], above: int) -> None:
        """Add the dissipators of one cluster, whose `inner` is on the whole register."""
        inners = [term.inner for term in dissipators]
        lefts = [term.left for term in dissipators]
        rights = [dagger(term.right) for term in dissipators]
        stacked = np.concatenate(lefts, axis=2)
        for slab in self._slabs():
            thin = [_on_rows(r[slab], m[slab], above) for r, m in zip(rights, inners, strict=True)]
            full = stacked[slab, None] @ np.concatenate(thin, axis=2)
            self.drift[slab] += full.reshape(-1, *self.drift.shape[1:])
        lefts = [np.ascontiguousarray(left.swapaxes(1, 2)) for left in lefts]
        right = np.ascontiguousarray(np.concatenate(rights, axis=1).swapaxes(1, 2))
        self._groups.append(_Group(above, lefts, right, inners))

    def __call__(self, states: np.ndarray) -> np.ndarray:
        """(G rho)^T, from rho^T on each node."""
        result = np.empty(states.shape, complex)
        for slab in self._slabs():
            state = states[slab]
            half = state @ self.drift[slab].swapaxes(1, 2)
            for group in self._groups:
                thin = []
                for left, inner in zip(group.lefts, group.inners, strict=True):
                    rows = _on_rows(left[slab], state, group.above)
                    flat = rows.reshape(len(state), -1, state.shape[-1])
                    thin.append((flat @ inner[slab].swapaxes(1, 2)).reshape(rows.shape))
                half -= (group.right[slab, None] @ np.concatenate(thin, axis=2)).reshape(half.shape)
            np.negative(half + dagger(half), out=result[slab])
        return result

    def _slabs(self) -> Iterator[slice]:
        """Groups of nodes whose matrices fit in the processor's cache."""
        step = max(1, _SLAB_ENTRIES // self.drift[0].size)
        return (slice(k, k + step) for k in range(0, len(self.drift), step))


def _on_rows(local: np.ndarray, dense: np.ndarray, above: int) -> np.ndarray:
    """local (node, r, n) times the cluster's axis of the rows of dense: (node, above, r, rest)."""
    return local[:, None] @ dense.reshape(len(dense), above, local.shape[-1], -1)


def cluster_blocks(dense: np.ndarray, size: int, above: int) -> np.ndarray:
    """A writable view (stack, above, below, n, n) of the blocks where other wires are diagonal."""
    axes = (above, size, dense.shape[-1] // (above * size))
    return np.einsum("taibajb->tabij", dense.reshape(len(dense), *axes, *axes))
