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


class _Group(NamedTuple):
    above: int
    lefts: list[np.ndarray]
    right: np.ndarray
    inners: list[np.ndarray]


class DenseGenerator:
    """L rho A - A L rho + h.c. on every node, for local A and dense L."""

    def __init__(self, drift: np.ndarray) -> None:
        """`drift` is a stack of zeros, in the precision to work in. It becomes the sum of A L."""
        self.drift = drift
        self._groups: list[_Group] = []

    def __bool__(self) -> bool:
        return bool(self._groups or self.drift.any())

    def add(self, dissipators: Sequence[Dissipator], above: int) -> None:
        """Add the dissipators of one cluster, whose `inner` is on the whole register."""
        dtype, inners = self.drift.dtype, [dissipator.inner for dissipator in dissipators]
        lefts = [dissipator.left.astype(dtype) for dissipator in dissipators]
        rights = [dagger(dissipator.right).astype(dtype) for dissipator in dissipators]
        stacked = np.concatenate(lefts, axis=2)
        for slab in self._slabs():
            thin = [_on_rows(r[slab], m[slab], above) for r, m in zip(rights, inners, strict=True)]
            full = stacked[slab, None] @ np.concatenate(thin, axis=2)
            self.drift[slab] += full.reshape(-1, *self.drift.shape[1:])
        lefts = [np.ascontiguousarray(left.swapaxes(1, 2)) for left in lefts]
        right = np.ascontiguousarray(np.concatenate(rights, axis=1).swapaxes(1, 2))
        self._groups.append(_Group(above, lefts, right, inners))

    def __call__(self, states: np.ndarray) -> np.ndarray:
        """The transposed rates, from the transposed states on the nodes."""
        result = np.empty(states.shape, self.drift.dtype)
        for slab in self._slabs():
            state = states[slab].astype(self.drift.dtype, copy=False)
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
