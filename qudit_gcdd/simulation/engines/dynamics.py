"""The engine that hands the whole equation to qiskit-dynamics.

With C(t) = sum of c_j exp(-z_j t), each term of the noise adds

    d rho / dt = L rho A - A L rho + h.c.,    L = sum of c_j M_j,    dM_j/dt = A^+ - z_j M_j.

The M_j are variables of the differential equation, next to the state, so this engine shares no
quadrature and no stepping with the native one. Without noise it solves dU/dt = -i H U for the
laboratory Hamiltonian itself.
"""

import gc
import math
from collections.abc import Callable, Iterator
from itertools import pairwise
from types import ModuleType

import numpy as np

from qudit_gcdd._optional import require
from qudit_gcdd.errors import SolverError
from qudit_gcdd.linalg.exponentials import nearest_unitary
from qudit_gcdd.linalg.tensor import dagger, embed, traceless
from qudit_gcdd.noise.fitting.modes import Modes
from qudit_gcdd.simulation.engines.density import Snapshot
from qudit_gcdd.simulation.engines.redfield import RedfieldEngine
from qudit_gcdd.simulation.evolution import LayerEvolution
from qudit_gcdd.simulation.limits import WAY_FORWARD, Cost
from qudit_gcdd.simulation.problem import Problem

_UNCOLLECTED = 2**19
"""A judgement: the variables of finished steppers that may wait to be freed, 200 MB with copies."""

_WORTH_COLLECTING = _UNCOLLECTED / 20
"""A judgement: a layer that leaves under 10 MB behind is not worth the time of a collection."""

_MAX_PHASE = 2
"""A judgement: radians of the highest frequency per step, so that none is stepped over."""

_SLACK = 10
"""A judgement: DOP853 controls the error of a lower order than the one that it returns."""

_FEWEST_STEPS = 100
"""A judgement: where the bandwidth asks for few steps, the noise may still ask for this many."""

_ROUNDING = 3e-14
"""Just above the lowest relative tolerance that SciPy accepts, 100 machine epsilons."""

_TINY = 1e-300
"""It keeps the longest step finite in a layer with no bandwidth."""

_KEPT_STEPS, _KEPT_SIZE = 4, 10**4
"""A judgement: for so few steps and variables, keeping every step is cheaper than interpolating."""

_CALLS_PER_STEP, _COPIES, _STABLE_STEP = 13, 24, 5
"""DOP853 has 12 stages and an end point, stores 16 stages and some working copies, and is stable up
to a rate times step of about 6."""

_CALL_SECONDS, _ENTRY_SECONDS, _FLOPS = 1e-4, 2.5e-8, 3e10
"""A judgement of a desktop's speed. It only decides what `Limits` refuses."""


Derivative = Callable[[float, int, np.ndarray], np.ndarray]


class DynamicsEngine(RedfieldEngine):
    """`solve_ode` with DOP853."""

    name = "qiskit-dynamics"
    advice = f'engine="native" is much quicker, and {WAY_FORWARD}'

    def __init__(self, problem: Problem) -> None:
        _library()
        super().__init__(problem)

    def cost(self) -> Cost:
        """Rough time and memory, from the number of steps and the size of the variables."""
        problem, batch = self.problem, self.batch
        terms, size = len(problem.terms) + 9 * len(problem.sites) * problem.scatters, problem.size
        rates = np.concatenate([np.zeros(0), *(modes.rates for modes in self.modes)])
        variables = (1 if problem.unitary else batch + len(rates)) * size**2
        products = 4 if problem.unitary else terms * (3 + 2 * batch)
        per_call = _CALL_SECONDS + _ENTRY_SECONDS * variables + products * 8 * size**3 / _FLOPS
        steps = sum(
            _steps(evolution, bandwidth) + len(problem.marks(evolution))
            for evolution, bandwidth in zip(problem.evolutions(), problem.bandwidths, strict=True)
        )
        # An explicit stepper must also follow the fastest exponential, and the noise itself.
        stiffness = np.abs(rates).max(initial=0) + self.noise_rate
        steps = max(steps / _MAX_PHASE, stiffness * problem.schedule.duration / _STABLE_STEP)
        return Cost(
            _CALLS_PER_STEP * steps * per_call,
            16 * (_COPIES * (variables + _UNCOLLECTED) + (4 + batch) * terms * size**2),
        )

    def integrate(self, states: np.ndarray) -> Iterator[Snapshot]:
        """Evolve a stack of Hermitian matrices, and report them at every mark."""
        if self.problem.unitary:
            return _integrate_unitary(self.problem, states)
        return _integrate_redfield(self.problem, self.modes, states)


def _library() -> ModuleType:
    return require("qiskit_dynamics", "dynamics", 'engine="qiskit-dynamics"')


def _integrate_unitary(problem: Problem, states: np.ndarray) -> Iterator[Snapshot]:
    identity = np.eye(problem.size, dtype=complex)
    for evolution, bandwidth in zip(problem.evolutions(), problem.bandwidths, strict=True):

        def schroedinger(
            t: float, cell: int, u: np.ndarray, layer: LayerEvolution = evolution
        ) -> np.ndarray:
            # A drift's zero of energy is a global phase, which the stepper would have to follow.
            return -1j * traceless(layer.hamiltonian(t, cell)) @ u

        for time, unitary in _solve(problem, evolution, bandwidth, schroedinger, identity):
            # Rounding apart, this removes only the drift in the norm that the stepper leaves.
            turn = nearest_unitary(evolution.rewind(unitary, time))
            current = turn @ states @ dagger(turn)
            yield Snapshot(evolution, time[None], current[None])
        states = evolution.finish(current)


def _integrate_redfield(
    problem: Problem, modes: list[Modes], states: np.ndarray
) -> Iterator[Snapshot]:
    redfield = _Redfield(problem, modes, len(states))
    ringing = max((np.abs(m.rates[m.rings].imag).max(initial=0) for m in modes), default=0.0)
    variables = np.concatenate([states, np.zeros((len(redfield.rates), *states.shape[1:]))])
    for evolution, bandwidth in zip(problem.evolutions(), problem.bandwidths, strict=True):
        derivative = redfield.derivative(evolution)
        for time, current in _solve(problem, evolution, bandwidth, derivative, variables, ringing):
            yield Snapshot(evolution, time[None], current[None, : len(states)])
        variables = evolution.finish(current)


class _Redfield:
    """The right-hand side, for a stack of states followed by one matrix per exponential."""

    def __init__(self, problem: Problem, modes: list[Modes], batch: int) -> None:
        self.batch, self.dims = batch, problem.dims
        terms = problem.terms
        operators = [embed(term.operator, term.wires, self.dims) for term in terms]
        self.operators = np.reshape(operators, (len(terms), problem.size, problem.size))
        self.owner = np.repeat(np.arange(len(terms)), [len(m.rates) for m in modes])
        self.rates = np.concatenate([np.zeros(0), *(m.rates for m in modes)])
        weights = np.concatenate([np.zeros(0), *(m.weights for m in modes)])
        # Each variable is scaled to the change in the state that an error in it would cause.
        lifetime = 1 / (np.abs(self.rates) + 1 / problem.schedule.duration)
        scale = lifetime * np.array([term.norm for term in terms])[self.owner]
        self.instant = np.array([m.instant for m in modes])[:, None, None]
        self.feed = weights * scale
        self.collect = (self.owner == np.arange(len(terms))[:, None]) / scale + 0j

    def derivative(self, evolution: LayerEvolution) -> Derivative:
        wires = tuple(range(len(self.dims)))
        emitters = evolution.emitters

        def redfield(time: float, cell: int, variables: np.ndarray) -> np.ndarray:
            states, memory = variables[: self.batch], variables[self.batch :]
            unitary = evolution.propagator(wires, np.array(time))
            adjoint = dagger(unitary)
            outer = adjoint @ self.operators @ unitary
            inner = (self.collect @ memory.reshape(-1, unitary.size)).reshape(outer.shape)
            inner += self.instant * dagger(outer)
            change = np.empty_like(variables)
            np.multiply(
                self.feed[:, None, None], dagger(outer)[self.owner], out=change[self.batch :]
            )
            change[self.batch :] -= self.rates[:, None, None] * memory
            drift = (outer @ inner).sum(axis=0)
            for emitter in emitters:
                jumps, loss = (
                    adjoint @ embed(operator, emitter, self.dims) @ unitary
                    for operator in evolution.scattering(emitter, np.array(cell))
                )
                outer, inner = np.r_[outer, dagger(jumps)], np.r_[inner, jumps / 2]
                drift = drift + ((dagger(jumps) @ jumps).sum(axis=0) + loss) / 2
            half = (inner[:, None] @ states @ outer[:, None]).sum(axis=0) - drift @ states
            change[: self.batch] = half + dagger(half)
            return change

        return redfield


def _steps(evolution: LayerEvolution, bandwidth: float) -> float:
    """About how many steps a layer takes: one per radian, and one per cell if they differ."""
    return max(bandwidth * evolution.duration, 1 if evolution.smooth else evolution.cells)


def _solve(
    problem: Problem,
    evolution: LayerEvolution,
    bandwidth: float,
    derivative: Derivative,
    y: np.ndarray,
    ringing: float = 0.0,
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Integrate over one layer, stopping at every mark and wherever the Hamiltonian jumps.

    `ringing` is the highest frequency at which a bath's memory oscillates, which adds steps.
    """
    solve_ode = _library().solve_ode
    length = evolution.duration / evolution.cells
    marks = problem.marks(evolution)
    stops = np.union1d(marks, [0] if evolution.smooth else np.arange(evolution.cells))
    # The errors of the steps add up, and the stepper takes the root mean square over variables.
    steps = _steps(evolution, bandwidth + ringing) * problem.schedule.duration / evolution.duration
    error = max(_SLACK * problem.tol / (max(steps, _FEWEST_STEPS) * math.sqrt(y.size)), _ROUNDING)
    longest = _MAX_PHASE / max(bandwidth * length, _TINY)
    for number, (start, stop) in enumerate(pairwise(stops)):
        # SciPy's stepper, which holds many copies of y, is freed only by the cycle collector.
        if number % max(1, _UNCOLLECTED // y.size) == 0 and y.size * len(stops) > _WORTH_COLLECTING:
            gc.collect()
        result = solve_ode(
            lambda x, y, cell=int(start): length * derivative(x * length, cell, y),
            t_span=[start, stop],
            y0=y,
            method="DOP853",
            atol=error,
            rtol=error,
            first_step=min(stop - start, longest),
            max_step=longest,
            t_eval=None
            if (stop - start) < _KEPT_STEPS * longest and y.size < _KEPT_SIZE
            else [stop],
        )
        if not result.success:
            raise SolverError(f"qiskit-dynamics failed: {result.message}")
        y = np.asarray(result.y[-1])
        if stop in marks:
            yield np.array(stop * length), y
