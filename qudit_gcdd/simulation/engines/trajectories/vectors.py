"""Trajectories of state vectors, for classical noise and for loss."""

import math
from collections.abc import Iterator, Sequence
from itertools import pairwise

import numpy as np

from qudit_gcdd.linalg.tensor import Wires, basis_indices, dagger
from qudit_gcdd.simulation.engines.trajectories.draws import Draws
from qudit_gcdd.simulation.engines.trajectories.tally import Tally, by_replicate
from qudit_gcdd.simulation.evolution import LayerEvolution
from qudit_gcdd.simulation.limits import Cost
from qudit_gcdd.simulation.perturbed import Cluster, clusters, losses, perturbations
from qudit_gcdd.simulation.problem import Problem
from qudit_gcdd.simulation.sources import Signal, Source, constant, signals_of

_BATCH_ENTRIES = 2**21
"""Amplitudes of the trajectories that are followed together: 32 MB."""

_DENSE_UP_TO = 1024
"""A larger final state is kept as its trajectories, which are fewer than its rows."""

_WHOLE_CHANNEL_UP_TO = 81
"""Above four qutrits, each trajectory takes one random state in place of all basis states."""

_ENTRY_SECONDS, _NODE_SECONDS = 3e-8, 4e-6
"""An entry of Y, and a node's own set-up. benchmarks/trajectories.py finds 0.7 of their sum."""


def error_rate(problem: Problem) -> float:
    """The error allowed in an amplitude, per second.

    An infidelity is the square of an amplitude, so 1e-8 in all resolves one of 1e-12 to 2%.
    """
    return min(problem.tol / 10, 1e-8) / problem.schedule.duration


class VectorWalk:
    """Follows the columns `factor` of the wires, or for a channel all their basis states."""

    def __init__(self, problem: Problem, sources: Sequence[Source]) -> None:
        self.problem, self.sources, self._own = problem, sources, problem.places.shape[1]
        self.random_states = problem.channel and self._own > _WHOLE_CHANNEL_UP_TO
        self._rank = self._own if problem.channel and not self.random_states else problem.rank
        self.batch = max(1, min(1024, _BATCH_ENTRIES // (problem.size * self._rank)))

    def cost(self) -> Cost:
        """The time of one trajectory among many, and the memory of a batch."""
        problem, widest = self.problem, 1
        seconds = _ENTRY_SECONDS * problem.size * self._rank * (problem.points + 10)
        silent = [constant(np.zeros(1))] * len(self.sources)
        for evolution in problem.evolutions():
            marks = problem.marks(evolution)
            for cluster in self._clusters(evolution, silent, 1):
                small = self._is_small(cluster)
                columns = cluster.size if small else problem.size * self._rank // cluster.size
                stop = evolution.cycle if small and cluster.repeats(0, marks[0]) else marks[0]
                nodes, entries = cluster.work(0, stop)
                per_node = _ENTRY_SECONDS * entries * columns + _NODE_SECONDS * cluster.size / 256
                moved = problem.size * self._rank * (3 + min(cluster.size, 100)) / 10
                seconds += len(marks) * (nodes * per_node + _ENTRY_SECONDS * moved)
                widest = max(widest, cluster.size * columns)
        return Cost(seconds, 16 * (8 * _BATCH_ENTRIES + 200 * widest))

    def tally(self, draws: Draws, factor: np.ndarray | None, random: np.random.Generator) -> Tally:
        """The sums over one batch. `factor` is None for a channel."""
        problem, count = self.problem, len(draws.weights)
        places, weights = problem.places, by_replicate(draws)
        if self.random_states:
            start = random.normal(size=(self._own, 1, count, 2)).view(complex)[..., 0]
            start /= np.linalg.norm(start, axis=0)
        else:
            start = (np.eye(self._own) / math.sqrt(self._own) if factor is None else factor)[
                ..., None
            ]
        amplitudes = np.linalg.norm(start, axis=0)
        # The ideal state's eigenvectors, once for every state of the spare sites.
        ideal = np.zeros((problem.size, len(places), *start.shape[1:]), dtype=complex)
        ideal[places, np.arange(len(places))[:, None]] = start / amplitudes
        states = np.repeat(ideal[:, 0] * amplitudes, count // start.shape[2], axis=2)

        overlaps, finals = [], np.zeros(0)
        for target, now in self._walk(states, ideal, signals_of(self.sources, draws.numbers)):
            parts, states = self._projected(target, now), now
            finals = np.einsum(
                "scak,rk,scbk->rab", parts, weights, parts.conj(), optimize=len(parts[0, 0]) > 4
            )
            overlaps.append(finals.sum(axis=0))

        spare = [k for k in range(len(problem.dims)) if k not in problem.last]
        ends = states[
            np.add.outer(*(basis_indices(w, problem.dims) for w in (problem.last, spare)))
        ]
        populations = weights @ (np.abs(ends) ** 2).sum(axis=(1, 2)).T
        if problem.channel:
            populations = populations.sum(axis=1, keepdims=True)
        # For a mixed state this is the fidelity of its purification, which ranks them well enough.
        roots = amplitudes[:, 0] if factor is not None else np.ones(1)
        errors = 1 - (np.abs(np.einsum("scck,c->sk", parts, roots)) ** 2).sum(axis=0)
        state = self._state(ends, draws)
        return Tally(weights.sum(axis=1), finals, populations, np.array(overlaps), state, [errors])

    def _walk(
        self, states: np.ndarray, ideal: np.ndarray, signals: Sequence[Signal]
    ) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """The ideal columns and the states at each mark; at a layer's end, in the laboratory."""
        problem, count = self.problem, states.shape[2]
        norms = np.linalg.norm(states, axis=0)
        flat = ideal.reshape(problem.size, -1)
        for evolution in problem.evolutions():
            own = self._clusters(evolution, signals, count)
            for start, stop in pairwise([0, *problem.marks(evolution)]):
                for cluster in own:
                    states = self._through(cluster, states, start, stop)
                if not problem.scatters:  # what the series leaves would count in first order
                    states = states * (norms / np.linalg.norm(states, axis=0))
                time = np.array(stop / evolution.cells * evolution.duration)
                target = evolution.advance(flat, time, ideal=True)
                if stop < evolution.cells:
                    target = evolution.rewind(target, time)
                else:
                    flat = target
                    states = evolution.advance(states.reshape(problem.size, -1), time)
                    states = states.reshape(problem.size, -1, count)
                yield target.reshape(ideal.shape), states

    def _clusters(
        self, evolution: LayerEvolution, signals: Sequence[Signal], count: int
    ) -> list[Cluster]:
        terms = perturbations(evolution, self.sources, signals) + losses(evolution, count)
        return clusters(evolution, terms, error_rate(self.problem))

    def _is_small(self, cluster: Cluster) -> bool:
        """Whether its propagator is less work than its action on the states."""
        if cluster.size**2 <= self.problem.size * self._rank:
            return True
        return cluster.repeats(0, self.problem.marks(cluster.evolution)[0]) > cluster.size

    def _through(
        self, cluster: Cluster, states: np.ndarray, start: float, stop: float
    ) -> np.ndarray:
        order, back = _in_front(cluster.wires, len(self.problem.dims))
        tensor = states.reshape(*self.problem.dims[::-1], *states.shape[1:]).transpose(order)
        local = tensor.reshape(cluster.size, -1, states.shape[2])
        if self._is_small(cluster):
            steps = cluster.propagators(start, stop, states.shape[2])
            stacks = (np.ascontiguousarray(np.moveaxis(x, 2, 0)) for x in (steps, local))
            local = np.moveaxis(np.matmul(*stacks), 0, 2)
        else:
            local = cluster.advance(local, start, stop)
        return local.reshape(tensor.shape).transpose(back).reshape(states.shape)

    def _projected(self, ideal: np.ndarray, states: np.ndarray) -> np.ndarray:
        """[spare state, column, eigenvector of the ideal state, trajectory]."""
        if self.random_states:
            return np.einsum("isak,ick->scak", ideal.conj(), states)
        if self.problem.channel:  # the Choi state is one vector of all the columns
            traces = np.tensordot(ideal[..., 0].conj(), states, ((0, 2), (0, 1)))
            return traces[:, None, None] / math.sqrt(self._own)
        return np.tensordot(ideal[..., 0].conj(), states, (0, 0)).swapaxes(1, 2)

    def _state(self, ends: np.ndarray, draws: Draws) -> np.ndarray | list[np.ndarray]:
        """From the amplitudes [wires, spare sites, column, trajectory]."""
        problem, ends = self.problem, ends * np.sqrt(draws.weights)
        if problem.channel and not problem.images:
            return np.zeros(0)
        if problem.shots:
            return []
        if problem.channel:
            ends = np.moveaxis(ends, 2, 0).reshape(self._own**2, -1)
        ends = ends.reshape(len(ends), -1)
        return ends @ dagger(ends) if problem.channel or len(ends) <= _DENSE_UP_TO else [ends]


def _in_front(wires: Wires, count: int) -> tuple[list[int], list[int]]:
    """The order of a state tensor's axes that brings `wires` to the front, and its inverse."""
    front = [count - 1 - wire for wire in reversed(wires)]
    order = [*front, *(axis for axis in range(count + 2) if axis not in front)]
    return order, np.argsort(order).tolist()
