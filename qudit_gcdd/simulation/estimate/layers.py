"""The error of a schedule, added up layer by layer from local terms."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from qudit_gcdd._progress import progress_bar
from qudit_gcdd.linalg.averages import average_error
from qudit_gcdd.linalg.tensor import Wires, dagger, extend, kron, sandwich, traceless
from qudit_gcdd.noise import Coupling
from qudit_gcdd.noise.model import AmplitudeNoise
from qudit_gcdd.noise.terms import coupling_terms, separate_terms
from qudit_gcdd.schedule import ProtectedSchedule
from qudit_gcdd.simulation.estimate import integrals
from qudit_gcdd.simulation.estimate.integrals import NoiseIntegrals
from qudit_gcdd.simulation.estimate.memory import Memory
from qudit_gcdd.simulation.estimate.phases import EXACT_UP_TO, LayerView, PhaseLedger
from qudit_gcdd.simulation.estimate.second_order import SecondOrder
from qudit_gcdd.simulation.estimate.slow import SlowNoise, slow_noises
from qudit_gcdd.simulation.estimate.spares import error_parts_with_spares
from qudit_gcdd.simulation.limits import Cost
from qudit_gcdd.simulation.report import InfidelityEstimate

_COPIES = 5
"""Joining two stretches holds the two stacks of each, and two new ones: five more than stay."""

_CACHE_BYTES = 2**27
"""A judgement: 128 MB holds the integrals of a few thousand different two-qutrit gates."""

_COUNTER_TERM = "counter-term"

Origin = tuple[str, Wires]
"""A label, and the sites that it acts on."""


class ErrorSum:
    """Walks through the layers once.

    Attributes:
        split_baths: The labels of shared noise that is too wide, and is taken site by site.
    """

    def __init__(
        self,
        schedule: ProtectedSchedule,
        couplings: Sequence[Coupling],
        amplitudes: Sequence[AmplitudeNoise] = (),
        sketched: bool = False,
    ) -> None:
        """With `sketched`, long tables are followed only well enough to compare controls."""
        self.schedule, dims = schedule, schedule.dims
        self._used = {*schedule.initial_layout, *(s for gate in schedule.gates for s in gate.sites)}
        self.split_baths: list[str] = []
        parts, gains = [], []
        for coupling in couplings:
            wide = len(coupling.terms) > 1 and self._is_wide(coupling.sites, coupling.label)
            parts += separate_terms(coupling) if wide else [coupling]
        for gain in amplitudes:
            sites = tuple(site for site in gain.sites if site in self._used)
            wide = len(sites) > 1 and self._is_wide(sites, gain.label)
            groups = [(site,) for site in sites] if wide else [sites]
            gains += [replace(gain, sites=group) for group in groups if group and gain.rms]
        parts = [part for part in parts if not self._used.isdisjoint(part.sites)]
        widest = max((gate.width for gate in schedule.gates), default=0.0) / schedule.gate_time
        self._terms = [
            SecondOrder(
                schedule,
                term,
                p,
                tuple(s for s in p.sites if s not in self._used),
                widest,
                sketched,
            )
            for p in parts
            for term in coupling_terms(p, dims)
        ]
        felt = [
            replace(p, terms=tuple(t for t in p.terms if not self._used.isdisjoint(t[1])))
            for p in parts
        ]
        self._slow = slow_noises(schedule, felt, gains) if schedule.layers else []
        self._noises: list[SecondOrder | SlowNoise] = [*self._terms, *self._slow]
        links = [*(gate.sites for gate in schedule.gates), *(own.sites for own in self._noises)]
        self._ledger = PhaseLedger(dims, links)
        self._cache: dict[Any, NoiseIntegrals] = {}
        self._cached_bytes = 0
        self._seen: set[int] = set()

    @property
    def fit_error(self) -> float:
        """What the exponentials can leave in the result."""
        errors = (own.term.norm**2 * own.modes.error for own in self._terms)
        return 2 * self.schedule.duration * sum(errors) if self.schedule.layers else 0.0

    def cost(self) -> Cost:
        """Rough time and memory. Integrals that recur are counted once."""
        groups = defaultdict(list)
        for own in self._noises:
            groups[type(own), own.sites].append(own)
        seconds, largest, seen = 0.0, 0, set()
        for layer in self.schedule.layers:
            view = LayerView(self.schedule, layer)
            for (kind, sites), members in groups.items():
                size, held = view.size(view.region(sites)), self._ledger.support(view, sites)
                follows = any(own.classical for own in members) and not self._ledger.is_whole(sites)
                held_size = max(view.size(held), EXACT_UP_TO * follows)
                largest = max(largest, size, held_size)
                seconds += sum(1e-4 + 24 * own.entries * held_size**3 / 3e10 for own in members)
                key = kind, self._gates_key(view, sites)
                if key not in seen:
                    seen.add(key)
                    seconds += sum(own.seconds(size) for own in members)
        entries = [own.entries for own in self._noises] if self.schedule.layers else []
        stacks = 400 + sum(entries) + _COPIES * max(entries, default=0)
        return Cost(seconds, 16 * largest**2 * stacks)

    def run(self, progress: bool | None = False) -> InfidelityEstimate:
        """The sum itself, which grows without bound."""
        schedule, layers = self.schedule, self.schedule.layers
        memories = [
            Memory(own.sites, self._ledger, bool(layers) and own.lasting) for own in self._noises
        ]
        incoherent: dict[Origin, float] = defaultdict(float)
        coherent: dict[Origin, float] = defaultdict(float)
        for layer in progress_bar("estimate", progress, layers):
            view = LayerView(schedule, layer)
            phases: dict[tuple[Origin, Wires], np.ndarray] = {}
            for own, memory in zip(self._noises, memories, strict=True):
                found = self._integrals(own, view)
                inner, where = memory.step(view, found), memory.held
                if isinstance(own, SlowNoise):
                    error, phase = integrals.error_parts(inner)[0], found.leaving[-1]
                    where = view.region(own.sites)
                else:
                    error, phase = error_parts_with_spares(inner, where, own.spares, schedule.dims)
                for label, share in own.shares.items():
                    incoherent[label, own.sites] += share * error
                    key = (label, own.sites), where
                    phases[key] = phases.get(key, 0) + share * phase
            for site in sorted(self._used) if schedule.counter_terms else ():
                phases[(_COUNTER_TERM, (site,)), view.region((site,))] = self._counter_phase(
                    view, site
                )
            shares = self._ledger.add([(where, phase) for (_, where), phase in phases.items()])
            for (origin, _), share in zip(phases, shares, strict=True):
                coherent[origin] += share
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

    def _is_wide(self, sites: Wires, label: str) -> bool:
        wide = math.prod(self.schedule.dims[site] for site in sites) > EXACT_UP_TO
        self.split_baths += [label] * wide
        return wide

    def _gates_key(self, view: LayerView, sites: Wires) -> tuple[Any, ...]:
        region, layer = view.region(sites), view.layer
        generators = tuple(
            view.gate_at[block[0]].generator.tobytes() if block[0] in view.gate_at else None
            for block in view.blocks(sites)
        )
        shape = tuple(view.dims[site] for site in region), tuple(map(region.index, sites))
        controls = self.schedule.controls_in(layer, sites)
        positions = tuple(control.position(layer.start) for control in controls)
        return generators, shape, layer.periods, controls, positions

    def _integrals(self, noise: SecondOrder | SlowNoise, view: LayerView) -> NoiseIntegrals:
        """Those of one layer, on the region of the noise."""
        key = noise.key, self._gates_key(view, noise.sites)
        if key in self._cache:
            return self._cache[key]
        gaps, vectors = self._eigenbasis(view, noise.sites)
        found = noise.integrals(view.layer, view.region(noise.sites), gaps, vectors)
        parts = (found.inner, found.entering, found.leaving)
        own = NoiseIntegrals(
            found.rates, found.duration, *(sandwich(vectors, x, dagger(vectors)) for x in parts)
        )
        # Only what has recurred is kept: filling fresh memory with the rest costs time.
        if hash(key) in self._seen:
            if self._cached_bytes > _CACHE_BYTES:
                self._cache, self._cached_bytes = {}, 0
            self._cache[key] = own
            self._cached_bytes += 2 * own.leaving.nbytes
        self._seen.add(hash(key))
        return own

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

    def _counter_phase(self, view: LayerView, site: int) -> np.ndarray:
        """The integral of a counter-term over one layer, in the frame of the gates."""
        schedule, region = self.schedule, view.region((site,))
        gaps, vectors = self._eigenbasis(view, (site,))
        term = extend(traceless(schedule.counter_terms[site]), [site], region, schedule.dims)
        angles = gaps * (duration := view.layer.periods * schedule.period)
        integral = duration * np.exp(0.5j * angles) * np.sinc(angles / (2 * np.pi))
        return vectors @ (integral * (dagger(vectors) @ term @ vectors)) @ dagger(vectors)
