"""Trajectories of density matrices, for classical noise beside quantum baths and Lindblad terms.

Each realisation of the classical noise becomes part of the Hamiltonian, to all orders. The native
engine then solves the rest in its interaction picture, so a bath sees the shifted levels.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, fields
from functools import cached_property
from itertools import pairwise

import numpy as np
from numpy.polynomial import legendre

from qudit_gcdd.linalg.quadrature import gauss_nodes
from qudit_gcdd.linalg.tensor import Wires
from qudit_gcdd.simulation.engines.native import NativeEngine
from qudit_gcdd.simulation.engines.trajectories.draws import Draws
from qudit_gcdd.simulation.engines.trajectories.tally import Tally, by_replicate
from qudit_gcdd.simulation.engines.trajectories.vectors import error_rate
from qudit_gcdd.simulation.evolution import LayerEvolution
from qudit_gcdd.simulation.perturbed import Cluster, Steps, clusters, perturbations
from qudit_gcdd.simulation.problem import Problem
from qudit_gcdd.simulation.sources import Signal, Source, signals_of


class _Path:
    """The propagator Y(t) of one cluster in one trajectory, as a polynomial in each panel."""

    def __init__(self, cluster: Cluster, marks: np.ndarray) -> None:
        self._cell = cluster.evolution.duration / cluster.evolution.cells
        record: list[tuple[Steps, np.ndarray]] = []
        state = np.eye(cluster.size)[:, :, None]
        for start, stop in pairwise([0, *marks]):
            state = cluster.advance(state, start, stop, record)
        order = max(steps.rule.order for steps, _ in record)
        starts, series = [], []
        for steps, values in record:
            panels, own = steps.number * steps.rule.panels, steps.rule.order
            _, weights, basis = gauss_nodes(own)
            found = (basis.T * weights) @ values.reshape(panels, own, -1)
            series.append(np.pad(found, ((0, 0), (0, order - own), (0, 0))))
            starts.append(steps.start + np.arange(panels) * steps.cells / steps.rule.panels)
        self._edges, self._series = np.concatenate([*starts, marks[-1:]]), np.concatenate(series)
        self._shape = (cluster.size, cluster.size)

    def __call__(self, times: np.ndarray) -> np.ndarray:
        cells = np.ravel(times) / self._cell
        panel = np.clip(np.searchsorted(self._edges, cells) - 1, 0, len(self._series) - 1)
        inside = (cells - self._edges[panel]) / (self._edges[panel + 1] - self._edges[panel])
        rows = legendre.legvander(2 * inside - 1, self._series.shape[1] - 1)[:, None]
        values = (rows @ self._series.view(float)[panel]).view(complex)
        return values.reshape(*np.shape(times), *self._shape)


class NoisyEvolution(LayerEvolution):
    """A layer with one realisation of the noise in its propagator. A cluster is one block."""

    def __init__(self, quiet: LayerEvolution, own: Sequence[Cluster], marks: np.ndarray) -> None:
        super().__init__(quiet.schedule, quiet.layer, quiet.sites)
        self._quiet, self._marks, self._clusters = quiet, marks, {c.wires: c for c in own}
        self.start, self.duration = quiet.start, quiet.duration
        self.cells, self.cycle, self.smooth = quiet.cells, 0, quiet.smooth
        taken = {wire for wires in self._clusters for wire in wires}
        self.blocks = [*self._clusters, *(b for b in quiet.blocks if b[0] not in taken)]

    @property
    def exact(self) -> bool:
        """Never: the noise is part of it."""
        return False

    def advance(self, columns: np.ndarray, times: np.ndarray, ideal: bool = False) -> np.ndarray:
        """The evolution that the circuit asks for has no noise."""
        return (
            self._quiet.advance(columns, times, True) if ideal else super().advance(columns, times)
        )

    def block_propagator(self, block: Wires, times: np.ndarray) -> np.ndarray:
        """U(t) Y(t)."""
        quiet = self._quiet.propagator(block, times)
        return quiet @ self._paths[block](times) if block in self._clusters else quiet

    def bandwidth(self, operator: np.ndarray | None, wires: Wires) -> float:
        """That without noise, and the widest shift by the noise. Its small harmonics are not in."""
        return self._quiet.bandwidth(operator, wires) + self._shift(wires)

    def trend(self, operator: np.ndarray | None, wires: Wires) -> float:
        """That without noise, and the widest shift by the noise."""
        return self._quiet.trend(operator, wires) + self._shift(wires)

    def width(self, wires: Wires) -> float:
        """That without noise, and the widest shift by the noise."""
        return self._quiet.width(wires) + self._shift(wires)

    @property
    def emitters(self) -> list[Wires]:
        """As without noise."""
        return self._quiet.emitters

    def scattering(self, wires: Wires, cells: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """As without noise."""
        return self._quiet.scattering(wires, cells)

    def _shift(self, wires: Wires) -> float:
        return sum(2 * c.strength for own, c in self._clusters.items() if set(own) & set(wires))

    @cached_property
    def _paths(self) -> dict[Wires, _Path]:
        return {wires: _Path(cluster, self._marks) for wires, cluster in self._clusters.items()}


@dataclass(frozen=True, eq=False)
class _Realisation(Problem):
    """The problem that is left once the classical noise has been drawn."""

    sources: Sequence[Source] = ()
    signals: Sequence[Signal] = ()

    def evolutions(self) -> Iterator[LayerEvolution]:
        for quiet in super().evolutions():
            own = clusters(
                quiet, perturbations(quiet, self.sources, self.signals), error_rate(self)
            )
            yield NoisyEvolution(quiet, own, self.marks(quiet))


def realised(
    problem: Problem, sources: Sequence[Source], signals: Sequence[Signal]
) -> NativeEngine:
    """The native engine for one trajectory."""
    values = {field.name: getattr(problem, field.name) for field in fields(Problem)}
    values["couplings"] = tuple(c for c in problem.couplings if not c.bath.classical)
    values |= {"amplitudes": (), "progress": False}
    return NativeEngine(_Realisation(**values, sources=sources, signals=signals))


def density_tally(
    problem: Problem, sources: Sequence[Source], draw: Draws, factor: np.ndarray | None
) -> Tally:
    """The sums over one trajectory. `factor` is None for a channel."""
    engine = realised(problem, sources, signals_of(sources, draw.numbers))
    if factor is None:
        process = engine.process()
        overlaps, populations = np.full((1, 1, 1), process.fidelity), np.array([process.survival])
        size = len(process.images)
        state = process.images.swapaxes(1, 2).reshape(size * size, -1) / size
    else:
        _, overlaps, state, _ = engine.follow(factor)
        populations = state.diagonal().real
    weights = by_replicate(draw)[:, 0]
    sums = (np.multiply.outer(weights, x) for x in (overlaps[-1], populations))
    return Tally(weights, next(sums), next(sums), weights.sum() * overlaps, weights.sum() * state)
