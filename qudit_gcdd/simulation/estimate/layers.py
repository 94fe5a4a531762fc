"""The second-order error of a schedule, added up layer by layer from local terms."""

import math
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
from tqdm import tqdm

from qudit_gcdd.control.base import SiteControl
from qudit_gcdd.linalg.averages import average_error
from qudit_gcdd.linalg.tensor import Wires, dagger, embed, extend, kron, sandwich, traceless
from qudit_gcdd.noise import Coupling
from qudit_gcdd.noise.fitting.modes import Modes
from qudit_gcdd.noise.terms import Term, coupling_terms, separate_terms
from qudit_gcdd.schedule import ProtectedSchedule
from qudit_gcdd.simulation.estimate import integrals
from qudit_gcdd.simulation.estimate.phases import EXACT_UP_TO, LayerView, PhaseLedger, restrict
from qudit_gcdd.simulation.estimate.spares import error_parts_with_spares, on_spares_alone
from qudit_gcdd.simulation.limits import Cost
from qudit_gcdd.simulation.report import InfidelityEstimate

_COPIES = 5
"""Joining two stretches holds the two stacks of each, and two new ones: five more than stay."""

_TYPICAL_MODES = 35
"""A judgement of a bath's exponentials, for the cost before they are fitted."""

_CACHE_BYTES = 2**27
"""A judgement: 128 MB is a small part of a laptop's memory."""

_COUNTER_TERM = "counter-term"


@dataclass
class _Tracked:
    """One term on `sites`, of which `spares` hold no wire, and its memory on the sites `held`."""

    term: Term
    coupling: Coupling
    sites: Wires
    controls: tuple[SiteControl, ...]
    spares: Wires
    held: Wires = ()
    memory: np.ndarray | None = None


class ErrorSum:
    """Walks through the layers once."""

    def __init__(self, schedule: ProtectedSchedule, couplings: Sequence[Coupling]) -> None:
        self.schedule, dims = schedule, schedule.dims
        self._used = {*schedule.initial_layout, *(s for gate in schedule.gates for s in gate.sites)}
        self.split_baths: list[str] = []
        self._tracked: list[_Tracked] = []
        for coupling in couplings:
            parts = [coupling]
            if len(coupling.terms) > 1 and math.prod(dims[s] for s in coupling.sites) > EXACT_UP_TO:
                parts = separate_terms(coupling)
                self.split_baths.append(coupling.label)
            for part in (part for part in parts if not self._used.isdisjoint(part.sites)):
                controls = tuple(schedule.controls[site] for site in part.sites)
                spares = tuple(site for site in part.sites if site not in self._used)
                self._tracked += [
                    _Tracked(term, part, part.sites, controls, spares)
                    for term in coupling_terms(part, dims)
                ]
        links = [*(gate.sites for gate in schedule.gates), *(t.sites for t in self._tracked)]
        self._ledger = PhaseLedger(dims, links)
        self._widest = (
            max((gate.width for gate in schedule.gates), default=0.0) / schedule.gate_time
        )
        self._bandwidths = {
            controls: integrals.control_bandwidth(controls, schedule.period) + self._widest
            for controls in {tracked.controls for tracked in self._tracked}
        }
        self._cache: dict[Any, integrals.NoiseIntegrals] = {}
        self._cached_bytes = 0
        self._seen: set[int] = set()

    def cost(self) -> Cost:
        """Rough time and memory. A stretch that recurs is counted once."""
        groups = Counter((tracked.sites, tracked.controls) for tracked in self._tracked)
        grids = {c: integrals.cycle_grid(c, self.schedule.period, self._widest) for _, c in groups}
        seconds, largest, seen = 0.0, 0, set()
        # A measured spectrum may need thousands of modes, so its fit is made beforehand.
        known = (t for t in self._tracked if t.term.bath.measured and self.schedule.layers)
        further = sum(max(len(self._modes(t).rates) - _TYPICAL_MODES, 0) for t in known)
        modes = _TYPICAL_MODES + further / max(len(self._tracked), 1)
        for layer in self.schedule.layers:
            view = LayerView(self.schedule, layer)
            for (sites, controls), count in groups.items():
                size = view.size(view.region(sites))
                held = view.size(self._ledger.support(view, sites))
                largest = max(largest, size)
                seconds += count * (1e-4 + 24 * modes * held**3 / 3e10)
                if (key := (controls, self._gates_key(view, sites))) not in seen:
                    seen.add(key)
                    products = (grids[controls][0] + 3) * (3 * grids[controls][1] + modes)
                    seconds += count * products * (2e-6 + 8 * size**3 / 2e10)
        return Cost(
            seconds, 16 * largest**2 * (400 + modes * len(self._tracked) + _COPIES * further)
        )

    def run(self, progress: bool = False) -> InfidelityEstimate:
        """The second-order term itself, which grows without bound."""
        schedule = self.schedule
        incoherent: dict[tuple[str, Wires], float] = defaultdict(float)
        coherent: dict[tuple[str, Wires], float] = defaultdict(float)
        for layer in tqdm(schedule.layers, "estimate", disable=not progress, leave=False):
            view = LayerView(schedule, layer)
            phases: dict[tuple[str, Wires], tuple[Wires, np.ndarray]] = {}
            for tracked in self._tracked:
                inner = self._step(tracked, view)
                error, phase = error_parts_with_spares(
                    inner, tracked.held, tracked.spares, schedule.dims
                )
                source = tracked.coupling.label, tracked.sites
                incoherent[source] += error
                phases[source] = tracked.held, phase + phases.get(source, (None, 0))[1]
            for site in sorted(self._used) if schedule.counter_terms else ():
                phases[_COUNTER_TERM, (site,)] = self._counter_phase(view, site)
            for source, share in zip(phases, self._ledger.add(list(phases.values())), strict=True):
                coherent[source] += share
            self._ledger.advance(view)

        scale = average_error(schedule.circuit_dims, 1.0)
        by_bath: dict[str, float] = defaultdict(float)
        by_wire = dict.fromkeys(range(len(schedule.dims)), 0.0)
        for (label, sites), share in [*incoherent.items(), *coherent.items()]:
            by_bath[label] += scale * share
            for site in sites:
                by_wire[site] += scale * share / len(sites)
        totals = (scale * sum(part.values()) for part in (incoherent, coherent))
        return InfidelityEstimate(next(totals), next(totals), dict(by_bath), by_wire)

    def _step(self, tracked: _Tracked, view: LayerView) -> np.ndarray:
        """The integral of A L over one layer. Moves the term's memory to the layer's end."""
        dims = self.schedule.dims
        region, held = view.region(tracked.sites), self._ledger.support(view, tracked.sites)
        own = self._integrals(tracked, view, region)
        inner, memory = (extend(x, region, held, dims) for x in (own.inner, own.leaving))
        if tracked.memory is not None:
            past = restrict(tracked.memory, tracked.held, held, dims)
            entering = extend(own.entering, region, held, dims)
            inner = inner + integrals.sum_of_products(entering, past)
            memory = memory + own.decay * past
        tracked.held, tracked.memory = held, view.carry(memory, held)
        return inner

    def _gates_key(self, view: LayerView, sites: Wires) -> tuple[Any, ...]:
        region, layer = view.region(sites), view.layer
        generators = tuple(
            view.gate_at[block[0]].generator.tobytes() if block[0] in view.gate_at else None
            for block in view.blocks(sites)
        )
        shape = tuple(view.dims[site] for site in region), tuple(map(region.index, sites))
        positions = tuple(self.schedule.controls[site].position(layer.start) for site in sites)
        return generators, shape, layer.periods, positions

    def _integrals(
        self, tracked: _Tracked, view: LayerView, region: Wires
    ) -> integrals.NoiseIntegrals:
        key = (
            tracked.term,
            tracked.controls,
            _spare_wires(tracked),
            self._gates_key(view, tracked.sites),
        )
        if key in self._cache:
            return self._cache[key]
        own = self._compute_integrals(tracked, view, region)
        # Only what has recurred is kept: filling fresh memory with the rest costs time.
        if hash(key) in self._seen:
            if self._cached_bytes > _CACHE_BYTES:
                self._cache, self._cached_bytes = {}, 0
            self._cache[key] = own
            self._cached_bytes += 2 * own.leaving.nbytes
        self._seen.add(hash(key))
        return own

    def _compute_integrals(
        self, tracked: _Tracked, view: LayerView, region: Wires
    ) -> integrals.NoiseIntegrals:
        schedule, term, layer = self.schedule, tracked.term, view.layer
        gaps, vectors = self._eigenbasis(view, tracked.sites)
        positions = [region.index(site) for site in tracked.sites]
        dims = [schedule.dims[site] for site in region]

        def signal(times: np.ndarray, position: int) -> tuple[np.ndarray, np.ndarray]:
            moments = (times / schedule.period).tobytes()
            local = _controlled(term, tracked.controls, _spare_wires(tracked), moments, position)
            values = sandwich(dagger(vectors), embed(local, positions, dims), vectors)
            turns = np.exp(1j * np.outer(times, gaps[:, 0]))
            values = values * turns[:, :, None] * turns[:, None, :].conj()
            if tracked.spares:
                return values[0], dagger(values[0] + 2 * values[1])
            return values, integrals.source_of(values, term.constant)

        periods = range(layer.start, layer.start + layer.periods)
        found = integrals.periodic_integrals(
            signal, tracked.controls, self._modes(tracked), schedule.period, periods, gaps
        )
        parts = (
            sandwich(vectors, x, dagger(vectors))
            for x in (found.inner, found.entering, found.leaving)
        )
        return integrals.NoiseIntegrals(found.rates, found.duration, *parts)

    def _modes(self, tracked: _Tracked) -> Modes:
        bandwidth = self._bandwidths[tracked.controls]
        return integrals.precise_modes(tracked.term, self.schedule.duration, bandwidth)

    def _eigenbasis(self, view: LayerView, sites: Wires) -> tuple[np.ndarray, np.ndarray]:
        """The differences of the energies of H_G on the region of `sites`, and its eigenvectors."""
        energies, factors = np.zeros(1), []
        for block in view.blocks(sites):
            own, vectors = np.zeros(view.size(block)), np.eye(view.size(block))
            if block[0] in view.gate_at:
                own, vectors = view.gate_at[block[0]].eigensystem
            energies = np.add.outer(own / self.schedule.gate_time, energies).ravel()
            factors.append(vectors)
        return np.subtract.outer(energies, energies), kron(factors)

    def _counter_phase(self, view: LayerView, site: int) -> tuple[Wires, np.ndarray]:
        """The integral of a counter-term over one layer, in the frame of the gates."""
        schedule, region = self.schedule, view.region((site,))
        gaps, vectors = self._eigenbasis(view, (site,))
        term = extend(traceless(schedule.counter_terms[site]), [site], region, schedule.dims)
        angles = gaps * (duration := view.layer.periods * schedule.period)
        integral = duration * np.exp(0.5j * angles) * np.sinc(angles / (2 * np.pi))
        return region, vectors @ (integral * (dagger(vectors) @ term @ vectors)) @ dagger(vectors)


def _spare_wires(tracked: _Tracked) -> Wires:
    return tuple(map(tracked.sites.index, tracked.spares))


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
    return integrals.controlled(operator, controls, np.frombuffer(times), position)
