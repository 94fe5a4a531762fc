"""A noise model as the search for one site's waveforms sees it."""

import math
from collections import defaultdict

import numpy as np

from qudit_gcdd.linalg.tensor import dagger, partial_trace, traceless
from qudit_gcdd.noise import Bath, NoiseModel
from qudit_gcdd.noise.baths import Memoryless
from qudit_gcdd.noise.lines import line_count, spectral_lines
from qudit_gcdd.noise.terms import acting_couplings
from qudit_gcdd.tuning.shaping.noise import NoiseTerm

Fields = tuple[tuple[bytes, tuple[Bath, ...]], ...]
"""The Hermitian operators that noise has on one site, as bytes, each with its baths."""

_MOST_LINES = 4000
"""A judgement: their modes take a tenth of a search."""

_SHIFTS = 9
"""Shifts over the widest spectrum of a gate, 4 pi per period, are then a quarter turn apart."""


def site_fields(noise: NoiseModel | None, count: int) -> list[Fields]:
    """For each site, the part of the noise that acts on it alone and that has memory.

    A = X + i Y couples X and Y to two quadratures of its bath, which have the same spectrum.
    """
    found: list[dict[bytes, list[Bath]]] = [defaultdict(list) for _ in range(count)]
    for coupling in acting_couplings(noise):
        for matrix, sites in () if isinstance(coupling.bath, Memoryless) else coupling.terms:
            assert noise is not None
            dims = [noise.dims[site] for site in sites]
            for wire, site in enumerate(sites):
                own = traceless(partial_trace(matrix, [wire], dims)) * dims[wire] / len(matrix)
                for part in ((own + dagger(own)) / 2, (own - dagger(own)) / 2j):
                    if np.abs(part).max() > 1e-14 * np.abs(matrix).max():
                        found[site][(part + 0).tobytes()].append(coupling.bath)
    return [tuple((key, tuple(baths)) for key, baths in own.items()) for own in found]


def site_amplitudes(noise: NoiseModel | None, count: int, default: float) -> list[float]:
    """For each site, the rms of the model's amplitude noise, or `default` if it names none."""
    found: list[list[float]] = [[] for _ in range(count)]
    for own in noise.amplitude_noise if noise else ():
        for site in own.sites:
            found[site].append(own.rms)
    return [math.hypot(*values) if values else default for values in found]


def affordable_repeats(fields: Fields, duration: float, top: float, wanted: int) -> int:
    """Of `wanted` repeats, as many as the lines of the noise can resolve."""
    lines = sum(line_count(duration, _top(baths, top)) for _, baths in fields)
    return max(1, min(wanted, _MOST_LINES // max(lines, 1)))


def noise_terms(fields: Fields, duration: float, top: float) -> tuple[NoiseTerm, ...]:
    """The noise below the angular frequency `top`, as lines that hold for `duration`."""
    terms = []
    for key, baths in fields:
        operator = np.frombuffer(key, complex)
        lines = spectral_lines(list(baths), duration, _top(baths, top))
        terms.append(NoiseTerm(operator.reshape(math.isqrt(operator.size), -1), 0.0, *lines))
    return tuple(terms)


def shifted(term: NoiseTerm, duration: float) -> NoiseTerm:
    """The noise during a gate on several sites, whose levels add to its frequencies."""
    shifts = np.linspace(-1, 1, _SHIFTS) * 2 * np.pi / duration
    frequencies = np.abs(np.add.outer(term.frequencies, shifts)).ravel()
    return NoiseTerm(term.operator, 0.0, frequencies, np.repeat(term.variances / _SHIFTS, _SHIFTS))


def _top(baths: tuple[Bath, ...], top: float) -> float:
    return min(top, max((bath.edges[-1] for bath in baths if bath.edges), default=0.0))
