"""The evolution during one layer under given realisations of classical noise.

In the interaction picture of the noise-free evolution U(t), the noise leaves

    dY / dt = -i sum over k of x_k(t) U(t)^+ A_k U(t) Y.

Each step solves this by Gauss collocation, through the Dyson series on its nodes. The operators
are the same in all trajectories, which therefore ride along as further columns of Y.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from qudit_gcdd._graphs import connected_groups
from qudit_gcdd.linalg.exponentials import nearest_unitary
from qudit_gcdd.linalg.quadrature import Rule, gauss_rule, order_for
from qudit_gcdd.linalg.tensor import Wires, apply, dagger, extend
from qudit_gcdd.simulation.evolution import LayerEvolution
from qudit_gcdd.simulation.sources import Gain, LocalTerms, Signal, Source, constant

_STEP_PHASE = 32.0
"""Radians in a step. Longer steps need fewer nodes per radian, and more work on each node."""

_STEP_ACTION = 0.5
"""The most radians from the noise in a step, so that its series converges in a dozen terms."""

_STEP_NODES = 24
"""Nodes in a step that spans several samples: about as many as a smooth step has."""

_CACHED = 2**16
"""Entries of Y on the nodes of a step: 1 MB, which stays in the processor's cache."""

_BATCHED = 2**20
"""Entries of the operators and signals that are made at once for several steps: 16 MB."""

_TAIL = 5.0
"""Deviations of x that the nodes allow for. Beyond that lies a probability of 6e-7."""


class Perturbation(NamedTuple):
    """signal(t) times operator(t) on `wires`, with times from the start of the schedule and layer.

    `strength` bounds its norm, and `bandwidth` its frequencies in the interaction picture. It is
    `static` if the signal is constant and the operator repeats with the Hamiltonian.
    """

    wires: Wires
    operator: Callable[[np.ndarray], np.ndarray]
    signal: Signal
    strength: float
    bandwidth: float
    static: bool


class Steps(NamedTuple):
    """`number` steps in a row of `cells` cells each, from the cell `start`."""

    start: float
    cells: float
    number: int
    rule: Rule


def perturbations(
    evolution: LayerEvolution, sources: Sequence[Source], signals: Sequence[Signal]
) -> list[Perturbation]:
    """What the sources add to the Hamiltonian of a layer."""
    found = []
    for source, signal in zip(sources, signals, strict=True):
        if isinstance(source, Gain):
            found += gain_perturbations(evolution, source.wires, source.rms, signal)
        else:
            found += field_perturbations(
                evolution, source.terms, source.rms, source.highest, signal
            )
    return found


def field_perturbations(
    evolution: LayerEvolution, terms: LocalTerms, rms: float, highest: float, signal: Signal
) -> list[Perturbation]:
    """Those of a signal with frequencies up to `highest`, which multiplies constant operators."""
    return [
        Perturbation(
            wires,
            _fixed(matrix),
            signal,
            _TAIL * rms * float(np.linalg.norm(matrix, 2)),
            evolution.bandwidth(matrix, wires) + highest,
            not highest,
        )
        for matrix, wires in terms
    ]


def gain_perturbations(
    evolution: LayerEvolution, wires: Wires, rms: float, signal: Signal
) -> list[Perturbation]:
    """Those of a constant relative error in the drive of `wires`: one for each of its powers."""
    return [
        Perturbation(
            (wire,),
            operator,
            constant(signal(np.zeros(1))[0] ** power),
            (_TAIL * rms) ** power * evolution.width((wire,)),
            evolution.bandwidth(None, (wire,)),
            True,
        )
        for wire in wires
        for power, operator in enumerate(evolution.gain_terms(wire), 1)
    ]


def losses(evolution: LayerEvolution, count: int) -> list[Perturbation]:
    """The loss of the wires that scatter, as -i / 2 times its rate, in `count` trajectories."""

    def loss(wires: Wires) -> Perturbation:
        rates = evolution.scattering(wires, np.arange(evolution.cells))[1]
        strength = float(np.linalg.norm(rates, axis=(1, 2)).max()) / 2
        return Perturbation(
            wires,
            lambda times: -0.5j * rates[evolution.cell_at(times)],
            constant(np.ones(count)),
            strength,
            evolution.bandwidth(None, wires),
            True,
        )

    return [loss(wires) for wires in evolution.emitters]


def _fixed(matrix: np.ndarray) -> Callable[[np.ndarray], np.ndarray]:
    return lambda times: matrix


class Cluster:
    """Whole blocks of a layer that hold some perturbations entirely.

    Arrays of states have the axes (level, column, trajectory).

    Attributes:
        wires: Its wires, in increasing order.
        strength: A bound in rad/s on the norm of the noise.
    """

    def __init__(
        self,
        evolution: LayerEvolution,
        wires: Wires,
        terms: Sequence[Perturbation],
        error_rate: float,
    ) -> None:
        """`error_rate` is the error allowed in an amplitude, per second."""
        self.evolution, self.wires, self.terms = evolution, wires, terms
        self.dims = tuple(evolution.dims[wire] for wire in wires)
        self.size = math.prod(self.dims)
        self.strength = sum(term.strength for term in terms)
        self._regions = [evolution.region(term.wires) for term in terms]
        self._error_rate, self._cell = error_rate, evolution.duration / evolution.cells

    def repeats(self, start: float, stop: float) -> int:
        """How many whole cycles between two cells have the same propagator."""
        cycle = self.evolution.cycle
        periodic = cycle and start % 1 == 0 and all(term.static for term in self.terms)
        return int((stop - start) // cycle) if periodic else 0

    def propagators(self, start: float, stop: float, count: int) -> np.ndarray:
        """Y from the cell `start` to `stop`, in each of `count` trajectories."""
        result = np.repeat(np.eye(self.size, dtype=complex)[:, :, None], count, axis=2)
        if (repeats := self.repeats(start, stop)) > 1:
            cells = start + self.evolution.cycle * np.array([0, 1, repeats])
            first, second, last = self.evolution.propagator(self.wires, cells * self._cell)
            once = np.moveaxis(self.advance(result, start, cells[1]), 2, 0)
            power = np.linalg.matrix_power(nearest_unitary(second @ once @ dagger(first)), repeats)
            result, start = np.moveaxis(dagger(last) @ power @ first, 0, 2), cells[2]
        return self.advance(result, start, stop)

    def advance(
        self,
        states: np.ndarray,
        start: float,
        stop: float,
        record: list[tuple[Steps, np.ndarray]] | None = None,
    ) -> np.ndarray:
        """The states at the cell `stop`. `record` gets those on the nodes of all steps."""
        states = np.array(states, dtype=complex, order="C")
        for steps in self._batches(start, stop, states.shape[2], record is not None):
            rule, length = steps.rule, steps.cells * self._cell
            times = steps.start * self._cell + length * (
                np.arange(steps.number)[:, None] + rule.nodes
            )
            operators = self._operators(times.ravel())
            signals = [term.signal(self.evolution.start + times.ravel()) for term in self.terms]
            integrals = length * np.vstack([rule.running, rule.weights])
            width = max(1, _CACHED // (len(rule.nodes) * states[..., 0].size))
            on_nodes = (
                np.empty((times.size, *states.shape), complex) if record is not None else None
            )
            for first in range(0, states.shape[2], width):
                slab = slice(first, first + width)
                own = np.ascontiguousarray(states[..., slab])
                for k in range(0, times.size, len(rule.nodes)):
                    nodes = slice(k, k + len(rule.nodes))
                    pairs = [
                        (a[nodes], x[nodes, slab]) for a, x in zip(operators, signals, strict=True)
                    ]
                    kept = None if on_nodes is None else on_nodes[nodes, ..., slab]
                    own = self._step(own, pairs, integrals, length, kept)
                states[..., slab] = own
            if record is not None and on_nodes is not None:
                record.append((steps, on_nodes))
        return states

    def grid(self, start: float, stop: float, dense: bool = False) -> Iterator[Steps]:
        """The steps between two cells, which either lie in one cell or are whole numbers.

        With `dense`, they have the nodes to interpolate Y, which takes the square of the error.
        """
        bandwidth = max(term.bandwidth for term in self.terms) + 2 * self.strength
        phase, action = (max(x * self._cell, 1e-300) for x in (bandwidth, self.strength))
        longest = min(_STEP_PHASE / phase, _STEP_ACTION / action)
        error = min(max(self._error_rate * self._cell / action, 1e-13), 1e-5) ** (2 if dense else 1)

        def order(cells: float) -> int:
            # Two digits of the phase, so that similar steps share their rule.
            return max(order_for(float(f"{1.05 * phase * cells:.2g}"), error), 2 + dense)

        if stop <= start:
            return
        if self.evolution.smooth or stop - start <= 1:
            number = math.ceil((stop - start) / longest)
        elif longest < 2 or 2 * order(1) > _STEP_NODES:
            number = int(stop - start) * math.ceil(1 / longest)
        else:
            panels = int(min(longest, _STEP_NODES // order(1)))
            whole, rest = divmod(int(stop - start), panels)
            for first, cells, number in ((start, panels, whole), (stop - rest, rest, 1)):
                if cells and number:
                    yield Steps(first, cells, number, gauss_rule(order(1), cells))
            return
        length = (stop - start) / number
        yield Steps(start, length, number, gauss_rule(order(length)))

    def work(self, start: float, stop: float) -> tuple[float, float]:
        """The nodes of a walk, and the entries that each column of Y costs per term of a series."""
        nodes = sum(steps.number * len(steps.rule.nodes) for steps in self.grid(start, stop))
        sizes = (math.prod(self.evolution.dims[w] for w in region) for region in self._regions)
        return nodes, self.size * (1 + sum(0.6 + size / 20 for size in sizes))

    def _batches(self, start: float, stop: float, count: int, dense: bool) -> Iterator[Steps]:
        sizes = [math.prod(self.evolution.dims[w] for w in region) for region in self._regions]
        per_node = sum(size * size + count for size in sizes)
        for steps in self.grid(start, stop, dense):
            most = max(1, _BATCHED // (per_node * len(steps.rule.nodes)))
            for first in range(0, steps.number, most):
                yield steps._replace(
                    start=steps.start + first * steps.cells, number=min(most, steps.number - first)
                )

    def _operators(self, times: np.ndarray) -> list[np.ndarray]:
        """-i U^+ A U for each perturbation, on the blocks that it touches."""
        frames = {region: self.evolution.propagator(region, times) for region in set(self._regions)}
        return [
            -1j
            * dagger(frames[region])
            @ extend(term.operator(times), term.wires, region, self.evolution.dims)
            @ frames[region]
            for term, region in zip(self.terms, self._regions, strict=True)
        ]

    def _step(
        self,
        states: np.ndarray,
        pairs: list[tuple[np.ndarray, np.ndarray]],
        integrals: np.ndarray,
        length: float,
        on_nodes: np.ndarray | None,
    ) -> np.ndarray:
        """One step, from the operators and signals on its nodes."""
        nodes, term, previous = integrals.shape[1], states[None], 1.0
        if on_nodes is not None:
            on_nodes[...] = states
        while True:
            columns, rate = term.reshape(len(term), self.size, -1), None
            for (operator, signal), region in zip(pairs, self._regions, strict=True):
                if region == self.wires:
                    product = operator @ columns
                else:
                    product = apply(
                        operator, [self.wires.index(w) for w in region], self.dims, columns
                    )
                product = product.reshape(nodes, -1, signal.shape[1])
                product *= signal[:, None]
                rate = product if rate is None else np.add(rate, product, out=rate)
            assert rate is not None
            flat = integrals @ rate.reshape(nodes, -1).view(float)
            term = flat.view(complex).reshape(nodes + 1, *states.shape)
            states, term = states + term[-1], term[:-1]
            if on_nodes is not None:
                on_nodes += term
            size = max(flat.max(), -flat.min())
            # The next term is smaller than this one by about the ratio of the last two.
            if not size * min(1.0, 2 * size / previous) > max(self._error_rate * length, 1e-17):
                return states
            previous = size


def clusters(
    evolution: LayerEvolution, terms: Sequence[Perturbation], error_rate: float
) -> list[Cluster]:
    """The groups of blocks that perturbations join. Those with none are left out."""
    terms = [term for term in terms if term.strength]
    groups = connected_groups(len(evolution.dims), [*evolution.blocks, *(t.wires for t in terms)])
    owned = ((wires, [term for term in terms if term.wires[0] in wires]) for wires in groups)
    return [Cluster(evolution, wires, own, error_rate) for wires, own in owned if own]
