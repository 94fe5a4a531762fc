"""The coherent error of a circuit, carried through its gates as a sum of local operators."""

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from itertools import combinations

import numpy as np

from qudit_gcdd._graphs import connected_groups
from qudit_gcdd.linalg.tensor import Wires, dagger, extend, kron, partial_trace, sandwich, traceless
from qudit_gcdd.schedule import Layer, ProtectedSchedule
from qudit_gcdd.simulation.estimate.integrals import mean_square

EXACT_UP_TO = 81
"""Groups of linked sites up to this dimension are followed without truncation."""

_CARRIED_UP_TO = 256
"""A judgement: five qutrits or eight qubits, on which a product of matrices takes milliseconds."""


class LayerView:
    """The gates of one layer, looked up by site."""

    def __init__(self, schedule: ProtectedSchedule, layer: Layer) -> None:
        self.dims, self.layer = schedule.dims, layer
        self._fraction = layer.periods / schedule.periods
        self.gate_at = {site: gate for gate in layer.gates for site in gate.sites}
        self._unitaries: dict[Wires, np.ndarray] = {}

    def blocks(self, sites: Iterable[int]) -> list[Wires]:
        """The sites of each gate that touches `sites`, and each idle one alone."""
        blocks = (self.gate_at[s].sites if s in self.gate_at else (s,) for s in sites)
        return list(dict.fromkeys(blocks))

    def region(self, sites: Iterable[int]) -> Wires:
        """`sites` and all that share a gate with them, block after block."""
        return tuple(site for block in self.blocks(sites) for site in block)

    def size(self, sites: Iterable[int]) -> int:
        """The dimension of `sites`."""
        return math.prod(self.dims[site] for site in sites)

    def carry(self, operators: np.ndarray, region: Wires) -> np.ndarray:
        """U X U^+ through the layer, on a region that holds whole gates."""
        if region not in self._unitaries:
            blocks = self.blocks(region)
            factors = [
                self.gate_at[block[0]].unitary(self._fraction)
                if block[0] in self.gate_at
                else np.eye(self.size(block))
                for block in blocks
            ]
            order = [site for block in blocks for site in block]
            self._unitaries[region] = extend(kron(factors), order, region, self.dims)
        return sandwich(self._unitaries[region], operators, dagger(self._unitaries[region]))


def restrict(operators: np.ndarray, sites: Wires, to: Wires, dims: Sequence[int]) -> np.ndarray:
    """The part of operators on `sites` that acts only on `to`, as operators on `to`."""
    if sites == to:
        return operators
    common = [site for site in to if site in sites]
    reduced = partial_trace(operators, [sites.index(s) for s in common], [dims[s] for s in sites])
    return extend(reduced * (reduced.shape[-1] / operators.shape[-1]), common, to, dims)


class PhaseLedger:
    """The phase Phi in the error exp(-i Phi), and how each addition changes its mean square.

    In a small group of linked sites Phi is one matrix. In a large one, only its parts on single
    sites and on linked pairs are kept. What spreads further has been counted already, and only
    stops interfering with later additions.
    """

    def __init__(self, dims: Sequence[int], links: Iterable[Wires]) -> None:
        links = set(links)
        self._dims = dims
        self._pairs = {pair for link in links for pair in combinations(sorted(link), 2)}
        groups = connected_groups(len(dims), links)
        small = (group for group in groups if math.prod(dims[s] for s in group) <= EXACT_UP_TO)
        self._whole = {site: group for group in small for site in group}
        self._parts: dict[Wires, np.ndarray] = {}

    def is_whole(self, sites: Wires) -> bool:
        """Whether `sites` belong to a group that is followed without truncation."""
        return sites[0] in self._whole

    def support(self, view: LayerView, sites: Wires) -> Wires:
        """Where an operator that starts on `sites` is followed during a layer."""
        return self._whole.get(sites[0]) or view.region(sites)

    def add(self, phases: Sequence[tuple[Wires, np.ndarray]]) -> list[float]:
        """Add the phases of one layer, and return each one's share of the growth in the error."""
        split = [self._split(sites, phase) for sites, phase in phases]
        before = dict(self._parts)
        for parts in split:
            self._accumulate(parts)
        return [
            mean_square(phase)
            + sum(
                mean_square(part, self._parts[sites] + before.get(sites, 0) - part)
                for sites, part in parts.items()
            )
            for (_, phase), parts in zip(phases, split, strict=True)
        ]

    def advance(self, view: LayerView) -> None:
        """Carry Phi through the gates of a layer."""
        regions: dict[Wires, list[np.ndarray]] = defaultdict(list)
        for sites in [s for s in self._parts if not view.gate_at.keys().isdisjoint(s)]:
            part, region = self._parts.pop(sites), self.support(view, sites)
            if len(view.blocks(sites)) == 1 or view.size(region) <= _CARRIED_UP_TO:
                regions[region].append(extend(part, sites, region, self._dims))
        for region, parts in regions.items():
            self._accumulate(self._split(region, view.carry(np.sum(parts, axis=0), region)))

    def _accumulate(self, parts: dict[Wires, np.ndarray]) -> None:
        for sites, part in parts.items():
            self._parts[sites] = self._parts.get(sites, 0) + part

    def _split(self, sites: Wires, phase: np.ndarray) -> dict[Wires, np.ndarray]:
        """The orthogonal parts of a traceless operator that the ledger keeps."""
        dims = self._dims
        if group := self._whole.get(sites[0]):
            return {group: extend(phase, sites, group, dims)}
        parts: dict[Wires, np.ndarray] = {
            (site,): traceless(restrict(phase, sites, (site,), dims)) for site in sites
        }
        for low, high in self._pairs.intersection(combinations(sorted(sites), 2)):
            singles = kron([parts[low,], np.eye(dims[high])]) + kron(
                [np.eye(dims[low]), parts[high,]]
            )
            # Even a rounding error's trace would be copied to every pair, and grow with each layer.
            parts[low, high] = traceless(restrict(phase, sites, (low, high), dims)) - singles
        return parts
