"""Whether a user's spectrum reaches the frequencies at which a control takes up noise."""

import math
from collections.abc import Sequence

import numpy as np

from qudit_gcdd._tables import quantity
from qudit_gcdd.control.base import highest_harmonic, joint_cycle
from qudit_gcdd.errors import QuditGCDDWarning
from qudit_gcdd.noise import Bath, Coupling
from qudit_gcdd.noise.fitting.panels import Panels
from qudit_gcdd.noise.terms import BOTH
from qudit_gcdd.schedule import ProtectedSchedule

_SIGNIFICANT = 0.01
"""The share of a coupling's error that may be missing. It is low, since its estimate is rough."""

_NEGLIGIBLE = 1e-12
"""An error below the tightest `tol`, by a factor of a hundred."""


def truncated_spectra(
    schedule: ProtectedSchedule, couplings: Sequence[Coupling]
) -> list[QuditGCDDWarning]:
    """A warning for each user's spectrum that ends too early for the control.

    A control moves the sensitivity to its own frequencies. A table that stops below them claims
    that there is no noise there, and the error comes out far too small.
    """
    found: dict[str, QuditGCDDWarning] = {}
    judged = set()
    for coupling in (c for c in couplings if schedule.layers and c.bath.measured and c.bath.edges):
        bath = coupling.bath
        for operator, sites in coupling.terms:
            controls = tuple(schedule.controls[site] for site in sites)
            if (key := (id(bath), coupling.label, operator.tobytes(), controls)) in judged:
                continue
            judged.add(key)
            highest = 2 * np.pi * highest_harmonic(controls, operator) / schedule.period
            lowest = (
                2 * np.pi / (schedule.period * joint_cycle([c.during(range(1)) for c in controls]))
            )
            if bath.edges[-1] >= highest:
                continue
            counted, missing = _errors(bath, lowest, schedule.duration)
            size = np.linalg.norm(operator, 2) ** 2
            if missing > _SIGNIFICANT * counted and missing * size > _NEGLIGIBLE:
                end, top = (quantity(w / (2 * np.pi), "Hz") for w in (bath.edges[-1], highest))
                found[coupling.label] = QuditGCDDWarning(
                    f"the spectrum of {coupling.label!r} ends at {end}, below the control's "
                    f"frequencies, which reach {top}. It is taken as zero above its end, so the "
                    f"error may be far too small. Continue it to {top}; or, if the noise does end "
                    f"there, let its last value be zero."
                )
    return list(found.values())


def _errors(bath: Bath, lowest: float, duration: float) -> tuple[float, float]:
    """Roughly, the error per |A|^2 from the spectrum, and from the power law that continues it.

    Noise at the control's frequencies gives 2 pi T S. Noise below the `lowest` of them gives its
    variance over that frequency squared.
    """
    first, end = bath.edges[0], bath.edges[-1] * (1 - 1e-12)
    earlier = max(end / 2, (first + end) / 2)
    before, last = bath.spectrum(np.array([earlier, end])).tolist()
    if last <= 1e-9 * before:  # it falls to zero on purpose
        return 1.0, 0.0
    slope = math.log(last / before) / math.log(end / earlier) if last < before else 0.0
    beyond = last * max(lowest / end, 1) ** slope
    frequencies, masses = Panels.resolve(bath, BOTH, 1 / duration, math.inf).points()
    within = masses[frequencies > lowest].sum() / max(end - lowest, lowest)
    rate = 2 * np.pi * duration
    return masses[frequencies <= lowest].sum() / lowest**2 + rate * within, rate * beyond
