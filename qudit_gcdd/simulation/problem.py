"""What an engine solves: a schedule or a program under noise, on sites that meet no others."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from qudit_gcdd._graphs import connected_groups
from qudit_gcdd.linalg.tensor import Wires, basis_indices
from qudit_gcdd.noise import Coupling
from qudit_gcdd.noise.model import AmplitudeNoise
from qudit_gcdd.noise.terms import Term, coupling_terms
from qudit_gcdd.pulses import PulseProgram
from qudit_gcdd.pulses.program import Subject, schedule_of
from qudit_gcdd.schedule import ProtectedSchedule
from qudit_gcdd.simulation.evolution import LayerEvolution, SampledEvolution
from qudit_gcdd.simulation.limits import Limits
from qudit_gcdd.simulation.windows import evolutions_of


@dataclass(frozen=True, eq=False)
class Problem:
    """The evolution of `sites`, which no gate and no bath links to any other site.

    Attributes:
        couplings: The noise on these sites.
        amplitudes: The factors on their drive that vary from run to run.
        tol: The error allowed in a state of these sites.
        points: About how many times the engines report.
        channel: Whether the whole channel is wanted, and not one state.
        images: Whether all of that channel is wanted, and not only its fidelity.
        rank: The rank of the state.
        shots: If not 0, only the populations are wanted, to draw this many shots from.
        seed: For what is sampled.
        progress: Whether to show a progress bar; None shows one if someone is waiting.
        limits: The time and memory that an engine may spend on refining its result.
    """

    subject: Subject
    couplings: tuple[Coupling, ...]
    sites: Wires
    tol: float
    points: int = 1
    channel: bool = False
    images: bool = False
    rank: int = 1
    shots: int = 0
    seed: int = 0
    limits: Limits = field(default_factory=Limits)
    progress: bool | None = False
    amplitudes: tuple[AmplitudeNoise, ...] = ()

    @property
    def schedule(self) -> ProtectedSchedule:
        """What the subject is meant to do."""
        return schedule_of(self.subject)

    @property
    def title(self) -> str:
        """The problem, for messages."""
        count = len(self.sites)
        sites = "one site" if count == 1 else f"{count} linked sites"
        return f"the {'channel' if self.channel else 'state'} of {sites}"

    @cached_property
    def dims(self) -> tuple[int, ...]:
        """The dimension of each site."""
        return tuple(self.schedule.dims[site] for site in self.sites)

    @cached_property
    def size(self) -> int:
        """The dimension of all sites."""
        return math.prod(self.dims)

    @cached_property
    def wires(self) -> Wires:
        """The circuit's wires that live here, in increasing order."""
        return tuple(w for w, site in enumerate(self.schedule.initial_layout) if site in self.sites)

    @cached_property
    def first(self) -> Wires:
        """The positions of the wires in `sites` at the start."""
        return tuple(self.sites.index(self.schedule.initial_layout[wire]) for wire in self.wires)

    @cached_property
    def last(self) -> Wires:
        """The positions of the wires in `sites` at the end."""
        return tuple(self.sites.index(self.schedule.final_layout[wire]) for wire in self.wires)

    @cached_property
    def places(self) -> np.ndarray:
        """[s, i]: the register's index, at the start, for state s of spare sites and i of wires."""
        spare = [k for k in range(len(self.sites)) if k not in self.first]
        return np.add.outer(*(basis_indices(wires, self.dims) for wires in (spare, self.first)))

    @cached_property
    def terms(self) -> list[Term]:
        """The terms of all baths."""
        dims = self.schedule.dims
        return [term for c in self.couplings for term in coupling_terms(c, dims, self.sites)]

    def evolutions(self) -> Iterator[LayerEvolution]:
        """The layers, one at a time, so that none keeps its arrays after it is done."""
        for layer in self.schedule.layers:
            for ideal in evolutions_of(self.schedule, layer, self.sites):
                subject = self.subject
                yield (
                    SampledEvolution(subject, ideal) if isinstance(subject, PulseProgram) else ideal
                )

    @cached_property
    def scatters(self) -> bool:
        """Whether the drive makes any wire emit photons."""
        sampled = isinstance(self.subject, PulseProgram)
        return sampled and any(evolution.emitters for evolution in self.evolutions())

    @cached_property
    def jumps(self) -> bool:
        """Whether a wire that emits can stay in its levels. If not, emission is pure loss."""
        return self.scatters and any(
            evolution.scattering(wires, np.zeros(1, int))[0].size
            for evolution in self.evolutions()
            for wires in evolution.emitters
        )

    @property
    def unitary(self) -> bool:
        """Whether nothing but the drive's Hamiltonian acts."""
        return not (self.couplings or self.amplitudes or self.scatters)

    @property
    def bandwidths(self) -> tuple[float, ...]:
        """For each layer, a bound in rad/s on the frequencies of every operator in the equation."""
        return self._frequencies[0]

    @property
    def trends(self) -> tuple[float, ...]:
        """For each layer, about the highest of them that is seen over many held samples."""
        return self._frequencies[1]

    @cached_property
    def _frequencies(self) -> list[tuple[float, ...]]:
        everywhere, found = tuple(range(len(self.sites))), []
        for evolution in self.evolutions():
            wide = evolution.width(everywhere) if self.unitary or self.scatters else 0.0
            bounds = [evolution.bandwidth(term.operator, term.wires) for term in self.terms]
            trends = [bound := max([wide, *bounds])]
            if not (self.unitary or evolution.smooth):
                operators = [(None, wires) for wires in evolution.emitters]
                trends = [evolution.trend(*own) for own in operators]
                trends += [evolution.trend(term.operator, term.wires) for term in self.terms]
            found.append((bound, max(trends, default=0.0)))
        return list(zip(*found, strict=True)) or [(), ()]

    def bandwidth(self, terms: Sequence[tuple[np.ndarray, Wires]]) -> float:
        """A bound in rad/s on the frequencies of some local operators, in any layer."""
        return max(evolution.bandwidth(*term) for evolution in self.evolutions() for term in terms)

    def stride(self, evolution: LayerEvolution) -> float:
        """The cells between reported times: a power of two, whole for a program."""
        cells = evolution.cells * self.schedule.duration / (evolution.duration * self.points)
        stride = 2.0 ** math.floor(math.log2(cells) + 1e-9)
        return max(stride, 1.0) if isinstance(evolution, SampledEvolution) else stride

    def marks(self, evolution: LayerEvolution) -> np.ndarray:
        """The cell counts at which the state is reported. The last is the end of the layer."""
        stride = self.stride(evolution)
        return np.append(np.arange(stride, evolution.cells, stride), evolution.cells)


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
