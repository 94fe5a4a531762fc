"""The search for a waveform of a given duration. Work is counted, so a seed fixes the result."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from qudit_gcdd import _checks
from qudit_gcdd.control.driven import DrivenQudit
from qudit_gcdd.control.series import SineSeries
from qudit_gcdd.control.waveform import Waveform
from qudit_gcdd.linalg.coordinates import gate_error
from qudit_gcdd.tuning.shaping.ceiling import Ceiling
from qudit_gcdd.tuning.shaping.descent import EXACT, Descent, Point
from qudit_gcdd.tuning.shaping.goal import Goal
from qudit_gcdd.tuning.shaping.noise import NoiseTerm
from qudit_gcdd.tuning.shaping.objective import Objective
from qudit_gcdd.tuning.shaping.response import Grid
from qudit_gcdd.tuning.shaping.results import Failure, Shaped

STEP_ANGLE = 2.0
"""The step times the bound on the frequencies. At 2 the Jacobian is good to about 1e-4."""

MAX_STEPS = 20_000
"""A qutrit's search on 12,700 steps took 30 s and 0.5 GB, and both grow in proportion."""

START_RMS, PLAIN_START_RMS = (0.3, 0.6), (0.2, 0.5, 0.5)
"""The rms of |Omega| / limit in successive starts. A path can end on any of d global phases, which
are separate minima, and weak and strong starts tend to different ones.
"""

STARTS, REPEATED_STARTS, PLAIN_STARTS = 4, 8, 6
"""Four starts and a refinement fit in 3 s. A repeated idle is designed once and counts many times
over, so it takes the best of eight. Near the shortest duration about one start in three succeeds.
"""

GOOD_START = 1e-4
"""A start that leaves less than this share of the unaveraged error ends the restarts. Good ones
left 1e-7 to 1e-5 in the trials.
"""

FIRST_STEPS, REFINING_STEPS, PLAIN_STEPS, TIGHTENING_STEPS = 80, 80, 60, 20
"""Steps of each stage. Three times as many gained only about a factor of 2."""

UNMODELLED_STEPS = 30
"""With no model, restarts are common and the refinement follows more paths. This keeps it in 3 s.
"""

GATE_WEIGHT = 0.1
"""A light weight on the gate widens the valley that the descent follows: 0.1 ended about 2 times
lower than 0.5, and 8 times lower than 2.
"""

FIRST_STIFFNESS, STIFFNESS, PLAIN_STIFFNESS = 3e3, 3e4, 1.0
"""3e3 lets the amplitude pass the ceiling by 5% and descends fastest, and 3e4 holds it to 1.5%.
Without noise the result was the same from 0.05 to 10.
"""

TIGHTENINGS, TIGHTER_GATE, TIGHTER_LIMIT = 5, 5, 10
"""Rounds of `_finish`, and its factors. Each cuts the gate's error 25 times or the excess 3 times.
"""

NEAR_GATE = 0.03
"""From an error of this many radians, the polish moves the amplitude by less than its 2% of room.
"""


def shape(
    device: DrivenQudit,
    target: np.ndarray,
    duration: float,
    noise: Sequence[NoiseTerm] = (),
    amplitude_rms: float = 0.0,
    seed: int = 0,
    *,
    repeats: int = 1,
    area_cost: float = 0.0,
) -> Shaped | Failure:
    """A protected waveform that makes `target` exactly, up to a global phase.

    Random starts descend to first order in the noise until one is good. The best is refined with
    the higher orders in slow noise, and polished. If that fails, the next best is.

    Args:
        device: The qudit.
        target: The (d, d) unitary.
        duration: T in seconds.
        noise: Independent terms. With none, every static operator and the amplitude error are
            suppressed to first order.
        amplitude_rms: The relative error of each drive's amplitude, constant in a run.
        seed: Fixes the random starts.
        repeats: For an idle, how many copies will be played in a row.
        area_cost: The infidelity for each radian of `Waveform.area`.
    """
    asked = Goal(
        _checks.unitary("target", target, [device.dim]),
        tuple(noise),
        _checks.non_negative("amplitude_rms", amplitude_rms),
        _checks.integer("repeats", repeats, 1),
        _checks.non_negative("area_cost", area_cost),
    )
    grid = _grid(device, duration)
    if isinstance(grid, Failure):
        return grid
    goal, ceiling = asked.widened(device, duration), Ceiling(grid)
    rough = Descent(Objective(grid, goal, 1), ceiling, GATE_WEIGHT, FIRST_STIFFNESS)
    fine = Descent(Objective(grid, goal, 3), ceiling, GATE_WEIGHT, STIFFNESS)
    steps = REFINING_STEPS if asked.modelled else UNMODELLED_STEPS
    points: list[Point] = []
    starts = STARTS if repeats == 1 else REPEATED_STARTS
    for start, parameters in enumerate(_random_starts(grid, seed, START_RMS, starts), 1):
        points.append(rough.run(parameters, FIRST_STEPS))
        points.sort(key=Point.cost)
        while points and (start == starts or (repeats == 1 and _is_good(points[0], rough))):
            waveform = _finish(fine, fine.run(points.pop(0).parameters, steps))
            if waveform is not None:
                return _assess(waveform, grid, asked, goal)
    return _too_short(duration)


def unprotected(
    device: DrivenQudit,
    target: np.ndarray,
    duration: float,
    seed: int = 0,
    starts: int = PLAIN_STARTS,
) -> Waveform | Failure:
    """A waveform of this duration that makes `target` exactly, with no regard for noise.

    It descends from a weak random waveform, and is zero if the drift alone makes the gate.
    """
    goal = Goal(_checks.unitary("target", target, [device.dim]))
    _checks.integer("starts", starts, 1)
    grid = _grid(device, duration)
    if isinstance(grid, Failure):
        return grid
    silent = grid.waveform(np.zeros(grid.size))
    if np.linalg.norm(gate_error(goal.target, silent.gate)) < EXACT:
        return silent
    descent = Descent(Objective(grid, goal, 1), Ceiling(grid), GATE_WEIGHT, PLAIN_STIFFNESS)
    for parameters in _random_starts(grid, seed, PLAIN_START_RMS, starts):
        point = descent.run(parameters, PLAIN_STEPS)
        waveform = _finish(descent, point) if _is_near(point) else None
        if waveform is not None:
            return waveform
    return _too_short(duration)


def _grid(device: DrivenQudit, duration: float) -> Grid | Failure:
    """The grid to search on, or why there is no use in searching."""
    duration = _checks.positive("duration", duration)
    angle = duration * device.width
    if angle <= MAX_STEPS * STEP_ANGLE:
        grid = Grid(device, SineSeries.for_device(device, duration), STEP_ANGLE)
        if grid.steps <= MAX_STEPS:
            return grid
    return Failure(
        "too long",
        f"{duration:.3g} s holds {angle / (2 * math.pi):.0f} of the device's fastest cycles, which "
        f"takes more than {MAX_STEPS} steps; shorten it, lower the amplitude limit if the drift "
        f"is weak, or give a strong drift in a rotating frame",
    )


def _random_starts(grid: Grid, seed: int, strengths: Sequence[float], count: int) -> np.ndarray:
    """Rows of parameters, for which the rms of |Omega_k| / limit cycles through `strengths`."""
    scales = np.resize(strengths, count)[:, None] / math.sqrt(len(grid.series.orders))
    return scales * np.random.default_rng(seed).normal(size=(count, grid.size))


def _is_near(point: Point) -> bool:
    return bool(np.linalg.norm(point.evaluation.gate) < NEAR_GATE)


def _is_good(point: Point, descent: Descent) -> bool:
    return _is_near(point) and point.evaluation.infidelity < GOOD_START * descent.objective.scale


def _finish(descent: Descent, point: Point) -> Waveform | None:
    """Polish. While that fails or breaks the limit, weigh the gate or the limit more heavily."""
    for _ in range(TIGHTENINGS):
        waveform = descent.polish(point) if _is_near(point) else None
        if waveform is None:
            descent = replace(descent, gate_weight=TIGHTER_GATE * descent.gate_weight)
        elif waveform.peak > waveform.device.limit:
            descent = replace(descent, stiffness=TIGHTER_LIMIT * descent.stiffness)
        else:
            return waveform
        point = descent.run(point.parameters, TIGHTENING_STEPS)
    return None


def _assess(waveform: Waveform, grid: Grid, asked: Goal, goal: Goal) -> Shaped:
    scaled = waveform.coefficients / grid.device.limit
    parameters = np.concatenate([scaled.real, scaled.imag]).ravel()
    modelled, minimised = Objective(grid, asked, 5), Objective(grid, goal, 5)
    infidelity = modelled(parameters).infidelity + modelled.remainder(parameters)
    leftover = minimised(parameters).infidelity / minimised.scale
    return Shaped(waveform, float(infidelity), leftover)


def _too_short(duration: float) -> Failure:
    return Failure(
        "too short",
        f"no start reached the gate in {duration:.3g} s within the amplitude limit; "
        f"lengthen the gate, raise the limit or try another seed",
    )
