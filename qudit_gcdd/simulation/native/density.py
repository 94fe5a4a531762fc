"""Stepping one density matrix of a large register.

A coupling operator stays within the gates that touch it during a layer, and so does the memory
of that layer. Only the memory of earlier layers is a dense matrix.

The wires are renumbered so that each cluster is one axis, and the state is kept transposed. Every
local operator then acts on rows, and no large matrix is ever conjugated.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from qudit_gcdd.control.tensor import dagger, reorder
from qudit_gcdd.simulation.equation import Equation, connected_groups
from qudit_gcdd.simulation.native.coefficients import Chunks, Cluster, Memory
from qudit_gcdd.simulation.native.dyson import dyson_sum
from qudit_gcdd.simulation.quadrature import memory_rule
from qudit_gcdd.simulation.segments import Segment

_WHOLE_UP_TO = 16
_SINGLE_PRECISION_FROM = 64
_SLAB_ENTRIES = 2**15


@dataclass
class _Group:
    """The pieces of one cluster, whose wires are the middle axis of (above, cluster, below)."""

    above: int
    lefts: list[np.ndarray]
    right: np.ndarray
    inners: list[np.ndarray]


class DensityStepper:
    """Takes one chunk at a time."""

    def __init__(self, equation: Equation, segment: Segment, past: Memory) -> None:
        self._segment, self._size, self._modes = segment, equation.size, equation.modes
        links = [*segment.blocks, *(term.wires for term in equation.terms)]
        if equation.size <= _WHOLE_UP_TO:
            links.append(tuple(range(len(equation.dims))))
        groups = connected_groups(len(equation.dims), links)
        self._clusters = [Cluster(segment, g, equation.terms, equation.modes) for g in groups]
        sizes = [cluster.size for cluster in self._clusters]
        self._above = [math.prod(sizes[k + 1 :]) for k in range(len(sizes))]
        self._order = [wire for group in groups for wire in group]
        self.initial_memory = {n: m for c in self._clusters for n, m in c.empty_memory().items()}
        if len(groups) == 1 and past:
            self.initial_memory, past = past, {}
        self._past = past
        for number in past:
            past[number] = reorder(past[number], segment.dims, self._order)
        self._single = equation.size >= _SINGLE_PRECISION_FROM

    def batch(self, nodes: int) -> int:
        """How many chunks to take in one call."""
        return 1

    def advance(
        self, chunks: Chunks, states: np.ndarray, memory: Memory, error: float
    ) -> tuple[np.ndarray, Memory]:
        """The state after the chunk, and the memory."""
        state = np.ascontiguousarray(reorder(states[0], self._segment.dims, self._order).T)
        groups, drift, after = self._assemble(chunks, memory)
        norm = float(np.linalg.norm(state))
        rate = _generator(groups, drift, np.broadcast_to(state, drift.shape))
        # The later terms of the series are small. Where their rounding in single precision is
        # well below the error allowed, that halves their cost.
        first = chunks.length * float(np.linalg.norm(rate[len(rate) // 2]))
        dtype = np.complex64 if self._single and 1e-7 * first**2 / norm < error else complex
        drift = drift.astype(dtype, copy=False)
        for group in groups:
            group.right = group.right.astype(dtype, copy=False)
            for stacks in (group.lefts, group.inners):
                for k, stack in enumerate(stacks):
                    stacks[k] = stack.astype(dtype, copy=False)

        def generator(values: np.ndarray) -> np.ndarray:
            return _generator(groups, drift, values[0].astype(dtype, copy=False))[None]

        state = state + dyson_sum(rate[None], generator, chunks, norm, error)[0]
        return self._restore(state.T)[None, None], after

    def finish(self, memory: Memory) -> Memory:
        """The memory of all layers so far, in the laboratory frame at the end of this one."""
        result = {}
        for cluster, above in zip(self._clusters, self._above, strict=True):
            for number in cluster.operators:
                rates = self._modes[number].rates
                total = self._past.pop(number, None)
                if total is None:
                    total = np.zeros((len(rates), self._size, self._size), complex)
                total = total * np.exp(-rates * self._segment.duration)[:, None, None]
                _add_local(total, memory[number], above)
                result[number] = self._segment.finish(self._restore(total))
        return result

    def _assemble(self, chunks: Chunks, memory: Memory) -> tuple[list[_Group], np.ndarray, Memory]:
        """The dense L of each piece, and the sum of A L, on every node."""
        shape = (len(chunks.rule.nodes), self._size, self._size)
        groups, after, drift = [], {}, np.zeros(shape, complex)
        for cluster, above in zip(self._clusters, self._above, strict=True):
            pieces, loss, own = cluster.evaluate(chunks, memory)
            after.update(own)
            if loss is not None:
                _add_local(drift, loss / 2, above)
            if not pieces:
                continue
            inners = [self._dense(p.inner, p.number, above, chunks) for p in pieces]
            lefts = [piece.left for piece in pieces]
            rights = [dagger(piece.right) for piece in pieces]
            stacked = np.concatenate(lefts, axis=2)
            for slab in _slabs(*shape[:2]):
                thin = [
                    _on_rows(r[slab], m[slab], above) for r, m in zip(rights, inners, strict=True)
                ]
                full = stacked[slab, None] @ np.concatenate(thin, axis=2)
                drift[slab] += full.reshape(-1, *shape[1:])
            lefts = [np.ascontiguousarray(left.swapaxes(1, 2)) for left in lefts]
            right = np.ascontiguousarray(np.concatenate(rights, axis=1).swapaxes(1, 2))
            groups.append(_Group(above, lefts, right, inners))
        return groups, drift, after

    def _dense(
        self, local: np.ndarray, number: int | None, above: int, chunks: Chunks
    ) -> np.ndarray:
        """L on the whole register: what this layer gives, plus the memory of earlier ones."""
        shape = (len(local), self._size, self._size)
        if local.shape == shape:
            return local
        if number is not None and number in self._past:
            modes, past = self._modes[number], self._past[number]
            recall = memory_rule(chunks.rule, modes, chunks.length).recall
            recall = recall * np.exp(-modes.rates * chunks.start)
            total = (recall @ past.reshape(len(past), -1)).reshape(shape)
        else:
            total = np.zeros(shape, complex)
        _add_local(total, local, above)
        return total

    def _restore(self, operators: np.ndarray) -> np.ndarray:
        dims = [self._segment.dims[wire] for wire in self._order]
        return reorder(operators, dims, np.argsort(self._order).tolist())


def _generator(groups: list[_Group], drift: np.ndarray, states: np.ndarray) -> np.ndarray:
    """The transpose of L rho A - A L rho + h.c. on every node, from the transposed states."""
    result = np.empty(states.shape, states.dtype)
    size = states.shape[-1]
    for slab in _slabs(len(states), size):
        state = states[slab]
        half = state @ drift[slab].swapaxes(1, 2)
        for group in groups:
            thin = []
            for left, inner in zip(group.lefts, group.inners, strict=True):
                rows = _on_rows(left[slab], state, group.above)
                product = rows.reshape(len(state), -1, size) @ inner[slab].swapaxes(1, 2)
                thin.append(product.reshape(rows.shape))
            half -= (group.right[slab, None] @ np.concatenate(thin, axis=2)).reshape(half.shape)
        np.negative(half + dagger(half), out=result[slab])
    return result


def _slabs(nodes: int, size: int) -> Iterator[slice]:
    """Groups of nodes whose matrices fit in the processor's cache."""
    step = max(1, _SLAB_ENTRIES // size**2)
    return (slice(k, k + step) for k in range(0, nodes, step))


def _on_rows(local: np.ndarray, dense: np.ndarray, above: int) -> np.ndarray:
    """local (node, r, n) times the cluster's axis of the rows of dense: (node, above, r, rest)."""
    return local[:, None] @ dense.reshape(len(dense), above, local.shape[-1], -1)


def _add_local(dense: np.ndarray, local: np.ndarray, above: int) -> None:
    """Add a cluster's operator, times the identity elsewhere, to a contiguous stack."""
    size = local.shape[-1]
    axes = (above, size, dense.shape[-1] // (above * size))
    diagonal = np.einsum("taibajb->tabij", dense.reshape(len(dense), *axes, *axes))
    diagonal += local[:, None, None]
