"""Choosing among valid multipliers by predicted error, at equal peak drive."""

import math
from collections import Counter
from collections.abc import Iterator
from functools import lru_cache
from itertools import combinations

from qudit_gcdd.control import Control
from qudit_gcdd.noise.terms import Term
from qudit_gcdd.simulation.estimate.integrals import mean_square
from qudit_gcdd.tuning.site_noise import SiteNoise, idle_error_parts
from qudit_gcdd.tuning.time_scales import WIDTH_ROUNDING, Palette, control_width

_RANKED_UP_TO = 128
"""A judgement: the moves, and the cost of judging each, grow with the largest multiplier."""

_LARGEST_OPERATOR = 36
"""A judgement: two sites of six levels. Larger operators are slow to judge."""

_STRONGEST = 64
"""A judgement: weaker couplings than these add as much work, and matter least."""

_EVALUATIONS = 600
"""A judgement: about ten choices judged on all the strongest couplings, to bound the work."""

_LEAST_GAIN = 1e-6
"""A judgement: a smaller share is a tie, which rounding must not decide."""

_ROUNDING = 1e-12
"""A judgement: peaks that differ by this share are equal but for rounding."""


def best_multipliers(
    palette: Palette,
    colour: dict[int, int],
    start: tuple[int, ...],
    noise: SiteNoise,
    gate_time: float,
    periods: int,
) -> tuple[int, ...]:
    """Improve on `start` by local moves that keep it valid and do not raise its peak drive.

    The measure is the error of the sites when idle for a gate time under the paper's control. The
    work is bounded: it looks at the strongest couplings, and stops after a set number of them.
    """
    groups = Counter(
        (terms, tuple(colour[site] for site in sites))
        for sites, terms in noise.items()
        if colour.keys() >= set(sites) and len(terms[0].operator) <= _LARGEST_OPERATOR
    )
    strongest = sorted(groups, key=lambda g: -groups[g] * sum(t.norm**2 for t in g[0]))[:_STRONGEST]
    if max(start) > _RANKED_UP_TO:
        return start
    seen = set()

    def error(multipliers: tuple[int, ...]) -> float:
        total = 0.0
        for terms, colours in strongest:
            key = terms, tuple((palette.dims[c], multipliers[c]) for c in colours)
            seen.add(key)
            total += groups[terms, colours] * _idle_error(*key, gate_time, periods)
        return total

    peak = palette.peak(start)
    starts = [start, *([start[::-1]] if len(start) == 2 else [])]
    best = []
    for current in (s for s in starts if palette.valid(s) and palette.peak(s) <= peak):
        previous = None
        while current != previous:
            previous = current
            for candidate in _moves(palette, previous, peak):
                if len(seen) < _EVALUATIONS and error(candidate) < error(current) * (
                    1 - _LEAST_GAIN
                ):
                    current = candidate
        best.append(current)
    return best[-1] if error(best[-1]) < error(best[0]) * (1 - _LEAST_GAIN) else best[0]


def _moves(
    palette: Palette, multipliers: tuple[int, ...], peak: float
) -> Iterator[tuple[int, ...]]:
    """The valid choices, within the peak drive, that change one multiplier or exchange two."""
    changes = [
        {colour: m}
        for colour, dim in enumerate(palette.dims)
        for m in range(1, math.floor(peak / control_width(dim) + WIDTH_ROUNDING) + 1)
    ]
    pairs = combinations(range(len(multipliers)), 2)
    for change in [*changes, *({a: multipliers[b], b: multipliers[a]} for a, b in pairs)]:
        candidate = tuple(change.get(colour, m) for colour, m in enumerate(multipliers))
        if palette.peak(candidate) <= peak * (1 + _ROUNDING) and palette.valid(candidate):
            yield candidate


@lru_cache(maxsize=4096)
def _idle_error(
    terms: tuple[Term, ...], sites: tuple[tuple[int, int], ...], gate_time: float, periods: int
) -> float:
    controls = [Control.standard(dim, multiplier) for dim, multiplier in sites]
    incoherent, phase = idle_error_parts(terms, controls, gate_time / periods, periods, True)
    return incoherent + mean_square(phase)
