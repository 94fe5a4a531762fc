"""Engines that follow density matrices, and how fidelities are read from those."""

import math
from abc import abstractmethod
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from qudit_gcdd.linalg.generators import from_real
from qudit_gcdd.linalg.tensor import dagger, partial_trace
from qudit_gcdd.simulation.engines.base import Engine, History, Process
from qudit_gcdd.simulation.evolution import LayerEvolution
from qudit_gcdd.simulation.limits import check_density_size
from qudit_gcdd.simulation.states import uhlmann


class Snapshot(NamedTuple):
    """The states (time, batch, D, D) at some times of a layer, in its interaction picture."""

    evolution: LayerEvolution
    times: np.ndarray
    states: np.ndarray


class DensityEngine(Engine):
    """A subclass gives `cost` and `integrate`."""

    @abstractmethod
    def integrate(self, states: np.ndarray) -> Iterator[Snapshot]:
        """Evolve a stack of Hermitian matrices, and report them at the problem's marks."""

    @property
    def batch(self) -> int:
        """How many matrices `integrate` will be given."""
        return self.problem.size**2 if self.problem.channel else 1

    def check(self) -> None:
        """The matrices must fit."""
        problem = self.problem
        check_density_size(problem.title, problem.dims * (2 if problem.channel else 1))

    def evolve(self, factor: np.ndarray) -> History:
        """Follow one matrix, and compare it with the state that the circuit asks for."""
        times, overlaps, state, lowest = self.follow(factor)
        fidelities = uhlmann(np.linalg.norm(factor, axis=0), overlaps)
        return History(np.r_[0.0, times], np.r_[1.0, fidelities], state, lowest)

    def follow(self, factor: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray, float]:
        """The marks in seconds, the overlaps there, the final state, and its lowest eigenvalue.

        The overlaps are the state's entries between the eigenvectors of the ideal one.
        """
        problem = self.problem
        places = problem.places
        amplitudes = np.linalg.norm(factor, axis=0)
        # The ideal state's eigenvectors, once for every state of the spare sites.
        ideal: np.ndarray = np.zeros((problem.size, len(places), factor.shape[1]), dtype=complex)
        ideal[places, np.arange(len(places))[:, None]] = factor / amplitudes
        state = (ideal[:, 0] * amplitudes**2) @ dagger(ideal[:, 0])
        ideal = ideal.reshape(problem.size, -1)
        rank = factor.shape[1]
        times, found, lowest = [np.zeros(0)], [np.zeros((0, rank, rank))], 0.0
        for evolution, offsets, states in self._snapshots(state[None]):
            target = ideal
            if not evolution.exact:
                target = evolution.rewind(evolution.advance(ideal, offsets, ideal=True), offsets)
            overlaps = dagger(target) @ states[:, 0] @ target
            overlaps = partial_trace(overlaps, [0], [rank, len(places)])
            times.append(evolution.start + offsets)
            found.append(overlaps)
            if not problem.unitary:
                lowest = min(lowest, float(np.linalg.eigvalsh(states).min()))
            if math.isclose(offsets[-1], evolution.duration, rel_tol=1e-13):
                ideal = evolution.advance(ideal, offsets[-1], ideal=True)
                state = evolution.finish(states[-1, 0])
        state = partial_trace(state, problem.last, problem.dims)
        return np.concatenate(times), np.concatenate(found), state, lowest

    def process(self) -> Process:
        """Follow a basis of Hermitian matrices."""
        problem = self.problem
        places = problem.places
        size, own = problem.size, places.shape[1]
        inputs = np.zeros((own, own, size, size))
        inputs[np.arange(own)[:, None], np.arange(own), places[0, :, None], places[0]] = 1
        outputs = from_real(inputs.reshape(-1, size, size))
        ideal = np.eye(size, dtype=complex)
        for evolution, offsets, states in self._snapshots(outputs):
            if math.isclose(offsets[-1], evolution.duration, rel_tol=1e-13):
                ideal = evolution.advance(ideal, offsets[-1], ideal=True)
                outputs = evolution.finish(states[-1])
        errors = (dagger(ideal) @ outputs @ ideal).reshape(own, own, size, size)
        errors = partial_trace(errors, problem.first, problem.dims)
        images = partial_trace(outputs.reshape(own, own, size, size), problem.last, problem.dims)
        # From the images of the Hermitian basis to those of |i><j|.
        errors, images = (
            (0.5 - 0.5j) * x + (0.5 + 0.5j) * x.swapaxes(0, 1) for x in (errors, images)
        )
        choi = errors.swapaxes(1, 2).reshape(own * own, own * own) / own
        process = np.einsum("ijij", errors).real / own**2
        return Process(
            float(process), float(np.trace(choi).real), images, float(np.linalg.eigvalsh(choi)[0])
        )

    def _snapshots(self, states: np.ndarray) -> Iterator[Snapshot]:
        schedule = self.problem.schedule
        if not schedule.layers:
            return
        with self.progress_bar() as bar:
            for snapshot in self.integrate(states):
                self._inspect(snapshot.states)
                time = snapshot.evolution.start + snapshot.times[-1]
                bar.update(int(100 * time / schedule.duration) - bar.n)
                yield snapshot

    def _inspect(self, states: np.ndarray) -> None:
        """Raise a `SolverError` if the states show that the method has failed."""
