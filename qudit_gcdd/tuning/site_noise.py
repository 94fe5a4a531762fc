"""A noise model as the compiler sees it: terms grouped by the sites they act on."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from qudit_gcdd.control import Control
from qudit_gcdd.control.decoupling import joint_supports
from qudit_gcdd.noise import NoiseModel
from qudit_gcdd.noise.baths import Memoryless
from qudit_gcdd.noise.terms import Term, acting_couplings, coupling_terms, separate_terms
from qudit_gcdd.simulation.estimate import integrals

SiteNoise = dict[tuple[int, ...], tuple[Term, ...]]


def site_noise(noise: NoiseModel) -> SiteNoise:
    """The terms on each set of sites. Those of a shared bath count one by one.

    Lindblad terms are left out, since no control changes their error.
    """
    grouped: dict[tuple[int, ...], list[Term]] = defaultdict(list)
    for coupling in acting_couplings(noise):
        for part in () if isinstance(coupling.bath, Memoryless) else separate_terms(coupling):
            grouped[part.sites] += coupling_terms(part, noise.dims)
    return {sites: tuple(terms) for sites, terms in grouped.items() if terms}


def shared_supports(noise: NoiseModel) -> set[tuple[int, ...]]:
    """The sets of two or more sites on which some noise acts jointly."""
    return {
        tuple(sites[wire] for wire in wires)
        for sites, terms in site_noise(noise).items()
        for term in terms
        for wires in joint_supports(term.operator, [noise.dims[site] for site in sites])
    }


def idle_error_parts(
    terms: Sequence[Term],
    controls: Sequence[Control],
    period: float,
    periods: int,
    sketched: bool = False,
) -> tuple[float, np.ndarray]:
    """The incoherent process error and the Lamb phase of sites that idle for `periods`."""
    bandwidth, time = integrals.control_bandwidth(controls, period), period * periods
    modes = [
        integrals.sketched_modes(term, controls, time, periods, time)
        if sketched
        else integrals.precise_modes(term, time, bandwidth)
        for term in terms
    ]
    inners = [
        integrals.idle_inner(t, controls, period, periods, m)
        for t, m in zip(terms, modes, strict=True)
    ]
    return integrals.error_parts(np.sum(inners, axis=0))
