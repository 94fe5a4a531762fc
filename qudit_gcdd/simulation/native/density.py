"""Stepping one density matrix of a large register.

During a layer, a coupling operator stays within the gates that touch it, and so does nearly all of
its memory. That part is a small superoperator on a cluster, and is cheap to iterate. What earlier
gates have spread beyond the cluster is dense but weak, so it is applied once or twice per chunk.
"""

import math

import numpy as np

from qudit_gcdd._graphs import connected_groups
from qudit_gcdd.control.tensor import reorder
from qudit_gcdd.simulation.equation import Equation
from qudit_gcdd.simulation.native.coefficients import Chunks, Cluster, Memory, Piece
from qudit_gcdd.simulation.native.dyson import Change, dyson_sum, size_of
from qudit_gcdd.simulation.native.products import DenseGenerator, cluster_blocks
from qudit_gcdd.simulation.native.superoperators import ProductBasis, superoperators
from qudit_gcdd.simulation.quadrature import memory_rule
from qudit_gcdd.simulation.segments import Segment

_WHOLE_UP_TO = 16
_SPLIT_FROM = 48
_SINGLE_ROUNDING = 3e-7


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
        self._basis = ProductBasis(sizes)
        self._small = [self._size >= _SPLIT_FROM and 4 * n**4 < self._size**3 for n in sizes]
        self._dtype = np.dtype(np.complex64 if all(self._small) else complex)
        self._buffers: dict[object, np.ndarray] = {}

        self._past = past
        self.initial_memory: Memory = {}
        for cluster, above in zip(self._clusters, self._above, strict=True):
            self.initial_memory |= cluster.empty_memory()
            for number in past.keys() & cluster.operators.keys():
                past[number] = np.ascontiguousarray(
                    reorder(past[number], segment.dims, self._order)
                )
                blocks = cluster_blocks(past[number], cluster.size, above)
                self.initial_memory[number] = blocks.mean(axis=(1, 2))
                blocks -= self.initial_memory[number][:, None, None]
        if len(groups) == 1:
            past.clear()

    def batch(self, nodes: int) -> int:
        """How many chunks to take in one call."""
        return 1

    def advance(
        self, chunks: Chunks, states: np.ndarray, memory: Memory, error: float
    ) -> tuple[np.ndarray, Memory]:
        """The state after the chunk, and the memory."""
        state = np.ascontiguousarray(reorder(states[0], self._segment.dims, self._order).T)
        local, dense, after = self._assemble(chunks, memory)
        if local:
            change = self._split_change(state, local, dense, chunks, error)
            if change is None:
                self._dtype, self._buffers = np.dtype(complex), {}
                return self.advance(chunks, states, memory, error)
        else:
            norm = float(np.linalg.norm(state))
            rate = dense(np.broadcast_to(state, dense.drift.shape))[None]
            change = dyson_sum(rate, lambda y: dense(y[0])[None], chunks, norm, error).end[0]
        return self._restore((state + change).T)[None, None], after

    def finish(self, memory: Memory) -> Memory:
        """The memory of all layers so far, in the laboratory frame at the end of this one."""
        result, self._buffers = {}, {}
        for cluster, above in zip(self._clusters, self._above, strict=True):
            for number in cluster.operators:
                rates = self._modes[number].rates
                total = self._past.pop(number, None)
                if total is None:
                    total = np.zeros((len(rates), self._size, self._size), complex)
                total *= np.exp(-rates * self._segment.duration)[:, None, None]
                cluster_blocks(total, cluster.size, above)[...] += memory[number][:, None, None]
                result[number] = self._segment.finish(self._restore(total))
        return result

    def _split_change(
        self,
        state: np.ndarray,
        local: dict[int, np.ndarray],
        dense: DenseGenerator,
        chunks: Chunks,
        error: float,
    ) -> np.ndarray | None:
        """The change in the state; None if single precision would be too coarse for `dense`."""
        basis, nodes = self._basis, len(chunks.rule.nodes)

        def near(rows: np.ndarray) -> np.ndarray:
            return basis.apply(local, rows[0])[None]

        def far(rows: np.ndarray) -> np.ndarray:
            return basis.coefficients(dense(basis.matrices(rows[0], self._dtype)))[None]

        start, norm = basis.coefficients(state[None]), float(np.linalg.norm(state))
        rate = near(np.broadcast_to(start, (1, nodes, start.size)))
        strength = chunks.length * size_of(rate, chunks) / norm
        change = dyson_sum(rate, near, chunks, norm, error / 2)

        def response(rate: np.ndarray) -> Change:
            source = chunks.length * size_of(rate, chunks) / max(strength, 0.1)
            return dyson_sum(rate, near, chunks, source + 1e-300, error / 2)

        end = change.end
        if dense:
            rate = far(change.nodes + start)
            rounding = _SINGLE_ROUNDING * chunks.length * size_of(rate, chunks)
            if self._dtype == np.complex64 and rounding > error:
                return None
            end = end + dyson_sum(rate, far, chunks, norm, error, response).end
        return basis.matrices(end, np.dtype(complex))[0]

    def _assemble(
        self, chunks: Chunks, memory: Memory
    ) -> tuple[dict[int, np.ndarray], DenseGenerator, Memory]:
        """The superoperators of the small clusters, the dense rest, and the memory afterwards."""
        local: dict[int, np.ndarray] = {}
        after: Memory = {}
        dense = DenseGenerator(self._buffer("drift", chunks, self._dtype))
        dense.drift[...] = 0
        for index, (cluster, above) in enumerate(zip(self._clusters, self._above, strict=True)):
            pieces, loss, own = cluster.evaluate(chunks, memory)
            after |= own
            if pieces and self._small[index]:
                local[index] = superoperators(pieces, loss)
                pieces = [piece for piece in pieces if piece.number in self._past]
            elif loss is not None:
                cluster_blocks(dense.drift, cluster.size, above)[...] += loss[:, None, None] / 2
            if pieces:
                dense.add([self._widened(p, index, k, chunks) for k, p in enumerate(pieces)], above)
        return local, dense, after

    def _widened(self, piece: Piece, index: int, position: int, chunks: Chunks) -> Piece:
        """The piece with L on the whole register, less what a superoperator has taken."""
        cluster = self._clusters[index]
        if cluster.size == self._size:
            return piece
        total = self._buffer((index, position), chunks, self._dtype)
        if piece.number is not None and piece.number in self._past:
            modes, past = self._modes[piece.number], self._past[piece.number]
            recall = memory_rule(chunks.rule, modes, chunks.length).recall
            recall = recall * np.exp(-modes.rates * chunks.start)
            # The exponentials partly cancel, so they are summed in double precision.
            exact = total if total.dtype == complex else self._buffer("sum", chunks, past.dtype)
            np.matmul(recall, past.reshape(len(past), -1), out=exact.reshape(len(exact), -1))
            total[...] = exact
        else:
            total[...] = 0
        if not self._small[index]:
            cluster_blocks(total, cluster.size, self._above[index])[...] += piece.inner[
                :, None, None
            ]
        return piece._replace(inner=total)

    def _buffer(self, name: object, chunks: Chunks, dtype: np.dtype) -> np.ndarray:
        """A stack for the nodes that is reused, as fresh memory is slow to touch."""
        nodes = len(chunks.rule.nodes)
        if len(self._buffers.get(name, ())) < nodes:
            self._buffers[name] = np.empty((nodes, self._size, self._size), dtype)
        return self._buffers[name][:nodes]

    def _restore(self, operators: np.ndarray) -> np.ndarray:
        dims = [self._segment.dims[wire] for wire in self._order]
        return reorder(operators, dims, np.argsort(self._order).tolist())
