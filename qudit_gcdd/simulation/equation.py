"""The Redfield equation of a schedule or a program, split into parts that never meet.

In the interaction picture of the noise-free evolution, each term adds

    d rho / dt = L rho A - A L rho + h.c.,    L(t) = integral of C(t - t') A^+(t') over 0 < t' < t.

A coupling A (x) B + A^+ (x) B^+ gives the term A with C = <B(s) B^+(0)> and the term A^+ with
C = <B^+(s) B(0)>. If A is Hermitian, they are one term with the sum of the two.
"""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from qudit_gcdd._data import Record
from qudit_gcdd._graphs import connected_groups
from qudit_gcdd.control.tensor import dagger, extend
from qudit_gcdd.noise import Bath, Coupling, NoiseModel
from qudit_gcdd.schedule import ProtectedSchedule, PulseProgram
from qudit_gcdd.simulation.modes import ABSORPTION, BOTH, EMISSION, Modes, bath_modes
from qudit_gcdd.simulation.segments import SampledSegment, Segment, Wires

Subject = ProtectedSchedule | PulseProgram


@dataclass(frozen=True, eq=False)
class Term(Record):
    """The operator A on `wires`, and which correlation function of which bath goes with it."""

    operator: np.ndarray
    wires: Wires
    bath: Bath
    signs: tuple[int, ...]

    @cached_property
    def norm(self) -> float:
        """The spectral norm of the operator."""
        return float(np.linalg.norm(self.operator, 2))

    @cached_property
    def constant(self) -> complex:
        """The multiple of the identity in the operator."""
        return complex(np.trace(self.operator)) / len(self.operator)


def coupling_terms(
    coupling: Coupling, dims: Sequence[int], sites: Sequence[int] | None = None
) -> list[Term]:
    """The terms of one coupling on a device of dimensions `dims`.

    Their wires are counted in `sites`, by default the coupling's own.
    """
    own = coupling.sites
    operator = np.sum([extend(m, where, own, dims) for m, where in coupling.terms], axis=0)
    wires = tuple(map((own if sites is None else sites).index, own))
    if not operator.any():
        return []
    if np.abs(operator - dagger(operator)).max() <= 1e-14 * np.abs(operator).max():
        return [Term(operator, wires, coupling.bath, BOTH)]
    return [
        Term(operator, wires, coupling.bath, EMISSION),
        Term(dagger(operator), wires, coupling.bath, ABSORPTION),
    ]


def acting_couplings(noise: NoiseModel | None) -> list[Coupling]:
    """The couplings whose operator is not zero."""
    couplings = noise.couplings if noise else ()
    return [c for c in couplings if any(matrix.any() for matrix, _ in c.terms)]


def separate_terms(coupling: Coupling) -> list[Coupling]:
    """The terms of a shared bath, as if each had a bath of its own."""
    return [Coupling((term,), coupling.bath, coupling.label) for term in coupling.terms]


class Equation:
    """The equation on `sites`, which no gate and no bath links to any other site.

    Attributes:
        wires: The circuit's wires that live here, in increasing order.
        first, last: Their positions in `sites` at the start and at the end.
        spare: The positions that hold no wire of the circuit at the start.
        tol: The error allowed in a state of these sites.
        points: About how many times the engines report.
    """

    def __init__(
        self, subject: Subject, couplings: Sequence[Coupling], sites: Wires, tol: float, points: int
    ) -> None:
        self.subject, self.sites, self.tol, self.points = subject, sites, tol, points
        self.schedule = schedule = schedule_of(subject)
        self.dims = tuple(schedule.dims[site] for site in sites)
        self.size = math.prod(self.dims)
        self.wires = tuple(w for w, site in enumerate(schedule.initial_layout) if site in sites)
        self.first = tuple(sites.index(schedule.initial_layout[wire]) for wire in self.wires)
        self.last = tuple(sites.index(schedule.final_layout[wire]) for wire in self.wires)
        self.spare = tuple(k for k in range(len(sites)) if k not in self.first)
        self.couplings = [coupling for coupling in couplings if coupling.sites[0] in sites]

    @cached_property
    def terms(self) -> list[Term]:
        """The terms of all baths."""
        dims = self.schedule.dims
        return [term for c in self.couplings for term in coupling_terms(c, dims, self.sites)]

    def segments(self) -> Iterator[Segment]:
        """The layers, one at a time, so that none keeps its arrays after it is done."""
        for layer in self.schedule.layers:
            if isinstance(self.subject, PulseProgram):
                yield SampledSegment(self.subject, layer, self.sites)
            else:
                yield Segment(self.schedule, layer, self.sites)

    @cached_property
    def scatters(self) -> bool:
        """Whether the drive makes any wire emit photons."""
        first = next(self.segments(), None)
        return first is not None and any(map(first.scatters, range(len(self.sites))))

    @property
    def unitary(self) -> bool:
        """Whether nothing but the drive's Hamiltonian acts."""
        return not self.couplings and not self.scatters

    @cached_property
    def bandwidths(self) -> list[float]:
        """For each layer, a bound in rad/s on the frequencies of every operator in the equation."""
        everywhere = tuple(range(len(self.sites)))
        return [
            max(
                segment.width(everywhere) if self.unitary or self.scatters else 0.0,
                *(segment.bandwidth(term.operator, term.wires) for term in self.terms),
                0.0,
            )
            for segment in self.segments()
        ]

    @cached_property
    def modes(self) -> list[Modes]:
        """For each term, the exponentials of its bath. Their error is a quarter of `tol`."""
        duration, bandwidth = self.schedule.duration, max(self.bandwidths)
        weight = 4 * math.e * duration * sum(term.norm**2 for term in self.terms)
        return [
            bath_modes(term.bath, term.signs, duration, bandwidth, self.tol / (4 * weight))
            for term in self.terms
        ]

    @property
    def bath_error(self) -> float:
        """What the exponentials can leave in the state. Only rounding takes it above `tol`."""
        errors = (term.norm**2 * m.error for term, m in zip(self.terms, self.modes, strict=True))
        return 2 * self.schedule.duration * sum(errors)

    @cached_property
    def noise_rate(self) -> float:
        """About the fastest, in 1/s, that the baths can change a state, with or without control."""
        lowest = 1 / self.schedule.duration
        frequencies = np.geomspace(lowest, lowest + max(self.bandwidths), 40)
        points = lowest + 1j * np.r_[-frequencies, 0, frequencies]
        peaks = (float(np.abs(modes.transform(points)).max()) for modes in self.modes)
        return 4 * sum(term.norm**2 * peak for term, peak in zip(self.terms, peaks, strict=True))

    def stride(self, segment: Segment) -> float:
        """The cells between reported times: a power of two, whole for a program."""
        cells = segment.cells * self.schedule.duration / (segment.duration * self.points)
        stride = 2.0 ** math.floor(math.log2(cells) + 1e-9)
        return max(stride, 1.0) if isinstance(segment, SampledSegment) else stride

    def marks(self, segment: Segment) -> np.ndarray:
        """The cell counts at which the state is reported. The last is the end of the layer."""
        stride = self.stride(segment)
        return np.append(np.arange(stride, segment.cells, stride), segment.cells)


def schedule_of(subject: Subject) -> ProtectedSchedule:
    """The schedule itself, or the one that a program was made from."""
    return subject.schedule if isinstance(subject, PulseProgram) else subject


def independent_sites(
    schedule: ProtectedSchedule, couplings: Sequence[Coupling], links: Iterable[Wires] = ()
) -> list[Wires]:
    """The groups of sites joined by gates, baths and `links` that hold a wire of the circuit."""
    moves = zip(schedule.initial_layout, schedule.final_layout, strict=True)
    joined = [
        *{gate.sites for gate in schedule.gates},
        *(c.sites for c in couplings),
        *moves,
        *links,
    ]
    occupied = set(schedule.initial_layout)
    groups = connected_groups(len(schedule.dims), joined)
    return [group for group in groups if not occupied.isdisjoint(group)]
