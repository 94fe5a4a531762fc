"""Frequency multipliers that decouple given sets of wires with the least drive."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import combinations

import networkx as nx
import numpy as np

from qudit_gcdd.control import Control
from qudit_gcdd.control.decoupling import separated
from qudit_gcdd.linalg.tensor import Wires

_SEARCH_STEPS = 20_000
"""A judgement: the bound on the backtracking for each peak drive, which could be exponential."""

_SEARCHED_UP_TO = 1500
"""A judgement: the table of pairs grows as the square of the multiplier, to two million here."""

_COLOURS_PER_STEP = 8
"""A judgement: narrowing the masks of this many colours counts as one more step."""

_BATCH = 256
"""A judgement: multipliers tested in one call of NumPy. It changes no result."""

WIDTH_ROUNDING = 1e-9
"""A judgement: far above the rounding in a spectral width, and far below one multiplier."""


@dataclass(frozen=True)
class Palette:
    """Colours, each standing for sites that can share a multiplier.

    Attributes:
        dims: The dimension of each colour.
        supports: The sets of colours on which noise acts jointly.
    """

    dims: tuple[int, ...]
    supports: frozenset[Wires]

    def valid(self, multipliers: Sequence[int]) -> bool:
        """Whether the multipliers average out all noise on every support.

        For a pair the condition is exact. On more wires it is the paper's, which is sufficient:
        each multiplier is above the highest harmonic that the slower ones make together.
        """
        return all(self._decouples(support, multipliers) for support in self.supports)

    def peak(self, multipliers: Sequence[int]) -> float:
        """The widest spectrum of any H_c, in radians per period."""
        return max(m * control_width(d) for m, d in zip(multipliers, self.dims, strict=True))

    def _decouples(self, support: Wires, multipliers: Sequence[int]) -> bool:
        (slow, slow_dim), (fast, fast_dim), *rest = sorted(
            (multipliers[c], self.dims[c]) for c in support
        )
        reach = slow * (slow_dim**2 - 1) + fast * (fast_dim**2 - 1)
        for multiplier, dim in rest:
            if multiplier <= reach:
                return False
            reach += multiplier * (dim**2 - 1)
        return bool(separated((slow_dim, fast_dim), slow, fast))


@lru_cache(maxsize=64)
def control_width(dim: int) -> float:
    """The spectral width of the paper's H_c at multiplier 1, in radians per period."""
    return Control.standard(dim).width


def colourings(
    dims: Sequence[int], supports: Iterable[Wires]
) -> Iterator[tuple[Palette, dict[int, int]]]:
    """For each connected group of sites that share noise: a palette, and each site's colour."""
    supports = sorted({tuple(sorted(support)) for support in supports if len(support) > 1})
    graph = nx.Graph([pair for support in supports for pair in combinations(support, 2)])
    for group in sorted(nx.connected_components(graph), key=min):
        part = nx.Graph(sorted(edge for edge in graph.edges(sorted(group))))
        if nx.is_bipartite(part):
            shades = {s: k % 2 for s, k in nx.shortest_path_length(part, min(group)).items()}
        else:
            strategies = ("saturation_largest_first", "smallest_last")
            tries = [nx.greedy_color(part, strategy) for strategy in strategies]
            tries.insert(0, nx.greedy_color(part, lambda *_, group=group: sorted(group)))
            shades = min(tries, key=lambda colours: max(colours.values()))
        kinds = sorted({(dims[site], shades[site]) for site in group})
        colour = {site: kinds.index((dims[site], shades[site])) for site in group}
        joint = (tuple(sorted(colour[site] for site in s)) for s in supports if s[0] in group)
        yield Palette(tuple(dim for dim, _ in kinds), frozenset(joint)), colour


@lru_cache(maxsize=64)
def lowest_drive(palette: Palette) -> tuple[int, ...]:
    """Valid multipliers with the lowest peak drive that a bounded search finds."""
    best = _greedy(palette)
    if any(len(support) > 2 for support in palette.supports) or max(best) > _SEARCHED_UP_TO:
        return best
    widths = [control_width(dim) for dim in palette.dims]
    peaks = sorted({m * w for w in set(widths) for m in range(1, int(palette.peak(best) / w) + 1)})
    low, high = 0, sum(peak < palette.peak(best) - WIDTH_ROUNDING for peak in peaks)
    while low < high:
        middle = (low + high) // 2
        found = _search(palette, [math.floor(peaks[middle] / w + WIDTH_ROUNDING) for w in widths])
        low, high, best = (low, middle, found) if found else (middle + 1, high, best)
    return best


def _greedy(palette: Palette) -> tuple[int, ...]:
    """Give each colour in turn the lowest multiplier that suits those before it."""
    wide = [support for support in palette.supports if len(support) > 2]
    pairs = {pair for support in palette.supports for pair in combinations(support, 2)}
    order = sorted(
        range(len(palette.dims)), key=lambda c: (all(c not in s for s in wide), -palette.dims[c])
    )
    chosen: dict[int, int] = {}
    for colour in order:
        earlier = ([c for c in support if c in chosen] for support in wide if colour in support)
        reaches = [
            sum(chosen[c] * (palette.dims[c] ** 2 - 1) for c in cs) for cs in earlier if len(cs) > 1
        ]
        start = 1 + max(reaches, default=0)
        while colour not in chosen:
            candidates = np.arange(start, start := start + _BATCH)
            for other in (c for c in chosen if (min(c, colour), max(c, colour)) in pairs):
                dims = palette.dims[colour], palette.dims[other]
                candidates = candidates[separated(dims, candidates, chosen[other])]
            if len(candidates):
                chosen[colour] = int(candidates[0])
    return tuple(chosen[colour] for colour in range(len(order)))


def _search(palette: Palette, caps: list[int]) -> tuple[int, ...] | None:
    """Backtrack over multipliers up to `caps`, for noise on pairs.

    Sets of multipliers are bit masks. Colours of one dimension are all kept apart and given
    increasing multipliers, which makes this a search for a clique.
    """
    dims = palette.dims
    cap_of = dict(zip(dims, caps, strict=True))
    partners = {(a, b): _partners(a, b, cap_of[a], cap_of[b]) for a in cap_of for b in cap_of}
    steps = 0

    def extend(masks: list[int]) -> tuple[int, ...] | None:
        nonlocal steps
        if not masks:
            return ()
        colour, mask = len(masks) - 1, masks[-1]
        while mask.bit_count() >= dims[: colour + 1].count(dims[colour]) and steps < _SEARCH_STEPS:
            steps += 1 + colour // _COLOURS_PER_STEP
            m = mask.bit_length() - 1
            mask ^= 1 << m
            narrowed = [
                (mask if dims[c] == dims[colour] else masks[c]) & partners[dims[colour], dims[c]][m]
                if dims[c] == dims[colour] or (c, colour) in palette.supports
                else masks[c]
                for c in range(colour)
            ]
            if all(narrowed) and (rest := extend(narrowed)) is not None:
                return (*rest, m)
        return None

    return extend([(1 << (cap + 1)) - 2 for cap in caps])


def _partners(dim: int, other_dim: int, cap: int, other_cap: int) -> list[int]:
    """For each multiplier up to `cap`, the mask of those that it is separated from."""
    table = np.zeros((cap + 1, other_cap + 1), dtype=bool)
    first, second = np.ogrid[1 : cap + 1, 1 : other_cap + 1]
    table[1:, 1:] = separated((dim, other_dim), first, second)
    return [int.from_bytes(row, "little") for row in np.packbits(table, axis=1, bitorder="little")]
