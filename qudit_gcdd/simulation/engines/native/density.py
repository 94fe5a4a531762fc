"""Stepping one density matrix of a large register, through

    d rho / dt = G rho = sum over terms of (L rho A - A L rho + h.c.) - {Gamma, rho} / 2.

During a layer, A stays within a cluster: the gates that touch it. So does nearly all of L, but for
what earlier gates have spread further (`past.py`). A step takes one of two paths, which
benchmarks/paths.py compares:

- Dense. Every term of the Dyson series in G costs matrix products on the whole register.
- Split. G = N + F, where the near part N is a sum of small superoperators, one for each small
  cluster, and its map is the product of theirs. The far part F is dense, but where all clusters are
  small it is weak. In the picture of N it is applied only once or twice.

The dense products give only the change of the state, which is small. They are made in single
precision in those steps where its rounding is well within the error allowed.
"""

import math
from dataclasses import replace

import numpy as np

from qudit_gcdd._graphs import connected_groups
from qudit_gcdd._threads import in_parallel
from qudit_gcdd.linalg.quadrature import gauss_rule
from qudit_gcdd.noise.fitting.modes import Modes
from qudit_gcdd.simulation.engines.native.coefficients import Cluster, Dissipators, Memory, Steps
from qudit_gcdd.simulation.engines.native.dyson import dyson_sum
from qudit_gcdd.simulation.engines.native.past import SINGLE, Arrangement, Past, Recalled
from qudit_gcdd.simulation.engines.native.products import DenseGenerator, FarTerm
from qudit_gcdd.simulation.engines.native.split import far_order, resampled, split_step
from qudit_gcdd.simulation.engines.native.superoperators import ProductBasis, map_changes
from qudit_gcdd.simulation.evolution import LayerEvolution
from qudit_gcdd.simulation.problem import Problem

_WHOLE_UP_TO = 16
"""Up to this dimension the register is one cluster. In benchmarks/paths.py, more gain little."""

_SPLIT_FROM = 48
"""From this dimension steps are split. In benchmarks/paths.py that loses at 27 and wins at 54."""

_SUPEROPERATOR_PRICE = 4
"""A judgement: building an entry of a superoperator costs four steps of a matrix product. So a
cluster of dimension n is small in a register of dimension D if 4 n^4 < D^3."""

_SHARE = 1 / 4
"""The part of a step's error for each of: the earlier memory, its rounding, the nodes of F, and the
rounding of F."""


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
        clusters = [Cluster(problem, modes, evolution, group) for group in groups]
        sizes = [cluster.size for cluster in clusters]
        self._arrangement, self._basis = Arrangement(clusters, evolution.dims), ProductBasis(sizes)
        self._small = [size >= _SPLIT_FROM and _SUPEROPERATOR_PRICE * n**4 < size**3 for n in sizes]
        self._norms = [term.norm for term in problem.terms]
        self._past = Past(past, self._arrangement, modes)
        self.clusters = len(clusters)
        self.initial_memory = self._past.local

    def batch(self, nodes: int, held: int) -> int:
        """How many steps to take in one call."""
        return 1

    def advance(
        self, steps: Steps, states: np.ndarray, memory: Memory, error: float, trial: bool = False
    ) -> tuple[np.ndarray, Memory]:
        """The state after the step, and the memory. A `trial` of N's nodes may leave out F."""
        state = np.ascontiguousarray(self._arrangement.arranged(states[0]).T)
        found: dict[int, Dissipators] = {}
        after: Memory = {}
        for index, cluster in enumerate(self._arrangement.clusters):
            if not cluster.quiet:
                found[index], own = cluster.evaluate(steps, memory)
                after |= own
        small = [index for index in found if self._small[index]]
        changes = in_parallel(
            lambda k: map_changes(found[k], steps, error / (2 * len(small)), on_nodes=True),
            small,
            len(steps.rule.nodes) * max((found[k].inner.shape[-1] ** 4 for k in small), default=0),
        )
        maps = dict(zip(small, changes, strict=True))
        own_nodes = len(small) == len(found) and steps.rule.panels == 1
        allowed = _SHARE * error / max(float(np.linalg.norm(state)), error)
        reach = 4 * steps.length * np.array(self._norms)
        # A Frobenius norm over all nodes, divided by this, is the effect on a typical state.
        typical = math.sqrt(len(steps.rule.nodes) * len(state))
        recalled = {}
        if len(reach) and not (trial and own_nodes):
            recalled = self._past.recall(steps, allowed * typical / reach.sum())
        strength = self._strength(found, recalled, reach) / typical
        if own_nodes and recalled:
            operators = (own.operators for own in found.values())
            rule = gauss_rule(
                far_order(operators, recalled.values(), maps.values(), strength, allowed)
            )
            steps = replace(steps, rule=rule)
            maps = {
                k: own._replace(nodes=resampled(own.nodes[0], rule)[None])
                for k, own in maps.items()
            }
            recalled = {
                n: r._replace(weights=resampled(r.weights, rule)) for n, r in recalled.items()
            }
            found = {
                k: own._replace(operators=resampled(own.operators, rule))
                for k, own in found.items()
            }
        single = len(self._arrangement.clusters) > 1 and SINGLE * strength <= allowed
        far = self._far(found, recalled, steps, np.complex64 if single else complex)
        if small:
            state = split_step(state, self._basis, maps, far, steps, error / 2)
        else:
            state = state + _dense_change(state, far, steps, error)
        return self._arrangement.restored(state.T)[None, None], after

    def finish(self, memory: Memory) -> Memory:
        """The memory of all layers so far, in the laboratory frame at the end of this one."""
        return self._past.joined(memory, self._evolution)

    def _strength(
        self, found: dict[int, Dissipators], recalled: dict[int, Recalled], reach: np.ndarray
    ) -> float:
        """h |F|, with the Frobenius norm of each L over all nodes. `reach` is 4 h |A|."""
        sizes = [reach[n] * np.linalg.norm(past.norms) for n, past in recalled.items()]
        for index, (_, inner, loss) in found.items():
            cluster = self._arrangement.clusters[index]
            if not self._small[index]:
                own = np.linalg.norm(
                    inner[:, : len(cluster.numbers)] * reach[cluster.numbers, None, None]
                )
                # What the drive scatters is not weighed, and so rules out single precision.
                sizes.append(
                    own * math.sqrt(self._arrangement.size / cluster.size)
                    if loss is None
                    else math.inf
                )
        return math.hypot(*sizes)

    def _far(
        self,
        found: dict[int, Dissipators],
        recalled: dict[int, Recalled],
        steps: Steps,
        dtype: type,
    ) -> DenseGenerator:
        """F = G - N."""
        far = DenseGenerator(self._arrangement.size, dtype)
        for index, dissipators in found.items():
            cluster, small, terms = self._arrangement.clusters[index], self._small[index], []
            for row, factors in enumerate(cluster.factors(dissipators.operators, steps)):
                past = recalled.get(cluster.numbers[row]) if row < len(cluster.numbers) else None
                if past or not small:
                    own = None if small else dissipators.inner[:, row]
                    terms.append(FarTerm(*factors, past, own))
            far.add(terms, None if small else dissipators.loss, self._arrangement.above(index))
        return far


def _dense_change(
    state: np.ndarray, dense: DenseGenerator, steps: Steps, error: float
) -> np.ndarray:
    """The change over the step, for d rho / dt = G rho."""
    count = len(steps.rule.nodes)

    def generator(states: np.ndarray, rates: np.ndarray) -> np.ndarray:
        def fill(nodes: slice) -> None:
            rates[0, nodes] = dense.rates(nodes, states[0, nodes])

        dense.by_slabs(count, fill)
        return rates

    shape, dtype = (1, count, *state.shape), dense.dtype
    rate = generator(np.broadcast_to(state.astype(dtype), shape), np.empty(shape, dtype))
    return dyson_sum(rate, generator, steps, float(np.linalg.norm(state)), error).end[0]
