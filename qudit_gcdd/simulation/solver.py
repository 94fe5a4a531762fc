"""Checked settings for one simulation: the engine, the tolerance, the limits, the progress bar."""

import importlib.util
import math
import os
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import qiskit
from tqdm import tqdm

from qudit_gcdd import _checks
from qudit_gcdd._optional import require
from qudit_gcdd.errors import InputError, SizeLimitError, SolverError, warn
from qudit_gcdd.noise import NoiseModel
from qudit_gcdd.noise.model import checked_noise
from qudit_gcdd.schedule import ProtectedSchedule, PulseProgram
from qudit_gcdd.simulation import dynamics, native
from qudit_gcdd.simulation.engine import Cost, Snapshot
from qudit_gcdd.simulation.equation import (
    Equation,
    Subject,
    acting_couplings,
    independent_sites,
    schedule_of,
)
from qudit_gcdd.simulation.validity import warn_if_slow

_ENGINES: dict[str, Any] = {"qiskit-dynamics": dynamics, "native": native}
_PATIENCE_SECONDS = 90
_STRONGEST = 1e8
_WAY_FORWARD = "estimate_infidelity works at any size"


@dataclass(frozen=True)
class Limits:
    """Work whose estimate passes these is refused before it starts.

    Args:
        hours: The longest run.
        memory_gb: The most memory. By default, half of this machine's.
    """

    hours: float = 1.0
    memory_gb: float | None = None

    def __post_init__(self) -> None:
        _checks.positive("hours", self.hours)
        if self.memory_gb is not None:
            _checks.positive("memory_gb", self.memory_gb)

    def _check(self, what: str, cost: Cost, advice: str) -> None:
        memory_gb = self.memory_gb or _machine_gb() / 2
        if cost.bytes > memory_gb * 1e9 or cost.seconds > self.hours * 3600:
            raise SizeLimitError(
                f"{what} is too large to simulate: it would take about {cost.seconds / 3600:.2g} "
                f"hours and {cost.bytes / 1e9:.2g} GB, and the limits are {self.hours:g} hours "
                f"and {memory_gb:.3g} GB. {advice}; limits=Limits(hours=..., memory_gb=...) "
                f"raises the limits"
            )


def checked_limits(limits: Any) -> Limits:
    """The user's limits, or the default ones."""
    return Limits() if limits is None else _checks.instance("limits", limits, Limits)


def _machine_gb() -> float:
    try:
        return os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES") / 1e9
    except (AttributeError, ValueError, OSError):  # Windows
        return 16.0


def default_engine() -> str:
    """qiskit-dynamics where it is installed and can run, else the native engine."""
    usable = qiskit.__version__.startswith("1.") and importlib.util.find_spec("qiskit_dynamics")
    return "qiskit-dynamics" if usable else "native"


def checked_subject(subject: Any) -> Subject:
    """A schedule or a program."""
    if not isinstance(subject, ProtectedSchedule | PulseProgram):
        raise InputError(
            f"expected a ProtectedSchedule or a PulseProgram, got {type(subject).__name__}; "
            f"compile a circuit with qudit_gcdd.transpile first"
        )
    return subject


class Solver:
    """Splits a subject into equations, refuses what is too large, and runs an engine."""

    def __init__(
        self,
        subject: Subject,
        noise: NoiseModel | None,
        engine: str | None,
        tol: float,
        limits: Limits | None,
        progress: bool,
    ) -> None:
        self.subject = checked_subject(subject)
        self.schedule = schedule_of(subject)
        self.couplings = acting_couplings(checked_noise(noise, self.schedule.dims, "the schedule"))
        if not self.schedule.layers:  # no time passes, so the baths link nothing
            self.couplings = []
        self.engine = _checks.choice("engine", engine, (*_ENGINES, None)) or default_engine()
        self.tol = _checks.real("tol", tol)
        if not 1e-10 <= self.tol <= 0.1:
            raise InputError(f"tol must be from 1e-10 to 0.1, got {tol!r}")
        self.limits = checked_limits(limits)
        self._progress = progress
        self._slow_by_default = engine is None and self.engine != "native"
        if self.engine == "qiskit-dynamics":
            require("qiskit_dynamics", "dynamics", 'engine="qiskit-dynamics"')

    def equations(self, points: int, links: Iterable[tuple[int, ...]] = ()) -> list[Equation]:
        """One equation for each group of sites that gates, baths or `links` join."""
        groups = independent_sites(self.schedule, self.couplings, links)
        tol = self.tol / len(groups)
        if isinstance(self.subject, PulseProgram):
            advice = "Use a lower sample rate, or verify the program's .schedule"
            self.limits._check("the pulse program", _stepping_cost(self.subject), advice)
        return [Equation(self.subject, self.couplings, sites, tol, points) for sites in groups]

    def admit(self, equations: Sequence[Equation], channel: bool = False) -> None:
        """Raise a `SizeLimitError` if the equations would take too long or too much memory."""
        if not equations:
            return
        largest = max(equations, key=lambda equation: equation.size)
        what = f"the {'channel' if channel else 'state'} of {len(largest.sites)} linked sites"
        check_density_size(what, largest.dims * (2 if channel else 1))
        if not self.schedule.layers:
            return
        if (action := max(e.noise_rate for e in equations) * self.schedule.duration) > _STRONGEST:
            raise SolverError(
                f"the noise is far too strong for a second-order equation: its rate times the "
                f"duration is {action:.0e}. Coupling operators have no unit; the paper's are 0.1"
            )
        costs = [_ENGINES[self.engine].cost(e, e.size**2 if channel else 1) for e in equations]
        total = Cost(sum(cost.seconds for cost in costs), max(cost.bytes for cost in costs))
        advice = _WAY_FORWARD
        if self.engine != "native":
            advice = f'engine="native" is much quicker, and {advice}'
        self.limits._check(what, total, advice)
        warn_if_slow(self.schedule, self.couplings)
        if (error := sum(equation.bath_error for equation in equations)) > self.tol:
            warn(
                f"rounding in the baths' correlation functions may leave an error of {error:.0e} "
                f"over this duration, which is above tol"
            )
        if self._slow_by_default and total.seconds > _PATIENCE_SECONDS:
            warn(
                f"the default engine, qiskit-dynamics, will take about {total.seconds / 60:.0f} "
                f'minutes. engine="native" solves the same equation about a hundred times faster.'
            )

    def snapshots(self, equation: Equation, states: np.ndarray) -> Iterator[Snapshot]:
        """The engine's reports, behind a progress bar if one was asked for."""
        if not self.schedule.layers:
            return
        with tqdm(
            total=100,
            desc=f"{self.engine}, sites {list(equation.sites)}",
            bar_format="{l_bar}{bar}| {elapsed}<{remaining}",
            disable=not self._progress,
            leave=False,
        ) as bar:
            for snapshot in _ENGINES[self.engine].integrate(equation, states):
                time = snapshot.segment.start + snapshot.times[-1]
                bar.update(int(100 * time / self.schedule.duration) - bar.n)
                yield snapshot


def _stepping_cost(program: PulseProgram) -> Cost:
    """What it takes to diagonalise every sample. One layer's are held at a time."""
    # The jump operators of spontaneous emission are nine more matrices for every sample.
    per_atom = 9 * (5 if (program.atom, program.drive) == ("real", "laser") else 1)
    entries = [
        len(program._sample_range(layer))
        * (
            per_atom * len(program.dims)
            + sum(9 ** len(g.sites) for g in layer.gates if len(g.sites) > 1)
        )
        for layer in program.schedule.layers
    ]
    return Cost(1e-6 * sum(entries), 160 * max(entries, default=0))


def check_density_size(what: str, dims: Sequence[int]) -> None:
    """Refuse a register whose density matrix could not be held, naming the way forward."""
    size = math.prod(dims)
    if size > _checks.MAX_DIMENSION:
        raise SizeLimitError(
            f"{what} is too large to simulate: it needs matrices of dimension "
            f"{size if size < 10**9 else f'1e{math.log10(size):.0f}'}, about "
            f"1e{2 * math.log10(size) + math.log10(16e-9):.0f} GB each, and the limit is dimension "
            f"{_checks.MAX_DIMENSION}. {_WAY_FORWARD}"
        )
