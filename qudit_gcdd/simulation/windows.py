"""A layer whose gates end in a pulse is two evolutions: before the pulse, and during it."""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from qudit_gcdd.linalg.tensor import Wires, dagger, extend, kron
from qudit_gcdd.schedule import Layer, ProtectedSchedule
from qudit_gcdd.simulation.evolution import LayerEvolution


def evolutions_of(
    schedule: ProtectedSchedule, layer: Layer, sites: Wires
) -> Iterator[LayerEvolution]:
    """The stretches of a layer in which the Hamiltonian of `sites` is smooth within a period."""
    keys = ((gate.sites, gate.start) for gate in layer.gates if gate.sites[0] in sites)
    endings = {key[0]: schedule.endings[key] for key in keys if key in schedule.endings}
    if not endings:
        yield LayerEvolution(schedule, layer, sites)
        return
    local = LayerEvolution(schedule, replace(layer, gates=schedule.local_gates(layer.gates)), sites)
    rest = schedule.period * next(iter(endings.values())).share
    rates = {tuple(map(sites.index, own)): e.phases / rest for own, e in endings.items()}
    yield _Window(local, 0.0, local.duration - rest, {})
    yield _Window(local, local.duration - rest, rest, rates)


class _Window(LayerEvolution):
    """A part of one period, with diagonal terms in rad/s on blocks whose own H is diagonal too."""

    def __init__(
        self, whole: LayerEvolution, offset: float, duration: float, rates: dict[Wires, np.ndarray]
    ) -> None:
        super().__init__(whole.schedule, whole.layer, whole.sites)
        self._whole, self._offset, self._rates = whole, offset, rates
        self.start, self.duration, self.cycle = whole.start + offset, duration, 0
        taken = {wire for block in rates for wire in block}
        self.blocks = [*rates, *(block for block in whole.blocks if block[0] not in taken)]

    def block_hamiltonian(self, block: Wires, times: np.ndarray, cells: np.ndarray) -> np.ndarray:
        if block not in self._rates:
            return self._whole.block_hamiltonian(block, self._offset + times, cells)
        free = (
            extend(self.block_hamiltonian((w,), times, cells), [w], block, self.dims) for w in block
        )
        return sum(free, np.diag(self._rates[block]))

    def bandwidth(self, operator: np.ndarray | None, wires: Wires) -> float:
        return self._whole.bandwidth(operator, wires) + self._joint_width(wires)

    def width(self, wires: Wires) -> float:
        return self._whole.width(self.region(wires)) + self._joint_width(wires)

    def gain_terms(self, wire: int) -> list[Callable[[np.ndarray], np.ndarray]]:
        def later(term: Callable[[np.ndarray], np.ndarray]) -> Callable[[np.ndarray], np.ndarray]:
            return lambda times: term(self._offset + times)

        return list(map(later, self._whole.gain_terms(wire)))

    def _joint_width(self, wires: Wires) -> float:
        return float(sum(np.ptp(own) for b, own in self._rates.items() if set(b) & set(wires)))

    def _ideal_propagator(self, block: Wires, times: np.ndarray) -> np.ndarray:
        if block not in self._rates:
            ends = (self._offset + times, np.array(self._offset))
            now, before = (self._whole.block_propagator(block, own) for own in ends)
            return now @ dagger(before)
        free = kron([self._ideal_propagator((wire,), times) for wire in block])
        return np.exp(-1j * np.multiply.outer(times, self._rates[block]))[..., None] * free
