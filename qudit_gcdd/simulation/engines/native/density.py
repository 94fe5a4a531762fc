"""Stepping one density matrix of a large register, through

    d rho / dt = G rho = sum over terms of (L rho A - A L rho + h.c.) - {Gamma, rho} / 2.

During a layer, A stays within a cluster: the gates that touch it. So does nearly all of L, but for
what earlier gates have spread further (`past.py`). A step takes one of two paths, which
benchmarks/paths.py compares:

- Dense. Every term of the Dyson series in G costs matrix products on the whole register.
- Split. G = N + F, where the near part N is a sum of small superoperators, one for each small
  cluster. It is cheap to iterate. The far part F is dense, but where all clusters are small it is
  weak, and is applied only once or twice.
"""

import numpy as np

from qudit_gcdd._graphs import connected_groups
from qudit_gcdd.noise.fitting.modes import Modes
from qudit_gcdd.simulation.engines.native.coefficients import Cluster, Dissipator, Memory, Steps
from qudit_gcdd.simulation.engines.native.dyson import Change, dyson_sum, size_of
from qudit_gcdd.simulation.engines.native.past import Arrangement, Past
from qudit_gcdd.simulation.engines.native.products import DenseGenerator
from qudit_gcdd.simulation.engines.native.superoperators import ProductBasis, superoperators
from qudit_gcdd.simulation.evolution import LayerEvolution
from qudit_gcdd.simulation.problem import Problem

_WHOLE_UP_TO = 16
"""Up to this dimension the register is one cluster. In benchmarks/paths.py, more gain little."""

_SPLIT_FROM = 48
"""From this dimension steps are split. In benchmarks/paths.py that loses at 27 and wins at 54."""

_SUPEROPERATOR_PRICE = 4
"""A judgement: building an entry of a superoperator costs four steps of a matrix product. So a
cluster of dimension n is small in a register of dimension D if 4 n^4 < D^3."""

_LEAST_STRENGTH = 0.1
"""A judgement: N is taken to change its input by a tenth at least, since it may leave the state
alone and still act on what F makes of it."""


class DensityStepper:
    """Takes one step at a time. It works on the transposed state, as `products.py` does."""

    def __init__(
        self, problem: Problem, modes: list[Modes], evolution: LayerEvolution, past: Memory
    ) -> None:
        self._evolution, size = evolution, problem.size
        links = [*evolution.blocks, *(term.wires for term in problem.terms)]
        if size <= _WHOLE_UP_TO:
            links.append(tuple(range(len(problem.dims))))
        groups = connected_groups(len(problem.dims), links)
        clusters = [Cluster(evolution, group, problem.terms, modes) for group in groups]
        sizes = [cluster.size for cluster in clusters]
        self._arrangement, self._basis = Arrangement(clusters, evolution.dims), ProductBasis(sizes)
        self._small = [size >= _SPLIT_FROM and _SUPEROPERATOR_PRICE * n**4 < size**3 for n in sizes]
        self._buffers: dict[object, np.ndarray] = {}
        self._past = Past(past, self._arrangement, modes)
        self.initial_memory = self._past.local

    def batch(self, nodes: int) -> int:
        """How many steps to take in one call."""
        return 1

    def advance(
        self, steps: Steps, states: np.ndarray, memory: Memory, error: float
    ) -> tuple[np.ndarray, Memory]:
        """The state after the step, and the memory."""
        state = np.ascontiguousarray(self._arrangement.arranged(states[0]).T)
        near, far, after = self._generator(steps, memory)
        if near:
            change = _split_change(state, self._basis, near, far, steps, error)
        else:
            change = _dense_change(state, far, steps, error)
        return self._arrangement.restored((state + change).T)[None, None], after

    def finish(self, memory: Memory) -> Memory:
        """The memory of all layers so far, in the laboratory frame at the end of this one."""
        self._buffers, evolution = {}, self._evolution
        return {
            n: evolution.finish(self._past.joined(n, index, memory[n], evolution.duration))
            for index, cluster in enumerate(self._arrangement.clusters)
            for n in cluster.operators
        }

    def _generator(
        self, steps: Steps, memory: Memory
    ) -> tuple[dict[int, np.ndarray], DenseGenerator, Memory]:
        """N for each small cluster, F = G - N, and the memory after the step."""
        near: dict[int, np.ndarray] = {}
        after: Memory = {}
        far = DenseGenerator(self._buffer("drift", steps))
        far.drift[...] = 0
        for index, cluster in enumerate(self._arrangement.clusters):
            dissipators, loss, own = cluster.evaluate(steps, memory)
            after |= own
            if self._small[index] and (dissipators or loss is not None):
                near[index] = superoperators(dissipators, loss)
                dissipators = [term for term in dissipators if term.number in self._past]
            elif loss is not None:
                self._arrangement.blocks(far.drift, index)[...] += loss[:, None, None] / 2
            if dissipators:
                widened = [self._far(term, index, k, steps) for k, term in enumerate(dissipators)]
                far.add(widened, self._arrangement.above(index))
        return near, far, after

    def _far(self, term: Dissipator, index: int, position: int, steps: Steps) -> Dissipator:
        """The term's part of F: L = sum of c_j R_j(t), plus L_cluster (x) 1 unless N has that."""
        if len(self._arrangement.clusters) == 1:
            return term
        inner = self._buffer((index, position), steps)
        self._past.recall(term.number, steps, inner)
        if not self._small[index]:
            self._arrangement.blocks(inner, index)[...] += term.inner[:, None, None]
        return term._replace(inner=inner)

    def _buffer(self, name: object, steps: Steps) -> np.ndarray:
        """A matrix for each node. It is reused, as fresh memory is slow to touch."""
        nodes, size = len(steps.rule.nodes), self._arrangement.size
        if len(self._buffers.get(name, ())) < nodes:
            self._buffers[name] = np.empty((nodes, size, size), complex)
        return self._buffers[name][:nodes]


def _dense_change(
    state: np.ndarray, generator: DenseGenerator, steps: Steps, error: float
) -> np.ndarray:
    """The change over the step, for d rho / dt = G rho."""
    rate = generator(np.broadcast_to(state, generator.drift.shape))[None]
    norm = float(np.linalg.norm(state))
    return dyson_sum(rate, lambda y: generator(y[0])[None], steps, norm, error).end[0]


def _split_change(
    state: np.ndarray,
    basis: ProductBasis,
    local: dict[int, np.ndarray],
    dense: DenseGenerator,
    steps: Steps,
    error: float,
) -> np.ndarray:
    """The change over the step, as a series in F whose every term is exact in N:

    rho = rho_0 + rho_1 + ...,    d rho_0 / dt = N rho_0,    d rho_k / dt = N rho_k + F rho_(k-1),

    where rho_0 starts from the state and the others from zero.
    """

    def near(rows: np.ndarray) -> np.ndarray:
        return basis.apply(local, rows[0])[None]

    def far(rows: np.ndarray) -> np.ndarray:
        return basis.coefficients(dense(basis.matrices(rows[0])))[None]

    start, norm = basis.coefficients(state[None]), float(np.linalg.norm(state))
    rate = near(np.broadcast_to(start, (1, len(steps.rule.nodes), start.size)))
    strength = max(steps.length * size_of(rate, steps) / norm, _LEAST_STRENGTH)
    change = dyson_sum(rate, near, steps, norm, error / 2)

    def response(rate: np.ndarray) -> Change:
        """rho_k from F rho_(k-1). The norm passed is that of a state which N takes to this rate."""
        source = steps.length * size_of(rate, steps) / strength
        return dyson_sum(rate, near, steps, source + np.finfo(float).tiny, error / 2)

    end = change.end
    if dense:
        end = end + dyson_sum(far(change.nodes + start), far, steps, norm, error, response).end
    return basis.matrices(end)[0]
