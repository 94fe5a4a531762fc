"""From a grid of settings to single points, and the work for one of them."""

import copy
import inspect
import math
import numbers
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from qudit_gcdd import _checks
from qudit_gcdd._threads import one_thread
from qudit_gcdd.backends.base import QuditBackend
from qudit_gcdd.backends.pulsed import PulseBackend
from qudit_gcdd.errors import InputError, collected_warnings, warn
from qudit_gcdd.noise import NoiseModel
from qudit_gcdd.pulses.program import Subject
from qudit_gcdd.schedule import ProtectedSchedule
from qudit_gcdd.simulation import estimate_infidelity, gate_fidelity
from qudit_gcdd.simulation.fidelity import state_report
from qudit_gcdd.simulation.solver import Solver
from qudit_gcdd.sweeps.table import RESULTS
from qudit_gcdd.transpiler import transpile

METRICS = ("state", "gate", "estimate")
COMPILE_SETTINGS = tuple(
    name for name in inspect.signature(transpile).parameters if name not in ("executor", "progress")
)
SETTINGS = (*COMPILE_SETTINGS, "strength", "initial_state", "engine", "tol", "limits")
MAX_POINTS = 10**6
"""A judgement: at a second each, more points would take weeks."""


def checked_axes(grid: Any, fixed: Mapping[str, Any]) -> dict[str, dict[Any, Any]]:
    """For each axis, its values by the label under which the table shows them."""
    if not isinstance(grid, Mapping) or not grid:
        raise InputError(
            f"grid must map names to lists, such as {{'periods': [16, 32]}}, got {grid!r}"
        )
    axes = {}
    for name, values in grid.items():
        if not isinstance(values, Mapping):
            values = _checks.sequence(f"grid[{name!r}]", values, "values")
            labels = [_label(value, f"{name} {k}") for k, value in enumerate(values)]
            if name == "circuit":
                labels = _circuit_labels(values, labels)
            if len(set(labels)) < len(labels):
                raise InputError(f"grid[{name!r}] holds a value twice")
            values = dict(zip(labels, values, strict=True))
        if not values:
            raise InputError(f"grid[{name!r}] must have values, but is empty")
        if name in RESULTS:
            raise InputError(
                f"the name {name!r} is in use for a column of results; rename the axis"
            )
        if name in fixed:
            way = "pass None as the first argument" if name == "circuit" else f"leave out {name}="
            raise InputError(
                f"{name!r} is given twice, as an axis of the grid and as a fixed value; to vary "
                f"it, {way}"
            )
        axes[name] = dict(values)
    if math.prod(map(len, axes.values())) > MAX_POINTS:
        raise InputError(f"the grid has more than {MAX_POINTS} points")
    circuits = axes.get("circuit", {None: fixed.get("circuit")}).values()
    free = {p.name for circuit in circuits for p in getattr(circuit, "parameters", ())}
    if clash := sorted(free.intersection(SETTINGS)):
        raise InputError(
            f"the circuit's parameter {clash[0]!r} has the name of a setting; rename it"
        )
    known = {*SETTINGS, *free, *_noise_arguments(fixed.get("noise"))}
    if unknown := [name for name in (*axes, *fixed) if name not in known]:
        raise InputError(f"a sweep has no setting {unknown[0]!r}; it has {sorted(known)}")
    return axes


def _label(value: Any, fallback: str) -> Any:
    if value is None or isinstance(value, str | numbers.Real):
        return value.item() if isinstance(value, np.generic) else value
    if isinstance(value, tuple | list) and all(
        isinstance(item, numbers.Integral) for item in value
    ):
        return ", ".join(map(str, value))
    return fallback


def _circuit_labels(circuits: Sequence[Any], fallbacks: list[Any]) -> list[Any]:
    """The names that the user gave. Where two circuits share one, their numbers are added."""
    names = [str(getattr(circuit, "name", "circuit")) for circuit in circuits]
    labels = [
        fallback if re.fullmatch(r"circuit(-\d+)*", name) else name
        for name, fallback in zip(names, fallbacks, strict=True)
    ]
    distinct = len(set(labels)) == len(labels)
    return labels if distinct else [f"{label} ({k})" for k, label in enumerate(labels)]


def _noise_arguments(noise: Any) -> list[str]:
    return list(inspect.signature(noise).parameters) if callable(noise) else []


@dataclass(frozen=True, eq=False)
class Point:
    """All that a worker needs. It holds no function of the user's, so any executor can send it."""

    settings: dict[str, Any]
    metric: str

    @classmethod
    def prepared(cls, settings: dict[str, Any], metric: str) -> "Point":
        """Make the noise model and bind the circuit's parameters."""
        noise, circuit = settings.get("noise"), settings["circuit"]
        arguments = [name for name in _noise_arguments(noise) if name in settings]
        if callable(noise):
            noise = noise(**{name: settings[name] for name in arguments})
        if noise is None and isinstance(backend := settings.get("backend"), QuditBackend):
            noise = backend.simulated_noise(settings.get("engine"))
        if "strength" in settings and "strength" not in arguments:
            if noise is None:
                raise InputError("strength scales a noise model, so it needs noise=")
            noise = noise.scaled(settings["strength"])
        if values := {
            p.name: settings[p.name]
            for p in getattr(circuit, "parameters", ())
            if p.name in settings
        }:
            circuit = circuit.assign_parameters(values)
        kept = {name: value for name, value in settings.items() if name in SETTINGS}
        # Copies, so that the point still says what was computed if the originals change later.
        noise = noise.scaled(1) if isinstance(noise, NoiseModel) else noise
        return cls({**kept, "noise": noise, "circuit": copy.copy(circuit)}, metric)

    def matches(self, other: "Point") -> bool:
        """Whether the two points give the same result."""

        def same(a: Any, b: Any) -> bool:
            arrays = isinstance(a, np.ndarray) or isinstance(b, np.ndarray)
            return np.array_equal(a, b) if arrays else bool(a == b)

        names = {*self.settings, *other.settings} - {"limits"}
        return self.metric == other.metric and all(
            same(self.settings.get(name), other.settings.get(name)) for name in names
        )


@one_thread
def evaluate(point: Point, progress: bool | None = False) -> dict[str, Any]:
    """Compile one point and find its infidelity with the engine named, or the default."""
    settings = point.settings
    noise, limits, tol = settings["noise"], settings.get("limits"), settings.get("tol", 1e-6)
    engine = settings.get("engine")
    with collected_warnings() as messages:
        schedule = transpile(
            **{name: settings[name] for name in COMPILE_SETTINGS if name in settings}
        )
        subject = _played(schedule, settings.get("backend"), point.metric)
        if point.metric == "estimate":
            error, spread, used = (
                float(estimate_infidelity(schedule, noise, limits=limits, progress=progress)),
                0.0,
                "",
            )
        elif point.metric == "gate":
            mean = gate_fidelity(subject, noise, engine, tol, limits=limits, progress=progress)
            error, spread, used = 1 - mean, mean.standard_error, mean.engine
        else:
            solver = Solver(subject, noise, engine, tol, limits, progress)
            report = state_report(solver, settings.get("initial_state"))
            error, spread, used = 1 - report.fidelity, report.standard_error, report.engine
    values = (
        error,
        schedule.periods,
        schedule.duration,
        schedule.peak_drive_hz,
        " | ".join(messages),
        "",
        used,
        spread,
    )
    return dict(zip(RESULTS, values, strict=True))


def _played(schedule: ProtectedSchedule, backend: Any, metric: str) -> Subject:
    """What the device plays for the schedule, which must be within its limits."""
    if not isinstance(backend, QuditBackend):
        return schedule
    if metric != "estimate" or not isinstance(backend, PulseBackend):
        return backend.to_subject(schedule)
    if backend.atom == "real" or backend.options.control_errors:
        warn("the estimate is for the schedule: it leaves out the errors of the atom and its drive")
    backend.check_limits(schedule)
    return schedule


def failure(error: BaseException) -> dict[str, Any]:
    """The results of a point that failed."""
    return {
        **dict.fromkeys(RESULTS, math.nan),
        "warnings": "",
        "engine_used": "",
        "error": f"{type(error).__name__}: {error}",
    }
