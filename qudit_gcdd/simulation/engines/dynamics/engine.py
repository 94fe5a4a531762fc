"""The engine in which qiskit-dynamics integrates the state, by the adaptive method DOP853.

It shares the noise-free propagator and the baths' exponentials with the native engine. Its
stretches of time, its memory integrals, its equation and its stepping are its own. Without noise it
solves dU/dt = -i H U for the laboratory Hamiltonian itself.

A small system would spend its time in Python. So one call of the solver takes a whole basis of
states through many stretches side by side, and the results are then chained.
"""

import gc
import math
from collections.abc import Callable, Iterator
from functools import partial
from types import ModuleType

import numpy as np

from qudit_gcdd._optional import require
from qudit_gcdd.errors import SolverError
from qudit_gcdd.linalg.exponentials import nearest_unitary, ordered_product
from qudit_gcdd.linalg.generators import from_real, to_real
from qudit_gcdd.linalg.quadrature import order_for
from qudit_gcdd.linalg.tensor import Wires, apply, dagger, traceless
from qudit_gcdd.simulation.engines.density import Snapshot
from qudit_gcdd.simulation.engines.dynamics.equation import Equation
from qudit_gcdd.simulation.engines.dynamics.series import ENTRIES, Series
from qudit_gcdd.simulation.engines.dynamics.stretches import (
    MARGIN,
    MAX_PHASE,
    Run,
    next_run,
    transient_rate,
)
from qudit_gcdd.simulation.engines.redfield import RedfieldEngine
from qudit_gcdd.simulation.evolution import LayerEvolution
from qudit_gcdd.simulation.limits import WAY_FORWARD, Cost
from qudit_gcdd.simulation.problem import Problem

_SIDE_BY_SIDE_UP_TO = 5
"""Above this dimension, a basis of states costs more than the calls that it saves."""

_UNCOLLECTED = 2**19
"""A judgement: the variables of finished steppers that may wait to be freed, 200 MB with copies."""

_STEP_PHASE = 3
"""A judgement: radians of the highest frequency per step, so that none is stepped over."""

_FEWEST_STEPS = 100
"""A judgement: where the bandwidth asks for few steps, the noise may still ask for this many."""

_ROUNDING = 3e-14
"""Just above the lowest relative tolerance that SciPy accepts, 100 machine epsilons."""

_CALLS_PER_STEP, _COPIES = 13, 24
"""DOP853 has 12 stages and an end point, and stores 16 stages and some working copies."""

_CALL_SECONDS, _ENTRY_SECONDS, _FLOPS = 8e-5, 2e-8, 3e10
"""A judgement of a desktop's speed. It only decides what `Limits` refuses."""


class DynamicsEngine(RedfieldEngine):
    """`solve_ode` with DOP853."""

    name = "qiskit-dynamics"
    advice = f'engine="native" is quicker, and {WAY_FORWARD}'

    def __init__(self, problem: Problem) -> None:
        _library()
        super().__init__(problem)
        self._uncollected = 0

    def cost(self) -> Cost:
        """Rough time and memory, from the number of steps and the size of the variables."""
        problem, size = self.problem, self.problem.size
        terms = len(problem.terms) + 9 * len(problem.sites) * problem.scatters
        batch = size**2 if self._side_by_side else self.batch
        steps = 0.0
        for number, evolution in enumerate(problem.evolutions()):
            frequency = problem.trends[number] + self.noise_rate
            frequency = max(frequency, transient_rate(problem, self.modes, evolution.duration / 4))
            rough = not evolution.smooth and (problem.unitary or problem.jumps)
            steps += max(frequency * evolution.duration / 2, rough * evolution.cells)
            steps += len(problem.marks(evolution))
        if problem.unitary:
            blocks = [
                math.prod(problem.schedule.dims[s] for s in g.sites) for g in problem.schedule.gates
            ]
            per_call = 4 * _ENTRY_SECONDS * len(problem.sites) * max([*blocks, *problem.dims]) ** 2
            products = (len(problem.schedule.layers) + problem.points) * self.batch * 16 * size**3
            seconds = _CALLS_PER_STEP * steps * per_call + products / _FLOPS
            return Cost(seconds, 16 * (_COPIES * _UNCOLLECTED + 8 * self.batch * size**2))
        per_call = terms * batch * (_ENTRY_SECONDS * size**2 + 12 * size**3 / _FLOPS)
        per_call += _CALL_SECONDS * len(problem.sites) * (not self._side_by_side)
        kept = sum(len(modes.rates) for modes in self.modes) * 2
        kept += (
            3 * terms * order_for(MAX_PHASE, MARGIN * problem.tol) + (4 * terms + _COPIES) * batch
        )
        return Cost(
            _CALLS_PER_STEP * steps * per_call, 16 * (kept * size**2 + _COPIES * _UNCOLLECTED)
        )

    def integrate(self, states: np.ndarray) -> Iterator[Snapshot]:
        """Evolve a stack of Hermitian matrices, and report them at every mark."""
        problem = self.problem
        series = Series(problem, self.modes, self.noise_rate)
        for number, evolution in enumerate(problem.evolutions()):
            if problem.unitary:
                snapshots = self._turned(number, evolution, states)
            elif problem.terms or evolution.emitters:
                snapshots = self._relaxed(series, number, evolution, states)
            else:
                times = problem.marks(evolution) * evolution.duration / evolution.cells
                snapshots = iter([Snapshot(evolution, time[None], states[None]) for time in times])
            for snapshot in snapshots:
                yield snapshot
            states = evolution.finish(snapshot.states[-1])

    @property
    def _side_by_side(self) -> bool:
        return self.problem.size <= _SIDE_BY_SIDE_UP_TO

    def _relaxed(
        self, series: Series, number: int, evolution: LayerEvolution, states: np.ndarray
    ) -> Iterator[Snapshot]:
        """The Redfield equation over one layer."""
        marks, cell = self.problem.marks(evolution), evolution.duration / evolution.cells
        for run, groups in series.layer(number, evolution):
            equation = Equation(groups, self.problem.dims, run.cells * cell)
            follow = self._chained if self._side_by_side else self._stepped
            after = follow(equation, run, run.cells * cell, states)
            ends = run.start + run.cells * np.arange(1, run.number + 1)
            states, marked = after[-1], np.isin(ends, marks)
            if marked.any():
                yield Snapshot(evolution, ends[marked] * cell, after[marked])

    def _stepped(
        self, equation: Equation, run: Run, length: float, states: np.ndarray
    ) -> np.ndarray:
        """The states after each stretch, from one stretch at a time."""
        after, current = [], states.swapaxes(0, 1)[None]
        for k in range(run.number):
            derivative = partial(equation, part=slice(k, k + 1))
            current = self._solve(derivative, current, run.phase, length, states[0].size)
            after.append(current[0].swapaxes(0, 1))
        return np.array(after)

    def _chained(
        self, equation: Equation, run: Run, length: float, states: np.ndarray
    ) -> np.ndarray:
        """The states after each stretch, from what becomes of a basis in all of them at once."""
        size = self.problem.size
        basis = from_real(np.eye(size**2).reshape(-1, size, size)).swapaxes(0, 1)
        start = np.repeat(basis[None], run.number, axis=0)
        images = self._solve(partial(equation, part=slice(None)), start, run.phase, length, size**4)
        rows, after = to_real(states).reshape(len(states), -1), []
        for own in to_real(images.swapaxes(1, 2)).reshape(run.number, size**2, -1):
            after.append(rows := rows @ own)
        return from_real(np.reshape(after, (run.number, *states.shape)))

    def _turned(
        self, number: int, evolution: LayerEvolution, states: np.ndarray
    ) -> Iterator[Snapshot]:
        """The Schroedinger equation over one layer."""
        times = self.problem.marks(evolution) * evolution.duration / evolution.cells
        turns = {}
        for block in evolution.blocks:
            found = self._propagators(evolution, block, self.problem.bandwidths[number])
            # Rounding apart, this removes only the drift in the norm that the stepper leaves.
            turns[block] = nearest_unitary(dagger(evolution.block_propagator(block, times)) @ found)
        for k, time in enumerate(times):
            current = states
            for block, turn in turns.items():
                current = apply(turn[k], block, evolution.dims, current)
                current = apply(turn[k], block, evolution.dims, dagger(current))
            yield Snapshot(evolution, time[None], current[None])

    def _propagators(self, evolution: LayerEvolution, block: Wires, width: float) -> np.ndarray:
        """U on one block at every mark."""
        marks, cell = self.problem.marks(evolution), evolution.duration / evolution.cells
        longest = min(self.problem.stride(evolution), math.inf if evolution.smooth else 1)
        identity = np.eye(math.prod(evolution.dims[wire] for wire in block), dtype=complex)
        start, current, found = 0.0, identity, []
        while start < evolution.cells:
            run = next_run(evolution, start, longest, width, evolution.cells)
            count = min(run.number, max(1, ENTRIES // (_COPIES * identity.size)))
            starts = start + run.cells * np.arange(count)

            def schroedinger(
                x: float, u: np.ndarray, at: np.ndarray = starts, cells: float = run.cells
            ) -> np.ndarray:
                own = evolution.block_hamiltonian(block, (at + x * cells) * cell, at.astype(int))
                # A drift's zero of energy is a global phase, which would only cost steps.
                return -1j * cells * cell * traceless(own) @ u

            first = np.repeat(identity[None], count, axis=0)
            entries = identity.size * len(evolution.blocks) ** 2
            steps = self._solve(schroedinger, first, run.phase, run.cells * cell, entries)
            *whole, rest = np.split(steps, 1 + np.flatnonzero(np.isin(starts + run.cells, marks)))
            for part in whole:
                found.append(current := ordered_product(part) @ current)
            current = ordered_product(np.r_[current[None], rest])
            start += run.cells * count
        return np.array(found)

    def _solve(
        self,
        derivative: Callable[[float, np.ndarray], np.ndarray],
        y: np.ndarray,
        phase: float,
        length: float,
        entries: int,
    ) -> np.ndarray:
        """Integrate from 0 to 1, over stretches of `phase` radians and `length` seconds.

        The errors of the steps add up. The stepper limits their root mean square over the
        variables, of which `entries` decide the error of one state.
        """
        steps = math.ceil(phase / _STEP_PHASE) or 1
        total = max(steps * self.problem.schedule.duration / length, _FEWEST_STEPS)
        error = max(self.problem.tol / (total * math.sqrt(entries)), _ROUNDING)
        # SciPy's stepper, which holds many copies of y, is freed only by the cycle collector.
        self._uncollected += y.size
        if self._uncollected > _UNCOLLECTED:
            self._uncollected = 0
            gc.collect(1)
        longest = min(1, (1 + 1e-9) / steps)
        result = _library().solve_ode(
            derivative,
            [0, 1],
            y,
            "DOP853",
            atol=error,
            rtol=error,
            first_step=longest,
            max_step=longest,
        )
        if not result.success:
            raise SolverError(f"qiskit-dynamics failed: {result.message}")
        return np.asarray(result.y[-1])


def _library() -> ModuleType:
    return require("qiskit_dynamics", "dynamics", 'engine="qiskit-dynamics"')
