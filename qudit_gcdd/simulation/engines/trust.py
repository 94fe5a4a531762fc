"""Whether a second-order equation can be trusted with the noise of a problem.

Let G(w) be the integral of |A|^2 C(s) exp(-i w s) over s > 0, seen with the resolution 1 / T of a
schedule of length T. The second order gives the error 2 T Re G, at the frequencies that the
operators have. The fourth gives about 4 T G G', since the noise shifts and broadens those
frequencies by G. A control can move the first to the least value of Re G, and leave the second.
Quantum baths and Lindblad terms broaden them too: they change the state while classical noise
still remembers it.
"""

import math
from collections.abc import Sequence
from functools import lru_cache
from itertools import combinations

import numpy as np

from qudit_gcdd.control.base import highest_harmonic, joint_cycle
from qudit_gcdd.errors import QuditGCDDWarning, SlowNoiseWarning
from qudit_gcdd.linalg.tensor import Wires, dagger, extend
from qudit_gcdd.noise import Bath, Coupling
from qudit_gcdd.noise.baths import Memoryless
from qudit_gcdd.noise.fitting.panels import Panels
from qudit_gcdd.noise.lines import Lines, joined, sharp_lines
from qudit_gcdd.noise.terms import BOTH
from qudit_gcdd.pulses.program import Subject, schedule_of
from qudit_gcdd.schedule import ProtectedSchedule
from qudit_gcdd.simulation.problem import Problem
from qudit_gcdd.simulation.sources import classical_groups, norm_of

_TRUSTED = 0.01
"""The fourth order over the second. It is the standard error that sampling would have."""

_INVISIBLE = 1e-13
"""A fourth order that rounding would hide."""

_PROBES = 100
"""Frequencies at which G is looked at: this many spread out, and this many at the highest peaks."""

_NARROW = 0.5
"""The share of a bath's variance within 1 / gate_time Hz. The paper's bath has 0.2."""

_WEAK = 0.05
"""The fourth order over the second that a quantum bath may have where no control acts."""


def distrusted(problem: Problem) -> str | None:
    """The label of the classical noise with the largest fourth order, unless that is harmless."""
    if not problem.schedule.layers or not classical_groups(problem.couplings, problem.sites):
        return None
    duration, shift, floor, slopes = problem.schedule.duration, 0.0, 0.0, {}
    for coupling in problem.couplings:
        for terms, _ in classical_groups([coupling], problem.sites):
            values, changes = _response(coupling.bath, duration, problem.bandwidth(terms))
            weight = norm_of(terms) ** 2
            shift += weight * np.abs(values).max()
            floor += weight * values.real.min()
            slopes[coupling] = weight * duration * np.abs(changes).max()
    others = sum(_broadening(c, problem) for c in problem.couplings if not c.bath.classical)
    own, mixed = (4 * duration * rate * sum(slopes.values()) for rate in (shift, others))
    harmless = max(_TRUSTED * 2 * duration * floor, _INVISIBLE)
    if own <= harmless and mixed <= max(harmless, problem.tol):
        return None
    if _commutes(problem.subject, problem.couplings):
        return None
    return max(slopes, key=slopes.__getitem__).label


def lasting_baths(
    subject: Subject, couplings: Sequence[Coupling], tol: float
) -> list[QuditGCDDWarning]:
    """A warning if a quantum bath remembers for longer than a gate, and that can matter.

    Such a bath is slow or a narrow line. With the variance v in that band, its second order is at
    most a = v |A|^2 T^2 and its fourth a^2. A control can remove the first and leave the second.
    Away from the harmonics of the control, only the thermal part of v makes the levels fluctuate.
    """
    schedule = schedule_of(subject)
    quantum = (c for c in couplings if not c.bath.classical and schedule.layers)
    near = 2 * np.pi + max((gate.width for gate in schedule.gates), default=0.0)
    for coupling in quantum:
        frequency, taking, giving = _narrow_band(coupling.bath, 2 * np.pi / schedule.gate_time)
        controls = [schedule.controls[site] for site in coupling.sites]
        phase, turn = frequency * schedule.gate_time, 2 * np.pi * schedule.periods
        if not taking + giving or phase > turn * highest_harmonic(controls) + near:
            continue
        resonant = abs(math.remainder(phase, turn / joint_cycle(controls))) <= near
        variance = taking + giving if resonant else 2 * math.sqrt(taking * giving)
        action = variance * (norm_of(coupling.terms) * schedule.duration) ** 2
        if action**2 > tol and (action > _WEAK or any(c.width for c in controls)):
            if _commutes(subject, couplings):
                break
            return [
                SlowNoiseWarning(
                    f"the quantum bath {coupling.label!r} remembers for longer than a gate, so "
                    f"higher orders can decide, and a second-order result can be off by any "
                    f'factor. engine="heom" has all orders. If it stands for classical noise, '
                    f"give it as ClassicalNoise, or set classical = True in its class."
                )
            ]
    return []


@lru_cache(maxsize=256)
def _narrow_band(bath: Bath, width: float) -> tuple[float, float, float]:
    """The mean |w| in a band of `width` that holds most of the variance, or zeros if none does.

    After it come the band's variances at positive and at negative frequencies.
    """
    lines, variances = sharp_lines(bath)
    parts = [Lines(sign * lines, variances / 2) for sign in BOTH]
    if bath.edges:
        parts.append(Lines(*Panels.resolve(bath, BOTH, width, np.inf).points()))
    signed, masses = joined(parts)
    order = np.argsort(np.abs(signed))
    signed, masses = signed[order], masses[order]
    frequencies, below = np.abs(signed), np.r_[0, np.cumsum(masses)]
    stops = np.searchsorted(frequencies, frequencies + width, "right")
    within = below[stops] - below[:-1]
    if not within.max(initial=0) > _NARROW * below[-1]:
        return 0.0, 0.0, 0.0
    band = slice(within.argmax(), stops[within.argmax()])
    taking, giving = (float(masses[band] @ side) for side in (signed[band] >= 0, signed[band] < 0))
    return float(masses[band] @ frequencies[band]) / (taking + giving), taking, giving


def _broadening(coupling: Coupling, problem: Problem) -> float:
    """The largest |G| of a quantum bath or a Lindblad term."""
    weight = norm_of(coupling.terms) ** 2
    if isinstance(coupling.bath, Memoryless):
        return weight * coupling.bath.rate / 2
    terms = [(matrix, tuple(map(problem.sites.index, own))) for matrix, own in coupling.terms]
    values, _ = _response(coupling.bath, problem.schedule.duration, problem.bandwidth(terms))
    return weight * float(np.abs(values).max())


def _response(bath: Bath, duration: float, bandwidth: float) -> tuple[np.ndarray, np.ndarray]:
    """G / |A|^2 up to the bandwidth, and its change with half the resolution, which is G' / T."""
    lines, variances = np.reshape(bath.sharp_lines, (-1, 2)).T
    probes = [lines, [0.0], np.geomspace(0.5 / duration, bandwidth + 1 / duration, _PROBES)]
    panels = Panels.resolve(bath, BOTH, 1 / duration, np.inf) if bath.edges else None
    if panels:
        masses = panels.values.mean(axis=1) * np.minimum(panels.halves, 1 / duration)
        masses *= (panels.centres > 0) & (panels.centres <= bandwidth + 1 / duration)
        probes.append(panels.centres[np.argsort(-masses)[:_PROBES]])
    frequencies = np.minimum(np.abs(np.concatenate(probes)), bandwidth + 1 / duration)

    def transform(p: np.ndarray) -> np.ndarray:
        sharp = (variances * p[:, None] / (p[:, None] ** 2 + lines**2)).sum(axis=1)
        return sharp + (panels.transform(p) if panels else 0)

    values, blurred = (transform(k / duration + 1j * frequencies) for k in (1, 2))
    return values, 2 * (values - blurred)


def _commutes(schedule: Subject, couplings: Sequence[Coupling]) -> bool:
    """Whether all noise commutes with itself and with the Hamiltonian: second order is exact."""
    if not isinstance(schedule, ProtectedSchedule) or schedule.counter_terms:
        return False
    if any(schedule.controls[site].width for coupling in couplings for site in coupling.sites):
        return False
    noise = [term for coupling in couplings for term in coupling.terms]
    noise += [
        (dagger(matrix), sites) for matrix, sites in noise if (matrix != dagger(matrix)).any()
    ]
    gates = {(g.generator.tobytes(), g.sites): (g.generator, g.sites) for g in schedule.gates}

    def commute(first: tuple[np.ndarray, Wires], second: tuple[np.ndarray, Wires]) -> bool:
        region = sorted({*first[1], *second[1]})
        if len(region) == len(first[1]) + len(second[1]):
            return True
        a, b = (extend(*term, region, schedule.dims) for term in (first, second))
        return np.abs(a @ b - b @ a).max() <= 1e-12 * np.abs(a).max() * np.abs(b).max()

    return all(commute(a, b) for a, b in combinations(noise, 2)) and all(
        commute(a, gate) for a in noise for gate in gates.values()
    )
