"""The orders of slow classical noise that the second-order term leaves out, and amplitude noise.

Such noise is constant during one cycle of the control. For fixed values x of it, the cycle has the
error 1 - i f(x), which is found to all orders. In normalised Hermite polynomials,

    f(x) = sum over n of f_n He_n(x) / sqrt(n!).

The mean f_0 is a coherent phase. The other terms are uncorrelated, and each acts as a noise of its
own, with the operator f_n and the correlation function r(s)^n. The second-order term already has
the lowest order of f_0 and of f_1, so those are taken out again. The sum over cycles is kept to
first order in f, and noise on different sites is taken apart.
"""

import math
from collections.abc import Sequence
from functools import cached_property, lru_cache, reduce
from itertools import product
from typing import NamedTuple

import numpy as np
from numpy.polynomial import hermite_e

from qudit_gcdd.control.base import SiteControl, highest_harmonic, joint_cycle
from qudit_gcdd.linalg.tensor import Wires, dagger, traceless
from qudit_gcdd.noise import Coupling
from qudit_gcdd.noise.coherence import SlowPart, coherence_modes, slow_part, summed_frequencies
from qudit_gcdd.noise.fitting.modes import Modes
from qudit_gcdd.noise.model import AmplitudeNoise
from qudit_gcdd.schedule import Layer, ProtectedSchedule
from qudit_gcdd.simulation.estimate.integrals import NoiseIntegrals, sum_of_products
from qudit_gcdd.simulation.evolution import LayerEvolution
from qudit_gcdd.simulation.perturbed import Cluster, field_perturbations, gain_perturbations
from qudit_gcdd.simulation.sources import LocalTerms, classical_groups, constant, norm_of

_NODES = {1: 10, 2: 6, 3: 4}
"""Gauss-Hermite nodes for each of 1, 2 or 3 variables. Four reach a mirrored cycle's degree 3."""

_HIGHEST_DEGREE = 5
"""The second of a mirrored cycle's orders, which decides once tuning has removed the first."""

_SMALL = 1e-2
"""Deviations at which f is its lowest orders. The next are 1e-4 of what they are at one."""

_NEGLIGIBLE = 1e-7
"""A bound in radians on the second order of a noise. Below it, the error is below 1e-14."""


class Variable(NamedTuple):
    """One Gaussian number: a field on `terms` with the spectrum `part`, or a gain on `sites`.

    `shares` is the part of its variance that each label has.
    """

    rms: float
    shares: tuple[tuple[str, float], ...]
    terms: LocalTerms = ()
    part: SlowPart | None = None


class SlowNoise:
    """The slow variables on one set of sites.

    Attributes:
        key: Equal for all sets of sites that have the same noise.
        shares: The part of their error that each label gets, in proportion to its variance.
    """

    classical = lasting = True

    def __init__(
        self, schedule: ProtectedSchedule, sites: Wires, variables: Sequence[Variable]
    ) -> None:
        self.schedule, self.sites, self.variables = schedule, sites, variables
        self.controls = schedule.controls_in(schedule.layers[0], sites)
        described = (
            (v.rms, v.part, tuple((m.tobytes(), wires) for m, wires in v.terms)) for v in variables
        )
        self.key = tuple(described), self._cycle(self.controls)
        self.shares: dict[str, float] = {}
        sizes = np.array([_size(schedule, sites, variable) for variable in variables]) ** 2
        for variable, size in zip(variables, sizes / sizes.sum(), strict=True):
            for label, share in variable.shares:
                self.shares[label] = self.shares.get(label, 0.0) + size * share
        count = len(variables)
        self._points, self._degrees, self._project = _hermite_rule(count)

    @property
    def entries(self) -> int:
        """The matrices in its memory."""
        return len(self._modes[0])

    def seconds(self, size: int) -> float:
        """About the time of `integrals` on a region of dimension `size`."""
        nodes = 10 + 2 * np.pi * highest_harmonic(self.controls) * self._cycle(self.controls)
        return 2e-3 + nodes * size**2 * self._points.size * (5e-8 + 3e-9 * size)

    def integrals(
        self, layer: Layer, region: Wires, gaps: np.ndarray, vectors: np.ndarray
    ) -> NoiseIntegrals:
        """Those of a layer, in the eigenbasis `vectors` of its gates on `region`.

        The last entry of the memory is the layer's coherent phase.
        """
        evolution = LayerEvolution(self.schedule, layer, region)
        # A gate's other sites repeat in their own way, but they do not feel this noise.
        cycle = self._cycle(self.schedule.controls_in(layer, self.sites))
        whole = int(layer.periods / cycle + 1e-9)
        pieces = [
            self._piece(evolution, periods, vectors).repeated(count, gaps)
            for periods, count in ((cycle, whole), (round(layer.periods - whole * cycle), 1))
            if periods and count
        ]
        return pieces[0] if len(pieces) == 1 else pieces[0].then(pieces[1], gaps)

    @staticmethod
    def _cycle(controls: Sequence[SiteControl]) -> float:
        """The periods after which the controls repeat: a part of one, if they are all fast."""
        cycle = joint_cycle(controls)
        return cycle if cycle > 1 else 1 / math.gcd(*(control.multiplier for control in controls))

    def _piece(
        self, evolution: LayerEvolution, periods: float, vectors: np.ndarray
    ) -> NoiseIntegrals:
        duration, count = periods * self.schedule.period, len(self.variables)
        positions = tuple(map(evolution.sites.index, self.sites))
        terms = []
        for variable, numbers in zip(self.variables, self._points, strict=True):
            signal = constant(variable.rms * numbers)
            local = [(m, tuple(positions[w] for w in wires)) for m, wires in variable.terms]
            if local:
                terms += field_perturbations(evolution, local, variable.rms, 0.0, signal)
            else:
                terms += gain_perturbations(evolution, positions, variable.rms, signal)
        wires = tuple(range(len(evolution.sites)))
        cluster = Cluster(evolution, wires, terms, 1e-13 / duration)
        identity = np.repeat(np.eye(cluster.size)[:, :, None], self._points.shape[1], axis=2)
        errors = np.moveaxis(cluster.advance(identity, 0, periods), 2, 0)
        values = 1j * dagger(vectors) @ traceless(errors) @ vectors

        series = np.tensordot(self._project, values[: -2 * count], 1)
        above, below = np.split(values[-2 * count :], 2)
        fields = np.array([variable.part is not None for variable in self.variables])
        mean = series[0] - (above + below)[fields].sum(axis=0) / (2 * _SMALL**2)
        operators = np.concatenate(
            [series[1:], (above - below)[fields] / (2 * _SMALL), [(mean + dagger(mean)) / 2]]
        )
        owners, weights, rates = self._modes
        own, fading = operators[owners], np.exp(-rates * duration / 2)[:, None, None]
        entering = weights[:, None, None] * own
        inner = sum_of_products(entering, dagger(own)) / 2
        return NoiseIntegrals(rates, duration, inner, fading * entering, fading * dagger(own))

    @cached_property
    def _modes(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """For each exponential: which operator of `_piece` it belongs to, its weight, its rate."""
        parts = tuple(variable.part for variable in self.variables)
        times = self._cycle(self.controls) * self.schedule.period, self.schedule.duration
        signed = [(1, degrees) for degrees in self._degrees[1:]]
        signed += [
            (-1, tuple(int(k == own) for k in range(len(parts))))
            for own, part in enumerate(parts)
            if part
        ]
        modes = [_correlation(parts, degrees, min(times), times[1]) for _, degrees in signed]
        owners = np.repeat(np.arange(len(modes)), [len(own.rates) for own in modes])
        weights = np.concatenate(
            [s * own.weights for (s, _), own in zip(signed, modes, strict=True)]
        )
        rates = np.concatenate([own.rates for own in modes])
        return np.r_[owners, len(modes)], np.r_[weights, 0], np.r_[rates, 0]


def slow_noises(
    schedule: ProtectedSchedule,
    couplings: Sequence[Coupling],
    amplitudes: Sequence[AmplitudeNoise],
) -> list[SlowNoise]:
    """One for each set of sites with amplitude noise, or with slow noise under a control."""
    by_sites: dict[Wires, list[Coupling]] = {own.sites: [] for own in amplitudes}
    for coupling in couplings:
        if coupling.bath.classical and any(schedule.controls[s].width for s in coupling.sites):
            by_sites.setdefault(coupling.sites, []).append(coupling)
    found = []
    for sites, own in by_sites.items():
        speed = min(schedule.controls[site].multiplier for site in sites)
        # Up to half of the lowest harmonic, a cycle answers about as it does to a constant.
        cutoff, fields = np.pi * speed / schedule.period, []
        for terms, group in classical_groups(own, sites):
            part = slow_part(tuple(c.bath for c in group), schedule.duration, cutoff)
            if (part.rms * norm_of(terms)) ** 2 * schedule.duration / cutoff > _NEGLIGIBLE:
                shares = zip((c.label for c in group), part.variances / part.rms**2, strict=True)
                fields.append(Variable(part.rms, tuple(shares), terms, part))
        fields.sort(key=lambda variable: -_size(schedule, sites, variable))
        gains = [a for a in amplitudes if a.sites == sites]
        rms = math.hypot(*(gain.rms for gain in gains))
        first = [Variable(rms, tuple((g.label, (g.rms / rms) ** 2) for g in gains))] if rms else []
        if variables := (first + fields)[: max(_NODES)]:
            found.append(SlowNoise(schedule, sites, variables))
    return found


def _size(schedule: ProtectedSchedule, sites: Wires, variable: Variable) -> float:
    """About the rms of its term in the Hamiltonian, in rad/s."""
    widest = max(schedule.controls[site].width for site in sites) / schedule.period
    drive = (widest + np.pi / schedule.gate_time) / 2
    return variable.rms * (norm_of(variable.terms) if variable.terms else drive)


@lru_cache(maxsize=1024)
def _correlation(
    parts: tuple[SlowPart | None, ...], degrees: tuple[int, ...], shortest: float, longest: float
) -> Modes:
    powers = [(part, n) for part, n in zip(parts, degrees, strict=True) if part]
    return coherence_modes(summed_frequencies(powers), shortest, longest)


@lru_cache(maxsize=len(_NODES))
def _hermite_rule(count: int) -> tuple[np.ndarray, list[tuple[int, ...]], np.ndarray]:
    """The points (variable, point), the degrees, and the matrix from values to coefficients.

    After the nodes come small steps up in each variable, and then small steps down.
    """
    order = _NODES[count]
    nodes, weights = hermite_e.hermegauss(order)
    norms = np.sqrt([math.factorial(n) for n in range(order)])
    project = (hermite_e.hermevander(nodes, order - 1) / norms).T * weights / weights.sum()
    degrees = [n for n in product(range(order), repeat=count) if sum(n) <= _HIGHEST_DEGREE]
    matrix = np.array([reduce(np.kron, project[list(n)]) for n in degrees])
    small = _SMALL * np.eye(count)
    return (
        np.hstack([np.array(list(product(nodes, repeat=count))).T, small, -small]),
        degrees,
        matrix,
    )
