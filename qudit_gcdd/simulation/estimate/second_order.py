"""The second-order term of one coupling in one layer."""

from functools import cached_property, lru_cache

import numpy as np

from qudit_gcdd.control.base import SiteControl
from qudit_gcdd.linalg.tensor import Wires, dagger, embed, sandwich, traceless
from qudit_gcdd.noise import Coupling
from qudit_gcdd.noise.fitting.modes import Modes
from qudit_gcdd.noise.terms import Term
from qudit_gcdd.schedule import Layer, ProtectedSchedule
from qudit_gcdd.simulation.estimate import integrals as noise_integrals
from qudit_gcdd.simulation.estimate.integrals import NoiseIntegrals
from qudit_gcdd.simulation.estimate.spares import on_spares_alone

_TYPICAL_MODES = 35
"""The exponentials of the paper's bath. The cost is asked for before any are fitted."""

_LASTING = 0.5
"""C(t) t / G(1 / t) at one gate time t. It is 1 for static noise, and 0.5 if C falls by 0.2."""


class SecondOrder:
    """One term of a coupling, of whose sites `spares` hold no wire."""

    def __init__(
        self,
        schedule: ProtectedSchedule,
        term: Term,
        coupling: Coupling,
        spares: Wires,
        widest: float,
        sketched: bool = False,
    ) -> None:
        """`widest` is the largest spectral width of a gate, in rad/s."""
        self.schedule, self.term, self.spares, self._widest = schedule, term, spares, widest
        self.sites, self.shares = coupling.sites, {coupling.label: 1.0}
        self.controls = tuple(schedule.controls[site] for site in self.sites)
        self._sketched = sketched
        self.classical = term.bath.classical
        self._spare_wires = tuple(map(self.sites.index, spares))
        self.key = term, self._spare_wires

    @cached_property
    def modes(self) -> Modes:
        """The exponentials of its bath."""
        if self._sketched:
            timing = self.schedule.gate_time, self.schedule.periods, self.schedule.duration
            return noise_integrals.sketched_modes(self.term, self.controls, *timing, self._widest)
        bandwidth = (
            noise_integrals.control_bandwidth(self.controls, self.schedule.period) + self._widest
        )
        return noise_integrals.precise_modes(self.term, self.schedule.duration, bandwidth)

    @property
    def entries(self) -> int:
        """About the matrices in its memory. A measured spectrum may need thousands."""
        return len(self.modes.rates) if self.term.bath.measured else _TYPICAL_MODES

    @property
    def lasting(self) -> bool:
        """Whether much of its memory outlasts a gate."""
        time, modes = self.schedule.gate_time, self.modes
        left = abs(modes.weights @ np.exp(-modes.rates * time)) * time
        return bool(left > _LASTING * abs(modes.transform(np.array(1 / time))))

    def seconds(self, size: int) -> float:
        """About the time of `integrals` on a region of dimension `size`."""
        panels, order = noise_integrals.cycle_grid(
            self.controls, self.schedule.period, self._widest
        )
        return (panels + 3) * (3 * order + self.entries) * (2e-6 + 8 * size**3 / 2e10)

    def integrals(
        self, layer: Layer, region: Wires, gaps: np.ndarray, vectors: np.ndarray
    ) -> NoiseIntegrals:
        """Those of a layer, in the eigenbasis `vectors` of its gates on `region`."""
        schedule, positions = self.schedule, [region.index(site) for site in self.sites]
        dims = [schedule.dims[site] for site in region]
        controls = schedule.controls_in(layer, self.sites)

        def signal(times: np.ndarray, position: int) -> tuple[np.ndarray, np.ndarray]:
            moments = (times / schedule.period).tobytes()
            local = _controlled(self.term, controls, self._spare_wires, moments, position)
            values = sandwich(dagger(vectors), embed(local, positions, dims), vectors)
            turns = np.exp(1j * np.outer(times, gaps[:, 0]))
            values = values * turns[:, :, None] * turns[:, None, :].conj()
            if self.spares:
                return values[0], dagger(values[0] + 2 * values[1])
            return values, noise_integrals.source_of(values, self.term.constant)

        periods = range(layer.start, layer.start + layer.periods)
        return noise_integrals.periodic_integrals(
            signal, controls, self.modes, schedule.period, periods, gaps
        )


@lru_cache(maxsize=512)
def _controlled(
    term: Term, controls: tuple[SiteControl, ...], spares: Wires, times: bytes, position: int
) -> np.ndarray:
    """The traceless operator in the control frame.

    With spare wires it is two stacks: the part that reaches the other wires, and the rest, which
    plays the role that a constant has without them.
    """
    operator = traceless(term.operator)
    if spares:
        rest = on_spares_alone(term.operator, term.wires, spares, [c.dim for c in controls])
        operator = np.stack([term.operator - rest, rest])[:, None]
    return noise_integrals.controlled(operator, controls, np.frombuffer(times), position)
