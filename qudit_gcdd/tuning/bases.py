"""Controls fitted to the noise.

Three things are varied, and none changes the spectral width of H_c or what it averages out: the
basis W, the order of the harmonics, and whether every second period runs backwards.
"""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from itertools import accumulate, pairwise

import numpy as np

from qudit_gcdd._graphs import connected_groups
from qudit_gcdd.control import Control
from qudit_gcdd.control.base import highest_harmonic
from qudit_gcdd.linalg.exponentials import exponential
from qudit_gcdd.linalg.generators import from_real, to_real
from qudit_gcdd.linalg.tensor import dagger
from qudit_gcdd.noise.terms import Term
from qudit_gcdd.simulation.estimate.integrals import cycle_grid
from qudit_gcdd.tuning.objective import IdleError
from qudit_gcdd.tuning.site_noise import SiteNoise
from qudit_gcdd.tuning.slow_objective import SlowError, slow_fields, slow_price

CANDIDATES = 4
"""A judgement: each one costs an estimate of the circuit, and the idle error ranks them roughly."""

_LARGEST_OPERATOR = 16
"""A judgement: two sites of four levels. The harmonics of larger operators make a search slow."""

_MOST_PANELS = 100
"""A judgement: it leaves out joint noise on time scales so far apart that one cycle is slow to
integrate."""

_JOINT_PRICE = 50
"""A judgement: the work for joint noise in one evaluation, in the units of `_price`."""

_WORK_PER_KIND = 2500
"""A judgement: the evaluations for a kind of site. They take up to 2 s in benchmarks/tuning.py."""

_MAX_STARTS = 12
"""A judgement: it ends the search where descents are so short that the budget is not used up."""

_MAX_CALLS = 120
"""A judgement: after this many evaluations, a new start is a better use of the budget."""

_FIRST_ALLOWANCE = 2.5
"""A judgement: the strongest joint noise may pass `_JOINT_PRICE` by this factor, as it matters
most."""

_ENTRIES_PER_CALL = 2e5
"""A judgement: products over this many entries cost as much as the calls of one evaluation."""

_TERMS_PER_KIND = 3
"""A judgement: a site with this many terms of noise gets `_WORK_PER_KIND` evaluations."""

_FIRST_ROUND_PARTS, _SHARES = 24, (0.25, 0.2, 0.1, 0.1)
"""A judgement: each variant first gets a 24th of the budget, and the candidates then these
shares."""

_FEWEST_CALLS, _CALLS_FOR_A_START = 5, 20
"""A judgement: a descent needs a few evaluations to move, and a new start more to catch up."""

_START_SPREAD = 2
"""A judgement: with entries of this many radians in X, exp(i X) is far from the identity."""

_LEAST_GAIN = 1e-5
"""A judgement: a descent ends when the logarithm of the error falls by less than this share."""

_ERROR_FLOOR = 1e-20
"""It keeps the logarithm finite, and is far below any error that can be resolved."""


@dataclass(frozen=True)
class _Problem:
    """Kinds of site as (dimension, multiplier), and (terms, kinds, count) for the noise on them."""

    kinds: tuple[tuple[int, int], ...]
    groups: tuple[tuple[tuple[Term, ...], tuple[int, ...], int], ...]
    gate_time: float
    periods: int
    coherent: bool

    @cached_property
    def slow(self) -> list[tuple[list[np.ndarray], int, int]]:
        """(fields, kind, count) for the slow noise on single sites."""
        found = []
        for terms, (kind, *others), count in self.groups:
            control = Control.standard(*self.kinds[kind])
            fields = [] if others else slow_fields(terms, control, self.gate_time, self.periods)
            found += [(fields, kind, count)] * bool(fields)
        return found


def tuned_controls(
    standard: Sequence[Control], noise: SiteNoise, gate_time: float, periods: int, coherent: bool
) -> list[list[dict[int, Control]]]:
    """For each family of sites that is tuned together, a few good choices, the best first.

    Sites with the same dimension, multiplier and noise are one kind, and get one control. Kinds
    that share noise form a family. Sites with no noise that can be tuned for are in none.
    """
    noise = _affordable(standard, noise)
    felt: dict[int, set[object]] = {}
    for sites, terms in noise.items():
        for site in sites:
            felt.setdefault(site, {standard[site]}).add(terms)
    signatures: dict[frozenset[object], int] = {}
    kind = {s: signatures.setdefault(frozenset(felt[s]), len(signatures)) for s in sorted(felt)}
    families = []
    for family in connected_groups(len(signatures), ([kind[s] for s in sites] for sites in noise)):
        members = {site: family.index(k) for site, k in kind.items() if k in family}
        kinds = {k: (standard[site].dim, standard[site].multiplier) for site, k in members.items()}
        groups = Counter(
            (terms, tuple(members[site] for site in sites))
            for sites, terms in noise.items()
            if sites[0] in members
        )
        unit = math.gcd(*groups.values())
        counted = tuple((terms, own, count // unit) for (terms, own), count in groups.items())
        problem = _Problem(
            tuple(kinds[k] for k in sorted(kinds)), counted, gate_time, periods, coherent
        )
        candidates = _solve(problem)
        families.append([{site: c[k] for site, k in members.items()} for c in candidates])
    return families


def _affordable(standard: Sequence[Control], noise: SiteNoise) -> SiteNoise:
    """The local noise, and the strongest joint noise up to a bound on the work."""
    small = {
        sites: terms
        for sites, terms in noise.items()
        if len(terms[0].operator) <= _LARGEST_OPERATOR
        and cycle_grid([standard[site] for site in sites], 1.0, 0.0)[0] <= _MOST_PANELS
    }
    keys = {s: (terms, tuple(standard[site] for site in s)) for s, terms in small.items()}
    counts = Counter(key for sites, key in keys.items() if len(sites) > 1)
    taken: set[object] = set()
    work = 0.0
    for terms, controls in sorted(counts, key=lambda k: -counts[k] * sum(t.norm**2 for t in k[0])):
        price = len(terms) * _price(controls)
        if work + price <= _JOINT_PRICE * (1 if taken else _FIRST_ALLOWANCE):
            taken.add((terms, controls))
            work += price
    return {s: terms for s, terms in small.items() if len(s) == 1 or keys[s] in taken}


def _price(controls: Sequence[Control]) -> float:
    """What one term on these sites costs to evaluate, in units of one on a qutrit."""
    spread = 1 + 2 * highest_harmonic(controls)
    harmonics = min(spread, math.prod(2 * c.dim**2 - 1 for c in controls))
    return 1 + (harmonics * math.prod(c.dim for c in controls)) ** 2 / _ENTRIES_PER_CALL


@lru_cache(maxsize=128)
def _solve(problem: _Problem) -> list[tuple[Control, ...]]:
    """One start for every variant, then more for those that did best."""
    random = np.random.default_rng(0)
    variants = list(zip(*(Control.standard(*k).variants() for k in problem.kinds), strict=True))
    searches = [_Search(problem, controls) for controls in variants]
    # Work is counted and not timed, so that the result does not depend on the machine's speed.
    price = sum(
        len(terms) * _price([variants[0][k] for k in own]) for terms, own, _ in problem.groups
    )
    price += sum(slow_price(len(fields), variants[0][kind]) for fields, kind, _ in problem.slow)
    calls = _WORK_PER_KIND * _TERMS_PER_KIND * len(problem.kinds) / price
    for search in searches:
        most = max(_FEWEST_CALLS, min(_MAX_CALLS, int(calls / _FIRST_ROUND_PARTS)))
        search.descend(search.random_bases(random), most)
    searches = sorted(searches, key=lambda search: search.error)[:CANDIDATES]
    for share, search in zip(_SHARES, searches, strict=True):
        budget = int(share * calls)
        budget -= search.descend(search.bases, max(_FEWEST_CALLS, min(_MAX_CALLS, budget)))
        for _ in range(_MAX_STARTS):
            if budget > _CALLS_FOR_A_START:
                budget -= search.descend(search.random_bases(random), min(_MAX_CALLS, budget))
    return [search.controls for search in sorted(searches, key=lambda search: search.error)]


class _Search:
    """The best bases found so far for one variant."""

    def __init__(self, problem: _Problem, variant: tuple[Control, ...]) -> None:
        self._variant = variant
        timing = problem.gate_time, problem.periods, problem.coherent
        self._errors: list[tuple[IdleError | SlowError, tuple[int, ...], int]] = [
            (IdleError(terms, [variant[k] for k in own], *timing), own, count)
            for terms, own, count in problem.groups
        ]
        for fields, kind, count in problem.slow:
            self._errors.append((SlowError(fields, variant[kind], problem.periods), (kind,), count))
        self.error, self.bases = math.inf, [control.basis for control in variant]

    @property
    def controls(self) -> tuple[Control, ...]:
        return tuple(replace(c, basis=w) for c, w in zip(self._variant, self.bases, strict=True))

    def random_bases(self, random: np.random.Generator) -> list[np.ndarray]:
        return [
            exponential(from_real(_START_SPREAD * random.normal(size=(c.dim, c.dim))))
            for c in self._variant
        ]

    def descend(self, origins: list[np.ndarray], most: int) -> int:
        """Minimise the logarithm of the error over W = origin exp(i X); returns the calls made."""
        from scipy.optimize import minimize

        cuts = [0, *accumulate(origin.size for origin in origins)]
        pieces = [(slice(*ends), w.shape) for ends, w in zip(pairwise(cuts), origins, strict=True)]

        def logarithm(x: np.ndarray) -> tuple[float, np.ndarray]:
            spectra = [np.linalg.eigh(from_real(x[own].reshape(shape))) for own, shape in pieces]
            bases = [
                w @ (v * np.exp(1j * e)) @ dagger(v)
                for w, (e, v) in zip(origins, spectra, strict=True)
            ]
            error, gradients = self._evaluate(bases)
            if error < self.error:
                self.error, self.bases = error, bases
            slopes = [_through_exponential(g, *s) for g, s in zip(gradients, spectra, strict=True)]
            return math.log(error), np.concatenate([to_real(s).ravel() for s in slopes]) / error

        options = {"maxfun": most, "ftol": _LEAST_GAIN}
        return minimize(
            logarithm, np.zeros(cuts[-1]), jac=True, method="L-BFGS-B", options=options
        ).nfev

    def _evaluate(self, bases: list[np.ndarray]) -> tuple[float, list[np.ndarray]]:
        total, gradients = 0.0, [np.zeros(basis.shape, complex) for basis in bases]
        for idle_error, kinds, count in self._errors:
            error, own = idle_error([bases[kind] for kind in kinds])
            total += count * error
            for kind, gradient in zip(kinds, own, strict=True):
                gradients[kind] += count * gradient
        return max(total, 0.0) + _ERROR_FLOOR, gradients


def _through_exponential(
    gradient: np.ndarray, values: np.ndarray, vectors: np.ndarray
) -> np.ndarray:
    """From the gradient in Y for exp(i X) exp(i Y) at Y = 0, the gradient in X."""
    gaps, inverse = values[:, None] - values, dagger(vectors)
    factor = np.exp(0.5j * gaps) * np.sinc(gaps / (2 * np.pi))
    return vectors @ (factor * (inverse @ gradient @ vectors)) @ inverse
