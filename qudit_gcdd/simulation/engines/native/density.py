"""Stepping one density matrix of a large register.

During a layer, a coupling operator stays within the gates that touch it, and so does nearly all of
its memory. That part is a small superoperator on a cluster, and is cheap to iterate. What earlier
gates have spread beyond the cluster is dense but weak, so it is applied once or twice per step.
"""

import math

import numpy as np

from qudit_gcdd._graphs import connected_groups
from qudit_gcdd.linalg.tensor import reorder
from qudit_gcdd.noise.fitting.memory import memory_rule
from qudit_gcdd.noise.fitting.modes import Modes
from qudit_gcdd.simulation.engines.native.coefficients import Cluster, Dissipator, Memory, Steps
from qudit_gcdd.simulation.engines.native.dyson import Change, dyson_sum, size_of
from qudit_gcdd.simulation.engines.native.products import DenseGenerator, cluster_blocks
from qudit_gcdd.simulation.engines.native.superoperators import ProductBasis, superoperators
from qudit_gcdd.simulation.evolution import LayerEvolution
from qudit_gcdd.simulation.problem import Problem

_WHOLE_UP_TO = 16
_SPLIT_FROM = 48
_SINGLE_ROUNDING = 3e-7


class DensityStepper:
    """Takes one step at a time."""

    def __init__(
        self, problem: Problem, modes: list[Modes], evolution: LayerEvolution, past: Memory
    ) -> None:
        self._evolution, self._size, self._modes = evolution, problem.size, modes
        links = [*evolution.blocks, *(term.wires for term in problem.terms)]
        if problem.size <= _WHOLE_UP_TO:
            links.append(tuple(range(len(problem.dims))))
        groups = connected_groups(len(problem.dims), links)
        self._clusters = [Cluster(evolution, g, problem.terms, modes) for g in groups]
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
                    reorder(past[number], evolution.dims, self._order)
                )
                blocks = cluster_blocks(past[number], cluster.size, above)
                self.initial_memory[number] = blocks.mean(axis=(1, 2))
                blocks -= self.initial_memory[number][:, None, None]
        if len(groups) == 1:
            past.clear()

    def batch(self, nodes: int) -> int:
        """How many steps to take in one call."""
        return 1

    def advance(
        self, steps: Steps, states: np.ndarray, memory: Memory, error: float
    ) -> tuple[np.ndarray, Memory]:
        """The state after the step, and the memory."""
        state = np.ascontiguousarray(reorder(states[0], self._evolution.dims, self._order).T)
        local, dense, after = self._assemble(steps, memory)
        if local:
            change = self._split_change(state, local, dense, steps, error)
            if change is None:
                self._dtype, self._buffers = np.dtype(complex), {}
                return self.advance(steps, states, memory, error)
        else:
            norm = float(np.linalg.norm(state))
            rate = dense(np.broadcast_to(state, dense.drift.shape))[None]
            change = dyson_sum(rate, lambda y: dense(y[0])[None], steps, norm, error).end[0]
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
                total *= np.exp(-rates * self._evolution.duration)[:, None, None]
                cluster_blocks(total, cluster.size, above)[...] += memory[number][:, None, None]
                result[number] = self._evolution.finish(self._restore(total))
        return result

    def _split_change(
        self,
        state: np.ndarray,
        local: dict[int, np.ndarray],
        dense: DenseGenerator,
        steps: Steps,
        error: float,
    ) -> np.ndarray | None:
        """The change in the state; None if single precision would be too coarse for `dense`."""
        basis, nodes = self._basis, len(steps.rule.nodes)

        def near(rows: np.ndarray) -> np.ndarray:
            return basis.apply(local, rows[0])[None]

        def far(rows: np.ndarray) -> np.ndarray:
            return basis.coefficients(dense(basis.matrices(rows[0], self._dtype)))[None]

        start, norm = basis.coefficients(state[None]), float(np.linalg.norm(state))
        rate = near(np.broadcast_to(start, (1, nodes, start.size)))
        strength = steps.length * size_of(rate, steps) / norm
        change = dyson_sum(rate, near, steps, norm, error / 2)

        def response(rate: np.ndarray) -> Change:
            source = steps.length * size_of(rate, steps) / max(strength, 0.1)
            return dyson_sum(rate, near, steps, source + 1e-300, error / 2)

        end = change.end
        if dense:
            rate = far(change.nodes + start)
            rounding = _SINGLE_ROUNDING * steps.length * size_of(rate, steps)
            if self._dtype == np.complex64 and rounding > error:
                return None
            end = end + dyson_sum(rate, far, steps, norm, error, response).end
        return basis.matrices(end, np.dtype(complex))[0]

    def _assemble(
        self, steps: Steps, memory: Memory
    ) -> tuple[dict[int, np.ndarray], DenseGenerator, Memory]:
        """The superoperators of the small clusters, the dense rest, and the memory afterwards."""
        local: dict[int, np.ndarray] = {}
        after: Memory = {}
        dense = DenseGenerator(self._buffer("drift", steps, self._dtype))
        dense.drift[...] = 0
        for index, (cluster, above) in enumerate(zip(self._clusters, self._above, strict=True)):
            dissipators, loss, own = cluster.evaluate(steps, memory)
            after |= own
            if self._small[index] and (dissipators or loss is not None):
                local[index] = superoperators(dissipators, loss)
                dissipators = [
                    dissipator for dissipator in dissipators if dissipator.number in self._past
                ]
            elif loss is not None:
                cluster_blocks(dense.drift, cluster.size, above)[...] += loss[:, None, None] / 2
            if dissipators:
                dense.add(
                    [self._widened(p, index, k, steps) for k, p in enumerate(dissipators)], above
                )
        return local, dense, after

    def _widened(
        self, dissipator: Dissipator, index: int, position: int, steps: Steps
    ) -> Dissipator:
        """The dissipator with L on the whole register, less what a superoperator has taken."""
        cluster = self._clusters[index]
        if cluster.size == self._size:
            return dissipator
        total = self._buffer((index, position), steps, self._dtype)
        if dissipator.number is not None and dissipator.number in self._past:
            modes, past = self._modes[dissipator.number], self._past[dissipator.number]
            recall = memory_rule(steps.rule, modes, steps.length).recall
            recall = recall * np.exp(-modes.rates * steps.start)
            # The exponentials partly cancel, so they are summed in double precision.
            exact = total if total.dtype == complex else self._buffer("sum", steps, past.dtype)
            np.matmul(recall, past.reshape(len(past), -1), out=exact.reshape(len(exact), -1))
            total[...] = exact
        else:
            total[...] = 0
        if not self._small[index]:
            cluster_blocks(total, cluster.size, self._above[index])[...] += dissipator.inner[
                :, None, None
            ]
        return dissipator._replace(inner=total)

    def _buffer(self, name: object, steps: Steps, dtype: np.dtype) -> np.ndarray:
        """A stack for the nodes that is reused, as fresh memory is slow to touch."""
        nodes = len(steps.rule.nodes)
        if len(self._buffers.get(name, ())) < nodes:
            self._buffers[name] = np.empty((nodes, self._size, self._size), dtype)
        return self._buffers[name][:nodes]

    def _restore(self, operators: np.ndarray) -> np.ndarray:
        dims = [self._evolution.dims[wire] for wire in self._order]
        return reorder(operators, dims, np.argsort(self._order).tolist())
